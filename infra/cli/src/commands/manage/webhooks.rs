//! `eduv-consent webhooks`.

use std::process::ExitCode;

use eduv_consent_admin::WebhookView;
use jiff::SignedDuration;
use serde_json::json;

use super::Session;
use super::output::{Tabular, or_blank, time};
use crate::commands::keys::duration;
use crate::target::encode;

#[derive(clap::Subcommand)]
pub enum Action {
    /// Register a receiver of events, or change it. The first time, this prints its secret
    Put {
        name: String,
        /// Where each event is posted
        url: String,
        /// Only events of this type, such as eduv.consent.ended. May be repeated [default: all]
        #[arg(long = "type", value_name = "TYPE", value_delimiter = ',')]
        types: Vec<String>,
    },
    /// List the receivers
    List,
    /// Print a new secret for a receiver
    Rotate {
        name: String,
        /// How long the old secret signs too, such as 0s, 12h or 7d
        #[arg(long, value_name = "TIME", default_value = "24h", value_parser = duration)]
        overlap: SignedDuration,
    },
    /// Delete a receiver, and the events that wait for it
    Delete { name: String },
}

pub(super) async fn run(
    Session { client, output, .. }: &Session,
    action: Action,
) -> anyhow::Result<ExitCode> {
    let path = |name: &str| format!("/webhooks/{}", encode(name));
    let show = |webhook: WebhookView| {
        let [name, url, types, overlap] = cells(&webhook);
        let secret = or_blank(webhook.secret.as_ref());
        output.fields(
            &webhook,
            &[
                ("Name", name),
                ("URL", url),
                ("Types", types),
                ("Secret", secret),
                ("Old secret until", overlap),
            ],
        )
    };
    match action {
        Action::Put { name, url, types } => {
            let types = Some(types).filter(|types| !types.is_empty());
            show(client.put(&path(&name), &json!({"url": url, "types": types})).await?)?;
        }
        Action::List => output.list::<WebhookView>(client, "/webhooks").await?,
        Action::Rotate { name, overlap } => {
            show(
                client
                    .post(&format!("{}/rotate", path(&name)), &json!({"overlapSeconds": overlap.as_secs()}))
                    .await?,
            )?;
        }
        Action::Delete { name } => {
            client.delete(&path(&name)).await?;
            output.say(&json!({"deleted": name}), format!("deleted {name}"))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn cells(webhook: &WebhookView) -> [String; 4] {
    let types = webhook.types.as_ref().map_or("all".to_owned(), |types| types.join(", "));
    [webhook.name.clone(), webhook.url.clone(), types, or_blank(webhook.overlap_until.map(time))]
}

impl Tabular for WebhookView {
    const HEADINGS: &'static [&'static str] = &["NAME", "URL", "TYPES", "OLD SECRET UNTIL"];

    fn cells(&self) -> Vec<String> {
        cells(self).into()
    }
}
