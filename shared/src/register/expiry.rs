//! Storing the revocation that an end date brings about.
//!
//! No answer waits for this: every reader compares the end date with the clock. But the history, the partner
//! and the vendor's events learn of it only from a commit, so each end date leaves a note for the sweeper.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::domain::{Consent, ConsentId, Standing};
use crate::store::{Item, Key, Listing, keys};

/// Written in the transaction that sets an end date. If the date is moved, this note finds nothing to do.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Expiry {
    pub consent_id: ConsentId,
    pub version: u64,
    pub end: Timestamp,
    /// When the sweeper queues it. Absent once a courier has dealt with it.
    pub due_at: Option<Timestamp>,
    pub times_queued: u32,
}

impl Expiry {
    pub const LIST: &str = "EXPIRIES";

    /// The note for a change from `before` to `after`, if that sets an end date.
    pub(super) fn of(before: Option<&Standing>, after: &Consent) -> Option<Self> {
        let is_new = |end: &Timestamp| before.is_none_or(|before| before.expires_at != Some(*end));
        let end = after.standing.expires_at.filter(is_new).filter(|_| !after.state().has_ended())?;
        Some(Self {
            consent_id: after.terms.id,
            version: after.version,
            end,
            due_at: Some(end),
            times_queued: 0,
        })
    }

    pub fn key_of(consent: ConsentId, version: u64) -> Key {
        Key::single(keys::join(&[&"EXPIRY", &consent, &version]))
    }
}

impl Item for Expiry {
    fn key(&self) -> Key {
        Self::key_of(self.consent_id, self.version)
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing { list: Self::LIST.to_owned(), key: keys::by_time(self.due_at?, &self.consent_id) })
    }

    fn expires(&self) -> Option<Timestamp> {
        self.due_at.is_none().then_some(self.end)
    }
}
