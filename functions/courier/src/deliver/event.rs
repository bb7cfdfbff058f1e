//! Publishing the event at the head of a lane, after which it is owed to each webhook that takes it.

use eduv_consent_shared::domain::Consent;
use eduv_consent_shared::domain::outbox::{Attempt, Failed};
use eduv_consent_shared::outbox::webhooks::Webhooks;
use eduv_consent_shared::store::{Item, Write, WriteError};
use eduv_consent_shared::telemetry::{self, Metric};
use futures_util::future::join_all;

use super::backoff::{self, Outcome};
use super::{Next, Turn};
use crate::remark;

/// An event is never given up, so from this try on each one that fails raises the alarm.
const TRIES_BEFORE_ALARM: u32 = 5;

impl Turn<'_> {
    pub(super) async fn send_event(
        &self,
        name: &str,
        consent: &Consent,
        failed: Option<&Failed>,
    ) -> Result<Next, WriteError> {
        let env = &self.courier.env;
        let webhooks = Webhooks::read(self.courier.table()).await?;
        let leased = self.lease(self.head.item.clone()).await?;
        let (at, mut copies) = (env.now(), Vec::new());
        let write = match self.courier.publisher.publish(&leased.item, name, consent, failed).await {
            Ok(event) => {
                let takers = webhooks.iter().filter(|webhook| webhook.takes(&event.event_type));
                copies.extend(takers.map(|webhook| leased.item.for_webhook(webhook.id, event.clone(), at)));
                Write::delete(leased.item.key(), leased.rev)
            }
            Err(error) => {
                tracing::warn!(%error, consent = %consent.terms.id, event = name, "the event waits");
                let attempt = Attempt { at, http_status: None, status: None, error: Some(remark(error)) };
                let outcome = Outcome::Later { retry_after: None };
                let waiting = backoff::after(leased.item.clone(), attempt, outcome, env.now());
                if waiting.round.tries >= TRIES_BEFORE_ALARM {
                    telemetry::metric(env, Metric::DeliveriesFailed, 1);
                }
                Write::put(&waiting, Some(leased.rev))
            }
        };
        self.release(&leased, copies.iter().map(Write::create).chain([write]).collect()).await?;
        join_all(copies.iter().map(|copy| self.courier.register.nudge(&copy.request_id, copy.lane.clone())))
            .await;
        Ok(Next::Look)
    }
}
