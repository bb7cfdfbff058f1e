//! Consents, as the vendor starts, decides and reads them.

pub mod create;
pub mod decide;
pub mod history;
pub mod list;

use eduv_consent_shared::domain::Consent;
use eduv_consent_shared::management::{ConsentView, Problem};
use eduv_consent_shared::register::lookup;

use crate::call::{Admin, Answer, Call, ok};

/// Read a consent
#[utoipa::path(get, path = "/consents/{id}", tag = "consents", params(("id" = String, Path)),
    responses((status = OK, description = "The consent", body = ConsentView)))]
pub async fn get_consent(admin: &Admin, call: Call<'_>) -> Answer {
    ok(&ConsentView::from(&find(admin, call).await?))
}

/// The consent that the path names, as it stands now.
pub async fn find(admin: &Admin, call: Call<'_>) -> Result<Consent, Problem> {
    let id = call.parameter("id").map_err(|_| Problem::no_such("consent"))?;
    let consent = lookup::consent(admin.table(), id).await?.ok_or_else(|| Problem::no_such("consent"))?;
    Ok(consent.as_of(admin.env.now()))
}
