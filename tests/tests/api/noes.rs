//! A pushed no needs only to name its consent, and a yes must pass every check.

use eduv_consent_tests::samples::{self, ACTOR, SCHOOL, notification, revoke, with};
use eduv_consent_tests::{Fate, Stack};
use serde_json::{Value, json};

use super::support::*;

const BOTH: [&str; 2] = ["student.basic", "student.communication"];

fn school_with(master: &str, institution: &str) -> Value {
    let ids = json!([{"organisationId": institution, "organisationIdType": "OIE_CODE"}]);
    json!({"organisationMasterIdentifier": master, "organisationIds": ids})
}

async fn register_only(stack: &Stack, service: Value) {
    stack.register(P, &json!({"name": "Rekenrijk", "services": [service]})).await;
}

async fn accept(stack: &Stack, consent: &Value, scopes: Value) -> u16 {
    let path = format!("/consents/{}/accept", consent["id"].as_str().unwrap());
    stack.admin.post(&path, &json!({"actor": ACTOR, "scopes": scopes})).await.status
}

#[tokio::test]
async fn a_revoke_holds_before_its_answer_whatever_else_it_says() {
    let (stack, partner) = stack().await;
    stack.local.pause("processor");
    type Spoil = fn(Value) -> Value;
    let cases: [(Spoil, u16, &str); 9] = [
        (|it| with(it, json!({"school": school_with(SCHOOL, "10RR")})), 202, "school as OIE_CODE:10RR"),
        (|it| with(it, json!({"school": samples::school("999A001")})), 202, "school as 999A001"),
        (|it| with(it, json!({"api": "results-api", "scopes": []})), 202, "names results-api"),
        (|it| json!({"providerReferenceId": it["providerReferenceId"]}), 400, "missing field"),
        (|it| with(it, json!({"consumerReferenceId": null})), 400, "consumerReferenceId"),
        (|it| with(it, json!({"providerStatus": "Revoked"})), 400, "providerStatus"),
        (|it| with(it, json!({"scopes": [1, 2]})), 400, "scopes"),
        (
            |it| json!({"ProviderReferenceId": it["providerReferenceId"], "Api": "StudentsApi"}),
            400,
            "missing",
        ),
        (
            |it| {
                with(
                    it.clone(),
                    json!({"providerReferenceId": it["providerReferenceId"].as_str().unwrap().to_uppercase()}),
                )
            },
            202,
            "unknown providerReferenceId",
        ),
    ];
    for (spoil, http, noted) in cases {
        let grant = json!({"partner": P, "school": school_with(SCHOOL, "09QQ"), "api": "students-api", "scopes": BOTH, "actor": ACTOR});
        let granted = stack.admin.post("/consents", &grant).await.expect(201);
        let reply = partner.put(REVOKES, &spoil(revoke(&granted))).await;
        match http {
            202 => drop(reply.expect(202)),
            _ => assert_refused(&reply, 400, 11, "the consent has ended all the same"),
        }
        assert!(!stack.allowed(P, SCHOOL, "student.basic").await, "{noted}");
        let history = stack.list(&format!("/consents/{}/history", granted["id"].as_str().unwrap())).await;
        assert!(history[1]["reason"].as_str().unwrap().contains(noted), "{}", history[1]);
    }
}

#[test]
fn neither_repeated_fields_nor_an_unreadable_name_hide_a_no() {
    let yes = r#""providerStatus": "accepted", "scopes": ["student.basic"], "#.repeat(500);
    let body = format!(
        r#"{{{yes}"\ud800": 1, "providerStatus": "revoked", "scopes": [], "providerReferenceId": "p1"}}"#
    );
    let gist = eduv_consent_shared::wire::Respelt::read(body.as_bytes()).gist();
    assert_eq!(json!([gist.provider_id, gist.end(), gist.scopes]), json!(["p1", "revoked", []]));
}

#[tokio::test]
async fn no_two_spellings_of_a_uuid_start_a_consent_each() {
    let (stack, partner) = stack().await;
    let spellings: [fn(&str) -> String; 4] =
        [|it| it.to_uppercase(), |it| format!("{{{it}}}"), |it| it.replace('-', ""), |it| format!("{it} ")];
    for spell in spellings.repeat(3) {
        let id = uuid::Uuid::new_v4().to_string();
        let (yes, no) =
            (notification(&spell(&id)), with(notification(&id), json!({"providerStatus": "declined"})));
        let (yes, no) = tokio::join!(partner.put(NOTIFICATIONS, &yes), partner.put(NOTIFICATIONS, &no));
        assert_eq!([yes.status, no.status], [202; 2]);
    }
    stack.processed().await;
    let states: Vec<_> = stack.list("/consents").await.iter().map(|it| it["state"].clone()).collect();
    assert_eq!(states, ["declined"; 12]);
}

#[tokio::test]
async fn a_no_that_cannot_be_stored_at_once_waits_in_the_queue() {
    let (stack, partner) = stack().await;
    let granted = stack.start_consent(P, SCHOOL, "students-api", &BOTH).await;
    stack.calls.intercept(|call| match (call.function, call.operation.as_str()) {
        ("revokes", "TransactWriteItems") => Fate::Drop,
        _ => Fate::Pass,
    });
    tell(&stack, &partner, REVOKES, &revoke(&granted)).await;
    assert!(!stack.allowed(P, SCHOOL, "student.basic").await);
}

#[tokio::test]
async fn no_spelling_of_a_no_reaches_another_partners_consent() {
    let (stack, _) = stack().await;
    let (granted, other) =
        (stack.start_consent(P, SCHOOL, "students-api", &BOTH).await, stack.partner("other").await);
    assert_refused(&other.put(REVOKES, &revoke(&granted)).await, 404, 1001, "unknown");
    let loose = other.put(REVOKES, &json!({"ProviderReferenceId": granted["providerReferenceId"]})).await;
    assert!(!loose.expect(400).to_string().contains("all the same"));
    stack.processed().await;
    assert!(stack.allowed(P, SCHOOL, "student.basic").await);
}

#[tokio::test]
async fn fewer_scopes_get_through_whatever_is_agreed_by_now() {
    let (stack, partner) = stack().await;
    let all = ["employee.basic", "employee.communication", "employee.roles"];
    let service = |scopes: &[&str]| json!({"api": "employees-api", "ourRole": "consumer", "scopes": scopes});
    let with_scopes = |scopes: &[&str]| with(notification("p1"), json!({"scopes": scopes}));
    register_only(&stack, service(&all)).await;
    tell(&stack, &partner, NOTIFICATIONS, &with_scopes(&all)).await;
    stack.local.pause("processor");

    register_only(&stack, service(&[all[0], all[2]])).await;
    partner.put(NOTIFICATIONS, &with_scopes(&all)).await.expect(202);
    partner.put(NOTIFICATIONS, &with_scopes(&all[..2])).await.expect(202);
    assert!(!stack.allowed(P, SCHOOL, all[2]).await && stack.allowed(P, SCHOOL, all[0]).await);

    stack.register(P, &json!({"name": "Rekenrijk", "services": []})).await;
    partner.put(NOTIFICATIONS, &with_scopes(&all[..1])).await.expect(202);
    register_only(&stack, service(&all)).await;
    assert!(!stack.allowed(P, SCHOOL, all[1]).await && stack.allowed(P, SCHOOL, all[0]).await);
}

#[tokio::test]
async fn fewer_scopes_count_for_the_consents_own_school_alone_and_bring_no_yes_along() {
    let (stack, partner) = stack().await;
    let pending = with(notification("p1"), json!({"providerStatus": "pending"}));
    tell(&stack, &partner, NOTIFICATIONS, &pending).await;
    let elsewhere = json!({"scopes": ["employee.basic"], "school": samples::school("999A001")});
    assert_refused(
        &partner.put(NOTIFICATIONS, &with(notification("p1"), elsewhere)).await,
        400,
        1002,
        "used",
    );
    assert_eq!(only_status(&partner).await["scopes"], pending["scopes"]);

    let swapped = with(notification("p1"), json!({"scopes": ["employee.basic", "employee.communication"]}));
    assert_refused(
        &partner.put(NOTIFICATIONS, &swapped).await,
        400,
        1002,
        "leaves out have ended all the same",
    );
    stack.processed().await;
    let status = only_status(&partner).await;
    assert_eq!((&status["scopes"], statuses(&status).0), (&json!(["employee.basic"]), "pending"));
}

#[tokio::test]
async fn a_decline_under_a_new_id_ends_the_consent_that_its_other_id_names() {
    let (stack, partner) = stack().await;
    let asked = stack.start_consent(P, SCHOOL, "employees-api", &["employee.basic", "employee.roles"]).await;
    let answer = |id, status| {
        with(
            notification(id),
            json!({"consumerReferenceId": asked["consumerReferenceId"], "providerStatus": status}),
        )
    };
    tell(&stack, &partner, NOTIFICATIONS, &answer("before-the-restore", "accepted")).await;
    partner.put(NOTIFICATIONS, &answer("after-the-restore", "declined")).await.expect(202);
    assert!(!stack.allowed(P, SCHOOL, "employee.basic").await);
}

#[tokio::test]
async fn a_revoke_that_overtakes_its_notification_still_counts() {
    let (stack, partner) = stack().await;
    assert_refused(&partner.put(REVOKES, &revoke(&notification("p1"))).await, 404, 1001, "unknown");
    tell(&stack, &partner, NOTIFICATIONS, &notification("p1")).await;
    assert_eq!(statuses(&only_status(&partner).await).0, "revoked");
}

#[tokio::test]
async fn a_slot_holds_a_hundred_live_consents_and_the_school_can_still_grant() {
    let (stack, partner) = stack().await;
    for number in 0..98 {
        tell(&stack, &partner, REQUESTS, &samples::request(&format!("c{number}"))).await;
    }
    // These all find room, since none is stored yet.
    stack.local.pause("processor");
    for number in 98..102 {
        partner.put(REQUESTS, &samples::request(&format!("c{number}"))).await.expect(202);
    }
    stack.local.resume("processor");
    stack.processed().await;
    let count = async |state| stack.list(&format!("/consents?partner={P}&state={state}")).await.len();
    assert_eq!((count("pending").await, count("revoked").await), (100, 2));
    assert_refused(
        &partner.put(REQUESTS, &samples::request("more")).await,
        400,
        99,
        "limit of 100 live consents",
    );
    partner.put(REQUESTS, &samples::request("c0")).await.expect(202);

    stack.start_consent(P, SCHOOL, "students-api", &BOTH).await;
    for id in ["c0", "c1"] {
        partner.put(REVOKES, &revoke(&samples::request(id))).await.expect(202);
    }
    partner.put(REQUESTS, &samples::request("more")).await.expect(202);
}

#[tokio::test]
async fn a_service_that_becomes_push_waits_for_the_consumer() {
    let (stack, partner) = stack().await;
    let service = |mode| json!({"api": "usage-api", "ourRole": "provider", "scopes": ["usage.dashboard"], "mode": mode});
    register_only(&stack, service("pull")).await;
    let granted = stack.start_consent(P, SCHOOL, "usage-api", &["usage.dashboard"]).await;
    register_only(&stack, service("push")).await;
    assert!(!stack.allowed(P, SCHOOL, "usage.dashboard").await);
    tell(&stack, &partner, CONFIRMATIONS, &samples::confirmation(&granted, "c1", "accepted")).await;
    assert!(stack.allowed(P, SCHOOL, "usage.dashboard").await);
}

#[tokio::test]
async fn what_is_withdrawn_cannot_be_accepted_but_can_be_narrowed() {
    let (stack, partner) = stack().await;
    let granted = stack.start_consent(P, "999A001", "students-api", &BOTH).await;
    tell(&stack, &partner, REQUESTS, &samples::request("c1")).await;
    let asked = stack.consent(P, &json!({"state": "pending"})).await;
    register_only(&stack, json!({"api": "students-api", "ourRole": "provider", "scopes": [BOTH[0]]})).await;
    assert_eq!(accept(&stack, &asked, Value::Null).await, 400);
    stack.register(P, &json!({"name": "Rekenrijk", "services": []})).await;
    assert_eq!(accept(&stack, &asked, json!([BOTH[0]])).await, 400);
    assert_eq!(accept(&stack, &granted, json!([BOTH[1]])).await, 200);
    assert_eq!(stack.decide(&asked, "decline").await["state"], "declined");
}

#[tokio::test]
async fn ask_school_holds_for_a_notification_that_was_pending_or_queued() {
    let (stack, partner) = stack().await;
    tell(&stack, &partner, NOTIFICATIONS, &with(notification("p1"), json!({"providerStatus": "pending"})))
        .await;
    stack.local.pause("processor");
    partner.put(NOTIFICATIONS, &notification("p2")).await.expect(202);
    let scopes = &notification("p1")["scopes"];
    register_only(
        &stack,
        json!({"api": "employees-api", "ourRole": "consumer", "scopes": scopes, "askSchool": true}),
    )
    .await;
    stack.local.resume("processor");
    tell(&stack, &partner, NOTIFICATIONS, &notification("p1")).await;
    assert!(!stack.allowed(P, SCHOOL, "employee.basic").await);

    stack.decide(&stack.consent(P, &json!({"providerReferenceId": "p1"})).await, "accept").await;
    assert!(stack.allowed(P, SCHOOL, "employee.basic").await);
}

#[tokio::test]
async fn a_narrowing_that_is_repeated_after_a_failure_does_not_wait_for_the_queue() {
    let stack = Stack::start().await;
    let partner = stack.partner(P).await;
    let asked = stack.start_consent(P, SCHOOL, "employees-api", &["employee.basic", "employee.roles"]).await;
    let answer = json!({"consumerReferenceId": asked["consumerReferenceId"], "scopes": ["employee.basic"]});
    let answer = with(notification("p1"), answer);
    stack.local.pause("processor");
    // The first try binds its id, and can neither commit nor queue.
    stack.calls.intercept(|call| {
        let fails = call.service == "SQS" || call.body.to_string().contains("HISTORY#");
        if call.function == "notifications" && fails { Fate::Drop } else { Fate::Pass }
    });
    partner.put(NOTIFICATIONS, &answer).await.expect(503);
    stack.calls.intercept(|_| Fate::Pass);
    partner.put(NOTIFICATIONS, &answer).await.expect(202);
    assert_eq!(stack.list("/consents").await[0]["scopes"], json!(["employee.basic"]));
}

#[tokio::test]
async fn a_revoke_that_overtakes_the_answer_to_our_request_holds() {
    let stack = Stack::start().await;
    let partner = stack.partner("rekenrijk").await;
    let asked = stack.start_consent("rekenrijk", SCHOOL, "employees-api", &["employee.basic"]).await;
    let yes = with(samples::notification("p1"), json!({"scopes": ["employee.basic"]}));
    partner.put("/consent/revokes", &samples::revoke(&yes)).await.expect(404);
    let answer = with(yes, json!({"consumerReferenceId": asked["consumerReferenceId"]}));
    partner.put("/consent/notifications", &answer).await.expect(202);
    stack.processed().await;
    assert_eq!(stack.list("/consents").await.iter().map(|it| &it["state"]).collect::<Vec<_>>(), ["revoked"]);
}
