//! No partner is sent an assertion that works at another.

use eduv_consent_shared::auth::{GrantError, TokenClient};
use eduv_consent_tests::Stack;
use eduv_consent_tests::samples::{self, with};
use serde_json::json;

use super::doctor::{Report, answering, register_api};
use super::fixtures::calling;

#[test]
fn an_audience_is_borrowed_if_it_is_nearer_to_another_partners_endpoint() {
    let (a, b) = ("https://a.example", "https://b.example");
    let (realm_a, realm_b) = ("https://sso.example/realms/a", "https://sso.example/realms/b");
    for (theirs, their_audience, ours, changes, is_borrowed) in [
        (a, None, b, json!({"assertionAudience": "https://a.example/oauth2/token"}), true),
        (a, None, b, json!({"assertionAudience": "HTTPS://A.example:443/"}), true),
        (a, Some("urn:a"), b, json!({"assertionAudience": "urn:a"}), true),
        (realm_a, None, realm_b, json!({"assertionAudience": realm_a}), true),
        (realm_a, Some(realm_a), realm_b, json!({"assertionAudience": realm_b}), false),
        (realm_a, Some(realm_a), "https://sso.example/realms/A", json!({"assertionAudience": realm_a}), true),
        (
            a,
            Some("urn:a"),
            a,
            json!({"assertionAudience": "urn:a", "tokenUrl": "https://a.example/oauth2/token?tenant=b"}),
            true,
        ),
        (a, Some(b), b, json!({"assertionAudience": b}), false),
        (a, Some(a), a, json!({"assertionAudience": a}), false),
        (a, Some(a), b, json!({"assertionAudience": "urn:b"}), false),
        (a, Some(a), b, json!({"assertionAudience": a, "clientId": "another"}), false),
        (a, Some(a), b, json!({"assertionAudience": a, "clientSecretName": "b"}), false),
    ] {
        let others = [calling(theirs, json!({"assertionAudience": their_audience}))];
        let api = calling(ours, changes.clone()).consent_api.unwrap();
        assert_eq!(
            api.rival(&"owner".parse().unwrap(), &others).is_some(),
            is_borrowed,
            "{theirs} {their_audience:?} {ours} {changes}"
        );
    }
}

#[tokio::test]
async fn a_borrowed_audience_is_not_registered_nor_signed_for_if_it_came_first() {
    let stack = Stack::start().await;
    stack.local.pause("courier");
    let (owner, borrower) = (answering(200, json!([])).await, answering(200, json!([])).await);
    let borrowed = json!({"assertionAudience": owner.url});
    let partner = calling(&borrower.url, borrowed.clone());
    register_api(&stack, "early", &borrower.url, borrowed.clone()).await;
    register_api(&stack, "owner", &owner.url, borrowed).await;

    let body = with(samples::partner(), json!({"consentApi": partner.consent_api}));
    let problem = stack.admin.put("/partners/late", &body).await.expect(400);
    assert!(problem["detail"].as_str().unwrap().contains("work at the partner owner"), "{problem}");
    let refused = TokenClient::new(&stack.env).unwrap().token(&partner).await;
    assert!(matches!(refused, Err(GrantError::BorrowedAudience(_))));
    let report = Report::of(&stack).await;
    report.has(Some("early"), "token", "failed", "work at the partner owner");
    report.has(Some("owner"), "token", "ok", "gave us one");
    assert_eq!(borrower.requests().len(), 0);
}

#[tokio::test]
async fn doctor_warns_of_two_apis_that_are_sent_the_same_token() {
    let stack = Stack::start().await;
    let one = answering(200, json!([])).await;
    register_api(&stack, "one", &one.url, json!({})).await;
    register_api(&stack, "other", &one.url, json!({"baseUrl": format!("{}/other", one.url)})).await;
    Report::of(&stack).await.has(Some("other"), "token", "warning", "works at the partner one");
}
