//! Each real Lambda binary, on the Runtime API, with the events that AWS sends.

use std::process::Stdio;
use std::time::Duration;

use base64::{Engine, engine::general_purpose::STANDARD};
use eduv_consent::local::events;
use eduv_consent_tests::samples::{self, SCHOOL};
use eduv_consent_tests::{Stack, command, eventually};
use lambda_simulator::Simulator;
use serde_json::{Value, json};

use super::support::*;

struct Lambda {
    simulator: Simulator,
    _process: tokio::process::Child,
}

impl Lambda {
    async fn start(name: &str, stack: &Stack) -> Self {
        Self::run(command(name), stack).await
    }

    async fn run(mut binary: tokio::process::Command, stack: &Stack) -> Self {
        let simulator =
            Simulator::builder().invocation_timeout(Duration::from_secs(60)).build().await.unwrap();
        binary.envs(simulator.lambda_env_vars()).envs(&stack.file.settings).stdout(Stdio::null());
        Self { _process: binary.spawn().unwrap(), simulator }
    }

    async fn invoke(&self, event: Value) -> Value {
        let id = self.simulator.enqueue_payload(event).await;
        let state = self.simulator.wait_for_invocation_complete(&id, Duration::from_secs(60)).await.unwrap();
        state.response.unwrap_or_else(|| panic!("{:?}", state.error)).payload
    }
}

/// One call as four events: HTTP API and REST API, each plain and with a named stage and a base64 body.
fn gateway_events(method: &str, target: &str, body: &Value, token: &str, caller: Option<&str>) -> Vec<Value> {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let pairs = url::form_urlencoded::parse(query.as_bytes());
    let parameters: Value = pairs.map(|(name, value)| (name, json!([value]))).collect();
    // lambda_http's own conversion would panic on this host.
    let headers = [("Authorization", format!("Bearer {token}")), ("Host", "no host".to_owned())];
    let mut events = Vec::new();
    for (stage, prefix, base64) in [("$default", "", false), ("prod", "/prod", true)] {
        let body = Some(body.to_string()).filter(|_| !body.is_null());
        let body = body.map(|text| if base64 { STANDARD.encode(text) } else { text });
        events.push(json!({
            "version": "2.0", "rawPath": format!("{prefix}{path}"), "rawQueryString": query,
            "headers": headers.iter().map(|(name, value)| (name.to_lowercase(), json!(value))).collect::<Value>(),
            "requestContext": {
                "stage": stage, "requestId": "r", "http": {"method": method, "path": format!("{prefix}{path}")},
                "authorizer": caller.map(|arn| json!({"iam": {"userArn": arn}})),
            },
            "body": body, "isBase64Encoded": base64,
        }));
        events.push(json!({
            "resource": "/{proxy+}", "path": path, "httpMethod": method,
            "headers": headers.iter().map(|(name, value)| (*name, json!(value))).collect::<Value>(),
            "multiValueHeaders": headers.iter().map(|(name, value)| (*name, json!([value]))).collect::<Value>(),
            "queryStringParameters": null, "multiValueQueryStringParameters": parameters,
            "requestContext": {
                "stage": "prod", "requestId": "r", "httpMethod": method, "path": format!("{prefix}{path}"),
                "identity": {"userArn": caller},
            },
            "body": body, "isBase64Encoded": base64,
        }));
    }
    events
}

#[tokio::test(flavor = "multi_thread")]
async fn each_http_function_answers_both_kinds_of_gateway() {
    let (stack, _) = stack().await;
    let token = stack.token(P).await;
    let push = stack.start_consent(P, SCHOOL, "progress-api", &["progress"]).await;
    stack.start_consent(P, SCHOOL, "students-api", &["student.basic"]).await;
    let (iam, none) = (Some("arn:aws:iam::000000000000:role/backend"), Value::Null);
    let check = "/admin/v1/check?partner=rekenrijk&scope=student.basic&orgMasterId=104A158&exchange=true";
    for (function, method, target, body, caller, status, holding) in [
        ("statuses", "GET", "/v0/consent/statuses?api=progress-api", &none, None, 200, r#"["progress"]"#),
        ("requests", "PUT", REQUESTS, &samples::request("c1"), None, 202, ""),
        ("notifications", "PUT", NOTIFICATIONS, &samples::notification("p1"), None, 202, ""),
        (
            "confirmations",
            "PUT",
            CONFIRMATIONS,
            &samples::confirmation(&push, "c2", "accepted"),
            None,
            202,
            "",
        ),
        ("revokes", "PUT", REVOKES, &samples::revoke(&push), None, 202, ""),
        ("token", "GET", "/.well-known/jwks.json", &none, None, 200, r#""kty""#),
        ("check", "GET", check, &none, iam, 200, r#""allowed":true"#),
        ("check", "GET", check, &none, None, 403, ""),
        ("admin", "PUT", "/admin/v1/partners/rekenrijk", &samples::partner(), iam, 200, "Rekenrijk"),
        ("admin", "GET", "/admin/v1/partners", &none, None, 403, ""),
        ("console", "GET", "/console", &none, None, 403, "<html"),
    ] {
        let lambda = Lambda::start(function, &stack).await;
        for event in gateway_events(method, target, body, &token, caller) {
            let answer = lambda.invoke(event.clone()).await;
            assert_eq!(answer["statusCode"], status, "{function}: {event} gave {answer}");
            assert!(answer["body"].as_str().unwrap().contains(holding), "{function}: {answer}");
            let id =
                if event["version"] == "2.0" { &answer["headers"] } else { &answer["multiValueHeaders"] };
            assert!([json!("r"), json!(["r"])].contains(&id["x-request-id"]), "{function}: {answer}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn check_answers_a_direct_invocation_and_admin_does_not() {
    let (stack, _) = stack().await;
    stack.start_consent(P, SCHOOL, "students-api", &["student.basic"]).await;
    let lambda = Lambda::start("check", &stack).await;
    let ask = |scope| json!({"check": {"partner": P, "orgMasterId": SCHOOL, "orgId": null, "scope": scope, "exchange": true}});
    let by_gateway =
        stack.admin.get(&format!("/check?partner={P}&orgMasterId={SCHOOL}&scope=student.basic")).await;
    let yes = lambda.invoke(ask(json!("student.basic"))).await;
    assert_eq!((&yes["allowed"], &yes), (&json!(true), &by_gateway.expect(200)));
    assert_eq!(lambda.invoke(ask(json!(["student.basic", "student.communication"]))).await["allowed"], false);
    for bad in [json!([]), json!(7), json!({"student.basic": true}), json!(["student.basic", ["x"]])] {
        let problem = lambda.invoke(ask(bad)).await;
        assert_eq!((&problem["status"], &problem["allowed"]), (&json!(400), &Value::Null), "{problem}");
    }

    let admin = Lambda::start("admin", &stack).await;
    for (lambda, event) in [(&admin, json!({"partners": {}})), (&lambda, json!({"check": "everything"}))] {
        let id = lambda.simulator.enqueue_payload(event).await;
        let state =
            lambda.simulator.wait_for_invocation_complete(&id, Duration::from_secs(60)).await.unwrap();
        assert!(state.response.is_none() && state.error.is_some());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_queue_functions_report_partial_failures_and_the_sweeper_runs() {
    let (stack, partner) = stack().await;
    for function in ["processor", "courier", "sweeper"] {
        stack.local.pause(function);
    }
    let last_queued =
        |function| stack.calls.by(function).pop().unwrap().body["MessageBody"].as_str().unwrap().to_owned();
    let run = async |function, message: &str| {
        let batch = serde_json::from_str(&events::sqs([("good", message), ("bad", "{}")])).unwrap();
        let answer = Lambda::start(function, &stack).await.invoke(batch).await;
        assert_eq!(answer, json!({"batchItemFailures": [{"itemIdentifier": "bad"}]}));
    };
    partner.put(REQUESTS, &samples::request("c1")).await.expect(202);
    run("processor", &last_queued("requests")).await;
    stack.decide(&stack.consent(P, &json!({"consumerReferenceId": "c1"})).await, "accept").await;

    let nudge = stack.calls.by("admin").into_iter().find(|call| call.operation == "SendMessage").unwrap();
    run("courier", nudge.body["MessageBody"].as_str().unwrap()).await;
    eventually("the vendor has an event", async || stack.drain("EventsQueueUrl").await.pop()).await;
    let sweep = Lambda::start("sweeper", &stack)
        .await
        .invoke(serde_json::from_str(&events::schedule()).unwrap())
        .await;
    assert!(sweep.get("errorMessage").is_none(), "{sweep}");
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn input_past_a_limit_of_size_or_nesting_is_refused_under_a_memory_cap() {
    let (stack, _) = stack().await;
    let mut capped = tokio::process::Command::new("/bin/sh");
    capped.args(["-c", r#"ulimit -d 65536 && exec "$0""#]).arg(eduv_consent_tests::binary("requests"));
    capped.env_clear().kill_on_drop(true);
    let lambda = Lambda::run(capped, &stack).await;
    let mut event = gateway_events("PUT", REQUESTS, &json!({}), &stack.token(P).await, None).swap_remove(0);
    for (body, naming) in [
        ("[".repeat(1_900_000), "limit of 64 KiB"),
        (format!(r#"{{"unknown":{}"#, "[".repeat(60_000)), "is not JSON"),
        (r#"{"school":"#.repeat(6000), "Schema incorrect"),
    ] {
        event["body"] = body.into();
        let answer = lambda.invoke(event.clone()).await;
        assert!(answer["statusCode"] == 400 && answer["body"].as_str().unwrap().contains(naming), "{answer}");
    }
}

#[tokio::test]
async fn a_bad_setting_stops_the_start_with_its_name() {
    let stack = Stack::start().await;
    let simulator = Simulator::builder().build().await.unwrap();
    for (name, value) in [("EDUV_PROFILES", "bron,bronn"), ("EDUV_TABLE", ""), ("EDUV_LOG_LEVEL", "loud")] {
        let mut binary = command("revokes");
        let output =
            binary.envs(simulator.lambda_env_vars()).envs(&stack.file.settings).env(name, value).output();
        let output = output.await.unwrap();
        let line: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(line["error"].as_str().unwrap().contains(name), "{line}");
    }
}
