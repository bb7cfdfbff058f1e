//! Accepting, declining and revoking.

use eduv_consent_shared::domain::life::Event;
use eduv_consent_shared::domain::{Actor, Scopes};
use eduv_consent_shared::management::ConsentView;
use eduv_consent_shared::register::Command;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::body;
use crate::call::{Admin, Answer, Call, ok};

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Decision {
    /// Who decided, for the history.
    pub actor: String,
    pub reason: Option<String>,
    /// On accepting: only these of the consent's scopes. Declining or revoking ends all, whatever this lists.
    pub scopes: Option<Scopes>,
}

/// Accept a consent, or narrow one that is accepted
#[utoipa::path(post, path = "/consents/{id}/accept", tag = "consents", params(("id" = String, Path)),
    request_body = Decision, responses((status = OK, description = "Stored", body = ConsentView)))]
pub async fn accept_consent(admin: &Admin, call: Call<'_>) -> Answer {
    decide(admin, call, Event::Accept).await
}

/// Decline a consent that waits for our side
#[utoipa::path(post, path = "/consents/{id}/decline", tag = "consents", params(("id" = String, Path)),
    request_body = Decision, responses((status = OK, description = "Stored", body = ConsentView)))]
pub async fn decline_consent(admin: &Admin, call: Call<'_>) -> Answer {
    decide(admin, call, |_| Event::Decline).await
}

/// Revoke a consent
#[utoipa::path(post, path = "/consents/{id}/revoke", tag = "consents", params(("id" = String, Path)),
    request_body = Decision,
    responses((status = OK, description = "Stored: the next check says no", body = ConsentView)))]
pub async fn revoke_consent(admin: &Admin, call: Call<'_>) -> Answer {
    decide(admin, call, |_| Event::Revoke).await
}

async fn decide(admin: &Admin, call: Call<'_>, event: fn(Option<Scopes>) -> Event) -> Answer {
    let terms = super::find(admin, call).await?.terms;
    let decision: Decision = body::read(call.request)?;
    let actor = Actor::Vendor(body::text("actor", &decision.actor, body::MAX_NAME)?);
    let reason = body::optional_text("reason", decision.reason.as_deref(), body::MAX_TEXT)?;
    let command = Command { reason, ..Command::new(terms, event(decision.scopes), actor) };
    ok(&ConsentView::from(&admin.register.commit(&call.request.id, command).await?))
}
