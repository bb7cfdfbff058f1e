//! Importing consents: reading what [`Candidate::judge`] needs, and writing what it decides.

use std::collections::{BTreeMap, BTreeSet};

use eduv_consent_shared::domain::life::{self, Event};
use eduv_consent_shared::domain::{Actor, ClientId, Consent, ConsentId, Directory, School, SchoolKey};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::register::{Command, CommitError};
use eduv_consent_shared::store::layout::{Locator, Mention};
use eduv_consent_shared::store::{Retries, Rows, keys};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::candidate::{Candidate, Judgement, Writing};
use super::row::ConsentRow;
use super::run::Run;
use super::{ImportOutcome, ImportResult, ImportedRow, restore, together};
use crate::body;
use crate::call::{Admin, Answer, Call, ok};

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ConsentImport {
    /// Judge the rows, and write nothing.
    #[serde(default)]
    pub dry_run: bool,
    /// The rows are the export of the table that a restore has replaced. They then end and narrow consents, and give none.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub after_restore: bool,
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
/// A row is skipped where its partner, school and API have had a consent from anywhere but this source, or the partner
/// has told that it ended. A row that has ended also ends what earlier rows of its source gave there.
#[utoipa::path(post, path = "/imports/consents", tag = "imports", request_body = ConsentImport,
    responses((status = OK, description = "What became of each row", body = ImportResult)))]
pub async fn import_consents(admin: &Admin, call: Call<'_>) -> Answer {
    let batch = super::read(call.request, |batch: &ConsentImport| batch.rows.len())?;
    let run = Run {
        admin,
        request_id: &call.request.id,
        actor: Actor::Vendor(body::text("actor", &batch.actor, body::MAX_NAME)?),
        source: body::text("source", &batch.source, body::MAX_NAME)?,
        dry_run: batch.dry_run,
    };
    let rows = match batch.after_restore {
        true => restore::catch_up(&run, &batch.rows).await?,
        false => run.import_all(&batch.rows).await?,
    };
    ok(&ImportResult { rows })
}

/// The consents that name an identifier, as far as they have been looked up.
type Mentions = BTreeMap<(ClientId, SchoolKey), Vec<Locator>>;

impl Run<'_> {
    async fn import_all(&self, rows: &[ConsentRow]) -> Result<Vec<ImportedRow>, Problem> {
        let table = self.admin.table();
        let wanted: Vec<_> = rows.iter().filter_map(|row| row.new_consent().ok()).collect();
        let (mut read, directory) = self.admin.register.read_for_vendor(&wanted).await?;
        let (mut results, mut candidates) = (BTreeMap::new(), Vec::new());
        for (index, row) in rows.iter().enumerate() {
            match self.candidate(&read, &directory, row) {
                Ok(candidate) => candidates.push((index, candidate)),
                Err(problem) => results.extend([(index, ImportedRow::or_invalid(Err(problem))?)]),
            }
        }
        table.extend(&mut read, candidates.iter().flat_map(|(_, it)| it.keys(&[])).collect()).await?;
        let work = by_school(&candidates).into_iter().map(|rows| self.import_in_order(rows, &read));
        results.extend(together(work.collect()).await?.into_iter().flatten());

        // The partner's end of an unknown consent is stored, and then looks for that consent again. This is the other half.
        let is_new = |index| {
            !self.dry_run && results.get(index).is_some_and(|it| it.outcome == ImportOutcome::Created)
        };
        let new: Vec<_> = candidates.iter().filter(|(index, _)| is_new(index)).map(|(_, it)| it).collect();
        let ended = table.rows(new.iter().flat_map(|it| it.ended_keys()).collect()).await?;
        for candidate in
            new.into_iter().filter(|it| it.ended_keys().iter().any(|key| ended.row(key).is_some()))
        {
            self.import(candidate, &[], None).await?;
        }
        for (index, Candidate { terms, .. }) in &candidates {
            results.entry(*index).and_modify(|it| it.unlisted = directory.owner(&terms.school_key).is_none());
        }
        Ok(results.into_values().collect())
    }

    fn candidate(&self, read: &Rows, directory: &Directory, row: &ConsentRow) -> Result<Candidate, Problem> {
        let new = row.new_consent()?;
        let terms = self.admin.register.vendors_terms(read, directory, &new);
        let mut terms = terms.map_err(|error| Problem::of_new_consent(error, &new.partner))?;
        let (given, key) = (new.school.identifiers(), &terms.school_key);
        let marked = given.iter().min().into_iter().chain([key]).cloned().collect();
        let is_loose = |id: &&SchoolKey| directory.owner(id).is_none() && !directory.is_shared(id);
        let own = directory.school(key).into_iter().flat_map(School::own_ids);
        let names: BTreeSet<_> = own.chain(given.iter().filter(is_loose)).chain([key]).cloned().collect();
        let others = given.iter().filter(|id| !names.contains(id));
        let others = others.map(|id| (id.clone(), directory.key_of(id).clone())).collect();
        let standing = row.standing(&mut terms)?;
        let ends_earlier_rows = row.ends_earlier_rows(terms.created_at);
        Ok(Candidate { terms, standing, marked, names, others, ends_earlier_rows, origin: row.origin() })
    }

    async fn import_in_order(
        &self,
        rows: Vec<&(usize, Candidate)>,
        read: &Rows,
    ) -> Result<Vec<(usize, ImportedRow)>, Problem> {
        let (mut results, mut mentions, mut last_school) = (Vec::new(), Mentions::new(), None);
        for (index, candidate) in rows {
            let Candidate { terms, standing, .. } = candidate;
            // Rows of one school add no consents elsewhere.
            if last_school.replace(&terms.school_key) != Some(&terms.school_key) {
                mentions.clear();
            }
            let kin = self.kin(candidate, &mut mentions).await?;
            let row = |judgement| {
                let (outcome, detail) = match judgement {
                    Judgement::Write(Writing { import, ends, cause }) => (
                        if import.is_some() { ImportOutcome::Created } else { ImportOutcome::Updated },
                        ends.first().map(|id| format!("consent {id} is revoked: {cause}")),
                    ),
                    Judgement::Unchanged => (ImportOutcome::Unchanged, None),
                    Judgement::Skip(why) => (ImportOutcome::Skipped, Some(why)),
                };
                let (school, exclusive) =
                    (Some(terms.school_key.clone()), life::is_exclusive(terms, standing));
                ImportedRow { school, exclusive, ..ImportedRow::new(outcome, detail) }
            };
            let judgement = self.import(candidate, &kin, Some(read).filter(|_| kin.is_empty())).await;
            results.push((*index, ImportedRow::or_invalid(judgement.map(row))?));
        }
        Ok(results)
    }

    /// The consents with the row's partner and API that may be of its school, but are filed under another name.
    async fn kin(&self, candidate: &Candidate, mentions: &mut Mentions) -> Result<Vec<Consent>, Problem> {
        let (table, terms, mut wanted) = (self.admin.table(), &candidate.terms, BTreeSet::new());
        for identifier in candidate.names.iter().chain(candidate.others.keys()) {
            let subject = (terms.partner.clone(), identifier.clone());
            if !mentions.contains_key(&subject) {
                let range = Mention::range(identifier, Some(&terms.partner));
                let found = table.all::<Mention>(&range).await?;
                mentions.insert(subject.clone(), found.into_iter().map(|it| it.consent).collect());
            }
            let elsewhere = |it: &&Locator| {
                // A shared identifier also stands beside those of sister schools.
                let may_be_ours = candidate.others.get(identifier).is_none_or(|key| it.school == *key);
                it.api == terms.api && it.school != terms.school_key && may_be_ours
            };
            wanted.extend(
                mentions.get(&subject).into_iter().flatten().filter(elsewhere).map(Locator::consent_key),
            );
        }
        let mut consents: Vec<Consent> = table.items(&Vec::from_iter(wanted)).await?;
        consents.retain(|consent| candidate.is_kin(consent));
        Ok(consents)
    }

    /// Judges the row, and writes what follows. `read` is from before the batch's first write.
    async fn import(
        &self,
        candidate: &Candidate,
        kin: &[Consent],
        read: Option<&Rows>,
    ) -> Result<Judgement, Problem> {
        let early = read.map(|read| candidate.judge(read, kin, &self.source));
        // A commit finds out by itself that `read` is outdated. Any other judgement needs a fresh read.
        let mut early = early
            .filter(|it| self.dry_run || matches!(it, Ok(Judgement::Write(Writing { import: Some(_), .. }))));
        let mut retries = Retries::default();
        loop {
            let judgement = match early.take() {
                Some(early) => early?,
                None => candidate.judge(
                    &self.admin.table().rows(candidate.keys(kin)).await?,
                    kin,
                    &self.source,
                )?,
            };
            match &judgement {
                Judgement::Write(writing) if !self.dry_run && !self.commit(candidate, writing).await? => {
                    retries.pause().await?;
                }
                _ => return Ok(judgement),
            }
        }
    }

    /// `false` if the slot has changed since it was judged.
    async fn commit(
        &self,
        candidate: &Candidate,
        Writing { import, ends, cause }: &Writing,
    ) -> Result<bool, Problem> {
        let (mut terms, mut commands) = (candidate.terms.clone(), Vec::new());
        let ended: Vec<_> = ends.iter().map(|id| keys::consent(&terms.partner, terms.api, *id)).collect();
        if let Some((changes, _)) = import {
            // The rows' terms were made at one moment, and these two tell which consent is the later.
            let now = self.admin.env.now();
            (terms.id, terms.created_at) = (ConsentId::new(now, self.admin.env.uuid()), now);
            let command = Command::new(terms, Event::Import(candidate.standing.clone()), self.actor.clone());
            commands.push(Command {
                seen_changes: Some(*changes),
                reason: candidate.origin.clone(),
                ..command
            });
        }
        for Consent { terms, .. } in self.admin.table().items(&ended).await? {
            let command = Command::new(terms, Event::Revoke, self.actor.clone());
            commands.push(Command { reason: Some(cause.clone()), ..command });
        }
        let marks = import.iter().flat_map(|(_, marks)| marks).cloned().collect();
        match self.admin.register.try_commit(self.request_id, &commands, marks).await {
            Err(CommitError::Stale) => Ok(false),
            outcome => Ok(outcome?.is_some()),
        }
    }
}

/// Rows that have a name in common go in one by one, so that they keep their order and do not race each other.
fn by_school(candidates: &[(usize, Candidate)]) -> Vec<Vec<&(usize, Candidate)>> {
    let mut groups: Vec<Vec<&(usize, Candidate)>> = Vec::new();
    for row in candidates {
        let is_linked = |group: &mut Vec<&(usize, Candidate)>| {
            group.iter().any(|it| !it.1.names.is_disjoint(&row.1.names))
        };
        let mut group: Vec<_> = groups.extract_if(.., is_linked).flatten().chain([row]).collect();
        group.sort_by_key(|(index, _)| *index);
        groups.push(group);
    }
    groups
}
