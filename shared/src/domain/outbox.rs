//! What a change owes: a message to the partner, or an event to the vendor.

use std::{fmt, str::FromStr};

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::life::{Milestone, Step};
use super::{Api, ClientId, Consent, ConsentId, Message, MessageKind, SchoolKey, Status, Terms};
use crate::time::shifted;
use crate::{named_enum, serde_as_text};

/// How long the sweeper leaves a new delivery to the nudge that its commit sent.
const NUDGE_GRACE: SignedDuration = SignedDuration::from_secs(5);

/// One registration of a receiver of events.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct WebhookId(pub Uuid);

/// Each has lanes of its own, so that one which is dead holds up no other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Channel {
    Partner,
    /// The vendor's queue.
    Events,
    Webhook(WebhookId),
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Partner => f.write_str("partner"),
            Self::Events => f.write_str("events"),
            Self::Webhook(WebhookId(id)) => write!(f, "webhook-{}", id.simple()),
        }
    }
}

impl FromStr for Channel {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "partner" => Ok(Self::Partner),
            "events" => Ok(Self::Events),
            _ => {
                let id = text.strip_prefix("webhook-").and_then(|id| id.parse().ok());
                id.map(|id| Self::Webhook(WebhookId(id))).ok_or("is no channel")
            }
        }
    }
}

serde_as_text!(Channel);

named_enum! {
    pub enum DeliveryState { Pending = "pending", Delivered = "delivered", Failed = "failed" }
}

/// Deliveries that arrive in order, except that a no waits for no other consent.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Lane {
    pub channel: Channel,
    pub partner: ClientId,
    pub school: SchoolKey,
    pub api: Api,
}

impl Lane {
    pub fn of(channel: Channel, terms: &Terms) -> Self {
        Self { channel, partner: terms.partner.clone(), school: terms.first_key().clone(), api: terms.api }
    }
}

/// Names a delivery. The consent and the channel lead to the lane, and the numbers are the place in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct DeliveryId {
    pub consent: ConsentId,
    pub position: u64,
    pub sequence: u64,
    /// `None` for a message to a partner.
    pub webhook: Option<WebhookId>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("is not the id of a delivery")]
pub struct NotADeliveryId;

impl fmt::Display for DeliveryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.consent, self.position)?;
        if self.sequence > 0 {
            write!(f, ".{}", self.sequence)?;
        }
        self.webhook.map_or(Ok(()), |WebhookId(id)| write!(f, "_{}", id.simple()))
    }
}

impl FromStr for DeliveryId {
    type Err = NotADeliveryId;

    fn from_str(text: &str) -> Result<Self, NotADeliveryId> {
        let (text, webhook) = match text.split_once('_') {
            Some((text, id)) => (text, Some(WebhookId(id.parse().map_err(|_| NotADeliveryId)?))),
            None => (text, None),
        };
        let (consent, place) = text.split_once('.').ok_or(NotADeliveryId)?;
        let (position, sequence) = place.split_once('.').unwrap_or((place, "0"));
        match (consent.parse(), position.parse(), sequence.parse()) {
            (Ok(consent), Ok(position), Ok(sequence)) => Ok(Self { consent, position, sequence, webhook }),
            _ => Err(NotADeliveryId),
        }
    }
}

serde_as_text!(DeliveryId);

/// One try at a delivery.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Attempt {
    #[schema(value_type = String, format = DateTime)]
    pub at: Timestamp,
    /// Absent where no answer came.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub http_status: Option<u16>,
    /// Edu-V's status code in the partner's answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<u32>,
    /// What went wrong, in the partner's words or ours. Absent where the partner took the message.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Payload {
    Message(Message),
    Event {
        milestone: Milestone,
        consent: Box<Consent>,
    },
    /// The event that a message to the partner failed.
    Failure {
        failed: Failed,
        consent: Box<Consent>,
    },
    Webhook(Posted),
}

/// An event as a webhook gets it, at every try.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Posted {
    pub id: String,
    pub event_type: String,
    /// Whether it tells that less is allowed than before.
    pub is_no: bool,
    pub body: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Failed {
    pub id: DeliveryId,
    pub kind: MessageKind,
    pub attempt_count: u32,
    pub last_attempt: Attempt,
}

/// The tries since a delivery was owed, or last retried by hand.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Round {
    pub tries: u32,
    pub began_at: Option<Timestamp>,
    /// The end of the back-off.
    pub next_try_at: Option<Timestamp>,
    /// The partner's `Retry-After`, which not even a no cuts short.
    pub retry_after: Option<Timestamp>,
    /// How many noes of the same consent waited behind it at the last try.
    pub revokes_behind: usize,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Delivery {
    pub lane: Lane,
    /// Its place in the lane: the slot's count of changes when it was owed.
    pub position: u64,
    /// Orders what is owed between two changes: a repair or a failure event. Otherwise 0.
    pub sequence: u64,
    pub consent_id: ConsentId,
    pub consent_version: u64,
    pub payload: Payload,
    /// Owed again, by hand or by a repair. It then says what holds when it is sent, never what once held.
    pub resent: bool,
    /// Whether it takes scopes from a yes that the partner may hold.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub narrows: bool,
    pub state: DeliveryState,
    pub created_at: Timestamp,
    /// When it was delivered, or failed.
    pub settled_at: Option<Timestamp>,
    /// When the sweeper queues it, if it is still pending by then.
    pub due_at: Timestamp,
    /// How often the sweeper has queued it since a courier last looked at it.
    pub times_queued: u32,
    /// Until when one courier has it to itself.
    pub leased_until: Option<Timestamp>,
    pub round: Round,
    /// The latest attempts, oldest first.
    pub attempts: Vec<Attempt>,
    pub attempt_count: u32,
    pub request_id: String,
}

impl Delivery {
    /// What the latest change to `consent` owes.
    pub fn owed(consent: &Consent, position: u64, payload: Payload, request_id: &str) -> Self {
        let channel = if matches!(payload, Payload::Message(_)) { Channel::Partner } else { Channel::Events };
        Self {
            lane: Lane::of(channel, &consent.terms),
            position,
            sequence: 0,
            consent_id: consent.terms.id,
            consent_version: consent.version,
            payload,
            resent: false,
            narrows: false,
            state: DeliveryState::Pending,
            created_at: consent.updated_at,
            settled_at: None,
            due_at: shifted(consent.updated_at, NUDGE_GRACE),
            times_queued: 0,
            leased_until: None,
            round: Round::default(),
            attempts: Vec::new(),
            attempt_count: 0,
            request_id: request_id.to_owned(),
        }
    }

    /// All that `step`, which made `consent`, owes.
    pub fn owed_by(step: &Step, consent: &Consent, position: u64, request_id: &str) -> Vec<Self> {
        let message = step
            .owed_to_partner
            .map(|kind| Payload::Message(Message::ours(kind, &consent.terms, &consent.standing)));
        let event = step
            .owed_to_vendor
            .map(|milestone| Payload::Event { milestone, consent: consent.clone().into() });
        let owed =
            |payload| Self { narrows: step.narrows, ..Self::owed(consent, position, payload, request_id) };
        message.into_iter().chain(event).map(owed).collect()
    }

    /// The same, owed at `now` and by no change: it goes between its position and the next.
    #[must_use]
    pub fn inserted(self, now: Timestamp) -> Self {
        let sequence = now.as_microsecond().unsigned_abs().max(1);
        Self {
            sequence: sequence.max(self.sequence),
            created_at: now,
            due_at: shifted(now, NUDGE_GRACE),
            ..self
        }
    }

    /// This event as it is owed to one webhook.
    #[must_use]
    pub fn for_webhook(&self, webhook: WebhookId, event: Posted, now: Timestamp) -> Self {
        Self {
            lane: Lane { channel: Channel::Webhook(webhook), ..self.lane.clone() },
            payload: Payload::Webhook(event),
            times_queued: 0,
            leased_until: None,
            round: Round::default(),
            attempts: Vec::new(),
            attempt_count: 0,
            ..self.clone().inserted(now)
        }
    }

    /// The same, to be tried at once and for a whole new round.
    #[must_use]
    pub fn reopened(self, now: Timestamp) -> Self {
        Self {
            resent: self.resent || self.state != DeliveryState::Pending,
            state: DeliveryState::Pending,
            settled_at: None,
            due_at: shifted(now, NUDGE_GRACE),
            times_queued: 0,
            round: Round::default(),
            ..self
        }
    }

    pub fn id(&self) -> DeliveryId {
        DeliveryId {
            consent: self.consent_id,
            position: self.position,
            sequence: self.sequence,
            webhook: self.webhook(),
        }
    }

    pub fn webhook(&self) -> Option<WebhookId> {
        if let Channel::Webhook(id) = self.lane.channel { Some(id) } else { None }
    }

    /// `None` for an event.
    pub fn message(&self) -> Option<&Message> {
        if let Payload::Message(message) = &self.payload { Some(message) } else { None }
    }

    /// Whether it tells the partner of a revoke, a decline or fewer scopes.
    pub fn is_no(&self) -> bool {
        self.message().is_some_and(|message| self.narrows || message.status > Status::Accepted)
    }

    /// Whether it is a first-hand yes to `consent`, which has ended since.
    pub fn is_overtaken(&self, consent: &Consent) -> bool {
        !self.resent && consent.state().has_ended() && !self.tells_end()
    }

    /// Whether it is a first-hand message with scopes that `consent` has lost since.
    pub fn is_outgrown(&self, consent: &Consent) -> bool {
        !self.resent && self.message().is_some_and(|message| !consent.standing.scopes.covers(message.scopes))
    }

    /// What to send in place of a message that could leave the partner with a yes that no longer holds. In order
    /// such a yes does no harm, as long as the end is among the lane's `pending` deliveries.
    pub fn replacement<'a>(
        &self,
        consent: &Consent,
        mut pending: impl Iterator<Item = &'a Self>,
    ) -> Option<Message> {
        let end_follows = pending.any(|it| it.consent_id == self.consent_id && it.tells_end());
        Message::current(consent).filter(|_| self.resent || (self.is_overtaken(consent) && !end_follows))
    }

    fn tells_end(&self) -> bool {
        self.message().is_some_and(|message| message.status > Status::Accepted)
    }

    pub fn is_leased(&self, now: Timestamp) -> bool {
        self.leased_until.is_some_and(|until| now < until)
    }
}

/// Work for the courier. It is only a nudge: the table says what is really owed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Job {
    Deliver(Lane),
    Poll(ClientId),
    /// Polls that are expected to find no news, and so can share one invocation.
    PollAll(Vec<ClientId>),
    /// The end date that this version of the consent got has come.
    Expire(ConsentId, u64),
}
