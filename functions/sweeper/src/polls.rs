//! Queues a poll of each partner that is due. It starts from the partners, so a new one needs no announcing.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::outbox::Job;
use eduv_consent_shared::domain::{ClientId, Partner};
use eduv_consent_shared::outbox::polling::{PollState, Setup};
use eduv_consent_shared::store::{Range, Rows, Stored, Write, keys};

use crate::Sweep;

impl Sweep<'_> {
    pub(crate) async fn queue_polls(&self) -> Result<(), Unavailable> {
        self.each_page(&Range::list(keys::PARTNER_LIST), |page| self.queue_partners(page)).await
    }

    async fn queue_partners(&self, partners: Vec<Stored<Partner>>) -> Result<(), Unavailable> {
        let with_api: Vec<(&ClientId, Setup)> =
            partners.iter().filter_map(|it| Some((&it.item.client_id, Setup::of(&it.item)?))).collect();
        let keys = with_api.iter().map(|(partner, _)| PollState::key_of(partner)).collect();
        let states = self.register.table().rows(keys).await?;
        let polls = with_api.iter().map(|(partner, setup)| self.queue_poll(partner, setup, &states));
        self.in_turn(polls.collect()).await
    }

    async fn queue_poll(&self, partner: &ClientId, setup: &Setup, states: &Rows) -> Result<(), Unavailable> {
        let (state, rev) = states.get(&PollState::key_of(partner))?.map(|it| (it.item, it.rev)).unzip();
        let (state, now) = (state.unwrap_or_else(|| PollState::new(partner.clone())), self.env.now());
        if !state.is_due(setup, now) || state.queued_until.is_some_and(|until| now < until) {
            return Ok(());
        }
        self.register.courier().send(&self.invocation.request_id, &Job::Poll(partner.clone())).await?;
        let (until, times_queued) = (self.patience(state.times_queued), state.times_queued.saturating_add(1));
        self.note(Write::put(&PollState { queued_until: Some(until), times_queued, ..state }, rev)).await
    }
}
