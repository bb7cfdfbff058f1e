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
    /// Nobody: the consent's end date came.
    EndDate,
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
        /// Given another end date, or none.
        Renewed = "renewed",
        /// Revoked because its end date came.
        Expired = "expired",
        /// Went to another school in a join.
        Joined = "joined",
        /// Followed an identifier that left its school or became shared.
        Moved = "moved",
        /// Revoked in a join, because the school said no later under its other name.
        Overruled = "overruled",
    }
}

impl Action {
    pub fn of(event: &Event, our_role: Role) -> Self {
        match event {
            Event::Start(..) if our_role == Role::Provider => Self::Granted,
            Event::Start(..) => Self::Requested,
            Event::Import(_) => Self::Imported,
            Event::Accept(..) => Self::Accepted,
            Event::Renew(_) => Self::Renewed,
            Event::Expire(_) => Self::Expired,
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
    /// The school that the consent first belonged to.
    pub school: SchoolKey,
    pub api: Api,
    pub at: Timestamp,
    pub actor: Actor,
    pub action: Action,
    pub reason: Option<String>,
    /// What the consent screen showed the person who decided.
    pub wording: Option<String>,
    /// The edition of the words for scopes at the time. Absent for the first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub words_edition: Option<u32>,
    /// Absent on the first entry.
    pub from: Option<Standing>,
    pub to: Standing,
    pub request_id: String,
}

impl HistoryEntry {
    /// Raise it when the words for a scope change, and keep the old ones for the receipts that have them.
    pub const WORDS_EDITION: u32 = 2;
}
