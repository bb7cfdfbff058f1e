//! Parting ends all of a partner's consents, and the partner hears of it even after it is deleted.

use std::sync::atomic::{AtomicUsize, Ordering};

use eduv_consent_tests::samples::{self, ACTOR, SCHOOL};
use eduv_consent_tests::{Fate, Stack};
use jiff::SignedDuration;
use serde_json::{Value, json};

use super::pair::{PROVIDER, Pair, Variant};
use super::scripted::{PARTNER, Scripted, accepted, cli, each, refusal};

#[tokio::test]
async fn a_verzender_that_polls_stops_pushing_after_the_ontvanger_has_deleted_it() {
    let pair = Pair::start(Variant::VerzenderPolls).await;
    pair.begin(PROVIDER, SCHOOL, pair.plain).await;
    pair.agree(SCHOOL, &["active"], pair.plain, &pair.plain.scopes).await;

    pair.provider.local.pause("courier");
    let (code, printed) = cli(&pair.consumer, "partners part provider").await;
    assert!(code == 0 && printed.contains("1 revoked"), "{printed}");
    assert_eq!(cli(&pair.consumer, "partners delete provider").await.0, 0);
    // Its token has run out by now.
    for stack in [&pair.provider, &pair.consumer] {
        stack.advance(SignedDuration::from_hours(2));
    }
    pair.provider.local.resume("courier");
    pair.agree(SCHOOL, &["revoked"], pair.plain, &[]).await;

    let former = pair.consumer.caller(PROVIDER).await;
    assert_eq!(
        former.put("/consent/notifications", &samples::notification("p1")).await.expect(400)["status"],
        99
    );
    pair.consumer.advance(SignedDuration::from_hours(91 * 24));
    pair.consumer.caller(PROVIDER).await.get("/consent/statuses").await.expect(400);
}

#[tokio::test]
async fn a_deleted_partner_is_still_sent_its_revokes() {
    let it = Scripted::start().await;
    let granted = it.grant("A").await;
    it.api.has_had(1).await;
    it.api.on_put(|_| refusal(503, 99));
    it.admin.post("/partners/rekenrijk/part", &json!({"actor": ACTOR})).await.expect(200);
    it.admin.delete("/partners/rekenrijk").await.expect(204);
    it.api.on_put(|_| accepted());
    it.advance(SignedDuration::from_mins(1));
    it.delivery(&granted, json!({"kind": "revoke", "state": "delivered"})).await;
}

#[tokio::test]
async fn a_parting_says_no_from_its_first_call_and_can_be_taken_up_again() {
    let stack = std::sync::Arc::new(Stack::start().await);
    stack.partner(PARTNER).await;
    for school in 0..70 {
        stack.start_consent(PARTNER, &format!("S{school}"), "students-api", &["student.basic"]).await;
    }
    let part = async |cursor: &Value| {
        stack.admin.post("/partners/rekenrijk/part", &json!({"actor": ACTOR, "cursor": cursor})).await
    };
    let commits = AtomicUsize::new(0);
    stack.calls.intercept(move |call| {
        let is_commit = call.function == "admin" && call.operation == "TransactWriteItems";
        if is_commit && commits.fetch_add(1, Ordering::SeqCst) >= 3 { Fate::Drop } else { Fate::Pass }
    });
    part(&Value::Null).await.expect(503);
    assert!(!stack.allowed(PARTNER, "S69", "student.basic").await);
    stack.admin.delete("/partners/rekenrijk").await.expect(409);

    // Each step now takes all of a call's time.
    let clock = std::sync::Arc::downgrade(&stack);
    stack.calls.intercept(move |call| {
        if call.function == "admin" && call.operation == "Query" {
            clock.upgrade().unwrap().advance(SignedDuration::from_secs(5));
        }
        Fate::Pass
    });
    let mut calls = vec![part(&Value::Null).await.expect(200)];
    while let Some(next) = calls.last().map(|call| call["next"].clone()).filter(|next| !next.is_null()) {
        calls.push(part(&next).await.expect(200));
    }
    assert_eq!(each(&calls.into(), "ended"), [61, 6, 0]);
    assert_eq!(stack.list("/consents?state=revoked").await.len(), 70);
    part(&json!("9.")).await.expect(400);
}
