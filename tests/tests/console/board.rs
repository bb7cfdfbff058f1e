//! One link for many schools: what it reaches, what it shows, and what that costs.

use eduv_consent_tests::samples::{self, SCHOOL};
use serde_json::{Value, json};

use super::browser::between;
use super::records::{MARKUP, rows};
use super::scene::{BOARD, PARTNER, Scene, school};

#[tokio::test]
async fn a_request_for_a_link_gives_one_way_to_name_its_schools() {
    let scene = Scene::board(1).await;
    let many = |count| (0..count).map(|it| samples::school(&school(it))).collect::<Vec<Value>>();
    for (change, named) in [
        (json!({"school": null}), "schools or board"),
        (json!({"board": BOARD}), "only one of"),
        (json!({"schools": many(1)}), "only one of"),
        (json!({"school": null, "schools": []}), "must not be empty"),
        (json!({"school": null, "schools": many(201)}), "limit of 200"),
        (json!({"school": null, "schools": [samples::school(SCHOOL), {}]}), "schools[1]"),
        (json!({"school": null, "board": "12345"}), "no school under 12345"),
    ] {
        let reply = scene.stack.admin.post("/console-sessions", &Scene::link_request(change)).await;
        assert!(reply.status == 400 && reply.text().contains(named), "{named}: {}", reply.text());
    }
    scene.open_with(json!({"school": null, "schools": many(200)})).await.says(200, "200 scholen");
    let by_brin = json!({"organisationIds": [{"organisationId": "00AA", "organisationIdType": "OIE_CODE"}]});
    let twice = json!({"school": null, "schools": [samples::school(&school(0)), by_brin]});
    scene.open_with(twice).await.says(200, "Stichting Proef 1 school");
}

#[tokio::test]
async fn a_session_reaches_its_own_schools_and_no_other() {
    let scene = Scene::board(2).await;
    let (outside, inside) = (scene.grant().await, scene.grant_at(1).await);
    let (overview, browser) = (scene.open_board().await, &scene.browser);
    scene.add_school(2).await;
    let later = scene.grant_at(2).await;
    let receipt = |place: usize, of: &Value| {
        format!("{}/schools/{place}/receipts/{}", overview.path, of["id"].as_str().unwrap())
    };
    browser.get(&receipt(1, &inside)).await.says(200, "School 1");
    for path in [receipt(0, &inside), receipt(1, &outside), receipt(1, &later), receipt(2, &later)] {
        browser.get(&path).await.says(404, "bestaat niet");
    }

    let choice = scene.choice(&overview).await.form("Intrekken");
    browser.submit(&choice.set("school", &["1", "2"])).await.says(404, "bestaat niet");
    let form = browser.submit(&choice).await.form("Ja, intrekken");
    browser.submit(&form.set("shown", &["2 2100-01-01T00:00:00Z"])).await.says(404, "bestaat niet");
    browser.submit(&form.set("csrf", &[])).await.says(403, "niet verwerkt");
    assert_eq!(scene.allowed_at(3, "student.basic").await, [false, true, true]);

    let single = scene.open().await.path;
    for path in ["schools/0", "schools/1", "supplier?partner=rekenrijk"] {
        browser.get(&format!("{single}/{path}")).await.says(404, "bestaat niet");
    }
}

#[tokio::test]
async fn it_opens_on_what_waits_and_then_shows_each_school_with_each_supplier() {
    let scene = Scene::board(4).await;
    scene.agree_on(&["student.basic", "student.communication"]).await;
    scene.grant_at(0).await;
    scene.request_at(1).await;
    scene.stack.decide(&scene.grant_at(2).await, "revoke").await;
    let overview = scene.open_board().await;
    overview.after("Wacht op uw beslissing").after("Rekenrijk").after("1 school").after("<table");
    let states = ["Actief", "Wacht op uw beslissing", "Beëindigd", "Geen toestemming"];
    for (number, state) in states.into_iter().enumerate() {
        let row = overview.after(&format!("BRIN {number:02}AA, Proefdorp"));
        assert_eq!(between(&row.html, "<td title=\"", "\""), Some(state));
    }
    let waiting = scene.browser.follow(&overview, "Beoordelen").await;
    assert_eq!(waiting.form("Verzoeken accepteren").values("school"), ["1"]);

    let own = scene.browser.follow(&waiting.after("School 1"), "Bekijken").await;
    let accepted = scene.browser.press(&own, "Accepteren").await;
    assert_eq!(accepted.says(200, "is opgeslagen").link("Alle scholen"), overview.path);
    assert_eq!(scene.allowed_at(3, "student.basic").await, [true, true, false]);
}

#[tokio::test]
async fn a_page_costs_a_query_per_school_and_nothing_per_cell() {
    let scene = Scene::board(6).await;
    scene.grant_at(0).await;
    let overview = scene.open_board().await.path;
    let calls = async |path: &str| {
        scene.stack.calls.forget();
        assert_eq!(scene.browser.get(&format!("{overview}{path}")).await.reply.status, 200);
        let made = scene.stack.calls.operations("console");
        ["GetItem", "Query", "BatchGetItem"].map(|name| made.iter().filter(|it| *it == name).count())
    };
    assert_eq!(calls("").await, [1, 6 + 1, 3]);
    for number in 0..4 {
        let partner = format!("p{number}");
        scene.stack.partner(&partner).await;
        for school in (0..6).map(school) {
            scene.stack.start_consent(&partner, &school, "students-api", &["student.basic"]).await;
        }
    }
    assert_eq!(calls("").await, [1, 6 + 1, 3]);
    assert_eq!(calls("/supplier?partner=p0").await, [1, 6, 3]);
    assert_eq!(calls("/consents.csv").await, [1, 6, 3]);
}

#[tokio::test]
async fn the_csv_has_a_row_for_each_current_consent() {
    let scene = Scene::board(3).await;
    let service = json!({"api": "students-api", "ourRole": "provider", "scopes": ["student.basic", "student.communication"], "purpose": "=Toetsen"});
    scene.change_partner(json!({"services": [service], "contact": "fg@rekenrijk.example"})).await;
    let body = json!({
        "partner": PARTNER, "school": samples::school(&school(0)), "api": "students-api",
        "scopes": ["student.basic"], "expiresAt": "2090-07-31", "actor": samples::ACTOR,
    });
    scene.stack.admin.post("/consents", &body).await.expect(201);
    scene.request_at(1).await;
    scene.stack.decide(&scene.grant_at(2).await, "revoke").await;
    scene.grant().await;
    let csv = scene.browser.follow(&scene.open_board().await, "Downloaden als CSV").await;
    let [row] = &rows(&csv.html, b';')[..] else { panic!("{}", csv.html) };
    assert_eq!(
        row[..10].join("|"),
        "School 0|00AA|Proefdorp|Rekenrijk|Leerlinggegevens|'=Toetsen|naam en nummer van leerlingen|Klasboek|Rekenrijk|Actief"
    );
    assert_eq!([&row[12], &row[14]], ["2090-07-31", "fg@rekenrijk.example"]);
}

#[tokio::test]
async fn names_stay_text_on_a_boards_pages() {
    let scene = Scene::board(1).await;
    let service =
        json!({"api": "students-api", "ourRole": "provider", "scopes": ["student.basic"], "purpose": MARKUP});
    let url = format!("https://p.example/?{MARKUP}");
    scene
        .change_partner(json!({"name": MARKUP, "contact": MARKUP, "privacyUrl": url, "services": [service]}))
        .await;
    let entry = json!({"name": MARKUP, "town": MARKUP, "board": {"id": BOARD, "name": MARKUP}});
    scene.stack.admin.put(&format!("/schools/{}", school(0)), &entry).await.expect(200);
    let overview = scene.open_board().await;
    let choice = scene.choice(&overview).await;
    let review = scene.browser.press(&choice, "Toestemming geven").await;
    let stale =
        scene.browser.submit(&review.form("Ja, opslaan").set("shown", &["0 old student.basic"])).await;
    let done = scene.browser.press(&review, "Ja, opslaan").await;
    for page in [overview, choice, review, stale, done] {
        assert!(page.text().contains(MARKUP) && !page.html.contains("<img"), "{}", page.html);
    }
}

#[tokio::test]
async fn a_session_does_not_follow_an_identifier_to_another_school() {
    let (scene, misfiled) =
        (Scene::start().await, json!([{"organisationId": "777", "organisationIdType": "BP_ID"}]));
    let own = json!({"name": "De Eigen", "organisationIds": misfiled, "board": {"id": BOARD}});
    scene.stack.admin.put("/schools/OIE_CODE:77AA", &own).await.expect(200);
    scene.stack.admin.put(&format!("/schools/{SCHOOL}"), &json!({"name": "De Andere"})).await.expect(200);
    let theirs = scene.grant().await;
    let overview = scene.open_board().await;
    let join = json!({"identifiers": ["BP_ID:777"], "actor": samples::ACTOR});
    scene.stack.admin.post(&format!("/schools/{SCHOOL}/join"), &join).await.expect(200);

    let choice = scene.choice(&overview).await;
    assert!(!choice.says(200, "De Eigen").text().contains("De Andere"));
    let form =
        choice.form("Toestemming geven").set("scope", &["student.communication"]).set("replace", &["yes"]);
    scene.browser.press(&scene.browser.submit(&form).await, "Ja, opslaan").await.says(200, "is opgeslagen");
    assert!(scene.state(&theirs).await == "active" && !scene.allowed("student.communication").await);
}
