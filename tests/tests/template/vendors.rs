//! Two local stacks that are each other's partner, to record the calls that real work makes.

use eduv_consent_shared::settings;
use eduv_consent_tests::{Stack, eventually, samples};
use serde_json::{Value, json};

/// The client id that each has at the other.
pub const PEER: &str = "peer";
pub const PULLED: (&str, &str) = ("students-api", "student.basic");
pub const PUSHED: (&str, &str) = ("results-api", "result");

pub struct Vendors {
    pub provider: Stack,
    pub consumer: Stack,
}

impl Vendors {
    /// After the first poll there is none until the clock is put forward.
    pub async fn start() -> Self {
        Self::with(false).await
    }

    /// A chosen audience costs a read of the partners with each token.
    pub async fn with(has_chosen_audience: bool) -> Self {
        let start = async || Stack::with(&[(settings::POLL_INTERVAL_SECONDS, "3600")]).await;
        let (provider, consumer) = tokio::join!(start(), start());
        let sides = [(&provider, "provider", &consumer.url), (&consumer, "consumer", &provider.url)];
        for (stack, ..) in sides {
            stack.local.pause("sweeper");
        }
        for (stack, role, url) in sides {
            let services =
                [PULLED, PUSHED].map(|(api, scope)| json!({"api": api, "ourRole": role, "scopes": [scope]}));
            let api = json!({"baseUrl": url, "tokenUrl": format!("{url}/oauth2/token"), "clientId": PEER, "assertionAudience": has_chosen_audience.then_some(url)});
            let keys = format!("{url}/.well-known/jwks.json");
            stack
                .register(
                    PEER,
                    &json!({"name": "Peer", "services": services, "jwksUri": keys, "consentApi": api}),
                )
                .await;
        }
        for (stack, ..) in sides {
            stack.local.resume("sweeper");
            polled(stack, &Value::Null).await;
        }
        Self { provider, consumer }
    }

    /// Takes a consent from the consumer's request until both sides hold it as active, and gives the provider's.
    pub async fn agree(&self, school: &str, (api, scope): (&str, &str)) -> Value {
        self.consumer.start_consent(PEER, school, api, &[scope]).await;
        let wanted = json!({"api": api, "school": samples::school(school)});
        let consent = self.provider.decide(&self.provider.consent(PEER, &wanted).await, "accept").await;
        for stack in [&self.consumer, &self.provider] {
            stack.consent(PEER, &samples::with(wanted.clone(), json!({"active": true}))).await;
        }
        consent
    }

    pub async fn revoke(&self, consent: &Value) {
        self.provider.decide(consent, "revoke").await;
        let ended =
            json!({"providerReferenceId": consent["providerReferenceId"], "providerStatus": "revoked"});
        self.consumer.consent(PEER, &ended).await;
    }
}

/// Waits for the report of a poll after `previous`.
pub async fn polled(stack: &Stack, previous: &Value) -> Value {
    eventually("a poll has ended", async || {
        let report = stack.admin.get(&format!("/partners/{PEER}/sync")).await.expect(200)["lastPoll"].take();
        (report != *previous).then_some(report)
    })
    .await
}
