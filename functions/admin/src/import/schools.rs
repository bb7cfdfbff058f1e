//! Importing schools. A row adds identifiers and sets the name; it removes nothing.

use eduv_consent_shared::domain::SchoolKey;
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::wire::{OrganisationId, json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ImportOutcome, ImportResult, ImportedRow};
use crate::call::{Admin, Answer, Call, ok};
use crate::directory::{self, Unlisted};
use crate::schools::SchoolRegistration;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SchoolImport {
    /// Judge the rows, and write nothing.
    #[serde(default)]
    pub dry_run: bool,
    #[schema(max_items = 50)]
    pub rows: Vec<SchoolRow>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SchoolRow {
    /// A master identifier, or `TYPE:value`.
    pub key: SchoolKey,
    pub name: String,
    #[serde(default, deserialize_with = "json::objects")]
    pub organisation_ids: Vec<OrganisationId>,
}

/// Import a batch of schools
///
/// A row sets the school's name and adds its identifiers. It removes none.
#[utoipa::path(post, path = "/imports/schools", tag = "imports", request_body = SchoolImport,
    responses((status = OK, description = "What became of each row", body = ImportResult)))]
pub async fn import_schools(admin: &Admin, call: Call<'_>) -> Answer {
    let SchoolImport { dry_run, rows } = super::read(call.request, |batch: &SchoolImport| batch.rows.len())?;
    let work = rows.into_iter().map(async |row| ImportedRow::or_invalid(import(admin, row, dry_run).await));
    ok(&ImportResult { rows: super::together(work.collect()).await? })
}

async fn import(admin: &Admin, row: SchoolRow, dry_run: bool) -> Result<ImportedRow, Problem> {
    let school =
        SchoolRegistration { name: row.name, organisation_ids: row.organisation_ids }.parse(row.key)?;
    let change = if dry_run {
        directory::plan(admin.table(), &school, Unlisted::Keep).await?
    } else {
        directory::store(admin.table(), &school, Unlisted::Keep).await?
    };
    let outcome = match change.before {
        None => ImportOutcome::Created,
        Some(before) if before == change.after => ImportOutcome::Unchanged,
        Some(_) => ImportOutcome::Updated,
    };
    Ok(ImportedRow { outcome, detail: None, school: Some(school.key), exclusive: false })
}
