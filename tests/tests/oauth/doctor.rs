//! `eduv-consent doctor`.

use eduv_consent_shared::auth::Algorithm;
use eduv_consent_shared::settings;
use eduv_consent_tests::samples::{self, SCHOOL, with};
use eduv_consent_tests::{Mock, Stack, eventually, json_response};
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use super::authority::{Authority, OIN};
use super::command::{put_file, run};
use super::fixtures::{PARTNER, calling, register};

pub struct Report(Value);

impl Report {
    pub async fn of(stack: &Stack) -> Self {
        let ran = run(stack, "doctor --json").await;
        let report: Value = serde_json::from_str(&ran.stdout).expect(&ran.stderr);
        assert_eq!(ran.code, i32::from(report["healthy"] == false));
        Self(report)
    }

    /// Asserts that `check` found `status`, with `words` in its detail or its fix.
    #[track_caller]
    pub fn has(&self, partner: Option<&str>, check: &str, status: &str, words: &str) {
        let is_it = |it: &Value| {
            (it["partner"].as_str(), &it["check"], &it["status"]) == (partner, &json!(check), &json!(status))
                && format!("{} {}", it["detail"], it["fix"]).contains(words)
        };
        assert!(self.0["findings"].as_array().unwrap().iter().any(is_it), "{:#}", self.0);
    }
}

pub async fn register_api(stack: &Stack, client_id: &str, url: &str, changes: Value) {
    let api = calling(url, changes).consent_api;
    stack.register(client_id, &with(samples::partner(), json!({"consentApi": api}))).await;
}

/// A partner that gives tokens, and answers everything else the same.
pub async fn answering(status: u16, body: Value) -> Mock {
    Mock::start(move |request| {
        std::future::ready(Some(match request.uri().path() {
            "/oauth2/token" => json_response(200, &json!({"access_token": "never-shown"})),
            _ => json_response(status, &body),
        }))
    })
    .await
}

#[tokio::test]
async fn two_connected_stacks_have_nothing_to_fix() {
    let (ours, theirs) = (Stack::start().await, Stack::start().await);
    let keys = |stack: &Stack| json!({"jwksUri": format!("{}/.well-known/jwks.json", stack.url)});
    theirs.register("us", &with(samples::partner(), keys(&ours))).await;
    let api = json!({"consentApi": calling(&theirs.url, json!({})).consent_api});
    ours.register(PARTNER, &with(with(samples::partner(), keys(&theirs)), api)).await;
    eventually("a poll has finished", async || {
        let status = ours.admin.get("/partners/rekenrijk/sync").await.expect(200);
        (status["lastPoll"].is_object() || status["lastComparison"].is_object()).then_some(())
    })
    .await;
    let ran = run(&ours, "doctor").await;
    assert!(ran.text().ends_with(", warnings: 0, failed: 0"), "{}", ran.stdout);
    assert!(ran.text().contains("Partner rekenrijk\n  ok       its keys"), "{}", ran.stdout);
}

#[tokio::test]
async fn a_service_that_the_profiles_cannot_serve_is_reported() {
    let stack = Stack::with(&[(settings::PROFILES, "bron,afnemer")]).await;
    for (partner, role, mode) in [
        ("served", "provider", "pull"),
        ("served-too", "consumer", "pull"),
        ("receives", "provider", "push"),
        ("sends", "consumer", "push"),
    ] {
        let (api, scope) =
            if mode == "push" { ("results-api", "result") } else { ("students-api", "student.basic") };
        let service = json!({"api": api, "scopes": [scope], "ourRole": role, "mode": mode});
        stack.register(partner, &json!({"name": partner, "services": [service]})).await;
    }
    let report = Report::of(&stack).await;
    report.has(Some("receives"), "profiles", "failed", "add verzender");
    report.has(Some("sends"), "profiles", "failed", "add ontvanger");
    assert_eq!(
        report.0["findings"].as_array().unwrap().iter().filter(|it| it["check"] == "profiles").count(),
        2
    );
}

#[tokio::test]
async fn each_broken_link_gets_its_own_fix() {
    let (stack, theirs) = (Stack::start().await, Stack::start().await);
    let lost = answering(404, json!({"statusMessage": "no\u{1b}[2J"})).await;
    let silent = Mock::start(|_| async { None }).await;
    register_api(&stack, "unregistered", &theirs.url, json!({})).await;
    register_api(&stack, "no-secret", &theirs.url, json!({"clientSecretName": "one"})).await;
    register_api(&stack, "lost", &lost.url, json!({})).await;
    register_api(&stack, "silent", &silent.url, json!({})).await;
    let _keys = register(&stack, "keyless", &[], json!({})).await;

    let report = Report::of(&stack).await;
    report.has(
        Some("unregistered"),
        "token",
        "failed",
        &format!("register us with the keys at {}", stack.url),
    );
    report.has(Some("no-secret"), "token", "failed", "keys partner-secret one");
    report.has(Some("lost"), "read", "failed", "consentApi.baseUrl");
    report.has(Some("lost"), "its keys", "warning", "no jwksUri");
    report.has(Some("silent"), "token", "failed", "consentApi.tokenUrl");
    report.has(Some("keyless"), "its keys", "failed", "no key that we can use");

    let text = run(&stack, "doctor --partner lost").await.stdout;
    assert!(text.contains("answered 404 no") && !text.contains("Partner silent"), "{text}");
    assert!(!text.contains('\u{1b}') && !text.contains("never-shown"), "{text}");
    assert!(lost.requests().iter().all(|it| it.method() == "GET" || it.uri().path() == "/oauth2/token"));
}

#[tokio::test]
async fn certificates_are_held_against_the_calendar_the_anchors_and_the_oin() {
    let (stack, authority) = (Stack::start().await, Authority::new());
    let soon = jiff::tz::Offset::UTC.to_datetime(Timestamp::now() + SignedDuration::from_hours(10 * 24));
    let end =
        rcgen::date_time_ymd(soon.year().into(), soon.month().unsigned_abs(), soon.day().unsigned_abs());
    let holder = authority.certify(Algorithm::Es256, |it| it.not_after = end);
    put_file(&stack, "secrets/trust-anchors", authority.root.pem());
    put_file(&stack, "ours.pem", holder.key_pem.clone() + &holder.chain_pem);
    run(&stack, "keys import client ours.pem --after 0s").await.text();
    let keys = [with(holder.signer.jwk(), json!({"x5c": holder.x5c}))];
    let _first = register(&stack, "expiring", &keys, json!({"oin": OIN})).await;
    let _second = register(&stack, "without-oin", &keys, json!({})).await;

    let (report, expires) = (Report::of(&stack).await, format!("expires on {}", soon.date()));
    report.has(None, "client keys", "warning", &expires);
    report.has(None, "trust anchors", "ok", "valid until");
    report.has(Some("expiring"), "its certificate", "warning", &expires);
    report.has(Some("without-oin"), "its certificate", "failed", "register it as `oin`");
}

#[tokio::test]
async fn dead_letters_and_failed_deliveries_are_reported() {
    let stack = Stack::start().await;
    let refusing = answering(400, json!({"status": 99, "statusMessage": "not agreed"})).await;
    register_api(&stack, PARTNER, &refusing.url, json!({})).await;
    stack.start_consent(PARTNER, SCHOOL, "students-api", &["student.basic"]).await;
    eventually("the delivery has failed", async || stack.list("/deliveries?state=failed").await.pop()).await;
    let dead_letters = &stack.file.outputs["InboxDeadLetterQueueUrl"];
    stack.sqs().send_message().queue_url(dead_letters).message_body("{}").send().await.unwrap();

    let report = Report::of(&stack).await;
    report.has(None, "queues", "failed", "inbox: 0 waiting, dead letters: 1");
    report.has(Some(PARTNER), "deliveries", "failed", "0 pending, 1 failed");
}

#[tokio::test]
async fn a_revoke_that_has_waited_long_is_a_failure() {
    let (stack, down) = (Stack::start().await, answering(503, json!({})).await);
    stack.local.pause("courier");
    stack.advance(SignedDuration::from_hours(-1));
    register_api(&stack, PARTNER, &down.url, json!({})).await;
    let consent = stack.start_consent(PARTNER, SCHOOL, "students-api", &["student.basic"]).await;
    Report::of(&stack).await.has(Some(PARTNER), "deliveries", "warning", "the oldest has waited");
    stack.decide(&consent, "revoke").await;
    Report::of(&stack).await.has(Some(PARTNER), "deliveries", "failed", "a revoke has waited");
}

#[tokio::test]
async fn an_outside_issuer_that_cannot_be_discovered_is_reported() {
    let issuer = answering(404, json!({})).await;
    let outside =
        [(settings::BUILT_IN_ISSUER, "false"), (settings::ISSUER, &issuer.url), (settings::JWKS_URL, "")];
    let report = Report::of(&Stack::with(&outside).await).await;
    report.has(None, "issuer", "failed", "openid-configuration answered 404");
    report.has(None, "endpoints", "ok", "refuse a bad token");
}

#[tokio::test]
async fn an_outside_issuer_without_an_audience_is_a_warning() {
    let issuer = answering(404, json!({})).await;
    for audience in ["", "https://vendor.example"] {
        let outside = [
            (settings::BUILT_IN_ISSUER, "false"),
            (settings::ISSUER, &issuer.url),
            (settings::AUDIENCE, audience),
        ];
        let report = Report::of(&Stack::with(&outside).await).await;
        assert_eq!(report.0.to_string().contains("any other API"), audience.is_empty());
    }
}

#[tokio::test]
async fn an_empty_list_may_be_a_204_or_the_apis_own_404() {
    let stack = Stack::start().await;
    let nothing = json!({"status": 99, "statusMessage": "nothing found"});
    let (silent, everywhere) = (answering(204, json!("")).await, answering(404, nothing.clone()).await);
    let framework = answering(404, json!({"title": "Not Found", "status": 404, "detail": "no route"})).await;
    let quiet = Mock::start(move |request| {
        std::future::ready(Some(match request.uri().path() {
            "/oauth2/token" => json_response(200, &json!({"access_token": "x"})),
            "/consent/statuses" => json_response(404, &nothing),
            _ => json_response(404, &json!({"message": "Not Found"})),
        }))
    })
    .await;
    let cases = [
        ("silent", &silent, "warning", "as any other path does"),
        ("quiet", &quiet, "ok", "an empty list"),
        ("everywhere", &everywhere, "warning", "consentApi.baseUrl"),
        ("framework", &framework, "failed", "answered 404 no route"),
    ];
    for (partner, server, ..) in cases {
        register_api(&stack, partner, &server.url, json!({})).await;
    }
    let report = Report::of(&stack).await;
    for (partner, _, status, words) in cases {
        report.has(Some(partner), "read", status, words);
    }
}

#[tokio::test]
async fn a_damaged_key_secret_is_reported_without_its_text() {
    let stack = Stack::start().await;
    put_file(&stack, "secrets/client-keys", r#"{"keys": "never-shown"}"#);
    let report = Report::of(&stack).await;
    report.has(None, "client keys", "failed", "neither a seed nor a list of keys");
    assert!(!report.0.to_string().contains("never-shown"));
}
