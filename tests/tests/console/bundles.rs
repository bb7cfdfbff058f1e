//! A partner whose services are switched together.

use eduv_consent_tests::Fate;
use eduv_consent_tests::samples::{self, SCHOOL};
use serde_json::{Value, json};

use super::scene::{PARTNER, Scene};

const GIVE: &str = "Toestemming geven";

fn bundle(apis: &[(&str, &str)]) -> Value {
    let service = |(api, scope): &(&str, &str)| {
        let more = if *api == "students-api" { "student.communication" } else { scope };
        json!({"api": api, "ourRole": "provider", "scopes": [scope, more], "mode": "pull"})
    };
    json!({"bundle": true, "services": apis.iter().map(service).collect::<Vec<_>>()})
}

const PULLED: [(&str, &str); 7] = [
    ("students-api", "student.basic"),
    ("education-api", "education"),
    ("association-api", "association"),
    ("employees-api", "employee.basic"),
    ("delivery-api", "delivery.portal"),
    ("entitlement-api", "entitlement.portal"),
    ("usage-api", "usage.dashboard"),
];

async fn start(services: usize) -> Scene {
    let scene = Scene::start().await;
    scene.change_partner(bundle(&PULLED[..services])).await;
    scene
}

async fn allowed(scene: &Scene) -> [bool; 2] {
    [scene.allowed("student.basic").await, scene.allowed("education").await]
}

fn transactions(scene: &Scene) -> usize {
    scene.stack.calls.operations("console").iter().filter(|it| *it == "TransactWriteItems").count()
}

#[tokio::test]
async fn a_bundle_has_one_switch_and_takes_one_transaction_each_way() {
    let scene = start(2).await;
    let overview = scene.open().await;
    assert_eq!(overview.buttons(GIVE), 1);
    let on = scene.browser.press(&scene.browser.press(&overview, GIVE).await, GIVE).await;
    assert_eq!((allowed(&scene).await, transactions(&scene)), ([true; 2], 1));
    assert_eq!((on.buttons(GIVE), on.buttons("Wijzigen"), on.buttons("Alles intrekken")), (0, 0, 1));

    let question = scene.browser.press(&on, "Alles intrekken").await;
    question.says(200, "Leerlinggegevens").says(200, "Onderwijsaanbod");
    scene.browser.press(&question, "Ja, intrekken").await;
    assert_eq!((allowed(&scene).await, transactions(&scene)), ([false; 2], 2));
}

#[tokio::test]
async fn a_bundle_that_cannot_be_stored_leaves_nothing_behind() {
    let scene = start(2).await;
    let offer = scene.browser.press(&scene.open().await, GIVE).await;
    let has_education = |body: &Value| body["TransactItems"].to_string().contains("education-api");
    scene.stack.calls.intercept(move |call| if has_education(&call.body) { Fate::Drop } else { Fate::Pass });
    assert_eq!(scene.browser.press(&offer, GIVE).await.reply.status, 503);
    assert!(scene.consents().await.is_empty());
}

#[tokio::test]
async fn half_a_bundle_is_refused() {
    let scene = start(2).await;
    let form = scene.browser.press(&scene.open().await, GIVE).await.form(GIVE);
    scene.browser.submit(&form.set("scope", &["student.basic"])).await.says(400, "bij elke dienst");
    assert!(scene.consents().await.is_empty());
}

#[tokio::test]
async fn a_request_within_a_bundle_shows_and_switches_all_of_it() {
    let scene = start(2).await;
    let request = scene.request("c-1").await;
    let overview = scene.open().await;
    assert_eq!((overview.buttons("Accepteren"), overview.buttons(GIVE)), (1, 0));
    scene.browser.press(&overview, "Accepteren").await;
    assert_eq!((allowed(&scene).await, transactions(&scene)), ([true; 2], 1));
    assert_eq!((scene.state(&request).await, scene.consents().await.len()), (json!("active"), 2));
}

#[tokio::test]
async fn the_requests_of_a_bundle_are_declined_together() {
    let scene = start(2).await;
    let education = json!({"api": "education-api", "scopes": ["education"]});
    scene
        .partner
        .put("/consent/requests", &samples::with(samples::request("c-0"), education))
        .await
        .expect(202);
    scene.request("c-1").await;
    scene.stack.processed().await;
    let overview = scene.open().await;
    assert_eq!(overview.buttons("Weigeren"), 1);
    scene.decline(&overview).await;
    assert_eq!(scene.consents().await.iter().filter(|it| it["state"] == "declined").count(), 2);
}

#[tokio::test]
async fn a_bundle_that_gained_a_service_or_a_request_is_not_approved_unseen() {
    let scene = start(2).await;
    let offer = scene.browser.press(&scene.open().await, GIVE).await;
    scene.change_partner(bundle(&PULLED[..3])).await;
    scene.browser.press(&offer, GIVE).await.says(409, "intussen iets gewijzigd");
    scene.change_partner(bundle(&PULLED[..2])).await;
    scene.request("c-1").await;
    scene.browser.press(&offer, GIVE).await.says(409, "intussen iets gewijzigd");
    assert_eq!(allowed(&scene).await, [false; 2]);
}

#[tokio::test]
async fn revoking_a_bundle_also_ends_what_joined_it_since() {
    let scene = start(2).await;
    scene.grant().await;
    let question = scene.browser.press(&scene.open().await, "Alles intrekken").await;
    scene.stack.start_consent(PARTNER, SCHOOL, "education-api", &["education"]).await;
    scene.browser.press(&question, "Ja, intrekken").await;
    assert_eq!(allowed(&scene).await, [false; 2]);
}

#[tokio::test]
async fn a_large_bundle_for_a_school_with_many_identifiers_is_still_one_transaction() {
    let scene = start(PULLED.len()).await;
    let ids: Vec<Value> =
        (0..20).map(|it| json!({"organisationId": format!("{it}"), "organisationIdType": "BP_ID"})).collect();
    let link =
        scene.link(json!({"school": {"organisationMasterIdentifier": SCHOOL, "organisationIds": ids}})).await;
    let overview = scene.browser.press(&scene.browser.get(&link).await, "Doorgaan").await;
    scene.browser.press(&scene.browser.press(&overview, GIVE).await, GIVE).await.says(200, "is opgeslagen");
    assert_eq!((scene.consents().await.len(), transactions(&scene)), (PULLED.len(), 1));
}

#[tokio::test]
async fn more_consents_than_a_transaction_holds_are_all_revoked() {
    let scene = Scene::start().await;
    scene.change_partner(json!({"bundle": true})).await;
    for number in 0..52 {
        scene
            .partner
            .put("/consent/notifications", &samples::notification(&format!("p-{number}")))
            .await
            .expect(202);
    }
    scene.stack.processed().await;
    let question =
        scene.browser.press(scene.open().await.says(200, "hierna volgen: 2"), "Alles intrekken").await;
    scene
        .browser
        .press(&question, "Ja, intrekken")
        .await
        .says(200, "De toestemming voor Rekenrijk is ingetrokken");
    assert_eq!(scene.consents().await.iter().filter(|it| it["state"] == "revoked").count(), 52);
}
