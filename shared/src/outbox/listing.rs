//! What partners and webhooks are sent, page by page: failed ones first, then pending, then delivered.

use super::PendingList;
use crate::Unavailable;
use crate::domain::ClientId;
use crate::domain::outbox::{Delivery, DeliveryState, WebhookId};
use crate::store::{Cursor, Range, Table, keys};

/// Bounds the search for one receiver's deliveries among many. The page is then short, and has a `next`.
const MAX_READS: usize = 20;

#[derive(Debug, Clone, Copy)]
pub struct DeliveryQuery<'a> {
    pub state: Option<DeliveryState>,
    pub receivers: Receivers<'a>,
    /// The `next` of the page before.
    pub cursor: Option<&'a str>,
    pub limit: usize,
}

#[derive(Debug, Clone, Copy)]
pub enum Receivers<'a> {
    /// Every partner, and these webhooks.
    All(&'a [WebhookId]),
    Partner(&'a ClientId),
    Webhook(WebhookId),
}

impl Receivers<'_> {
    fn get(self, delivery: &Delivery) -> bool {
        match (self, delivery.webhook()) {
            (Self::All(registered), webhook) => webhook.is_none_or(|id| registered.contains(&id)),
            (Self::Partner(partner), webhook) => webhook.is_none() && *partner == delivery.lane.partner,
            (Self::Webhook(id), webhook) => webhook == Some(id),
        }
    }
}

#[derive(Debug, Clone)]
pub struct DeliveryPage {
    pub items: Vec<Delivery>,
    pub next: Option<String>,
}

#[derive(Debug, Clone, thiserror::Error)]
pub enum ListError {
    #[error("is not a cursor of this list")]
    Cursor,
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

pub async fn list(table: &Table, query: DeliveryQuery<'_>) -> Result<DeliveryPage, ListError> {
    let ranges = ranges(query.state);
    let (mut index, mut cursor) = match query.cursor {
        Some(text) => read_place(&ranges, text).ok_or(ListError::Cursor)?,
        None => (0, None),
    };
    let limit = query.limit.max(1);
    let read_limit = matches!(query.receivers, Receivers::All(_)).then_some(limit.saturating_add(1));
    let mut items = Vec::new();
    'reading: for _ in 0..MAX_READS {
        let Some(range) = ranges.get(index) else { break };
        let page = table.page(range, cursor.as_ref(), read_limit).await?;
        for row in &page.rows {
            let delivery = row.decode::<Delivery>()?.item;
            if query.receivers.get(&delivery) {
                if items.len() == limit {
                    break 'reading;
                }
                items.push(delivery);
            }
            cursor = Some(range.cursor_after(row));
        }
        cursor = page.next;
        index += usize::from(cursor.is_none());
    }
    let place = cursor.map(|cursor| cursor.to_string()).unwrap_or_default();
    Ok(DeliveryPage { items, next: (index < ranges.len()).then(|| format!("{index}.{place}")) })
}

fn ranges(wanted: Option<DeliveryState>) -> Vec<Range> {
    let lists = [
        (DeliveryState::Failed, keys::delivery_list(DeliveryState::Failed)),
        (DeliveryState::Pending, PendingList::Revokes.name()),
        (DeliveryState::Pending, PendingList::Messages.name()),
        (DeliveryState::Pending, PendingList::Webhooks.name()),
        (DeliveryState::Delivered, keys::delivery_list(DeliveryState::Delivered)),
    ];
    let lists = lists.iter().filter(|(state, _)| wanted.is_none_or(|wanted| wanted == *state));
    lists.map(|(_, list)| Range::list(list)).collect()
}

fn read_place(ranges: &[Range], text: &str) -> Option<(usize, Option<Cursor>)> {
    let (index, place) = text.split_once('.')?;
    let index: usize = index.parse().ok()?;
    let range = ranges.get(index)?;
    Some((index, if place.is_empty() { None } else { Some(range.read_cursor(place)?) }))
}
