//! All that one school allows one partner on one API, kept in one place so that a check is one read.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::life::{self, Event};
use super::{
    Api, ClientId, Consent, ConsentId, Mode, Partner, Refusal, Role, SchoolKey, Scopes, Service, State,
    Status,
};
use crate::named_enum;

/// Real use is one or two. It keeps a slot far below the size of an item.
pub const MAX_LIVE_CONSENTS: usize = 100;
/// The stand-ins that our revoke takes along. It must never become too large for its transaction.
const MAX_ALONG_WITH_A_REVOKE: usize = 8;

/// Every change to one of its consents rewrites the slot, which puts those changes in one order.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Slot {
    pub partner: ClientId,
    pub school: SchoolKey,
    pub api: Api,
    /// The consents that are active, or that we accepted as provider.
    pub held: Vec<Held>,
    /// The other consents that have not ended.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waiting: Vec<ConsentId>,
    /// The number of changes so far. It orders the outbox.
    pub changes: u64,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Held {
    pub id: ConsentId,
    pub our_role: Role,
    pub scopes: Scopes,
    pub active: bool,
    /// Whether the partner has accepted it, under an id of its own if it is the provider. Format 1 may not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub answered: Option<bool>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Timestamp>,
}

impl Held {
    pub fn of(consent: &Consent) -> Self {
        let Consent { terms, standing, .. } = consent;
        let is_accepted = standing.status(terms.our_role.other()) == Status::Accepted;
        Self {
            id: terms.id,
            our_role: terms.our_role,
            scopes: standing.scopes,
            active: consent.state() == State::Active,
            answered: Some(is_accepted && standing.provider_id.is_some()),
            expires_at: standing.expires_at,
        }
    }

    /// A consent that was given for pull counts for push only once the consumer has accepted it.
    pub fn counts_for(&self, service: &Service, now: Timestamp) -> bool {
        let needs_answer = service.our_role == Role::Provider && service.mode == Mode::Push;
        self.active
            && self.expires_at.is_none_or(|end| now < end)
            && self.our_role == service.our_role
            && !(needs_answer && self.answered == Some(false))
    }
}

named_enum! {
    /// Why a check says no.
    pub enum Denial {
        UnknownPartner = "unknown-partner",
        ServiceNotAgreed = "service-not-agreed",
        NoActiveConsent = "no-active-consent",
        ScopeNotAllowed = "scope-not-allowed",
        DifferentSchools = "different-schools",
        PartlyListed = "partly-listed",
        TooManySchools = "too-many-schools",
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Verdict {
    /// All that is allowed on the API.
    pub scopes: Scopes,
    /// The consent that allows what was asked, or why none does.
    pub outcome: Result<ConsentId, Denial>,
}

impl Slot {
    pub fn empty(partner: ClientId, school: SchoolKey, api: Api) -> Self {
        Self { partner, school, api, held: Vec::new(), waiting: Vec::new(), changes: 0 }
    }

    /// Takes note of a changed consent.
    pub fn record(&mut self, consent: &Consent) {
        let (held, Consent { terms, standing, .. }) = (Held::of(consent), consent);
        self.release(terms.id);
        if held.active || life::is_exclusive(terms, standing) {
            self.held.push(held);
        } else if !consent.state().has_ended() {
            self.waiting.push(terms.id);
        }
    }

    /// Counts a change, after which the consent `id` is not here.
    pub fn release(&mut self, id: ConsentId) {
        self.changes += 1;
        self.held.retain(|held| held.id != id);
        self.waiting.retain(|waiting| *waiting != id);
    }

    pub fn has_room(&self) -> Result<(), Refusal> {
        let is_full = self.held.len() + self.waiting.len() >= MAX_LIVE_CONSENTS;
        let limit = || {
            format!("this school and API have the limit of {MAX_LIVE_CONSENTS} live consents; end one first")
        };
        if is_full { Err(Refusal::Limit(limit())) } else { Ok(()) }
    }

    /// The consents that may be [stand-ins](life::is_stand_in).
    pub fn unanswered(&self) -> impl Iterator<Item = ConsentId> {
        let held =
            self.held.iter().filter(|held| held.our_role == Role::Consumer && held.answered != Some(true));
        held.map(|held| held.id)
    }

    /// The consents whose place `newer` takes, now that `event` has made it stand as it does.
    pub fn rivals(&self, newer: &Consent, event: &Event) -> Vec<ConsentId> {
        let Consent { terms, standing, .. } = newer;
        let is_exclusive = life::is_exclusive(terms, standing);
        let granted = self.held.iter().filter(|held| is_exclusive && held.our_role == Role::Provider);
        // A stand-in may be this very consent, so it does not outlast our own revoke either.
        let settles_it = terms.our_role == Role::Consumer
            && standing.provider_id.is_some()
            && event.claim().map_or(*event == Event::Revoke, |claim| claim.status > Status::Pending);
        let most = if *event == Event::Revoke { MAX_ALONG_WITH_A_REVOKE } else { MAX_LIVE_CONSENTS };
        let stand_ins = self.unanswered().filter(|_| settles_it).take(most);
        granted.map(|held| held.id).chain(stand_ins).filter(|id| *id != terms.id).collect()
    }

    /// Allows only what the school consented to and the vendor still has agreed with the partner.
    pub fn verdict(&self, partner: Option<&Partner>, wanted: Scopes, now: Timestamp) -> Verdict {
        let denied = |denial| Verdict { scopes: Scopes::default(), outcome: Err(denial) };
        let Some(partner) = partner else { return denied(Denial::UnknownPartner) };
        let Some(service) = partner.service(self.api) else { return denied(Denial::ServiceNotAgreed) };
        let active = || self.held.iter().filter(|held| held.counts_for(service, now));
        let Some(best) =
            active().max_by_key(|held| (held.scopes.intersection(wanted).iter().count(), held.id))
        else {
            return denied(Denial::NoActiveConsent);
        };
        let scopes =
            active().flat_map(|held| held.scopes.intersection(service.scopes).iter()).collect::<Scopes>();
        let allowed = !wanted.is_empty() && scopes.covers(wanted);
        Verdict { scopes, outcome: if allowed { Ok(best.id) } else { Err(Denial::ScopeNotAllowed) } }
    }
}
