//! Sending an event to one of the vendor's receivers.

use std::time::Duration;

use eduv_consent_shared::auth::USER_AGENT;
use eduv_consent_shared::domain::outbox::{Attempt, DeliveryState, Posted};
use eduv_consent_shared::net::NetError;
use eduv_consent_shared::outbox::webhooks::{Webhook, Webhooks};
use eduv_consent_shared::store::{Item, Write, WriteError};
use eduv_consent_shared::telemetry::{self, Metric};
use http::{Request, StatusCode, header};

use super::backoff::{self, Outcome};
use super::ration::{self, Ration};
use super::{Next, Turn};
use crate::{call, remark};

/// The least that Standard Webhooks recommends, which a lease outlasts.
const TIMEOUT: Duration = Duration::from_secs(15);
/// An answer's body means nothing, but an error page must fit for its status to be seen.
const MAX_ANSWER_BYTES: usize = 1 << 20;

impl Turn<'_> {
    /// `has_call` is as for a message: a slow receiver is rationed like a slow partner.
    pub(super) async fn send_webhook(&self, event: &Posted, has_call: &mut bool) -> Result<Next, WriteError> {
        let (env, table, head) = (&self.courier.env, self.courier.table(), &self.head.item);
        let ration_key = Ration::key_of(&head.lane);
        let rows = table.rows(vec![Webhooks::only_key(), ration_key.clone()]).await?;
        let receivers = rows.item::<Webhooks>(&Webhooks::only_key())?.unwrap_or_default().receivers;
        let Some(webhook) = receivers.iter().find(|it| head.webhook() == Some(it.id)) else {
            table.write(vec![Write::delete(head.key(), self.head.rev)]).await?;
            return Ok(Next::Look);
        };
        let ration = rows.get::<Ration>(&ration_key)?;
        if let Some(ration) = &ration {
            *has_call = *has_call || Ration::take(table, &head.lane, ration, env.now()).await?;
            if !*has_call {
                return Ok(Next::Wait(ration::deferred(head, env.now())));
            }
        }

        let leased = self.lease(head.clone()).await?;
        let (attempt, outcome) = self.post(webhook, event).await;
        let (now, http_status, error) = (env.now(), attempt.http_status, attempt.error.clone());
        let is_slow = ration::is_slow(now.duration_since(attempt.at), http_status.is_some());
        Ration::note(table, &head.lane, is_slow, ration.is_some(), now).await;
        let delivery = backoff::after(leased.item.clone(), attempt, outcome, now);
        self.release(&leased, vec![Write::put(&delivery, Some(leased.rev))]).await?;

        let (id, webhook) = (delivery.id(), &webhook.name);
        match delivery.state {
            DeliveryState::Delivered => tracing::info!(delivery = %id, webhook, http_status, "delivered"),
            DeliveryState::Pending => {
                tracing::warn!(delivery = %id, webhook, error, next = %delivery.due_at, "the delivery waits")
            }
            DeliveryState::Failed => {
                tracing::error!(delivery = %id, webhook, error, "the delivery failed");
                telemetry::metric(env, Metric::DeliveriesFailed, 1);
            }
        }
        Ok(Next::Look)
    }

    async fn post(&self, webhook: &Webhook, event: &Posted) -> (Attempt, Outcome) {
        let at = self.courier.env.now();
        let request = Request::post(&webhook.url)
            .header(header::CONTENT_TYPE, "application/json")
            .header(header::USER_AGENT, USER_AGENT);
        let signed = webhook.headers(&event.id, &event.body, at);
        let request = signed.into_iter().fold(request, |request, (name, value)| request.header(name, value));
        let answer = match request.body(event.body.clone().into()) {
            Ok(request) => self.courier.publisher.outbound.send(request, TIMEOUT, MAX_ANSWER_BYTES).await,
            Err(error) => Err(NetError::Io(error.to_string())),
        };
        let http = answer.as_ref().ok().map(http::Response::status);
        let attempt = |error| Attempt { at, http_status: http.map(|it| it.as_u16()), status: None, error };
        match answer {
            Ok(answer) if answer.status().is_success() => (attempt(None), Outcome::Delivered),
            Ok(answer) => {
                let error = Some(format!("HTTP {}", answer.status()));
                let is_gone = answer.status() == StatusCode::GONE;
                let retry_after = call::retry_after(&Ok(answer), self.courier.env.now());
                (attempt(error), if is_gone { Outcome::Refused } else { Outcome::Later { retry_after } })
            }
            Err(error) => (attempt(Some(remark(error))), Outcome::Later { retry_after: None }),
        }
    }
}
