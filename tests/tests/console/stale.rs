//! A page that has gone stale approves nothing that it did not show, and stands in the way of no revocation.

use std::sync::Arc;

use eduv_consent_tests::samples::{self, ACTOR};
use eduv_consent_tests::{Fate, eventually};
use serde_json::json;
use tokio::sync::Semaphore;

use super::scene::{PARTNER, STUDENTS, Scene};

const STALE: &str = "intussen iets gewijzigd";
const GIVE: &str = "Toestemming geven";

#[tokio::test]
async fn a_withdrawn_request_is_not_accepted_nor_is_the_one_that_followed() {
    let scene = Scene::start().await;
    let request = scene.request("c-1").await;
    let overview = scene.open().await;
    scene.partner.put("/consent/revokes", &samples::revoke(&request)).await.expect(202);
    scene.stack.processed().await;
    scene.request("c-2").await;
    scene.browser.press(&overview, "Accepteren").await.says(409, "intussen beëindigd");
    assert!(!scene.allowed("student.basic").await);
}

#[tokio::test]
async fn an_acceptance_that_loses_a_race_at_the_commit_approves_nothing() {
    let scene = Scene::start().await;
    let request = scene.request("c-1").await;
    let overview = scene.open().await;
    let gate = Arc::new(Semaphore::new(0));
    let held = gate.clone();
    scene.stack.calls.intercept(move |call| match (call.function, call.operation.as_str()) {
        ("console", "TransactWriteItems") => Fate::Hold(held.clone()),
        _ => Fate::Pass,
    });
    let narrow = async {
        let is_held = async || {
            scene.stack.calls.operations("console").contains(&"TransactWriteItems".into()).then_some(())
        };
        eventually("the screen commits", is_held).await;
        let narrower = samples::with(samples::request("c-1"), json!({"scopes": ["student.basic"]}));
        scene.partner.put("/consent/requests", &narrower).await.expect(202);
        scene.stack.processed().await;
        gate.add_permits(1);
    };
    let form = overview.form("Accepteren").set("scope", &["student.basic"]);
    tokio::join!(scene.browser.submit(&form), narrow).0.says(409, STALE);
    assert_eq!(scene.state(&request).await, "pending");
}

#[tokio::test]
async fn a_grant_is_refused_once_the_agreed_service_has_changed() {
    let scene = Scene::start().await;
    let offer = scene.browser.press(&scene.open().await.service(STUDENTS), GIVE).await;
    let reversed = json!([{"api": "students-api", "ourRole": "consumer", "scopes": ["student.basic", "student.communication"]}]);
    for change in [json!({"services": reversed}), json!({"name": "Taalrijk"}), json!({"bundle": true})] {
        scene.change_partner(change).await;
        scene.browser.press(&offer, GIVE).await.says(409, STALE);
    }
    for scopes in
        [&["student.basic"][..], &["student.basic", "student.communication", "student.demographics"]]
    {
        scene.agree_on(scopes).await;
        scene.browser.press(&offer, GIVE).await.says(409, STALE);
    }
    assert!(scene.consents().await.is_empty());
}

#[tokio::test]
async fn a_request_is_accepted_only_for_what_is_still_agreed() {
    let scene = Scene::start().await;
    let request = scene.request("c-1").await;
    let overview = scene.open().await;
    scene.agree_on(&["student.basic"]).await;
    scene.browser.press(&overview, "Accepteren").await.says(409, STALE);
    scene.browser.press(&scene.browser.get(&overview.path).await, "Accepteren").await;
    assert_eq!(scene.read(&request, "").await["scopes"], json!(["student.basic"]));
}

#[tokio::test]
async fn an_old_form_does_not_grant_again_after_a_revocation() {
    let scene = Scene::start().await;
    let offer = scene.browser.press(&scene.open().await.service(STUDENTS), GIVE).await;
    scene.stack.decide(&scene.grant().await, "revoke").await;
    scene.browser.press(&offer, GIVE).await.says(409, STALE);
    assert!(!scene.allowed("student.basic").await);
}

#[tokio::test]
async fn an_old_form_does_not_widen_what_a_colleague_narrowed() {
    let scene = Scene::start().await;
    let request = scene.request("c-1").await;
    let overview = scene.open().await;
    let path = format!("/consents/{}/accept", request["id"].as_str().unwrap());
    scene.stack.admin.post(&path, &json!({"actor": ACTOR, "scopes": ["student.basic"]})).await.expect(200);
    let both = overview.form("Accepteren").set("scope", &["student.basic", "student.communication"]);
    scene.browser.submit(&both).await.says(409, STALE);
    assert!(!scene.allowed("student.communication").await);
    scene.browser.press(&overview, "Weigeren").await.says(409, "intussen geaccepteerd");
}

#[tokio::test]
async fn a_revocation_goes_through_although_the_consent_and_the_partner_changed() {
    let scene = Scene::start().await;
    let request = scene.request("c-1").await;
    scene.stack.decide(&request, "accept").await;
    let question = scene.browser.press(&scene.open().await, "Intrekken").await;
    let path = format!("/consents/{}/accept", request["id"].as_str().unwrap());
    scene.stack.admin.post(&path, &json!({"actor": ACTOR, "scopes": ["student.basic"]})).await.expect(200);
    scene.agree_on(&["student.demographics"]).await;
    scene
        .browser
        .press(&question, "Ja, intrekken")
        .await
        .says(200, "De toestemming voor Rekenrijk is ingetrokken");
    assert_eq!(scene.state(&request).await, "revoked");
}

#[tokio::test]
async fn revoking_a_consent_that_was_replaced_ends_its_successor() {
    let scene = Scene::start().await;
    scene.grant().await;
    let overview = scene.open().await;
    let question = scene.browser.press(&overview, "Intrekken").await;
    let successor = scene.stack.decide(&scene.request("c-1").await, "accept").await;
    let asked_again = scene.browser.press(&overview, "Intrekken").await.form("Ja, intrekken");
    assert_eq!(asked_again.value("consent"), successor["id"]);
    scene
        .browser
        .press(&question, "Ja, intrekken")
        .await
        .says(200, "De toestemming voor Rekenrijk is ingetrokken");
    assert!(!scene.allowed("student.basic").await);
}

#[tokio::test]
async fn an_old_revocation_leaves_a_later_grant_alone_and_says_so() {
    let scene = Scene::start().await;
    scene.grant().await;
    let question = scene.browser.press(&scene.open().await, "Intrekken").await;
    scene.browser.press(&question, "Ja, intrekken").await;
    scene.grant().await;
    scene.browser.press(&question, "Ja, intrekken").await.says(200, "voor Rekenrijk geldt nog een andere");
    assert_eq!(scene.stack.list(&format!("/consents?partner={PARTNER}&state=active")).await.len(), 1);
}
