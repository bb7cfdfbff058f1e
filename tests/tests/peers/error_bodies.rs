//! Error bodies and `Retry-After`, as partners' frameworks write them.

use eduv_consent_shared::wire::StatusResponse;
use eduv_consent_tests::json_response;
use http::StatusCode;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use super::scripted::{Act, Scripted, body};

fn said(body: &Value) -> StatusResponse {
    StatusResponse::of(body.to_string().as_bytes())
}

#[test]
fn the_cause_is_found_wherever_a_framework_puts_it() {
    let validation = json!({"title": "Not valid.", "status": 400, "errors": {"$.api": ["Unknown value."]}});
    for (body, code, cause) in [
        (json!({"Status": 1002, "StatusMessage": "used"}), Some(1002), "used"),
        (json!({"STATUS": " 23 ", "status_message": "a\nb"}), Some(23), "a b"),
        (json!({"status": 11.0, "statusMessage": ""}), Some(11), "HTTP 400 Bad Request, with status 11"),
        (
            json!({"title": "Bad", "status": 400, "detail": "no school"}),
            None,
            "HTTP 400 Bad Request: no school",
        ),
        (validation, None, "HTTP 400 Bad Request: Not valid. $.api: Unknown value."),
        (json!({"status": 400, "error": "Bad Request", "path": "/x"}), None, "HTTP 400 Bad Request"),
        (json!({"error": {"code": "X", "message": "nested"}}), None, "HTTP 400 Bad Request: nested"),
        (json!([99, "a list"]), None, "HTTP 400 Bad Request"),
    ] {
        let said = said(&body);
        assert_eq!((said.code(), said.describe(StatusCode::BAD_REQUEST).as_str()), (code, cause), "{body}");
    }
    let challenge = r#"Bearer error="invalid_token", error_description="The audience is invalid""#;
    let answer = http::Response::builder().header("www-authenticate", challenge).body("".into()).unwrap();
    assert_eq!(StatusResponse::read(&answer).words(), Some("The audience is invalid"));
}

#[test]
fn a_status_tells_an_error_whatever_http_says() {
    for status in [json!(99), json!("1001"), json!(500), json!(-1), json!("Failed"), json!(false)] {
        assert!(said(&json!({"Status": status})).is_error(), "{status}");
    }
    for body in [
        json!({"success": false}),
        json!({"error": "invalid_token"}),
        json!([{"status": 99}]),
        json!({"statusCode": 500}),
        json!({"errorMessage": "Task timed out"}),
        json!({"status": "NOK"}),
        json!(false),
    ] {
        assert!(said(&body).is_error(), "{body}");
    }
    assert!(!said(&json!({"success": true, "error": null, "errors": [], "statusCode": 200})).is_error());
    for status in [json!(0), json!("0"), json!(202), json!("OK"), json!(true), json!(null)] {
        assert!(!said(&json!({"status": status})).is_error(), "{status}");
    }
}

#[test]
fn only_the_consent_apis_own_404_is_an_empty_list() {
    for (body, is_empty) in [
        (json!({"status": 99}), true),
        (json!({"Status": 404, "StatusMessage": "No consents found"}), true),
        (json!({"status": 21, "statusMessage": "scope required"}), false),
        (json!({"title": "Not Found", "status": 404}), false),
        (json!({"status": 404, "error": "Not Found", "message": "No static resource"}), false),
        (json!({"message": "Not Found"}), false),
    ] {
        assert_eq!(said(&body).is_empty_list(StatusCode::NOT_FOUND), is_empty, "{body}");
    }
}

#[tokio::test]
async fn retry_after_is_read_with_a_fraction_or_as_any_usual_date() {
    let it = Scripted::start().await;
    it.local.pause("sweeper");
    let later = it.env.now() + SignedDuration::from_mins(10);
    let date = later.strftime("%a, %-d %b %Y %H:%M:%S +0000").to_string();
    let values = ["599.5".to_owned(), "599,5".to_owned(), "600, 600".to_owned(), date, later.to_string()];
    let served = values.clone();
    it.api.on_put(move |put| {
        let case: usize =
            body(put)["school"]["organisationMasterIdentifier"].as_str().unwrap().parse().unwrap();
        let mut busy = json_response(429, &json!({"title": "Slow down", "status": 429}));
        busy.headers_mut().insert("retry-after", served[case].parse().unwrap());
        Act::Answer(busy)
    });
    for (case, value) in values.iter().enumerate() {
        let waiting = it.delivery(&it.grant(&case.to_string()).await, json!({"attemptCount": 1})).await;
        let next: Timestamp = waiting["nextAttemptAt"].as_str().unwrap().parse().unwrap();
        assert!((-2..300).contains(&next.duration_since(later).as_secs()), "{value}: {next}");
        assert_eq!(waiting["attempts"][0]["error"], "HTTP 429 Too Many Requests: Slow down");
    }
}
