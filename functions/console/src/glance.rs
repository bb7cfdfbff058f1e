//! How a school stands with a supplier, in a word or two.

use std::collections::BTreeSet;

use eduv_consent_shared::domain::{Api, ClientId, Consent};
use eduv_consent_shared::named_enum;
use eduv_consent_shared::screen::Language;
use jiff::{SignedDuration, Timestamp};

use crate::dossier::{Dossier, is_given};
use crate::text::{self, SOON_DAYS};

named_enum! {
    /// In the order in which they are shown.
    pub enum Mark {
        /// A check says yes, on each of the supplier's services.
        Active = "active",
        Partly = "partly",
        Waiting = "waiting",
        Ending = "ending",
        /// The school said yes, and the supplier has yet to.
        Asked = "asked",
        /// The school said yes to something that the vendor no longer has agreed.
        Stalled = "stalled",
        Ended = "ended",
        Absent = "none",
    }
}

impl Mark {
    pub fn of(dossier: &Dossier, consent: &Consent) -> Self {
        if consent.state().has_ended() {
            Self::Ended
        } else if consent.awaits_our_decision() {
            Self::Waiting
        } else if dossier.suppliers.agreed_scopes(consent).is_empty() {
            Self::Stalled
        } else if dossier.flows(consent) {
            Self::Active
        } else {
            Self::Asked
        }
    }

    pub fn words(self, language: Language) -> &'static str {
        match self {
            Self::Active => language.pick("Actief", "Active"),
            Self::Partly => language.pick("Deels actief", "Partly active"),
            Self::Waiting => text::waiting(language),
            Self::Ending => language.pick("Loopt binnenkort af", "Ends soon"),
            Self::Asked => language.pick("Wacht op de leverancier", "Waiting for the supplier"),
            Self::Stalled => language.pick("Niet meer aangeboden", "No longer offered"),
            Self::Ended => language.pick("Beëindigd", "Ended"),
            Self::Absent => language.pick("Geen toestemming", "No consent"),
        }
    }
}

pub fn is_soon(end: Timestamp, now: Timestamp) -> bool {
    end.duration_since(now) <= SignedDuration::from_hours(SOON_DAYS * 24)
}

pub fn ends_soon(dossier: &Dossier, consent: &Consent) -> bool {
    consent.standing.expires_at.is_some_and(|end| is_soon(end, dossier.now))
        && is_given(consent)
        && !dossier.suppliers.agreed_scopes(consent).is_empty()
}

/// Every mark that applies: at least one.
pub struct Glance(BTreeSet<Mark>);

impl Glance {
    /// Over all of the partner's services, or on one.
    pub fn of(dossier: &Dossier, partner: &ClientId, api: Option<Api>) -> Self {
        let (mut marks, mut flowing) = (BTreeSet::new(), BTreeSet::new());
        for consent in dossier.with(partner).filter(|it| api.is_none_or(|api| api == it.terms.api)) {
            let mark = Mark::of(dossier, consent);
            marks.insert(mark);
            marks.extend(ends_soon(dossier, consent).then_some(Mark::Ending));
            flowing.extend((mark == Mark::Active).then_some(consent.terms.api));
        }
        let services = dossier.suppliers.get(partner).map_or(0, |it| it.services.len());
        if api.is_none() && flowing.len() < services && marks.remove(&Mark::Active) {
            marks.insert(Mark::Partly);
        }
        if marks.len() > 1 {
            marks.remove(&Mark::Ended);
        }
        if marks.is_empty() {
            marks.insert(Mark::Absent);
        }
        Self(marks)
    }

    pub fn marks(&self) -> impl Iterator<Item = Mark> {
        self.0.iter().copied()
    }

    /// Whoever looks for what is active wants what is partly so too.
    pub fn has(&self, mark: Mark) -> bool {
        self.0.contains(&mark) || (mark == Mark::Active && self.0.contains(&Mark::Partly))
    }
}
