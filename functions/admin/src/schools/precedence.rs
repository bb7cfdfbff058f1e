//! In a join the school's latest decision wins.

use std::collections::BTreeMap;

use eduv_consent_shared::domain::{Action, Actor, Consent, HistoryEntry, Scopes, State, life};
use eduv_consent_shared::register::Step;
use jiff::Timestamp;

/// One consent of the schools that are being joined.
pub struct Case<'a> {
    pub consent: &'a Consent,
    /// Equal for the consents that were under one name before the join.
    pub side: Option<String>,
    /// Oldest first.
    pub history: Vec<&'a HistoryEntry>,
}

/// A decision against these scopes.
struct No {
    at: Timestamp,
    scopes: Scopes,
    what: &'static str,
}

impl Case<'_> {
    /// When it was last said yes to. A file is older than the register, so an import counts as long ago.
    fn yes_at(&self) -> Timestamp {
        let is_decision = |entry: &&&HistoryEntry| {
            let is_ours = entry.action == Action::Accepted
                && matches!(entry.actor, Actor::School(_) | Actor::Vendor(_));
            let us = self.consent.terms.our_role;
            entry.from.as_ref().is_none_or(|from| {
                entry.action == Action::Renewed
                    || from.provider_status != entry.to.provider_status
                    || (is_ours && from.status(us) != entry.to.status(us))
            })
        };
        let while_live =
            self.history.iter().filter(|it| !life::state(&self.consent.terms, &it.to).has_ended());
        match while_live.rev().find(is_decision) {
            Some(entry) if entry.action == Action::Imported => Timestamp::MIN,
            // A queued message is applied later than it came.
            Some(entry) if entry.from.is_some() => entry.at,
            _ => self.consent.terms.created_at,
        }
    }

    /// When it was revoked or declined. What the register did by itself is no decision.
    fn no_at(&self) -> Option<Timestamp> {
        let Consent { terms, updated_at, .. } = self.consent;
        match self.history.iter().find(|entry| life::state(terms, &entry.to).has_ended()) {
            // The school decided on the end date when it said yes.
            Some(entry) if entry.action == Action::Expired => Some(self.yes_at()),
            Some(entry) => {
                (!matches!(entry.action, Action::Replaced | Action::Overruled)).then_some(entry.at)
            }
            None => self.consent.state().has_ended().then_some(*updated_at),
        }
    }

    fn noes(&self) -> impl Iterator<Item = No> {
        let (scopes, what) = (self.consent.terms.api.scopes(), self.consent.state().as_str());
        let narrowings = self.history.iter().filter_map(|entry| {
            let scopes = entry.from.as_ref()?.scopes.without(entry.to.scopes);
            (!scopes.is_empty()).then_some(No { at: entry.at, scopes, what: "narrowed" })
        });
        self.no_at().map(|at| No { at, scopes, what }).into_iter().chain(narrowings)
    }

    /// Whether it was revoked in the register, and under the name that it has now.
    fn was_withdrawn_here(&self) -> bool {
        let is_live = |entry: &&&HistoryEntry| !life::state(&self.consent.terms, &entry.to).has_ended();
        let mut since_the_end = self.history.iter().skip_while(is_live);
        self.consent.state() == State::Revoked
            && since_the_end.all(|entry| !matches!(entry.action, Action::Imported | Action::Moved))
    }
}

/// The revocations after which `cases` can be one school's.
///
/// An edit asks for no join and has no dry run. There only a revocation counts, after which the school thinks that
/// the data has stopped: not a declined request, an old file, or the end of a school that had the identifier before.
pub fn overruled(cases: &[Case<'_>], by_edit: bool) -> Vec<Step> {
    let mut places: BTreeMap<_, Vec<&Case<'_>>> = BTreeMap::new();
    for case in cases {
        places.entry((&case.consent.terms.partner, case.consent.terms.api)).or_default().push(case);
    }
    let mut steps = Vec::new();
    for cases in places.values() {
        let weighed = cases.iter().filter(|case| !by_edit || case.was_withdrawn_here());
        let noes: Vec<_> = weighed.flat_map(|case| case.noes().map(move |no| (no, case))).collect();
        let mut exclusive = Vec::new();
        for case in cases.iter().filter(|case| !case.consent.state().has_ended()) {
            let (Consent { terms, standing, .. }, yes_at) = (case.consent, case.yes_at());
            let is_against = |no: &No| yes_at <= no.at && !no.scopes.intersection(standing.scopes).is_empty();
            match noes.iter().find(|(no, other)| other.side != case.side && is_against(no)) {
                Some((No { what, .. }, other)) => {
                    let id = other.consent.terms.id;
                    let reason = format!("in a join: consent {id} of the same school was {what} later");
                    steps.push(Step::revoke(case.consent, Action::Overruled, Some(reason)));
                }
                None if life::is_exclusive(terms, standing) => exclusive.push((yes_at, case.consent)),
                None => {}
            }
        }
        exclusive.sort_by_key(|(yes_at, it)| (*yes_at, it.terms.created_at, it.terms.id));
        if let Some((_, newest)) = exclusive.pop() {
            let reason = format!("in a join: replaced by consent {}", newest.terms.id);
            steps.extend(
                exclusive.iter().map(|(_, old)| Step::revoke(old, Action::Replaced, Some(reason.clone()))),
            );
        }
    }
    steps
}
