//! One of our private keys.

use aws_lc_rs::digest::{SHA256, digest};
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{
    self, ECDSA_P256_SHA256_FIXED_SIGNING as P256, EcdsaKeyPair, KeyPair, RsaKeyPair,
};
use aws_lc_rs::{hkdf, rsa};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};

use super::{Algorithm, Purpose};

/// The DER of a P-256 private key (RFC 5915), before and after its 32 bytes.
const SEC1_BEFORE: [u8; 7] = [0x30, 0x31, 0x02, 0x01, 0x01, 0x04, 0x20];
const SEC1_AFTER: [u8; 12] = [0xa0, 0x0a, 0x06, 0x08, 0x2a, 0x86, 0x48, 0xce, 0x3d, 0x03, 0x01, 0x07];
const MIN_SEED_BYTES: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum KeyError {
    #[error("it does not exist")]
    Missing,
    #[error("it holds neither a seed nor a list of keys")]
    Malformed,
    #[error("it has a format version that a later release wrote")]
    LaterFormat,
    #[error("the seed is shorter than {MIN_SEED_BYTES} characters")]
    ShortSeed,
    #[error("the key is not a P-256 key for ES256, or an RSA key of 2048 to 8192 bits for RS256 or PS256")]
    Unusable,
    #[error("the cryptographic library failed")]
    Crypto,
}

impl From<aws_lc_rs::error::Unspecified> for KeyError {
    fn from(_: aws_lc_rs::error::Unspecified) -> Self {
        Self::Crypto
    }
}

enum Pair {
    Ec(EcdsaKeyPair),
    Rsa(RsaKeyPair),
}

pub struct SigningKey {
    algorithm: Algorithm,
    pair: Pair,
}

impl SigningKey {
    pub fn generate(algorithm: Algorithm) -> Result<Self, KeyError> {
        let pair = match algorithm {
            Algorithm::Es256 => Pair::Ec(EcdsaKeyPair::generate(&P256)?),
            Algorithm::Rs256 | Algorithm::Ps256 => Pair::Rsa(RsaKeyPair::generate(rsa::KeySize::Rsa3072)?),
        };
        Ok(Self { algorithm, pair })
    }

    /// An RS256 key of 2,048 bits, for when a call or a start is waiting for it.
    pub(super) fn generate_quickly() -> Result<Self, KeyError> {
        Ok(Self {
            algorithm: Algorithm::Rs256,
            pair: Pair::Rsa(RsaKeyPair::generate(rsa::KeySize::Rsa2048)?),
        })
    }

    /// Reads PKCS #8, PKCS #1 or SEC 1.
    pub fn from_der(algorithm: Algorithm, der: &[u8]) -> Result<Self, KeyError> {
        let pair = match algorithm {
            Algorithm::Es256 => EcdsaKeyPair::from_private_key_der(&P256, der).map(Pair::Ec),
            Algorithm::Rs256 | Algorithm::Ps256 => {
                RsaKeyPair::from_pkcs8(der).or_else(|_| RsaKeyPair::from_der(der)).map(Pair::Rsa)
            }
        };
        Ok(Self { algorithm, pair: pair.map_err(|_| KeyError::Unusable)? })
    }

    /// The key of a seed. CloudFormation can generate a random string, but not a key.
    ///
    /// Deployed stacks depend on this giving the same key for ever.
    pub(super) fn from_seed(seed: &str, purpose: Purpose) -> Result<Self, KeyError> {
        if seed.len() < MIN_SEED_BYTES {
            return Err(KeyError::ShortSeed);
        }
        let secret = hkdf::Salt::new(hkdf::HKDF_SHA256, b"eduv-consent ES256").extract(seed.as_bytes());
        // One number in four billion is too large to be a key.
        (0..=u8::MAX)
            .find_map(|attempt| {
                let mut scalar = [0; 32];
                let info = [purpose.as_str().as_bytes(), &[attempt]];
                secret.expand(&info, hkdf::HKDF_SHA256).ok()?.fill(&mut scalar).ok()?;
                Self::from_der(Algorithm::Es256, &[&SEC1_BEFORE[..], &scalar, &SEC1_AFTER].concat()).ok()
            })
            .ok_or(KeyError::Crypto)
    }

    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    pub(super) fn to_pkcs8(&self) -> Result<Vec<u8>, KeyError> {
        Ok(match &self.pair {
            Pair::Ec(pair) => pair.to_pkcs8v1()?.as_ref().to_vec(),
            Pair::Rsa(pair) => pair.as_der()?.as_ref().to_vec(),
        })
    }

    /// The public half, as a certificate holds it in `subjectPublicKey`.
    pub fn subject_public_key(&self) -> &[u8] {
        match &self.pair {
            Pair::Ec(pair) => pair.public_key().as_ref(),
            Pair::Rsa(pair) => pair.public_key().as_ref(),
        }
    }

    /// The public half as a JWK, with only the members of its thumbprint, in their order.
    pub fn public_jwk(&self) -> Value {
        let text = |bytes: &[u8]| URL_SAFE_NO_PAD.encode(bytes);
        match &self.pair {
            Pair::Ec(_) => {
                let coordinates = self.subject_public_key().get(1..).unwrap_or_default();
                let (x, y) = coordinates.split_at(coordinates.len() / 2);
                json!({"crv": "P-256", "kty": "EC", "x": text(x), "y": text(y)})
            }
            Pair::Rsa(pair) => {
                let public = rsa::PublicKeyComponents::<Vec<u8>>::from(pair.public_key());
                json!({"e": text(&public.e), "kty": "RSA", "n": text(&public.n)})
            }
        }
    }

    /// The thumbprint of RFC 7638.
    pub fn thumbprint(&self) -> String {
        URL_SAFE_NO_PAD.encode(digest(&SHA256, self.public_jwk().to_string().as_bytes()))
    }

    /// A compact JWT. `header` must be an object, and is given its `alg`.
    pub fn sign(&self, mut header: Value, claims: &Value) -> Result<String, KeyError> {
        if let Some(header) = header.as_object_mut() {
            header.insert("alg".to_owned(), self.algorithm.as_str().into());
        }
        let message = [&header, claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let random = SystemRandom::new();
        let signature = match &self.pair {
            Pair::Ec(pair) => pair.sign(&random, message.as_bytes())?.as_ref().to_vec(),
            Pair::Rsa(pair) => {
                let padding = match self.algorithm {
                    Algorithm::Ps256 => &signature::RSA_PSS_SHA256,
                    Algorithm::Rs256 | Algorithm::Es256 => &signature::RSA_PKCS1_SHA256,
                };
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(padding, &random, message.as_bytes(), &mut signature)?;
                signature
            }
        };
        Ok(format!("{message}.{}", URL_SAFE_NO_PAD.encode(signature)))
    }
}
