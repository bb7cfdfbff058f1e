//! Queues a poll of each partner that is due. It starts from the partners, so a new one needs no announcing.

use std::collections::BTreeMap;
use std::sync::Mutex;

use eduv_consent_shared::domain::outbox::Job;
use eduv_consent_shared::domain::{ClientId, Partner};
use eduv_consent_shared::env::Env;
use eduv_consent_shared::outbox::polling::{Interval, PollState, RECORD_EVERY, Setup};
use eduv_consent_shared::settings::SettingError;
use eduv_consent_shared::store::{Range, Rows, Stored, keys};
use eduv_consent_shared::time::shifted;
use eduv_consent_shared::{Unavailable, lock};
use jiff::Timestamp;

use crate::Sweep;

/// They wait for their answers together, so an invocation for all costs little more than for one.
const QUIET_POLLS_PER_JOB: usize = 50;

/// The polls that this process has queued. A new process knows of none, which only makes some polls come early.
pub(crate) struct Queued {
    interval: Interval,
    until: Mutex<BTreeMap<Due, Timestamp>>,
}

/// A partner that is due. With another revision of its registration or its state, it is due anew.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Due {
    partner: ClientId,
    revisions: (u64, Option<u64>),
    is_quiet: bool,
}

impl Queued {
    pub fn new(env: &Env) -> Result<Self, SettingError> {
        Ok(Self { interval: Interval::new(&env.settings)?, until: Mutex::default() })
    }
}

impl Sweep<'_> {
    pub(crate) async fn queue_polls(&self) -> Result<(), Unavailable> {
        let now = self.env.now();
        lock(&self.polls.until).retain(|_, until| now < *until);
        self.each_page(&Range::list(keys::PARTNER_LIST), |page| self.queue_partners(page, now)).await
    }

    async fn queue_partners(
        &self,
        partners: Vec<Stored<Partner>>,
        began: Timestamp,
    ) -> Result<(), Unavailable> {
        let with_api = partners.iter().filter(|it| it.item.consent_api.is_some());
        let keys = with_api.map(|it| PollState::key_of(&it.item.client_id)).collect();
        let states = self.register.table().rows(keys).await?;
        let mut outcome = Ok(());
        let due = partners
            .iter()
            .filter_map(|it| self.due(it, &states).map_err(|error| outcome = Err(error)).ok()?);
        let (quiet, others): (Vec<_>, Vec<_>) = due.partition(|due| due.is_quiet);
        let jobs = others.chunks(1).chain(quiet.chunks(QUIET_POLLS_PER_JOB));
        outcome.and(self.in_turn(jobs.map(|due| self.queue_job(due, began)).collect()).await)
    }

    fn due(&self, partner: &Stored<Partner>, states: &Rows) -> Result<Option<Due>, Unavailable> {
        let Some(setup) = Setup::of(&partner.item) else { return Ok(None) };
        let (id, now) = (&partner.item.client_id, self.env.now());
        let (state, rev) = states.get(&PollState::key_of(id))?.map(|it| (it.item, it.rev)).unzip();
        let state = state.unwrap_or_else(|| PollState::new(id.clone()));
        let is_quiet = state.quiet_since(&setup, self.polls.interval, now).is_some();
        let due = Due { partner: id.clone(), revisions: (partner.rev, rev), is_quiet };
        Ok(Some(due).filter(|due| state.is_due(&setup, now) && !lock(&self.polls.until).contains_key(due)))
    }

    /// The wait counts from the start of the sweep, so that a slow sweep does not make the next one skip a poll.
    async fn queue_job(&self, due: &[Due], began: Timestamp) -> Result<(), Unavailable> {
        let job = match due {
            [only] => Job::Poll(only.partner.clone()),
            _ => Job::PollAll(due.iter().map(|due| due.partner.clone()).collect()),
        };
        self.register.courier().send(&self.invocation.request_id, &job).await?;
        let until = shifted(began, self.polls.interval.until_due().min(RECORD_EVERY));
        lock(&self.polls.until).extend(due.iter().map(|due| (due.clone(), until)));
        Ok(())
    }
}
