//! Finding and retrying the messages to partners and the events for webhooks.

use futures_util::future::try_join;
use jiff::Timestamp;

use super::{Unsent, layout};
use crate::Unavailable;
use crate::domain::outbox::{Channel, Delivery, DeliveryId, DeliveryState, Lane};
use crate::domain::{ConsentId, Terms};
use crate::register::Register;
use crate::store::layout::Locator;
use crate::store::{Range, Retries, Stored, Table, Write, keys};

/// All that a lane holds, in order.
pub async fn lane(table: &Table, lane: &Lane) -> Result<Vec<Stored<Delivery>>, Unavailable> {
    table.all_stored(&Range::partition(keys::lane(lane))).await
}

pub async fn find(table: &Table, id: DeliveryId) -> Result<Option<Stored<Delivery>>, Unavailable> {
    let Some(Locator { partner, school, api, .. }) = table.item(&keys::locator(id.consent)).await? else {
        return Ok(None);
    };
    let lane = Lane { channel: id.webhook.map_or(Channel::Partner, Channel::Webhook), partner, school, api };
    let found = table.get::<Delivery>(&layout::key(&lane, id.position, id.sequence)).await?;
    Ok(found.filter(|stored| stored.item.id() == id))
}

#[derive(Debug, Clone, thiserror::Error)]
pub enum RetryError {
    #[error("there is no such delivery")]
    NotFound,
    #[error("the message has been delivered")]
    Delivered,
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

/// Has a failed or waiting message tried now. A failed one is sent as its consent stands by then.
pub async fn retry(
    register: &Register,
    request_id: &str,
    now: Timestamp,
    id: DeliveryId,
) -> Result<Delivery, RetryError> {
    let mut retries = Retries::default();
    loop {
        let Stored { item, rev } = find(register.table(), id).await?.ok_or(RetryError::NotFound)?;
        if item.state == DeliveryState::Delivered {
            return Err(RetryError::Delivered);
        }
        if item.is_leased(now) {
            return Ok(item);
        }
        let reopened = item.reopened(now);
        if register.table().try_write(vec![Write::put(&reopened, Some(rev))]).await? {
            register.nudge(request_id, reopened.lane.clone()).await;
            return Ok(reopened);
        }
        retries.pause().await?;
    }
}

/// Whether the partner has heard all that we had to tell it of a consent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Told {
    /// Nothing is on record: the partner has no API, the news was its own, or it was told long ago.
    NothingOwed,
    /// We said no while the partner had no `consentApi`. It polls for that, or is sent it once it has one.
    Unsent,
    Pending,
    Delivered(Timestamp),
    Failed,
}

impl Told {
    fn of(consent: ConsentId, lane: &[Stored<Delivery>]) -> Self {
        let own = || lane.iter().map(|stored| &stored.item).filter(|delivery| delivery.consent_id == consent);
        if own().any(|delivery| delivery.state == DeliveryState::Pending) {
            return Self::Pending;
        }
        // Each message holds the whole of our side, so the last one sent makes up for any before it.
        match own().max_by_key(|delivery| (delivery.consent_version, delivery.settled_at)) {
            None => Self::NothingOwed,
            Some(Delivery { state: DeliveryState::Delivered, settled_at: Some(at), .. }) => {
                Self::Delivered(*at)
            }
            Some(_) => Self::Failed,
        }
    }
}

/// Two queries, side by side.
pub async fn told(table: &Table, terms: &Terms) -> Result<Told, Unavailable> {
    let (of, range) = (Lane::of(Channel::Partner, terms), Unsent::range(&terms.partner, Some(terms.id)));
    let (sent, unsent) = try_join(lane(table, &of), table.all::<Unsent>(&range)).await?;
    Ok(match Told::of(terms.id, &sent) {
        Told::NothingOwed | Told::Delivered(_) if !unsent.is_empty() => Told::Unsent,
        told => told,
    })
}
