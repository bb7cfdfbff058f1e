//! An HTTP request, from an event of either kind of API Gateway.

use base64::Engine;
use http::{HeaderMap, Method, header};

use super::{Failure, Query};

/// It has no `Debug`, so that a token or a body cannot reach a log by accident.
pub struct Request {
    pub method: Method,
    /// Without the stage, and decoded. An HTTP API hands it over that way, and nothing may decode it again.
    pub path: String,
    pub query: Query,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
    /// The URL as the gateway gave it, without the query.
    pub url: String,
    /// API Gateway's id for the request. It follows the request's messages through the queues.
    pub id: String,
    /// The caller's ARN, if API Gateway verified an IAM signature.
    pub iam_caller: Option<String>,
}

impl Request {
    pub fn header(&self, name: impl header::AsHeaderName) -> Option<&str> {
        self.headers.get(name).and_then(|value| value.to_str().ok())
    }

    /// The credentials of the `Authorization` header, if it uses `scheme`.
    pub fn authorization(&self, scheme: &str) -> Option<&str> {
        let (given, credentials) = self.header(header::AUTHORIZATION)?.trim().split_once(' ')?;
        given.eq_ignore_ascii_case(scheme).then_some(credentials.trim())
    }
}

pub(super) fn decode(body: Option<String>, is_base64: bool) -> Result<Vec<u8>, Failure> {
    let body = body.unwrap_or_default();
    Ok(if is_base64 { base64::engine::general_purpose::STANDARD.decode(body)? } else { body.into_bytes() })
}

pub(super) fn url(headers: &HeaderMap, domain: Option<&str>, path: &str) -> String {
    let plain = headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "http");
    domain.map_or_else(
        || path.to_owned(),
        |domain| format!("{}://{domain}{path}", if plain { "http" } else { "https" }),
    )
}
