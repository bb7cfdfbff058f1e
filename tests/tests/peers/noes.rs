//! A no in a partner's list gets through, and so does ours to the partner.

use eduv_consent_tests::eventually;
use eduv_consent_tests::samples::{self, SCHOOL, notification, with};
use http::Method;
use serde_json::{Value, json};

use super::scripted::{Act, PARTNER, Scripted, accepted, answer, body, cli, each, refusal, text};

/// As .NET writes it.
fn pascal_case(value: &Value) -> Value {
    let capital = |word: &str| word[..1].to_uppercase() + &word[1..];
    match value {
        Value::Object(fields) => {
            fields.iter().map(|(name, value)| (capital(name), pascal_case(value))).collect()
        }
        Value::Array(items) => items.iter().map(pascal_case).collect(),
        other => other.clone(),
    }
}

#[tokio::test]
async fn a_listed_no_is_read_in_any_spelling_and_whatever_else_differs() {
    let it = Scripted::start().await;
    let noes = [
        json!({"providerStatus": "Revoked"}),
        json!({"consumerStatus": "DECLINED", "api": "StudentsApi"}),
        json!({"consumerStatus": "revoked", "school": samples::school("RENAMED")}),
        json!({"consumerStatus": "declined", "school": null, "api": 3}),
        json!({"scopes": ["Student.Basic", null]}),
        json!({"scopes": "student.basic"}),
        json!({"scopes": {"1": "student.basic"}}),
        json!({"scopes": ["student.basic", "student.of-next-year"]}),
    ];
    let mut records = Vec::new();
    for (school, no) in noes.iter().chain(&noes).enumerate() {
        let record = with(it.grant(&school.to_string()).await, no.clone());
        records.push(if school < noes.len() { record } else { pascal_case(&record) });
    }
    records.push(pascal_case(&with(notification("p1"), json!({"providerStatus": "Accepted"}))));
    let wrapped = with(it.grant("WRAPPED").await, json!({"providerStatus": "revoked"}));
    records.push(json!({"data": wrapped}));
    records.push(json!({"consumerStatus": "revoked", "consent": it.grant("OUTSIDE").await}));
    records.push(json!({"scopes": ["student.communication"], "consent": it.grant("FEWER").await}));
    it.api.lists(records.clone().into());
    it.sync().await;
    for school in ["WRAPPED", "OUTSIDE", "FEWER"] {
        assert!(!it.allowed(PARTNER, school, "student.basic").await, "{school}");
    }

    for (school, record) in records.iter().enumerate().take(2 * noes.len()) {
        assert!(!it.allowed(PARTNER, &school.to_string(), "student.communication").await, "{record}");
        let is_narrowed = noes[school % noes.len()].get("scopes").is_some();
        assert_eq!(it.allowed(PARTNER, &school.to_string(), "student.basic").await, is_narrowed, "{record}");
    }
    assert!(it.allowed(PARTNER, SCHOOL, "employee.basic").await);
}

#[tokio::test]
async fn a_record_that_cannot_be_understood_is_met_by_every_poll_until_its_consent_ends() {
    let it = Scripted::start().await;
    let granted = it.grant("A").await;
    let stranger = with(notification("p1"), json!({"providerStatus": 3}));
    it.api.lists(json!([stranger, with(granted.clone(), json!({"providerStatus": 3}))]));
    let since = || {
        it.api
            .requests(&Method::GET)
            .iter()
            .rfind(|get| super::scripted::is_statuses(get))
            .unwrap()
            .uri()
            .clone()
    };

    let report = it.poll_after(1).await;
    assert_eq!((&report["findingCount"], &report["misunderstood"]), (&json!(2), &json!(1)));
    assert_eq!(report["findings"][0]["consentId"], granted["id"]);
    let asked = since();
    assert_eq!((&it.poll_after(1).await["misunderstood"], since()), (&json!(1), asked));
    assert!(cli(&it, "doctor").await.1.contains("failed   polling"));
    it.decide(&granted, "revoke").await;
    assert_eq!(it.poll_after(1).await["misunderstood"], 0);
}

#[tokio::test]
async fn a_byte_of_another_encoding_keeps_back_no_no_and_spoils_only_its_own_field() {
    let it = Scripted::start().await;
    let revoked = with(it.grant("A").await, json!({"providerStatus": "revoked", "note": "caf~"}));
    let list = json!([revoked, notification("p~")]).to_string();
    let latin: bytes::Bytes = list.bytes().map(|byte| if byte == b'~' { 0xe9 } else { byte }).collect();
    it.api.on_get(move |request| match super::scripted::is_statuses(request) {
        true => Act::Answer(http::Response::new(latin.clone())),
        false => refusal(405, 99),
    });
    it.sync().await;
    assert_eq!(it.list("/consents").await.iter().map(|it| &it["state"]).collect::<Vec<_>>(), ["revoked"]);
}

#[tokio::test]
async fn an_error_status_under_a_success_is_no_delivery() {
    let it = Scripted::start().await;
    for (school, (http, said, state)) in [
        (200, json!({"status": 99}), "pending"),
        (202, json!({"Status": "11"}), "failed"),
        (200, json!({"status": 500}), "pending"),
        (200, json!({"status": 0, "statusMessage": "OK"}), "delivered"),
    ]
    .into_iter()
    .enumerate()
    {
        it.api.on_put(
            move |put| if put.uri().path().ends_with("revokes") { answer(http, &said) } else { accepted() },
        );
        let granted = it.grant(&school.to_string()).await;
        it.decide(&granted, "revoke").await;
        it.delivery(&granted, json!({"kind": "revoke", "state": state, "attemptCount": 1})).await;
    }
}

#[tokio::test]
async fn a_no_waits_behind_no_other_consent() {
    let it = Scripted::start().await;
    let usage = json!({"api": "usage-api", "scopes": ["usage.dashboard"]});
    for id in ["p1", "p2"] {
        it.partner.put("/consent/notifications", &with(notification(id), usage.clone())).await.expect(202);
    }
    it.api.on_put(|put| if put.uri().path().ends_with("requests") { text(404, "") } else { accepted() });
    let stuck = it.start_consent(PARTNER, SCHOOL, "usage-api", &["usage.dashboard"]).await;
    for (id, decision, kind) in [("p1", "revoke", "revoke"), ("p2", "decline", "confirmation")] {
        let consent = it.consent(PARTNER, &json!({"providerReferenceId": id})).await;
        it.decide(&consent, decision).await;
        it.delivery(&consent, json!({"kind": kind, "state": "delivered"})).await;
    }
    it.delivery(&stuck, json!({"kind": "request", "state": "pending"})).await;

    // Nor does it wait for a yes of its own that the partner will not take.
    it.decide(&stuck, "revoke").await;
    it.delivery(&stuck, json!({"kind": "revoke", "state": "delivered"})).await;
    it.delivery(&stuck, json!({"kind": "request", "state": "failed"})).await;
}

#[tokio::test]
async fn a_no_from_a_time_without_an_address_is_sent_once_there_is_one() {
    let it = Scripted::start().await;
    let (revoked, narrowed, waiting) = (it.grant("A").await, it.grant("B").await, it.grant("C").await);
    it.api.has_had(3).await;
    it.local.pause("courier");
    it.decide(&waiting, "revoke").await;
    it.partner(PARTNER).await;
    it.local.resume("courier");
    it.delivery(&waiting, json!({"kind": "revoke", "state": "failed"})).await;
    it.decide(&revoked, "revoke").await;
    it.narrow(&narrowed).await;

    it.register(PARTNER, &it.api.registration()).await;
    it.sync().await;
    for consent in [&revoked, &waiting] {
        it.delivery(consent, json!({"kind": "revoke", "state": "delivered"})).await;
    }
    let is_narrowed = |put: &http::Request<_>| body(put)["scopes"] == json!(["student.basic"]);
    eventually("the fewer scopes are told", async || {
        it.api.requests(&Method::PUT).iter().any(is_narrowed).then_some(())
    })
    .await;
}

#[tokio::test]
async fn as_consumer_we_take_in_what_we_forgot_but_still_ask_the_school() {
    let it = Scripted::start().await;
    let forgotten = |id: &str| json!({"consumerReferenceId": id, "consumerStatus": "accepted"});
    let usage = json!({"api": "usage-api", "scopes": ["usage.dashboard"]});
    let request =
        json!({"providerReferenceId": "", "providerStatus": "pending", "school": samples::school("A")});
    it.api.lists(json!([
        with(notification("p1"), forgotten("c1")),
        with(with(notification("p2"), forgotten("c2")), usage),
        with(with(notification("p3"), forgotten("c3")), request),
    ]));
    assert_eq!(it.sync().await["findings"], json!([]));
    it.consent(PARTNER, &json!({"consumerReferenceId": "c1", "state": "active"})).await;
    it.consent(PARTNER, &json!({"consumerReferenceId": "c2", "state": "pending"})).await;

    let granted = with(with(notification("p3"), forgotten("c3")), json!({"school": samples::school("A")}));
    it.partner.put("/consent/notifications", &granted).await.expect(202);
    it.consent(PARTNER, &json!({"consumerReferenceId": "c3", "state": "active"})).await;
}

#[tokio::test]
async fn as_consumer_we_start_nothing_from_what_we_forgot_and_has_ended() {
    let it = Scripted::start().await;
    let forgotten =
        |id: &str, changes| with(with(notification(id), json!({"consumerReferenceId": id})), changes);
    it.api.lists(json!([
        forgotten("1", json!({"providerReferenceId": "", "providerStatus": "revoked"})),
        forgotten("2", json!({"consumerStatus": "revoked"})),
        forgotten("3", json!({"consumerStatus": "declined"})),
    ]));
    assert_eq!(it.sync().await["findings"], json!([]));
    assert_eq!(it.list("/consents").await, Vec::<Value>::new());
}

#[tokio::test]
async fn a_trial_that_is_left_live_at_the_partner_is_no_yes() {
    let it = Scripted::start().await;
    let id = eduv_consent_shared::domain::ReferenceId::for_trial(uuid::Uuid::new_v4());
    it.api
        .lists(json!([with(notification("p1"), json!({"consumerReferenceId": id.as_str().to_uppercase()}))]));
    assert_eq!(each(&it.sync().await["findings"], "kind"), ["refused"]);
    assert_eq!(it.list("/consents").await, Vec::<Value>::new());
}

#[tokio::test]
async fn as_provider_an_orphan_is_no_yes_and_ends_with_the_schools_next_decision() {
    let it = Scripted::start().await;
    let orphan = |school: &str| {
        let ours = json!({"providerReferenceId": format!("p-{school}"), "providerStatus": "accepted"});
        with(with(samples::request(&format!("c-{school}")), ours), json!({"school": samples::school(school)}))
    };
    let revokes = || -> Vec<Value> {
        let puts =
            it.api.requests(&Method::PUT).into_iter().filter(|put| put.uri().path().ends_with("revokes"));
        puts.map(|put| body(&put)["providerReferenceId"].clone()).collect()
    };
    // This school says no before a poll has shown its orphan.
    it.decide(&it.grant("EARLY").await, "revoke").await;
    it.api.lists(json!([orphan("EARLY"), orphan("LATER"), orphan("SILENT")]));
    let findings = it.sync().await["findings"].clone();
    let orphans = findings.as_array().unwrap().iter().filter(|it| it["kind"] == "orphan").cloned();
    assert_eq!(each(&orphans.collect(), "providerReferenceId"), ["p-LATER", "p-SILENT"]);
    assert!(!it.allowed(PARTNER, "LATER", "student.basic").await);

    it.api.on_put(|put| if put.uri().path().ends_with("revokes") { accepted() } else { refusal(503, 99) });
    it.grant("LATER").await;
    for id in ["p-EARLY", "p-LATER"] {
        eventually("the orphan is revoked", async || revokes().contains(&json!(id)).then_some(())).await;
    }
    assert!(!revokes().contains(&json!("p-SILENT")));
    assert!(it.allowed(PARTNER, "LATER", "student.basic").await);

    assert!(cli(&it, "doctor").await.1.contains("warning  orphans"));
    let (_, listed) = cli(&it, "partners orphans rekenrijk").await;
    assert!(listed.contains("p-SILENT") && !listed.contains("p-LATER"), "{listed}");
    assert_eq!(cli(&it, "partners orphans rekenrijk --end").await, (0, "Orphans revoked: 1.\n".to_owned()));
    eventually("the last orphan is revoked", async || revokes().contains(&json!("p-SILENT")).then_some(()))
        .await;
    assert_eq!(it.list("/partners/rekenrijk/orphans").await, Vec::<Value>::new());
}
