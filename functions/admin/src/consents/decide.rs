//! Accepting, declining, revoking and renewing.

use eduv_consent_shared::domain::life::Event;
use eduv_consent_shared::domain::{Actor, Scopes, Terms};
use eduv_consent_shared::management::{ConsentView, Problem, spelling};
use eduv_consent_shared::register::Command;
use eduv_consent_shared::wire::{EndDate, json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::body;
use crate::call::{Admin, Answer, Call, ok};

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Decision {
    /// Who decided, for the history.
    pub actor: String,
    pub reason: Option<String>,
    /// On accepting: only these of the consent's scopes. Declining or revoking ends all, whatever this lists.
    #[serde(default, deserialize_with = "spelling::scopes_or_null")]
    pub scopes: Option<Scopes>,
    /// On accepting: the instant from which it counts as revoked, in RFC 3339, or its last day in Dutch time.
    // Read only then, since no date may stand in the way of a no.
    #[serde(alias = "endDate", alias = "validUntil", alias = "expiry")]
    #[schema(value_type = Option<String>)]
    pub expires_at: Option<serde_json::Value>,
}

#[derive(Debug, Clone, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Renewal {
    /// Who decided, for the history.
    pub actor: String,
    pub reason: Option<String>,
    /// The instant from which it counts as revoked, in RFC 3339, or its last day in Dutch time. `null` for no end.
    // Without a default, so that leaving it out lifts no date.
    #[serde(deserialize_with = "Option::deserialize")]
    #[schema(value_type = Option<String>, required)]
    pub expires_at: Option<EndDate>,
}

/// Accept a consent, or narrow one that is accepted
#[utoipa::path(post, path = "/consents/{id}/accept", tag = "consents", params(("id" = String, Path)),
    request_body = Decision, responses((status = OK, description = "Stored", body = ConsentView)))]
pub async fn accept_consent(admin: &Admin, call: Call<'_>) -> Answer {
    decide(admin, call, |decision| {
        let end = json::optional(decision.expires_at.clone().unwrap_or_default());
        let end = end.map_err(|cause| Problem::invalid("expiresAt", cause))?;
        Ok(Event::Accept(decision.scopes, end.map(|EndDate(end)| end)))
    })
    .await
}

/// Decline a consent that waits for our side
#[utoipa::path(post, path = "/consents/{id}/decline", tag = "consents", params(("id" = String, Path)),
    request_body = Decision, responses((status = OK, description = "Stored", body = ConsentView)))]
pub async fn decline_consent(admin: &Admin, call: Call<'_>) -> Answer {
    decide(admin, call, |_| Ok(Event::Decline)).await
}

/// Revoke a consent
#[utoipa::path(post, path = "/consents/{id}/revoke", tag = "consents", params(("id" = String, Path)),
    request_body = Decision,
    responses((status = OK, description = "Stored: the next check says no", body = ConsentView)))]
pub async fn revoke_consent(admin: &Admin, call: Call<'_>) -> Answer {
    decide(admin, call, |_| Ok(Event::Revoke)).await
}

/// Set, move or lift the end date of a consent that our side has accepted
#[utoipa::path(post, path = "/consents/{id}/renew", tag = "consents", params(("id" = String, Path)),
    request_body = Renewal, responses((status = OK, description = "Stored", body = ConsentView)))]
pub async fn renew_consent(admin: &Admin, call: Call<'_>) -> Answer {
    let terms = super::find(admin, call).await?.terms;
    let Renewal { actor, reason, expires_at } = body::read(call.request)?;
    commit(admin, call, terms, Event::Renew(expires_at.map(|EndDate(end)| end)), (&actor, reason)).await
}

async fn decide(admin: &Admin, call: Call<'_>, event: fn(&Decision) -> Result<Event, Problem>) -> Answer {
    let terms = super::find(admin, call).await?.terms;
    let decision: Decision = body::read(call.request)?;
    commit(admin, call, terms, event(&decision)?, (&decision.actor, decision.reason.clone())).await
}

async fn commit(
    admin: &Admin,
    call: Call<'_>,
    terms: Terms,
    event: Event,
    (actor, reason): (&str, Option<String>),
) -> Answer {
    let actor = Actor::Vendor(body::text("actor", actor, body::MAX_NAME)?);
    let reason = body::optional_text("reason", reason.as_deref(), body::MAX_TEXT)?;
    let command = Command { reason, ..Command::new(terms, event, actor) };
    ok(&ConsentView::from(&admin.register.commit(&call.request.id, command).await?))
}
