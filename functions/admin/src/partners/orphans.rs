//! Listing the consents that only the partner still has.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{Api, ReferenceId, SchoolKey, Scopes};
use eduv_consent_shared::register::Orphan;
use eduv_consent_shared::store::Row;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::call::{Admin, Answer, Call, ok};
use crate::paging::{Page, Paging};

/// A consent that the partner lists as live, under a `providerReferenceId` of ours that we do not know.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Orphan)]
pub struct OrphanView {
    pub provider_reference_id: ReferenceId,
    pub consumer_reference_id: Option<ReferenceId>,
    pub school_key: SchoolKey,
    pub api: Api,
    pub scopes: Scopes,
    #[schema(value_type = String, format = DateTime)]
    pub found_at: Timestamp,
}

impl From<Orphan> for OrphanView {
    fn from(Orphan { terms, provider_id, standing, found_at, .. }: Orphan) -> Self {
        Self {
            provider_reference_id: provider_id,
            consumer_reference_id: standing.consumer_id,
            school_key: terms.school_key,
            api: terms.api,
            scopes: standing.scopes,
            found_at,
        }
    }
}

/// List a partner's orphans
///
/// Polls find them after a restore, or before you have imported your register. No check honours one.
#[utoipa::path(get, path = "/partners/{clientId}/orphans", tag = "partners", params(("clientId" = String, Path), Paging),
    responses((status = OK, description = "By school", body = Page<OrphanView>)))]
pub async fn list_orphans(admin: &Admin, call: Call<'_>) -> Answer {
    let (table, paging) = (admin.table(), Paging::read(&call.request.query, &[])?);
    let range = Orphan::range(&super::find(admin, call).await?.client_id);
    let remaining = |rows: Vec<Row>| async move {
        let orphans: Vec<Orphan> =
            rows.iter().map(|row| Ok(row.decode()?.item)).collect::<Result<_, Unavailable>>()?;
        let remain = Orphan::remain(table, &orphans).await?;
        Ok(orphans
            .into_iter()
            .zip(remain)
            .map(|(orphan, remains)| remains.then(|| OrphanView::from(orphan)))
            .collect())
    };
    ok(&paging.rows(table, &range, remaining).await?)
}
