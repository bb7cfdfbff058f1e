//! A no always gets through.
//!
//! A yes must pass every check in [`super::admission`]. A no needs only to name its consent, so it is taken from
//! the [`Gist`] of what a partner says, which is there even when the rest is refused. All that comes of it is a
//! claim that ends a consent or takes scopes from it, so nothing here can give a yes.

use std::collections::BTreeSet;
use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::life::Claim;
use super::{
    Api, Binding, ClientId, MessageKind, ReferenceId, Role, SchoolKey, SchoolReference, Scopes, Status, Terms,
};

/// What a message or a polled record says, as far as that can be made out in any spelling.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Gist {
    pub provider_id: Option<ReferenceId>,
    pub consumer_id: Option<ReferenceId>,
    pub provider_status: Option<Status>,
    pub consumer_status: Option<Status>,
    pub school: Option<SchoolReference>,
    pub api: Option<Api>,
    pub scopes: Option<Scopes>,
}

impl Gist {
    pub fn id(&self, side: Role) -> Option<&ReferenceId> {
        match side {
            Role::Provider => self.provider_id.as_ref(),
            Role::Consumer => self.consumer_id.as_ref(),
        }
    }

    pub fn status(&self, side: Role) -> Option<Status> {
        match side {
            Role::Provider => self.provider_status,
            Role::Consumer => self.consumer_status,
        }
    }

    /// The further of the two statuses, if that ends a consent.
    pub fn end(&self) -> Option<Status> {
        self.provider_status.max(self.consumer_status).filter(|status| *status > Status::Accepted)
    }

    /// The no in this, for the consent that `bound` belongs to. `placed` is where the directory files its school.
    pub fn no(&self, bound: &Binding, placed: Option<&SchoolKey>) -> Option<Claim> {
        let (terms, them) = (&bound.terms, bound.terms.our_role.other());
        let is_own_school = placed == Some(&terms.school_key)
            || self.school.as_ref().is_none_or(|school| bound.names_school(school));
        let is_own_api = |scopes: &Scopes| match self.api {
            Some(api) => api == terms.api,
            None => !scopes.is_empty() && terms.api.scopes().covers(*scopes),
        };
        // For another school or API, other scopes are a new grant under an id that is in use.
        let kept = self.scopes.filter(|scopes| is_own_school && is_own_api(scopes)).unwrap_or(bound.scopes);
        // A decline of our own, which the partner echoes, is no news from its side.
        let end = self.end().filter(|end| *end == Status::Revoked || self.status(them) == Some(*end));
        let kind = match (end, them) {
            (Some(Status::Revoked), _) => MessageKind::Revoke,
            (_, Role::Provider) => MessageKind::Notification,
            (_, Role::Consumer) => MessageKind::Confirmation,
        };
        (end.is_some() || !kept.covers(bound.scopes))
            .then(|| bound.claim(kind, end.unwrap_or(Status::Pending), kept))
    }

    /// How this differs from the consent that `named` are the bindings of, for the history.
    pub fn differences(&self, named: &[&Binding]) -> Vec<String> {
        let Some(Binding { terms, .. }) = named.first() else { return Vec::new() };
        let schools =
            self.school.iter().flat_map(SchoolReference::identifiers).filter(|it| is_foreign(it, terms));
        let api = self.api.filter(|api| *api != terms.api);
        let ids = Role::ALL.iter().filter_map(|side| {
            let id = self.id(*side)?;
            let is_known = named.iter().any(|bound| bound.side == *side && bound.reference_id == *id);
            (!is_known).then(|| format!("names the unknown {side}ReferenceId {id}"))
        });
        let schools = schools.take(3).map(|key| format!("names the school as {key}"));
        schools.chain(api.map(|api| format!("names {api}"))).chain(ids).collect()
    }

    /// What to remember of an end with an id that names no consent here.
    pub fn ended(&self, partner: &ClientId, now: Timestamp) -> Vec<Ended> {
        let Some(status) = self.end() else { return Vec::new() };
        let ids = Role::ALL.iter().filter_map(|side| Some(Subject::Id(*side, self.id(*side)?.clone())));
        // The end of a trial is no decision of the school's.
        let is_trial = Role::ALL.iter().filter_map(|side| self.id(*side)).any(ReferenceId::is_trial);
        let identifiers = self.school.iter().filter(|_| !is_trial).flat_map(SchoolReference::identifiers);
        let places = identifiers.filter_map(|key| Some(Subject::Place(key.clone(), self.api?)));
        let ended = |subject| Ended {
            partner: partner.clone(),
            subject,
            school: self.school.clone(),
            status,
            at: now,
        };
        ids.chain(places).map(ended).collect()
    }

    /// What to remember of an end of `bound`'s consent: the names of its school that the consent itself lacks.
    pub fn ended_elsewhere(&self, bound: &Binding, now: Timestamp) -> Vec<Ended> {
        let (terms, mut ends) = (&bound.terms, self.ended(&bound.terms.partner, now));
        ends.retain(|end| match (&end.subject, &end.school) {
            (Subject::Place(key, api), Some(school)) => {
                bound.is_about(school, *api) && is_foreign(key, terms)
            }
            _ => false,
        });
        ends
    }
}

fn is_foreign(identifier: &SchoolKey, terms: &Terms) -> bool {
    *identifier != terms.school_key && !terms.school.identifiers().contains(identifier)
}

/// An end that the partner told or listed before we knew the consent. It holds against a later start or import.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Ended {
    pub partner: ClientId,
    pub subject: Subject,
    pub school: Option<SchoolReference>,
    pub status: Status,
    pub at: Timestamp,
}

impl fmt::Display for Ended {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the partner told us at {:.0} that it is {}", self.at, self.status)
    }
}

impl Ended {
    /// An id settles it, and so does one of the school's own `names`. An identifier that two locations share does not.
    pub fn holds_for(&self, school: &SchoolReference, names: &BTreeSet<SchoolKey>) -> bool {
        let (Subject::Place(place, _), Some(told)) = (&self.subject, &self.school) else { return true };
        // As in the directory: only a more specific identifier contradicts, and a slip for a master id does not.
        let is_sisters = |id: &SchoolKey| {
            let is_rival = |name: &SchoolKey| {
                name.id_type() == id.id_type() && (!name.is_master() || name.has_rios_form())
            };
            id.id_type() < place.id_type() && !names.contains(id) && names.iter().any(is_rival)
        };
        names.contains(told.most_specific())
            || !(told.conflicts_with(school) || told.identifiers().iter().any(is_sisters))
    }

    /// This end for every school under its identifier, if a `later` one there names the school otherwise.
    pub fn widened(&self, later: &Self) -> Option<Self> {
        let differs = self.school.is_some() && self.school != later.school;
        (differs && matches!(self.subject, Subject::Place(..))).then(|| Self { school: None, ..self.clone() })
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Subject {
    Id(Role, ReferenceId),
    /// For an imported row that lacks the provider's id.
    Place(SchoolKey, Api),
}
