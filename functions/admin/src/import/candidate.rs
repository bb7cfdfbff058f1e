//! What becomes of one row of consents.
//!
//! A file is older than the register, so its yes goes in only where nothing is known of that partner, school and API,
//! under any of the row's identifiers. What the same source brought, and nobody has touched, does not count as known.

use std::collections::{BTreeMap, BTreeSet};

use eduv_consent_shared::domain::admission::Binding;
use eduv_consent_shared::domain::no::{Ended, Subject};
use eduv_consent_shared::domain::{
    Consent, ConsentId, Held, Refusal, Role, SchoolKey, Slot, Standing, State, Terms, life,
};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::store::{Key, Rows, Write, keys};

use super::mark::Mark;

/// A row that agrees with its partner's registration.
pub struct Candidate {
    pub terms: Terms,
    pub standing: Standing,
    /// The school's key, and the identifier by which the row named it.
    pub marked: BTreeSet<SchoolKey>,
    /// Every identifier of the row and of its school, but for shared ones.
    pub names: BTreeSet<SchoolKey>,
    /// The row's other identifiers, each with the key of the school that may be filed under it.
    pub others: BTreeMap<SchoolKey, SchoolKey>,
    /// See [`super::row::ConsentRow::ends_earlier_rows`].
    pub ends_earlier_rows: bool,
    /// For the history.
    pub origin: Option<String>,
}

pub enum Judgement {
    Write(Writing),
    Unchanged,
    Skip(String),
}

pub struct Writing {
    /// If the row is stored: the slot's count of changes, and the marks to write.
    pub import: Option<(u64, Vec<Write>)>,
    /// The consents from the same source that it revokes, and why.
    pub ends: Vec<ConsentId>,
    pub cause: String,
}

impl Candidate {
    /// For each of the row's ids: its key, and then that of its usual spelling.
    fn binding_keys(&self) -> Vec<[Key; 2]> {
        let spellings = |side: &Role| {
            let id = self.standing.id(*side)?;
            Some([id, &id.usual()].map(|id| keys::binding(&self.terms.partner, *side, id)))
        };
        Role::ALL.iter().filter_map(spellings).collect()
    }

    fn slot_key(&self, school: &SchoolKey) -> Key {
        keys::slot(&self.terms.partner, school, self.terms.api)
    }

    fn mark_keys<'a>(&self, schools: impl IntoIterator<Item = &'a SchoolKey>) -> Vec<Key> {
        schools.into_iter().map(|school| Mark::key_of(&self.terms, school)).collect()
    }

    /// Where an end would be that the partner told before we knew this consent.
    pub fn ended_keys(&self) -> Vec<Key> {
        let Terms { partner, api, .. } = &self.terms;
        let places = self.names.iter().filter(|_| self.standing.provider_id.is_none());
        let places = places.map(|name| Ended::key_of(partner, &Subject::Place(name.clone(), *api)));
        Ended::keys_of_ids(partner, |side| self.standing.id(side)).into_iter().chain(places).collect()
    }

    /// All that [`Self::judge`] reads.
    pub fn keys(&self, kin: &[Consent]) -> Vec<Key> {
        let filed = || kin.iter().map(|it| &it.terms.school_key).chain([&self.terms.school_key]);
        let slots = filed().map(|school| self.slot_key(school)).collect();
        [
            self.binding_keys().concat(),
            self.ended_keys(),
            self.mark_keys(self.marked.iter().chain(filed())),
            slots,
        ]
        .concat()
    }

    /// Whether a consent that shares an identifier with the row, and is filed elsewhere, may be of the same school.
    pub fn is_kin(&self, Consent { terms, .. }: &Consent) -> bool {
        terms.school_key != self.terms.school_key && !terms.school.conflicts_with(&self.terms.school)
    }

    /// A school's slot, and its mark if all in it is `source`'s own work.
    fn place(&self, rows: &Rows, school: &SchoolKey, source: &str) -> Result<(Slot, Option<Mark>), Problem> {
        let slot = rows.item(&self.slot_key(school))?;
        let slot =
            slot.unwrap_or_else(|| Slot::empty(self.terms.partner.clone(), school.clone(), self.terms.api));
        let mark = rows.item::<Mark>(&Mark::key_of(&self.terms, school))?;
        let own = mark.filter(|it| it.source == source && it.changes == slot.changes);
        Ok((slot, own))
    }

    pub fn judge(&self, rows: &Rows, kin: &[Consent], source: &str) -> Result<Judgement, Problem> {
        let Terms { partner, school_key, api, .. } = &self.terms;
        let mut bound = Vec::new();
        for spellings in self.binding_keys() {
            bound.extend(rows.items::<Binding>(&spellings)?.into_iter().next());
        }
        let is_elsewhere =
            |it: &Terms| !self.names.contains(&it.school_key) && kin.iter().all(|kin| kin.terms.id != it.id);
        if let Some(other) = bound.iter().find(|it| it.terms.api != *api || is_elsewhere(&it.terms)) {
            return Err(Refusal::IdAlreadyUsed(other.side).into());
        }
        let (slot, own) = self.place(rows, school_key, source)?;
        let (lacks_ids, is_live) =
            (self.binding_keys().is_empty(), !life::state(&self.terms, &self.standing).has_ended());
        let (had_row_without_ids, had_yes_without_ids) =
            own.as_ref().map_or((false, false), |it| (it.has_row_without_ids, it.has_yes_without_ids));
        let is_repeat = own.is_some() && (!bound.is_empty() || (lacks_ids && had_row_without_ids));
        let brought = || slot.held.iter().map(|held| held.id).filter(|_| own.is_some());

        let mut told = rows.items::<Ended>(&self.ended_keys())?;
        told.retain(|it| is_live && it.holds_for(&self.terms.school, &self.names));
        if is_repeat {
            let is_same = |id: &ConsentId| {
                had_yes_without_ids && lacks_ids || bound.iter().any(|it| it.terms.id == *id)
            };
            let ends: Vec<_> = brought().filter(|id| (!is_live || !told.is_empty()) && is_same(id)).collect();
            let cause = told.first().map_or_else(|| LATER_ROW.to_owned(), Ended::to_string);
            return Ok(if ends.is_empty() {
                Judgement::Unchanged
            } else {
                Judgement::Write(Writing { ends, cause, import: None })
            });
        }
        let is_free = match own {
            Some(_) => !life::is_exclusive(&self.terms, &self.standing) || slot.held.is_empty(),
            None => slot.changes == 0 && rows.items::<Mark>(&self.mark_keys(&self.marked))?.is_empty(),
        };
        if !is_free || !bound.is_empty() {
            return Ok(self.compare(&slot, &bound));
        }
        if let Some(told) = told.first() {
            return Ok(Judgement::Skip(told.to_string()));
        }
        let mut ends: Vec<_> = brought().filter(|_| self.ends_earlier_rows).collect();
        let changes = slot.changes + 1 + ends.len() as u64;
        for other in kin {
            let Terms { id, school_key: name, .. } = &other.terms;
            match self.place(rows, name, source)? {
                (_, Some(_)) if self.ends_earlier_rows && other.state() == State::Active => ends.push(*id),
                (_, None) if is_live => {
                    let why =
                        format!("consent {id} is of this school under the name {name}; see `schools join`");
                    return Ok(Judgement::Skip(why));
                }
                _ => {}
            }
        }
        let mut marks = Vec::new();
        for school in &self.marked {
            let mark = Mark {
                partner: partner.clone(),
                school: school.clone(),
                api: *api,
                source: source.to_owned(),
                changes,
                has_row_without_ids: lacks_ids || had_row_without_ids,
                has_yes_without_ids: (lacks_ids && is_live) || (had_yes_without_ids && ends.is_empty()),
            };
            marks.push(Write::put(
                &mark,
                rows.get::<Mark>(&Mark::key_of(&self.terms, school))?.map(|it| it.rev),
            ));
        }
        Ok(Judgement::Write(Writing {
            import: Some((slot.changes, marks)),
            ends,
            cause: LATER_ROW.to_owned(),
        }))
    }

    /// Whether a row that cannot go in says what the register says anyway.
    fn compare(&self, slot: &Slot, bound: &[Binding]) -> Judgement {
        let has_ids = !self.binding_keys().is_empty();
        let is_meant = |id| !has_ids || bound.iter().any(|binding| binding.terms.id == id);
        let held = slot.held.iter().filter(|held| is_meant(held.id)).max_by_key(|held| held.active);
        let state = life::state(&self.terms, &self.standing);
        let agrees = |held: &Held| {
            (held.scopes, held.expires_at) == (self.standing.scopes, self.standing.expires_at)
                && held.active == (state == State::Active)
        };
        let elsewhere = bound
            .iter()
            .map(|it| &it.terms)
            .find(|it| self.names.contains(&it.school_key) && it.school_key != slot.school);
        Judgement::Skip(match (held, elsewhere) {
            (None, Some(Terms { id, school_key, .. })) => {
                format!(
                    "it is consent {id}, which stays as it is under the name {school_key}; see `schools join`"
                )
            }
            _ if bound.len() < self.binding_keys().len() => {
                "the register has a consent under other ids".to_owned()
            }
            (Some(held), _) if state.has_ended() => {
                format!("consent {} is live, and an import ends none: revoke it", held.id)
            }
            (Some(held), _) if agrees(held) => return Judgement::Unchanged,
            (Some(held), _) => format!("consent {} differs from the row, and stays as it is", held.id),
            (None, _) if state == State::Active => {
                "the register's consent is not active, and an import revives none".to_owned()
            }
            (None, _) => return Judgement::Unchanged,
        })
    }
}

const LATER_ROW: &str = "a later row of the file says that it has ended";
