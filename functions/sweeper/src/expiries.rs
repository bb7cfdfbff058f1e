//! Queues the end dates that have come.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::outbox::Job;
use eduv_consent_shared::register::Expiry;
use eduv_consent_shared::store::{Range, Stamp, Stored, Write};

use crate::Sweep;

impl Sweep<'_> {
    pub(crate) async fn queue_expiries(&self) -> Result<(), Unavailable> {
        let due = Range::List { list: Expiry::LIST.to_owned(), before: Some(Stamp::at(self.env.now()).0) };
        let queue = |page: Vec<Stored<Expiry>>| {
            self.in_turn(page.into_iter().map(|expiry| self.queue_expiry(expiry)).collect())
        };
        self.each_page(&due, queue).await
    }

    async fn queue_expiry(&self, Stored { item, rev }: Stored<Expiry>) -> Result<(), Unavailable> {
        let job = Job::Expire(item.consent_id, item.version);
        self.register.courier().send(&self.invocation.request_id, &job).await?;
        let (due_at, times_queued) =
            (Some(self.patience(item.times_queued)), item.times_queued.saturating_add(1));
        self.note(Write::put(&Expiry { due_at, times_queued, ..item }, Some(rev))).await
    }
}
