//! Events for the vendor, as CloudEvents 1.0 in the structured JSON format.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::life::Milestone;
use eduv_consent_shared::domain::outbox::{Delivery, Failed, Posted};
use eduv_consent_shared::domain::{Consent, ConsentId};
use eduv_consent_shared::env::Env;
use eduv_consent_shared::management::ConsentView;
use eduv_consent_shared::net::Outbound;
use eduv_consent_shared::outbox::webhooks::TYPE_PREFIX;
use eduv_consent_shared::queue::Queue;
use eduv_consent_shared::settings::{self, SettingError};
use jiff::Timestamp;
use serde::Serialize;

const DEFAULT_SOURCE: &str = "urn:eduv-consent";

#[derive(Serialize)]
struct CloudEvent<'a> {
    specversion: &'static str,
    /// Made of what the event is about, so that a repeat has the same.
    id: String,
    source: &'a str,
    r#type: String,
    subject: ConsentId,
    time: Timestamp,
    datacontenttype: &'static str,
    consentversion: u64,
    data: Data<'a>,
}

#[derive(Serialize)]
struct Data<'a> {
    #[serde(flatten)]
    consent: ConsentView,
    #[serde(skip_serializing_if = "Option::is_none")]
    delivery: Option<&'a Failed>,
}

pub struct Publisher {
    queue: Queue,
    /// For webhooks, whose addresses are guarded as partners' are.
    pub outbound: Outbound,
    source: String,
}

impl Publisher {
    pub fn new(env: &Env) -> Result<Self, SettingError> {
        let source = env.settings.text(settings::PUBLIC_URL).unwrap_or(DEFAULT_SOURCE).to_owned();
        Ok(Self {
            queue: Queue::new(env, settings::EVENTS_QUEUE_URL)?,
            outbound: Outbound::to_partners(env)?,
            source,
        })
    }

    /// Publishes that `name` happened to `consent`; with `failed`, to one of its messages. Gives the event
    /// as webhooks get it.
    pub async fn publish(
        &self,
        owed: &Delivery,
        name: &str,
        consent: &Consent,
        failed: Option<&Failed>,
    ) -> Result<Posted, Unavailable> {
        let id = match failed {
            Some(failed) => format!("{}.{name}.{}", failed.id, failed.attempt_count),
            None => format!("{}.{}.{name}", consent.terms.id, consent.version),
        };
        let event = CloudEvent {
            specversion: "1.0",
            id,
            source: &self.source,
            r#type: format!("{TYPE_PREFIX}{name}"),
            subject: consent.terms.id,
            time: owed.created_at,
            datacontenttype: "application/json",
            consentversion: consent.version,
            data: Data { consent: consent.into(), delivery: failed },
        };
        self.queue.publish(&event).await?;
        let body =
            serde_json::to_string(&event).map_err(|error| Unavailable::because("writing JSON", &error))?;
        let is_no = matches!(name.parse(), Ok(Milestone::Narrowed | Milestone::Ended));
        Ok(Posted { id: event.id, event_type: event.r#type, is_no, body })
    }
}
