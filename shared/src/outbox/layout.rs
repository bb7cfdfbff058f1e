//! Where deliveries are stored.

use jiff::{SignedDuration, Timestamp};

use crate::domain::outbox::{Delivery, DeliveryState, Lane};
use crate::named_enum;
use crate::store::{Item, Key, Listing, keys};
use crate::time::shifted;

/// How long a delivery stays on show after its end. But a failed message to a partner stays until it is retried.
const KEEP_SETTLED: SignedDuration = SignedDuration::from_hours(30 * 24);

named_enum! {
    /// Pending deliveries by the time at which they are due. No backlog in one list delays an earlier list.
    pub enum PendingList { Revokes = "revokes", Messages = "messages", Events = "events", Webhooks = "webhooks" }
}

impl PendingList {
    pub fn name(self) -> String {
        format!("{}#{self}", keys::delivery_list(DeliveryState::Pending))
    }

    fn of(delivery: &Delivery) -> Self {
        match delivery.message() {
            Some(_) if delivery.is_no() => Self::Revokes,
            Some(_) => Self::Messages,
            None if delivery.webhook().is_some() => Self::Webhooks,
            None => Self::Events,
        }
    }
}

pub(super) fn key(lane: &Lane, position: u64, sequence: u64) -> Key {
    let mut key = keys::delivery(lane, position);
    if sequence > 0 {
        key.sk = format!("{}#{sequence:020}", key.sk);
    }
    key
}

impl Item for Delivery {
    fn key(&self) -> Key {
        key(&self.lane, self.position, self.sequence)
    }

    fn listing(&self) -> Option<Listing> {
        let (list, time) = match self.state {
            DeliveryState::Pending => (PendingList::of(self).name(), self.due_at),
            settled => (keys::delivery_list(settled), self.created_at),
        };
        Some(Listing { list, key: keys::by_time(time, &self.id()) })
    }

    fn expires(&self) -> Option<Timestamp> {
        let is_kept = self.state == DeliveryState::Failed && self.webhook().is_none();
        self.settled_at.filter(|_| !is_kept).map(|at| shifted(at, KEEP_SETTLED))
    }
}
