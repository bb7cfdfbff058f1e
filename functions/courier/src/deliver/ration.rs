//! Keeps a slow partner from filling every courier with calls that wait.
//!
//! After a slow call the partner gets one call at a time, and its other lanes are put off without a call.
//! The first prompt call ends that.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::ClientId;
use eduv_consent_shared::domain::outbox::Delivery;
use eduv_consent_shared::store::{Item, Key, Stored, Table, Write, keys};
use eduv_consent_shared::time::shifted;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::backoff::jittered;

const SLOW_ANSWER: SignedDuration = SignedDuration::from_secs(5);
/// Below the time that a connection may take, so that a host which drops every packet counts.
const SLOW_FAILURE: SignedDuration = SignedDuration::from_millis(2500);
const BETWEEN_CALLS: SignedDuration = SignedDuration::from_secs(5);
const LONGEST_DEFERRAL: SignedDuration = SignedDuration::from_mins(15);
/// Revokes come back sooner, and so get more of the calls.
const LONGEST_REVOKE_DEFERRAL: SignedDuration = SignedDuration::from_mins(1);
const FORGET_AFTER: SignedDuration = SignedDuration::from_hours(24);

/// Exists while a partner is slow.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Ration {
    partner: ClientId,
    next_call_at: Timestamp,
}

impl Item for Ration {
    fn key(&self) -> Key {
        Self::key_of(&self.partner)
    }

    fn expires(&self) -> Option<Timestamp> {
        Some(shifted(self.next_call_at, FORGET_AFTER))
    }
}

impl Ration {
    pub fn key_of(partner: &ClientId) -> Key {
        Key::single(keys::join(&[&"RATION", partner]))
    }

    /// Whether the caller may make the next call.
    pub async fn take(table: &Table, held: &Stored<Self>, now: Timestamp) -> Result<bool, Unavailable> {
        if now < held.item.next_call_at {
            return Ok(false);
        }
        let next = Self { partner: held.item.partner.clone(), next_call_at: shifted(now, BETWEEN_CALLS) };
        table.try_write(vec![Write::put(&next, Some(held.rev))]).await
    }

    pub async fn begin(table: &Table, partner: &ClientId, now: Timestamp) -> Result<bool, Unavailable> {
        table.try_write(vec![Write::create(&Self { partner: partner.clone(), next_call_at: now })]).await
    }

    pub async fn end(table: &Table, partner: &ClientId) -> Result<bool, Unavailable> {
        match table.get::<Self>(&Self::key_of(partner)).await? {
            Some(held) => table.try_write(vec![Write::delete(held.item.key(), held.rev)]).await,
            None => Ok(false),
        }
    }
}

pub fn is_slow(took: SignedDuration, answered: bool) -> bool {
    took >= if answered { SLOW_ANSWER } else { SLOW_FAILURE }
}

/// When a delivery that got no call is due again: the longer it has waited, the later.
pub fn deferred(delivery: &Delivery, now: Timestamp) -> Timestamp {
    let longest = if delivery.is_no() { LONGEST_REVOKE_DEFERRAL } else { LONGEST_DEFERRAL };
    shifted(now, jittered((now.duration_since(delivery.created_at) / 4).clamp(BETWEEN_CALLS, longest)))
}
