//! Finding and downloading somebody's key set.

use std::time::Duration;

use bytes::Bytes;
use http::{StatusCode, Uri, header};
use serde_json::Value;

use super::{METADATA_PATH, OPENID_METADATA_PATH, PublicKey, Purpose, json_object, same_issuer};
use crate::Unavailable;
use crate::net::Outbound;

const FETCH_TIMEOUT: Duration = Duration::from_secs(4);
const MAX_DOCUMENT_BYTES: usize = 512 * 1024;
/// A token without a key id is tried against every key, so their number bounds its cost.
const MAX_KEYS: usize = 100;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum KeySource {
    /// The URL of the key set itself.
    Url(String),
    /// An issuer, whose metadata names its key set.
    Issuer(String),
}

impl KeySource {
    /// Downloads the keys that may sign for `purpose`. Any other key in the set is passed over.
    pub async fn fetch(&self, outbound: &Outbound, purpose: Purpose) -> Result<Vec<PublicKey>, Unavailable> {
        let url = match self {
            Self::Url(url) => url.clone(),
            Self::Issuer(issuer) => discover(outbound, issuer).await?,
        };
        let set = document(&url, &get(outbound, &url).await?)?;
        let keys = set["keys"].as_array().or(set["Keys"].as_array());
        let keys = keys.ok_or_else(|| Unavailable(format!("{url} is not a key set")))?;
        Ok(keys.iter().filter_map(|jwk| PublicKey::from_jwk(jwk, purpose)).take(MAX_KEYS).collect())
    }
}

async fn discover(outbound: &Outbound, issuer: &str) -> Result<String, Unavailable> {
    let mut causes = Vec::new();
    for url in metadata_urls(issuer) {
        // A host that gave no answer for one path will give none for the next.
        let answer = get(outbound, &url).await?;
        match document(&url, &answer).and_then(|metadata| key_set_url(&url, &metadata, issuer)) {
            Ok(found) => return Ok(found),
            Err(cause) => causes.push(cause.0),
        }
    }
    Err(Unavailable(causes.join("; ")))
}

/// OpenID Connect puts the well-known name after the issuer's path, and RFC 8414 before it.
fn metadata_urls(issuer: &str) -> Vec<String> {
    let issuer = issuer.trim_end_matches('/');
    let uri = issuer.parse::<Uri>().unwrap_or_default();
    let path = uri.path().trim_end_matches('/');
    let origin = issuer.strip_suffix(path).unwrap_or(issuer);
    let mut urls = vec![
        format!("{issuer}{OPENID_METADATA_PATH}"),
        format!("{origin}{METADATA_PATH}{path}"),
        format!("{issuer}{METADATA_PATH}"),
    ];
    urls.dedup();
    urls
}

fn key_set_url(url: &str, metadata: &Value, issuer: &str) -> Result<String, Unavailable> {
    if !metadata["issuer"].as_str().is_some_and(|named| same_issuer(named, issuer)) {
        return Err(Unavailable(format!("{url} describes another issuer")));
    }
    let found = metadata["jwks_uri"].as_str().map(str::to_owned);
    found.ok_or_else(|| Unavailable(format!("{url} has no jwks_uri")))
}

async fn get(outbound: &Outbound, url: &str) -> Result<http::Response<Bytes>, Unavailable> {
    let action = format!("fetching {url}");
    let request = http::Request::get(url)
        .header(header::ACCEPT, "application/json, application/jwk-set+json")
        .header(header::USER_AGENT, super::USER_AGENT)
        .body(Bytes::new())
        .map_err(|error| Unavailable::because(&action, &error))?;
    let answer = outbound.send(request, FETCH_TIMEOUT, MAX_DOCUMENT_BYTES).await;
    answer.map_err(|error| Unavailable::because(&action, &error))
}

fn document(url: &str, answer: &http::Response<Bytes>) -> Result<Value, Unavailable> {
    if answer.status() != StatusCode::OK {
        return Err(Unavailable(format!("{url} answered {}", answer.status())));
    }
    json_object(answer.body()).ok_or_else(|| Unavailable(format!("{url} did not answer with a JSON object")))
}
