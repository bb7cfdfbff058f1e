//! A consent's life, in both roles and both modes.

use eduv_consent_tests::samples::{self, ACTOR, SCHOOL, with};
use serde_json::json;

use super::support::*;

#[tokio::test]
async fn a_request_waits_for_the_school_which_may_accept_fewer_scopes() {
    let (stack, partner) = stack().await;
    tell(&stack, &partner, REQUESTS, &samples::request("c1")).await;
    let waiting =
        with(samples::request("c1"), json!({"providerReferenceId": "", "providerStatus": "pending"}));
    assert_eq!(only_status(&partner).await, waiting);
    assert!(!stack.allowed(P, SCHOOL, "student.basic").await);

    let id = stack.consent(P, &json!({})).await["id"].as_str().unwrap().to_owned();
    let fewer = json!({"actor": ACTOR, "scopes": ["student.basic"]});
    stack.admin.post(&format!("/consents/{id}/accept"), &fewer).await.expect(200);
    tell(&stack, &partner, REQUESTS, &samples::request("c1")).await;
    let accepted = only_status(&partner).await;
    assert_eq!(statuses(&accepted), ("accepted", Some("accepted")));
    assert_eq!(accepted["scopes"], json!(["student.basic"]));
    uuid::Uuid::parse_str(accepted["providerReferenceId"].as_str().unwrap()).unwrap();
    assert!(stack.allowed(P, SCHOOL, "student.basic").await);
    assert!(!stack.allowed(P, SCHOOL, "student.communication").await);

    tell(&stack, &partner, REVOKES, &with(samples::revoke(&accepted), json!({"scopes": []}))).await;
    assert_eq!(statuses(&only_status(&partner).await), ("revoked", Some("revoked")));
    assert!(!stack.allowed(P, SCHOOL, "student.basic").await);
    assert_eq!(stack.list(&format!("/consents/{id}/history")).await.len(), 3);
}

#[tokio::test]
async fn a_pull_grant_has_no_consumer_until_a_revoke_brings_its_id() {
    let (stack, partner) = stack().await;
    stack.start_consent(P, SCHOOL, "students-api", &["student.basic"]).await;
    let granted = only_status(&partner).await;
    assert_eq!(statuses(&granted), ("accepted", None));
    assert_eq!(granted.get("consumerReferenceId"), None);
    assert!(stack.allowed(P, SCHOOL, "student.basic").await);

    for consumer_id in ["c1", "another"] {
        let revoke = with(samples::revoke(&granted), json!({"consumerReferenceId": consumer_id}));
        tell(&stack, &partner, REVOKES, &revoke).await;
        assert_eq!(only_status(&partner).await["consumerReferenceId"], "c1");
    }
    assert!(!stack.allowed(P, SCHOOL, "student.basic").await);
}

#[tokio::test]
async fn a_push_grant_is_active_only_once_it_is_confirmed() {
    let (stack, partner) = stack().await;
    stack.start_consent(P, SCHOOL, "progress-api", &["progress"]).await;
    let granted = only_status(&partner).await;
    assert_eq!(statuses(&granted), ("accepted", Some("pending")));
    for (told, held, allowed) in [
        ("pending", ("accepted", Some("pending")), false),
        ("accepted", ("accepted", Some("accepted")), true),
        ("pending", ("accepted", Some("accepted")), true),
        ("declined", ("accepted", Some("declined")), false),
        ("revoked", ("revoked", Some("revoked")), false),
        ("accepted", ("revoked", Some("revoked")), false),
    ] {
        tell(&stack, &partner, CONFIRMATIONS, &samples::confirmation(&granted, "c1", told)).await;
        assert_eq!(statuses(&only_status(&partner).await), held, "after {told}");
        assert_eq!(stack.allowed(P, SCHOOL, "progress").await, allowed, "after {told}");
    }
}

#[tokio::test]
async fn a_newer_grant_revokes_the_older_one() {
    let (stack, partner) = stack().await;
    stack.start_consent(P, SCHOOL, "students-api", &["student.basic", "student.communication"]).await;
    let newer = stack.start_consent(P, SCHOOL, "students-api", &["student.basic"]).await;
    let all = list(&partner, STATUSES).await;
    assert_eq!(all.iter().map(|it| statuses(it).0).collect::<Vec<_>>(), ["revoked", "accepted"]);
    assert!(!stack.allowed(P, SCHOOL, "student.communication").await);
    let latest = list(&partner, &format!("{STATUSES}/school?orgMasterId={SCHOOL}")).await;
    assert_eq!(latest, all[1..]);
    assert_eq!(latest[0]["providerReferenceId"], newer["providerReferenceId"]);
}

#[tokio::test]
async fn as_consumer_we_accept_by_ourselves_and_mirror_all_that_the_provider_holds() {
    let (stack, partner) = stack().await;
    let of = |id, scope| with(samples::notification(id), json!({"scopes": [scope]}));
    tell(&stack, &partner, NOTIFICATIONS, &of("p1", "employee.basic")).await;
    tell(&stack, &partner, NOTIFICATIONS, &of("p2", "employee.roles")).await;
    for status in list(&partner, STATUSES).await {
        assert_eq!(statuses(&status), ("accepted", Some("accepted")));
        uuid::Uuid::parse_str(status["consumerReferenceId"].as_str().unwrap()).unwrap();
    }
    tell(&stack, &partner, REVOKES, &samples::revoke(&of("p2", "employee.roles"))).await;
    assert!(stack.allowed(P, SCHOOL, "employee.basic").await);
    assert!(!stack.allowed(P, SCHOOL, "employee.roles").await);
    assert!(list(&partner, CONFIRMATIONS).await.is_empty(), "a pull consumer confirms nothing");
}

#[tokio::test]
async fn a_service_that_asks_the_school_allows_nothing_until_the_school_accepts() {
    for mode in ["push", "pull"] {
        let (stack, _) = stack().await;
        let usage = json!({"api": "usage-api", "scopes": ["usage.dashboard"]});
        let service = with(usage.clone(), json!({"ourRole": "consumer", "mode": mode, "askSchool": true}));
        let partner = stack.register(P, &json!({"name": "Rekenrijk", "services": [service]})).await;
        tell(&stack, &partner, NOTIFICATIONS, &with(samples::notification("p1"), usage)).await;
        assert_eq!(statuses(&only_status(&partner).await), ("accepted", Some("pending")));
        assert!(!stack.allowed(P, SCHOOL, "usage.dashboard").await);
        assert!(list(&partner, CONFIRMATIONS).await.is_empty());

        stack.decide(&stack.consent(P, &json!({})).await, "accept").await;
        assert!(stack.allowed(P, SCHOOL, "usage.dashboard").await);
        assert_eq!(list(&partner, CONFIRMATIONS).await.len(), usize::from(mode == "push"));
    }
}

#[tokio::test]
async fn a_polling_provider_finds_our_request_then_our_confirmation_then_our_withdrawal() {
    let (stack, partner) = stack().await;
    let ours = stack.start_consent(P, SCHOOL, "results-api", &["result"]).await;
    let request = json!({
        "consumerReferenceId": ours["consumerReferenceId"], "school": samples::school(SCHOOL),
        "api": "results-api", "scopes": ["result"], "consumerStatus": "accepted",
    });
    assert_eq!(list(&partner, REQUESTS).await, std::slice::from_ref(&request));
    assert!(list(&partner, CONFIRMATIONS).await.is_empty());
    assert!(!stack.allowed(P, SCHOOL, "result").await);

    let confirmation = with(request, json!({"providerReferenceId": "p1"}));
    tell(&stack, &partner, NOTIFICATIONS, &with(confirmation.clone(), json!({"providerStatus": "accepted"})))
        .await;
    assert_eq!(list(&partner, CONFIRMATIONS).await, std::slice::from_ref(&confirmation));
    assert!(stack.allowed(P, SCHOOL, "result").await);

    stack.decide(&ours, "revoke").await;
    assert!(list(&partner, REQUESTS).await.is_empty());
    assert_eq!(
        list(&partner, CONFIRMATIONS).await,
        [with(confirmation, json!({"consumerStatus": "revoked"}))]
    );
}

#[tokio::test]
async fn a_revoke_right_behind_its_notification_is_known_while_the_processor_is_paused() {
    let (stack, partner) = stack().await;
    stack.local.pause("processor");
    for (path, message) in [(NOTIFICATIONS, samples::notification("p1")), (REQUESTS, samples::request("c1"))]
    {
        partner.put(path, &message).await.expect(202);
        partner.put(REVOKES, &samples::revoke(&message)).await.expect(202);
    }
    assert_eq!(list(&partner, STATUSES).await.len(), 2);

    stack.local.resume("processor");
    stack.processed().await;
    let all = list(&partner, STATUSES).await;
    assert_eq!(all.iter().map(statuses).collect::<Vec<_>>(), [("revoked", Some("revoked")); 2]);
    assert!(!stack.allowed(P, SCHOOL, "employee.basic").await);
}

#[tokio::test]
async fn a_revoke_works_after_the_vendor_dropped_the_service() {
    let (stack, partner) = stack().await;
    let granted = stack.start_consent(P, SCHOOL, "students-api", &["student.basic"]).await;
    let other = json!({"api": "education-api", "ourRole": "provider", "scopes": ["education"]});
    stack.register(P, &json!({"name": "Rekenrijk", "services": [other]})).await;
    assert!(!stack.allowed(P, SCHOOL, "student.basic").await);

    tell(&stack, &partner, REVOKES, &samples::revoke(&granted)).await;
    stack.partner(P).await;
    assert!(!stack.allowed(P, SCHOOL, "student.basic").await);
}

#[tokio::test]
async fn grants_that_race_leave_exactly_one_accepted() {
    let (stack, partner) = stack().await;
    let grants = (0..8).map(|_| stack.start_consent(P, SCHOOL, "students-api", &["student.basic"]));
    futures_util::future::join_all(grants).await;
    let all = list(&partner, STATUSES).await;
    assert_eq!((all.len(), all.iter().filter(|it| it["providerStatus"] == "accepted").count()), (8, 1));
}
