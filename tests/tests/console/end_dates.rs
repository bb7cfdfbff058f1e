//! End dates on a school's screen.

use eduv_consent_tests::Fate;
use eduv_consent_tests::samples::{self, ACTOR, SCHOOL};
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use super::scene::{PARTNER, STUDENTS, Scene};

const SAVE: &str = "Einddatum opslaan";

/// At noon on `day`.
async fn start(day: &str) -> Scene {
    let scene = Scene::start().await;
    scene
        .stack
        .advance(format!("{day}T12:00:00Z").parse::<Timestamp>().unwrap().duration_since(Timestamp::now()));
    scene
}

async fn grant_through(scene: &Scene, day: &str) -> Value {
    let body = json!({
        "partner": PARTNER, "school": samples::school(SCHOOL), "api": "students-api",
        "scopes": ["student.basic"], "expiresAt": day, "actor": ACTOR,
    });
    scene.stack.admin.post("/consents", &body).await.expect(201)
}

#[tokio::test]
async fn no_date_is_the_default_and_the_school_year_ends_with_july() {
    let scene = start("2090-09-01").await;
    let offer = scene.browser.press(&scene.open().await.service(STUDENTS), "Toestemming geven").await;
    let form =
        offer.says(200, "einde van het schooljaar (tot en met 31 juli 2091)").form("Toestemming geven");
    assert_eq!(form.values("end"), [""]);
    for day in ["2090-08-31", "31-02-2091", "morgen"] {
        scene.browser.submit(&form.set("day", &[day])).await.says(400, "latere datum");
    }
    let saved = scene.browser.submit(&form.set("end", &["2091-07-31T22:00:00Z"])).await;
    saved.service(STUDENTS).says(200, "Geldigtot en met 31 juli 2091");
    let consent = scene.consents().await.remove(0);
    let receipt = scene.read(&consent, "/receipt").await;
    assert!(receipt["events"][0]["wording"].as_str().unwrap().contains("Geldig tot en met 31 juli 2091"));

    let change = scene.browser.press(&saved, "Wijzigen").await.form("Toestemming geven");
    assert_eq!(change.values("end"), ["2091-07-31T22:00:00Z"], "a change does not lift the date unasked");
    scene.browser.submit(&change.set("day", &["1-10-2090"])).await.says(200, "tot en met 1 oktober 2090");
    assert_eq!(scene.consents().await.len(), 1, "the same data keeps its consent");
}

#[tokio::test]
async fn what_ends_within_sixty_days_is_shown_and_renewed_without_a_gap() {
    let scene = start("2090-06-01").await;
    let consent = grant_through(&scene, "2090-07-31").await;
    assert_eq!(scene.open().await.buttons("Verlengen"), 0);
    scene.stack.advance(SignedDuration::from_hours(24));
    let question =
        scene.browser.press(scene.open().await.says(200, "Loopt binnen 60 dagen af"), "Verlengen").await;
    for _ in 0..2 {
        let renewed = scene.browser.press(&question, SAVE).await;
        assert_eq!(renewed.says(200, "De einddatum voor Rekenrijk is opgeslagen").buttons("Verlengen"), 0);
    }
    let renewed = scene.read(&consent, "").await;
    assert_eq!([&renewed["expiresAt"], &renewed["version"]], [&json!("2091-07-31T22:00:00Z"), &json!(2)]);
    scene.stack.advance(SignedDuration::from_hours(90 * 24));
    assert!(scene.allowed("student.basic").await);
}

#[tokio::test]
async fn an_old_form_can_bring_the_end_forward_but_not_put_it_off() {
    let scene = start("2090-06-10").await;
    let consent = grant_through(&scene, "2090-07-31").await;
    let form = scene.browser.press(&scene.open().await, "Verlengen").await.form(SAVE);
    for day in ["2090-07-01", "2090-06-20"] {
        scene.browser.submit(&form.set("day", &[day])).await.says(200, "is opgeslagen");
    }
    scene.browser.submit(&form).await.says(409, "intussen iets gewijzigd");
    assert_eq!(scene.read(&consent, "").await["expiresAt"], "2090-06-20T22:00:00Z");
    scene.stack.decide(&consent, "revoke").await;
    scene.browser.submit(&form).await.says(409, "intussen beëindigd");
}

#[tokio::test]
async fn past_its_date_a_consent_reads_as_expired_before_any_sweep() {
    let scene = start("2090-06-10").await;
    scene.stack.calls.intercept(|call| if call.function == "sweeper" { Fate::Drop } else { Fate::Pass });
    grant_through(&scene, "2090-06-10").await;
    scene.stack.advance(SignedDuration::from_hours(10));
    let overview = scene.open().await;
    overview.service(STUDENTS).says(200, "Verlopen").says(200, "niet verstuurd");
    assert!(!overview.text().contains("Actief") && overview.buttons("Verlengen") == 0);
}

#[tokio::test]
async fn an_earlier_end_reaches_the_consent_that_took_its_place() {
    let scene = start("2090-06-10").await;
    scene.grant().await;
    let form = scene.browser.press(&scene.open().await, "Einddatum").await.form(SAVE);
    let successor = scene.grant().await;
    scene.browser.submit(&form.set("day", &["2090-07-01"])).await.says(200, "is opgeslagen");
    assert_eq!(scene.read(&successor, "").await["expiresAt"], "2090-07-01T22:00:00Z");
}
