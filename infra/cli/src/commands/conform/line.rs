//! Calls to the partner's Consent API, from this machine.

use std::time::Duration;

use bytes::Bytes;
use eduv_consent_shared::API_VERSION;
use eduv_consent_shared::auth::{GrantError, TokenClient, USER_AGENT};
use eduv_consent_shared::domain::{Message, Partner};
use eduv_consent_shared::wire::MessageBody;
use http::{Method, Request, Response, header};
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use serde_json::{Value, json};
use tokio::time::{Instant, sleep};

use super::heard::Heard;

const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_ANSWER_BYTES: usize = 48 << 20;
const LOOK_EVERY: Duration = Duration::from_millis(500);
/// How often a partner that is busy is asked again, and the longest pause before that.
const RETRIES: usize = 2;
const LONGEST_PAUSE_SECONDS: u64 = 10;

#[derive(Clone, Copy)]
pub enum Token {
    Ours,
    Missing,
    Nonsense,
}

pub struct Line {
    pub partner: Partner,
    pub base_url: String,
    pub tokens: TokenClient,
    /// How long the partner may take to show what it has taken.
    pub patience: Duration,
}

pub fn body(message: &Message) -> Value {
    json!(MessageBody::from(message))
}

/// The partner's clock when it answered, to the second. Ours, if it does not say.
pub fn clock(heard: &Heard) -> Timestamp {
    let date = heard.header("date").and_then(|date| DateTimeParser::new().parse_timestamp(date).ok());
    date.unwrap_or_else(Timestamp::now)
}

impl Line {
    pub async fn token(&self) -> Result<String, GrantError> {
        self.tokens.token(&self.partner).await
    }

    pub async fn get(&self, path: &str) -> Heard {
        self.call(path, None, Token::Ours).await
    }

    pub async fn put(&self, message: &Message) -> Heard {
        self.call(message.kind.path(), Some(&body(message)), Token::Ours).await
    }

    /// Reads `path` until the answer is as `wanted` or our patience ends, since a 202 is only a promise.
    pub async fn look(&self, path: &str, wanted: impl Fn(&Heard) -> bool) -> Heard {
        let started = Instant::now();
        loop {
            let heard = self.get(path).await;
            if wanted(&heard) || started.elapsed() >= self.patience {
                return heard;
            }
            sleep(LOOK_EVERY).await;
        }
    }

    /// A PUT of `body`, or a GET without one.
    pub async fn call(&self, path: &str, body: Option<&Value>, token: Token) -> Heard {
        let method = if body.is_some() { Method::PUT } else { Method::GET };
        let mut retries = 0..RETRIES;
        loop {
            let answer = self.send(&method, path, body, token).await.map_err(|error| format!("{error:#}"));
            let heard = Heard { call: format!("{method} {path}"), answer };
            if !(heard.is(429) || heard.is(503)) || retries.next().is_none() {
                return heard;
            }
            let seconds = heard.header("retry-after").and_then(|it| it.parse().ok()).unwrap_or(1);
            sleep(Duration::from_secs(LONGEST_PAUSE_SECONDS.min(seconds))).await;
        }
    }

    async fn send(
        &self,
        method: &Method,
        path: &str,
        body: Option<&Value>,
        token: Token,
    ) -> anyhow::Result<Response<Bytes>> {
        let request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.base_url.trim_end_matches('/')))
            .header(header::ACCEPT, "application/json")
            .header(header::USER_AGENT, USER_AGENT)
            .header("api-version", API_VERSION);
        let request = match token {
            Token::Ours => request.header(header::AUTHORIZATION, format!("Bearer {}", self.token().await?)),
            Token::Nonsense => request.header(header::AUTHORIZATION, "Bearer no-token"),
            Token::Missing => request,
        };
        let request = match body {
            Some(body) => {
                request.header(header::CONTENT_TYPE, "application/json").body(body.to_string().into())?
            }
            None => request.body(Bytes::new())?,
        };
        Ok(self.tokens.line(&self.partner).await?.send(request, TIMEOUT, MAX_ANSWER_BYTES).await?)
    }
}
