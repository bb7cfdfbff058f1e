//! What the guard makes of the upstream's answers.

use std::io::Write;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use eduv_consent_tests::samples::{SCHOOL, with};
use eduv_consent_tests::{Caller, Reply};
use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use http::Response;
use serde_json::{Value, json};

use super::scene::*;

/// An upstream that answers as it was last told to.
struct Scripted {
    scene: Scene,
    next: Arc<Mutex<Response<Bytes>>>,
    reader: Caller,
}

impl Scripted {
    async fn start(arguments: &[&str]) -> Self {
        let next = Arc::<Mutex<Response<Bytes>>>::default();
        let shared = next.clone();
        let scene = Scene::with(arguments, move |_| shared.lock().unwrap().clone()).await;
        scene.reader().await;
        scene.stack.start_consent(READER, SCHOOL, "entitlement-api", &["entitlement.portal"]).await;
        let reader = scene.caller(READER, "student.basic employee.basic entitlement.portal catalogue").await;
        Self { scene, next, reader }
    }

    async fn get(&self, path: &str, status: u16, headers: &[(&str, &str)], body: impl Into<Bytes>) -> Reply {
        let head = headers
            .iter()
            .fold(Response::builder().status(status), |head, (name, value)| head.header(*name, *value));
        *self.next.lock().unwrap() = head.body(body.into()).unwrap();
        self.reader.get(path).await
    }

    async fn given(&self, path: &str, body: &Value) -> Reply {
        self.get(path, 200, &[], body.to_string()).await
    }
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[tokio::test]
async fn a_list_is_filtered_however_it_is_encoded() {
    let mut upstream = Scripted::start(&[]).await;
    let list = json!([person()]).to_string();
    let mut deflated = ZlibEncoder::new(Vec::new(), Compression::fast());
    deflated.write_all(list.as_bytes()).unwrap();
    upstream.reader = upstream
        .reader
        .with("range", "bytes=0-9")
        .with("if-none-match", "\"1\"")
        .with("accept-encoding", "br");
    for (coding, body) in [
        ("gzip", gzip(&list)),
        ("deflate", deflated.finish().unwrap()),
        ("identity", format!("\u{FEFF} {list}\r\n").into()),
        (
            "identity",
            list.replace("dateOfBirth", "dateOf\\u0042irth").replace("\"gender", "\"GivenName").into(),
        ),
    ] {
        let reply = upstream
            .get(STUDENTS, 200, &[("content-encoding", coding), ("etag", "\"1\""), ("link", "<2>")], body)
            .await;
        assert_eq!(names(&reply.expect(200)[0]), BASIC, "{coding}");
        assert_eq!(
            ["content-encoding", "etag", "link"].map(|name| reply.header(name)),
            [None, None, Some("<2>")]
        );
    }
    let asked = upstream.scene.upstream.requests().pop().unwrap();
    assert!(!asked.headers().contains_key("range") && !asked.headers().contains_key("if-none-match"));
    assert_eq!(asked.headers()["accept-encoding"], "gzip");
    let exact = r#"[{"alias":1.10e400,"bsn":1},{}]"#;
    assert_eq!(upstream.get(STUDENTS, 200, &[], exact).await.text(), r#"[{"alias":1.10e400},{}]"#);
}

#[tokio::test]
async fn a_long_list_comes_whole_and_is_compressed_only_for_who_takes_that() {
    let mut upstream = Scripted::start(&[]).await;
    let list: Value = (0..3000).map(|number| with(person(), json!({"alias": number}))).collect();
    for (accepted, coding) in [("gzip;q=0", None), ("br, gzip", Some("gzip"))] {
        upstream.reader = upstream.reader.with("accept-encoding", accepted);
        let reply = upstream.given(STUDENTS, &list).await;
        assert_eq!(reply.header("content-encoding"), coding);
        let students = reply.expect(200);
        assert!(students.as_array().unwrap().iter().map(|it| it["alias"].as_u64().unwrap()).eq(0..3000));
        assert_eq!(names(&students[2999]), BASIC);
    }
}

#[tokio::test]
async fn an_answer_that_cannot_be_read_is_a_502_and_none_of_it_leaves() {
    let upstream = Scripted::start(&["--max-answer", "1"]).await;
    let (student, packed) = (person(), gzip(&json!([person()]).to_string()));
    for (status, coding, body) in [
        (200, "identity", Vec::new()),
        (200, "identity", format!("<p>{PUPIL}</p>").into()),
        (200, "identity", format!("[{student},{student}").into()),
        (200, "identity", format!("[{student}]{student}").into()),
        (200, "identity", format!("[[{student}]]").into()),
        (200, "identity", format!("[\"{PUPIL}\"]").into()),
        (200, "identity", json!({"students": [student]}).to_string().into()),
        (200, "br", format!("[{student}]").into()),
        (200, "gzip", format!("[{student}]").into()),
        (200, "gzip", packed[..packed.len() - 4].to_vec()),
        (200, "gzip", gzip(&format!("[{student}]{}", " ".repeat(2 << 20)))),
        (206, "identity", format!("[{student}]").into()),
        (302, "identity", format!("[{student}]").into()),
    ] {
        for path in [STUDENTS, "/v1/entitlements/1"] {
            let reply = upstream.get(path, status, &[("content-encoding", coding)], body.clone()).await;
            assert_eq!(
                (reply.status, reply.text().contains(PUPIL)),
                (502, false),
                "{path} {}",
                String::from_utf8_lossy(&body)
            );
        }
    }
    assert!(!upstream.scene.guard.logs().contains(PUPIL));
}

#[tokio::test]
async fn of_an_error_only_the_code_leaves() {
    let upstream = Scripted::start(&[]).await;
    let error = json!({"status": 23, "statusMessage": format!("no school has {PUPIL}")});
    let reply = upstream.get(STUDENTS, 404, &[], with(error.clone(), person()).to_string()).await;
    assert_eq!(code(&reply, 404), 99);
    assert_eq!(
        upstream.get(STUDENTS, 404, &[], with(person(), error.clone()).to_string()).await.expect(404),
        json!({"status": 23, "statusMessage": "Not Found"})
    );
    assert_eq!(code(&upstream.get(STUDENTS, 500, &[], format!("<p>{PUPIL}</p>")).await, 500), 99);
}

#[tokio::test]
async fn an_answer_leaves_only_if_every_school_in_it_allows_that() {
    let upstream = Scripted::start(&[]).await;
    let (list, ours, other) =
        ("/v1/entitlements/deliveryorder/1", entitlement(SCHOOL), entitlement(OTHER_SCHOOL));
    let private =
        json!({"entitlementType": "customer-student", "entitlementSpecification": {"student": PUPIL}});
    for allowed in [json!([]), json!([ours, ours])] {
        assert_eq!(upstream.given(list, &allowed).await.expect(200), allowed);
    }
    assert_eq!(code(&upstream.given(list, &json!([ours, other])).await, 403), 22);
    assert_eq!(code(&upstream.given(list, &json!([ours, private])).await, 403), 22);
    assert_eq!(code(&upstream.given(list, &json!([ours, {"entitlementId": PUPIL}])).await, 502), 99);
    let twice = format!("{},{}", other.to_string().strip_suffix('}').unwrap(), &ours.to_string()[1..]);
    assert_eq!(code(&upstream.get("/v1/entitlements/1", 200, &[], twice).await, 502), 99);
}

#[tokio::test]
async fn past_notifications_are_those_of_the_schools_and_apis_that_allow_them() {
    let upstream = Scripted::start(&[]).await;
    let allowed = [notification("1", "Student", SCHOOL), json!({"id": "2", "objectType": "Product"})];
    let others = (0..60).map(|number| notification("3", "Student", &format!("{number}B000"))).chain([
        notification("4", "Employee", SCHOOL),
        notification("5", "Group", SCHOOL),
        notification("6", "Grade", SCHOOL),
        json!({"id": "7", "objectType": "Student"}),
        json!({"id": "8", "objectType": "Course"}),
    ]);
    let all: Value = others.chain(allowed.clone()).collect();
    assert_eq!(
        upstream.given("/v1/notifications?objectType=Product", &all).await.expect(200),
        json!(allowed)
    );
    assert_eq!(upstream.given("/v1/notifications", &json!([])).await.expect(200), json!([]));
}
