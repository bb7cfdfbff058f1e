//! Reading the local stack's events, also those that earlier runs left.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use aws_sdk_sqs::types::QueueAttributeName::ApproximateNumberOfMessages;
use eduv_consent_tests::samples::SCHOOL;
use eduv_consent_tests::{Served, command, eventually};
use serde_json::{Value, json};
use tempfile::TempDir;

/// More than enter the queue at its first use.
const LEFT: usize = 250;

async fn tail(data_dir: &Path) -> Vec<Value> {
    let mut tail = command("eduv-consent");
    let output =
        tail.args(["events", "tail", "--no-follow", "--data-dir"]).arg(data_dir).output().await.unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

async fn depth(served: &Served) -> usize {
    let call = served.sqs().get_queue_attributes().queue_url(&served.file.outputs["EventsQueueUrl"]);
    let answer = call.attribute_names(ApproximateNumberOfMessages).send().await.unwrap();
    answer.attributes.unwrap()[&ApproximateNumberOfMessages].parse().unwrap()
}

#[tokio::test]
async fn unread_events_outlive_restarts_that_do_not_open_them_and_are_printed_once() {
    let directory = TempDir::new().unwrap();
    let (queues, unread) = (directory.path().join("queues"), directory.path().join("queues/unread"));
    fs::create_dir_all(&unread).unwrap();
    for number in 0..LEFT {
        // Where the first release kept them.
        let entry = json!({"v": 1, "queue": "Events", "body": json!({"id": number}).to_string()});
        fs::write(queues.join(format!("{number}.json")), entry.to_string()).unwrap();
    }
    // A start that opened this would fail.
    fs::write(unread.join("damaged.json"), "{").unwrap();

    let served = Served::start(directory.path(), &["--no-demo"]).await;
    assert!((0..LEFT).all(|number| unread.join(format!("{number}.json")).exists()));
    let before = depth(&served).await;
    // The damaged file counts until its turn comes.
    assert!([LEFT, LEFT + 1].contains(&before), "{before}");
    served.partner("rekenrijk").await;
    served.start_consent("rekenrijk", SCHOOL, "students-api", &["student.basic"]).await;
    eventually("the event is queued", async || (depth(&served).await > before).then_some(())).await;
    served.kill().await;

    let served = Served::start(directory.path(), &["--no-demo"]).await;
    let events = tail(directory.path()).await;
    let old: Vec<_> = events.iter().filter_map(|event| event["id"].as_u64()).collect();
    assert_eq!((old.len(), BTreeSet::from_iter(&old).len()), (LEFT, LEFT));
    assert_eq!(events.last().unwrap()["type"], "eduv.consent.activated");
    served.kill().await;

    let _served = Served::start(directory.path(), &["--no-demo"]).await;
    assert!(tail(directory.path()).await.iter().all(|event| !event["id"].is_u64()));
    assert!(unread.join("damaged.json").exists());
}
