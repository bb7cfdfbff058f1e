use eduv_consent_shared::FORMAT_VERSION;
use eduv_consent_shared::domain::outbox::Job;
use eduv_consent_shared::queue::Envelope;
use eduv_consent_tests::samples::{ACTOR, SCHOOL};
use eduv_consent_tests::{Stack, eventually};
use serde_json::{Value, json};

use super::fixture::{self, Fixture, PARTNER};

/// A later release may answer more fields, but no other values.
fn still_says(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (_, Value::Object(then)) => then.iter().all(|(name, then)| still_says(&now[name], then)),
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| still_says(now, then))
        }
        _ => now == then,
    }
}

#[tokio::test]
async fn every_stored_format_opens_whole() {
    for version in 1..=FORMAT_VERSION {
        let file = std::fs::read(fixture::directory().join(format!("format-{version}.json"))).unwrap();
        open(serde_json::from_slice(&file).unwrap()).await;
    }
}

async fn load(fixture: &Fixture) -> Stack {
    let stack = fixture::stack().await;
    stack.local.pause("courier");
    stack.local.pause("sweeper");
    stack.advance(fixture.recorded_at.duration_since(stack.env.now()));
    for item in &fixture.items {
        stack.dynamodb("PutItem", json!({"Item": item})).await;
    }
    stack
}

#[tokio::test]
async fn the_first_formats_schools_can_be_joined_and_closed() {
    let file = std::fs::read(fixture::directory().join("format-1.json")).unwrap();
    let stack = load(&serde_json::from_slice(&file).unwrap()).await;
    let consents = stack.list("/consents").await;
    let join = async |identifier: &str| {
        let body = json!({"identifiers": [identifier], "actor": ACTOR});
        stack.admin.post("/schools/200B002/join", &body).await.expect(200)
    };
    assert_eq!(join(SCHOOL).await["name"], "De Mariënborn");
    for school in [SCHOOL, "200B002"] {
        assert!(stack.allowed(PARTNER, school, "student.basic").await);
    }
    // The location declined after the school's grant.
    assert_eq!(join("V_ID:99ZA01").await["revoked"][0]["api"], "students-api");
    assert!(!stack.allowed(PARTNER, SCHOOL, "student.basic").await);

    stack.admin.post("/schools/OIE_CODE:09QQ/close", &json!({"actor": ACTOR})).await.expect(200);
    let joined = stack.list("/consents?school=200B002").await;
    assert_eq!(joined.len(), consents.len());
    for consent in joined {
        let history = stack.list(&format!("/consents/{}/history", consent["id"].as_str().unwrap())).await;
        assert_eq!(consent["version"], history.len());
        assert!(consent["state"] == "revoked" || consent["state"] == "declined");
    }
}

async fn open(fixture: Fixture) {
    let stack = load(&fixture).await;
    for then in fixture.calls {
        let now = fixture::exchange(&stack, &then.method, &then.path, &then.body).await;
        let is_same = now.status == then.status && still_says(&now.answer, &then.answer);
        assert!(is_same, "{} {} gave {}\nand now gives {}", then.method, then.path, then.answer, now.answer);
    }

    assert!(stack.allowed(PARTNER, SCHOOL, "student.basic").await);
    for body in fixture.inbox {
        let inbox = &stack.file.outputs["InboxQueueUrl"];
        stack.sqs().send_message().queue_url(inbox).message_body(body).send().await.unwrap();
    }
    for (field, id, state) in [
        ("consumerReferenceId", "queued-request", "pending"),
        ("providerReferenceId", "queued-notification", "active"),
        ("consumerReferenceId", "queued-confirmation", "active"),
        ("consumerReferenceId", "queued-revoke", "revoked"),
    ] {
        stack.consent(PARTNER, &json!({field: id, "state": state})).await;
    }
    assert!(!stack.allowed(PARTNER, SCHOOL, "student.basic").await);

    // With its API gone, the partner's pending messages fail without a call, and the events go out.
    stack.partner(PARTNER).await;
    for body in fixture.courier {
        Envelope::<Job>::open(&body).unwrap();
    }
    stack.local.resume("courier");
    stack.local.resume("sweeper");
    stack.advance(jiff::SignedDuration::from_hours(1));
    eventually("nothing is pending", async || {
        stack.list("/deliveries?state=pending").await.is_empty().then_some(())
    })
    .await;
    eventually("an event has come", async || stack.drain("EventsQueueUrl").await.pop()).await;
}
