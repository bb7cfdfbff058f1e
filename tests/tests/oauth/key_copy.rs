//! The endpoints take the built-in issuer's keys from the table.

use eduv_consent_tests::{Fate, Mock, Stack};
use jiff::SignedDuration;
use serde_json::json;

use super::command::run;
use super::fixtures::{PARTNER, Signer, ask, assertion, poll, register};

struct Client {
    signer: Signer,
    _keys: Mock,
}

impl Client {
    async fn of(stack: &Stack) -> Self {
        let signer = Signer::new("only");
        Self { _keys: register(stack, PARTNER, &[signer.jwk()], json!({})).await, signer }
    }

    async fn token(&self, stack: &Stack) -> String {
        let answer = ask(stack, &self.signer.sign(&assertion(stack, json!({})))).await.expect(200);
        answer["access_token"].as_str().unwrap().to_owned()
    }
}

fn downloads(stack: &Stack) -> usize {
    stack.calls.by("statuses").iter().filter(|call| call.service == "HTTP").count()
}

#[tokio::test]
async fn an_endpoint_makes_no_call_to_the_gateway_also_after_a_change_of_keys() {
    let stack = Stack::start().await;
    let client = Client::of(&stack).await;
    let first = client.token(&stack).await;
    assert_eq!(poll(&stack, &first).await, 200);
    run(&stack, "keys rotate token --after 0s --keep 0s").await.text();
    for minutes in [0, 6] {
        stack.advance(SignedDuration::from_mins(minutes));
        assert_eq!(poll(&stack, &client.token(&stack).await).await, 200);
    }
    assert_eq!(downloads(&stack), 0);
}

#[tokio::test]
async fn a_copy_keeps_a_withdrawn_key_alive_no_longer_than_a_download_would() {
    let stack = Stack::start().await;
    Client::of(&stack).await.token(&stack).await;
    let leaked = run(&stack, "token rekenrijk --lifetime 1h").await;
    run(&stack, "keys rotate token --after 0s --keep 0s").await.text();
    for (seconds, status) in [(150, 200), (150, 401)] {
        stack.advance(SignedDuration::from_secs(seconds));
        assert_eq!(poll(&stack, leaked.text()).await, status);
    }
}

#[tokio::test]
async fn without_a_copy_tokens_are_given_and_taken_all_the_same() {
    let stack = Stack::start().await;
    let client = Client::of(&stack).await;
    stack
        .calls
        .intercept(|call| if call.body.to_string().contains("ISSUER#") { Fate::Drop } else { Fate::Pass });
    assert_eq!(poll(&stack, &client.token(&stack).await).await, 200);
    assert_eq!(downloads(&stack), 1);
}
