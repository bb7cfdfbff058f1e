//! One vendor's real functions, on a table, a queue and a web that are all in memory, under a clock that stands still.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use eduv_consent::local::{Functions, base_settings, events, layout};
use eduv_consent_shared::auth::{self, Issuer, KeyRing, Purpose, RingKey, Secrets, TokenScopes};
use eduv_consent_shared::env::{Clock, Env};
use eduv_consent_shared::net::{Answer, Limits, NetError, Transport};
use fastrand::Rng;
use futures_util::future::BoxFuture;
use http::{Request, Response, header};
use jiff::Timestamp;
use serde_json::{Value, json};
use tempfile::TempDir;
use uuid::Uuid;

use super::keys::{Holder, Key};
use super::register::{READER, SENDER, key_set_url};
use super::table::Table;
use super::text;
use crate::{Call, json_response};

pub const HOST: &str = "vendor.example";
pub const URL: &str = "https://vendor.example";
pub const NOW: Timestamp = Timestamp::constant(1_800_000_000, 0);

pub struct Site {
    pub env: Env,
    functions: Functions,
    outside: Arc<Outside>,
    /// Each partner's `Authorization`, with all scopes but those that need no consent.
    bearers: [(&'static str, String); 2],
    _secrets: TempDir,
}

struct Outside {
    table: Table,
    inbox: Mutex<Vec<String>>,
    /// By URL. Any other is out of reach.
    web: Mutex<BTreeMap<String, Response<Bytes>>>,
    random: Mutex<Rng>,
}

impl Clock for Outside {
    fn now(&self) -> Timestamp {
        NOW
    }

    fn uuid(&self) -> Uuid {
        uuid::Builder::from_random_bytes(self.random.lock().unwrap().u128(..).to_le_bytes()).into_uuid()
    }
}

impl Transport for Outside {
    fn send(&self, request: Request<Bytes>, _: Limits) -> BoxFuture<'_, Answer> {
        let call = Call::of("any", &request);
        let answer = match call.service {
            "DynamoDB" => {
                let (status, body) = self.table.execute(&call.operation, call.body);
                Some(json_response(status, &body))
            }
            "SQS" => {
                if call.body["QueueUrl"] == "Inbox" {
                    self.inbox.lock().unwrap().push(call.body["MessageBody"].as_str().unwrap().to_owned());
                }
                Some(json_response(200, &json!({"MessageId": "m"})))
            }
            _ => self.web.lock().unwrap().get(&request.uri().to_string()).cloned(),
        };
        Box::pin(std::future::ready(answer.ok_or_else(|| NetError::Io("there is no such page".to_owned()))))
    }
}

impl Site {
    /// With nothing in its table.
    pub async fn empty() -> Self {
        let secrets = TempDir::new().unwrap();
        let keys = vec![RingKey::new(Key::of(Holder::Issuer).signing_key(), Timestamp::UNIX_EPOCH)];
        let ring = KeyRing { purpose: Purpose::Token, keys };
        std::fs::write(secrets.path().join("token-keys"), ring.to_secret().unwrap()).unwrap();
        let settings =
            base_settings(URL, secrets.path()).unwrap().with("AWS_ENDPOINT_URL", "https://aws.example");
        let settings = layout::QUEUES.iter().fold(settings, |all, queue| all.with(queue.setting, queue.name));
        let (inbox, web) = Default::default();
        let outside = Arc::new(Outside { table: Table::new(), inbox, web, random: Rng::with_seed(1).into() });
        let env = Env { settings: Arc::new(settings), transport: outside.clone(), clock: outside.clone() };

        let issuer = Issuer::new(&env, &Secrets::new(&env).unwrap()).unwrap();
        let scopes = TokenScopes { consent_free: Default::default(), ..TokenScopes::all() };
        let bearer = async |partner: &'static str| {
            let token =
                issuer.issue_with(&partner.parse().unwrap(), &scopes, auth::ACCESS_TOKEN_LIFETIME).await;
            (partner, format!("Bearer {}", token.unwrap()))
        };
        let bearers = [bearer(READER).await, bearer(SENDER).await];
        let functions = Functions::new(|_| env.clone()).unwrap();
        let site = Self { env, functions, outside, bearers, _secrets: secrets };
        site.publish(&format!("{URL}{}", auth::JWKS_PATH), json!({"keys": ring.jwks(NOW)}).to_string());
        for (partner, holder) in [(READER, Holder::Partner), (SENDER, Holder::Stranger)] {
            let keys = json!({"keys": [Key::of(holder).signing_key().public_jwk()]});
            site.publish(&key_set_url(partner), keys.to_string());
        }
        site
    }

    /// With what [`super::register`] describes.
    pub async fn filled() -> Self {
        let site = Self::empty().await;
        site.fill().await;
        site.table().keep();
        site
    }

    pub fn table(&self) -> &Table {
        &self.outside.table
    }

    /// Forgets all that the last input did.
    pub fn reset(&self) {
        self.table().undo();
        self.outside.inbox.lock().unwrap().clear();
        self.outside.random.lock().unwrap().seed(2);
    }

    pub fn publish(&self, url: &str, body: impl Into<Bytes>) {
        self.answer_at(url, Response::new(body.into()));
    }

    pub fn answer_at(&self, url: &str, answer: Response<Bytes>) {
        self.outside.web.lock().unwrap().insert(url.to_owned(), answer);
    }

    /// As [`text::request`]. An `Authorization` that is a partner's name becomes its token, and that partner is given too.
    pub fn request(&self, input: &[u8]) -> Option<(Request<Bytes>, Option<&'static str>)> {
        let (mut request, mut caller) = (text::request(input)?, None);
        if let Some(given) = request.headers_mut().get_mut(header::AUTHORIZATION)
            && let Some((partner, bearer)) = self.bearers.iter().find(|(partner, _)| *given == *partner)
        {
            (*given, caller) = (bearer.parse().unwrap(), Some(*partner));
        }
        Some((request, caller))
    }

    /// `None` where API Gateway would call no function. Nothing is ever down here, so a 5xx is a finding.
    pub async fn call(&self, request: &Request<Bytes>) -> Option<Response<Bytes>> {
        let route = layout::route(request.method().as_str(), &events::path(request.uri())?)?;
        let answer = self.functions.invoke(route.function, events::http(request, route, HOST, "r")).await;
        self.functions.afterwards(route.function).await;
        let answer = events::http_response(&answer.unwrap()).unwrap();
        assert!(!answer.status().is_server_error(), "{}: {answer:?}", request.uri());
        Some(answer)
    }

    /// A call of the harness's own, which must succeed.
    pub async fn manage(&self, method: &str, path: &str, body: &Value) -> Value {
        let request = Request::builder().method(method).uri(format!("/admin/v1{path}"));
        let body = if body.is_null() { Bytes::new() } else { body.to_string().into() };
        let answer = self.call(&request.body(body).unwrap()).await.unwrap();
        assert!(answer.status().is_success(), "{method} {path}: {answer:?}");
        serde_json::from_slice(answer.body()).unwrap()
    }

    pub async fn get(&self, path: &str) -> Value {
        self.manage("GET", path, &Value::Null).await
    }

    /// Has the processor apply what was queued, which must succeed.
    pub async fn process(&self) {
        let queued = std::mem::take(&mut *self.outside.inbox.lock().unwrap());
        for body in queued {
            let answer = self.functions.invoke("processor", events::sqs([("m", body.as_str())])).await;
            assert!(events::sqs_failures(&answer.unwrap()).unwrap().is_empty(), "a dead letter: {body}");
        }
    }
}
