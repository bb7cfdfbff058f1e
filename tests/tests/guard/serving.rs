//! The guard as a server: what it passes on, its limits, its logs and its end.

use std::future::ready;
use std::sync::Arc;

use eduv_consent_tests::samples::{SCHOOL, school};
use eduv_consent_tests::{Caller, Mock, command, eventually, json_response};
use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::sync::Notify;

use super::scene::*;

#[tokio::test]
async fn the_upstream_gets_our_findings_and_none_that_the_caller_sent() {
    let scene = Scene::with(&["--pass", "/docs"], everything).await;
    let forged =
        [("eduv-partner", "x"), ("eduv_school", "x"), ("eduv-scopes", "x"), ("connection", "eduv-school")];
    let reader = forged.iter().fold(scene.reader().await, |caller, (name, value)| caller.with(name, value));
    for (path, expected) in
        [(STUDENTS, "eduv-partner=rekenrijk eduv-school=104A158 eduv-scopes=student.basic"), ("/docs/a", "")]
    {
        reader.get(path).await.expect(200);
        let reached = scene.upstream.requests().pop().unwrap();
        let ours = reached.headers().iter().filter(|(name, _)| name.as_str().starts_with("eduv"));
        let mut ours: Vec<_> =
            ours.map(|(name, value)| format!("{name}={}", value.to_str().unwrap())).collect();
        ours.sort();
        assert_eq!(ours.join(" "), expected);
        assert_eq!(reached.headers()["x-forwarded-for"], "127.0.0.1");
    }
}

#[tokio::test]
async fn a_request_that_could_be_read_two_ways_never_reaches_the_upstream() {
    let scene = Scene::start().await;
    let (reader, ours) = (scene.reader().await, school(SCHOOL));
    let body = json!({"school": ours}).to_string();
    for (method, path, body) in [
        ("GET", format!("{STUDENTS}&orgMasterId={SCHOOL}"), String::new()),
        ("GET", format!("{STUDENTS}&ORGMASTERID={OTHER_SCHOOL}"), String::new()),
        ("GET", format!("{STUDENTS}&a=1;orgMasterId={OTHER_SCHOOL}"), String::new()),
        ("GET", format!("{STUDENTS}&_method=DELETE"), String::new()),
        ("GET", format!("{STUDENTS}{}a=1", "&".repeat(1000)), String::new()),
        ("GET", format!("{STUDENTS}&school%5Bid%5D={OTHER_SCHOOL}"), String::new()),
        (
            "POST",
            "/v1/students".to_owned(),
            json!({"school": {"organisationMasterIdentifier": SCHOOL, "orgMasterId": OTHER_SCHOOL}})
                .to_string(),
        ),
        ("GET", format!("/v1/x/..{STUDENTS}"), String::new()),
        ("GET", format!("/v1/x%2F..{STUDENTS}"), String::new()),
        ("GET", STUDENTS.to_owned(), body.clone()),
        ("POST", format!("/v1/students?orgMasterId={OTHER_SCHOOL}"), body.clone()),
        ("POST", "/v1/students".to_owned(), format!(r#"{{"school":{ours},"School":{ours}}}"#)),
        ("POST", "/v1/students".to_owned(), format!(r#"{{"school":{ours},"student":{{"a":1,"a":2}}}}"#)),
        ("POST", "/v1/students".to_owned(), format!(r#"{{"school":{ours},"orgMasterId":"{OTHER_SCHOOL}"}}"#)),
        ("POST", "/v1/students".to_owned(), format!("{body}{body}")),
    ] {
        assert_eq!(code(&reader.call(method, &path, body.clone()).await, 400), 11, "{path} {body}");
    }
    for (name, value) in [
        ("x-http-method-override", "DELETE"),
        ("x-original-url", "/v1/employees"),
        ("content-type", "application/x-www-form-urlencoded"),
        ("content-type", "application/json; charset=utf-7"),
        ("content-encoding", "gzip"),
    ] {
        assert_eq!(
            code(&reader.with(name, value).call("POST", "/v1/students", body.clone()).await, 400),
            11,
            "{name}"
        );
    }
    assert_eq!(code(&reader.without("authorization").call("POST", "/v1/students", "{").await, 401), 21);
    let portal = scene.caller(READER, "entitlement.portal").await;
    for (query, body) in [
        ("?entitlementId=2", json!({"entitlementId": "1"})),
        ("", json!({"entitlementId": "1", "school": ours})),
    ] {
        assert_eq!(
            code(&portal.put(&format!("/v1/entitlements/confirmations{query}"), &body).await, 400),
            11
        );
    }
    assert_eq!(reader.get(&format!("/export.php{STUDENTS}")).await.status, 404);
    assert_eq!(scene.reached(), 0);
    reader
        .with("content-type", "Application/JSON; charset=\"UTF-8\"")
        .call("POST", "/v1/students", format!("\u{FEFF}{body}"))
        .await
        .expect(200);
}

#[tokio::test]
async fn only_named_prefixes_are_served_and_no_pass_opens_an_operation() {
    let scene = Scene::with(
        &["--prefix", "/students/v1", "--prefix", "/v1", "--pass", "/v1/", "--pass", "/docs"],
        everything,
    )
    .await;
    let reader = scene.reader().await;
    for (method, path, status) in [
        ("GET", "/documents", 404),
        ("GET", "/v2/students/school", 404),
        ("GET", "/v1/internal/students/school", 404),
        ("GET", "/v1/Students/school", 404),
        ("GET", "/v1/students/school/", 404),
        ("GET", "/v1/students/school.json", 404),
        ("GET", "/v1/students/school/index.php", 404),
        ("POST", "/v1/students/x", 404),
        ("GET", "/v1/%73tudents/school", 404),
        ("GET", "/v1/entitlements/School", 404),
        ("DELETE", "/v1/students/school", 405),
        ("GET", "/docs/%2e%2e/secret", 400),
    ] {
        assert_eq!(
            reader.call(method, &format!("{path}?orgMasterId={SCHOOL}"), "").await.status,
            status,
            "{path}"
        );
    }
    let anybody = Caller::new(&scene.guard.url);
    assert_eq!(anybody.get("/healthz").await.expect(200), json!({"status": "ok"}));
    assert_eq!(scene.reached(), 0);
    assert_eq!(names(&reader.get(&format!("/students{STUDENTS}")).await.expect(200)[0]), BASIC);
    assert_eq!(anybody.get("/v1/products/1").await.expect(200), json!([person()]));
}

#[tokio::test]
async fn a_large_body_and_a_slow_or_dead_upstream_get_their_own_status() {
    let hanging = Mock::start(|request| async move {
        if request.method() == "GET" {
            std::future::pending::<()>().await;
        }
        None
    });
    let scene = Scene::before(hanging.await, &["--timeout", "1", "--max-body", "1"]).await;
    let reader = scene.reader().await;
    assert_eq!(code(&reader.get(STUDENTS).await, 504), 99);
    assert_eq!(code(&reader.post("/v1/students", &json!({"school": school(SCHOOL)})).await, 502), 99);
    let announced = reader.with("content-length", "2000000").with("expect", "100-continue");
    let large = announced.try_call("POST", "/v1/students", vec![b' '; 2_000_000]).await;
    // The guard may close the connection while the caller is still writing.
    assert!(large.iter().all(|reply| reply.status == 413));
    eventually("the 413 is logged", async || scene.guard.logs().contains(r#""status":413"#).then_some(()))
        .await;
    assert_eq!(scene.reached(), 2);
}

#[tokio::test]
async fn a_stranger_is_refused_before_its_large_body_has_come() {
    let scene = Scene::with(&["--timeout", "600"], everything).await;
    let mut stream = TcpStream::connect(scene.guard.url.trim_start_matches("http://")).await.unwrap();
    let start = format!(
        "POST /v1/students HTTP/1.1\r\nhost: a\r\ncontent-length: 9000000\r\n\r\n{}",
        " ".repeat(65_537)
    );
    stream.write_all(start.as_bytes()).await.unwrap();
    eventually("the 401 is logged", async || scene.guard.logs().contains(r#""status":401"#).then_some(()))
        .await;

    let large = format!("{}{}", " ".repeat(300_000), json!({"school": school(SCHOOL)}));
    scene.reader().await.call("POST", "/v1/students", large.clone()).await.expect(200);
    let reached: Vec<_> = scene.upstream.requests().into_iter().map(|request| request.into_body()).collect();
    assert!(reached == [large]);
}

#[tokio::test]
async fn at_sigterm_a_request_under_way_is_still_answered() {
    let release = Arc::new(Notify::new());
    let waited = release.clone();
    let upstream = Mock::start(move |request| {
        let waited = waited.clone();
        async move {
            waited.notified().await;
            Some(everything(&request))
        }
    });
    let mut scene = Scene::before(upstream.await, &[]).await;
    let reader = scene.reader().await;
    let stop = async {
        eventually("the upstream has the request", async || (scene.reached() == 1).then_some(())).await;
        let kill = format!("kill -TERM {}", scene.guard.process.id().unwrap());
        assert!(tokio::process::Command::new("sh").args(["-c", &kill]).status().await.unwrap().success());
        eventually("the guard is stopping", async || scene.guard.logs().contains("stopping").then_some(()))
            .await;
        release.notify_one();
    };
    let (reply, ()) = tokio::join!(reader.get(STUDENTS), stop);
    assert_eq!(names(&reply.expect(200)[0]), BASIC);
    assert!(scene.guard.process.wait().await.unwrap().success());
}

#[tokio::test]
async fn a_deployed_stack_gets_signed_calls_and_neither_it_nor_the_log_any_data_of_a_pupil() {
    let yes = json!({"allowed": true, "partner": READER, "school": SCHOOL, "scopes": ["result"]});
    let stack = Mock::start(move |_| ready(Some(json_response(200, &yes)))).await;
    let upstream = Mock::start(|request| ready(Some(everything(&request)))).await;
    let mut guard = command("eduv-consent");
    guard
        .args(["guard", "--upstream", &upstream.url, "--api-url", &stack.url])
        .env("AWS_ENDPOINT_URL", &stack.url);
    let guard = Guard::run(guard).await;
    let partner = Caller::new(&guard.url).bearer("secret-token");
    for operation in eduv_consent_check::data_api::operations::OPERATIONS {
        let (path, body) = request_of(operation);
        partner.call(operation.method, &path, body).await.expect(200);
    }
    let calls = stack.requests();
    assert_eq!(calls.len(), 45);
    for call in &calls {
        let signature = call.headers()["authorization"].to_str().unwrap();
        assert!(
            signature.starts_with("AWS4-HMAC-SHA256") && signature.contains("/eu-central-1/execute-api/")
        );
        assert!(call.uri() == "/admin/v1/authorize" && !String::from_utf8_lossy(call.body()).contains(PUPIL));
    }
    let logs = guard.logs();
    assert!(!logs.contains(PUPIL) && !logs.contains("secret-token"));
    let first: Value = serde_json::from_str(logs.lines().next().unwrap()).unwrap();
    assert_eq!(
        json!([first["operation"], first["partner"], first["status"]]),
        json!(["GET /students/school", READER, 200])
    );
}
