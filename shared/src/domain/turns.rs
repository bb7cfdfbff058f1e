//! Which of a lane's pending deliveries may be sent.
//!
//! A consent's own messages always keep their order. Between consents only the first may go, so that a partner gets
//! the revoke of a replaced consent before the new grant. But a no waits behind no other consent.
//!
//! A webhook's events are first tried in order. One that it did not take holds up none, since an end may follow.

use super::outbox::Delivery;

/// A delivery that may be sent, and those that wait for it.
pub struct Line<'a, T> {
    pub head: &'a T,
    pub behind: Vec<&'a T>,
}

/// The lines of consents that have a no come first. `delivery` finds the delivery in what the caller holds.
pub fn lines<T>(pending: &[T], delivery: fn(&T) -> &Delivery) -> Vec<Line<'_, T>> {
    let has_no =
        |of: &Delivery| pending.iter().map(delivery).any(|it| it.consent_id == of.consent_id && it.is_no());
    let mut lines: Vec<Line<'_, T>> = Vec::new();
    for held in pending {
        let next = delivery(held);
        let own = lines.iter().position(|line| delivery(line.head).consent_id == next.consent_id);
        let place = match next.webhook() {
            Some(_) => lines.iter().position(|line| delivery(line.head).attempt_count == 0),
            None if has_no(next) => own,
            None => Some(0),
        };
        match place.and_then(|place| lines.get_mut(place)) {
            Some(line) => line.behind.push(held),
            None => lines.push(Line { head: held, behind: Vec::new() }),
        }
    }
    lines.sort_by_cached_key(|line| !has_no(delivery(line.head)));
    lines
}
