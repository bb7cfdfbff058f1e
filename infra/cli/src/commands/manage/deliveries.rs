//! `eduv-consent deliveries`.

use std::process::ExitCode;

use anyhow::Context;
use eduv_consent_admin::DeliveryView;
use eduv_consent_shared::domain::outbox::DeliveryState;
use eduv_consent_shared::outbox::webhooks::TYPE_PREFIX;
use serde_json::json;

use super::Session;
use super::output::{self, Tabular, or_blank, time};
use crate::target::{encode, with_query};

#[derive(clap::Subcommand)]
pub enum Action {
    /// List the messages to partners and the events for webhooks: failed, then pending, then delivered
    List {
        /// pending, delivered or failed
        #[arg(long)]
        state: Option<DeliveryState>,
        #[command(flatten)]
        to: Receiver,
    },
    /// Try deliveries again now
    Retry {
        #[arg(required_unless_present = "failed", conflicts_with_all = ["failed", "partner", "webhook"])]
        ids: Vec<String>,
        /// Every failed one
        #[arg(long)]
        failed: bool,
        #[command(flatten)]
        to: Receiver,
    },
}

#[derive(clap::Args)]
pub struct Receiver {
    /// Only the messages to the partner with this client id
    #[arg(long)]
    partner: Option<String>,
    /// Only the events for the webhook of this name
    #[arg(long, conflicts_with = "partner")]
    webhook: Option<String>,
}

pub(super) async fn run(
    Session { client, output, .. }: &Session,
    action: Action,
) -> anyhow::Result<ExitCode> {
    let list = |state: Option<DeliveryState>, to: Receiver| {
        with_query(
            "/deliveries",
            &[
                ("state", state.map(DeliveryState::as_str)),
                ("partner", to.partner.as_deref()),
                ("webhook", to.webhook.as_deref()),
            ],
        )
    };
    match action {
        Action::List { state, to } => output.list::<DeliveryView>(client, &list(state, to)).await?,
        Action::Retry { mut ids, failed, to } => {
            if failed {
                let found: Vec<DeliveryView> = client.list(&list(Some(DeliveryState::Failed), to)).await?;
                ids.extend(found.into_iter().map(|delivery| delivery.id));
            }
            let mut retried: Vec<DeliveryView> = Vec::new();
            for id in output::progress("Retrying", Some(ids.len() as u64)).wrap_iter(ids.iter()) {
                let delivery = client.post(&format!("/deliveries/{}/retry", encode(id)), &json!({})).await;
                retried.push(
                    delivery.with_context(|| format!("stopped at {id}, after {} others", retried.len()))?,
                );
            }
            output.rows(&retried)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

impl Tabular for DeliveryView {
    const HEADINGS: &'static [&'static str] =
        &["ID", "STATE", "KIND", "PARTNER", "SCHOOL", "API", "TRIES", "NEXT TRY", "LAST ERROR"];

    fn cells(&self) -> Vec<String> {
        let Self { id, state, kind, partner, school, api, attempt_count, .. } = self;
        let kind = match self.webhook.as_ref().zip(self.event_type.as_ref()) {
            Some((webhook, event)) => format!("{}>{webhook}", event.trim_start_matches(TYPE_PREFIX)),
            None => kind.to_string(),
        };
        let next = or_blank(self.next_attempt_at.map(time));
        let error = or_blank(self.attempts.last().and_then(|attempt| attempt.error.as_ref()));
        output::texts(&[id, state, &kind, partner, school, api, attempt_count, &next, &error])
    }
}
