//! A board's one decision for many schools.

use eduv_consent_tests::samples::{self, ACTOR};
use eduv_consent_tests::{Call, Fate, eventually};
use futures_util::future::join_all;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use super::browser::{Page, between};
use super::scene::{ADMINISTRATOR, PARTNER, Scene, school};

const BASIC: &str = "student.basic";
const GIVE: &str = "Toestemming geven";
const SAVE: &str = "Ja, opslaan";

/// The confirmation of `button`, for `student.basic` at all schools.
async fn review(scene: &Scene, button: &str) -> Page {
    let choice = scene.choice(&scene.open_board().await).await;
    scene.browser.submit(&choice.form(button).set("scope", &[BASIC])).await
}

fn commits_at(call: &Call, number: usize) -> bool {
    call.operation == "TransactWriteItems" && call.body.to_string().contains(&school(number))
}

/// The part of an outcome about the schools that are not done.
fn left(outcome: &Page) -> &str {
    between(&outcome.html, "id=\"left\"", "id=\"finished\"").unwrap()
}

#[tokio::test]
async fn giving_says_what_changes_where_and_gives_each_school_its_own_consent() {
    let scene = Scene::board(4).await;
    let (held, request) = (scene.grant_at(0).await, scene.request_at(1).await);
    let form = scene.choice(&scene.open_board().await).await.form(GIVE);
    assert!(!form.values("scope").contains(&"student.communication"), "the school opts in to that");
    let review = scene.browser.submit(&form.set("school", &["0", "1", "2"]).set("scope", &[BASIC])).await;
    review
        .says(200, "Dit verandert er bij 2 scholen")
        .says(200, "Wel gevraagd, niet toegestaan: e-mailadres");
    review.after("verzoek accepteren").after("School 1").after("toestemming geven").after("School 2");
    assert!(!review.after("verandert niets").says(200, "School 0").html.contains("School 3"));
    assert_eq!(scene.allowed_at(4, BASIC).await, [true, false, false, false]);

    for page in join_all((0..3).map(|_| scene.browser.press(&review, SAVE))).await {
        page.says(200, "Uw toestemming voor Rekenrijk is opgeslagen. Dit geldt voor 2 scholen.");
    }
    assert_eq!(scene.allowed_at(4, BASIC).await, [true, true, true, false]);
    assert_eq!(scene.allowed_at(4, "student.communication").await, [false; 4]);
    assert_eq!((scene.consents().await.len(), &scene.read(&held, "").await["version"]), (3, &json!(1)));

    let event = &scene.read(&request, "/receipt").await["events"][1];
    let wording = event["wording"].as_str().unwrap();
    assert!(event["actor"] == ADMINISTRATOR && wording.contains("School 1") && !wording.contains("School 2"));
    for phrase in wording.split(['\n', '.']) {
        review.says(200, phrase.trim());
    }
}

#[tokio::test]
async fn accepting_and_declining_touch_only_what_waits() {
    let scene = Scene::board(4).await;
    let requests = [scene.request_at(0).await, scene.request_at(1).await, scene.request_at(2).await];
    let choice = scene.choice(&scene.open_board().await).await;
    let decline = scene.browser.submit(&choice.form("Verzoeken weigeren").set("school", &["1", "2"])).await;
    let accept =
        scene.browser.submit(&choice.form("Verzoeken accepteren").set("school", &["0", "1", "3"])).await;
    scene.browser.press(&accept, SAVE).await.says(200, "2 scholen");

    let outcome = scene.browser.press(&decline, "Ja, weigeren").await;
    assert!(left(outcome.says(409, "intussen geaccepteerd")).contains("School 1"));
    let states = join_all(requests.iter().map(|it| scene.state(it))).await;
    assert_eq!(
        (states, scene.consents().await.len()),
        (vec![json!("active"), json!("active"), json!("declined")], 3)
    );
}

#[tokio::test]
async fn a_failure_halfway_says_which_schools_are_done_and_may_be_repeated() {
    let scene = Scene::board(3).await;
    for (button, confirm, after) in [(GIVE, SAVE, true), ("Intrekken", "Ja, intrekken", false)] {
        let review = review(&scene, button).await;
        scene.stack.calls.intercept(|call| match call.function {
            "console" if commits_at(call, 1) => Fate::Drop,
            _ => Fate::Pass,
        });
        let outcome = scene.browser.press(&review, confirm).await;
        outcome
            .says(503, "Niet klaar: 1 school")
            .after("id=\"finished\"")
            .after("School 0")
            .after("School 2");
        assert!(left(&outcome).contains("School 1"));
        assert_eq!(scene.allowed_at(3, BASIC).await, [after, !after, after]);
        scene.stack.calls.heal();
        scene.browser.press(&outcome, "Opnieuw proberen").await.says(200, "Dit geldt voor 3 scholen");
        assert_eq!(scene.allowed_at(3, BASIC).await, [after; 3]);
    }
    let versions: Vec<Value> = scene.consents().await.iter().map(|it| it["version"].clone()).collect();
    assert_eq!(versions, [2, 2, 2]);
}

#[tokio::test]
async fn when_time_runs_out_what_takes_something_away_has_gone_first() {
    let scene = Scene::board(10).await;
    scene.stack.start_consent(PARTNER, &school(9), "students-api", &[BASIC, "student.communication"]).await;
    let form = scene.choice(&scene.open_board().await).await.form(GIVE);
    let review = scene.browser.submit(&form.set("scope", &[BASIC]).set("replace", &["yes"])).await;
    review.says(200, "Vervangt de toestemming voor");

    let gate = std::sync::Arc::new(tokio::sync::Semaphore::new(0));
    let held = gate.clone();
    scene.stack.calls.forget();
    scene.stack.calls.intercept(move |call| match (call.function, call.operation.as_str()) {
        ("console", "TransactWriteItems") => Fate::Hold(held.clone()),
        _ => Fate::Pass,
    });
    let slow = async {
        let commits =
            || scene.stack.calls.operations("console").into_iter().filter(|it| it == "TransactWriteItems");
        eventually("eight schools are under way", async || (commits().count() >= 8).then_some(())).await;
        scene.stack.advance(SignedDuration::from_secs(21));
        gate.add_permits(1);
    };
    let outcome = tokio::join!(scene.browser.press(&review, SAVE), slow).0;
    assert_eq!(left(outcome.says(503, "niet aan de beurt")).matches("<li>").count(), 2);
    assert!(!scene.stack.allowed(PARTNER, &school(9), "student.communication").await);
    scene.browser.press(&outcome, "Opnieuw proberen").await.says(200, "Dit geldt voor 10 scholen");
    assert_eq!(scene.allowed_at(10, BASIC).await, [true; 10]);
}

#[tokio::test]
async fn an_old_yes_holds_only_where_nothing_changed() {
    let scene = Scene::board(3).await;
    let review = review(&scene, GIVE).await;
    scene.stack.decide(&scene.grant_at(1).await, "revoke").await;
    let outcome = scene.browser.press(&review, SAVE).await;
    assert!(left(outcome.says(409, "intussen iets gewijzigd")).contains("School 1"));
    assert_eq!(
        (scene.allowed_at(3, BASIC).await, outcome.buttons("Opnieuw proberen")),
        (vec![true, false, true], 0)
    );
    scene.agree_on(&["student.demographics"]).await;
    scene.browser.press(&review, SAVE).await.says(409, "niet meer aangeboden");
}

#[tokio::test]
async fn a_revocation_ends_a_successor_and_a_withdrawn_service_but_not_a_later_grant() {
    let scene = Scene::board(3).await;
    let (_, ended) = (scene.grant_at(0).await, scene.grant_at(1).await);
    scene.stack.start_consent(PARTNER, &school(2), "progress-api", &["progress"]).await;
    let choice = scene.choice(&scene.open_board().await).await;
    let review = scene.browser.submit(&choice.form("Intrekken").set("day", &["nonsense"])).await;
    scene.agree_on(&[BASIC]).await;
    scene.grant_at(0).await;
    scene.stack.decide(&ended, "revoke").await;
    scene.grant_at(1).await;
    let outcome = scene.browser.submit(&review.form("Ja, intrekken").set("reason", &["Contract"])).await;
    assert!(
        left(outcome.says(409, "Niet klaar: 1 school").says(409, "nieuwe toestemming")).contains("School 1")
    );
    let live: Vec<Value> = scene.consents().await.into_iter().filter(|it| it["state"] != "revoked").collect();
    assert_eq!(live.iter().map(|it| &it["schoolKey"]).collect::<Vec<_>>(), [&json!(school(1))]);
}

#[tokio::test]
async fn one_service_can_be_revoked_unless_it_is_in_a_bundle() {
    let scene = Scene::board(1).await;
    let service = |api, scope| json!({"api": api, "ourRole": "provider", "scopes": [scope]});
    let services = json!([service("students-api", BASIC), service("education-api", "education")]);
    for bundle in [false, true] {
        scene.change_partner(json!({"services": services, "bundle": bundle})).await;
        let choice = scene.choice(&scene.open_board().await).await;
        let choice = scene.browser.press(&scene.browser.press(&choice, GIVE).await, SAVE).await;
        let review = scene.browser.submit(&choice.form("Intrekken").set("api", &["education-api"])).await;
        assert_eq!(review.text().contains("Leerlinggegevens"), bundle);
        scene.browser.press(&review, "Ja, intrekken").await.says(200, "is ingetrokken");
        let allowed = [scene.allowed_at(1, BASIC).await, scene.allowed_at(1, "education").await];
        assert_eq!(allowed.concat(), [!bundle, false]);
    }
    review(&scene, GIVE).await.says(400, "bij elke dienst");
}

#[tokio::test]
async fn a_slip_brings_the_choices_back() {
    let scene = Scene::board(2).await;
    let form = scene.choice(&scene.open_board().await).await.form(GIVE).set("school", &["1"]);
    scene.browser.submit(&form.set("school", &[])).await.says(400, "minstens één school");
    scene.browser.submit(&form.set("scope", &[])).await.says(400, "minstens één soort");
    let again = scene.browser.submit(&form.set("day", &["2001-01-01"])).await;
    assert_eq!(again.says(400, "latere datum").form(GIVE).values("school"), ["1"]);
}

#[tokio::test]
async fn what_ends_soon_is_renewed_at_all_schools_and_nothing_else() {
    let scene = Scene::board(2).await;
    let soon = Timestamp::now() + SignedDuration::from_hours(24);
    let mut ending = Vec::new();
    for number in 0..2 {
        let body = json!({
            "partner": PARTNER, "school": samples::school(&school(number)), "api": "students-api",
            "scopes": [BASIC], "expiresAt": soon, "actor": ACTOR,
        });
        ending.push(scene.stack.admin.post("/consents", &body).await.expect(201));
    }
    let lasting = scene.stack.start_consent(PARTNER, &school(0), "progress-api", &["progress"]).await;
    let choice =
        scene.browser.follow(scene.open_board().await.says(200, "binnen 60 dagen"), "Verlengen").await;
    let review = scene.browser.press(&choice, "Verlengen wat afloopt").await;
    review.says(200, "Wordt: Geldig tot en met 31 juli");
    for _ in 0..2 {
        scene.browser.press(&review, SAVE).await.says(200, "De einddatum voor Rekenrijk is opgeslagen");
    }
    assert!(scene.read(&lasting, "").await["expiresAt"].is_null());
    scene.stack.decide(&ending[1], "revoke").await;
    assert!(left(&scene.browser.press(&review, SAVE).await).contains("School 1"));
    scene.stack.advance(SignedDuration::from_hours(24));
    assert_eq!(scene.allowed_at(2, BASIC).await, [true, false]);
}

#[tokio::test]
async fn a_revocation_ends_what_it_showed_and_no_more_and_warns_of_what_is_left() {
    let scene = Scene::board(3).await;
    let (declined, accepted) = (scene.request_at(0).await, scene.request_at(1).await);
    scene.grant_at(0).await;
    scene.stack.start_consent(PARTNER, &school(1), "progress-api", &["progress"]).await;
    let review = review(&scene, "Intrekken").await;
    scene.grant_at(0).await;
    scene.stack.decide(&declined, "decline").await;
    scene.stack.decide(&accepted, "accept").await;
    scene.grant_at(2).await;
    let outcome = scene.browser.press(&review, "Ja, intrekken").await;
    assert!(!left(outcome.says(409, "Niet klaar: 2 scholen")).contains("School 0"));
    assert_eq!(scene.allowed_at(3, BASIC).await, [false, true, true]);

    scene.grant_at(0).await;
    scene.browser.press(&review, "Ja, intrekken").await.says(409, "Niet klaar: 3 scholen");
}

#[tokio::test]
async fn an_end_date_reaches_only_what_was_shown_and_is_never_lifted_unsaid() {
    let scene = Scene::board(1).await;
    scene.grant_at(0).await;
    let form = scene.choice(&scene.open_board().await).await.form("Alleen de einddatum wijzigen");
    let dating = scene.browser.submit(&form.set("day", &["2090-07-31"])).await;
    let successor = scene.grant_at(0).await;
    let unseen = scene.stack.start_consent(PARTNER, &school(0), "progress-api", &["progress"]).await;
    scene.browser.press(&dating, SAVE).await.says(200, "is opgeslagen");
    assert_eq!(scene.read(&successor, "").await["expiresAt"], "2090-07-31T22:00:00Z");
    assert!(scene.read(&unseen, "").await["expiresAt"].is_null());

    scene.request_at(0).await;
    let accept = review(&scene, "Verzoeken accepteren").await;
    accept.says(200, "Nu: Geldig tot en met 31 juli 2090").says(200, "Wordt: Geen einddatum");
}
