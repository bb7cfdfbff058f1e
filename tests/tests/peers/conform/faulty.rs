//! A small Consent API that shares no code with ours, with one fault at a time.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use eduv_consent_tests::samples::{self, with};
use eduv_consent_tests::{Mock, json_response};
use http::{Method, Request, Response};
use jiff::Timestamp;
use serde_json::{Value, json};

pub const TOKEN: &str = "the-partners-token";
pub const BYSTANDERS_SCHOOL: &str = "200B200";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    Flawless,
    EmptyIs404,
    EmptyIs204,
    GivesNoToken,
    NoVersion,
    TakesAnyToken,
    WritesWithoutToken,
    Answers200,
    RefusesRepeats,
    StoresRepeats,
    IgnoresSince,
    IgnoresSchool,
    FindsNoSchool,
    PascalCase,
    AddsAScope,
    TakesReusedIds,
    TakesUnknownIds,
    IgnoresRevokes,
    SinceIsCreation,
    Revives,
    ErrorsAre422,
    IgnoresIds,
    StoresWhatItRefuses,
    /// It ignores a revoke, and from then on has nothing to list.
    GoesDark,
    /// What it takes stays in its queue.
    Slow,
}

struct Held {
    record: Value,
    changed_at: Timestamp,
}

struct State {
    fault: Fault,
    /// The caller's role.
    role: String,
    held: Vec<Held>,
    is_dark: bool,
}

pub struct Partner {
    pub mock: Mock,
    state: Arc<Mutex<State>>,
}

fn bystander() -> Value {
    let ids = json!({"providerReferenceId": "bystander", "providerStatus": "accepted"});
    with(with(samples::request("bystander"), ids), json!({"school": samples::school(BYSTANDERS_SCHOOL)}))
}

impl Partner {
    /// It starts with one live consent, of another school.
    pub async fn start(fault: Fault, callers_role: &str) -> Self {
        let held = vec![Held { record: bystander(), changed_at: Timestamp::now() }];
        let state =
            Arc::new(Mutex::new(State { fault, role: callers_role.to_owned(), held, is_dark: false }));
        let shared = state.clone();
        let mock = Mock::start(move |request| {
            let mut answer = shared.lock().unwrap().answer(&request);
            if fault != Fault::NoVersion {
                answer.headers_mut().insert("api-version", "0.9.1".parse().unwrap());
            }
            std::future::ready(Some(answer))
        });
        Self { mock: mock.await, state }
    }

    pub fn registration(&self) -> Value {
        let (url, role) = (&self.mock.url, &self.state.lock().unwrap().role);
        json!({
            "name": "Faulty",
            "services": [{"api": "students-api", "ourRole": role, "scopes": ["student.basic"]}],
            "consentApi": {"baseUrl": url, "tokenUrl": format!("{url}/token"), "clientId": "us"},
        })
    }

    pub fn live(&self) -> usize {
        self.state.lock().unwrap().held.iter().filter(|it| it.record["providerStatus"] != "revoked").count()
    }

    pub fn has_its_bystander(&self) -> bool {
        self.state.lock().unwrap().held[0].record == bystander()
    }

    pub fn puts(&self) -> usize {
        self.mock.requests().iter().filter(|request| request.method() == Method::PUT).count()
    }
}

impl State {
    fn answer(&mut self, request: &Request<Bytes>) -> Response<Bytes> {
        let is_put = request.method() == Method::PUT;
        let is_let_in = match request.headers().get("authorization") {
            Some(token) => token == &format!("Bearer {TOKEN}") || self.fault == Fault::TakesAnyToken,
            None => is_put && self.fault == Fault::WritesWithoutToken,
        };
        let outcome = match request.uri().path() {
            "/token" if self.fault == Fault::GivesNoToken => {
                return json_response(401, &json!({"error": "invalid_client"}));
            }
            "/token" => return json_response(200, &json!({"access_token": TOKEN})),
            "/consent/notifications" | "/consent/requests"
                if !is_let_in && self.fault == Fault::StoresWhatItRefuses =>
            {
                self.start(serde_json::from_slice(request.body()).unwrap()).unwrap();
                return json_response(401, &json!({"status": 21}));
            }
            _ if !is_let_in => return json_response(401, &json!({"status": 21})),
            _ if !is_put && self.is_dark => return json_response(404, &json!({"status": 99})),
            _ if !is_put => return self.list(request.uri().query().unwrap_or_default()),
            "/consent/revokes" => self.revoke(&serde_json::from_slice(request.body()).unwrap()),
            "/consent/confirmations" => Err((404, 1001)),
            _ => self.start(serde_json::from_slice(request.body()).unwrap()),
        };
        match outcome {
            Ok(()) => Response::builder()
                .status(if self.fault == Fault::Answers200 { 200 } else { 202 })
                .body(Bytes::new())
                .unwrap(),
            Err((http, status)) => json_response(
                if self.fault == Fault::ErrorsAre422 { 422 } else { http },
                &json!({"status": status}),
            ),
        }
    }

    fn start(&mut self, message: Value) -> Result<(), (u16, u32)> {
        message.get("scopes").ok_or((400, 11))?;
        let (id, used) =
            (format!("{}ReferenceId", self.role), (400, if self.role == "provider" { 1002 } else { 1004 }));
        if self.fault == Fault::Slow {
            return Ok(());
        }
        let theirs = format!("theirs-{}", self.held.len());
        let own_side = json!({"providerReferenceId": theirs, "consumerReferenceId": theirs, "providerStatus": "pending"});
        let mut record = with(own_side, message);
        if self.fault == Fault::AddsAScope {
            record["scopes"].as_array_mut().unwrap().push("student.demographics".into());
        }
        let known = self.held.iter_mut().find(|it| it.record[&id] == record[&id]);
        let is_repeat = |it: &Held| ["school", "api"].iter().all(|field| it.record[field] == record[field]);
        match (known.map(|it| (is_repeat(it), it)), self.fault) {
            (None, _)
            | (Some((true, _)), Fault::StoresRepeats)
            | (Some((false, _)), Fault::TakesReusedIds) => {
                self.held.push(Held { record, changed_at: Timestamp::now() });
            }
            (Some((false, _)), _) | (_, Fault::RefusesRepeats) => return Err(used),
            (Some((_, known)), Fault::Revives) => known.record = record,
            _ => {}
        }
        Ok(())
    }

    fn revoke(&mut self, message: &Value) -> Result<(), (u16, u32)> {
        let (id, fault) = (format!("{}ReferenceId", self.role), self.fault);
        let mut named = self.held.iter_mut().filter(|it| it.record[&id] == message[&id]).peekable();
        if named.peek().is_none() && fault != Fault::TakesUnknownIds {
            return Err((404, 1001));
        }
        if fault == Fault::GoesDark {
            self.is_dark = true;
            return Ok(());
        }
        for it in
            named.filter(|it| fault != Fault::IgnoresRevokes && it.record["providerStatus"] != "revoked")
        {
            it.record["providerStatus"] = "revoked".into();
            if fault != Fault::SinceIsCreation {
                it.changed_at = Timestamp::now();
            }
        }
        Ok(())
    }

    fn list(&self, query: &str) -> Response<Bytes> {
        let query: BTreeMap<_, _> = url::form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        let is_wanted = |Held { record, changed_at }: &&Held| {
            query.iter().all(|(name, value)| match (name.as_str(), self.fault) {
                ("since", Fault::IgnoresSince) | ("orgMasterId", Fault::IgnoresSchool) => true,
                ("providerReferenceId" | "consumerReferenceId", Fault::IgnoresIds) => true,
                ("orgMasterId", Fault::FindsNoSchool) => false,
                ("since", _) => *changed_at > value.parse().unwrap(),
                ("orgMasterId", _) => record["school"] == samples::school(value),
                _ => record[name] == *value,
            })
        };
        let spelled = |it: &Held| match self.fault {
            Fault::PascalCase => {
                let fields = it.record.as_object().unwrap().iter();
                fields.map(|(name, value)| (name[..1].to_uppercase() + &name[1..], value.clone())).collect()
            }
            _ => it.record.clone(),
        };
        let records: Vec<Value> = self.held.iter().filter(is_wanted).map(spelled).collect();
        match self.fault {
            Fault::EmptyIs404 if records.is_empty() => json_response(404, &json!({"status": 99})),
            Fault::EmptyIs204 if records.is_empty() => {
                Response::builder().status(204).body(Bytes::new()).unwrap()
            }
            _ => json_response(200, &records.into()),
        }
    }
}
