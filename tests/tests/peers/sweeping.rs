//! The sweeper makes up for lost nudges, dead couriers and missing stamps, and floods nothing.

use std::sync::Arc;

use eduv_consent_tests::{Fate, eventually};
use jiff::SignedDuration;
use serde_json::json;
use tokio::sync::Semaphore;

use super::scripted::{Scripted, each};

#[tokio::test]
async fn a_delivery_whose_nudge_was_lost_is_queued_by_the_sweeper() {
    let it = Scripted::start().await;
    it.calls.intercept(|call| {
        if (call.function, call.service) == ("admin", "SQS") { Fate::Drop } else { Fate::Pass }
    });
    let consent = it.grant("A").await;
    it.advance(SignedDuration::from_secs(5));
    it.delivery(&consent, json!({"state": "delivered", "attemptCount": 1})).await;
}

#[tokio::test]
async fn a_message_whose_courier_could_not_record_it_is_sent_again_when_the_lease_ends() {
    let it = Scripted::start().await;
    it.calls.intercept(|call| {
        match call.body.to_string().contains("DELIVERIES#delivered") && call.function == "courier" {
            true => Fate::Drop,
            false => Fate::Pass,
        }
    });
    let consent = it.grant("A").await;
    it.api.has_had(1).await;
    it.sweeps(2).await;
    it.calls.heal();

    it.advance(SignedDuration::from_secs(30));
    it.delivery(&consent, json!({"state": "delivered"})).await;
    assert!(it.api.puts().len() >= 2);
}

#[tokio::test]
async fn work_that_waits_for_a_courier_is_not_queued_at_every_sweep() {
    let it = Scripted::start().await;
    it.local.pause("courier");
    it.local.pause("sweeper");
    it.decide(&it.grant("A").await, "revoke").await;
    it.calls.forget();
    it.advance(SignedDuration::from_hours(1));
    it.local.resume("sweeper");
    it.sweeps(4).await;

    // The poll, the events, and the lane from two lists; twice if the machine is very slow.
    let jobs = it.calls.operations("sweeper").iter().filter(|operation| *operation == "SendMessage").count();
    assert!((4..=8).contains(&jobs), "{jobs}");
}

#[tokio::test]
async fn a_change_whose_writer_could_not_stamp_it_is_stamped_by_the_sweeper() {
    let it = Scripted::start().await;
    it.local.pause("sweeper");
    it.calls.intercept(|call| if call.operation == "UpdateItem" { Fate::Drop } else { Fate::Pass });
    it.grant("A").await;
    let far_future =
        async || it.partner.get("/consent/statuses?since=2999-01-01T00:00:00Z").await.expect(200);
    assert_eq!(each(&far_future().await, "api"), ["students-api"]);

    it.calls.heal();
    it.local.resume("sweeper");
    eventually("the change is stamped", async || (far_future().await == json!([])).then_some(())).await;
}

#[tokio::test]
async fn a_backlog_gets_few_calls_at_once_and_what_time_does_not_allow_waits_for_the_next_sweep() {
    const BACKLOG: usize = 12;
    let it = Scripted::start().await;
    it.local.pause("sweeper");
    it.calls.intercept(|call| if call.operation == "UpdateItem" { Fate::Drop } else { Fate::Pass });
    for school in 0..BACKLOG {
        it.grant(&format!("S{school}")).await;
    }
    let gate = Arc::new(Semaphore::new(0));
    let held = gate.clone();
    it.calls.intercept(move |call| match (call.function, call.operation.as_str()) {
        ("sweeper", "UpdateItem") => Fate::Hold(held.clone()),
        _ => Fate::Pass,
    });
    it.advance(SignedDuration::from_secs(5));
    it.calls.forget();
    it.local.resume("sweeper");
    let stamps = || it.calls.by("sweeper").into_iter().filter(|call| call.operation == "UpdateItem");
    eventually("stamping has begun", async || (stamps().count() >= 4).then_some(())).await;

    it.local.pause("sweeper");
    it.advance(SignedDuration::from_secs(50));
    gate.add_permits(1);
    let answered = || stamps().filter(|call| !call.answer.is_null()).count();
    eventually("the calls under way have ended", async || (answered() >= 4).then_some(())).await;
    assert_eq!(stamps().count(), 4);

    it.local.resume("sweeper");
    eventually("the rest is stamped", async || (answered() == BACKLOG).then_some(())).await;
}
