//! Which of a lane's pending deliveries may be sent.
//!
//! A consent's own messages always keep their order. Between consents only the first may go, so that a partner gets
//! the revoke of a replaced consent before the new grant. But a no waits behind no other consent.
//!
//! A webhook's events are first tried in order. One that it did not take holds up none, since an end may follow.

use eduv_consent_shared::domain::outbox::Delivery;
use eduv_consent_shared::store::Stored;

/// A delivery that may be sent, and those that wait for it.
pub struct Line<'a> {
    pub head: &'a Stored<Delivery>,
    pub behind: Vec<&'a Stored<Delivery>>,
}

/// The lines of consents that have a no come first.
pub fn lines(pending: &[Stored<Delivery>]) -> Vec<Line<'_>> {
    let has_no =
        |of: &Delivery| pending.iter().any(|it| it.item.consent_id == of.consent_id && it.item.is_no());
    let mut lines: Vec<Line<'_>> = Vec::new();
    for stored in pending {
        let own = lines.iter().position(|line| line.head.item.consent_id == stored.item.consent_id);
        let place = match stored.item.webhook() {
            Some(_) => lines.iter().position(|line| line.head.item.attempt_count == 0),
            None if has_no(&stored.item) => own,
            None => Some(0),
        };
        match place.and_then(|place| lines.get_mut(place)) {
            Some(line) => line.behind.push(stored),
            None => lines.push(Line { head: stored, behind: Vec::new() }),
        }
    }
    lines.sort_by_cached_key(|line| !has_no(&line.head.item));
    lines
}
