//! The history, its CSV, the receipts, and other people's text on all of them.

use eduv_consent_shared::domain::{Actor, HistoryEntry};
use eduv_consent_shared::register::lookup;
use eduv_consent_shared::store::{Table, Write};
use eduv_consent_tests::samples::{ACTOR, SCHOOL};
use serde_json::{Value, json};

use super::scene::{ADMINISTRATOR, PARTNER, STUDENTS, Scene};

pub const MARKUP: &str = "\"><img src=x onerror=alert(1)>&amp;";

pub fn rows(csv: &str, delimiter: u8) -> Vec<Vec<String>> {
    let csv = csv.strip_prefix('\u{FEFF}').expect("Excel needs a byte-order mark");
    let mut reader = csv::ReaderBuilder::new().delimiter(delimiter).from_reader(csv.as_bytes());
    reader.deserialize().map(Result::unwrap).collect()
}

#[tokio::test]
async fn the_history_and_its_csv_hold_each_change_with_its_actor() {
    let scene = Scene::start().await;
    let request = scene.request("c-1").await;
    let overview = scene.browser.press(&scene.open().await, "Accepteren").await;
    scene.stack.decide(&request, "revoke").await;
    let history = scene.browser.follow(&overview, "Geschiedenis").await;
    history
        .after("<ol")
        .after("Ingetrokken")
        .after(ACTOR)
        .after("Geaccepteerd")
        .after(ADMINISTRATOR)
        .says(200, "Aangevraagd");

    let csv = scene.browser.follow(&history, "Downloaden als CSV").await;
    assert_eq!(csv.reply.header("content-type"), Some("text/csv; charset=utf-8"));
    let told: Vec<String> =
        rows(&csv.html, b';').iter().map(|row| format!("{} {}", row[6], row[9])).collect();
    assert_eq!(
        told,
        [
            "Aangevraagd Rekenrijk".into(),
            format!("Geaccepteerd {ADMINISTRATOR}"),
            format!("Ingetrokken {ACTOR}")
        ]
    );
    let english =
        scene.browser.follow(&scene.browser.follow(&history, "English").await, "Download as CSV").await;
    assert_eq!(rows(&english.html, b',')[2][6], "Revoked");
}

#[tokio::test]
async fn a_long_history_is_paged_and_exported_whole_in_parts() {
    let scene = Scene::start().await;
    scene.grant().await;
    let table = Table::new(&scene.stack.env).unwrap();
    let consents = lookup::consents_of(&table, &[SCHOOL.parse().unwrap()]).await.unwrap();
    let first = lookup::history_of(&table, &consents).await.unwrap().remove(0);
    for version in 2..=60 {
        let (actor, wording) = (Actor::Vendor(format!("actor-{version}")), Some("\"".repeat(30_000)));
        table
            .write(vec![Write::create(&HistoryEntry { version, actor, wording, ..first.clone() })])
            .await
            .unwrap();
    }
    let history = scene.browser.follow(&scene.open().await, "Geschiedenis").await;
    assert_eq!(history.says(200, "actor-60").html.matches(">Bewijs<").count(), 50);
    assert_eq!(
        scene.browser.follow(&history, "Ouder").await.says(200, ACTOR).html.matches(">Bewijs<").count(),
        10
    );
    let mut exported = 0;
    for part in 1..=2 {
        let csv = scene.browser.follow(&history, &format!("Downloaden als CSV ({part}/2)")).await;
        exported += rows(&csv.html, b';').len();
    }
    assert_eq!(exported, 60);
}

#[tokio::test]
async fn a_receipt_names_parties_data_actor_wording_and_the_way_out() {
    let scene = Scene::start().await;
    scene.stack.admin.put(&format!("/schools/{SCHOOL}"), &json!({"name": "De Linde"})).await;
    let request = scene.request("c-1").await;
    let overview = scene.browser.press(&scene.open().await, "Accepteren").await;
    let page = scene.browser.follow(&overview, "Bewijs").await;
    let receipt = scene.browser.follow(&page, "Downloaden als JSON").await.reply.expect(200);
    assert_eq!(receipt, scene.read(&request, "/receipt").await);
    assert_eq!(
        receipt["parties"],
        json!([
            {"partyRole": "controller", "partyId": SCHOOL, "partyName": "De Linde"},
            {"partyRole": "provider", "partyName": "Klasboek"},
            {"partyRole": "consumer", "partyId": PARTNER, "partyName": "Rekenrijk"},
        ])
    );
    assert_eq!(
        receipt["piiInformation"][0],
        json!({"piiType": "student.basic", "description": "naam en nummer van leerlingen"})
    );
    assert_eq!([&receipt["state"], &receipt["recordId"]], [&json!("active"), &request["id"]]);
    let event = &receipt["events"][1];
    let shown = [&receipt["withdrawalMethod"], &receipt["receiptId"], &event["actor"], &event["wording"]];
    for line in shown.into_iter().filter_map(Value::as_str).flat_map(str::lines) {
        page.after("<main").says(200, line);
    }
}

#[tokio::test]
async fn names_stay_text_on_every_page() {
    let scene = Scene::with(&[("EDUV_VENDOR_NAME", MARKUP)]).await;
    let name = format!("{MARKUP}\u{202E}");
    scene.change_partner(json!({"name": name, "component": MARKUP})).await;
    scene.stack.admin.put(&format!("/schools/{SCHOOL}"), &json!({"name": MARKUP})).await;
    scene.request(MARKUP).await;
    let (browser, return_url) = (&scene.browser, format!("https://vendor.example/?{MARKUP}"));
    let landing = browser.get(&scene.link(json!({"actor": MARKUP, "returnUrl": return_url})).await).await;
    let waiting = browser.press(&landing, "Doorgaan").await;
    let accepted = browser.press(&waiting, "Accepteren").await;
    let question = browser.press(&accepted, "Intrekken").await;
    let revoked = browser.submit(&question.form("Ja, intrekken").set("reason", &[MARKUP])).await;
    let offer = browser.press(&revoked.service(STUDENTS), "Toestemming geven").await;
    let (history, receipt) =
        (browser.follow(&revoked, "Geschiedenis").await, browser.follow(&revoked, "Bewijs").await);
    let search = browser.get(&format!("{}?q=%22%3E%3Cimg+src%3Dx%3E", waiting.path)).await;
    for page in [landing, waiting, accepted, question, revoked, offer, history, receipt, search] {
        assert!(
            !page.says(200, MARKUP).html.contains("<img") && !page.html.contains('\u{202E}'),
            "{}",
            page.html
        );
    }
}

#[tokio::test]
async fn no_cell_of_the_csv_is_a_formula_or_breaks_its_row() {
    let scene = Scene::start().await;
    scene.change_partner(json!({"name": "=HYPERLINK(\"x\";\"y\"),=1+1"})).await;
    for (actor, reason) in [("@SUM(1)", "-2+3"), ("+1", "\t=1\r\n=2;\"3\"")] {
        let path = format!("/consents/{}/revoke", scene.grant().await["id"].as_str().unwrap());
        scene.stack.admin.post(&path, &json!({"actor": actor, "reason": reason})).await.expect(200);
    }
    let csv = scene.browser.get(&format!("{}/history.csv", scene.open().await.path)).await.html;
    let rows = rows(&csv, b';');
    assert_eq!((rows.len(), csv.lines().count()), (4, 5));
    assert_eq!(
        [&rows[1][3], &rows[1][9], &rows[1][11]],
        ["'=HYPERLINK(\"x\";\"y\"),'=1+1", "'@SUM(1)", "'-2+3"]
    );
    // A spreadsheet in another language splits on the other separator, and ignores quotes within a cell.
    for cell in rows.iter().flatten().flat_map(|cell| cell.split([',', ';'])) {
        assert!(!cell.trim_start().starts_with(['=', '+', '-', '@']), "{cell}");
    }
}
