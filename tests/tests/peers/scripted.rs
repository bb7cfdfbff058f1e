//! A stack with one partner, whose Consent API the test scripts.

use std::ops::Deref;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use eduv_consent_shared::settings;
use eduv_consent_tests::{Caller, Mock, Stack, Vendor, eventually, json_response, samples};
use http::{Method, Request, Response};
use jiff::SignedDuration;
use serde_json::{Value, json};

pub const PARTNER: &str = "rekenrijk";
/// Only a test's own `sync`, or its clock, starts a poll after the first.
pub const RARE_POLLS: (&str, &str) = (settings::POLL_INTERVAL_SECONDS, "3600");

pub enum Act {
    Answer(Response<Bytes>),
    HangUp,
    Stall,
}

pub fn answer(status: u16, body: &Value) -> Act {
    Act::Answer(json_response(status, body))
}

pub fn text(status: u16, body: &'static str) -> Act {
    Act::Answer(Response::builder().status(status).body(body.into()).unwrap())
}

pub fn accepted() -> Act {
    text(202, "")
}

pub fn refusal(http: u16, code: u32) -> Act {
    answer(http, &json!({"status": code, "statusMessage": "in the partner's words"}))
}

type Script = Arc<dyn Fn(&Request<Bytes>) -> Act + Send + Sync>;

/// Takes every message and lists nothing, until the test says otherwise. Each token that it issues is new.
pub struct Api {
    pub mock: Mock,
    scripts: Arc<Mutex<[Script; 2]>>,
}

impl Api {
    pub async fn start() -> Self {
        let scripts: [Script; 2] = [Arc::new(|_| accepted()), Arc::new(|_| answer(200, &json!([])))];
        let (scripts, tokens) = (Arc::new(Mutex::new(scripts)), AtomicUsize::new(0));
        let current = scripts.clone();
        let mock = Mock::start(move |request| {
            let [put, get] = current.lock().unwrap().clone();
            let act = match *request.method() {
                Method::PUT => put(&request),
                Method::GET => get(&request),
                _ => answer(
                    200,
                    &json!({"access_token": format!("t{}", tokens.fetch_add(1, Ordering::SeqCst))}),
                ),
            };
            async move {
                match act {
                    Act::Answer(response) => Some(response),
                    Act::HangUp => None,
                    Act::Stall => std::future::pending().await,
                }
            }
        });
        Self { mock: mock.await, scripts }
    }

    pub fn registration(&self) -> Value {
        let url = &self.mock.url;
        let api =
            json!({"baseUrl": format!("{url}/v0"), "tokenUrl": format!("{url}/token"), "clientId": "us"});
        samples::with(samples::partner(), json!({"consentApi": api}))
    }

    pub fn on_put(&self, script: impl Fn(&Request<Bytes>) -> Act + Send + Sync + 'static) {
        self.scripts.lock().unwrap()[0] = Arc::new(script);
    }

    pub fn on_get(&self, script: impl Fn(&Request<Bytes>) -> Act + Send + Sync + 'static) {
        self.scripts.lock().unwrap()[1] = Arc::new(script);
    }

    /// Lists `records` under `/statuses`, and has no other list.
    pub fn lists(&self, records: Value) {
        self.on_get(
            move |request| if is_statuses(request) { answer(200, &records) } else { refusal(405, 99) },
        );
    }

    pub fn requests(&self, method: &Method) -> Vec<Request<Bytes>> {
        self.mock.requests().into_iter().filter(|request| request.method() == method).collect()
    }

    /// The last part of the path of each PUT so far.
    pub fn puts(&self) -> Vec<String> {
        let last_part =
            |request: &Request<Bytes>| request.uri().path().rsplit('/').next().unwrap().to_owned();
        self.requests(&Method::PUT).iter().map(last_part).collect()
    }

    pub async fn has_had(&self, puts: usize) {
        eventually(&format!("{puts} messages have come"), async || (self.puts().len() >= puts).then_some(()))
            .await;
    }
}

pub fn is_statuses(request: &Request<Bytes>) -> bool {
    request.uri().path().ends_with("/statuses")
}

pub fn body(request: &Request<Bytes>) -> Value {
    serde_json::from_slice(request.body()).unwrap()
}

/// It derefs to its [`Stack`].
pub struct Scripted {
    pub api: Api,
    /// Calls the stack as the partner.
    pub partner: Caller,
    stack: Stack,
}

impl Scripted {
    /// Returns after the first poll.
    pub async fn start() -> Self {
        let (stack, api) = tokio::join!(Stack::with(&[RARE_POLLS]), Api::start());
        let partner = stack.register(PARTNER, &api.registration()).await;
        polled(&stack, PARTNER, &Value::Null).await;
        Self { api, partner, stack }
    }

    pub async fn grant(&self, school: &str) -> Value {
        self.start_consent(PARTNER, school, "students-api", &["student.basic", "student.communication"]).await
    }

    /// Leaves a consent for `students-api` just `student.basic`.
    pub async fn narrow(&self, consent: &Value) {
        let path = format!("/consents/{}/accept", consent["id"].as_str().unwrap());
        self.admin
            .post(&path, &json!({"actor": samples::ACTOR, "scopes": ["student.basic"]}))
            .await
            .expect(200);
    }

    pub async fn current(&self, consent: &Value) -> Value {
        self.admin.get(&format!("/consents/{}", consent["id"].as_str().unwrap())).await.expect(200)
    }

    /// Waits for a delivery of `consent` that has all of the fields of `wanted`.
    pub async fn delivery(&self, consent: &Value, wanted: Value) -> Value {
        let wanted = samples::with(wanted, json!({"consentId": consent["id"]}));
        eventually(&format!("there is a delivery like {wanted}"), async || {
            let is_wanted =
                |it: &Value| wanted.as_object().unwrap().iter().all(|(name, value)| it[name] == *value);
            self.list("/deliveries").await.into_iter().find(is_wanted)
        })
        .await
    }

    pub async fn retry(&self, delivery: &Value) {
        let path = format!("/deliveries/{}/retry", delivery["id"].as_str().unwrap());
        let reply = self.admin.post(&path, &json!({})).await;
        assert!(matches!(reply.status, 200 | 202), "{}", reply.text());
    }

    /// Has the partner compared in full, and gives the report.
    pub async fn sync(&self) -> Value {
        sync(self, PARTNER).await
    }

    /// Moves the clock on to the next scheduled poll, and gives its report.
    pub async fn poll_after(&self, hours: i64) -> Value {
        let last = poll_status(self, PARTNER).await["lastPoll"].clone();
        self.advance(SignedDuration::from_hours(hours));
        polled(self, PARTNER, &last).await
    }

    /// Waits until the sweeper has made `count` more rounds.
    pub async fn sweeps(&self, count: usize) {
        let is_round = |call: &&eduv_consent_tests::Call| call.body.to_string().contains("\"UNSETTLED\"");
        let rounds = || self.calls.by("sweeper").iter().filter(is_round).count();
        let wanted = rounds() + count + 1;
        eventually("the sweeper has been round", async || (rounds() >= wanted).then_some(())).await;
    }
}

impl Deref for Scripted {
    type Target = Stack;

    fn deref(&self) -> &Stack {
        &self.stack
    }
}

pub async fn poll_status(stack: &Vendor, partner: &str) -> Value {
    stack.admin.get(&format!("/partners/{partner}/sync")).await.expect(200)
}

/// Waits for the report of a poll after `last`.
pub async fn polled(stack: &Vendor, partner: &str, last: &Value) -> Value {
    eventually("the partner has been polled", async || {
        Some(poll_status(stack, partner).await["lastPoll"].clone()).filter(|report| report != last)
    })
    .await
}

pub async fn sync(stack: &Stack, partner: &str) -> Value {
    stack.admin.post(&format!("/partners/{partner}/sync"), &json!({})).await.expect(202);
    eventually("the comparison is done", async || {
        let status = poll_status(stack, partner).await;
        (status["syncRequested"] == false && status["running"].is_null())
            .then(|| status["lastComparison"].clone())
    })
    .await
}

/// Runs the command line against `stack`, and gives its exit code and all that it printed.
pub async fn cli(stack: &Stack, line: &str) -> (i32, String) {
    let mut cli = eduv_consent_tests::command("eduv-consent");
    let ran = cli
        .current_dir(stack.data_dir())
        .args(line.split(' '))
        .args(["--data-dir", "."])
        .output()
        .await
        .unwrap();
    (ran.status.code().unwrap(), String::from_utf8([ran.stdout, ran.stderr].concat()).unwrap())
}

/// The values of one field of each item in a JSON list.
pub fn each(list: &Value, field: &str) -> Vec<Value> {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}
