//! What a partner is owed when the directory is corrected.

use eduv_consent_tests::eventually;
use eduv_consent_tests::samples::{self, ACTOR, with};
use http::Method;
use serde_json::{Value, json};

use super::scripted::{PARTNER, Scripted, accepted, body, refusal};

async fn correct(it: &Scripted, path: &str, body: Value) {
    it.admin.post(&format!("/schools/{path}"), &with(body, json!({"actor": ACTOR}))).await.expect(200);
}

async fn is_told_of_revoke(it: &Scripted, provider_id: &Value) {
    eventually(&format!("{provider_id} is revoked at the partner"), async || {
        let mut revokes =
            it.api.requests(&Method::PUT).into_iter().filter(|put| put.uri().path().ends_with("revokes"));
        revokes.any(|put| body(&put)["providerReferenceId"] == *provider_id).then_some(())
    })
    .await;
}

#[tokio::test]
async fn what_was_owed_before_a_join_arrives_and_so_does_every_later_revocation() {
    let it = Scripted::start().await;
    it.local.pause("courier");
    let (replaced, moved) = (it.grant("100B001").await, it.grant("100B002").await);
    correct(&it, "104A158/join", json!({"identifiers": ["100B001", "100B002"]})).await;
    it.narrow(&moved).await;
    let newest = it.grant("104A158").await;
    correct(&it, "104A158/close", json!({})).await;
    it.local.resume("courier");
    for consent in [&replaced, &moved, &newest] {
        it.delivery(consent, json!({"kind": "revoke", "state": "delivered"})).await;
        is_told_of_revoke(&it, &consent["providerReferenceId"]).await;
    }
    assert!(!it.allowed(PARTNER, "100B002", "student.basic").await);
}

#[tokio::test]
async fn an_orphan_found_before_a_join_ends_with_the_joined_schools_next_decision() {
    let it = Scripted::start().await;
    let ours = json!({"providerReferenceId": "p1", "providerStatus": "accepted", "school": samples::school("100B001")});
    it.api.lists(json!([with(samples::request("c1"), ours)]));
    assert_eq!(it.sync().await["findings"][0]["kind"], "orphan");
    correct(&it, "104A158/join", json!({"identifiers": ["100B001"]})).await;

    it.api.on_put(|put| if put.uri().path().ends_with("revokes") { accepted() } else { refusal(503, 99) });
    it.grant("104A158").await;
    is_told_of_revoke(&it, &json!("p1")).await;
    let ended = it.consent(PARTNER, &json!({"providerReferenceId": "p1"})).await;
    assert_eq!((&ended["state"], &ended["schoolKey"]), (&json!("revoked"), &json!("104A158")));
}

#[tokio::test]
async fn our_message_keeps_a_location_until_the_directory_gives_it_the_master_id() {
    let it = Scripted::start().await;
    it.admin.put("/schools/V_ID:09QQ01", &json!({"name": "De Linde Noord"})).await.expect(200);
    let location = json!({"organisationIds": [{"organisationId": "09QQ01", "organisationIdType": "V_ID"}]});
    let school = with(samples::school("104A158"), location);
    let grant = json!({"partner": PARTNER, "school": school, "api": "students-api", "scopes": ["student.basic"], "actor": ACTOR});
    let consent = it.admin.post("/consents", &grant).await.expect(201);
    it.api.has_had(1).await;
    correct(&it, "104A158/join", json!({"identifiers": ["V_ID:09QQ01"]})).await;
    it.decide(&consent, "revoke").await;
    it.api.has_had(2).await;
    let sent: Vec<Value> =
        it.api.requests(&Method::PUT).iter().map(|put| body(put)["school"].take()).collect();
    assert_eq!(sent[..2], [school, samples::school("104A158")]);
}
