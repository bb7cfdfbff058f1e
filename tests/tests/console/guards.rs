//! What keeps schools apart, and other sites out.

use eduv_consent_tests::Fate;
use eduv_consent_tests::samples::SCHOOL;
use serde_json::json;

use super::browser::{Browser, between};
use super::scene::{PARTNER, RETURN_URL, STUDENTS, Scene};

const OTHER_SCHOOL: &str = "200B200";
const NOT_PROCESSED: &str = "niet verwerkt";

#[tokio::test]
async fn one_school_cannot_read_or_change_the_consents_of_another() {
    let scene = Scene::start().await;
    let (active, request) = (scene.grant().await, scene.request("c-1").await);
    let theirs = scene.open().await;
    let revoke = scene.browser.press(&theirs, "Intrekken").await.form("Ja, intrekken");
    let decline = scene.browser.press(&theirs, "Weigeren").await.form("Ja, weigeren");
    let renew = scene.browser.press(&theirs, "Einddatum").await.form("Einddatum opslaan");
    let ours = scene.open_for(OTHER_SCHOOL).await;
    let csrf = ours.form("Afsluiten").value("csrf").to_owned();

    for mut form in
        [theirs.form("Accepteren"), theirs.form("Weigeren"), theirs.form("Intrekken"), revoke, decline, renew]
    {
        form.action = form.action.replace(&theirs.path, &ours.path);
        scene.browser.submit(&form.set("csrf", &[&csrf])).await.says(404, "bestaat niet");
    }
    let id = active["id"].as_str().unwrap();
    for receipt in [format!("receipts/{id}"), format!("receipts/{id}.json")] {
        assert_eq!(scene.browser.get(&format!("{}/{receipt}", theirs.path)).await.reply.status, 200);
        scene.browser.get(&format!("{}/{receipt}", ours.path)).await.says(404, "bestaat niet");
    }
    for page in ["", "/history", "/history.csv", "/consents.csv"] {
        assert!(scene.browser.get(&format!("{}{page}", theirs.path)).await.html.contains(id));
        assert!(!scene.browser.get(&format!("{}{page}", ours.path)).await.html.contains(id));
    }
    assert_eq!([scene.state(&active).await, scene.state(&request).await], ["active", "pending"]);
}

#[tokio::test]
async fn the_cookie_of_one_session_does_not_open_another() {
    let scene = Scene::start().await;
    let (theirs, ours) = (scene.open().await, scene.open_for(OTHER_SCHOOL).await);
    let cookie = scene.browser.jar.lock().unwrap()[&ours.path].clone();
    let refused = Browser::new(&scene.stack.url).with("cookie", &cookie).get(&theirs.path).await;
    assert!(!refused.says(403, "sessie is verlopen").html.contains(RETURN_URL));
}

#[tokio::test]
async fn two_schools_in_two_tabs_each_act_on_their_own() {
    let scene = Scene::start().await;
    let first = scene.open().await;
    let offer = scene.browser.press(&first.service(STUDENTS), "Toestemming geven").await;
    scene.open_for(OTHER_SCHOOL).await.says(200, OTHER_SCHOOL);
    scene.browser.press(&offer, "Toestemming geven").await.says(200, SCHOOL);
    assert!(scene.allowed("student.basic").await);
    assert!(!scene.stack.allowed(PARTNER, OTHER_SCHOOL, "student.basic").await);
}

#[tokio::test]
async fn no_form_works_without_its_own_csrf_token_or_from_another_origin() {
    let scene = Scene::start().await;
    let (active, request) = (scene.grant().await, scene.request("c-1").await);
    let (overview, browser) = (scene.open().await, &scene.browser);
    let foreign = scene.open().await.form("Afsluiten").value("csrf").to_owned();
    let revoke = browser.press(&overview, "Intrekken").await.form("Ja, intrekken");
    let decline = browser.press(&overview, "Weigeren").await.form("Ja, weigeren");
    let renew = browser.press(&overview, "Einddatum").await.form("Einddatum opslaan");
    for form in [overview.form("Accepteren"), decline.clone(), renew, overview.form("Afsluiten"), revoke] {
        browser.submit(&form.set("csrf", &[])).await.says(403, NOT_PROCESSED);
        browser.submit(&form.set("csrf", &[&foreign])).await.says(403, NOT_PROCESSED);
        for (name, value) in
            [("origin", "https://other.example"), ("origin", "null"), ("sec-fetch-site", "same-site")]
        {
            browser.with(name, value).submit(&form).await.says(403, NOT_PROCESSED);
        }
        let as_get = browser.get(&format!("{}?{}", form.action, form.body())).await.reply;
        assert_eq!((as_get.status, as_get.header("allow")), (405, Some("POST")));
    }
    assert_eq!([scene.state(&active).await, scene.state(&request).await], ["active", "pending"]);
    browser.with("origin", &scene.stack.url).submit(&decline).await.says(200, "is geweigerd");
}

#[tokio::test]
async fn another_site_cannot_use_up_a_link() {
    let scene = Scene::start().await;
    let landing = scene.browser.get(&scene.link(json!({})).await).await;
    scene
        .browser
        .with("sec-fetch-site", "cross-site")
        .press(&landing, "Doorgaan")
        .await
        .says(403, NOT_PROCESSED);
    Browser::new(&scene.stack.url).press(&landing, "Doorgaan").await.says(200, "Leveranciers");
}

#[tokio::test]
async fn every_answer_forbids_scripts_framing_and_caching() {
    let scene = Scene::start().await;
    let overview = scene.open().await.path;
    let paths = [
        scene.link(json!({})).await,
        format!("{overview}/history.csv"),
        overview,
        "/console".into(),
        "/console/x".into(),
    ];
    for path in paths {
        let page = scene.browser.get(&path).await;
        let policy = page.reply.header("content-security-policy").unwrap();
        for part in ["default-src 'none'", "frame-ancestors 'none'", "form-action 'self'", "base-uri 'none'"]
        {
            assert!(policy.contains(part), "{path}: {policy}");
        }
        assert!(!policy.contains("unsafe") && !policy.contains("script-src"), "{policy}");
        assert_eq!(page.reply.header("x-frame-options"), Some("DENY"));
        assert_eq!(page.reply.header("cache-control"), Some("no-store"));
        assert_eq!(page.reply.header("referrer-policy"), Some("same-origin"));
        assert!(!page.html.replace(RETURN_URL, "").contains("//"), "{path} names another host");
    }
}

#[tokio::test]
async fn a_mangled_form_is_refused_and_changes_nothing() {
    let scene = Scene::start().await;
    scene.request("c-1").await;
    let form = scene.open().await.form("Accepteren");
    let long = "é".repeat(360_000);
    for (name, values) in [
        ("scope", &["student.basic", "student.demographics"][..]),
        ("scope", &["student.basic", "progress"]),
        ("scope", &["everything"]),
        ("consent", &["\u{0}"]),
        ("consent", &[]),
        ("shown", &[]),
        ("at", &["yesterday"]),
        ("padding", &[&long]),
    ] {
        scene.browser.submit(&form.set(name, values)).await.says(400, NOT_PROCESSED);
    }
    assert!(!scene.allowed("student.basic").await);
}

#[tokio::test]
async fn a_revocation_that_cannot_be_stored_is_never_shown_as_done() {
    let scene = Scene::start().await;
    scene.grant().await;
    let question = scene.browser.press(&scene.open().await, "Intrekken").await;
    scene
        .stack
        .calls
        .intercept(|call| if call.operation == "TransactWriteItems" { Fate::Drop } else { Fate::Pass });
    let failed = scene.browser.press(&question, "Ja, intrekken").await;
    assert!(failed.says(503, "niet bereikbaar").reply.header("retry-after").is_some());
    scene.stack.calls.heal();
    scene.browser.press(&question, "Ja, intrekken").await.says(200, "is ingetrokken");
    assert!(!scene.allowed("student.basic").await);
}

#[tokio::test]
async fn a_colour_that_is_more_than_a_colour_stops_the_start() {
    use eduv_consent_shared::env::Env;
    use eduv_consent_shared::lambda::HttpHandler;

    let scene = Scene::with(&[("EDUV_VENDOR_COLOR", "#FD0")]).await;
    let overview = scene.open().await;
    let css = scene.browser.get(between(&overview.html, "stylesheet\" href=\"", "\"").unwrap()).await.html;
    assert!(css.starts_with(":root{--brand:#ffdd00;--on-brand:#000000;"), "{css}");
    for color in ["red", "#12345", "#123456;}", "#+12345", "#ééé"] {
        let env = Env::new(scene.stack.file.settings().with("EDUV_VENDOR_COLOR", color)).unwrap();
        assert_eq!(eduv_consent_console::Console::new(&env).err().unwrap().name, "EDUV_VENDOR_COLOR");
    }
}
