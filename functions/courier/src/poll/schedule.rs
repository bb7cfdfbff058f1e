//! The stored state of a partner's polling, while one courier is at it.
//!
//! A poll that is expected to find no news starts without the lease, and takes it only if it lasts. The lease only
//! saves double work: taking a record in twice changes nothing.

use std::collections::BTreeMap;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{ClientId, Mode, Partner, Role, Service};
use eduv_consent_shared::outbox::PollReport;
use eduv_consent_shared::outbox::polling::{
    Comparison, Lease, List, Place, PollState, RECORD_EVERY, Run, Setup,
};
use eduv_consent_shared::store::Write;
use eduv_consent_shared::telemetry::{self, Metric};
use eduv_consent_shared::time::shifted;
use jiff::{SignedDuration, Timestamp};
use uuid::Uuid;

use crate::Courier;

const RENEW_EVERY: SignedDuration = SignedDuration::from_secs(15);
/// Outlasts a fetch that starts just before a renewal was due.
const LEASE: SignedDuration = SignedDuration::from_secs(65);
const COMPARE_EVERY: SignedDuration = SignedDuration::from_hours(24);
/// Until then changes are still polled, which may well work where the whole list does not.
const COMPARE_AGAIN_AFTER_FAILURE: SignedDuration = SignedDuration::from_mins(10);

pub struct Schedule<'a> {
    courier: &'a Courier,
    partner: &'a ClientId,
    holder: Uuid,
    renewed_at: Timestamp,
    /// While this poll has no lease: the start of the last one that was recorded.
    quiet_since: Option<Timestamp>,
    cursors: BTreeMap<List, Timestamp>,
    pub retry_after: Option<Timestamp>,
}

impl<'a> Schedule<'a> {
    /// Starts a run or resumes one. `None` if no poll is due, or another courier is at it.
    pub async fn begin(
        courier: &'a Courier,
        partner: &'a Partner,
    ) -> Result<Option<(Self, Run)>, Unavailable> {
        let Some(setup) = Setup::of(partner) else { return Ok(None) };
        let (now, holder) = (courier.env.now(), courier.env.uuid());
        let (table, partner) = (courier.table(), &partner.client_id);
        let read = table.item::<PollState>(&PollState::key_of(partner)).await?;
        let quiet_since =
            read.as_ref().and_then(|state| state.quiet_since(&setup, courier.poll_interval, now));
        let lease = Some(Lease { holder, until: shifted(now, LEASE) });
        let take = |state: PollState| match state.is_due(&setup, now) {
            true => Some(PollState { lease, ..started(state, &setup, holder, now) }),
            // The write may have succeeded and lost its answer.
            false => Some(state).filter(|state| state.lease == lease),
        };
        let state = match quiet_since {
            Some(_) => read.and_then(take),
            None => PollState::update(table, partner, take).await?,
        };
        let Some(PollState { cursors, run: Some(run), .. }) = state else { return Ok(None) };
        let schedule =
            Self { courier, partner, holder, renewed_at: now, quiet_since, cursors, retry_after: None };
        Ok(Some((schedule, run)))
    }

    pub fn cursor(&self, list: List) -> Option<Timestamp> {
        self.cursors.get(&list).copied()
    }

    pub fn has_read(&mut self, list: List, started_at: Timestamp) {
        self.cursors.insert(list, started_at);
    }

    pub fn needs_renewal(&self) -> bool {
        self.courier.env.now().duration_since(self.renewed_at) >= RENEW_EVERY
    }

    /// Stores the run's place, and says whether the lease is still ours.
    pub async fn renew(&mut self, run: &Run) -> Result<bool, Unavailable> {
        self.renewed_at = self.courier.env.now();
        let lease = Some(Lease { holder: self.holder, until: shifted(self.renewed_at, LEASE) });
        let is_ours = self.store(|state| PollState { lease, run: Some(run.clone()), ..state }).await?;
        self.quiet_since = None;
        Ok(is_ours)
    }

    /// Leaves the run for the next sweep to resume.
    pub async fn suspend(&self, run: &Run) -> Result<(), Unavailable> {
        tracing::info!(partner = %self.partner, records = run.report.records, "the poll goes on after the next sweep");
        self.store(|state| PollState { lease: None, run: Some(run.clone()), ..state }).await.map(drop)
    }

    pub async fn finish(&self, run: Run) -> Result<(), Unavailable> {
        let now = self.courier.env.now();
        let report = PollReport { finished_at: Some(now), ..run.report };
        // Unrecorded, the partner stays due, and the next poll reaches back as far as this one did.
        let is_recent = |recorded| now.duration_since(recorded) < RECORD_EVERY;
        if report.is_quiet() && !report.full && self.quiet_since.is_some_and(is_recent) {
            return Ok(());
        }
        if report.full {
            self.keep_comparison(&report).await?;
        }
        let due_at = shifted(report.started_at, self.courier.poll_interval.until_due());
        let until_comparison =
            if report.error.is_some() { COMPARE_AGAIN_AFTER_FAILURE } else { COMPARE_EVERY };
        let finished = |state: PollState| PollState {
            due_at: due_at.max(self.retry_after.unwrap_or(due_at)),
            comparison_due_at: if report.full {
                shifted(now, until_comparison)
            } else {
                state.comparison_due_at
            },
            lease: None,
            run: None,
            last_poll: Some(report.clone()),
            ..state
        };
        self.store(finished).await?;
        self.tell(&report);
        Ok(())
    }

    async fn store(&self, change: impl Fn(PollState) -> PollState) -> Result<bool, Unavailable> {
        let if_ours = |state: PollState| {
            let is_ours = match (state.lease, &state.run, &state.last_poll) {
                (Some(lease), ..) => lease.holder == self.holder,
                (None, None, Some(last)) => self.quiet_since == Some(last.started_at),
                _ => false,
            };
            is_ours.then(|| change(PollState { cursors: self.cursors.clone(), ..state }))
        };
        Ok(PollState::update(self.courier.table(), self.partner, if_ours).await?.is_some())
    }

    async fn keep_comparison(&self, report: &PollReport) -> Result<(), Unavailable> {
        let table = self.courier.table();
        let rev = table.get::<Comparison>(&Comparison::key_of(self.partner)).await?.map(|stored| stored.rev);
        let comparison = Comparison { partner: self.partner.clone(), report: report.clone() };
        table.try_write(vec![Write::put(&comparison, rev)]).await.map(drop)
    }

    /// The report's texts may quote the partner's answer, so the log gets its numbers alone.
    fn tell(&self, report: &PollReport) {
        let (env, partner) = (&self.courier.env, self.partner);
        let PollReport { full, records, applied, resent, finding_count: findings, .. } = *report;
        if report.error.is_some() {
            tracing::warn!(%partner, full, records, "the poll failed; the partner's sync status says why");
            telemetry::metric(env, Metric::PollsFailed, 1);
        }
        if report.misunderstood > 0 {
            tracing::error!(%partner, records = report.misunderstood, "records about live consents are not understood");
            telemetry::metric(env, Metric::RecordsMisunderstood, report.misunderstood);
        }
        if findings > 0 {
            tracing::warn!(%partner, full, records, applied, resent, findings, "the poll has findings");
            telemetry::metric(env, Metric::PollFindings, findings);
        } else if report.error.is_none() && (full || applied > 0) {
            tracing::info!(%partner, full, records, applied, "polled");
        }
    }
}

/// `state` with a run: the one that it has, or a new one.
fn started(mut state: PollState, setup: &Setup, id: Uuid, now: Timestamp) -> PollState {
    if state.setup.as_ref() != Some(setup) {
        state = PollState { setup: Some(setup.clone()), cursors: BTreeMap::new(), run: None, ..state };
    }
    if state.run.is_some() {
        return state;
    }
    let requested = state.sync_requested;
    let full = requested || state.comparison_due_at <= now || !state.cursors.contains_key(&List::Statuses);
    let receives = |service: &Service| service.our_role == Role::Provider && service.mode == Mode::Push;
    let lists = if setup.services.iter().any(receives) { List::ALL.to_vec() } else { vec![List::Statuses] };
    let run = Run { id, requested, lists, place: Place::default(), report: PollReport::new(now, full) };
    PollState { run: Some(run), sync_requested: false, ..state }
}
