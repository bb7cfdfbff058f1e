//! Events for the vendor's webhooks. `tests/client/webhooks.test.mjs` verifies their signatures.

use std::sync::{Arc, Mutex};

use eduv_consent_tests::{Fate, Mock, command, eventually};
use jiff::SignedDuration;
use serde_json::{Value, json};

use super::scripted::{Act, PARTNER, Scripted, body, each, text};

type Script = fn(&Value) -> Act;

struct Receiver {
    mock: Mock,
    script: Arc<Mutex<Script>>,
}

impl Receiver {
    async fn register(it: &Scripted, name: &str, types: Value, script: Script) -> Self {
        let script = Arc::new(Mutex::new(script));
        let current = script.clone();
        let mock = Mock::start(move |request| {
            let act = current.lock().unwrap()(&body(&request));
            async move {
                match act {
                    Act::Answer(response) => Some(response),
                    Act::HangUp => None,
                    Act::Stall => std::future::pending().await,
                }
            }
        })
        .await;
        it.admin
            .put(&format!("/webhooks/{name}"), &json!({"url": mock.url, "types": types}))
            .await
            .expect(200);
        Self { mock, script }
    }

    async fn events(&self, count: usize) -> Value {
        let come = async || Some(self.mock.requests()).filter(|requests| requests.len() >= count);
        eventually(&format!("{count} events have come"), come).await.iter().map(body).collect()
    }
}

fn takes(_: &Value) -> Act {
    text(204, "")
}

#[tokio::test]
async fn a_webhook_is_registered_changed_and_deleted_and_shows_its_secret_once() {
    let it = Scripted::start().await;
    let (path, url) = ("/webhooks/crm", "https://crm.example/events");
    let first = it.admin.put(path, &json!({"url": url})).await.expect(200);
    assert!(first["secret"].as_str().unwrap().starts_with("whsec_"));
    let changed = it.admin.put(path, &json!({"url": url, "types": ["ended"]})).await.expect(200);
    assert_eq!(changed, json!({"name": "crm", "url": url, "types": ["eduv.consent.ended"]}));
    assert_eq!(it.admin.get(path).await.expect(200), changed);
    assert_eq!(it.list("/webhooks").await, [changed]);
    let rotated = it.admin.call("POST", "/webhooks/crm/rotate", "").await.expect(200);
    assert!(
        rotated["secret"].is_string()
            && rotated["secret"] != first["secret"]
            && rotated["overlapUntil"].is_string()
    );

    for (path, request, field) in [
        (path, json!({"url": "http://crm.example/"}), "url"),
        (path, json!({"url": "https://10.0.0.7/"}), "url"),
        (path, json!({"url": "https://user:word@crm.example/"}), "url"),
        (path, json!({"url": url, "types": []}), "types"),
        (path, json!({"url": url, "types": ["eduv.consent.revoked"]}), "types"),
        (path, json!({"url": url, "type": ["ended"]}), "type"),
        ("/webhooks/a%20b", json!({"url": url}), "name"),
    ] {
        let problem = it.admin.put(path, &request).await.expect(400);
        assert!(problem["detail"].as_str().unwrap().starts_with(field), "{problem}");
    }
    it.admin.post("/webhooks/crm/rotate", &json!({"overlapSeconds": 99_999_999})).await.expect(400);
    for number in 2..=11 {
        let reply = it.admin.put(&format!("/webhooks/{number}"), &json!({"url": url})).await;
        reply.expect(if number <= 10 { 200 } else { 409 });
    }
    assert_eq!(it.admin.delete(path).await.status, 204);
    assert_eq!(it.admin.delete(path).await.expect(404)["detail"], r#"there is no such webhook: "crm""#);
}

#[tokio::test]
async fn each_gets_its_types_as_the_queue_does_while_another_hangs() {
    let it = Scripted::start().await;
    let hanging = Receiver::register(&it, "hanging", Value::Null, |_| Act::Stall).await;
    let all = Receiver::register(&it, "all", Value::Null, takes).await;
    let ends = Receiver::register(&it, "ends", json!(["eduv.consent.ended"]), takes).await;
    let consent = it.grant("A").await;
    hanging.events(1).await;
    it.narrow(&consent).await;
    it.decide(&consent, "revoke").await;

    let events = all.events(3).await;
    let types = ["activated", "narrowed", "ended"].map(|name| format!("eduv.consent.{name}"));
    assert_eq!(each(&events, "type"), types);
    assert_eq!(ends.events(1).await, json!([events[2]]));
    let queued = it.drain("EventsQueueUrl").await;
    assert_eq!(
        Value::from_iter(queued.iter().map(|body| serde_json::from_str::<Value>(body).unwrap())),
        events
    );
    it.delivery(&consent, json!({"kind": "revoke", "state": "delivered"})).await;
    assert_eq!(each(&it.list("/deliveries?webhook=hanging").await.into(), "state"), ["pending"; 3]);
    assert!(it.list(&format!("/deliveries?partner={PARTNER}")).await.iter().all(|it| it["kind"] != "event"));
}

#[tokio::test]
async fn a_webhook_that_hangs_is_rationed_and_the_partner_is_not() {
    let it = Scripted::start().await;
    let slow = Receiver::register(&it, "slow", Value::Null, |_| Act::Stall).await;
    let first = it.grant("A").await;
    it.delivery(&first, json!({"webhook": "slow", "attemptCount": 1})).await;
    for school in ["B", "C", "D", "E"] {
        let consent = it.grant(school).await;
        it.delivery(&consent, json!({"kind": "notification", "state": "delivered"})).await;
        it.delivery(&consent, json!({"webhook": "slow"})).await;
    }
    it.sweeps(1).await;
    // Five without the ration. A third call fits if this machine took half a minute.
    assert!(slow.mock.requests().len() <= 3);
}

#[tokio::test]
async fn a_refused_event_holds_up_no_end_and_fails_after_three_days_and_is_replayed() {
    let it = Scripted::start().await;
    let crm = Receiver::register(&it, "crm", Value::Null, |_| text(500, "")).await;
    let consent = it.grant("A").await;
    crm.events(1).await;
    it.decide(&consent, "revoke").await;
    let ended = json!({"eventType": "eduv.consent.ended", "state": "pending"});
    let has_tried = async |since: u64| {
        let tried = async || {
            it.delivery(&consent, ended.clone()).await["attemptCount"].as_u64().filter(|it| *it > since)
        };
        eventually("the end has been tried", tried).await
    };
    let tries = has_tried(0).await;

    it.advance(SignedDuration::from_hours(73));
    let failed = it.delivery(&consent, json!({"webhook": "crm", "state": "failed"})).await;
    assert_eq!(json!([failed["kind"], failed["eventType"]]), json!(["event", "eduv.consent.activated"]));
    assert_eq!(failed["attempts"][0]["httpStatus"], 500);
    has_tried(tries).await;
    let run = async |line: &str| {
        let mut cli = command("eduv-consent");
        let output = cli.args(line.split(' ')).arg("--data-dir").arg(it.data_dir()).output().await.unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    assert!(run("doctor").await.contains("crm: 1 pending, 1 failed"));

    *crm.script.lock().unwrap() = takes;
    assert!(run("deliveries retry --failed --webhook crm").await.contains("activated>crm"));
    it.delivery(&consent, json!({"id": failed["id"], "state": "delivered"})).await;
    let requests = crm.mock.requests();
    let tries: Vec<_> = requests.iter().filter(|it| body(it)["type"] == "eduv.consent.activated").collect();
    let (first, last) = (tries[0], tries[tries.len() - 1]);
    assert_eq!((first.body(), &first.headers()["webhook-id"]), (last.body(), &last.headers()["webhook-id"]));
    assert_ne!(first.headers()["webhook-timestamp"], last.headers()["webhook-timestamp"]);
    it.advance(SignedDuration::from_hours(25));
    it.delivery(&consent, json!({"eventType": "eduv.consent.ended", "state": "delivered"})).await;
}

#[tokio::test]
async fn a_410_fails_at_once_and_a_name_used_again_gets_nothing_of_the_old_webhook() {
    let it = Scripted::start().await;
    let refuses = |event: &Value| text(if event["consentversion"] == 1 { 410 } else { 503 }, "");
    let old = Receiver::register(&it, "crm", Value::Null, refuses).await;
    let consent = it.grant("A").await;
    it.delivery(&consent, json!({"webhook": "crm", "state": "failed", "attemptCount": 1})).await;
    it.narrow(&consent).await;
    old.events(2).await;
    assert_eq!(it.admin.delete("/webhooks/crm").await.status, 204);

    let new = Receiver::register(&it, "crm", Value::Null, takes).await;
    assert_eq!(it.list("/deliveries").await.iter().filter(|it| it["kind"] == "event").count(), 0);
    it.advance(SignedDuration::from_mins(5));
    it.sweeps(1).await;
    it.decide(&consent, "revoke").await;
    assert_eq!(each(&new.events(1).await, "type"), ["eduv.consent.ended"]);
}

#[tokio::test]
async fn an_event_reaches_its_webhook_when_the_nudge_for_that_is_lost() {
    let it = Scripted::start().await;
    let crm = Receiver::register(&it, "crm", Value::Null, takes).await;
    it.calls.intercept(|call| {
        let is_nudge =
            call.function == "courier" && call.service == "SQS" && call.body.to_string().contains("webhook-");
        if is_nudge { Fate::Drop } else { Fate::Pass }
    });
    let consent = it.grant("A").await;
    it.delivery(&consent, json!({"webhook": "crm"})).await;
    it.advance(SignedDuration::from_mins(1));
    assert_eq!(crm.events(1).await[0]["subject"], consent["id"]);
}
