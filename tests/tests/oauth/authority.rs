//! A certificate authority in the shape of PKIoverheid: a root, an issuing CA, and an OIN in the subject.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use eduv_consent_shared::auth::{Algorithm, SigningKey};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use serde_json::{Value, json};

use super::fixtures::{RSA_PKCS8, Signer};

pub const OIN: &str = "00000003123456780000";

pub struct Authority {
    pub root: CertifiedIssuer<'static, KeyPair>,
    pub issuing: CertifiedIssuer<'static, KeyPair>,
}

pub struct Holder {
    pub signer: Signer,
    pub x5c: Value,
    pub key_pem: String,
    pub chain_pem: String,
}

pub fn serial_number() -> DnType {
    DnType::CustomDnType(vec![2, 5, 4, 5])
}

impl Authority {
    pub fn new() -> Self {
        Self::with(|_| ())
    }

    /// `change` has its say on the issuing CA's certificate.
    pub fn with(change: impl FnOnce(&mut CertificateParams)) -> Self {
        let named = |name: &str| {
            let mut params = CertificateParams::default();
            params.distinguished_name.push(DnType::CommonName, name);
            params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
            params
        };
        let root = CertifiedIssuer::self_signed(named("Test Root"), KeyPair::generate().unwrap()).unwrap();
        let mut params = named("Test CA");
        change(&mut params);
        let issuing = CertifiedIssuer::signed_by(params, KeyPair::generate().unwrap(), &root).unwrap();
        Self { root, issuing }
    }

    /// A key with a certificate for [`OIN`], after `change` has had its say.
    pub fn certify(&self, algorithm: Algorithm, change: impl FnOnce(&mut CertificateParams)) -> Holder {
        let pair = match algorithm {
            Algorithm::Es256 => KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap(),
            _ => KeyPair::try_from(RSA_PKCS8.as_slice()).unwrap(),
        };
        let mut params = CertificateParams::default();
        params.distinguished_name.push(serial_number(), OIN);
        params.extended_key_usages = vec![rcgen::ExtendedKeyUsagePurpose::ClientAuth];
        change(&mut params);
        let certificate = params.signed_by(&pair, &self.issuing).unwrap();
        Holder {
            signer: Signer {
                key: SigningKey::from_der(algorithm, pair.serialized_der()).unwrap(),
                id: "certified",
            },
            x5c: json!([STANDARD.encode(certificate.der()), STANDARD.encode(self.issuing.der())]),
            key_pem: pair.serialize_pem(),
            chain_pem: certificate.pem() + &self.issuing.pem(),
        }
    }
}
