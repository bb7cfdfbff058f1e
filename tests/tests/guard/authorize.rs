//! `POST /admin/v1/authorize`, as a vendor's own code calls it.

use eduv_consent_tests::samples::{SCHOOL, school, with};
use eduv_consent_tests::{Fate, Stack, eventually};
use serde_json::{Value, json};

use super::scene::*;

async fn ask(stack: &Stack, scopes: &str, request: Value) -> Value {
    let authorization = format!("Bearer {}", token(stack, READER, scopes).await);
    stack
        .admin
        .post("/authorize", &with(json!({"method": "GET", "authorization": authorization}), request))
        .await
        .expect(200)
}

async fn consenting(api: &str, scopes: &[&str]) -> Stack {
    let stack = stack().await;
    stack.start_consent(READER, SCHOOL, api, scopes).await;
    stack
}

#[tokio::test]
async fn a_yes_has_the_scopes_of_both_token_and_consent_and_counts_as_an_exchange() {
    let stack = stack().await;
    let (scopes, request) = ("student.communication student.demographics", json!({"path": STUDENTS}));
    let refusal = json!({"httpStatus": 403, "headers": {}, "body": {"status": 22, "statusMessage": "consent required"}});
    let no = json!({"allowed": false, "reason": "no-active-consent", "refusal": refusal});
    assert_eq!(ask(&stack, scopes, request.clone()).await, no);

    let consent = stack
        .start_consent(READER, SCHOOL, "students-api", &["student.basic", "student.communication"])
        .await;
    assert_eq!(ask(&stack, "student.demographics", request.clone()).await["reason"], "scope-not-allowed");
    let yes = json!({"allowed": true, "partner": READER, "school": SCHOOL, "scopes": ["student.communication"], "fields": ["email"]});
    assert_eq!(ask(&stack, scopes, request.clone()).await, yes);
    let key = json!({"pk": {"S": format!("EXCHANGE#{}", consent["id"].as_str().unwrap())}, "sk": {"S": "-"}});
    let stored = async || stack.dynamodb("GetItem", json!({"Key": key})).await.get("Item").cloned();
    eventually("the exchange is stored", stored).await;

    stack.decide(&consent, "revoke").await;
    assert_eq!(ask(&stack, scopes, request).await, no);
}

#[tokio::test]
async fn a_body_is_taken_as_json_or_as_text_and_a_repeated_key_is_seen_in_both() {
    let stack = consenting("students-api", &["student.basic"]).await;
    let body = json!({"school": school(SCHOOL)});
    for body in [json!(body.to_string()), body] {
        assert_eq!(
            ask(&stack, "student.basic", json!({"method": "POST", "path": "/students", "body": body})).await
                ["allowed"],
            true
        );
    }
    let twice = format!(r#"{{"school":{},"school":{}}}"#, school(OTHER_SCHOOL), school(SCHOOL));
    let token = token(&stack, READER, "student.basic").await;
    for body in [json!(twice).to_string(), twice] {
        let request = format!(
            r#"{{"method":"POST","path":"/students","authorization":"bearer {token}","body":{body}}}"#
        );
        assert_eq!(
            stack.admin.call("POST", "/authorize", request).await.expect(200)["reason"],
            "ambiguous-request"
        );
    }
}

#[tokio::test]
async fn an_operation_that_names_no_school_needs_those_of_the_loaded_objects() {
    let stack = consenting("entitlement-api", &["entitlement.portal"]).await;
    let about = async |schools: Value| {
        ask(&stack, "entitlement.portal", json!({"path": "/v1/entitlements/1", "schools": schools})).await
    };
    let unloaded = about(Value::Null).await;
    assert_eq!(
        [&unloaded["allowed"], &unloaded["reason"], &unloaded["partner"]],
        [&json!(false), &json!("schools-needed"), &json!(READER)]
    );
    assert_eq!(about(json!([])).await["reason"], "no-school");
    assert_eq!(about(json!([school(SCHOOL), SCHOOL])).await["school"], SCHOOL);
    let mixed = about(json!([school(SCHOOL), school(OTHER_SCHOOL)])).await;
    assert_eq!([&mixed["allowed"], &mixed["refusedSchools"]], [&json!(false), &json!([1])]);
}

#[tokio::test]
async fn every_identifier_must_be_known_as_the_same_schools() {
    let stack = consenting("students-api", &["student.basic"]).await;
    stack.start_consent(READER, OTHER_SCHOOL, "students-api", &["student.basic"]).await;
    for (master, id) in [(SCHOOL, "1"), (OTHER_SCHOOL, "2")] {
        let ids = json!([{"organisationId": id, "organisationIdType": "BP_ID"}]);
        assert!(
            stack
                .admin
                .put(&format!("/schools/{master}"), &json!({"name": "S", "organisationIds": ids}))
                .await
                .status
                < 300
        );
    }
    for (id, reason) in
        [("1", Value::Null), ("2", json!("different-schools")), ("unlisted", json!("different-schools"))]
    {
        let in_query = json!({"path": format!("{STUDENTS}&orgId={id}&orgIdType=BP_ID")});
        let named = with(
            school(SCHOOL),
            json!({"organisationIds": [{"organisationId": id, "organisationIdType": "BP_ID"}]}),
        );
        for request in
            [in_query, json!({"method": "POST", "path": "/v1/students", "body": {"school": named}})]
        {
            assert_eq!(ask(&stack, "student.basic", request).await["reason"], reason, "{id}");
        }
    }
    // The consent is the whole onderwijsaanbieder's, so it covers the widening.
    let widened = json!({"path": "/v1/students/school?orgId=1&orgIdType=BP_ID&filterByOrgId=false"});
    assert_eq!(ask(&stack, "student.basic", widened).await["school"], SCHOOL);
}

#[tokio::test]
async fn each_no_has_its_reason_and_edu_vs_answer() {
    let stack = consenting("education-api", &["education"]).await;
    for (request, reason, http, code) in [
        (json!({"path": "/v1/grades"}), "unknown-route", 404, 99),
        (json!({"path": "/v1/organisations", "method": "DELETE"}), "unknown-route", 405, 99),
        (json!({"path": "/v1/organisations", "authorization": null}), "no-token", 401, 21),
        (json!({"path": "/v1/organisations", "authorization": "Bearer a.b.c"}), "invalid-token", 401, 21),
        (json!({"path": STUDENTS}), "scope-not-in-token", 401, 21),
        (json!({"path": "/v1/organisations"}), "invalid-request", 400, 11),
        (json!({"path": "/v1/organisations?orgId=1"}), "invalid-request", 400, 11),
        (json!({"path": "/v1/organisations?boardMasterId=106B996"}), "wider-than-consent", 403, 22),
        (json!({"path": "/v1/organisations?orgMasterId=104A158&name=De"}), "wider-than-consent", 403, 22),
        (json!({"path": "/v1/organisations?orgMasterId=104A158", "body": {}}), "ambiguous-request", 400, 11),
    ] {
        let answer = ask(&stack, "education", request.clone()).await;
        let found = json!([
            answer["allowed"],
            answer["reason"],
            answer["refusal"]["httpStatus"],
            answer["refusal"]["body"]["status"]
        ]);
        assert_eq!(found, json!([false, reason, http, code]), "{request}");
    }
    let stranger = format!("Bearer {}", token(&stack, "stranger", "education").await);
    let request = json!({"path": "/organisations?orgMasterId=104A158", "authorization": stranger});
    assert_eq!(ask(&stack, "education", request).await["reason"], "unknown-partner");
    stack.admin.post("/authorize", &json!({"path": STUDENTS})).await.expect(400);
}

#[tokio::test]
async fn a_table_out_of_reach_is_a_503_and_never_a_yes() {
    let stack = consenting("students-api", &["student.basic"]).await;
    let authorization = format!("Bearer {}", token(&stack, READER, "student.basic").await);
    let request = json!({"method": "GET", "path": STUDENTS, "authorization": authorization});
    assert_eq!(stack.admin.post("/authorize", &request).await.expect(200)["allowed"], true);
    stack.calls.intercept(|call| if call.function == "check" { Fate::Drop } else { Fate::Pass });
    stack.admin.post("/authorize", &request).await.expect(503);
}
