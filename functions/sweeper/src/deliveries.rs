//! Queues the lanes whose deliveries are due, and measures how long a revoke has been waiting.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::outbox::{Delivery, Job};
use eduv_consent_shared::outbox::PendingList;
use eduv_consent_shared::settings;
use eduv_consent_shared::store::{Range, Stamp, Stored, Write, keys};
use eduv_consent_shared::telemetry::{self, Metric};

use crate::Sweep;

impl Sweep<'_> {
    pub(crate) async fn queue_deliveries(&self, list: PendingList) -> Result<(), Unavailable> {
        let due = Range::List { list: list.name(), before: Some(Stamp::at(self.env.now()).0) };
        self.each_page(&due, |page| self.queue_lanes(page)).await
    }

    async fn queue_lanes(&self, mut due: Vec<Stored<Delivery>>) -> Result<(), Unavailable> {
        due.sort_by_cached_key(|stored| keys::lane(&stored.item.lane));
        let lanes = due.chunk_by(|one, other| one.item.lane == other.item.lane);
        self.in_turn(lanes.map(|lane| self.queue_lane(lane)).collect()).await
    }

    /// The job goes first: dying before the note costs a repeat, and the other way round a delay.
    async fn queue_lane(&self, due: &[Stored<Delivery>]) -> Result<(), Unavailable> {
        let Some(Stored { item: first, .. }) = due.first() else { return Ok(()) };
        self.register.courier().send(&first.request_id, &Job::Deliver(first.lane.clone())).await?;
        for Stored { item, rev } in due {
            if !self.has_time() {
                break;
            }
            let times_queued = item.times_queued.saturating_add(1);
            let queued = Delivery { due_at: self.patience(item.times_queued), times_queued, ..item.clone() };
            self.note(Write::put(&queued, Some(*rev))).await?;
        }
        Ok(())
    }

    pub(crate) async fn measure_revokes(&self) -> Result<(), Unavailable> {
        // Without a stack name no metric is written, so the read would be for nothing.
        if self.env.settings.text(settings::STACK_NAME).is_none() {
            return Ok(());
        }
        let now = self.env.now();
        let mut oldest = now;
        let note_oldest = |page: Vec<Stored<Delivery>>| {
            oldest = page.iter().map(|revoke| revoke.item.created_at).fold(oldest, Ord::min);
            std::future::ready(Ok(()))
        };
        self.each_page(&Range::list(&PendingList::Revokes.name()), note_oldest).await?;
        let seconds = now.duration_since(oldest).as_secs().unsigned_abs();
        telemetry::metric(self.env, Metric::OldestUndeliveredRevokeSeconds, seconds);
        Ok(())
    }
}
