//! Key sets. An input is one document, which is served as an issuer's key set and as its metadata, and is read as
//! our own secret too. `$N` stands for the modulus of an RSA key, and `$CERTIFICATE` for that key's certificate.
//!
//! A key verifies only what its holder signed, and only if it is published for that use.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use eduv_consent_shared::auth::{
    Algorithm, Jwt, KeyRing, KeySource, OPENID_METADATA_PATH, PublicKey, Purpose, RingKey, SigningKey,
};
use eduv_consent_shared::net::Outbound;
use serde_json::json;

use super::Target;
use super::json::Json;
use super::keys::{Holder, Key};
use super::site::{NOW, Site};
use crate::samples::with;

const ISSUER: &str = "https://issuer.example";
const KEYS: &str = "https://issuer.example/keys";

pub struct KeySets {
    site: Site,
    /// By the holders of the keys in the seeds, one for each algorithm.
    genuine: Vec<String>,
    /// The same with other claims, and one by a stranger.
    forged: Vec<String>,
    modulus: String,
    certificate: String,
}

fn certificate(key: &rcgen::KeyPair) -> String {
    let mut params = rcgen::CertificateParams::default();
    params.key_usages = vec![rcgen::KeyUsagePurpose::DigitalSignature];
    STANDARD.encode(params.self_signed(key).unwrap().der())
}

/// Whether a member that has one reading names something, and not one of `words`.
fn forbids(jwk: &Json, name: &str, words: &[&str]) -> bool {
    let given: Vec<_> = jwk.texts(name).into_iter().filter(|it| !it.trim().is_empty()).collect();
    jwk.loosely(&[name]).len() == 1
        && !given.is_empty()
        && !given.iter().any(|it| words.iter().any(|word| it.ends_with(word)))
}

impl Target for KeySets {
    const WORDS: &str = "enc encrypt client P-384 secp256k1 OKP oct HS256 Keys KeyOps AQ AAAB AA = http: \
        http://www.w3.org/2001/04/xmldsig-more#rsa-sha256";

    async fn new() -> Self {
        let pkcs8 = rsa::KeyPair::generate(rsa::KeySize::Rsa2048).unwrap().as_der().unwrap();
        let rsa =
            [Algorithm::Rs256, Algorithm::Ps256].map(|it| SigningKey::from_der(it, pkcs8.as_ref()).unwrap());
        let [own, strangers] = [Holder::Partner, Holder::Stranger].map(|it| Key::of(it).signing_key());
        let sign = |key: &SigningKey| key.sign(json!({}), &json!({})).unwrap();
        let genuine: Vec<_> = rsa.iter().chain([&own]).map(sign).collect();
        let forged =
            genuine.iter().map(|it| it.replace(".e30.", ".eyB9.")).chain([sign(&strangers)]).collect();
        let modulus = rsa[0].public_jwk()["n"].as_str().unwrap().to_owned();
        let certificate = certificate(&pkcs8.as_ref().try_into().unwrap());
        Self { site: Site::empty().await, genuine, forged, modulus, certificate }
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        let key = Key::of(Holder::Partner);
        let ec = key.signing_key().public_jwk();
        let ring = KeyRing { purpose: Purpose::Token, keys: vec![RingKey::new(key.signing_key(), NOW)] };
        let rsa =
            json!({"kty": "RSA", "n": "$N", "e": "AQAB", "alg": "PS256", "key_ops": ["verify"], "kid": "r"});
        let seeds = [
            json!({"keys": ring.jwks(NOW)}),
            json!({"keys": [with(ec.clone(), json!({"use": "enc"})), rsa]}),
            json!({"Keys": [{"Kty": "RSA", "N": "$N", "E": "AAEAAQ==", "X": "", "X5c": [], "Use": null}]}),
            json!({"keys": [{"x5c": ["$CERTIFICATE"], "alg": "RS256"}]}),
            json!({"keys": [{"x5c": [certificate(&key.for_certificates())], "kty": "EC"}]}),
            json!({"issuer": ISSUER, "jwks_uri": KEYS, "keys": [ec]}),
            json!({"seed": "s".repeat(32), "v": 1}),
            serde_json::from_str(&ring.to_secret().unwrap()).unwrap(),
        ];
        seeds.iter().map(|it| it.to_string().into()).collect()
    }

    async fn run(&self, input: &[u8]) -> bool {
        let text = String::from_utf8_lossy(input)
            .replace("$N", &self.modulus)
            .replace("$CERTIFICATE", &self.certificate);
        if let Ok(ring) = KeyRing::parse(Purpose::Token, &text) {
            let again = KeyRing::parse(Purpose::Token, &ring.to_secret().unwrap()).unwrap();
            assert_eq!(again.jwks(NOW), ring.jwks(NOW));
            assert!(ring.jwks(NOW).iter().all(|jwk| PublicKey::from_jwk(jwk, Purpose::Client).is_none()));
        }
        for url in [KEYS, &format!("{ISSUER}{OPENID_METADATA_PATH}")] {
            self.site.publish(url, text.clone());
        }
        let (outbound, document) = (Outbound::to_operator(&self.site.env), Json::read(text.as_bytes()));
        if KeySource::Issuer(ISSUER.into()).fetch(&outbound, Purpose::Token).await.is_ok()
            && let Some(document) = &document
        {
            assert!(document.texts("issuer").iter().any(|it| it.trim_end_matches('/') == ISSUER));
        }
        let Ok(keys) = KeySource::Url(KEYS.into()).fetch(&outbound, Purpose::Token).await else {
            return false;
        };
        let verified = |token: &String| {
            let jwt = Jwt::parse(token).unwrap();
            keys.iter().any(|key| key.verifies(&jwt)).then_some(jwt.algorithm)
        };
        assert_eq!(self.forged.iter().find_map(verified), None, "nobody signed this");
        let algorithms: Vec<_> = self.genuine.iter().filter_map(verified).collect();
        let Some(document) = document else { return !algorithms.is_empty() };
        for algorithm in &algorithms {
            let may_sign = |jwk: &Json| {
                !forbids(jwk, "use", &["sig"])
                    && !forbids(jwk, "key_ops", &["sign", "verify"])
                    && !forbids(jwk, "eduv_purpose", &["token"])
                    && !forbids(jwk, "alg", &[algorithm.as_str(), "sha256", "MGF1"])
            };
            assert!(
                document.loosely(&["keys"]).into_iter().flat_map(Json::items).any(may_sign),
                "{algorithm}"
            );
        }
        !algorithms.is_empty()
    }
}
