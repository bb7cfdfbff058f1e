//! Every status code, and the order of the checks.

use eduv_consent_tests::samples::{self, SCHOOL, with};
use eduv_consent_tests::{Caller, Stack};
use serde_json::json;

use super::support::*;

const OPERATIONS: [(&str, &str, &str); 8] = [
    ("GET", STATUSES, "bron afnemer verzender ontvanger"),
    ("GET", "/consent/statuses/school", "bron afnemer verzender ontvanger"),
    ("PUT", REVOKES, "bron afnemer verzender ontvanger"),
    ("PUT", NOTIFICATIONS, "afnemer ontvanger"),
    ("PUT", CONFIRMATIONS, "verzender"),
    ("PUT", REQUESTS, "bron verzender"),
    ("GET", CONFIRMATIONS, "ontvanger"),
    ("GET", REQUESTS, "ontvanger"),
];

#[tokio::test]
async fn each_profile_offers_its_own_operations_and_405_for_the_rest() {
    for profile in ["bron", "afnemer", "verzender", "ontvanger"] {
        let stack = Stack::with(&[("EDUV_PROFILES", profile)]).await;
        let nobody = Caller::new(&stack.url);
        for ((method, path, profiles), prefix) in OPERATIONS.iter().flat_map(|it| [(it, ""), (it, "/v0")]) {
            let reply = nobody.call(method, &format!("{prefix}{path}"), "{}").await;
            if profiles.contains(profile) {
                assert_refused(&reply, 401, 21, "scope required");
                assert!(reply.header("www-authenticate").unwrap().starts_with("Bearer"));
            } else {
                assert_refused(&reply, 405, 99, "does not offer");
                assert!(!reply.header("allow").unwrap().contains(method));
            }
        }
    }
}

#[tokio::test]
async fn another_method_is_405_and_another_path_404() {
    let (_stack, partner) = stack().await;
    let reply = partner.call("DELETE", REQUESTS, "").await;
    assert_refused(&reply, 405, 99, "does not offer");
    assert_eq!(reply.header("allow"), Some("GET, PUT"));
    assert_refused(&partner.get("/v0/consent/nothing").await, 404, 99, "no such path");
}

#[tokio::test]
async fn checks_run_in_the_order_token_schema_partner_school_ids() {
    let (stack, partner) = stack_with(&[("EDUV_UNKNOWN_SCHOOLS", "refuse")]).await;
    let stranger = stack.caller("stranger").await;
    let message = with(samples::notification("p1"), json!({"consumerReferenceId": "never-minted"}));
    let broken = with(message.clone(), json!({"api": "none"}));
    assert_refused(&stranger.bearer("nonsense").put(NOTIFICATIONS, &broken).await, 401, 21, "scope required");
    assert_refused(&stranger.put(NOTIFICATIONS, &broken).await, 400, 11, "Schema incorrect. api");
    assert_refused(&stranger.put(NOTIFICATIONS, &message).await, 400, 99, "not a partner");
    assert_refused(&partner.put(NOTIFICATIONS, &message).await, 400, 23, "school unknown");
    assert!(stack.admin.put("/schools/104A158", &json!({"name": "De Mariënborn"})).await.status < 300);
    assert_refused(&partner.put(NOTIFICATIONS, &message).await, 404, 1003, "consumerReferenceId unknown");
    for path in [STATUSES, REQUESTS, CONFIRMATIONS, "/consent/statuses/school?orgMasterId=1"] {
        assert_refused(&stranger.get(path).await, 400, 99, "not a partner");
    }
}

#[tokio::test]
async fn what_was_not_agreed_is_refused_in_words() {
    let (_stack, partner) = stack().await;
    for (change, naming) in [
        (json!({"scopes": []}), "no scopes"),
        (json!({"scopes": ["student.basic", "result"]}), "scope of another API than students-api: result"),
        (json!({"scopes": ["student.demographics"]}), "scope not agreed: student.demographics"),
        (json!({"api": "education-api", "scopes": ["education"]}), "service not agreed"),
        (json!({"api": "results-api", "scopes": ["result"]}), "service not agreed"),
    ] {
        assert_refused(&partner.put(REQUESTS, &with(samples::request("c1"), change)).await, 400, 99, naming);
    }
    // A refused message binds nothing.
    partner
        .put(REQUESTS, &with(samples::request("c1"), json!({"school": samples::school("2")})))
        .await
        .expect(202);
}

#[tokio::test]
async fn an_unknown_id_is_404() {
    let (_stack, partner) = stack().await;
    let revoke = |about| samples::revoke(&about);
    assert_refused(
        &partner.put(REVOKES, &revoke(samples::notification("p1"))).await,
        404,
        1001,
        "providerReferenceId",
    );
    assert_refused(
        &partner.put(REVOKES, &revoke(samples::request("c1"))).await,
        404,
        1003,
        "consumerReferenceId",
    );
    let push = with(samples::notification("p1"), json!({"api": "progress-api", "scopes": ["progress"]}));
    let confirmation = samples::confirmation(&push, "c1", "accepted");
    assert_refused(
        &partner.put(CONFIRMATIONS, &confirmation).await,
        404,
        1001,
        "providerReferenceId unknown",
    );
}

#[tokio::test]
async fn an_id_stays_bound_to_its_api_school_and_scopes() {
    let (_stack, partner) = stack().await;
    let elsewhere = json!({"school": samples::school("999A001")});
    for (path, first, code, scopes, other_api) in [
        (NOTIFICATIONS, samples::notification("1"), 1002, ["employee.basic"], ("results-api", "result")),
        (REQUESTS, samples::request("1"), 1004, ["student.basic"], ("progress-api", "progress")),
    ] {
        let narrow = with(first.clone(), json!({"scopes": scopes}));
        let other_api = with(first.clone(), json!({"api": other_api.0, "scopes": [other_api.1]}));
        partner.put(path, &narrow).await.expect(202);
        partner.put(path, &narrow).await.expect(202);
        for misfit in [first, with(narrow.clone(), elsewhere.clone()), other_api] {
            assert_refused(&partner.put(path, &misfit).await, 400, code, "ReferenceId already used");
        }
    }
}

#[tokio::test]
async fn our_id_never_gets_a_second_counterpart_even_in_a_race() {
    let (stack, partner) = stack().await;
    let ours = stack.start_consent(P, SCHOOL, "employees-api", &["employee.basic", "employee.roles"]).await;
    let echo = json!({"consumerReferenceId": ours["consumerReferenceId"]});
    let answers = ["p1", "p2", "p3"].map(|id| with(samples::notification(id), echo.clone()));
    let replies =
        futures_util::future::join_all(answers.iter().map(|it| partner.put(NOTIFICATIONS, it))).await;
    let (taken, refused): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 202);
    assert_eq!(taken.len(), 1);
    for reply in refused {
        assert_refused(reply, 400, 1004, "consumerReferenceId already used");
    }
}

#[tokio::test]
async fn two_ids_that_name_different_consents_are_refused() {
    let (stack, partner) = stack().await;
    let granted = stack.start_consent(P, SCHOOL, "students-api", &["student.basic"]).await;
    tell(&stack, &partner, REQUESTS, &samples::request("c1")).await;
    let mixed = with(samples::revoke(&granted), json!({"consumerReferenceId": "c1"}));
    assert_refused(&partner.put(REVOKES, &mixed).await, 400, 1004, "already used");
    assert!(stack.allowed(P, SCHOOL, "student.basic").await);
}

#[tokio::test]
async fn a_partner_cannot_speak_for_our_side() {
    let (stack, partner) = stack().await;
    let presumptuous = json!({"providerStatus": "accepted", "providerReferenceId": "mine"});
    tell(&stack, &partner, REQUESTS, &with(samples::request("c1"), presumptuous.clone())).await;
    let as_provider = with(samples::request("c1"), presumptuous);
    assert_refused(&partner.put(NOTIFICATIONS, &as_provider).await, 400, 99, "service not agreed");
    tell(&stack, &partner, REQUESTS, &samples::request("c1")).await;
    let status = only_status(&partner).await;
    assert_eq!((statuses(&status).0, &status["providerReferenceId"]), ("pending", &json!("")));
}
