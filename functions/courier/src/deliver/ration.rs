//! Keeps a slow partner or webhook from filling every courier with calls that wait.
//!
//! After a slow call it gets one call at a time, and its other lanes are put off without a call.
//! The first prompt call ends that.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::outbox::{Channel, Delivery, Lane};
use eduv_consent_shared::store::{Item, Key, Stored, Table, Write, keys};
use eduv_consent_shared::time::shifted;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::backoff::jittered;

const SLOW_ANSWER: SignedDuration = SignedDuration::from_secs(5);
/// Below the time that a connection may take, so that a host which drops every packet counts.
const SLOW_FAILURE: SignedDuration = SignedDuration::from_millis(2500);
const BETWEEN_CALLS: SignedDuration = SignedDuration::from_secs(5);
/// Longer than such a call may take, so that a webhook that hangs never has two couriers.
const BETWEEN_WEBHOOK_CALLS: SignedDuration = SignedDuration::from_secs(30);
const LONGEST_DEFERRAL: SignedDuration = SignedDuration::from_mins(15);
/// Revokes come back sooner, and so get more of the calls.
const LONGEST_REVOKE_DEFERRAL: SignedDuration = SignedDuration::from_mins(1);
const FORGET_AFTER: SignedDuration = SignedDuration::from_hours(24);

/// Exists while a partner or a webhook is slow.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Ration {
    /// A client id, or a webhook's channel.
    #[serde(rename = "partner")]
    receiver: String,
    next_call_at: Timestamp,
}

fn receiver(lane: &Lane) -> String {
    if lane.channel == Channel::Partner { lane.partner.to_string() } else { lane.channel.to_string() }
}

fn key(receiver: &str) -> Key {
    Key::single(keys::join(&[&"RATION", &receiver]))
}

impl Item for Ration {
    fn key(&self) -> Key {
        key(&self.receiver)
    }

    fn expires(&self) -> Option<Timestamp> {
        Some(shifted(self.next_call_at, FORGET_AFTER))
    }
}

impl Ration {
    pub fn key_of(lane: &Lane) -> Key {
        key(&receiver(lane))
    }

    /// Whether the caller may make the next call.
    pub async fn take(
        table: &Table,
        lane: &Lane,
        held: &Stored<Self>,
        now: Timestamp,
    ) -> Result<bool, Unavailable> {
        if now < held.item.next_call_at {
            return Ok(false);
        }
        let pause = if lane.channel == Channel::Partner { BETWEEN_CALLS } else { BETWEEN_WEBHOOK_CALLS };
        let next = Self { next_call_at: shifted(now, pause), ..held.item.clone() };
        table.try_write(vec![Write::put(&next, Some(held.rev))]).await
    }

    /// Begins or ends the ration after a call.
    pub async fn note(table: &Table, lane: &Lane, is_slow: bool, is_rationed: bool, now: Timestamp) {
        let noted = match (is_slow, is_rationed) {
            (true, false) => {
                table
                    .try_write(vec![Write::create(&Self { receiver: receiver(lane), next_call_at: now })])
                    .await
            }
            (false, true) => Self::end(table, lane).await,
            _ => return,
        };
        if let Err(error) = noted {
            tracing::warn!(%error, "the receiver's pace is noted after its next call");
        }
    }

    async fn end(table: &Table, lane: &Lane) -> Result<bool, Unavailable> {
        match table.get::<Self>(&Self::key_of(lane)).await? {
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
