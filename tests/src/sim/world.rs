//! Carries every call of both vendors, and decides what goes wrong with it.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use bytes::Bytes;
use eduv_consent::local::{Functions, events, layout};
use eduv_consent_shared::env::Env;
use eduv_consent_shared::net::{Answer, NetError};
use fastrand::Rng;
use futures_util::future::{Either, select};
use http::{Request, Response};
use jiff::Timestamp;
use serde_json::{Value, json};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout};

use super::database::{self, Table};
use super::model::Model;
use super::setup::{Change, NAMES};
use super::{Options, Tally, Variant, spelling, webhooks};
use crate::{Call, json_response};

const VISIBILITY_TIMEOUT: Duration = Duration::from_secs(20);

tokio::task_local! {
    /// Ends the invocation that is running.
    static DEATH: Arc<Notify>;
}

pub(super) struct Site {
    pub functions: Functions,
    pub table: Table,
    /// For someone who calls this vendor from outside, with a clock that is nearly the same.
    pub outsider: Env,
}

pub(super) struct State {
    pub random: Rng,
    /// The chance, in a thousand, of each fault at each opportunity.
    pub fault_rate: u32,
    pub faults_struck: u64,
    /// The vendor whose endpoints are switched off for a restore.
    pub closed: Option<usize>,
    pub model: Model,
    pub tally: Tally,
    /// Calls and queued messages that have not come to an end.
    pub under_way: usize,
    /// With their vendor and the function that they are for.
    pub dead_letters: Vec<(usize, &'static str, String)>,
    /// The consumer's `Authorization` for data, and when that ends.
    pub bearer: Option<(String, Timestamp)>,
}

pub(super) struct World {
    pub variant: Variant,
    pub sites: [Site; 2],
    options: Options,
    /// The vendor that has its own [`spelling`].
    speller: Option<usize>,
    started: Instant,
    state: Mutex<State>,
}

impl World {
    pub fn new(variant: Variant, sites: [Site; 2], options: Options, mut random: Rng) -> Self {
        let (fault_rate, faults_struck, closed, tally, under_way, dead_letters, bearer) = Default::default();
        let speller = Some(random.usize(..2));
        let model = Model::new(variant);
        let state = State {
            random,
            fault_rate,
            faults_struck,
            closed,
            model,
            tally,
            under_way,
            dead_letters,
            bearer,
        };
        let world =
            Self { variant, sites, options, speller, started: Instant::now(), state: Mutex::new(state) };
        Self { speller: speller.filter(|_| world.has(Change::Spelling)), ..world }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn has(&self, change: Change) -> bool {
        self.options.changes.iter().flatten().any(|it| *it == change)
    }

    pub fn pick<T: Clone>(&self, choices: &[T]) -> T {
        self.state().random.choice(choices).unwrap().clone()
    }

    pub fn chance(&self, one_in: u8) -> bool {
        self.state().random.u8(..one_in) == 0
    }

    /// Mostly the first, so that much happens to one.
    pub fn school(&self) -> usize {
        usize::from(self.chance(4))
    }

    /// Which of a school's two identifiers somebody uses.
    pub fn names(&self) -> [bool; 2] {
        if self.has(Change::Directory) {
            self.pick(&[[true, false], [false, true], [true, true]])
        } else {
            [true, false]
        }
    }

    pub fn note(&self, what: &'static str, detail: impl FnOnce() -> String) {
        self.state().tally.count(what);
        if self.options.trace {
            eprintln!("{:>12.3} {what} {}", self.started.elapsed().as_secs_f64(), detail());
        }
    }

    pub fn strikes(&self, fault: &'static str) -> bool {
        let rate = self.state().fault_rate;
        let strikes = rate > 0 && self.state().random.u32(..1000) < rate;
        if strikes {
            self.state().faults_struck += 1;
            self.note(fault, String::new);
        }
        strikes
    }

    /// Usually milliseconds; as a fault, up to `longest`.
    async fn delay(&self, longest: Duration) {
        let longest = if self.strikes("fault: delayed") { longest.as_millis() as u64 } else { 30 };
        let millis = self.state().random.u64(..=longest);
        sleep(Duration::from_millis(millis)).await;
    }

    /// Runs `work` whatever becomes of the one who started it.
    pub fn spawn<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl Future<Output = T> + Send + 'static,
    ) -> tokio::task::JoinHandle<T> {
        self.state().under_way += 1;
        let world = self.clone();
        tokio::spawn(async move {
            let result = work.await;
            world.state().under_way -= 1;
            result
        })
    }

    /// `None` if the function failed or died.
    pub async fn invoke(&self, vendor: usize, function: &str, event: String) -> Option<String> {
        let death = Arc::new(Notify::new());
        let running =
            Box::pin(DEATH.scope(death.clone(), self.sites[vendor].functions.invoke(function, event)));
        match select(running, Box::pin(death.notified())).await {
            Either::Left((answer, _)) => answer.ok(),
            Either::Right(_) => None,
        }
    }

    /// A request to a vendor's API Gateway.
    pub async fn gateway(&self, vendor: usize, request: Request<Bytes>) -> Response<Bytes> {
        let route = layout::route(request.method().as_str(), request.uri().path()).unwrap();
        let event = events::http(&request, route, request.uri().host().unwrap(), "request");
        if self.state().closed == Some(vendor) && request.uri().path().starts_with("/consent/") {
            return json_response(503, &json!({"message": "Service Unavailable"}));
        }
        let began = {
            let state = self.state();
            (state.model.tick, state.faults_struck)
        };
        let response = match self.invoke(vendor, route.function, event).await {
            Some(answer) => events::http_response(&answer).unwrap(),
            None => json_response(500, &json!({"message": "Internal Server Error"})),
        };
        let text = String::from_utf8_lossy;
        self.note("HTTP calls", || {
            let (asked, answer) = (text(request.body()), text(response.body()));
            format!(
                "{} {} {asked:.400} -> {} {answer:.900}",
                request.method(),
                request.uri(),
                response.status()
            )
        });
        if request.method() == "PUT" && request.uri().path().starts_with("/consent/") {
            let message = serde_json::from_slice(request.body()).unwrap();
            let mut state = self.state();
            let undisturbed_since = (state.faults_struck == began.1).then_some(began.0);
            let status = response.status().as_u16();
            let is_calm = state.fault_rate == 0;
            state
                .model
                .require(!is_calm || status < 500, || format!("{message} got {status} without a fault"));
            state.model.message_arrived(vendor, (request.uri().path(), &message), status, undisturbed_since);
        }
        response
    }

    /// A call by one of `vendor`'s functions.
    pub async fn carry(
        self: Arc<Self>,
        vendor: usize,
        function: &'static str,
        request: Request<Bytes>,
        patience: Duration,
    ) -> Answer {
        self.may_die().await;
        let mut call = Call::of(function, &request);
        self.options.bug.inspect(|bug| bug.rewrite(&mut call));
        let lost = || Err(NetError::Io("the connection broke".to_owned()));
        if self.strikes("fault: dropped") {
            return lost();
        }
        if let Some(answer) = self.options.bug.and_then(|bug| bug.answer(&call)) {
            return Ok(answer);
        }
        if call.operation.starts_with("PUT") && self.strikes("fault: error under HTTP 200") {
            return Ok(json_response(200, &json!({"status": 99, "statusMessage": "try again"})));
        }
        if call.service == "HTTP" && self.strikes("fault: duplicated") {
            self.spawn(self.clone().arrive(vendor, call.clone(), request.clone(), Duration::from_secs(60)));
        }
        // A call that is delayed past the caller's patience still takes effect.
        let arrival = self.spawn(self.clone().arrive(vendor, call, request, patience * 3 / 2));
        let answer = timeout(patience, arrival).await.map_err(|_| NetError::Timeout(patience))?.unwrap();
        self.may_die().await;
        if self.strikes("fault: answer lost") { lost() } else { Ok(answer) }
    }

    async fn may_die(&self) {
        if DEATH.try_with(|death| self.strikes("fault: function died").then(|| death.notify_one()))
            == Ok(Some(()))
        {
            std::future::pending::<()>().await;
        }
    }

    fn arrive(
        self: Arc<Self>,
        vendor: usize,
        call: Call,
        mut request: Request<Bytes>,
        longest_delay: Duration,
    ) -> futures_util::future::BoxFuture<'static, Response<Bytes>> {
        Box::pin(async move {
            self.delay(longest_delay).await;
            let (status, answer) = match call.service {
                "DynamoDB" => self.dynamodb(vendor, &call),
                "SQS" => self.sqs(vendor, &call),
                _ if request.uri().host() == Some(webhooks::HOST) => {
                    return webhooks::receive(&self, vendor, &call.body);
                }
                _ => {
                    let to = usize::from(request.uri().host().unwrap().starts_with(NAMES[1]));
                    if self.speller == Some(vendor) {
                        spelling::respell_request(&mut request);
                    } else if self.speller == Some(to) {
                        request.headers_mut().remove("accept-encoding");
                    }
                    let mut response = self.gateway(to, request).await;
                    if self.speller == Some(to) {
                        spelling::respell_list(&mut response);
                    }
                    return response;
                }
            };
            self.note("AWS calls", || {
                format!("{} {} {} -> {status}", NAMES[vendor], call.function, call.operation)
            });
            Response::builder().status(status).body(answer).unwrap()
        })
    }

    fn dynamodb(&self, vendor: usize, call: &Call) -> (u16, Bytes) {
        for (fault, is_conflict) in [("fault: throttled", false), ("fault: transaction conflict", true)] {
            if self.strikes(fault) {
                let (status, answer) = database::turn_away(call, is_conflict);
                return (status, answer.to_string().into());
            }
        }
        // An index lags far more often than anything fails.
        let lags = || {
            let lags = self.state().fault_rate > 0 && self.state().random.u8(..4) == 0;
            lags.then(|| self.note("fault: stale read", String::new)).is_some()
        };
        let (status, answer) = self.sites[vendor].table.execute(call, lags);
        let in_transaction =
            call.body["TransactItems"].as_array().into_iter().flatten().map(|it| &it["Put"]["Item"]);
        let written: Vec<_> = in_transaction.chain([&call.body["Item"]]).filter(|_| status == 200).collect();
        let documents = |start| written.iter().filter_map(move |item| database::document(item, start));
        for partner in documents("PARTNER#").filter(|it| it["services"].is_array()) {
            self.state().model.registered(vendor, &partner);
        }
        let consents: Vec<_> = documents("CONSENTS#").collect();
        if !consents.is_empty() {
            self.note("commits", || format!("{} {} {}", NAMES[vendor], call.function, json!(consents)));
            let is_expiry = |item: &&Value| {
                item["pk"]["S"].as_str().is_some_and(|pk| pk.starts_with("HISTORY#"))
                    && item["doc"]["S"].as_str().is_some_and(|doc| doc.contains(r#""action":"expired""#))
            };
            written
                .iter()
                .copied()
                .filter(is_expiry)
                .for_each(|_| self.note("end dates that came", String::new));
            let (token, is_import) =
                (call.body["ClientRequestToken"].to_string(), documents("IMPORT#").count() > 0);
            self.state().model.committed(vendor, token, consents, is_import);
        }
        (status, answer)
    }

    fn sqs(self: &Arc<Self>, vendor: usize, call: &Call) -> (u16, Bytes) {
        assert_eq!(call.operation, "SendMessage");
        let queue = layout::QUEUES.iter().find(|queue| call.body["QueueUrl"] == queue.name).unwrap();

        if let Some(function) = queue.consumer {
            for _ in 0..=usize::from(self.strikes("fault: duplicated")) {
                self.enqueue(vendor, function, call.body["MessageBody"].as_str().unwrap().to_owned());
            }
        }
        (200, Bytes::from_static(br#"{"MessageId": "m"}"#))
    }

    /// Each message takes its own time, which is what reorders them.
    pub fn enqueue(self: &Arc<Self>, vendor: usize, function: &'static str, body: String) {
        let world = self.clone();
        self.spawn(async move {
            for _ in 0..layout::MAX_RECEIVE_COUNT {
                world.delay(Duration::from_secs(30)).await;
                let answer = world.invoke(vendor, function, events::sqs([("m", body.as_str())])).await;
                if answer.is_some_and(|answer| events::sqs_failures(&answer).unwrap().is_empty()) {
                    return;
                }
                sleep(VISIBILITY_TIMEOUT).await;
            }
            world.note("dead letters", || body.clone());
            world.state().dead_letters.push((vendor, function, body));
        });
    }
}
