//! Keys that are the same in every run, so that a kept corpus keeps its signatures.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use eduv_consent_shared::auth::{Algorithm, SigningKey};

use super::der;

const P256: [u8; 8] = [0x2a, 0x86, 0x48, 0xce, 0x3d, 0x03, 0x01, 0x07];

#[derive(Clone, Copy)]
pub enum Holder {
    Issuer = 1,
    Partner,
    Stranger,
    Root,
    Authority,
}

pub struct Key(EcdsaKeyPair);

pub fn encode(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

impl Key {
    pub fn of(holder: Holder) -> Self {
        let curve = der::element(0xa0, &der::element(6, &P256));
        let fields = [der::element(2, &[1]), der::element(4, &[holder as u8; 32]), curve];
        let sec1 = der::element(der::SEQUENCE, &fields.concat());
        Self(EcdsaKeyPair::from_private_key_der(&ECDSA_P256_SHA256_FIXED_SIGNING, &sec1).unwrap())
    }

    pub fn pkcs8(&self) -> Vec<u8> {
        self.0.to_pkcs8v1().unwrap().as_ref().to_vec()
    }

    pub fn signing_key(&self) -> SigningKey {
        SigningKey::from_der(Algorithm::Es256, &self.pkcs8()).unwrap()
    }

    pub fn for_certificates(&self) -> rcgen::KeyPair {
        self.pkcs8().try_into().unwrap()
    }

    /// A JWT of these bytes, whether they are JSON or not.
    pub fn sign(&self, header: &[u8], claims: &[u8]) -> String {
        let message = format!("{}.{}", encode(header), encode(claims));
        format!("{message}.{}", encode(self.0.sign(&SystemRandom::new(), message.as_bytes()).unwrap()))
    }
}
