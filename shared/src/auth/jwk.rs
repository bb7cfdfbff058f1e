//! Public keys, as key sets publish them.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::DecodingKey;
use serde_json::Value;
use x509_cert::Certificate;
use x509_cert::der::Decode;
use x509_cert::der::asn1::{ObjectIdentifier, UintRef};

use super::{Algorithm, Jwt, strings};
use crate::named_enum;

/// The member by which our key set tells its two kinds of key apart. Other software ignores it.
pub(super) const PURPOSE_MEMBER: &str = "eduv_purpose";
const P256_COORDINATE_BYTES: usize = 32;
/// From 2,048 to 8,192 bits.
const RSA_MODULUS_BYTES: std::ops::RangeInclusive<usize> = 256..=1024;
const RSA_KEY: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.1");
const P256_CURVE: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.10045.3.1.7");

named_enum! {
    /// What a key signs.
    pub enum Purpose {
        /// The access tokens that we issue.
        Token = "token",
        /// The assertions with which we ask partners for theirs.
        Client = "client",
    }
}

pub struct PublicKey {
    pub id: Option<String>,
    /// Its certificate and that one's issuers, as `x5c` has them.
    pub chain: Vec<String>,
    algorithms: Vec<Algorithm>,
    key: DecodingKey,
}

impl PublicKey {
    /// Reads a JWK, unless it is malformed, of a kind that we cannot use, or not for signing `purpose`.
    pub fn from_jwk(jwk: &Value, purpose: Purpose) -> Option<Self> {
        let jwk = &tidy(jwk)?;
        let permits =
            |member: &str, word| jwk[member].is_null() || strings(&jwk[member]).any(|it| it == word);
        let signs = permits("use", "sig") && (permits("key_ops", "verify") || permits("key_ops", "sign"));
        let (kind, key) = match jwk["kty"].as_str() {
            _ if jwk["n"].is_null() && jwk["x"].is_null() => certified(strings(&jwk["x5c"]).next()?)?,
            Some("RSA") => ("RSA", rsa(&integer(&jwk["n"])?, &integer(&jwk["e"])?)?),
            Some("EC") if jwk["crv"] == "P-256" => ("EC", p256(jwk)?),
            _ => return None,
        };
        let mut algorithms =
            if kind == "RSA" { vec![Algorithm::Rs256, Algorithm::Ps256] } else { vec![Algorithm::Es256] };
        algorithms.retain(|it| {
            permits("kty", kind) && (permits("alg", it.as_str()) || permits("alg", xml_name(*it)))
        });
        (signs && permits(PURPOSE_MEMBER, purpose.as_str()) && !algorithms.is_empty()).then(|| Self {
            id: jwk["kid"].as_str().map(str::to_owned),
            chain: strings(&jwk["x5c"]).map(str::to_owned).collect(),
            algorithms,
            key,
        })
    }

    /// Whether `jwt` names this key, or either of them has no key id.
    pub(super) fn may_have_signed(&self, jwt: &Jwt) -> bool {
        self.id.as_deref().zip(jwt.key_id()).is_none_or(|(ours, named)| ours == named)
    }

    pub fn verifies(&self, jwt: &Jwt) -> bool {
        self.algorithms.contains(&jwt.algorithm) && jwt.is_signed_by(&self.key)
    }
}

/// Why none of `keys` verifies `jwt`, for the log.
pub(super) fn mismatch(keys: &[Arc<PublicKey>], jwt: &Jwt) -> String {
    let mut candidates = keys.iter().filter(|key| key.may_have_signed(jwt)).peekable();
    if keys.iter().any(|key| key.verifies(jwt)) {
        "its kid is wrong: the key that signed it is published under another".to_owned()
    } else if candidates.peek().is_none() {
        if jwt.key_id().is_some() {
            "no usable published key has its kid"
        } else {
            "no usable key is published"
        }
        .to_owned()
    } else if candidates.all(|key| !key.algorithms.contains(&jwt.algorithm)) {
        format!("its alg is wrong: the key is not published for {}", jwt.algorithm)
    } else {
        "the signature is wrong".to_owned()
    }
}

/// `jwk` with its names in small letters and without its empty members. .NET writes every member that it knows.
fn tidy(jwk: &Value) -> Option<Value> {
    let is_blank =
        |value: &Value| value.is_null() || value.as_str().is_some_and(|text| text.trim().is_empty());
    let is_empty = |value: &Value| value.as_array().map_or(is_blank(value), |list| list.iter().all(is_blank));
    let members = jwk.as_object()?.iter().filter(|(_, value)| !is_empty(value));
    Some(
        members
            .map(|(name, value)| (name.to_ascii_lowercase().replace("keyops", "key_ops"), value.clone()))
            .collect(),
    )
}

/// What .NET's `SecurityAlgorithms` also calls an algorithm.
fn xml_name(algorithm: Algorithm) -> &'static str {
    match algorithm {
        Algorithm::Es256 => "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256",
        Algorithm::Rs256 => "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
        Algorithm::Ps256 => "http://www.w3.org/2007/05/xmldsig-more#sha256-rsa-MGF1",
    }
}

/// The key in a certificate of `x5c`, and its `kty`, unless the certificate forbids it to sign.
fn certified(certificate: &str) -> Option<(&'static str, DecodingKey)> {
    let certificate = Certificate::from_der(&bytes(certificate)?).ok()?;
    let usage = certificate.tbs_certificate.get::<x509_cert::ext::pkix::KeyUsage>().ok()?;
    usage.is_none_or(|(_, usage)| usage.digital_signature()).then_some(())?;
    let info = certificate.tbs_certificate.subject_public_key_info;
    let key = info.subject_public_key.raw_bytes();
    if info.algorithm.oid == RSA_KEY {
        let [modulus, exponent] = <[UintRef; 2]>::from_der(key).ok()?;
        return Some(("RSA", rsa(modulus.as_bytes(), exponent.as_bytes())?));
    }
    let curve = info.algorithm.parameters?.decode_as::<ObjectIdentifier>().ok()?;
    (curve == P256_CURVE).then(|| ("EC", DecodingKey::from_ec_der(key)))
}

fn rsa(modulus: &[u8], exponent: &[u8]) -> Option<DecodingKey> {
    RSA_MODULUS_BYTES
        .contains(&modulus.len())
        .then(|| DecodingKey::from_rsa_raw_components(modulus, exponent))
}

fn p256(jwk: &Value) -> Option<DecodingKey> {
    let mut uncompressed_point = vec![4];
    for coordinate in [integer(&jwk["x"])?, integer(&jwk["y"])?] {
        uncompressed_point
            .extend(std::iter::repeat_n(0, P256_COORDINATE_BYTES.checked_sub(coordinate.len())?));
        uncompressed_point.extend(coordinate);
    }
    Some(DecodingKey::from_ec_der(&uncompressed_point))
}

/// A big-endian integer without leading zeros, which some key sets have.
fn integer(member: &Value) -> Option<Vec<u8>> {
    Some(bytes(member.as_str()?)?.into_iter().skip_while(|byte| *byte == 0).collect())
}

/// Base64 in either alphabet, with or without padding and line breaks.
fn bytes(text: &str) -> Option<Vec<u8>> {
    let text: String = text.split_ascii_whitespace().collect();
    URL_SAFE_NO_PAD.decode(text.trim_end_matches('=').replace('+', "-").replace('/', "_")).ok()
}
