//! Importing schools. A row adds identifiers and sets the name, town and board; it removes nothing.
//!
//! Rows that touch no consent, as nearly all of a national list, share their reads and their transactions.

use std::collections::{BTreeMap, BTreeSet};

use eduv_consent_shared::domain::directory::some_of;
use eduv_consent_shared::domain::{Directory, SchoolKey};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::store::{MAX_TRANSACTION_ITEMS, Retries};
use http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::school_row::{Listing, Placement, SchoolRow};
use super::{ImportOutcome, ImportResult, ImportedRow};
use crate::call::{Admin, Answer, Call, ok};
use crate::schools::amend;
use crate::schools::corrector::{Corrector, DIRECTORY_ACTOR};
use crate::schools::draft::{self, Draft};
use crate::schools::intent::{Intent, is_live};

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SchoolImport {
    /// Judge the rows, and write nothing.
    #[serde(default)]
    pub dry_run: bool,
    /// Skip the rows whose school the directory does not have, listed or not.
    #[serde(default)]
    pub only_known: bool,
    #[schema(max_items = 50)]
    pub rows: Vec<SchoolRow>,
}

/// Import a batch of schools
///
/// A row sets the school's name, town and board, and adds its identifiers. It removes none. Where its identifiers
/// lead to several schools it joins them, unless two have consents.
#[utoipa::path(post, path = "/imports/schools", tag = "imports", request_body = SchoolImport,
    responses((status = OK, description = "What became of each row", body = ImportResult)))]
pub async fn import_schools(admin: &Admin, call: Call<'_>) -> Answer {
    let SchoolImport { dry_run, only_known, rows } =
        super::read(call.request, |it: &SchoolImport| it.rows.len())?;
    let corrector = Corrector { admin, request_id: &call.request.id, actor: DIRECTORY_ACTOR, dry_run };
    let importer = Importer { corrector, only_known };
    let (mut results, mut listings) = (BTreeMap::new(), Vec::new());
    for (index, row) in rows.iter().enumerate() {
        match Listing::parse(row) {
            Ok(listing) => listings.push((index, listing)),
            Err(problem) => results.extend([(index, ImportedRow::or_invalid(Err(problem))?)]),
        }
    }
    let (mut rest, mut retries) = (listings.as_slice(), Retries::default());
    while !rest.is_empty() {
        match importer.import_plain(rest).await? {
            Some(judged) => {
                results.extend(
                    rest.iter().zip(&judged).filter_map(|((index, _), row)| Some((*index, row.clone()?))),
                );
                rest = rest.get(judged.len()..).unwrap_or_default();
            }
            None => retries.pause().await?,
        }
    }
    listings.retain(|(index, _)| !results.contains_key(index));
    let one = async |(index, listing): (usize, Listing)| {
        Ok((index, ImportedRow::or_invalid(importer.import_one(&listing).await)?))
    };
    results.extend(super::together(listings.into_iter().map(one).collect()).await?);
    ok(&ImportResult { rows: results.into_values().collect() })
}

struct Importer<'a> {
    corrector: Corrector<'a>,
    only_known: bool,
}

impl Importer<'_> {
    /// As many of `rows` as fit in one transaction, each `None` if it needs [`Self::import_one`].
    /// `None` as a whole if it lost a race.
    async fn import_plain(
        &self,
        rows: &[(usize, Listing)],
    ) -> Result<Option<Vec<Option<ImportedRow>>>, Problem> {
        let table = self.corrector.admin.table();
        let identifiers: Vec<SchoolKey> = rows.iter().flat_map(|(_, row)| row.identifiers()).collect();
        let mut draft = Draft::read(table, &identifiers).await?;
        let (mut after, mut judged, mut items) = (draft.directory.clone(), Vec::new(), 0);
        for (_, row) in rows {
            // Its identifiers, its school's entry if that has another key, and a place with two boards.
            let most = row.identifiers().len() + 3;
            if items + most > MAX_TRANSACTION_ITEMS && !self.corrector.dry_run {
                break;
            }
            let result =
                self.apply_plain(row, &mut after).transpose().map(ImportedRow::or_invalid).transpose()?;
            items += match result.as_ref().map(|it| it.outcome) {
                Some(ImportOutcome::Created) => most - 2,
                Some(ImportOutcome::Updated) => most,
                _ => 0,
            };
            judged.push(result);
        }
        let is_stored =
            self.corrector.dry_run || table.try_write(draft.writes(table, &after, &[]).await?).await?;
        Ok(is_stored.then_some(judged))
    }

    fn apply_plain(&self, row: &Listing, directory: &mut Directory) -> Result<Option<ImportedRow>, Problem> {
        if draft::unfinished(directory, &row.identifiers()).is_some() {
            return Ok(None);
        }
        let (key, shared) = match row.place(directory, self.only_known)? {
            Placement::Skip(why) => return Ok(Some(skipped(why))),
            Placement::At { key, sources, shared, .. } if sources.is_empty() => (key, shared),
            Placement::At { .. } => return Ok(None),
        };
        let school = row.applied(directory, &key, &shared);
        if !amend::judge_edit(directory, &school)?.schools.is_empty() {
            return Ok(None);
        }
        let outcome = match directory.school(&key).filter(|held| !held.deleted) {
            None => ImportOutcome::Created,
            Some(held) if *held == school => return Ok(Some(imported(ImportOutcome::Unchanged, key))),
            Some(_) => ImportOutcome::Updated,
        };
        amend::edit(directory, school);
        Ok(Some(imported(outcome, key)))
    }

    /// A row that joins schools, or changes the identifiers of one that is there.
    async fn import_one(&self, row: &Listing) -> Result<ImportedRow, Problem> {
        let identifiers = row.identifiers();
        let join = |directory: &Directory| match row.place(directory, self.only_known)? {
            Placement::At { key, sources, shared, reach } if !sources.is_empty() => {
                let join = Intent::join(directory, &key, &sources, row.name(), reach)?;
                amend::judge_edit(&join.end, &row.applied(&join.end, &key, &shared))?;
                Ok(Some(join))
            }
            _ => Ok(None),
        };
        let joined = match self.corrector.run(&identifiers, join).await {
            Err(problem) if problem.status == StatusCode::CONFLICT => {
                return Ok(skipped(Some(problem.detail)));
            }
            joined => joined?,
        };
        let (key, shared) = match row.place(&joined.after, self.only_known)? {
            Placement::Skip(why) => return Ok(skipped(why)),
            Placement::At { key, shared, .. } => (key, shared),
        };
        let edit =
            |directory: &Directory| Intent::edit(directory, row.applied(directory, &key, &shared)).map(Some);
        let (after, edited) = if self.corrector.dry_run {
            (edit(&joined.after)?.map(|intent| intent.end).unwrap_or_default(), Vec::new())
        } else {
            self.corrector.run(&identifiers, edit).await.map(|done| (done.after, done.steps))?
        };
        let was_there =
            identifiers.iter().any(|id| !shared.contains(id) && joined.before.school_of(id).is_some());
        let outcome = match joined.before.school(&key) {
            held if held == after.school(&key) => ImportOutcome::Unchanged,
            None if !was_there => ImportOutcome::Created,
            _ => ImportOutcome::Updated,
        };
        let mut remarks = Vec::new();
        let live = joined.steps.iter().map(|step| &step.consent).filter(|consent| is_live(consent));
        let sources: Vec<_> = BTreeSet::from_iter(live.map(|it| &it.terms.school_key)).into_iter().collect();
        if !sources.is_empty() {
            remarks.push(format!("the live consents of {} now count for {key}", some_of(&sources)));
        }
        for step in joined.steps.iter().chain(&edited).filter(|step| step.moved.is_none()) {
            let cause = step.reason.as_deref().unwrap_or_default();
            remarks.push(format!("consent {} is revoked: {cause}", step.consent.terms.id));
        }
        for identifier in &shared {
            if let Some(owner) = joined.after.owner(identifier).filter(|owner| **owner != key) {
                remarks.push(format!(
                    "{identifier} is now shared, and {owner} keeps its consents; if that is one of the schools \
                     under it, join it to that one"
                ));
            }
        }
        Ok(ImportedRow {
            detail: (!remarks.is_empty()).then(|| remarks.join("; ")),
            ..imported(outcome, key)
        })
    }
}

fn imported(outcome: ImportOutcome, school: SchoolKey) -> ImportedRow {
    ImportedRow { school: Some(school), ..ImportedRow::new(outcome, None) }
}

fn skipped(why: Option<String>) -> ImportedRow {
    ImportedRow::new(ImportOutcome::Skipped, why)
}
