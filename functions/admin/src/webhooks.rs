//! Registering the receivers of events, and rotating their secrets.

use eduv_consent_shared::domain::outbox::WebhookId;
use eduv_consent_shared::lambda::response;
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::outbox::webhooks::{
    MAX_WEBHOOKS, Secret, TYPE_PREFIX, Webhook, Webhooks, event_types,
};
use eduv_consent_shared::store::{Retries, Write};
use eduv_consent_shared::wire::json;
use http::StatusCode;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::body::{self, MAX_TEXT};
use crate::call::{Admin, Answer, Call, ok};
use crate::paging::Page;

const MAX_NAME_BYTES: usize = 64;
const DEFAULT_OVERLAP_SECONDS: u32 = 24 * 60 * 60;
const MAX_OVERLAP_SECONDS: u32 = 30 * DEFAULT_OVERLAP_SECONDS;

#[derive(Deserialize, ToSchema)]
pub struct WebhookRequest {
    /// Each event is posted here.
    url: String,
    /// Such as `eduv.consent.ended`. By default all.
    #[serde(default, deserialize_with = "json::optional")]
    types: Option<Vec<String>>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Rotation {
    /// How long the old secret signs beside the new one: a day by default, 0 to 30 days.
    overlap_seconds: Option<u32>,
}

/// A receiver of events.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Webhook)]
pub struct WebhookView {
    pub name: String,
    pub url: String,
    /// Absent if it takes all.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub types: Option<Vec<String>>,
    /// `whsec_…`. Only in the answer that made it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub secret: Option<String>,
    /// Until when an earlier secret signs too.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>, format = DateTime, nullable = false)]
    pub overlap_until: Option<Timestamp>,
}

impl WebhookView {
    fn of(webhook: &Webhook, shows_secret: bool, now: Timestamp) -> Self {
        Self {
            name: webhook.name.clone(),
            url: webhook.url.clone(),
            types: webhook.types.clone(),
            secret: shows_secret.then(|| webhook.secret.to_string()),
            overlap_until: webhook
                .former_secrets
                .iter()
                .map(|(_, until)| *until)
                .max()
                .filter(|until| now < *until),
        }
    }
}

/// List the webhooks
#[utoipa::path(get, path = "/webhooks", tag = "webhooks",
    responses((status = OK, description = "All of them, by name", body = Page<WebhookView>)))]
pub async fn list_webhooks(admin: &Admin, _: Call<'_>) -> Answer {
    let items = Webhooks::read(admin.table())
        .await?
        .iter()
        .map(|it| WebhookView::of(it, false, admin.env.now()))
        .collect();
    ok(&Page { items, next: None })
}

/// Read a webhook
#[utoipa::path(get, path = "/webhooks/{name}", tag = "webhooks", params(("name" = String, Path)),
    responses((status = OK, description = "Without its secret", body = WebhookView)))]
pub async fn get_webhook(admin: &Admin, call: Call<'_>) -> Answer {
    let receivers = Webhooks::read(admin.table()).await?;
    ok(&WebhookView::of(&receivers[place(&receivers, call)?], false, admin.env.now()))
}

/// Register a webhook, or change its URL and types
///
/// Only the first answer has the `secret`.
#[utoipa::path(put, path = "/webhooks/{name}", tag = "webhooks", params(("name" = String, Path)),
    request_body = WebhookRequest, responses((status = OK, description = "Stored", body = WebhookView)))]
pub async fn put_webhook(admin: &Admin, call: Call<'_>) -> Answer {
    let name = call.parameter;
    let is_plain = name.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_.".contains(&it));
    if !is_plain || name.len() > MAX_NAME_BYTES || !name.starts_with(|it: char| it.is_ascii_alphanumeric()) {
        let rule = format!(
            "takes at most {MAX_NAME_BYTES} letters, digits, -, _ and ., and starts with a letter or a digit"
        );
        return Err(Problem::invalid("name", rule));
    }
    let request: WebhookRequest = body::read(call.request)?;
    let url = body::text("url", &request.url, MAX_TEXT)?;
    admin.outbound.check(&url).map_err(|cause| Problem::invalid("url", cause))?;
    let types = request.types.as_deref().map(known_types).transpose()?;
    let (id, secret) = (WebhookId(admin.env.uuid()), Secret::new(&admin.env));
    let put = |receivers: &mut Vec<Webhook>| {
        let at = receivers.partition_point(|it| it.name.as_str() < name);
        if receivers.get(at).is_none_or(|it| it.name != name) {
            if receivers.len() >= MAX_WEBHOOKS {
                return Err(Problem::conflict(format!(
                    "the limit is {MAX_WEBHOOKS} webhooks; delete one first"
                )));
            }
            let (name, secret) = (name.to_owned(), secret.clone());
            receivers.insert(
                at,
                Webhook { id, name, url: String::new(), types: None, secret, former_secrets: Vec::new() },
            );
        }
        let webhook = &mut receivers[at];
        (webhook.url, webhook.types) = (url.clone(), types.clone());
        // By its id, since a conflict may be this very call's own write.
        Ok(WebhookView::of(webhook, webhook.id == id, admin.env.now()))
    };
    ok(&change(admin, put).await?)
}

/// Give a webhook a new secret
///
/// During the overlap each event has a signature by both.
#[utoipa::path(post, path = "/webhooks/{name}/rotate", tag = "webhooks", params(("name" = String, Path)),
    request_body = Rotation, responses((status = OK, description = "With the new secret", body = WebhookView)))]
pub async fn rotate_webhook(admin: &Admin, call: Call<'_>) -> Answer {
    let rotation: Rotation =
        if call.request.body.is_empty() { Rotation::default() } else { body::read(call.request)? };
    let seconds = rotation.overlap_seconds.unwrap_or(DEFAULT_OVERLAP_SECONDS);
    if seconds > MAX_OVERLAP_SECONDS {
        return Err(Problem::invalid("overlapSeconds", format!("must be at most {MAX_OVERLAP_SECONDS}")));
    }
    let rotate = |receivers: &mut Vec<Webhook>| {
        let (at, now) = (place(receivers, call)?, admin.env.now());
        receivers[at].rotate(Secret::new(&admin.env), SignedDuration::from_secs(seconds.into()), now);
        Ok(WebhookView::of(&receivers[at], true, now))
    };
    ok(&change(admin, rotate).await?)
}

/// Delete a webhook
///
/// The events that still wait for it are dropped.
#[utoipa::path(delete, path = "/webhooks/{name}", tag = "webhooks", params(("name" = String, Path)),
    responses((status = NO_CONTENT, description = "Deleted")))]
pub async fn delete_webhook(admin: &Admin, call: Call<'_>) -> Answer {
    place(&Webhooks::read(admin.table()).await?, call)?;
    let delete = |receivers: &mut Vec<Webhook>| {
        receivers.retain(|it| it.name != call.parameter);
        Ok(())
    };
    change(admin, delete).await?;
    Ok(response::empty(StatusCode::NO_CONTENT))
}

/// Each may leave out the `eduv.consent.` that it starts with.
fn known_types(given: &[String]) -> Result<Vec<String>, Problem> {
    let given: Vec<_> = given
        .iter()
        .map(|it| format!("{TYPE_PREFIX}{}", it.strip_prefix(TYPE_PREFIX).unwrap_or(it)))
        .collect();
    let mut types = event_types();
    if given.is_empty() || !given.iter().all(|it| types.contains(it)) {
        return Err(Problem::invalid(
            "types",
            format!("must be absent, or list some of {}", types.join(", ")),
        ));
    }
    types.retain(|it| given.contains(it));
    Ok(types)
}

fn place(receivers: &[Webhook], call: Call<'_>) -> Result<usize, Problem> {
    receivers
        .iter()
        .position(|it| it.name == call.parameter)
        .ok_or_else(|| Problem::no_such_named("webhook", call.parameter))
}

async fn change<T>(
    admin: &Admin,
    edit: impl Fn(&mut Vec<Webhook>) -> Result<T, Problem>,
) -> Result<T, Problem> {
    let mut retries = Retries::default();
    loop {
        let stored = admin.table().get::<Webhooks>(&Webhooks::only_key()).await?;
        let (mut all, rev) = stored.map_or_else(Default::default, |it| (it.item, Some(it.rev)));
        let outcome = edit(&mut all.receivers)?;
        if admin.table().try_write(vec![Write::put(&all, rev)]).await? {
            return Ok(outcome);
        }
        retries.pause().await?;
    }
}
