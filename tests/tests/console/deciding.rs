//! Granting, requesting, accepting, declining and revoking.

use eduv_consent_tests::samples::{self, SCHOOL};
use futures_util::future::join_all;
use serde_json::json;

use super::scene::{ADMINISTRATOR, PARTNER, STUDENTS, Scene};

#[tokio::test]
async fn accepting_fewer_scopes_allows_those_alone_and_records_the_words_shown() {
    let scene = Scene::start().await;
    let request = scene.request("c-1").await;
    let overview = scene.open().await;
    let form = overview.form("Accepteren").set("scope", &["student.basic"]);
    assert_eq!(scene.browser.submit(&form).await.says(200, "is opgeslagen").buttons("Accepteren"), 0);
    assert!(scene.allowed("student.basic").await && !scene.allowed("student.communication").await);

    let event = &scene.read(&request, "/receipt").await["events"][1];
    assert_eq!([&event["actor"], &event["collectionMethod"]], [ADMINISTRATOR, "consent-screen"]);
    let wording = event["wording"].as_str().unwrap();
    assert!(
        wording.contains("naam en nummer van leerlingen") && !wording.contains("e-mailadres"),
        "{wording}"
    );
    for phrase in wording.split(['\n', ':', '.']) {
        overview.says(200, phrase.trim());
    }
}

#[tokio::test]
async fn accepting_nothing_asks_for_a_tick() {
    let scene = Scene::start().await;
    let request = scene.request("c-1").await;
    let again = scene.browser.submit(&scene.open().await.form("Accepteren").set("scope", &[])).await;
    assert!(!again.says(400, "minstens één").form("Accepteren").fields.iter().any(|it| it.0 == "scope"));
    assert_eq!(scene.state(&request).await, "pending");
    scene.browser.submit(&again.form("Accepteren").set("scope", &["student.basic"])).await;
    assert_eq!(scene.state(&request).await, "active");
}

#[tokio::test]
async fn declining_asks_first_ends_the_request_and_may_be_repeated() {
    let scene = Scene::start().await;
    let request = scene.request("c-1").await;
    let question = scene.browser.press(&scene.open().await, "Weigeren").await;
    question.says(200, "Verzoek van Rekenrijk weigeren?");
    assert_eq!(scene.state(&request).await, "pending");
    for _ in 0..2 {
        scene.browser.press(&question, "Ja, weigeren").await.says(200, "van Rekenrijk is geweigerd");
    }
    assert_eq!(scene.state(&request).await, "declined");
}

#[tokio::test]
async fn revoking_asks_first_and_keeps_the_reason() {
    let scene = Scene::start().await;
    let consent = scene.grant().await;
    let question = scene.browser.press(&scene.open().await, "Intrekken").await;
    question.says(200, "naam en nummer van leerlingen");
    assert!(scene.allowed("student.basic").await);

    let form = question.form("Ja, intrekken").set("reason", &[&"é".repeat(600)]);
    scene.browser.submit(&form).await.says(200, "De toestemming voor Rekenrijk is ingetrokken");
    assert!(!scene.allowed("student.basic").await);
    assert_eq!(scene.read(&consent, "/receipt").await["events"][1]["reason"], "é".repeat(500));
}

#[tokio::test]
async fn a_form_sent_many_times_at_once_makes_one_consent() {
    let scene = Scene::start().await;
    let overview = scene.open().await;
    for (service, button) in [(STUDENTS, "Toestemming geven"), ("Toetsresultaten", "Aanvragen")] {
        let offer = scene.browser.press(&overview.service(service), button).await;
        for page in join_all((0..4).map(|_| scene.browser.press(&offer, button))).await {
            page.says(200, "is opgeslagen");
        }
        scene.browser.press(&offer, button).await.says(200, "is opgeslagen");
    }
    let mut states: Vec<String> =
        scene.consents().await.iter().map(|it| format!("{} {}", it["ourRole"], it["state"])).collect();
    states.sort();
    assert_eq!(states, [r#""consumer" "pending""#, r#""provider" "active""#]);
}

#[tokio::test]
async fn an_acceptance_sent_twice_is_recorded_once() {
    let scene = Scene::start().await;
    let request = scene.request("c-1").await;
    let overview = scene.open().await;
    for page in join_all((0..3).map(|_| scene.browser.press(&overview, "Accepteren"))).await {
        page.says(200, "is opgeslagen");
    }
    scene.browser.press(&overview, "Accepteren").await.says(200, "is opgeslagen");
    assert_eq!(scene.read(&request, "/receipt").await["events"].as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn changing_starts_from_what_is_given_and_replaces_it() {
    let scene = Scene::start().await;
    let old = scene.grant().await;
    let offer = scene.browser.press(&scene.open().await, "Wijzigen").await;
    let form = offer.says(200, "Dit vervangt").form("Toestemming geven");
    scene.browser.submit(&form).await.says(200, "is opgeslagen");
    assert_eq!(scene.state(&old).await, "active", "the same ticks change nothing");

    scene.browser.submit(&form.set("scope", &["student.communication"])).await.says(200, "is opgeslagen");
    assert_eq!(scene.state(&old).await, "revoked");
    assert!(scene.allowed("student.communication").await && !scene.allowed("student.basic").await);
}

#[tokio::test]
async fn a_notified_consent_waits_for_the_school_where_the_service_asks_it() {
    let scene = Scene::start().await;
    let usage = json!({"api": "usage-api", "scopes": ["usage.dashboard"]});
    scene
        .partner
        .put("/consent/notifications", &samples::with(samples::notification("p-1"), usage))
        .await
        .expect(202);
    scene.stack.processed().await;
    let overview = scene.open().await;
    overview.says(200, "Rekenrijk stuurt deze gegevens naar Klasboek.");
    assert!(!scene.stack.allowed(PARTNER, SCHOOL, "usage.dashboard").await);
    scene.browser.press(&overview, "Accepteren").await;
    assert!(scene.stack.allowed(PARTNER, SCHOOL, "usage.dashboard").await);
}
