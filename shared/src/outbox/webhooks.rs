//! The vendor's receivers of events, and their signatures as Standard Webhooks specifies them.

use std::str::FromStr;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::domain::life::Milestone;
use crate::domain::outbox::WebhookId;
use crate::env::Env;
use crate::store::{Item, Key, Table};
use crate::time::shifted;
use crate::{Unavailable, serde_as_text};

/// An event and its copy for each receiver are one transaction.
pub const MAX_WEBHOOKS: usize = 10;
pub const TYPE_PREFIX: &str = "eduv.consent.";
/// The one event that is no [`Milestone`].
pub const DELIVERY_FAILED: &str = "delivery-failed";
const SECRET_PREFIX: &str = "whsec_";
const MAX_FORMER_SECRETS: usize = 4;

/// The `type` of every kind of event.
pub fn event_types() -> Vec<String> {
    Milestone::WORDS.iter().chain([&DELIVERY_FAILED]).map(|name| format!("{TYPE_PREFIX}{name}")).collect()
}

/// All receivers in one item, so that an event finds them with one consistent read.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Webhooks {
    /// By name.
    pub receivers: Vec<Webhook>,
}

impl Webhooks {
    pub fn only_key() -> Key {
        Key::single("WEBHOOKS".to_owned())
    }

    pub async fn read(table: &Table) -> Result<Vec<Webhook>, Unavailable> {
        Ok(table.item::<Self>(&Self::only_key()).await?.unwrap_or_default().receivers)
    }
}

impl Item for Webhooks {
    fn key(&self) -> Key {
        Self::only_key()
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Webhook {
    /// A name that is deleted and used again gets a new one, and with it none of the old one's events.
    pub id: WebhookId,
    pub name: String,
    pub url: String,
    /// `None` takes all, also those of later releases.
    pub types: Option<Vec<String>>,
    pub secret: Secret,
    /// Each also signs until its time.
    pub former_secrets: Vec<(Secret, Timestamp)>,
}

/// It has no `Debug`, to keep it out of logs.
#[derive(Clone)]
pub struct Secret(Vec<u8>);

impl Secret {
    pub fn new(env: &Env) -> Self {
        Self([env.uuid().into_bytes(), env.uuid().into_bytes()].concat())
    }
}

impl std::fmt::Display for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{SECRET_PREFIX}{}", STANDARD.encode(&self.0))
    }
}

impl FromStr for Secret {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let bytes = text.strip_prefix(SECRET_PREFIX).and_then(|rest| STANDARD.decode(rest).ok());
        bytes.map(Self).ok_or("is no secret of a webhook")
    }
}

serde_as_text!(Secret);

impl Webhook {
    pub fn takes(&self, event_type: &str) -> bool {
        self.types.as_ref().is_none_or(|types| types.iter().any(|it| it == event_type))
    }

    /// No earlier secret signs for longer than `overlap`.
    pub fn rotate(&mut self, secret: Secret, overlap: SignedDuration, now: Timestamp) {
        let end = shifted(now, overlap);
        self.former_secrets.insert(0, (std::mem::replace(&mut self.secret, secret), end));
        self.former_secrets.truncate(MAX_FORMER_SECRETS);
        self.former_secrets.retain_mut(|(_, until)| {
            *until = end.min(*until);
            now < *until
        });
    }

    /// The three headers that let the receiver verify `body`.
    pub fn headers(&self, event_id: &str, body: &str, now: Timestamp) -> [(&'static str, String); 3] {
        // The standard joins the signed parts with dots, so an id may have none.
        let (id, time) = (event_id.replace('.', "_"), now.as_second());
        let signed = format!("{id}.{time}.{body}");
        let sign = |Secret(key): &Secret| {
            format!(
                "v1,{}",
                STANDARD.encode(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), signed.as_bytes()))
            )
        };
        let former = self.former_secrets.iter().filter(|(_, until)| now < *until).map(|(secret, _)| secret);
        let signatures: Vec<_> = std::iter::once(&self.secret).chain(former).map(sign).collect();
        [
            ("webhook-id", id),
            ("webhook-timestamp", time.to_string()),
            ("webhook-signature", signatures.join(" ")),
        ]
    }
}
