//! `eduv-consent serve`, as a new user runs it.

use eduv_consent_tests::samples::{self, SCHOOL, with};
use eduv_consent_tests::{Served, command, eventually};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::support::*;

#[tokio::test]
async fn the_printed_commands_work_when_pasted_again_and_again() {
    let directory = TempDir::new().unwrap();
    let served = Served::start(directory.path(), &[]).await;
    let banner = served.stdout();
    let commands: Vec<_> = banner.lines().filter(|line| line.starts_with("curl ")).collect();
    assert_eq!(commands.len(), 5);
    if std::process::Command::new("curl").arg("--version").output().is_err() {
        return eprintln!("SKIPPED: pasting the commands needs curl");
    }
    for _ in 0..2 {
        let expected = [
            " 202\n",
            r#""state":"active""#,
            r#""allowed":true"#,
            r#""state":"revoked""#,
            r#""allowed":false"#,
        ];
        for (line, expected) in commands.iter().zip(expected) {
            let mut shell = tokio::process::Command::new("sh");
            let output = shell.args(["-c", line]).env("NO_PROXY", "127.0.0.1").output().await.unwrap();
            let printed = String::from_utf8(output.stdout).unwrap();
            assert!(printed.contains(expected), "{line}\nprinted {printed}");
            served.processed().await;
        }
    }
    assert!(banner.contains(&format!("{}/console", served.url)));
    assert_eq!(served.list("/consents?school=104A158&state=pending").await.len(), 1);
}

#[tokio::test]
async fn kill_9_after_a_202_loses_nothing() {
    let directory = TempDir::new().unwrap();
    let served = Served::start(directory.path(), &["--no-demo"]).await;
    let partner = served.partner(P).await;
    // A slot that holds a consent which is missing lets no commit through, so every message is queued at the kill.
    let key = json!({"pk": {"S": "SLOT#rekenrijk#104A158#employees-api"}, "sk": {"S": "-"}});
    let missing = json!({"id": "019b3a5e-7c10-7d52-9f0e-5b1c6a2d8e41", "ourRole": "consumer", "scopes": [], "active": false});
    let slot =
        json!({"partner": P, "school": SCHOOL, "api": "employees-api", "held": [missing], "changes": 1});
    let item = with(key.clone(), json!({"doc": {"S": slot.to_string()}, "v": {"N": "1"}, "rev": {"N": "1"}}));
    served.dynamodb("PutItem", json!({"Item": item})).await;
    for id in ["p1", "p2"] {
        partner.put(NOTIFICATIONS, &samples::notification(id)).await.expect(202);
    }
    partner.put(REVOKES, &samples::revoke(&samples::notification("p2"))).await.expect(202);
    assert!(list(&partner, STATUSES).await.is_empty());
    served.kill().await;

    let served = Served::start(directory.path(), &["--no-demo"]).await;
    served.dynamodb("DeleteItem", json!({"Key": key})).await;
    served.consent(P, &json!({"providerReferenceId": "p1", "state": "active"})).await;
    served.consent(P, &json!({"providerReferenceId": "p2", "state": "revoked"})).await;
    assert!(served.allowed(P, SCHOOL, "employee.basic").await);
}

#[tokio::test]
async fn logs_are_json_follow_a_request_through_the_queue_and_hold_no_token_or_body() {
    let directory = TempDir::new().unwrap();
    let served = Served::start(directory.path(), &["--no-demo"]).await;
    served.partner(P).await;
    let mut token = command("eduv-consent");
    let token = token.args(["token", P, "--data-dir"]).arg(directory.path()).output().await.unwrap().stdout;
    let token = String::from_utf8(token).unwrap().trim().to_owned();
    let partner = eduv_consent_tests::Caller::new(&served.url).bearer(&token);
    partner.bearer(&format!("{token}x")).get(STATUSES).await.expect(401);
    partner.put(REQUESTS, &with(samples::request("c1"), json!({"api": "from-the-body"}))).await.expect(400);
    let reply = partner.put(REQUESTS, &samples::request("from-the-body")).await;

    let functions_with_the_id = async || {
        let logs = served.logs();
        let whole_lines = logs.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        let spans = whole_lines.map(|line| serde_json::from_str::<Value>(line).expect(line)["span"].take());
        let ours = spans.filter(|span| span["request_id"].as_str() == reply.header("x-request-id"));
        let functions: Vec<_> = ours.map(|span| span["function"].clone()).collect();
        (functions.contains(&json!("requests")) && functions.contains(&json!("processor"))).then_some(())
    };
    eventually("both functions logged the request's id", functions_with_the_id).await;
    for secret in token.split('.').skip(1).chain(["from-the-body", &served.file.admin_key]) {
        assert!(!served.logs().contains(secret), "the logs hold {secret}");
    }
}

#[tokio::test]
async fn a_second_stack_on_one_directory_is_refused_and_leaves_the_first_alone() {
    let directory = TempDir::new().unwrap();
    let _served = Served::start(directory.path(), &["--no-demo"]).await;
    let mut second = command("eduv-consent");
    let output =
        second.args(["serve", "--port", "0", "--data-dir"]).arg(directory.path()).output().await.unwrap();
    assert!(String::from_utf8(output.stderr).unwrap().contains("another stack is running"));
    assert!(!output.status.success() && directory.path().join("stack.json").exists());
}
