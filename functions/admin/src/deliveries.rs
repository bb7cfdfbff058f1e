//! The messages that we owe partners, and comparing with a partner now.

use eduv_consent_shared::domain::outbox::{Attempt, Delivery, DeliveryState};
use eduv_consent_shared::domain::{Api, ClientId, ConsentId, MessageKind, SchoolKey};
use eduv_consent_shared::lambda::response;
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::outbox::{self, DeliveryQuery, ListError, PollStatus, RetryError, SyncError};
use http::StatusCode;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::call::{Admin, Answer, Call, ok};
use crate::paging::{Page, Paging};
use crate::partners;

/// A message to a partner.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Delivery)]
pub struct DeliveryView {
    pub id: String,
    pub partner: ClientId,
    /// The school's key.
    pub school: SchoolKey,
    pub api: Api,
    pub consent_id: ConsentId,
    pub kind: MessageKind,
    pub state: DeliveryState,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    /// When it was delivered, or failed.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub settled_at: Option<Timestamp>,
    /// The end of the back-off after a failed attempt.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub next_attempt_at: Option<Timestamp>,
    pub attempt_count: u32,
    /// The latest attempts, oldest first.
    pub attempts: Vec<Attempt>,
}

impl DeliveryView {
    /// `None` for an event to the vendor.
    fn of(delivery: Delivery) -> Option<Self> {
        Some(Self {
            id: delivery.id().to_string(),
            kind: delivery.message()?.kind,
            partner: delivery.lane.partner,
            school: delivery.lane.school,
            api: delivery.lane.api,
            consent_id: delivery.consent_id,
            state: delivery.state,
            created_at: delivery.created_at,
            settled_at: delivery.settled_at,
            next_attempt_at: delivery.round.next_try_at.filter(|_| delivery.state == DeliveryState::Pending),
            attempt_count: delivery.attempt_count,
            attempts: delivery.attempts,
        })
    }
}

/// List the messages to partners
#[utoipa::path(get, path = "/deliveries", tag = "deliveries",
    params(("state" = Option<DeliveryState>, Query), ("partner" = Option<String>, Query), Paging),
    responses((status = OK, description = "Failed first, then pending, then delivered", body = Page<DeliveryView>)))]
pub async fn list_deliveries(admin: &Admin, call: Call<'_>) -> Answer {
    let query = &call.request.query;
    let Paging { limit, cursor } = Paging::read(query, &["state", "partner"])?;
    let (state, partner) = (query.parsed("state")?, query.parsed("partner")?);
    let query = DeliveryQuery { state, partner: partner.as_ref(), cursor: cursor.as_deref(), limit };
    let page = outbox::list(admin.table(), query).await.map_err(|error| match error {
        ListError::Cursor => Problem::invalid("cursor", error),
        ListError::Unavailable(error) => error.into(),
    })?;
    ok(&Page { items: page.items.into_iter().filter_map(DeliveryView::of).collect(), next: page.next })
}

/// Try a failed or waiting message again now
///
/// One that has been delivered is a 409.
#[utoipa::path(post, path = "/deliveries/{id}/retry", tag = "deliveries", params(("id" = String, Path)),
    responses((status = ACCEPTED, description = "It is pending again", body = DeliveryView)))]
pub async fn retry_delivery(admin: &Admin, call: Call<'_>) -> Answer {
    let unknown = || Problem::no_such("delivery");
    let id = call.parameter("id").map_err(|_| unknown())?;
    let retried = outbox::retry(&admin.register, &call.request.id, admin.env.now(), id).await;
    let delivery = retried.map_err(|error| match error {
        RetryError::NotFound => unknown(),
        RetryError::Delivered => Problem::conflict(error),
        RetryError::Unavailable(error) => error.into(),
    })?;
    Ok(response::json(StatusCode::ACCEPTED, &DeliveryView::of(delivery).ok_or_else(unknown)?))
}

/// Compare all consents with a partner's lists now
///
/// A partner without `consentApi` is a 409.
#[utoipa::path(post, path = "/partners/{clientId}/sync", tag = "partners", params(("clientId" = String, Path)),
    responses((status = ACCEPTED, description = "The comparison will run", body = PollStatus)))]
pub async fn sync_partner(admin: &Admin, call: Call<'_>) -> Answer {
    let partner = call.parameter("clientId")?;
    outbox::request_sync(&admin.register, &call.request.id, &partner).await.map_err(|error| match error {
        SyncError::UnknownPartner => Problem::no_such("partner"),
        SyncError::NoApi => Problem::conflict(error),
        SyncError::Unavailable(error) => error.into(),
    })?;
    Ok(response::json(StatusCode::ACCEPTED, &outbox::poll_status(admin.table(), &partner).await?))
}

/// Read what the latest poll and comparison found
#[utoipa::path(get, path = "/partners/{clientId}/sync", tag = "partners", params(("clientId" = String, Path)),
    responses((status = OK, description = "Where polling stands", body = PollStatus)))]
pub async fn get_sync(admin: &Admin, call: Call<'_>) -> Answer {
    let partner = partners::find(admin, call).await?;
    ok(&outbox::poll_status(admin.table(), &partner.client_id).await?)
}
