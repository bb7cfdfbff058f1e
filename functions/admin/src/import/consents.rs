//! Importing consents.
//!
//! A file is older than the register. So a row goes in only where the partner, school and API have no consent
//! yet, or only ones that the same source brought and nobody has touched. Whatever the row says, it then
//! cannot revive a revoked consent or displace a newer one.

use std::collections::{BTreeMap, BTreeSet};

use eduv_consent_shared::domain::admission::Binding;
use eduv_consent_shared::domain::life::{self, Event};
use eduv_consent_shared::domain::{
    Actor, ConsentId, Directory, Held, Refusal, SchoolKey, Slot, Standing, State, Terms,
};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::register::{Command, CommitError, NewConsent};
use eduv_consent_shared::store::{Key, Retries, Rows, Write, keys};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::mark::Mark;
use super::row::ConsentRow;
use super::{ImportOutcome, ImportResult, ImportedRow, together};
use crate::body;
use crate::call::{Admin, Answer, Call, ok};

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ConsentImport {
    /// Judge the rows, and write nothing.
    #[serde(default)]
    pub dry_run: bool,
    /// Who imports, for the history.
    pub actor: String,
    /// The same for all batches of one file, and different for any other file: its digest, for instance.
    pub source: String,
    /// Oldest first.
    #[schema(max_items = 50)]
    pub rows: Vec<ConsentRow>,
}

/// Import a batch of consents
///
/// A row is skipped where its partner, school and API have had a consent from anywhere but this source.
#[utoipa::path(post, path = "/imports/consents", tag = "imports", request_body = ConsentImport,
    responses((status = OK, description = "What became of each row", body = ImportResult)))]
pub async fn import_consents(admin: &Admin, call: Call<'_>) -> Answer {
    let batch = super::read(call.request, |batch: &ConsentImport| batch.rows.len())?;
    let importer = Importer {
        admin,
        request_id: &call.request.id,
        actor: Actor::Vendor(body::text("actor", &batch.actor, body::MAX_NAME)?),
        source: body::text("source", &batch.source, body::MAX_NAME)?,
        dry_run: batch.dry_run,
    };
    let wanted: Vec<_> = batch.rows.iter().filter_map(|row| new_consent(row).ok()).collect();
    let (mut read, directory) = admin.register.read_for_vendor(&wanted).await?;
    let candidates: Vec<_> =
        batch.rows.iter().map(|row| importer.candidate(&read, &directory, row)).collect();
    admin.table().extend(&mut read, candidates.iter().flatten().flat_map(Candidate::keys).collect()).await?;
    let mut results = BTreeMap::new();
    // One school's rows go in one by one, so that they keep their order and do not race each other.
    let mut by_school: BTreeMap<SchoolKey, Vec<(usize, Candidate)>> = BTreeMap::new();
    for (index, candidate) in candidates.into_iter().enumerate() {
        match candidate {
            Ok(it) => by_school.entry(it.terms.school_key.clone()).or_default().push((index, it)),
            Err(problem) => results.extend([(index, ImportedRow::or_invalid(Err(problem))?)]),
        }
    }
    let work = by_school.into_values().map(|rows| importer.import_in_order(rows, &read));
    results.extend(together(work.collect()).await?.into_iter().flatten());
    ok(&ImportResult { rows: results.into_values().collect() })
}

struct Importer<'a> {
    admin: &'a Admin,
    request_id: &'a str,
    actor: Actor,
    source: String,
    dry_run: bool,
}

/// A row that agrees with its partner's registration.
struct Candidate {
    terms: Terms,
    standing: Standing,
    /// The school's key, and the identifier by which the row named it.
    names: BTreeSet<SchoolKey>,
    unlisted: bool,
}

enum Judgement {
    /// With the slot's count of changes, and the marks to write.
    Import(u64, Vec<Write>),
    Unchanged,
    Skip(String),
}

fn new_consent(row: &ConsentRow) -> Result<NewConsent, Problem> {
    Ok(NewConsent {
        partner: row.partner.clone(),
        school: row.school.parse()?,
        api: row.api,
        scopes: row.scopes,
    })
}

impl Judgement {
    fn row(self, Candidate { terms, standing, unlisted, .. }: &Candidate) -> ImportedRow {
        let (outcome, detail) = match self {
            Self::Import(..) => (ImportOutcome::Created, None),
            Self::Unchanged => (ImportOutcome::Unchanged, None),
            Self::Skip(why) => (ImportOutcome::Skipped, Some(why)),
        };
        let (school, exclusive) = (Some(terms.school_key.clone()), life::is_exclusive(terms, standing));
        ImportedRow { outcome, detail, school, exclusive, unlisted: *unlisted }
    }
}

impl Importer<'_> {
    fn candidate(&self, read: &Rows, directory: &Directory, row: &ConsentRow) -> Result<Candidate, Problem> {
        let new = new_consent(row)?;
        let mut terms = self
            .admin
            .register
            .vendors_terms(read, directory, &new)
            .map_err(|error| Problem::of_new_consent(error, &new.partner))?;
        let names =
            new.school.identifiers().iter().min().into_iter().chain([&terms.school_key]).cloned().collect();
        let unlisted = !directory.resolve(&new.school).listed;
        Ok(Candidate { standing: row.standing(&mut terms)?, terms, names, unlisted })
    }

    async fn import_in_order(
        &self,
        rows: Vec<(usize, Candidate)>,
        read: &Rows,
    ) -> Result<Vec<(usize, ImportedRow)>, Problem> {
        let mut results = Vec::new();
        for (index, mut candidate) in rows {
            // The rows' terms were made at one moment, and these two tell which consent is the later.
            let now = self.admin.env.now();
            (candidate.terms.id, candidate.terms.created_at) =
                (ConsentId::new(now, self.admin.env.uuid()), now);
            let judgement = self.import(&candidate, read).await;
            results.push((index, ImportedRow::or_invalid(judgement.map(|it| it.row(&candidate)))?));
        }
        Ok(results)
    }

    /// Judges the row, and writes it if it may go in. `read` is from before the batch's first write.
    async fn import(&self, candidate: &Candidate, read: &Rows) -> Result<Judgement, Problem> {
        let early = candidate.judge(read, &self.source);
        if self.dry_run {
            return early;
        }
        // A commit finds out by itself that `read` is outdated. Any other judgement needs a fresh read.
        let mut early = early.ok().filter(|it| matches!(it, Judgement::Import(..)));
        let mut retries = Retries::default();
        loop {
            let judgement = match early.take() {
                Some(early) => early,
                None => candidate.judge(&self.admin.table().rows(candidate.keys()).await?, &self.source)?,
            };
            let Judgement::Import(changes, marks) = &judgement else { return Ok(judgement) };
            if self.commit(candidate, *changes, marks.clone()).await? {
                return Ok(judgement);
            }
            retries.pause().await?;
        }
    }

    /// `false` if the slot has changed since it was judged.
    async fn commit(&self, candidate: &Candidate, changes: u64, marks: Vec<Write>) -> Result<bool, Problem> {
        let event = Event::Import(candidate.standing.clone());
        let command = Command::new(candidate.terms.clone(), event, self.actor.clone());
        let command = Command { seen_changes: Some(changes), ..command };
        match self.admin.register.try_commit(self.request_id, &[command], marks).await {
            Err(CommitError::Stale) => Ok(false),
            outcome => Ok(outcome?.is_some()),
        }
    }
}

impl Candidate {
    fn slot_key(&self) -> Key {
        keys::slot(&self.terms.partner, &self.terms.school_key, self.terms.api)
    }

    fn binding_keys(&self) -> Vec<Key> {
        keys::bindings(&self.terms.partner, |side| self.standing.id(side))
    }

    fn mark_keys(&self) -> impl Iterator<Item = Key> {
        self.names.iter().map(|name| Mark::key_of(&self.terms, name))
    }

    fn keys(&self) -> Vec<Key> {
        self.binding_keys().into_iter().chain(self.mark_keys()).chain([self.slot_key()]).collect()
    }

    fn judge(&self, rows: &Rows, source: &str) -> Result<Judgement, Problem> {
        let Terms { partner, school_key, api, .. } = &self.terms;
        let bound: Vec<Binding> = rows.items(&self.binding_keys())?;
        if let Some(other) =
            bound.iter().find(|it| it.terms.api != *api || it.terms.school_key != *school_key)
        {
            return Err(Refusal::IdAlreadyUsed(other.side).into());
        }
        let slot = rows.item(&self.slot_key())?;
        let slot = slot.unwrap_or_else(|| Slot::empty(partner.clone(), school_key.clone(), *api));
        let marks: Vec<Mark> = rows.items(&self.mark_keys().collect::<Vec<_>>())?;
        let own = marks
            .iter()
            .find(|it| it.school == *school_key && it.source == source && it.changes == slot.changes);
        let lacks_ids = self.binding_keys().is_empty();
        let had_row_without_ids = own.is_some_and(|mark| mark.has_row_without_ids);
        let is_free = match own {
            Some(_) if !bound.is_empty() || (lacks_ids && had_row_without_ids) => {
                return Ok(Judgement::Unchanged);
            }
            Some(_) => !life::is_exclusive(&self.terms, &self.standing) || slot.held.is_empty(),
            None => slot.changes == 0 && marks.is_empty() && bound.is_empty(),
        };
        if !is_free {
            return Ok(self.compare(&slot, &bound));
        }
        let mut writes = Vec::new();
        for (school, key) in self.names.iter().cloned().zip(self.mark_keys()) {
            let (partner, source, changes) = (partner.clone(), source.to_owned(), slot.changes + 1);
            let has_row_without_ids = lacks_ids || had_row_without_ids;
            let mark = Mark { partner, school, api: *api, source, changes, has_row_without_ids };
            writes.push(Write::put(&mark, rows.get::<Mark>(&key)?.map(|stored| stored.rev)));
        }
        Ok(Judgement::Import(slot.changes, writes))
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
        Judgement::Skip(match held {
            _ if bound.len() < self.binding_keys().len() => {
                "the register has a consent under other ids".to_owned()
            }
            Some(held) if state.has_ended() => {
                format!("consent {} is live, and an import ends none: revoke it", held.id)
            }
            Some(held) if agrees(held) => return Judgement::Unchanged,
            Some(held) => format!("consent {} differs from the row, and stays as it is", held.id),
            None if state == State::Active => {
                "the register's consent is not active, and an import revives none".to_owned()
            }
            None => return Judgement::Unchanged,
        })
    }
}
