//! A consent's life: from a consent and an event to the next consent, and what is owed to whom.
//!
//! Every change is a merge: a status takes the later of two, scopes their intersection, and an id is set
//! once. So any order and any repetition of the same messages ends in one state, and an ended consent
//! never comes back.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Message, MessageKind, Mode, ReferenceId, Role, Scopes, Standing, State, Status, Terms};
use crate::named_enum;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Event {
    /// Our side grants as provider, or requests as consumer, with an end date if given.
    Start(Scopes, Option<Timestamp>),
    /// The vendor brings in a consent that it already had.
    Import(Standing),
    /// Our side accepts, with fewer scopes and an end date if given.
    Accept(Option<Scopes>, Option<Timestamp>),
    /// Our side gives its yes another end date, or none.
    Renew(Option<Timestamp>),
    /// The clock shows this time, which revokes a consent whose end date has come.
    Expire(Timestamp),
    Decline,
    Revoke,
    /// The partner told us of its own side.
    Told(Claim),
    /// The same, and our side accepts at once.
    Welcomed(Claim),
    /// Our side revokes a consent that only the partner still has, and which stands there like this.
    Disown(Standing),
}

impl Event {
    pub fn claim(&self) -> Option<&Claim> {
        if let Self::Told(claim) | Self::Welcomed(claim) = self { Some(claim) } else { None }
    }

    /// The ids that a partner's message brings to a consent which stood as `before`: those that it opens with, or
    /// the partner's own where that was not known yet.
    pub fn brought_ids(&self, terms: &Terms, before: Option<&Standing>) -> Vec<(Role, &ReferenceId)> {
        let Some(claim) = self.claim().filter(|claim| claim.status != Status::Revoked) else {
            return Vec::new();
        };
        let them = terms.our_role.other();
        let is_new = |side| side == them && before.is_none_or(|it| it.id(them).is_none());
        let id = |side| {
            let opened = claim.opening.as_ref().and_then(|opening| opening.id(side));
            opened.or(claim.reference_id.as_ref().filter(|_| is_new(side)))
        };
        Role::ALL.iter().filter_map(|side| Some((*side, id(*side)?))).collect()
    }

    /// The same message as an end, if the partner has ended an id that it [brings](Self::brought_ids). That end
    /// overtook the message, or came while a restore had unbound the id.
    #[must_use]
    pub fn minding(
        &self,
        terms: &Terms,
        before: Option<&Standing>,
        was_ended: impl Fn(Role, &ReferenceId) -> bool,
    ) -> Self {
        let is_over = self.brought_ids(terms, before).into_iter().any(|(side, id)| was_ended(side, id));
        match self.claim().filter(|_| is_over) {
            Some(claim) => Self::Told(Claim { status: Status::Revoked, ..claim.clone() }),
            None => self.clone(),
        }
    }

    /// The end date that our side chooses with this event.
    pub fn end_date(&self) -> Option<Timestamp> {
        if let Self::Start(_, end) | Self::Accept(_, end) | Self::Renew(end) = self { *end } else { None }
    }

    /// How a consent starts that this event brings in from elsewhere.
    pub fn opening(&self) -> Option<&Standing> {
        match self {
            Self::Import(standing) | Self::Disown(standing) => Some(standing),
            _ => self.claim()?.opening.as_ref(),
        }
    }
}

/// What a partner's message says of the partner's side, once its ids are checked.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Claim {
    pub kind: MessageKind,
    pub reference_id: Option<ReferenceId>,
    pub status: Status,
    pub scopes: Scopes,
    /// Where the partner started the consent: how it starts, whichever of its messages is applied first.
    pub opening: Option<Standing>,
}

named_enum! {
    /// What the vendor hears on its events queue.
    pub enum Milestone { Requested = "requested", Activated = "activated", Narrowed = "narrowed", Ended = "ended" }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Step {
    pub standing: Standing,
    pub owed_to_partner: Option<MessageKind>,
    pub owed_to_vendor: Option<Milestone>,
    /// Whether it takes scopes from a yes that our side had given.
    pub narrows: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Forbidden {
    #[error("there is no such consent")]
    Missing,
    #[error("the consent has ended as {0}; consenting again makes a new one")]
    Ended(State),
    #[error("our side has accepted already; revoke the consent to end it")]
    AlreadyAccepted,
    #[error("this is our own request; the provider decides on it")]
    ProviderDecides,
    #[error("our side has not accepted it; an end date can be given on accepting")]
    NotAccepted,
    #[error("must lie in the future; revoke the consent to end it now")]
    EndDatePassed,
    #[error("accepting needs at least one scope")]
    NoScopes,
    #[error("scopes only shrink, and the consent does not hold {0}")]
    WiderScopes(Scopes),
}

pub fn state(terms: &Terms, standing: &Standing) -> State {
    let (provider, consumer) = (standing.status(Role::Provider), standing.status(Role::Consumer));
    // A pull consumer need not answer. But where we are that consumer and ask the school, it is no until then.
    let needs_consumer = terms.mode == Mode::Push || terms.our_role == Role::Consumer;
    match provider.max(consumer) {
        Status::Revoked => State::Revoked,
        Status::Declined => State::Declined,
        _ if standing.scopes.is_empty() => State::Declined,
        _ if provider == Status::Accepted && (consumer == Status::Accepted || !needs_consumer) => {
            State::Active
        }
        _ => State::Pending,
    }
}

/// How a consent starts when the partner starts it with `message`.
pub fn opening(terms: &Terms, message: &Message) -> Standing {
    let asks = terms.our_role == Role::Provider && message.status == Status::Accepted;
    Standing {
        provider_id: message.provider_id.clone(),
        consumer_id: message.consumer_id.clone(),
        consumer_status: Some(if asks { Status::Accepted } else { Status::Pending }),
        ..blank(terms, message.scopes)
    }
}

/// Applies `event`. `fresh_id` becomes our reference id if our side needs one now.
pub fn advance(
    terms: &Terms,
    before: Option<&Standing>,
    event: &Event,
    fresh_id: ReferenceId,
) -> Result<Step, Forbidden> {
    let us = terms.our_role;
    let mut standing = match (before, event) {
        (Some(before), _) => before.clone(),
        (None, Event::Start(scopes, end)) => Standing { expires_at: *end, ..blank(terms, *scopes) },
        (None, _) => event.opening().ok_or(Forbidden::Missing)?.clone(),
    };
    let (was, ours) = (state(terms, &standing), standing.status(us));
    match event {
        Event::Start(..) | Event::Import(_) if before.is_some() => {}
        Event::Start(..) => merge(&mut standing, us, Some(fresh_id), Status::Accepted),
        Event::Import(_) => {
            let decided = matches!(ours, Status::Accepted | Status::Declined);
            let furthest = ours.max(standing.status(us.other()));
            let status = if furthest == Status::Revoked { furthest } else { ours };
            merge(&mut standing, us, decided.then_some(fresh_id), status);
        }
        Event::Accept(..) | Event::Renew(_) if was.has_ended() => return Err(Forbidden::Ended(was)),
        Event::Accept(..) if ours == Status::Accepted && standing.provider_status == Status::Pending => {
            return Err(Forbidden::ProviderDecides);
        }
        Event::Renew(_) if ours != Status::Accepted => return Err(Forbidden::NotAccepted),
        Event::Renew(end) => standing.expires_at = *end,
        Event::Expire(now) => _ = expire(terms, &mut standing, *now),
        Event::Accept(scopes, end) => {
            // Accepting again never puts the end off: it may be a repeat from before the school brought it forward.
            let held = standing.expires_at.filter(|_| ours == Status::Accepted || end.is_none());
            standing.expires_at = held.into_iter().chain(*end).min();
            standing.scopes = narrowed(standing.scopes, *scopes)?;
            merge(&mut standing, us, Some(fresh_id), Status::Accepted);
        }
        Event::Decline if ours == Status::Declined => {}
        Event::Decline if was.has_ended() => return Err(Forbidden::Ended(was)),
        Event::Decline if ours == Status::Accepted => return Err(Forbidden::AlreadyAccepted),
        Event::Decline => merge(&mut standing, us, Some(fresh_id), Status::Declined),
        Event::Revoke | Event::Disown(_) => merge(&mut standing, us, None, Status::Revoked),
        Event::Told(claim) | Event::Welcomed(claim) => {
            if claim.status != Status::Revoked {
                standing.scopes = standing.scopes.intersection(claim.scopes);
            }
            merge(&mut standing, us.other(), claim.reference_id.clone(), claim.status);
            if matches!(event, Event::Welcomed(_)) && !state(terms, &standing).has_ended() {
                merge(&mut standing, us, Some(fresh_id), Status::Accepted);
            }
        }
    }
    Ok(Step {
        owed_to_partner: owed_to_partner(terms, before, &standing, event),
        owed_to_vendor: owed_to_vendor(terms, before, &standing),
        narrows: before.is_some_and(|it| it.status(us) == Status::Accepted && it.scopes != standing.scopes),
        standing,
    })
}

/// Revokes a live consent whose end date has come by `now`, and gives that date.
pub fn expire(terms: &Terms, standing: &mut Standing, now: Timestamp) -> Option<Timestamp> {
    let end = standing.expires_at.filter(|end| *end <= now && !state(terms, standing).has_ended())?;
    merge(standing, terms.our_role, None, Status::Revoked);
    Some(end)
}

/// Whether a consent takes the place of every other that we accepted for its partner, school and API.
pub fn is_exclusive(terms: &Terms, standing: &Standing) -> bool {
    terms.our_role == Role::Provider
        && standing.provider_status == Status::Accepted
        && !state(terms, standing).has_ended()
}

/// Whether a consent was imported as the provider's yes, without the provider's id. No message can name it,
/// so it stands only until the provider says how that school and API stand.
pub fn is_stand_in(terms: &Terms, standing: &Standing) -> bool {
    terms.our_role == Role::Consumer
        && standing.provider_id.is_none()
        && standing.provider_status == Status::Accepted
        && !state(terms, standing).has_ended()
}

/// Whether a consent is revoked when a newer one has it among its [rivals](super::Slot::rivals).
pub fn gives_way(terms: &Terms, standing: &Standing) -> bool {
    terms.our_role == Role::Provider || is_stand_in(terms, standing)
}

/// Whether a provider's message brings a consent that ends when the school's others for that data do. The school
/// has not decided on this one, and a provider must not be able to lift an end date by naming a consent anew.
pub fn takes_over_end_date(terms: &Terms, before: Option<&Standing>, after: &Standing) -> bool {
    let is_undecided = |it: &Standing| it.provider_status.max(it.status(Role::Consumer)) == Status::Pending;
    terms.our_role == Role::Consumer
        && before.is_none_or(is_undecided)
        && after.provider_status == Status::Accepted
        && after.expires_at.is_none()
        && !state(terms, after).has_ended()
}

/// Whether our side, as a push consumer, has an answer that a confirmation can carry.
pub fn has_confirmation(terms: &Terms, standing: &Standing) -> bool {
    terms.our_role == Role::Consumer
        && terms.mode == Mode::Push
        && standing.provider_id.is_some()
        && standing.consumer_id.is_some()
        && standing.status(Role::Consumer) > Status::Pending
}

/// Whether we asked for this consent and have not withdrawn the question.
pub fn has_request(terms: &Terms, standing: &Standing) -> bool {
    terms.our_role == Role::Consumer
        && terms.started_by == Role::Consumer
        && standing.consumer_status == Some(Status::Accepted)
}

fn blank(terms: &Terms, scopes: Scopes) -> Standing {
    Standing {
        scopes,
        provider_id: None,
        consumer_id: None,
        provider_status: Status::Pending,
        consumer_status: (terms.mode == Mode::Push).then_some(Status::Pending),
        expires_at: None,
    }
}

fn merge(standing: &mut Standing, side: Role, id: Option<ReferenceId>, status: Status) {
    if side == Role::Provider || status == Status::Revoked {
        standing.provider_status = standing.provider_status.max(status);
    }
    if side == Role::Consumer || status == Status::Revoked {
        standing.consumer_status = standing.consumer_status.max(Some(status));
    }
    let held = match side {
        Role::Provider => &mut standing.provider_id,
        Role::Consumer => &mut standing.consumer_id,
    };
    *held = held.take().or(id);
}

fn narrowed(held: Scopes, wanted: Option<Scopes>) -> Result<Scopes, Forbidden> {
    match wanted.unwrap_or(held) {
        wanted if wanted.is_empty() => Err(Forbidden::NoScopes),
        wanted if held.covers(wanted) => Ok(wanted),
        wanted => Err(Forbidden::WiderScopes(wanted.without(held))),
    }
}

/// A partner's own message earns it nothing but the one confirmation, so nothing echoes back and forth.
fn owed_to_partner(
    terms: &Terms,
    before: Option<&Standing>,
    after: &Standing,
    event: &Event,
) -> Option<MessageKind> {
    // The standard has no end date, so the partner hears of one only when it comes.
    if before.is_some_and(|it| Standing { expires_at: after.expires_at, ..it.clone() } == *after) {
        return None;
    }
    let open = after.provider_status <= Status::Accepted;
    let confirmation = (open && has_confirmation(terms, after)).then_some(MessageKind::Confirmation);
    match (event, terms.our_role) {
        (Event::Told(_) | Event::Welcomed(_), _) => {
            confirmation.filter(|_| !before.is_some_and(|it| has_confirmation(terms, it)))
        }
        // Only an id that the import had to mint is news to the partner.
        (Event::Import(given), us) if given.id(us) == after.id(us) || state(terms, after).has_ended() => None,
        (Event::Revoke | Event::Disown(_) | Event::Expire(_), _) => Some(MessageKind::Revoke),
        (_, Role::Provider) => Some(MessageKind::Notification),
        (Event::Decline, Role::Consumer) if !has_confirmation(terms, after) => Some(MessageKind::Revoke),
        (_, Role::Consumer) if after.provider_id.is_none() => Some(MessageKind::Request),
        (_, Role::Consumer) => confirmation,
    }
}

fn owed_to_vendor(terms: &Terms, before: Option<&Standing>, after: &Standing) -> Option<Milestone> {
    match (before.map(|before| state(terms, before)), state(terms, after)) {
        (Some(State::Declined | State::Revoked), _) | (Some(_), State::Pending) => None,
        (_, State::Declined | State::Revoked) => Some(Milestone::Ended),
        (None, State::Pending) => Some(Milestone::Requested),
        (None | Some(State::Pending), State::Active) => Some(Milestone::Activated),
        (Some(State::Active), State::Active) => {
            before.filter(|before| before.scopes != after.scopes).map(|_| Milestone::Narrowed)
        }
    }
}
