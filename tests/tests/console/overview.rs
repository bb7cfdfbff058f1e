//! What the overview shows.

use eduv_consent_tests::samples::{self, SCHOOL};
use eduv_consent_tests::{Fate, Mock, eventually, json_response};
use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use super::scene::{PARTNER, STUDENTS, Scene};

#[tokio::test]
async fn requests_come_first_and_everything_is_in_plain_words() {
    let scene = Scene::start().await;
    scene.request("c-1").await;
    let overview = scene.open().await;
    let text = overview.text();
    assert!(text.find("Accepteren").unwrap() < text.find("Leveranciers").unwrap());
    assert!(!text.contains("student.basic") && !text.contains("-api"), "{text}");
    overview.says(200, "Digitaal toetssysteem");
    overview
        .service(STUDENTS)
        .says(200, "Rekenrijk haalt deze gegevens op bij Klasboek")
        .says(200, "Wacht op uw beslissing");
    overview.service(STUDENTS).says(200, "Akkoord bij Klasboeknog niet").says(200, "Akkoord bij Rekenrijkja");
    overview
        .service("Toetsresultaten")
        .says(200, "Rekenrijk stuurt deze gegevens naar Klasboek")
        .says(200, "Geen toestemming");
}

#[tokio::test]
async fn the_language_can_be_switched_and_stays_so_through_a_form() {
    let scene = Scene::start().await;
    let request = scene.request("c-1").await;
    let english = scene.browser.follow(&scene.open().await, "English").await;
    assert!(english.html.contains("<html lang=\"en\">"));
    let accepted = scene.browser.press(&english, "Accept").await;
    scene
        .browser
        .press(accepted.says(200, "Your consent for Rekenrijk is saved"), "Revoke")
        .await
        .says(200, "Revoke consent for Rekenrijk?");
    let receipt = scene.read(&request, "/receipt").await;
    assert!(receipt["events"][1]["wording"].as_str().unwrap().contains("name and number of students"));
}

#[tokio::test]
async fn the_last_exchange_is_shown_in_dutch_summer_and_winter_time() {
    let scene = Scene::start().await;
    scene.grant().await;
    scene.open().await.service(STUDENTS).says(200, "Actief").says(200, "Laatst uitgewisseldniet bekend");
    let mut now = Timestamp::now();
    for (utc, local) in
        [("2090-07-01T22:30:00Z", "2 juli 2090, 00:3"), ("2091-01-05T22:30:00Z", "5 januari 2091, 23:3")]
    {
        let then: Timestamp = utc.parse().unwrap();
        scene.stack.advance(then.duration_since(now));
        now = then;
        let check =
            format!("/check?partner={PARTNER}&orgMasterId={SCHOOL}&scope=student.basic&exchange=true");
        scene.stack.admin.get(&check).await.expect(200);
        let path = scene.open().await.path;
        let shows =
            async || scene.browser.get(&path).await.service(STUDENTS).text().contains(local).then_some(());
        eventually(local, shows).await;
    }
}

#[tokio::test]
async fn it_says_whether_the_partner_has_been_told() {
    let scene = Scene::start().await;
    let mock = Mock::start(async |request| {
        Some(match (request.method().as_str(), request.uri().path()) {
            ("POST", _) => {
                json_response(200, &json!({"access_token": "t", "token_type": "Bearer", "expires_in": 300}))
            }
            ("GET", _) => json_response(200, &json!([])),
            (_, "/consent/notifications") => json_response(202, &json!(null)),
            _ => json_response(400, &json!({"status": 99, "statusMessage": "no"})),
        })
    })
    .await;
    let api = json!({"baseUrl": mock.url, "tokenUrl": format!("{}/token", mock.url), "clientId": "us"});
    scene.change_partner(json!({"consentApi": api})).await;
    let path = scene.open().await.path;
    let shows = async |words: &str| {
        let has =
            async || scene.browser.get(&path).await.service(STUDENTS).text().contains(words).then_some(());
        eventually(words, has).await;
    };
    scene
        .stack
        .calls
        .intercept(|call| if call.operation.starts_with("PUT ") { Fate::Drop } else { Fate::Pass });
    let consent = scene.grant().await;
    shows("Rekenrijknog niet aangekomen").await;
    scene.stack.calls.heal();
    scene.stack.advance(SignedDuration::from_mins(5));
    shows("Rekenrijkaangekomen op ").await;
    scene.stack.decide(&consent, "revoke").await;
    shows("Rekenrijkniet aangekomen").await;
}

#[tokio::test]
async fn a_consent_whose_service_is_no_longer_agreed_can_still_be_revoked_or_declined() {
    let scene = Scene::start().await;
    let (active, request) = (scene.grant().await, scene.request("c-1").await);
    scene
        .change_partner(
            json!({"services": [{"api": "education-api", "ourRole": "provider", "scopes": ["education"]}]}),
        )
        .await;
    let overview = scene.open().await;
    assert_eq!(overview.buttons("Accepteren"), 0);
    let question =
        scene.browser.press(overview.service(STUDENTS).says(200, "Niet meer aangeboden"), "Intrekken").await;
    scene.browser.press(&question, "Ja, intrekken").await;
    scene.decline(&overview).await;
    assert_eq!([scene.state(&active).await, scene.state(&request).await], ["revoked", "declined"]);
}

#[tokio::test]
async fn a_consent_is_shown_although_the_list_of_partners_lags_or_fails() {
    let scene = Scene::start().await;
    scene.grant().await;
    let path = scene.open().await.path;
    for (status, body) in
        [(200, json!({"Items": [], "Count": 0})), (400, json!({"__type": "ResourceNotFoundException"}))]
    {
        scene.stack.calls.intercept(move |call| match (call.function, call.body["IndexName"].as_str()) {
            ("console", Some("lists")) => Fate::Answer(json_response(status, &body)),
            _ => Fate::Pass,
        });
        let overview = scene.browser.get(&path).await;
        assert_eq!(overview.says(200, "Rekenrijk").buttons("Intrekken"), 1);
        assert_eq!(overview.text().contains("niet volledig"), status != 200);
    }
}

#[tokio::test]
async fn two_hundred_partners_cost_no_more_reads_than_one_and_can_be_searched() {
    let scene = Scene::start().await;
    scene.grant().await;
    let path = scene.open().await.path;
    let load = async || {
        scene.stack.calls.forget();
        (scene.browser.get(&path).await, scene.stack.calls.by("console").len())
    };
    let (_, reads) = load().await;
    for number in 0..199 {
        let partner = samples::with(samples::partner(), json!({"name": format!("Leverancier {number:03}")}));
        scene.stack.admin.put(&format!("/partners/p{number}"), &partner).await;
    }
    let (overview, more_reads) = load().await;
    assert_eq!((overview.html.matches("class=\"supplier\"").count(), more_reads), (200, reads));
    assert!(overview.html.len() < 2_000_000, "{}", overview.html.len());
    assert!(
        overview.html.find("Rekenrijk") < overview.html.find("Leverancier 000"),
        "those with consent come first"
    );
    let found = scene.browser.submit(&overview.form("Zoeken").set("q", &["rancier 12"])).await;
    assert_eq!(found.html.matches("class=\"supplier\"").count(), 10);
}

#[tokio::test]
async fn one_partner_cannot_fill_the_page_with_requests() {
    let scene = Scene::start().await;
    for number in 0..22 {
        scene.partner.put("/consent/requests", &samples::request(&format!("c-{number}"))).await.expect(202);
    }
    scene.stack.processed().await;
    assert_eq!(scene.open().await.says(200, "hierna volgen: 2").buttons("Weigeren"), 20);
}
