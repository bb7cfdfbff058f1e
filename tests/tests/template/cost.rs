//! The counts of requests from which docs/deployment.md works out the monthly cost.

use eduv_consent_tests::{Stack, eventually};
use jiff::SignedDuration;
use serde_json::Value;

use super::vendors::{PULLED, Vendors, polled};

const KB: usize = 1024;

/// What DynamoDB and SQS bill.
#[derive(Debug, Default)]
struct Usage {
    reads: usize,
    writes: usize,
    messages: usize,
}

/// An item's JSON is a little longer than what DynamoDB counts. A write to an index is taken to move the entry,
/// which costs twice. So these are upper bounds.
fn write_units(write: &Value, in_table: usize) -> usize {
    let indexes = ["stamp", "list"].iter().filter(|key| write["Item"].get(key).is_some()).count();
    write["Item"].to_string().len().div_ceil(KB) * (in_table + 2 * indexes)
}

/// It leaves out what admin reads, since that is mostly this test waiting.
fn usage(stack: &Stack, functions: &[&str]) -> Usage {
    let mut usage = Usage::default();
    for call in functions.iter().flat_map(|name| stack.calls.by(name)) {
        let (body, inner) =
            (&call.body, |it: &Value| it.as_object().unwrap().values().next().unwrap().clone());
        match call.operation.as_str() {
            "GetItem" | "Query" | "BatchGetItem" if call.function == "admin" => {}
            "GetItem" | "Query" => usage.reads += call.answer.to_string().len().div_ceil(4 * KB),
            "BatchGetItem" => usage.reads += inner(&body["RequestItems"])["Keys"].as_array().unwrap().len(),
            "PutItem" => usage.writes += write_units(body, 1),
            "UpdateItem" => usage.writes += 4,
            "TransactWriteItems" => {
                // One new consent in 256 also writes a sample, which rounds to nothing.
                let is_sample = |write: &&Value| write["Put"]["Item"]["pk"].to_string().contains("SAMPLE#");
                let writes = body["TransactItems"].as_array().unwrap().iter().filter(|it| !is_sample(it));
                usage.writes += writes.map(|write| write_units(&inner(write), 2)).sum::<usize>();
            }
            "SendMessage" => usage.messages += 1,
            _ => {}
        }
    }
    usage
}

#[track_caller]
fn assert_at_most(usage: &Usage, [reads, writes, messages]: [usize; 3]) {
    assert!(usage.reads > 0, "nothing was counted");
    assert!(usage.reads <= reads && usage.writes <= writes && usage.messages <= messages, "{usage:?}");
}

#[tokio::test]
async fn a_consent_from_request_to_revocation() {
    let vendors = Vendors::start().await;
    let provider = &vendors.provider;
    provider.calls.forget();
    vendors.revoke(&vendors.agree("104A158", PULLED).await).await;
    let mut events = 0;
    eventually("all three events are out", async || {
        events += provider.drain("EventsQueueUrl").await.len();
        (events == 3 && provider.list("/deliveries?state=pending").await.is_empty()).then_some(())
    })
    .await;
    assert_at_most(&usage(provider, &["requests", "processor", "admin", "courier"]), [40, 200, 15]);
}

/// The dearest kind: after so long a time it takes the lease. `peers::polling::quiet` counts the usual kind.
#[tokio::test]
async fn a_poll_of_a_partner_that_has_no_news() {
    let Vendors { provider, consumer } = Vendors::start().await;
    let first = polled(&consumer, &Value::Null).await;
    consumer.local.pause("sweeper");
    consumer.calls.forget();
    // Both clocks, or the one would refuse the other's assertion.
    for stack in [&provider, &consumer] {
        stack.advance(SignedDuration::from_secs(3600));
    }
    consumer.local.resume("sweeper");
    polled(&consumer, &first).await;
    let Usage { writes, messages, .. } = usage(&consumer, &["sweeper", "courier"]);
    assert_at_most(&Usage { writes, messages, ..usage(&consumer, &["courier"]) }, [5, 4, 1]);
}
