//! The record of one change: who, when, from what to what, and why.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::life::Event;
use super::{Api, ClientId, ConsentId, MessageKind, Role, SchoolKey, Standing};
use crate::named_enum;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Actor {
    /// Whoever the vendor named in a call to the management API.
    Vendor(String),
    /// A school's administrator on the consent screen.
    School(String),
    /// The consent's partner, by a message that it sent.
    Partner,
    /// The consent's partner, by a record that we polled.
    Poll,
}

named_enum! {
    pub enum Action {
        Granted = "granted",
        Requested = "requested",
        Imported = "imported",
        Notified = "notified",
        Confirmed = "confirmed",
        Accepted = "accepted",
        Declined = "declined",
        Revoked = "revoked",
        /// Revoked because a newer consent took its place.
        Replaced = "replaced",
    }
}

impl Action {
    pub fn of(event: &Event, our_role: Role) -> Self {
        match event {
            Event::Start(_) if our_role == Role::Provider => Self::Granted,
            Event::Start(_) => Self::Requested,
            Event::Import(_) => Self::Imported,
            Event::Accept(_) => Self::Accepted,
            Event::Decline => Self::Declined,
            Event::Revoke | Event::Disown(_) => Self::Revoked,
            Event::Told(claim) | Event::Welcomed(claim) => match claim.kind {
                MessageKind::Notification => Self::Notified,
                MessageKind::Confirmation => Self::Confirmed,
                MessageKind::Request => Self::Requested,
                MessageKind::Revoke => Self::Revoked,
            },
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HistoryEntry {
    pub consent_id: ConsentId,
    /// The consent's version after this change.
    pub version: u64,
    pub partner: ClientId,
    pub school: SchoolKey,
    pub api: Api,
    pub at: Timestamp,
    pub actor: Actor,
    pub action: Action,
    pub reason: Option<String>,
    /// What the consent screen showed the person who decided.
    pub wording: Option<String>,
    /// Absent on the first entry.
    pub from: Option<Standing>,
    pub to: Standing,
    pub request_id: String,
}
