//! How many AWS calls the usual requests make, once a function is warm.

use eduv_consent_tests::samples::{self, SCHOOL, with};
use serde_json::json;

use super::support::*;

#[tokio::test]
async fn a_check_is_one_read_by_master_id_and_two_by_a_secondary_id() {
    let (stack, _) = stack().await;
    let ids = json!([{"organisationId": "09QQ", "organisationIdType": "OIE_CODE"}]);
    stack.admin.put("/schools/104A158", &json!({"name": "De Mariënborn", "organisationIds": ids})).await;
    stack.start_consent(P, SCHOOL, "students-api", &["student.basic"]).await;
    for (school, calls) in [
        ("orgMasterId=104A158", &["BatchGetItem"][..]),
        ("orgId=09QQ&orgIdType=OIE_CODE", &["GetItem", "BatchGetItem"]),
    ] {
        stack.calls.forget();
        let answer = stack.admin.get(&format!("/check?partner={P}&scope=student.basic&{school}")).await;
        assert_eq!(answer.expect(200)["allowed"], true);
        assert_eq!(stack.calls.operations("check"), calls);
    }
}

#[tokio::test]
async fn a_since_poll_reads_only_what_changed() {
    let (stack, partner) = stack().await;
    for school in 0..8 {
        stack.start_consent(P, &format!("S{school}"), "students-api", &["student.basic"]).await;
    }
    partner.get(STATUSES).await.expect(200);
    let since = stack.env.now();
    stack.start_consent(P, SCHOOL, "students-api", &["student.basic"]).await;
    stack.calls.forget();
    assert_eq!(list(&partner, &format!("{STATUSES}?since={since}")).await.len(), 1);
    assert_eq!(stack.calls.operations("statuses"), ["GetItem", "Query"]);
    let query = stack.calls.by("statuses").pop().unwrap();
    assert_eq!((&query.answer["ScannedCount"], &query.body["ConsistentRead"]), (&json!(1), &json!(true)));
}

#[tokio::test]
async fn a_yes_is_at_most_two_dynamodb_calls_and_one_to_sqs() {
    let (stack, partner) = stack().await;
    let push = stack.start_consent(P, SCHOOL, "progress-api", &["progress"]).await;
    let ids: Vec<_> =
        (0..20).map(|n| json!({"organisationId": format!("{n}"), "organisationIdType": "BP_ID"})).collect();
    let many_ids = with(samples::request("c1"), json!({"school": {"organisationIds": ids}}));
    for (function, body, write) in [
        ("requests", many_ids.clone(), Some("PutItem")),
        ("requests", many_ids, None),
        ("notifications", samples::notification("p1"), Some("PutItem")),
        ("confirmations", samples::confirmation(&push, "c2", "accepted"), Some("TransactWriteItems")),
    ] {
        let path = format!("/consent/{function}");
        partner.put(&path, &json!({})).await.expect(400);
        stack.calls.forget();
        partner.put(&path, &body).await.expect(202);
        let expected: Vec<_> = ["BatchGetItem"].into_iter().chain(write).chain(["SendMessage"]).collect();
        assert_eq!(stack.calls.operations(function), expected, "{body}");
    }
}
