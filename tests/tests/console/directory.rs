//! The screen while the directory is corrected.

use eduv_consent_tests::samples::{ACTOR, SCHOOL};
use serde_json::{Value, json};

use super::browser::Page;
use super::scene::{PARTNER, STUDENTS, Scene};

fn id(kind: &str, id: &str) -> Value {
    json!({"organisationId": id, "organisationIdType": kind})
}

async fn give(scene: &Scene, overview: &Page) -> Page {
    let offer = scene.browser.press(&overview.service(STUDENTS), "Toestemming geven").await;
    scene.browser.press(&offer, "Toestemming geven").await
}

async fn allowed_by_bp_id(scene: &Scene, scope: &str) -> bool {
    let check = format!("/check?partner={PARTNER}&orgId=1234&orgIdType=BP_ID&scope={scope}");
    scene.stack.admin.get(&check).await.expect(200)["allowed"] == true
}

#[tokio::test]
async fn a_link_keeps_its_consent_when_one_of_its_identifiers_is_listed() {
    let scene = Scene::start().await;
    let link = json!({"school": {"organisationIds": [id("BP_ID", "1234"), id("OIE_CODE", "09QQ")]}});
    give(&scene, &scene.open_with(link.clone()).await).await.says(200, "is opgeslagen");
    let entry = json!({"name": "De Regenboog", "organisationIds": [id("OIE_CODE", "09QQ")]});
    scene.stack.admin.put(&format!("/schools/{SCHOOL}"), &entry).await.expect(200);
    assert!(allowed_by_bp_id(&scene, "student.basic").await);

    // Fewer scopes go to the listed school, and must not leave the wider yes under the other name.
    scene.request("c-1").await;
    let overview = scene.open_with(link).await;
    assert_eq!(overview.says(200, "De Regenboog").buttons("Intrekken"), 1);
    let form = overview.form("Accepteren").set("scope", &["student.basic"]);
    let overview = scene.browser.submit(&form).await;
    assert!(scene.allowed("student.basic").await && !allowed_by_bp_id(&scene, "student.communication").await);

    let question = scene.browser.press(&overview, "Intrekken").await;
    scene.browser.press(&question, "Ja, intrekken").await.says(200, "is ingetrokken");
    assert!(!scene.allowed("student.basic").await && !allowed_by_bp_id(&scene, "student.basic").await);
}

#[tokio::test]
async fn a_session_goes_on_after_its_school_has_got_another_key() {
    let scene = Scene::start().await;
    scene.stack.admin.put("/schools/BP_ID:1234", &json!({"name": "De Regenboog"})).await.expect(200);
    let overview = scene.open_with(json!({"school": {"organisationIds": [id("BP_ID", "1234")]}})).await;
    let join = json!({"identifiers": ["BP_ID:1234"], "actor": ACTOR});
    scene.stack.admin.post(&format!("/schools/{SCHOOL}/join"), &join).await.expect(200);
    give(&scene, &overview).await.says(200, "is opgeslagen");
    assert!(scene.allowed("student.basic").await && allowed_by_bp_id(&scene, "student.basic").await);
}
