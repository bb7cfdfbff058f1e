//! Finding one's way among many suppliers.

use eduv_consent_tests::samples::{self, SCHOOL};
use serde_json::json;

use super::browser::{Page, between};
use super::scene::Scene;

fn names(page: &Page) -> Vec<&str> {
    page.html
        .split("<details class=\"supplier\"")
        .skip(1)
        .filter_map(|it| between(it, "<bdi>", "<"))
        .collect()
}

#[tokio::test]
async fn names_sort_as_in_dutch_and_are_found_without_accents_or_spaces() {
    let scene = Scene::start().await;
    let sorted = [
        "de Bron",
        "Delta",
        "Één Taal",
        "Eiland",
        "Groep 2",
        "Groep 10",
        "Ĳsvogel",
        "Inkt",
        "Rekenrijk",
        "'t Web",
        "Zon",
    ];
    for (number, name) in sorted.iter().rev().enumerate().filter(|it| *it.1 != "Rekenrijk") {
        scene
            .stack
            .register(&format!("p{number}"), &samples::with(samples::partner(), json!({"name": name})))
            .await;
    }
    let overview = scene.open().await;
    assert_eq!(names(&overview), sorted);
    for (search, found) in
        [("een taal", "Één Taal"), ("EENTAAL", "Één Taal"), ("ijs", "Ĳsvogel"), ("reken rijk", "Rekenrijk")]
    {
        assert_eq!(names(&scene.browser.submit(&overview.form("Zoeken").set("q", &[search])).await), [found]);
    }
}

#[tokio::test]
async fn suppliers_are_folded_and_filtered_and_a_decision_returns_to_its_own() {
    let scene = Scene::start().await;
    scene.stack.register("taal", &samples::with(samples::partner(), json!({"name": "Taaltuin"}))).await;
    let ids = json!([{"organisationId": "09QQ", "organisationIdType": "OIE_CODE"}]);
    let entry = json!({"name": "De Linde", "town": "Ede", "organisationIds": ids});
    scene.stack.admin.put(&format!("/schools/{SCHOOL}"), &entry).await;
    scene.stack.start_consent("taal", SCHOOL, "students-api", &["student.basic"]).await;
    let overview = scene.open().await;
    assert!(!overview.says(200, "De Linde BRIN 09QQ, Ede").html.contains(" open>"));
    assert_eq!(names(&scene.browser.follow(&overview, "Actief (1)").await), ["Taaltuin"]);
    assert_eq!(names(&scene.browser.follow(&overview, "Geen toestemming (1)").await), ["Rekenrijk"]);

    let form = scene.browser.press(&overview, "Alles intrekken").await.form("Ja, intrekken");
    let answer = scene.browser.call("POST", &form.action, form.body()).await;
    let location = answer.header("location").unwrap();
    let back =
        scene.browser.get(location).await.after(&format!("id=\"{}\"", location.split('#').nth(1).unwrap()));
    assert_eq!(names(back.says(200, "De toestemming voor Taaltuin is ingetrokken")), ["Taaltuin"]);
    assert!(back.html.contains("<details class=\"supplier\" open>"));
}

#[tokio::test]
async fn the_history_is_filtered_by_supplier_and_by_event() {
    let scene = Scene::start().await;
    scene.stack.register("taal", &samples::with(samples::partner(), json!({"name": "Taaltuin"}))).await;
    scene.stack.start_consent("taal", SCHOOL, "students-api", &["student.basic"]).await;
    let path = format!("/consents/{}/revoke", scene.grant().await["id"].as_str().unwrap());
    scene.stack.admin.post(&path, &json!({"actor": "cli"})).await.expect(200);
    let history = scene.browser.follow(&scene.open().await, "Geschiedenis").await;
    let form = history.says(200, "Vastgelegd door een medewerker van Klasboek.").form("Filteren");
    for (partner, event, lines) in
        [("", "", 3), ("taal", "", 1), ("", "given", 2), ("rekenrijk", "ended", 1), ("taal", "ended", 0)]
    {
        let page = scene.browser.submit(&form.set("partner", &[partner]).set("event", &[event])).await;
        assert_eq!(page.html.matches(">Bewijs<").count(), lines, "{partner} {event}");
        assert_eq!(scene.browser.follow(&page, "Downloaden als CSV").await.html.lines().count(), lines + 1);
    }
}
