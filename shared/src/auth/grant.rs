//! A token request and its answer, as real token endpoints take and give them.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use http::{HeaderValue, StatusCode, header};
use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use super::{ASSERTION_TYPE, Jwt, SCOPE, USER_AGENT, json_object};
use crate::Unavailable;
use crate::domain::ClientId;
use crate::lambda::Query;
use crate::net::{NetError, UrlError};
use crate::time::shifted;

/// What some issuers need in the form. The operator writes these in the token URL's query.
const FORM_PARAMETERS: [&str; 3] = ["scope", "audience", "resource"];
/// For a token whose answer and claims both leave its lifetime out.
const ASSUMED_LIFETIME: SignedDuration = SignedDuration::from_mins(5);
const LONGEST_REUSE: SignedDuration = SignedDuration::from_hours(1);
const RENEW_EARLY: SignedDuration = SignedDuration::from_mins(1);
/// The codes that token endpoints use. No other text of an answer is repeated, since it may echo our credentials.
const ERROR_CODES: &[&str] = &[
    "invalid_request",
    "invalid_client",
    "invalid_grant",
    "invalid_scope",
    "unauthorized_client",
    "unsupported_grant_type",
    "access_denied",
    "server_error",
    "temporarily_unavailable",
    "invalid_target",
    "invalid_resource",
    "invalid_audience",
    "invalid_token",
    "insufficient_scope",
    "invalid_dpop_proof",
    "use_dpop_nonce",
    "slow_down",
    "too_many_requests",
];

/// Why we hold no token for a partner. The text holds no secret, so it may be stored and shown.
#[derive(Debug, Clone, thiserror::Error)]
pub enum GrantError {
    #[error("the partner has no consentApi")]
    NoApi,
    #[error("its assertionAudience and clientId would give it assertions that work at the partner {0}")]
    BorrowedAudience(ClientId),
    /// Our own key or secret cannot be read.
    #[error(transparent)]
    Credentials(#[from] Unavailable),
    #[error("the token endpoint: {0}")]
    Unreachable(#[from] NetError),
    #[error("the token endpoint answered {} {}", status.as_u16(), code.unwrap_or("without an OAuth error"))]
    Refused { status: StatusCode, code: Option<&'static str>, retry_after: Option<HeaderValue> },
    #[error("the token endpoint's answer holds no bearer token")]
    NoToken,
}

pub(super) enum Proof {
    Assertion(String),
    /// The user name and the password, joined.
    Basic(String),
}

pub(super) struct TokenRequest<'a> {
    /// The token URL without the parameters that moved to the form.
    pub url: String,
    client: &'a ClientId,
    form: Vec<(String, String)>,
}

impl<'a> TokenRequest<'a> {
    pub fn new(token_url: &str, client: &'a ClientId) -> Self {
        let (base, query) = token_url.split_once('?').unwrap_or((token_url, ""));
        let is_moved = |pair: &&str| pair.split_once('=').is_some_and(|it| FORM_PARAMETERS.contains(&it.0));
        let (moved, kept): (Vec<_>, Vec<_>) =
            query.split('&').filter(|it| !it.is_empty()).partition(is_moved);
        let mut form = Query::parse(moved.join("&").as_bytes()).0;
        if form.iter().all(|(name, _)| name != "scope") {
            form.push(("scope".to_owned(), SCOPE.to_owned()));
        }
        let url = if kept.is_empty() { base.to_owned() } else { format!("{base}?{}", kept.join("&")) };
        Self { url, client, form }
    }

    /// Leaves the scope to the issuer from now on, and says whether that changes the request.
    pub fn drop_scope(&mut self) -> bool {
        self.form.extract_if(.., |(name, _)| name == "scope").count() > 0
    }

    pub fn with(&self, proof: &Proof) -> Result<http::Request<Bytes>, NetError> {
        let mut request = http::Request::post(&self.url)
            .header(header::CONTENT_TYPE, "application/x-www-form-urlencoded")
            .header(header::ACCEPT, "application/json")
            .header(header::USER_AGENT, USER_AGENT);
        let mut form = form_urlencoded::Serializer::new(String::new());
        form.append_pair("grant_type", "client_credentials").extend_pairs(&self.form);
        match proof {
            Proof::Assertion(assertion) => {
                form.append_pair("client_id", self.client.as_str())
                    .append_pair("client_assertion_type", ASSERTION_TYPE)
                    .append_pair("client_assertion", assertion);
            }
            Proof::Basic(pair) => {
                request = request.header(header::AUTHORIZATION, format!("Basic {}", STANDARD.encode(pair)));
            }
        }
        request.body(form.finish().into()).map_err(|_| UrlError::Malformed.into())
    }
}

#[derive(Clone)]
pub(super) struct Granted {
    pub token: String,
    pub renew_at: Timestamp,
}

impl Granted {
    /// Reads the answer to a request that was sent at `asked_at`.
    pub fn read(answer: &http::Response<Bytes>, asked_at: Timestamp) -> Result<Self, GrantError> {
        let (status, body) = (answer.status(), answer.body());
        let fields =
            json_object(body).unwrap_or_else(|| Query::parse(body.trim_ascii()).0.into_iter().collect());
        // Problem details carry the code as their title or their detail.
        let named =
            ["error", "Error", "title", "detail"].map(|name| fields[name].as_str().unwrap_or_default());
        let code =
            ERROR_CODES.iter().copied().find(|code| named.iter().any(|it| it.eq_ignore_ascii_case(code)));
        if !status.is_success() || code.is_some() {
            let retry_after = answer.headers().get(header::RETRY_AFTER).cloned();
            return Err(GrantError::Refused { status, code, retry_after });
        }
        let bearer = fields["token_type"].as_str().is_none_or(|kind| !kind.eq_ignore_ascii_case("dpop"));
        let token = fields["access_token"]
            .as_str()
            .map(str::trim)
            .filter(|token| bearer && !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic()));
        let token = token.ok_or(GrantError::NoToken)?;
        let lifetime = seconds(&fields["expires_in"])
            .or_else(|| Some(Jwt::parse(token).ok()?.time("exp").ok()??.duration_since(asked_at)))
            .unwrap_or(ASSUMED_LIFETIME)
            .clamp(SignedDuration::ZERO, LONGEST_REUSE);
        let renew_at = shifted(asked_at, lifetime - RENEW_EARLY.min(lifetime / 4));
        Ok(Self { token: token.to_owned(), renew_at })
    }
}

/// Some issuers send the number as a string.
fn seconds(value: &Value) -> Option<SignedDuration> {
    let seconds = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())?;
    Some(SignedDuration::from_secs(seconds as i64))
}
