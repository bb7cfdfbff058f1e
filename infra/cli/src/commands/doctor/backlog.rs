//! Work that waits: in the queues, and in the outbox.

use std::collections::BTreeMap;

use eduv_consent_admin::{DeliveryKind, DeliveryView};
use eduv_consent_shared::domain::ClientId;
use eduv_consent_shared::domain::outbox::DeliveryState;
use jiff::{SignedDuration, Timestamp};

use super::finding::{Check, Finding};
use crate::target::{Client, QueueName, Target, with_query};

const LONG_QUEUE: u64 = 1_000;
const LONG_WAIT: SignedDuration = SignedDuration::from_mins(15);

pub async fn queues(target: &Target) -> Vec<Finding> {
    let mut findings = Vec::new();
    for queue in QueueName::ALL {
        let check = Check("queues");
        findings.push(match depths(target, queue).await {
            Ok((waiting, 0)) if waiting < LONG_QUEUE => {
                check.ok(format!("{queue}: {waiting} waiting, no dead letters"))
            }
            Ok((waiting, 0)) => check.warning(
                format!("{queue}: {waiting} waiting"),
                "if this does not fall, see that its reader runs",
            ),
            Ok((waiting, dead)) => check.failed(
                format!("{queue}: {waiting} waiting, dead letters: {dead}"),
                "read them with `eduv-consent dlq list`, mend the cause, and run `dlq replay`",
            ),
            Err(error) => {
                check.failed(error, "see that the stack runs, and that you have its OperatePolicyArn")
            }
        });
    }
    findings
}

async fn depths(target: &Target, queue: QueueName) -> anyhow::Result<(u64, u64)> {
    let queues = target.queues()?;
    Ok((queues.depth(queues.url(queue)?).await?, queues.depth(queues.dead_letter_url(queue)?).await?))
}

/// What has not reached each partner and each webhook.
#[derive(Default)]
pub struct Backlog {
    partners: BTreeMap<ClientId, Owed>,
    webhooks: BTreeMap<String, Owed>,
}

#[derive(Clone, Copy, Default)]
struct Owed {
    failed: u64,
    pending: u64,
    oldest: Option<Timestamp>,
    oldest_revoke: Option<Timestamp>,
}

impl Backlog {
    pub async fn read(management: &Client, partner: Option<&str>) -> anyhow::Result<Self> {
        let mut all = Self::default();
        for state in [DeliveryState::Failed, DeliveryState::Pending] {
            let path = with_query("/deliveries", &[("state", Some(state.as_str())), ("partner", partner)]);
            let count = async |delivery: DeliveryView| {
                match &delivery.webhook {
                    Some(name) => all.webhooks.entry(name.clone()).or_default().count(&delivery),
                    None => all.partners.entry(delivery.partner.clone()).or_default().count(&delivery),
                }
                Ok(())
            };
            management.each(&path, count).await?;
        }
        Ok(all)
    }

    pub fn of(&self, partner: &ClientId, now: Timestamp) -> Finding {
        self.partners.get(partner).copied().unwrap_or_default().judge(Check("deliveries"), now)
    }

    /// One for each webhook that is behind.
    pub fn of_webhooks(&self, now: Timestamp) -> impl Iterator<Item = Finding> {
        self.webhooks.iter().map(move |(name, owed)| {
            let finding = owed.judge(Check("webhooks"), now);
            Finding { detail: format!("{name}: {}", finding.detail), ..finding }
        })
    }
}

impl Owed {
    fn judge(self, check: Check, now: Timestamp) -> Finding {
        let Self { failed, pending, oldest, oldest_revoke } = self;
        let overdue = |time: Option<Timestamp>| {
            time.filter(|time| now.duration_since(*time) > LONG_WAIT).map(|time| time.strftime("%F %R UTC"))
        };
        let detail = format!("{pending} pending, {failed} failed");
        let look = "read the attempts with `eduv-consent deliveries list`";
        if let Some(since) = overdue(oldest_revoke) {
            let fix = format!("tell the partner of the revocation by other means, and {look}");
            check.failed(format!("{detail}; a revoke has waited since {since}"), fix)
        } else if failed > 0 {
            check.failed(detail, format!("{look}, mend the cause, and run `eduv-consent deliveries retry`"))
        } else if let Some(since) = overdue(oldest) {
            check.warning(format!("{detail}; the oldest has waited since {since}"), look)
        } else {
            check.ok(detail)
        }
    }

    fn count(&mut self, delivery: &DeliveryView) {
        if delivery.state == DeliveryState::Failed {
            self.failed += 1;
            return;
        }
        self.pending += 1;
        let earlier = |known: Option<Timestamp>| known.into_iter().chain([delivery.created_at]).min();
        self.oldest = earlier(self.oldest);
        if delivery.kind == DeliveryKind::Revoke {
            self.oldest_revoke = earlier(self.oldest_revoke);
        }
    }
}
