//! A record in a partner's list beside our own consent: what we take from it, and what the partner lacks.
//!
//! A record shows both sides, but a message speaks for its sender alone. So a record can end our side, which
//! the partner may always do with a revoke, and can never move it to accepted.

use super::admission::Said;
use super::no::Gist;
use super::{
    Api, Binding, Consent, Message, MessageKind, Partner, ReferenceId, Refusal, Role, SchoolReference,
    Standing, State, Status,
};

pub enum Content {
    /// From `/statuses`.
    Shown(Shown),
    /// From `/confirmations` or `/requests`.
    Sent(Message),
    /// With its place in the list.
    Malformed(String, Refusal),
}

/// A consent as the partner holds it.
pub struct Shown {
    pub school: SchoolReference,
    pub api: Api,
    pub standing: Standing,
}

/// What we have under the ids of a record. The consent may still wait in the processor's queue.
#[derive(Default)]
pub struct Known {
    pub binding: Option<Binding>,
    pub consent: Option<Consent>,
}

/// A record as the message that the partner would have sent.
pub struct Hearing {
    /// Our role, where the record's ids or the registration tell it.
    pub us: Option<Role>,
    /// To hear first, only to bind its ids.
    pub opening: Option<Said>,
    pub said: Said,
}

/// How the partner's register falls short of ours.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Gap {
    #[error("the consent has ended here, and the partner still lists it as live")]
    StillLive,
    #[error("the partner's record has scopes that were taken away here")]
    TooWide,
    #[error("the partner's record lacks our latest status or id")]
    Outdated,
    #[error("the partner's list lacks the consent, and it has never answered to it")]
    NeverArrived,
    #[error("the partner's list lacks the consent, which it once knew")]
    Vanished,
}

impl Shown {
    pub fn furthest(&self) -> Status {
        self.standing.status(Role::Provider).max(self.standing.status(Role::Consumer))
    }

    pub fn has_ended(&self) -> bool {
        self.furthest() > Status::Accepted || self.standing.scopes.is_empty()
    }

    /// The partner's side of this as a message, where `us` is our role. A side without an id has said nothing.
    pub fn message(&self, us: Role) -> Message {
        let Standing { provider_id, consumer_id, scopes, .. } = self.standing.clone();
        let kind = match (us, &provider_id) {
            (Role::Consumer, _) => MessageKind::Notification,
            (Role::Provider, Some(_)) => MessageKind::Confirmation,
            (Role::Provider, None) => MessageKind::Request,
        };
        let them = us.other();
        let status = self.standing.id(them).map_or(Status::Pending, |_| self.standing.status(them));
        Message { kind, provider_id, consumer_id, school: self.school.clone(), api: self.api, scopes, status }
    }

    /// The id of ours under which a consumer lists as live what we do not know. `held` is our consent under its
    /// other id.
    pub fn orphan_id(&self, known: &Known, held: Option<&Consent>) -> Option<&ReferenceId> {
        let is_known = known.binding.as_ref().is_some_and(Binding::is_ours);
        let is_decided = held.is_some_and(|held| !held.awaits_our_decision());
        self.standing.provider_id.as_ref().filter(|_| !is_known && !is_decided && !self.has_ended())
    }
}

/// `None` for a record without news.
pub fn hearing(gist: &Gist, content: &Content, known: &Known, partner: &Partner) -> Option<Hearing> {
    let mut gist = gist.clone();
    let service = gist.api.and_then(|api| partner.service(api));
    let us = known.binding.as_ref().map(|bound| bound.terms.our_role).or(service.map(|it| it.our_role));
    // It has ended there in a way that no message of the partner's can say.
    let is_open = |held: &Consent| !held.state().has_ended() || names_other_id(&gist, held);
    if known.consent.as_ref().is_none_or(is_open)
        && gist.end().is_some()
        && us.is_some_and(|us| gist.status(us.other()) < gist.end())
    {
        gist.provider_status = Some(Status::Revoked);
    }
    let message = match (content, us) {
        // Only a consumer that has asked can start a consent.
        (Content::Shown(shown), Some(us @ Role::Provider))
            if known.binding.is_none()
                && !shown.has_ended()
                && shown.standing.status(Role::Consumer) == Status::Pending =>
        {
            Err(Refusal::IdUnknown(us))
        }
        (Content::Shown(shown), Some(us)) => Ok(shown.message(us)),
        (Content::Shown(shown), None) => Err(Refusal::ServiceNotAgreed(shown.api)),
        (Content::Sent(message), _) => Ok(message.clone()),
        (Content::Malformed(_, refusal), _) => Err(refusal.clone()),
    };
    let (mut opening, mut said) = (None, Said { gist, message, is_listed: true });
    match (known, &said.message) {
        (Known { binding: Some(bound), consent: Some(held) }, Ok(message))
            if !is_news(&said.gist, message, bound, held) =>
        {
            return None;
        }
        // It came and went unseen. Stored as ended, it is in the school's history too.
        (Known { binding: None, .. }, Ok(message))
            if said.gist.end().is_some() && us.is_some_and(|us| message.id(us).is_none()) =>
        {
            let gist = Gist { provider_status: None, consumer_status: None, ..said.gist.clone() };
            opening = Some(Said {
                gist,
                message: Ok(Message { status: Status::Pending, ..message.clone() }),
                ..said
            });
        }
        // We forgot it, and it has ended. The partner's side alone may still read as a yes.
        (Known { binding: None, .. }, Ok(message)) if said.gist.end() > Some(message.status) => {
            said.message = Ok(Message { status: Status::Revoked, ..message.clone() });
        }
        _ => {}
    }
    Some(Hearing { us, opening, said })
}

/// Whether a record could change `held`, or be refused for naming it wrongly.
fn is_news(gist: &Gist, message: &Message, bound: &Binding, held: &Consent) -> bool {
    let Consent { terms, standing, .. } = held;
    let (us, them) = (terms.our_role, terms.our_role.other());
    if held.state().has_ended() {
        return names_other_id(gist, held)
            || (gist.end() == Some(Status::Revoked) && standing.status(them) != Status::Revoked);
    }
    gist.end().is_some()
        || message.api != terms.api
        || !bound.names_school(&message.school)
        || message.kind.sender() == Some(us)
        || Role::ALL.iter().any(|side| message.id(*side).is_some_and(|id| standing.id(*side) != Some(id)))
        || message.status > standing.status(them)
        || !message.scopes.covers(standing.scopes)
}

/// Whether `held` lacks an id of the record. It may adopt that id, or have a [twin](super::admission::Facts::twin).
fn names_other_id(gist: &Gist, held: &Consent) -> bool {
    let usual = |id: Option<&ReferenceId>| id.map(ReferenceId::usual);
    Role::ALL
        .iter()
        .any(|side| gist.id(*side).is_some() && usual(gist.id(*side)) != usual(held.standing.id(*side)))
}

/// `held` has taken in all that `shown` says of the partner's side.
pub fn gap(held: &Consent, shown: &Shown) -> Option<Gap> {
    let (ours, theirs, us) = (&held.standing, &shown.standing, held.terms.our_role);
    let is_outdated = match held.state() {
        state if state.has_ended() && !shown.has_ended() => return Some(Gap::StillLive),
        State::Revoked => shown.furthest() != Status::Revoked,
        State::Declined => false,
        State::Pending | State::Active => {
            // That the partner lists a request shows that it arrived, and a pull consumer has nothing more to say.
            let has_news = Message::current(held).is_some_and(|message| message.kind != MessageKind::Request);
            if has_news && !ours.scopes.covers(theirs.scopes) {
                return Some(Gap::TooWide);
            }
            has_news && (theirs.status(us) < ours.status(us) || theirs.id(us).is_none())
        }
    };
    is_outdated.then_some(Gap::Outdated)
}

/// Whether the partner has given it an id.
pub fn is_known(consent: &Consent) -> bool {
    consent.standing.id(consent.terms.our_role.other()).is_some()
}

impl Gap {
    /// For a live consent that the partner's whole list lacks.
    pub fn of_absent(consent: &Consent) -> Self {
        if is_known(consent) { Self::Vanished } else { Self::NeverArrived }
    }

    /// What to send again. A partner that forgot a consent may have ended it, so that one is never offered again.
    pub fn remedy(self, consent: &Consent) -> Option<Message> {
        Message::current(consent).filter(|_| self != Self::Vanished)
    }
}
