//! What a partner's records may change here, and what they may not.

mod quiet;

use eduv_consent_tests::samples::{self, SCHOOL, notification, with};
use serde_json::{Value, json};

use super::scripted::{PARTNER, Scripted, answer, each, text};

#[tokio::test]
async fn a_bad_or_unknown_record_is_reported_and_stops_no_other() {
    let it = Scripted::start().await;
    it.api.lists(json!([
        null,
        with(notification("p1"), json!({"scopes": ["employee.shoe-size"]})),
        with(notification("p2"), json!({"api": "education-api", "scopes": ["education"]})),
        with(notification("p3"), json!({"school": {}})),
        with(notification("p4"), json!({"scopes": ["employee.communication"]})),
        with(notification("p5"), json!({"consumerReferenceId": null, "consumerStatus": "", "colour": "red"})),
    ]));
    let report = it.sync().await;

    assert_eq!(
        (&report["records"], &report["applied"], &report["error"]),
        (&json!(6), &json!(1), &Value::Null)
    );
    assert_eq!(
        each(&report["findings"], "kind"),
        ["malformed", "malformed", "refused", "malformed", "refused"]
    );
    assert_eq!(report["findings"][4]["detail"], "scope not agreed: employee.communication");
    assert_eq!(each(&it.list("/consents").await.into(), "providerReferenceId"), ["p5"]);
    assert!(it.allowed(PARTNER, SCHOOL, "employee.basic").await);
}

#[tokio::test]
async fn no_record_sets_our_side_to_accepted() {
    let it = Scripted::start().await;
    let both = json!({"providerStatus": "accepted", "consumerStatus": "accepted"});
    let request = with(with(samples::request("c1"), both.clone()), json!({"providerReferenceId": ""}));
    let made_up =
        with(request.clone(), json!({"providerReferenceId": "made-up", "consumerReferenceId": "c2"}));
    let usage =
        with(with(notification("p1"), both), json!({"api": "usage-api", "scopes": ["usage.dashboard"]}));
    it.api.lists(json!([request, made_up, usage]));

    // The second time they are known.
    for _ in 0..2 {
        it.sync().await;
        assert_eq!(each(&it.list("/consents").await.into(), "state"), ["pending", "pending"]);
        assert!(!it.allowed(PARTNER, SCHOOL, "student.basic").await);
        assert!(!it.allowed(PARTNER, SCHOOL, "usage.dashboard").await);
    }
}

#[tokio::test]
async fn a_record_that_has_ended_in_any_way_ends_the_consent() {
    let it = Scripted::start().await;
    let ends = [
        json!({"providerStatus": "revoked"}),
        json!({"consumerStatus": "revoked"}),
        json!({"providerStatus": "declined"}),
        json!({"consumerStatus": "declined"}),
        json!({"consumerStatus": "declined", "consumerReferenceId": "c1", "scopes": ["student.accessibility"]}),
        json!({"scopes": []}),
        json!({"consumerStatus": "revoked", "scopes": ["a scope of next year"]}),
    ];
    let mut records = Vec::new();
    for (school, end) in ends.into_iter().enumerate() {
        records.push(with(it.grant(&school.to_string()).await, end));
    }
    it.api.lists(records.clone().into());
    it.sync().await;

    for (school, record) in records.iter().enumerate() {
        assert!(!it.allowed(PARTNER, &school.to_string(), "student.basic").await, "{record}");
    }
}

#[tokio::test]
async fn a_consent_that_came_and_went_unseen_cannot_be_started_by_a_late_message() {
    let it = Scripted::start().await;
    it.api.lists(json!([with(notification("p1"), json!({"providerStatus": "revoked"}))]));
    assert_eq!(it.sync().await["findingCount"], 0);

    it.partner.put("/consent/notifications", &notification("p1")).await.expect(202);
    it.processed().await;
    assert_eq!(each(&it.list("/consents").await.into(), "state"), ["revoked"]);
}

#[tokio::test]
async fn an_ontvangers_confirmations_and_requests_count_even_if_its_statuses_fail() {
    let it = Scripted::start().await;
    let granted = it.start_consent(PARTNER, "A", "progress-api", &["progress"]).await;
    let confirmation = samples::confirmation(&granted, "c1", "accepted");
    let request = with(samples::request("c2"), json!({"api": "progress-api", "scopes": ["progress"]}));
    it.api.on_get(move |get| match get.uri().path() {
        "/v0/consent/confirmations" => answer(200, &json!([confirmation])),
        "/v0/consent/requests" => answer(200, &json!([request])),
        _ => text(500, ""),
    });

    assert_eq!(it.sync().await["error"], "GET statuses: HTTP 500 Internal Server Error");
    assert!(it.allowed(PARTNER, "A", "progress").await);
    it.consent(PARTNER, &json!({"consumerReferenceId": "c2", "state": "pending"})).await;
}

#[tokio::test]
async fn records_without_news_cost_two_batch_reads_and_no_write() {
    let it = Scripted::start().await;
    let records = (0..20)
        .map(|n| with(notification(&format!("p{n}")), json!({"school": samples::school(&n.to_string())})));
    it.api.lists(records.collect());
    assert_eq!(it.sync().await["applied"], 20);

    it.calls.forget();
    let report = it.poll_after(1).await;
    assert_eq!((&report["records"], &report["applied"]), (&json!(20), &json!(0)));
    let mut calls = it.calls.by("courier");
    calls.retain(|call| ["REF#", "CONSENTS#"].iter().any(|key| call.body.to_string().contains(key)));
    assert_eq!(calls.iter().map(|call| &call.operation).collect::<Vec<_>>(), ["BatchGetItem"; 2]);
}
