//! What the screen says of the data, of the supplier, and of what it could not do.

use eduv_consent_shared::domain::HistoryEntry;
use eduv_consent_shared::register::lookup;
use eduv_consent_shared::store::{Item, Table, Write};
use eduv_consent_tests::samples::{self, SCHOOL};
use eduv_consent_tests::{Fate, Mock, eventually, json_response};
use serde_json::json;

use super::scene::{PARTNER, STUDENTS, Scene};

const GIVE: &str = "Toestemming geven";
const ADDRESS: &str = "student.deliveryaddress";

#[tokio::test]
async fn a_new_grant_ticks_only_what_is_needed_and_shows_purpose_fields_and_contact() {
    let scene = Scene::start().await;
    let students = json!({
        "api": "students-api", "ourRole": "provider", "scopes": ["student.basic", "student.demographics", ADDRESS],
        "requiredScopes": ["student.demographics"], "purpose": "Toetsen op leeftijd",
    });
    let education = json!({"api": "education-api", "ourRole": "provider", "scopes": ["education"]});
    let about = ["Doel: Toetsen op leeftijd", "https://rekenrijk.example/privacy", "fg@rekenrijk.example"];
    scene
        .change_partner(
            json!({"services": [students, education], "privacyUrl": about[1], "contact": about[2]}),
        )
        .await;
    let overview = scene.open().await;
    let only = scene.browser.press(&overview.service("Onderwijsaanbod"), GIVE).await;
    assert_eq!(only.form(GIVE).values("scope"), ["education"]);
    let offer = scene.browser.press(&overview.service(STUDENTS), GIVE).await;
    assert_eq!(offer.form(GIVE).values("scope"), ["student.demographics"]);
    offer.after("<details").says(200, "e-mailadressen van de ouders");

    let saved = scene.browser.press(&offer, GIVE).await;
    let receipt = scene.browser.follow(&saved, "Bewijs").await;
    receipt.says(200, "Verwerkingsverantwoordelijke").says(200, "DoelToetsen op leeftijd");
    scene.change_partner(json!({})).await;
    let later = scene.browser.get(&receipt.path).await;
    for words in about {
        offer.says(200, words);
        later.after("Getoonde tekst").says(200, words);
    }
}

#[tokio::test]
async fn an_old_receipt_keeps_its_words_beside_the_correction() {
    let scene = Scene::start().await;
    scene.agree_on(&[ADDRESS]).await;
    scene.stack.start_consent(PARTNER, SCHOOL, "students-api", &[ADDRESS]).await;
    let table = Table::new(&scene.stack.env).unwrap();
    let consents = lookup::consents_of(&table, &[SCHOOL.parse().unwrap()]).await.unwrap();
    let entry = lookup::history_of(&table, &consents).await.unwrap().remove(0);
    let rev = table.get::<HistoryEntry>(&entry.key()).await.unwrap().unwrap().rev;
    table.write(vec![Write::put(&HistoryEntry { words_edition: None, ..entry }, Some(rev))]).await.unwrap();
    let receipt = scene.browser.follow(&scene.open().await, "Bewijs").await;
    receipt.after("bezorgadres van leerlingen").says(200, "nauwkeuriger omschreven als: woonadres en privé");
}

#[tokio::test]
async fn a_revocation_that_was_not_sent_is_never_shown_as_told() {
    let scene = Scene::start().await;
    let mock = Mock::start(async |request| {
        Some(match request.method().as_str() {
            "POST" => {
                json_response(200, &json!({"access_token": "t", "token_type": "Bearer", "expires_in": 300}))
            }
            "GET" => json_response(200, &json!([])),
            _ => json_response(202, &json!(null)),
        })
    })
    .await;
    let api = json!({"baseUrl": mock.url, "tokenUrl": format!("{}/token", mock.url), "clientId": "us"});
    scene.change_partner(json!({"consentApi": api})).await;
    scene.grant().await;
    let path = scene.open().await.path;
    let is_told =
        async || Some(scene.browser.get(&path).await).filter(|it| it.text().contains("aangekomen op"));
    let overview = eventually("the grant arrives", is_told).await;

    scene.change_partner(json!({"consentApi": null})).await;
    let revoked =
        scene.browser.press(&scene.browser.press(&overview, "Intrekken").await, "Ja, intrekken").await;
    revoked.service(STUDENTS).says(200, "Ingetrokken").says(200, "Bericht aan Rekenrijkniet verstuurd");
    assert!(!revoked.text().contains("aangekomen op"));

    // With an address again the message is owed, and has still not arrived.
    scene.stack.calls.intercept(|call| match call.service {
        "HTTP" => Fate::Drop,
        _ => Fate::Pass,
    });
    scene.change_partner(json!({"consentApi": api})).await;
    scene.browser.get(&path).await.service(STUDENTS).says(200, "nog niet aangekomen");
}

#[tokio::test]
async fn a_yes_to_a_service_that_was_withdrawn_is_refused_in_those_words() {
    let scene = Scene::start().await;
    let offer = scene.browser.press(&scene.open().await.service(STUDENTS), GIVE).await;
    let request = scene.request("c-1").await;
    let overview = scene.open().await;
    scene.change_partner(json!({"services": []})).await;
    for (page, button) in [(&overview, "Accepteren"), (&offer, GIVE)] {
        scene
            .browser
            .press(page, button)
            .await
            .says(409, "wordt niet meer aangeboden")
            .says(409, "niet opgeslagen");
    }
    assert_eq!(scene.state(&request).await, "pending");
}

#[tokio::test]
async fn all_that_a_check_honours_for_the_link_is_shown_and_ended_by_revoke_all() {
    let scene = Scene::start().await;
    let other_name = json!([{"organisationId": "1234", "organisationIdType": "BP_ID"}]);
    let both = ["student.basic", "student.communication"];
    let body = json!({
        "partner": PARTNER, "school": {"organisationIds": other_name}, "api": "students-api", "scopes": both,
        "actor": samples::ACTOR,
    });
    scene.stack.admin.post("/consents", &body).await.expect(201);
    scene.grant().await;
    scene.stack.start_consent(PARTNER, SCHOOL, "progress-api", &["progress"]).await;
    scene.agree_on(&["student.basic"]).await;

    let link = json!({"school": {"organisationMasterIdentifier": SCHOOL, "organisationIds": other_name}});
    let overview = scene.open_with(link).await;
    assert_eq!(overview.buttons("Intrekken"), 3);
    overview.service(STUDENTS).says(200, "e-mailadres van leerlingen (niet meer aangeboden)");
    overview.service("Leervoortgang").says(200, "Niet meer aangeboden");
    let question = scene.browser.press(&overview, "Alles intrekken").await;
    scene
        .browser
        .press(question.says(200, "Leervoortgang"), "Ja, intrekken")
        .await
        .says(200, "is ingetrokken");

    scene.change_partner(json!({})).await;
    assert!(scene.consents().await.iter().all(|it| it["state"] == "revoked"));
    let check = format!("/check?partner={PARTNER}&orgId=1234&orgIdType=BP_ID&scope=student.basic");
    assert_eq!(scene.stack.admin.get(&check).await.expect(200)["allowed"], false);
}
