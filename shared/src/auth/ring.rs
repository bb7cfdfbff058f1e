//! Our keys for one purpose, and when each of them signs and is published.
//!
//! A rotation is one write that holds its whole timetable, so nothing has to run when its moments come.

use std::sync::Arc;

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::jwk::PURPOSE_MEMBER;
use super::{Algorithm, CachedSecret, KeyError, Purpose, Secrets, SigningKey, ring_text};
use crate::env::Env;
use crate::settings::{self, SettingError};
use crate::{FORMAT_VERSION, Unavailable};

pub struct RingKey {
    pub id: String,
    pub key: SigningKey,
    /// Its certificate and that one's issuers, as `x5c` has them.
    pub chain: Vec<String>,
    /// It signs from then on, until a later key does. It is published from the moment that it is stored.
    pub signs_from: Timestamp,
    pub published_until: Option<Timestamp>,
}

pub struct KeyRing {
    pub purpose: Purpose,
    /// In the order in which they sign.
    pub keys: Vec<RingKey>,
}

/// The secret's JSON: the seed that CloudFormation generated, or keys.
#[derive(Serialize, Deserialize)]
struct Document {
    #[serde(default)]
    v: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    seed: Option<String>,
    #[serde(default)]
    keys: Vec<DocumentKey>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct DocumentKey {
    kid: String,
    alg: Algorithm,
    pkcs8: String,
    x5c: Vec<String>,
    signs_from: Timestamp,
    published_until: Option<Timestamp>,
}

impl RingKey {
    pub fn new(key: SigningKey, signs_from: Timestamp) -> Self {
        Self { id: key.thumbprint(), key, chain: Vec::new(), signs_from, published_until: None }
    }

    pub fn is_published(&self, now: Timestamp) -> bool {
        self.published_until.is_none_or(|end| now < end)
    }

    /// `x5c` and the certificate's thumbprint, which go in a JWK and in the header of an assertion alike.
    fn with_certificate(&self, mut object: Value) -> Value {
        if let Some(certificate) = self.chain.first().and_then(|text| STANDARD.decode(text).ok()) {
            object["x5c"] = json!(self.chain);
            object["x5t#S256"] = json!(URL_SAFE_NO_PAD.encode(digest(&SHA256, &certificate)));
        }
        object
    }
}

impl KeyRing {
    pub fn parse(purpose: Purpose, text: &str) -> Result<Self, KeyError> {
        // The parser's own message could quote a key.
        let document: Document = serde_json::from_str(text).map_err(|_| KeyError::Malformed)?;
        if document.v > FORMAT_VERSION {
            return Err(KeyError::LaterFormat);
        }
        let mut keys = Vec::new();
        if let Some(seed) = document.seed {
            keys.push(RingKey::new(SigningKey::from_seed(&seed, purpose)?, Timestamp::UNIX_EPOCH));
        }
        for DocumentKey { kid, alg, pkcs8, x5c, signs_from, published_until } in document.keys {
            let key = SigningKey::from_der(alg, &STANDARD.decode(pkcs8).map_err(|_| KeyError::Unusable)?)?;
            keys.push(RingKey { id: kid, key, chain: x5c, signs_from, published_until });
        }
        if keys.is_empty() { Err(KeyError::Malformed) } else { Ok(Self { purpose, keys }) }
    }

    /// Whether the secret is still as CloudFormation generated it.
    pub(super) fn is_seed(text: &str) -> bool {
        serde_json::from_str::<Document>(text).is_ok_and(|it| it.seed.is_some() && it.keys.is_empty())
    }

    /// The text of a new stack's client keys. Every token endpoint takes RS256.
    pub fn first_client_secret() -> Result<String, KeyError> {
        let keys = vec![RingKey::new(SigningKey::generate_quickly()?, Timestamp::UNIX_EPOCH)];
        Self { purpose: Purpose::Client, keys }.to_secret()
    }

    /// The text of the secret, private keys and all.
    pub fn to_secret(&self) -> Result<String, KeyError> {
        let keys = self.keys.iter().map(|key| {
            Ok(DocumentKey {
                kid: key.id.clone(),
                alg: key.key.algorithm(),
                pkcs8: STANDARD.encode(key.key.to_pkcs8()?),
                x5c: key.chain.clone(),
                signs_from: key.signs_from,
                published_until: key.published_until,
            })
        });
        let document =
            Document { v: FORMAT_VERSION, seed: None, keys: keys.collect::<Result<_, KeyError>>()? };
        serde_json::to_string(&document).map_err(|_| KeyError::Malformed)
    }

    pub fn published(&self, now: Timestamp) -> impl Iterator<Item = &RingKey> {
        self.keys.iter().filter(move |key| key.is_published(now))
    }

    /// The last key whose time has come. If none has, the next in line stands in.
    pub fn signer(&self, now: Timestamp) -> Option<&RingKey> {
        self.published(now).filter(|key| key.signs_from <= now).last().or_else(|| self.published(now).next())
    }

    /// The published keys as JWKs, the one that signs first.
    pub fn jwks(&self, now: Timestamp) -> Vec<Value> {
        let signer = self.signer(now).map(|key| &key.id);
        let mut keys: Vec<_> = self.published(now).collect();
        keys.sort_by_key(|key| Some(&key.id) != signer);
        keys.into_iter()
            .map(|key| {
                let mut jwk = key.with_certificate(key.key.public_jwk());
                jwk["kid"] = json!(key.id);
                jwk["use"] = json!("sig");
                jwk["alg"] = json!(key.key.algorithm());
                jwk[PURPOSE_MEMBER] = json!(self.purpose);
                jwk
            })
            .collect()
    }

    /// An access token or a client assertion, as the ring's purpose has it.
    pub fn sign(&self, claims: &Value, now: Timestamp) -> Result<String, Unavailable> {
        let key =
            self.signer(now).ok_or_else(|| Unavailable(format!("every {} key is retired", self.purpose)))?;
        let header = match self.purpose {
            Purpose::Token => json!({"typ": "at+jwt", "kid": key.id}),
            Purpose::Client => key.with_certificate(json!({"typ": "JWT", "kid": key.id})),
        };
        key.key.sign(header, claims).map_err(|error| Unavailable::because("signing", &error))
    }
}

/// A function's view of one of the stack's two key secrets.
pub struct StoredRing {
    purpose: Purpose,
    secret: CachedSecret<KeyRing>,
    first_key_secret: Option<String>,
}

impl StoredRing {
    pub fn new(env: &Env, secrets: &Secrets, purpose: Purpose) -> Result<Self, SettingError> {
        let setting = match purpose {
            Purpose::Token => settings::TOKEN_KEYS_SECRET,
            Purpose::Client => settings::CLIENT_KEYS_SECRET,
        };
        let first_key_secret =
            env.settings.optional(settings::FIRST_CLIENT_KEY_SECRET)?.filter(|_| purpose == Purpose::Client);
        Ok(Self { purpose, secret: CachedSecret::new(env, secrets, setting)?, first_key_secret })
    }

    pub async fn get(&self) -> Result<Arc<KeyRing>, Unavailable> {
        let read = ring_text(&self.secret.secrets, &self.secret.name, self.first_key_secret.as_deref());
        self.secret.get_by(read, |text| KeyRing::parse(self.purpose, text.ok_or(KeyError::Missing)?)).await
    }
}
