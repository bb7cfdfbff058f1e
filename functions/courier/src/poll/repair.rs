//! Owes a partner our side of a consent again, when its list shows that it lacks that.
//!
//! A repair only ever repeats our own side, and each one for the same state waits longer than the last. So two
//! registers cannot keep each other busy, and neither can a partner that never takes the message in.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::comparison::Gap;
use eduv_consent_shared::domain::outbox::{Channel, Delivery, DeliveryState, Lane, Payload};
use eduv_consent_shared::domain::{Consent, Message};
use eduv_consent_shared::outbox;
use eduv_consent_shared::store::{Stored, Write};
use eduv_consent_shared::time::shifted;
use jiff::{SignedDuration, Timestamp};

use super::Poll;

/// A 202 is a promise: the partner gets this long to show the message in its list.
const TIME_TO_APPLY: SignedDuration = SignedDuration::from_secs(10);
const PAUSE_GROWTH: i32 = 8;
const PAUSE_AFTER_FAILURE: SignedDuration = SignedDuration::from_hours(1);
/// Short of a day, so that every daily comparison sends it.
const LONGEST_PAUSE_FOR_AN_END: SignedDuration = SignedDuration::from_hours(20);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Repair {
    /// The list is older than the partner's knowledge, or the message is still in the outbox.
    UnderWay,
    Withheld,
    Resent,
}

impl Poll<'_> {
    /// `changed_at` is the consent's last change that did not come from this list.
    pub(super) async fn repair(
        &self,
        consent: &Consent,
        gap: Gap,
        changed_at: Timestamp,
        listed_at: Timestamp,
    ) -> Result<Repair, Unavailable> {
        // A vendor who asks for a comparison wants it acted on now.
        let has_waited = |since, pause| {
            shifted(since, if self.run.requested { SignedDuration::ZERO } else { pause }) <= listed_at
        };
        if !has_waited(changed_at, TIME_TO_APPLY) {
            return Ok(Repair::UnderWay);
        }
        let lane = outbox::lane(self.courier.table(), &Lane::of(Channel::Partner, &consent.terms)).await?;
        let sent: Vec<&Delivery> =
            lane.iter().map(|it| &it.item).filter(|it| it.consent_id == consent.terms.id).collect();
        if !sent.iter().all(|delivery| delivery.settled_at.is_some_and(|at| has_waited(at, TIME_TO_APPLY))) {
            return Ok(Repair::UnderWay);
        }
        let last_sent_at = sent.iter().filter_map(|delivery| delivery.settled_at).max().unwrap_or(changed_at);
        let Some(message) =
            gap.remedy(consent).filter(|_| has_waited(last_sent_at, pause(consent, gap, &sent)))
        else {
            return Ok(Repair::Withheld);
        };
        let is_owed = self.owe_again(consent, message, gap == Gap::TooWide, &lane, None).await?;
        Ok(if is_owed { Repair::Resent } else { Repair::Withheld })
    }

    /// Puts `message` at the end of `lane`, in one transaction with `alongside`. `false` after a conflict.
    pub(super) async fn owe_again(
        &self,
        consent: &Consent,
        message: Message,
        narrows: bool,
        lane: &[Stored<Delivery>],
        alongside: Option<Write>,
    ) -> Result<bool, Unavailable> {
        let (position, sequence) =
            lane.last().map_or((0, 0), |last| (last.item.position, last.item.sequence + 1));
        let owed = Delivery::owed(consent, position, Payload::Message(message), &self.invocation.request_id);
        let owed = Delivery { resent: true, narrows, sequence, ..owed }.inserted(self.courier.env.now());
        let is_owed = self
            .courier
            .table()
            .try_write(alongside.into_iter().chain([Write::create(&owed)]).collect())
            .await?;
        if is_owed {
            self.courier.register.nudge(&owed.request_id, owed.lane).await;
        }
        Ok(is_owed)
    }
}

/// How long to wait after the last of the messages `sent`.
fn pause(consent: &Consent, gap: Gap, sent: &[&Delivery]) -> SignedDuration {
    let repairs = sent.iter().filter(|it| it.resent && it.consent_version == consent.version).count();
    let last_failed =
        sent.iter().max_by_key(|it| it.settled_at).is_some_and(|it| it.state == DeliveryState::Failed);
    let first = if last_failed { PAUSE_AFTER_FAILURE } else { TIME_TO_APPLY };
    let pause = first.saturating_mul(PAUSE_GROWTH.saturating_pow(repairs.try_into().unwrap_or(u32::MAX)));
    if matches!(gap, Gap::StillLive | Gap::TooWide) { pause.min(LONGEST_PAUSE_FOR_AN_END) } else { pause }
}
