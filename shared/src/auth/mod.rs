//! OAuth 2: the tokens that we take ([`Verifier`]), issue ([`Issuer`]) and fetch ([`TokenClient`]).
//!
//! The endpoint functions link only the verifying half, which reads no secret.

mod audience;
mod client;
mod copy;
mod discovery;
mod first_key;
mod grant;
mod issue;
mod jwk;
mod jwt;
mod lines;
mod remote;
mod ring;
mod scopes;
mod secrets;
mod signing;
mod verify;

pub use client::TokenClient;
pub use copy::KeyCopier;
pub use discovery::KeySource;
pub use first_key::ring_text;
pub use grant::GrantError;
pub use issue::{ACCESS_TOKEN_LIFETIME, Issuer, issue_access_token, issue_access_token_for};
use jiff::{SignedDuration, Timestamp};
pub use jwk::{PublicKey, Purpose};
pub use jwt::{Algorithm, CLOCK_LEEWAY, Jwt};
pub use lines::PartnerLines;
pub use remote::RemoteKeys;
pub use ring::{KeyRing, RingKey, StoredRing};
pub use scopes::TokenScopes;
pub use secrets::{CachedSecret, SecretName, Secrets};
pub use signing::{KeyError, SigningKey};
pub use verify::{Bearer, Verifier};

use crate::Unavailable;
// Released under this path.
#[doc(hidden)]
pub use crate::lock;
use crate::time::shifted;

/// The scope that every call to the Consent API needs.
pub const SCOPE: &str = "eduv.consent";
/// The `client_assertion_type` of RFC 7523.
pub const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
pub const TOKEN_PATH: &str = "/oauth2/token";
pub const JWKS_PATH: &str = "/.well-known/jwks.json";
pub const METADATA_PATH: &str = "/.well-known/oauth-authorization-server";
pub const OPENID_METADATA_PATH: &str = "/.well-known/openid-configuration";
/// Firewalls in front of token endpoints often refuse a call without one.
pub const USER_AGENT: &str = concat!("eduv-consent/", env!("CARGO_PKG_VERSION"));

#[derive(Debug, Clone, thiserror::Error)]
pub enum TokenError {
    /// The cause is for the log, and quotes nothing of the token.
    #[error("{0}")]
    Invalid(String),
    /// The signer's keys are out of reach.
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

impl TokenError {
    fn invalid(cause: &str) -> Self {
        Self::Invalid(cause.to_owned())
    }
}

/// Whether two issuer URLs are the same. Some issuers end theirs with a slash, which operators leave out.
pub fn same_issuer(one: &str, other: &str) -> bool {
    one.strip_suffix('/').unwrap_or(one) == other.strip_suffix('/').unwrap_or(other)
}

/// Whether `now` is less than `age` after `since`. A clock that was set back makes nothing last longer.
fn younger_than(age: SignedDuration, since: Timestamp, now: Timestamp) -> bool {
    (since..shifted(since, age)).contains(&now)
}

/// The strings in a JSON value that is one string, or a list.
fn strings(value: &serde_json::Value) -> impl Iterator<Item = &str> {
    let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    values.iter().filter_map(serde_json::Value::as_str)
}

/// The JSON object in another server's answer.
fn json_object(body: &[u8]) -> Option<serde_json::Value> {
    let text = crate::wire::json::text(body).ok()?;
    serde_json::from_str(text).ok().filter(serde_json::Value::is_object)
}
