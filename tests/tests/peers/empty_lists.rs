//! Partners that answer an empty list with 404 or 204.

use eduv_consent_tests::json_response;
use eduv_consent_tests::samples::{SCHOOL, notification};
use http::Method;
use serde_json::{Value, json};

use super::scripted::{Act, PARTNER, Scripted, answer, is_statuses, refusal, text};

const EMPTY: [fn() -> Act; 4] = [
    || refusal(404, 99),
    || answer(404, &json!({"Status": 404, "StatusMessage": "Geen resultaten"})),
    || answer(404, &json!({"status": 0})),
    || text(204, ""),
];

#[tokio::test]
async fn a_quiet_poll_succeeds_and_the_next_list_reaches_back_before_it() {
    let it = Scripted::start().await;
    let since = || it.api.requests(&Method::GET).into_iter().rfind(is_statuses).unwrap().uri().clone();
    let mut asked = Vec::new();
    for empty in EMPTY {
        it.api.on_get(move |_| empty());
        let report = it.poll_after(1).await;
        assert_eq!((&report["error"], &report["full"]), (&Value::Null, &json!(false)));
        asked.push(since());
    }
    assert!(asked.iter().all(|uri| *uri == asked[0] && uri.query().is_some()), "{asked:?}");
}

#[tokio::test]
async fn the_404_of_a_wrong_url_fails_the_poll() {
    let it = Scripted::start().await;
    let wrong: [fn() -> Act; 4] = [
        || text(404, ""),
        || text(404, "<h1>Not Found</h1>"),
        || answer(404, &json!({"title": "Not Found", "status": 404})),
        || answer(404, &json!({"status": 404, "error": "Not Found", "path": "/v1/consent/statuses"})),
    ];
    for wrong in wrong {
        it.api.on_get(move |_| wrong());
        assert_eq!(it.poll_after(1).await["error"], "GET statuses: HTTP 404 Not Found");
    }
}

#[tokio::test]
async fn a_404_with_a_status_that_names_another_cause_fails_it_too() {
    let it = Scripted::start().await;
    // The stack's own answer to a base URL that has `/consent` in it.
    let ours = it.partner.get("/consent/consent/statuses").await.expect(404);
    let said = |words| json!({"status": 99, "statusMessage": words});
    for body in [
        ours,
        said("Database unavailable"),
        said("The route v1/consent/statuses could not be found."),
        said("No static resource v1/consent/statuses."),
    ] {
        let cause = format!("GET statuses: {}", body["statusMessage"].as_str().unwrap());
        it.api.on_get(move |_| answer(404, &body));
        assert_eq!(it.poll_after(1).await["error"], cause);
    }
}

#[tokio::test]
async fn an_empty_answer_finds_nothing_absent_and_is_doubted_once_the_partner_knew_a_consent() {
    let it = Scripted::start().await;
    let granted = it.grant(SCHOOL).await;
    it.delivery(&granted, json!({"state": "delivered"})).await;
    it.api.on_get(|_| refusal(404, 99));
    let report = it.poll_after(25).await;
    assert_eq!(
        [&report["full"], &report["error"], &report["findingCount"]],
        [&json!(true), &Value::Null, &json!(0)]
    );

    let partner = it.register(PARTNER, &it.api.registration()).await;
    partner.put("/consent/notifications", &notification("p1")).await.expect(202);
    it.processed().await;
    for empty in EMPTY {
        it.api.on_get(move |_| empty());
        let report = it.sync().await;
        assert!(report["error"].as_str().unwrap().contains("check consentApi.baseUrl"), "{report}");
        assert_eq!([&report["findingCount"], &report["resent"]], [0, 0]);
    }
    assert!(
        it.allowed(PARTNER, SCHOOL, "student.basic").await
            && it.allowed(PARTNER, SCHOOL, "employee.basic").await
    );
    assert_eq!(it.api.puts().len(), 1);
    let doctor = crate::oauth::command::run(&it, "doctor").await.stdout;
    assert!(doctor.contains("the last comparison failed"), "{doctor}");
}

#[tokio::test]
async fn a_later_page_that_is_not_found_does_not_end_the_list() {
    let it = Scripted::start().await;
    it.api.on_get(|get| {
        let mut first = json_response(200, &json!([]));
        first.headers_mut().insert("link", "<?page=2>; rel=next".parse().unwrap());
        if get.uri().query() == Some("page=2") { refusal(404, 99) } else { Act::Answer(first) }
    });
    assert_eq!(it.sync().await["error"], "GET statuses: HTTP 404 Not Found in place of a list");
}
