//! After a restore, the export of the damaged table is newer than the register.
//!
//! It gives no yes, because that table was not to be trusted. Its every no is applied again. A yes that the restore
//! has lost is revoked, or it would live on at the partner.

use jiff::Timestamp;

use super::life::{self, Event};
use super::{Consent, Standing, State, Status, Terms};

/// What makes `held` allow no more than `later` does, and makes the partner's copy agree.
pub fn catch_up(terms: &Terms, held: Option<&Consent>, later: &Standing, now: Timestamp) -> Vec<Event> {
    let (us, state) = (terms.our_role, life::state(terms, later));
    let Some(held) = held else { return vec![Event::Disown(later.clone())] };
    if held.state().has_ended() {
        return Vec::new();
    }
    let Standing { scopes, expires_at, .. } = held.standing;
    let kept = scopes.intersection(later.scopes);
    let narrowing = (kept != scopes).then_some(Event::Accept(Some(kept), None));
    let is_sooner = later.expires_at.is_some_and(|end| expires_at.is_none_or(|held| end < held));
    let events: Vec<_> =
        narrowing.into_iter().chain(is_sooner.then_some(Event::Renew(later.expires_at))).collect();
    let is_behind =
        held.standing.status(us) < later.status(us) || (state == State::Active && held.state() != state);
    // Accepting fewer scopes would be a yes, where our side has not given one.
    let can_narrow = held.standing.status(us) == Status::Accepted;
    let is_over = later.expires_at.is_some_and(|end| end <= now);
    if state.has_ended() || is_behind || (!events.is_empty() && (is_over || !can_narrow)) {
        return vec![Event::Disown(later.clone())];
    }
    events
}
