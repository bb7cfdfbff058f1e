//! What a consent is. How it changes is in [`super::life`].

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Api, ClientId, ConsentId, Mode, ReferenceId, SchoolKey, SchoolReference, Scopes};
use crate::named_enum;

named_enum! {
    /// The provider holds the data; the consumer gets it.
    pub enum Role { Provider = "provider", Consumer = "consumer" }
}

impl Role {
    #[must_use]
    pub fn other(self) -> Self {
        match self {
            Self::Provider => Self::Consumer,
            Self::Consumer => Self::Provider,
        }
    }
}

named_enum! {
    /// One side's status, in the only order in which it can move.
    pub enum Status { Pending = "pending", Accepted = "accepted", Declined = "declined", Revoked = "revoked" }
}

named_enum! {
    /// Both sides' statuses in one word. Data may flow only while a consent is `active`.
    pub enum State { Pending = "pending", Active = "active", Declined = "declined", Revoked = "revoked" }
}

impl State {
    pub fn has_ended(self) -> bool {
        matches!(self, Self::Declined | Self::Revoked)
    }
}

/// What is fixed when a consent starts. Only a correction of the directory changes it, and only its school.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Terms {
    pub id: ConsentId,
    pub partner: ClientId,
    pub our_role: Role,
    /// The provider starts with a grant, the consumer with a request.
    pub started_by: Role,
    pub api: Api,
    pub mode: Mode,
    /// How we name the school to the partner: the identifiers that the consent came with, and any that we added.
    pub school: SchoolReference,
    /// The one school that it belongs to.
    pub school_key: SchoolKey,
    #[serde(default, skip_serializing_if = "Filing::is_plain")]
    pub filing: Filing,
    pub created_at: Timestamp,
}

/// What the directory did to a consent's school.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Filing {
    /// The school that it first belonged to, if it has moved since.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_key: Option<SchoolKey>,
    /// The identifiers in [`Terms::school`] that came from the directory.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub added: Vec<SchoolKey>,
}

impl Filing {
    fn is_plain(&self) -> bool {
        *self == Self::default()
    }
}

/// What can change about a consent: statuses move forward, scopes shrink, and each id is set once.
/// The end date is our side's alone, and moves either way until it has passed.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Standing {
    pub scopes: Scopes,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider_id: Option<ReferenceId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub consumer_id: Option<ReferenceId>,
    pub provider_status: Status,
    /// Absent while a pull consumer has said nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub consumer_status: Option<Status>,
    /// The instant from which it counts as revoked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Timestamp>,
}

impl Standing {
    pub fn id(&self, side: Role) -> Option<&ReferenceId> {
        match side {
            Role::Provider => self.provider_id.as_ref(),
            Role::Consumer => self.consumer_id.as_ref(),
        }
    }

    /// A side that has said nothing counts as pending.
    pub fn status(&self, side: Role) -> Status {
        match side {
            Role::Provider => self.provider_status,
            Role::Consumer => self.consumer_status.unwrap_or(Status::Pending),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Consent {
    pub terms: Terms,
    pub standing: Standing,
    /// Starts at 1 and grows by one with each change.
    pub version: u64,
    pub updated_at: Timestamp,
}

impl Consent {
    pub fn state(&self) -> State {
        super::life::state(&self.terms, &self.standing)
    }

    /// As it stands at `now`. Past its end date that is revoked, also before the register has stored it so.
    #[must_use]
    pub fn as_of(mut self, now: Timestamp) -> Self {
        if let Some(end) = super::life::expire(&self.terms, &mut self.standing, now) {
            self.updated_at = self.updated_at.max(end);
        }
        self
    }

    /// Whether it ran until its end date.
    pub fn has_expired(&self) -> bool {
        self.state() == State::Revoked && self.standing.expires_at.is_some_and(|end| end <= self.updated_at)
    }

    /// Whether our side still has to accept or decline.
    pub fn awaits_our_decision(&self) -> bool {
        !self.state().has_ended() && self.standing.status(self.terms.our_role) == Status::Pending
    }
}
