//! What an attempt makes of a delivery, and when it is tried again.

use eduv_consent_shared::domain::outbox::{Attempt, Delivery, DeliveryState, Payload, Round};
use eduv_consent_shared::time::shifted;
use jiff::{SignedDuration, Timestamp};

const FIRST_PAUSE: SignedDuration = SignedDuration::from_secs(5);
const LONGEST_PAUSE: SignedDuration = SignedDuration::from_hours(4);
const LONGEST_EVENT_PAUSE: SignedDuration = SignedDuration::from_mins(5);
/// After this a message fails, and a no goes on at [`DAILY`].
const PERSEVERANCE: SignedDuration = SignedDuration::from_hours(72);
const DAILY: SignedDuration = SignedDuration::from_hours(24);
/// More than one round takes.
const MAX_ATTEMPTS_KEPT: usize = 50;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Delivered,
    /// Sending the same again would get the same answer.
    Refused,
    Later {
        retry_after: Option<Timestamp>,
    },
}

/// When the head of a lane may be tried again. Each new no of the same consent behind it cuts one back-off short.
pub fn resumes_at(round: &Round, noes_behind: usize) -> Option<Timestamp> {
    if noes_behind > round.revokes_behind { round.retry_after } else { round.next_try_at }
}

/// `delivery` after `attempt`, with its lease ended.
pub fn after(mut delivery: Delivery, attempt: Attempt, outcome: Outcome, now: Timestamp) -> Delivery {
    let began_at = *delivery.round.began_at.get_or_insert(attempt.at);
    let is_overdue = now.duration_since(began_at) >= PERSEVERANCE;
    delivery.leased_until = None;
    delivery.round.tries = delivery.round.tries.saturating_add(1);
    delivery.attempt_count = delivery.attempt_count.saturating_add(1);
    delivery.attempts.push(attempt);
    delivery.attempts.drain(..delivery.attempts.len().saturating_sub(MAX_ATTEMPTS_KEPT));
    let (retry_after, pause) = match outcome {
        Outcome::Delivered => return settled(delivery, DeliveryState::Delivered, now),
        Outcome::Refused => return settled(delivery, DeliveryState::Failed, now),
        Outcome::Later { retry_after } => match &delivery.payload {
            Payload::Event { .. } | Payload::Failure { .. } => {
                (retry_after, doubled(delivery.round.tries).min(LONGEST_EVENT_PAUSE))
            }
            _ if !is_overdue => (retry_after, doubled(delivery.round.tries).min(LONGEST_PAUSE)),
            Payload::Message(_) if delivery.is_no() => (retry_after, DAILY),
            Payload::Webhook(event) if event.is_no => (retry_after, DAILY),
            _ => return settled(delivery, DeliveryState::Failed, now),
        },
    };
    let due_at = shifted(now, jittered(pause)).max(retry_after.unwrap_or(now));
    Delivery { due_at, round: Round { next_try_at: Some(due_at), retry_after, ..delivery.round }, ..delivery }
}

fn settled(delivery: Delivery, state: DeliveryState, now: Timestamp) -> Delivery {
    Delivery { state, settled_at: Some(now), round: Round::default(), ..delivery }
}

fn doubled(tries: u32) -> SignedDuration {
    FIRST_PAUSE.saturating_mul(2_i32.saturating_pow(tries.saturating_sub(1)))
}

/// Up to a fifth shorter, so that what failed together does not come back together.
pub fn jittered(pause: SignedDuration) -> SignedDuration {
    pause / 1000 * fastrand::i32(800..=1000)
}
