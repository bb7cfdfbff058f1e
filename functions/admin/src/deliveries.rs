//! The messages that we owe partners and the events that we owe webhooks, and comparing with a partner now.

use eduv_consent_shared::domain::outbox::{Attempt, Delivery, DeliveryState, Payload};
use eduv_consent_shared::domain::{Api, ClientId, ConsentId, MessageKind, SchoolKey};
use eduv_consent_shared::lambda::response;
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::named_enum;
use eduv_consent_shared::outbox::webhooks::{Webhook, Webhooks};
use eduv_consent_shared::outbox::{
    self, DeliveryQuery, ListError, PollStatus, Receivers, RetryError, SyncError,
};
use http::StatusCode;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::call::{Admin, Answer, Call, ok};
use crate::paging::{Page, Paging};
use crate::partners;

named_enum! {
    /// Which message a partner is sent, or `event` for a webhook.
    pub enum DeliveryKind {
        Notification = "notification",
        Confirmation = "confirmation",
        Request = "request",
        Revoke = "revoke",
        Event = "event",
    }
}

impl From<MessageKind> for DeliveryKind {
    fn from(kind: MessageKind) -> Self {
        match kind {
            MessageKind::Notification => Self::Notification,
            MessageKind::Confirmation => Self::Confirmation,
            MessageKind::Request => Self::Request,
            MessageKind::Revoke => Self::Revoke,
        }
    }
}

/// A message to a partner, or an event for a webhook.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Delivery)]
pub struct DeliveryView {
    pub id: String,
    /// The consent's partner.
    pub partner: ClientId,
    /// The school's key.
    pub school: SchoolKey,
    pub api: Api,
    pub consent_id: ConsentId,
    pub kind: DeliveryKind,
    /// The name of the webhook that an event is for.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub webhook: Option<String>,
    /// An event's `type`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub event_type: Option<String>,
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
    /// `None` for an event to the queue, or to a webhook that is gone.
    fn of(delivery: Delivery, webhooks: &[Webhook]) -> Option<Self> {
        let (kind, webhook, event_type) = match &delivery.payload {
            Payload::Webhook(event) => {
                let webhook = webhooks.iter().find(|it| delivery.webhook() == Some(it.id))?;
                (DeliveryKind::Event, Some(webhook.name.clone()), Some(event.event_type.clone()))
            }
            _ => (delivery.message()?.kind.into(), None, None),
        };
        Some(Self {
            id: delivery.id().to_string(),
            kind,
            webhook,
            event_type,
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

/// List the messages to partners, and the events for webhooks
#[utoipa::path(get, path = "/deliveries", tag = "deliveries",
    params(("state" = Option<DeliveryState>, Query),
        ("partner" = Option<String>, Query, description = "Only the messages to this partner"),
        ("webhook" = Option<String>, Query, description = "Or only the events for this webhook"), Paging),
    responses((status = OK, description = "Failed first, then pending, then delivered", body = Page<DeliveryView>)))]
pub async fn list_deliveries(admin: &Admin, call: Call<'_>) -> Answer {
    let query = &call.request.query;
    let Paging { limit, cursor } = Paging::read(query, &["state", "partner", "webhook"])?;
    let (state, partner) = (query.parsed("state")?, query.parsed("partner")?);
    let webhooks = Webhooks::read(admin.table()).await?;
    let registered: Vec<_> = webhooks.iter().map(|it| it.id).collect();
    let receivers = match (&partner, query.text("webhook")?) {
        (None, None) => Receivers::All(&registered),
        (Some(partner), None) => Receivers::Partner(partner),
        (None, Some(name)) => {
            let webhook = webhooks.iter().find(|it| it.name == name);
            Receivers::Webhook(webhook.ok_or_else(|| Problem::no_such_named("webhook", name))?.id)
        }
        (Some(_), Some(_)) => return Err(Problem::invalid("webhook", "cannot go with partner")),
    };
    let query = DeliveryQuery { state, receivers, cursor: cursor.as_deref(), limit };
    let page = outbox::list(admin.table(), query).await.map_err(|error| match error {
        ListError::Cursor => Problem::invalid("cursor", error),
        ListError::Unavailable(error) => error.into(),
    })?;
    ok(&Page {
        items: page.items.into_iter().filter_map(|it| DeliveryView::of(it, &webhooks)).collect(),
        next: page.next,
    })
}

/// Try a failed or waiting delivery again now
///
/// One that has been delivered is a 409.
#[utoipa::path(post, path = "/deliveries/{id}/retry", tag = "deliveries", params(("id" = String, Path)),
    responses((status = ACCEPTED, description = "It is pending again", body = DeliveryView)))]
pub async fn retry_delivery(admin: &Admin, call: Call<'_>) -> Answer {
    let unknown = || Problem::no_such("delivery");
    let id = call.parameter("id").map_err(|_| unknown())?;
    let webhooks = Webhooks::read(admin.table()).await?;
    let retried = outbox::retry(&admin.register, &call.request.id, admin.env.now(), id).await;
    let delivery = retried.map_err(|error| match error {
        RetryError::NotFound => unknown(),
        RetryError::Delivered => Problem::conflict(error),
        RetryError::Unavailable(error) => error.into(),
    })?;
    Ok(response::json(StatusCode::ACCEPTED, &DeliveryView::of(delivery, &webhooks).ok_or_else(unknown)?))
}

/// Compare all consents with a partner's lists now
///
/// A partner without `consentApi` is a 409.
#[utoipa::path(post, path = "/partners/{clientId}/sync", tag = "partners", params(("clientId" = String, Path)),
    responses((status = ACCEPTED, description = "The comparison will run", body = PollStatus)))]
pub async fn sync_partner(admin: &Admin, call: Call<'_>) -> Answer {
    let partner = call.parameter("clientId")?;
    outbox::request_sync(&admin.register, &call.request.id, &partner).await.map_err(|error| match error {
        SyncError::UnknownPartner => Problem::no_such_named("partner", partner.as_str()),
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
