//! Works through one lane, in the order that [`turns`] gives. A delivery is sent under a lease.

mod backoff;
mod event;
mod message;
mod ration;
mod verdict;
mod webhook;

use std::time::Duration;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::outbox::{Delivery, DeliveryState, Lane, Payload};
use eduv_consent_shared::domain::turns;
use eduv_consent_shared::lambda::Invocation;
use eduv_consent_shared::outbox::{self, webhooks::DELIVERY_FAILED};
use eduv_consent_shared::store::{Item, Retries, Stored, Write, WriteError};
use eduv_consent_shared::time::shifted;
use jiff::{SignedDuration, Timestamp};

use crate::Courier;
use crate::call::Bounds;

const BOUNDS: Bounds =
    Bounds { request: Duration::from_secs(10), total: Duration::from_secs(20), max_answer_bytes: 64 * 1024 };
/// Outlasts a call, so that no second courier sends while the first may still be waiting.
const LEASE: SignedDuration = SignedDuration::from_secs(25);
/// How much later than its lane's head a delivery is due, so that the sweeper seldom sees it.
const BEHIND_HEAD: SignedDuration = SignedDuration::from_mins(1);

/// One look at a delivery that may be sent.
struct Turn<'a> {
    courier: &'a Courier,
    head: &'a Stored<Delivery>,
    behind: &'a [&'a Stored<Delivery>],
}

enum Next {
    /// The head was tried. The lane is read again, since a nudge that came during the lease was dropped.
    Look,
    /// Nothing can be sent before this time.
    Wait(Timestamp),
}

pub async fn run(courier: &Courier, lane: &Lane, invocation: &Invocation) -> Result<(), Unavailable> {
    let (mut retries, mut has_sent) = (Retries::default(), false);
    // Kept across a conflict: two jobs for one lane could otherwise spoil a slow partner's every call.
    let mut has_call = false;
    'reading: loop {
        let (pending, now) = (pending(courier, lane).await?, courier.env.now());
        let (lines, mut waits) = (turns::lines(&pending, |stored| &stored.item), Vec::new());
        for line in lines.iter().filter(|line| !line.head.item.is_leased(now)) {
            let turn = Turn { courier, head: line.head, behind: &line.behind };
            let next =
                match backoff::resumes_at(&turn.head.item.round, turn.noes_behind()).filter(|at| now < *at) {
                    Some(later) => Ok(Next::Wait(later)),
                    None if has_sent && courier.time_left(invocation) < LEASE => Ok(Next::Wait(now)),
                    None => turn.send(&mut has_call).await,
                };
            match next {
                Ok(Next::Look) => (has_sent, has_call) = (true, false),
                Ok(Next::Wait(until)) => {
                    waits.push((turn, until));
                    continue;
                }
                Err(WriteError::Conflict) => retries.pause().await?,
                Err(WriteError::Unavailable(error)) => return Err(error),
            }
            continue 'reading;
        }
        for (turn, until) in waits {
            turn.wait(until).await?;
        }
        return Ok(());
    }
}

async fn pending(courier: &Courier, lane: &Lane) -> Result<Vec<Stored<Delivery>>, Unavailable> {
    let mut deliveries = outbox::lane(courier.table(), lane).await?;
    deliveries.retain(|stored| stored.item.state == DeliveryState::Pending);
    Ok(deliveries)
}

impl Turn<'_> {
    async fn send(&self, has_call: &mut bool) -> Result<Next, WriteError> {
        match &self.head.item.payload {
            Payload::Message(message) => self.send_message(message, has_call).await,
            Payload::Event { milestone, consent } => self.send_event(milestone.as_str(), consent, None).await,
            Payload::Failure { failed, consent } => {
                self.send_event(DELIVERY_FAILED, consent, Some(failed)).await
            }
            Payload::Webhook(event) => self.send_webhook(event, has_call).await,
        }
    }

    fn noes_behind(&self) -> usize {
        self.behind.iter().filter(|stored| stored.item.is_no()).count()
    }

    /// Stores `delivery` as the head, leased to this courier. A conflict means that another came first.
    async fn lease(&self, mut delivery: Delivery) -> Result<Stored<Delivery>, WriteError> {
        let until = shifted(self.courier.env.now(), LEASE);
        delivery.round.revokes_behind = self.noes_behind();
        let item = Delivery { leased_until: Some(until), due_at: until, times_queued: 0, ..delivery };
        self.courier.table().write(vec![Write::put(&item, Some(self.head.rev))]).await?;
        Ok(Stored { item, rev: self.head.rev + 1 })
    }

    /// Ends a lease with `writes`, unless it was lost meanwhile.
    async fn release(&self, leased: &Stored<Delivery>, writes: Vec<Write>) -> Result<(), Unavailable> {
        let (table, mut retries) = (self.courier.table(), Retries::default());
        while !table.try_write(writes.clone()).await?
            && table.get::<Delivery>(&leased.item.key()).await?.is_some_and(|stored| stored.rev == leased.rev)
        {
            retries.pause().await?;
        }
        Ok(())
    }

    /// Tells the sweeper to leave the lane alone before `until`. No attempt is counted.
    async fn wait(&self, until: Timestamp) -> Result<(), Unavailable> {
        let now = self.courier.env.now();
        let head = (self.head.item.due_at != until).then_some((self.head, until));
        let behind =
            self.behind.iter().copied().filter(|it| it.item.due_at <= until && !it.item.is_leased(now));
        let moves: Vec<_> =
            head.into_iter().chain(behind.map(|it| (it, shifted(until, BEHIND_HEAD)))).collect();
        for (Stored { item, rev }, due_at) in moves {
            let moved = Delivery { due_at, times_queued: 0, ..item.clone() };
            // Whoever changed it meanwhile has set a time of their own.
            self.courier.table().try_write(vec![Write::put(&moved, Some(*rev))]).await?;
        }
        Ok(())
    }
}
