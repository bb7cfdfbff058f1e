//! One call to a partner's Consent API, with a token, and reading what any such answer may hold.

use std::time::Duration;

use bytes::Bytes;
use eduv_consent_shared::API_VERSION;
use eduv_consent_shared::auth::{GrantError, TokenClient, USER_AGENT};
use eduv_consent_shared::domain::{ConsentApi, Partner};
use eduv_consent_shared::env::Env;
use eduv_consent_shared::net::NetError;
use eduv_consent_shared::settings::SettingError;
use eduv_consent_shared::time::shifted;
pub use eduv_consent_shared::wire::StatusResponse;
use http::{HeaderValue, Method, Request, Response, StatusCode, header};
use jiff::fmt::rfc2822::DateTimeParser;
use jiff::{SignedDuration, Timestamp};

/// No partner can put off a revoke for longer.
const LONGEST_RETRY_AFTER: SignedDuration = SignedDuration::from_hours(24);

#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    /// For one request to the API.
    pub request: Duration,
    /// For the whole call, with its token and its one repeat.
    pub total: Duration,
    pub max_answer_bytes: usize,
}

/// Why the API gave no answer.
#[derive(Debug, thiserror::Error)]
pub enum CallError {
    #[error("no token: {0}")]
    Token(#[from] GrantError),
    #[error(transparent)]
    Net(#[from] NetError),
    #[error("the request cannot be written: {0}")]
    Request(#[from] http::Error),
}

pub type Reply = Result<Response<Bytes>, CallError>;

pub struct Caller {
    tokens: TokenClient,
}

impl Caller {
    pub fn new(env: &Env) -> Result<Self, SettingError> {
        Ok(Self { tokens: TokenClient::new(env)? })
    }

    /// A PUT of `body`, or a GET without one. After a 401 it is repeated once, with a new token.
    pub async fn call(&self, partner: &Partner, url: &str, body: Option<Bytes>, bounds: Bounds) -> Reply {
        let call = async {
            match self.once(partner, url, body.clone(), bounds).await? {
                refused if refused.status() == StatusCode::UNAUTHORIZED => {
                    self.once(partner, url, body, bounds).await
                }
                answer => Ok(answer),
            }
        };
        tokio::time::timeout(bounds.total, call).await.map_err(|_| NetError::Timeout(bounds.total))?
    }

    async fn once(&self, partner: &Partner, url: &str, body: Option<Bytes>, bounds: Bounds) -> Reply {
        let token = self.tokens.token(partner).await?;
        let request = Request::builder()
            .uri(url)
            .header(header::AUTHORIZATION, format!("Bearer {token}"))
            .header(header::ACCEPT, "application/json")
            .header(header::USER_AGENT, USER_AGENT)
            .header("api-version", API_VERSION);
        let request = match body {
            Some(body) => {
                request.method(Method::PUT).header(header::CONTENT_TYPE, "application/json").body(body)
            }
            None => request.header(header::ACCEPT_ENCODING, "gzip").body(Bytes::new()),
        };
        let outbound = self.tokens.line(partner).await?;
        let answer = outbound.send(request?, bounds.request, bounds.max_answer_bytes).await?;
        if answer.status() == StatusCode::UNAUTHORIZED {
            self.tokens.forget(partner, &token);
        }
        Ok(answer)
    }
}

pub fn url(api: &ConsentApi, path: &str) -> String {
    format!("{}{path}", api.base_url.trim_end_matches('/'))
}

/// The time before which the API, or its token endpoint, asked not to be called again.
pub fn retry_after(reply: &Reply, now: Timestamp) -> Option<Timestamp> {
    let value: &HeaderValue = match reply {
        Ok(answer) => answer.headers().get(header::RETRY_AFTER)?,
        Err(CallError::Token(GrantError::Refused { retry_after, .. })) => retry_after.as_ref()?,
        Err(_) => return None,
    };
    let wait = wait(value.to_str().ok()?.trim(), now)?;
    Some(shifted(now, wait.clamp(SignedDuration::ZERO, LONGEST_RETRY_AFTER)))
}

/// HTTP has whole seconds or its own date. Frameworks also print a fraction, in Dutch with a comma, and other dates.
fn wait(text: &str, now: Timestamp) -> Option<SignedDuration> {
    let first = text.split(", ").next()?;
    if let Some(seconds) = first.replace(',', ".").parse::<f64>().ok().filter(|it| it.is_finite()) {
        return Some(SignedDuration::from_secs(seconds.ceil() as i64));
    }
    let date = httpdate::parse_http_date(text).ok().and_then(|date| Timestamp::try_from(date).ok());
    let date = date.or_else(|| DateTimeParser::new().parse_timestamp(text).or_else(|_| text.parse()).ok());
    Some(date?.duration_since(now))
}
