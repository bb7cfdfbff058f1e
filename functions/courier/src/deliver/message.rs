//! Sending the message at the head of a lane, and recording what became of it.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::outbox::{Attempt, Delivery, DeliveryState, Failed, Payload};
use eduv_consent_shared::domain::{
    Consent, ConsentApi, Message, MessageKind, Partner, Refusal, Role, Status, Terms,
};
use eduv_consent_shared::outbox::Unsent;
use eduv_consent_shared::register::{CommitError, Former};
use eduv_consent_shared::store::{Stored, Write, WriteError, keys};
use eduv_consent_shared::telemetry::{self, Metric};
use futures_util::future::try_join;

use super::backoff::{self, Outcome};
use super::ration::{self, Ration};
use super::{BOUNDS, Next, Turn, pending, verdict};
use crate::{call, news};

/// After about three quarters of an hour, a yes that does not arrive gives way to the no behind it, and so do the
/// [`halves`] of an end to what follows it.
const TRIES_BEFORE_GIVING_WAY: u32 = 9;

/// An end as two revokes with one id each, for a partner that refuses the pair: it may know only one of the ids, or hold
/// them in two consents.
fn halves(end: &Message) -> Option<[Message; 2]> {
    let revoke = Message { kind: MessageKind::Revoke, status: Status::Revoked, ..end.clone() };
    (end.status > Status::Accepted && end.provider_id.is_some() && end.consumer_id.is_some())
        .then(|| [Message { consumer_id: None, ..revoke.clone() }, Message { provider_id: None, ..revoke }])
}

/// Whether the partner is up and will not take this half. Its answer to the pair then stands, so that one which allows
/// no empty id holds up nothing.
fn is_turned_down((attempt, outcome): &(Attempt, Outcome)) -> bool {
    let is_objection = |http| verdict::is_final(http, attempt.status, false);
    *outcome == Outcome::Refused || attempt.http_status.is_some_and(is_objection)
}

/// Of two calls for one delivery, the one that leaves more to do.
fn worse([one, other]: [(Attempt, Outcome); 2]) -> (Attempt, Outcome) {
    match (&one.1, &other.1) {
        (Outcome::Delivered, _) | (Outcome::Refused, Outcome::Later { .. }) => other,
        _ => one,
    }
}

impl Turn<'_> {
    /// `has_call` says whether this job has taken a call from the partner's ration and not made it yet.
    pub(super) async fn send_message(&self, owed: &Message, has_call: &mut bool) -> Result<Next, WriteError> {
        let (env, table, head) = (&self.courier.env, self.courier.table(), &self.head.item);
        let partner_key = keys::partner(&head.lane.partner);
        let consent_key = keys::consent(&head.lane.partner, head.lane.api, head.consent_id);
        let ration_key = Ration::key_of(&head.lane);
        let rows = table.rows(vec![partner_key.clone(), consent_key.clone(), ration_key.clone()]).await?;
        let consent: Consent = rows
            .item(&consent_key)?
            .ok_or_else(|| Unavailable(format!("the item {consent_key:?} is missing")))?;
        if consent.terms.our_role == Role::Provider && !head.resent {
            match self.courier.register.overrule_orphans(&consent.terms, head).await {
                Err(CommitError::Unavailable(error)) => return Err(error.into()),
                Err(error) => tracing::error!(%error, "an orphan stays listed"),
                Ok(()) => {}
            }
        }
        let partner = Former::unless(rows.item(&partner_key)?, table, &head.lane.partner, env.now()).await?;
        let address = partner.as_ref().and_then(|partner| Some((partner, partner.consent_api.as_ref()?)));
        let ration = rows.get::<Ration>(&ration_key)?.filter(|_| address.is_some());
        if let Some(ration) = &ration {
            *has_call = *has_call || Ration::take(table, &head.lane, ration, env.now()).await?;
            if !*has_call {
                return Ok(Next::Wait(ration::deferred(head, env.now())));
            }
        }

        let (message, consent_version) = match self.replacement(&consent).await? {
            Some(message) => (message, consent.version),
            // The directory may have changed how the school must be named.
            None => (Message { school: consent.terms.school.clone(), ..owed.clone() }, head.consent_version),
        };
        let payload = Payload::Message(message.clone());
        let mut leased = self.lease(Delivery { payload, consent_version, ..head.clone() }).await?;
        let (attempt, mut outcome) = match address {
            Some((partner, api)) => {
                let put = async |message: &Message| {
                    self.put(partner, api, &leased.item, (message, &consent.terms), ration.is_some()).await
                };
                let whole = put(&message).await?;
                match halves(&message).filter(|_| verdict::refuses_an_id(whole.0.status)) {
                    Some([one, other]) => {
                        let (one, other) = try_join(put(&one), put(&other)).await?;
                        let is_last_try = head.round.tries >= TRIES_BEFORE_GIVING_WAY;
                        let counts = |half: &(_, _)| {
                            half.1 == Outcome::Delivered || !(is_last_try || is_turned_down(half))
                        };
                        worse([one, other].map(|half| if counts(&half) { half } else { whole.clone() }))
                    }
                    None => whole,
                }
            }
            None => {
                let error = Some("the partner is no longer registered with a consentApi".to_owned());
                (Attempt { at: env.now(), http_status: None, status: None, error }, Outcome::Refused)
            }
        };
        // The no says all that this message did. An outage is waited out, so that both then arrive in order.
        let is_stuck = attempt.http_status.is_some_and(verdict::is_about_the_message)
            || head.round.tries >= TRIES_BEFORE_GIVING_WAY;
        if matches!(outcome, Outcome::Later { .. }) && is_stuck && self.noes_behind() > 0 {
            outcome = Outcome::Refused;
        }
        // A partner that has polled fewer scopes calls the older message's id used. Then the newer state will do.
        if leased.item.is_outgrown(&consent) && verdict::is_code(attempt.status, Refusal::IdAlreadyUsed) {
            (leased.item.resent, outcome) = (true, Outcome::Later { retry_after: None });
        }
        let unsent = Unsent::of(&leased.item, env.now()).filter(|_| address.is_none());
        self.record(&leased, message.kind, &consent, attempt, outcome, unsent).await?;
        Ok(Next::Look)
    }

    async fn replacement(&self, consent: &Consent) -> Result<Option<Message>, Unavailable> {
        let head = &self.head.item;
        // An end that follows was stored with the consent just read.
        let lane =
            if head.is_overtaken(consent) { pending(self.courier, &head.lane).await? } else { Vec::new() };
        Ok(head.replacement(consent, lane.iter().map(|stored| &stored.item)))
    }

    async fn put(
        &self,
        partner: &Partner,
        api: &ConsentApi,
        delivery: &Delivery,
        (message, terms): (&Message, &Terms),
        is_rationed: bool,
    ) -> Result<(Attempt, Outcome), Unavailable> {
        let (env, table) = (&self.courier.env, self.courier.table());
        let (url, body, at) = (call::url(api, message.kind.path()), news::body(message, terms)?, env.now());
        let reply = self.courier.caller.call(partner, &url, Some(body), BOUNDS).await;
        let now = env.now();
        let is_slow = ration::is_slow(now.duration_since(at), reply.is_ok());
        Ration::note(table, &delivery.lane, is_slow, is_rationed, now).await;
        Ok(verdict::judge(message, delivery.is_no(), &reply, at, now))
    }

    /// Stores the attempt. A failure and its event for the vendor are one transaction.
    async fn record(
        &self,
        leased: &Stored<Delivery>,
        kind: MessageKind,
        consent: &Consent,
        attempt: Attempt,
        outcome: Outcome,
        unsent: Option<Unsent>,
    ) -> Result<(), Unavailable> {
        let (env, now) = (&self.courier.env, self.courier.env.now());
        let delivery = backoff::after(leased.item.clone(), attempt.clone(), outcome, now);
        let (id, partner, http_status, status) =
            (delivery.id(), &delivery.lane.partner, attempt.http_status, attempt.status);
        // The text of an answer stays out of the log.
        let error = attempt.error.clone().filter(|_| http_status.is_none());
        let event = (delivery.state == DeliveryState::Failed).then(|| {
            let failed = Failed { id, kind, attempt_count: delivery.attempt_count, last_attempt: attempt };
            let payload = Payload::Failure { failed, consent: consent.clone().into() };
            Delivery::owed(consent, delivery.position, payload, &delivery.request_id).inserted(now)
        });
        let writes = [
            Some(Write::put(&delivery, Some(leased.rev))),
            event.as_ref().map(Write::create),
            unsent.as_ref().map(Write::create),
        ];
        self.release(leased, writes.into_iter().flatten().collect()).await?;
        match delivery.state {
            DeliveryState::Delivered => {
                tracing::info!(delivery = %id, %partner, %kind, http_status, status, "delivered");
                telemetry::metric(env, Metric::DeliveriesMade, 1);
            }
            DeliveryState::Pending => {
                let next = delivery.due_at;
                tracing::warn!(delivery = %id, %partner, %kind, http_status, status, error, %next, "the delivery waits");
            }
            DeliveryState::Failed => {
                tracing::error!(delivery = %id, %partner, %kind, http_status, status, error, "the delivery failed");
                telemetry::metric(env, Metric::DeliveriesFailed, 1);
            }
        }
        if let Some(event) = event {
            self.courier.register.nudge(&event.request_id, event.lane).await;
        }
        Ok(())
    }
}
