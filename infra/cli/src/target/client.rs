//! A client of the management API.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::Context;
use aws_config::SdkConfig;
use aws_credential_types::Credentials;
use aws_credential_types::provider::{ProvideCredentials, SharedCredentialsProvider};
use aws_sigv4::http_request::{SignableBody, SignableRequest, SigningSettings, sign};
use aws_sigv4::sign::v4::SigningParams;
use bytes::Bytes;
use eduv_consent_admin::Page;
use eduv_consent_shared::management::{BASE_PATH, ID_IN_QUERY, ID_PARAMETER};
use eduv_consent_shared::net::{Limits, Reach, Transport};
use http::{Method, Request, StatusCode, header};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
use tokio::sync::Mutex;
use uuid::Uuid;

/// The local gateway, unlike API Gateway, does not give up after 30 s.
pub(super) const LIMITS: Limits =
    Limits { timeout: Duration::from_secs(90), max_answer_bytes: 16 << 20, reach: Reach::Anywhere };
/// Every call is safe to repeat, and is repeated after each of these while the stack is busy.
const PAUSES_MS: [u64; 5] = [100, 400, 1_000, 3_000, 5_000];
/// A stack that cannot be reached at all gets fewer tries, so that the user hears of it soon.
const TRIES_WITHOUT_ANSWER: usize = 3;
/// Temporary credentials are renewed this long before they expire.
const RENEWAL_MARGIN: Duration = Duration::from_secs(120);
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// `text` as one segment of a path, or one value in a query.
pub fn encode(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// `target` in a form that API Gateway leaves alone. It decodes a path, and the signature of one with an escape
/// may not hold. So a colon goes as it is, and an id that needs any other escape moves to the query.
fn past_the_gateway(target: &str) -> String {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let mut query: Vec<_> = query.split_terminator('&').map(str::to_owned).collect();
    let mut segments = Vec::new();
    for segment in path.split('/') {
        let plain = segment.replace("%3A", ":");
        if plain.contains('%') || matches!(segment, "." | "..") {
            query.push(format!("{ID_PARAMETER}={segment}"));
            segments.push(ID_IN_QUERY.to_owned());
        } else {
            segments.push(plain);
        }
    }
    format!("{}{}{}", segments.join("/"), if query.is_empty() { "" } else { "?" }, query.join("&"))
}

/// `path` with those of `parameters` added that have a value.
pub fn with_query(path: &str, parameters: &[(&str, Option<&str>)]) -> String {
    parameters.iter().fold(path.to_owned(), |path, (name, value)| {
        let Some(value) = value else { return path };
        format!("{path}{}{name}={}", if path.contains('?') { '&' } else { '?' }, encode(value))
    })
}

/// An answer that is no success.
#[derive(Debug, Clone)]
pub struct ApiError {
    pub status: StatusCode,
    pub detail: String,
}

impl std::error::Error for ApiError {}

impl std::fmt::Display for ApiError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} ({})", self.detail, self.status)
    }
}

pub(super) enum Authorization {
    AdminKey(String),
    Iam { provider: SharedCredentialsProvider, region: String, held: Mutex<Option<Credentials>> },
}

/// Paths are below `/admin/v1`.
pub struct Client {
    url: String,
    authorization: Authorization,
    network: Arc<dyn Transport>,
    limits: Limits,
    pauses_ms: &'static [u64],
}

impl Client {
    pub(super) fn new(url: &str, authorization: Authorization, network: Arc<dyn Transport>) -> Self {
        Self { url: url.to_owned(), authorization, network, limits: LIMITS, pauses_ms: &PAUSES_MS }
    }

    /// Of a local stack.
    pub fn with_admin_key(url: &str, key: &str, network: Arc<dyn Transport>) -> Self {
        Self::new(url, Authorization::AdminKey(key.to_owned()), network)
    }

    /// For a caller that somebody is waiting for: one repeat, at once, and `timeout` for each try.
    #[must_use]
    pub fn impatient(self, timeout: Duration) -> Self {
        Self { limits: Limits { timeout, ..self.limits }, pauses_ms: &[0], ..self }
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &str) -> anyhow::Result<T> {
        self.call(Method::GET, path, Vec::new()).await
    }

    pub async fn put<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> anyhow::Result<T> {
        self.call(Method::PUT, path, serde_json::to_vec(body)?).await
    }

    pub async fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> anyhow::Result<T> {
        self.call(Method::POST, path, serde_json::to_vec(body)?).await
    }

    pub async fn delete(&self, path: &str) -> anyhow::Result<()> {
        self.call(Method::DELETE, path, Vec::new()).await
    }

    /// Gives each item of a list to `take`, holding one page at a time.
    pub async fn each<T: DeserializeOwned>(
        &self,
        path: &str,
        mut take: impl AsyncFnMut(T) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let (limit, mut cursor) = (eduv_consent_admin::MAX_LIMIT.to_string(), None::<String>);
        loop {
            let page = with_query(path, &[("limit", Some(&limit)), ("cursor", cursor.as_deref())]);
            let page: Page<T> = self.get(&page).await?;
            for item in page.items {
                take(item).await?;
            }
            cursor = page.next;
            if cursor.is_none() {
                return Ok(());
            }
        }
    }

    /// A whole list.
    pub async fn list<T: DeserializeOwned>(&self, path: &str) -> anyhow::Result<Vec<T>> {
        let mut items = Vec::new();
        let keep = async |item| {
            items.push(item);
            Ok(())
        };
        self.each(path, keep).await?;
        Ok(items)
    }

    async fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: Vec<u8>,
    ) -> anyhow::Result<T> {
        let request = Request::builder()
            .method(method)
            .uri(format!("{}{BASE_PATH}{}", self.url, past_the_gateway(path)))
            .header(header::CONTENT_TYPE, "application/json")
            .header("idempotency-key", Uuid::new_v4().to_string());
        let (head, body) = self.send(request.body(body.into())?).await?.into_parts();
        if !head.status.is_success() {
            // API Gateway's own errors have a `message`.
            let problem: Value = serde_json::from_slice(&body).unwrap_or_default();
            let detail =
                problem["detail"].as_str().or(problem["message"].as_str()).unwrap_or("the call failed");
            return Err(ApiError { status: head.status, detail: detail.to_owned() }.into());
        }
        serde_json::from_slice(if body.is_empty() { b"null" } else { &body })
            .with_context(|| format!("{} does not answer as the management API does", self.url))
    }

    async fn send(&self, request: Request<Bytes>) -> anyhow::Result<http::Response<Bytes>> {
        let mut tries = 0;
        loop {
            let answer =
                self.network.send(self.authorization.apply(request.clone()).await?, self.limits).await;
            let pause = self.pauses_ms.get(tries).filter(|_| match &answer {
                Ok(answer) => matches!(answer.status().as_u16(), 429 | 500 | 502..=504),
                Err(_) => tries + 1 < TRIES_WITHOUT_ANSWER,
            });
            let Some(pause) = pause else { return answer.with_context(|| self.unreachable()) };
            tokio::time::sleep(Duration::from_millis(*pause)).await;
            tries += 1;
        }
    }

    fn unreachable(&self) -> String {
        let is_local = matches!(self.authorization, Authorization::AdminKey(_));
        format!(
            "cannot reach {}{}",
            self.url,
            if is_local { " (is `eduv-consent serve` running?)" } else { "" }
        )
    }
}

impl Authorization {
    pub(super) fn iam(config: &SdkConfig) -> anyhow::Result<Self> {
        Ok(Self::Iam {
            provider: config.credentials_provider().context("no AWS credentials")?,
            region: config.region().context("no AWS region")?.to_string(),
            held: Mutex::default(),
        })
    }

    async fn apply(&self, mut request: Request<Bytes>) -> anyhow::Result<Request<Bytes>> {
        match self {
            Self::AdminKey(key) => {
                request.headers_mut().insert(header::AUTHORIZATION, format!("Bearer {key}").try_into()?);
            }
            Self::Iam { provider, region, held } => {
                let mut held = held.lock().await;
                let lasts =
                    |it: &Credentials| it.expiry().is_none_or(|end| end > SystemTime::now() + RENEWAL_MARGIN);
                let credentials = match held.take().filter(lasts) {
                    Some(credentials) => credentials,
                    None => provider.provide_credentials().await.context("no AWS credentials")?,
                };
                sign_for("execute-api", &mut request, held.insert(credentials).clone(), region)?;
            }
        }
        Ok(request)
    }
}

pub(super) fn sign_for(
    service: &str,
    request: &mut Request<Bytes>,
    credentials: Credentials,
    region: &str,
) -> anyhow::Result<()> {
    let identity = credentials.into();
    let parameters = SigningParams::builder().identity(&identity).region(region).name(service);
    let parameters = parameters.time(SystemTime::now()).settings(SigningSettings::default()).build()?.into();
    let headers =
        request.headers().iter().filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?)));
    let (method, body) = (request.method().as_str(), SignableBody::Bytes(request.body()));
    let signable = SignableRequest::new(method, request.uri().to_string(), headers, body)?;
    let (instructions, _) = sign(signable, &parameters)?.into_parts();
    instructions.apply_to_request_http1x(request);
    Ok(())
}
