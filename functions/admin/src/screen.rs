//! What the vendor gets from the consent screen: a link to it, and its receipts.

use eduv_consent_shared::lambda::response;
use eduv_consent_shared::management::{Problem, spelling};
use eduv_consent_shared::screen::{ConsoleLink, Language, LinkError, NewConsoleSession, Receipt};
use http::StatusCode;

use crate::call::{Admin, Answer, Call, ok};
use crate::{body, consents};

/// Get a link to the consent screen of a school or a board
///
/// Authenticate the administrator first: whoever opens the link acts for each of its schools.
#[utoipa::path(post, path = "/console-sessions", tag = "console", request_body = NewConsoleSession,
    responses((status = CREATED, description = "A link that works once", body = ConsoleLink)))]
pub async fn create_console_session(admin: &Admin, call: Call<'_>) -> Answer {
    let link = admin.links.create(&body::read(call.request)?).await.map_err(|error| match error {
        LinkError::Refused(refusal) => Problem::from(refusal),
        LinkError::Unavailable(error) => error.into(),
    })?;
    Ok(response::json(StatusCode::CREATED, &link))
}

/// Read a consent's receipt
#[utoipa::path(get, path = "/consents/{id}/receipt", tag = "consents",
    params(("id" = String, Path), ("language" = Option<Language>, Query, description = "Default: `nl`")),
    responses((status = OK, description = "The fields of ISO/IEC TS 27560 that apply", body = Receipt)))]
pub async fn get_receipt(admin: &Admin, call: Call<'_>) -> Answer {
    spelling::check_query(&call.request.query, &["language"])?;
    let language = call.request.query.text("language")?.map(Language::from_tag).transpose();
    let language = language.map_err(|cause| Problem::invalid("language", cause))?.unwrap_or_default();
    let consent = consents::find(admin, call).await?;
    ok(&Receipt::read(admin.table(), &consent, &admin.vendor, language).await?)
}
