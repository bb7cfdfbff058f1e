//! Bringing in what a vendor already has, a batch of rows per call. Each row stands or falls by itself.

mod candidate;
pub mod consents;
mod mark;
mod restore;
pub mod row;
mod run;
pub mod school_row;
pub mod schools;

use eduv_consent_shared::domain::SchoolKey;
use eduv_consent_shared::lambda::Request;
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::named_enum;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::body;

pub const MAX_IMPORT_ROWS: usize = 50;
const MAX_IMPORT_BYTES: usize = 1024 * 1024;
/// One partner's consents share a partition, which takes 1,000 writes a second.
const ROWS_AT_ONCE: usize = 8;

named_enum! {
    /// `skipped`: the register holds something else, and that stays. In a dry run: what would happen.
    pub enum ImportOutcome {
        Created = "created",
        Updated = "updated",
        Unchanged = "unchanged",
        Skipped = "skipped",
        Invalid = "invalid",
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ImportedRow {
    pub outcome: ImportOutcome,
    /// Why the row is skipped or invalid, or which consent it has revoked.
    pub detail: Option<String>,
    /// The key of the school that the row is about.
    pub school: Option<SchoolKey>,
    /// Whether it is a consent that we accepted as provider, of which a partner, school and API have one.
    pub exclusive: bool,
    /// Present and `true` for a consent of a school that the directory does not list.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unlisted: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct ImportResult {
    /// In the order of the request.
    pub rows: Vec<ImportedRow>,
}

impl ImportedRow {
    fn new(outcome: ImportOutcome, detail: Option<String>) -> Self {
        Self { outcome, detail, school: None, exclusive: false, unlisted: false }
    }

    /// A row's own fault becomes its result. A failure of ours fails the call, which is safe to repeat.
    fn or_invalid(result: Result<Self, Problem>) -> Result<Self, Problem> {
        match result {
            Err(Problem { status, detail, .. }) if status.is_client_error() => {
                Ok(Self::new(ImportOutcome::Invalid, Some(detail)))
            }
            other => other,
        }
    }
}

fn read<T: DeserializeOwned + ToSchema>(request: &Request, rows: fn(&T) -> usize) -> Result<T, Problem> {
    let batch = body::read_up_to(request, MAX_IMPORT_BYTES)?;
    if rows(&batch) > MAX_IMPORT_ROWS {
        return Err(Problem::invalid("rows", format!("are more than the limit of {MAX_IMPORT_ROWS}")));
    }
    Ok(batch)
}

/// Runs `work` a few at a time, and keeps its order.
async fn together<T>(work: Vec<impl Future<Output = Result<T, Problem>>>) -> Result<Vec<T>, Problem> {
    stream::iter(work).buffered(ROWS_AT_ONCE).try_collect().await
}
