//! `eduv-consent partners`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use eduv_consent_admin::{EndingProgress, OrphanView, PartnerBody};
use eduv_consent_shared::outbox::{PollReport, PollStatus};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::import::text::{Limits, Text};
use super::output::{self, Tabular, or_blank};
use super::{Session, Why};
use crate::target::{Client, encode};

/// Room for thousands of partners.
const LIMITS: Limits = Limits { file_bytes: 8 << 20, line_bytes: 8 << 20 };

#[derive(clap::Subcommand)]
pub enum Action {
    /// List the partners
    List,
    /// Show a partner
    #[command(alias = "show")]
    Get { client_id: String },
    /// Register a partner, or replace its registration
    #[command(alias = "add")]
    Put {
        client_id: String,
        /// The partner's JSON, or - for standard input
        file: PathBuf,
    },
    /// Register each partner in a JSON list, such as `export` writes
    Import { file: PathBuf },
    /// Withdraw all of a partner's services and revoke all of its consents; safe to run again
    Part {
        client_id: String,
        #[command(flatten)]
        why: Why,
    },
    /// List the consents that only the partner still has, as after a restore
    Orphans {
        client_id: String,
        /// Revoke them all. Import your register first, if you have one
        #[arg(long)]
        end: bool,
        #[command(flatten)]
        why: Why,
    },
    /// Delete a partner that has no live consents
    Delete { client_id: String },
    /// Compare all consents with the partner's lists now
    Sync {
        client_id: String,
        /// Start nothing: print what the latest poll and comparison found, as JSON
        #[arg(long)]
        status: bool,
        /// Wait until the comparison is done, and print what it found
        #[arg(long, conflicts_with = "status")]
        wait: bool,
    },
}

pub(super) async fn run(
    Session { client, output, .. }: &Session,
    action: Action,
) -> anyhow::Result<ExitCode> {
    let path = |client_id: &str| format!("/partners/{}", encode(client_id));
    match action {
        Action::List => output.list::<PartnerBody>(client, "/partners").await,
        Action::Get { client_id } => {
            let partner = client.get(&path(&client_id)).await?;
            output.fields(&partner, &fields(&partner))
        }
        Action::Put { client_id, file } => {
            let partner = client.put(&path(&client_id), &read::<Value>(&file)?).await?;
            output.fields(&partner, &fields(&partner))
        }
        Action::Import { file } => {
            let mut stored: Vec<PartnerBody> = Vec::new();
            for partner in read::<Vec<Value>>(&file)? {
                let stopped =
                    || format!("stopped at partner {}; those before it are stored", stored.len() + 1);
                let client_id =
                    partner["clientId"].as_str().context("it has no clientId").with_context(stopped)?;
                stored.push(client.put(&path(client_id), &partner).await.with_context(stopped)?);
            }
            output.rows(&stored)
        }
        Action::Part { client_id, why } => {
            let ended = end_all(client, &(path(&client_id) + "/part"), &why).await?;
            let advice = "It can be deleted now; it will still be told.";
            output
                .say(&json!({"ended": ended}), format!("Parted with {client_id}: {ended} revoked. {advice}"))
        }
        Action::Orphans { client_id, end: false, .. } => {
            output.list::<OrphanView>(client, &(path(&client_id) + "/orphans")).await
        }
        Action::Orphans { client_id, end: true, why } => {
            let ended = end_all(client, &(path(&client_id) + "/orphans/end"), &why).await?;
            output.say(&json!({"ended": ended}), format!("Orphans revoked: {ended}."))
        }
        Action::Delete { client_id } => {
            client.delete(&path(&client_id)).await?;
            output.say(&json!({"deleted": client_id}), format!("Deleted {client_id}."))
        }
        Action::Sync { client_id, status: true, .. } => {
            let status = client.get(&(path(&client_id) + "/sync")).await?;
            output.fields(&status, &poll_fields(&status))
        }
        Action::Sync { client_id, wait: true, .. } => {
            let status = compare(client, &(path(&client_id) + "/sync")).await?;
            output.fields(&status, &poll_fields(&status))
        }
        Action::Sync { client_id, .. } => {
            let status: PollStatus = client.post(&(path(&client_id) + "/sync"), &json!({})).await?;
            output.say(&status, "The comparison will run. Add --status to see what it finds.")
        }
    }?;
    Ok(ExitCode::SUCCESS)
}

/// Asks for a comparison, and waits for its end.
async fn compare(client: &Client, path: &str) -> anyhow::Result<PollStatus> {
    let (bar, before) =
        (output::progress("Comparing", None), client.get::<PollStatus>(path).await?.last_comparison);
    let mut status: PollStatus = client.post(path, &json!({})).await?;
    loop {
        if let Some(report) = status.last_comparison.as_ref().filter(|it| before.as_ref() != Some(it)) {
            report
                .error
                .as_ref()
                .map_or(Ok(()), |error| Err(anyhow::anyhow!("the comparison failed: {error}")))?;
            if !status.sync_requested && status.running.is_none() {
                return Ok(status);
            }
        }
        bar.set_position(status.running.as_ref().map_or(0, |run| run.records));
        tokio::time::sleep(std::time::Duration::from_millis(500)).await;
        status = client.get(path).await?;
    }
}

/// Calls `path` until it has ended all that it is to end, and gives how many that was.
async fn end_all(client: &Client, path: &str, why: &Why) -> anyhow::Result<u64> {
    let (bar, mut cursor, mut ended) = (output::progress("Revoking", None), None, 0);
    loop {
        let body = json!({"actor": why.actor.name(), "reason": why.reason, "cursor": cursor});
        let stopped = || format!("stopped after {ended} were revoked; run it again to finish");
        let progress: EndingProgress = client.post(path, &body).await.with_context(stopped)?;
        (ended, cursor) = (ended + progress.ended, progress.next);
        if cursor.is_none() {
            return Ok(ended);
        }
        bar.set_position(ended);
        if bar.is_hidden() {
            output::note(format!("{ended} revoked so far."));
        }
    }
}

fn read<T: DeserializeOwned>(file: &Path) -> anyhow::Result<T> {
    let read = || {
        let text = Text::read(file, Some(encoding_rs::UTF_8), LIMITS)?;
        anyhow::ensure!(!text.is_malformed, "is not UTF-8 or UTF-16; save it as UTF-8");
        serde_json::from_reader(text.reader()?).context("is not the JSON that is expected")
    };
    read().with_context(|| file.display().to_string())
}

fn fields(partner: &PartnerBody) -> Vec<(&'static str, String)> {
    let api = partner.consent_api.as_ref();
    let mut fields = vec![
        ("Client id", or_blank(partner.client_id.as_ref())),
        ("Name", partner.name.clone()),
        ("Component", or_blank(partner.component.as_ref())),
        ("Bundle", or_blank(partner.bundle.unwrap_or_default().then_some("yes"))),
        ("Keys", or_blank(partner.jwks_uri.as_ref())),
        ("OIN", or_blank(partner.oin.as_ref())),
        ("Consent API", or_blank(api.map(|api| &api.base_url))),
        ("Token URL", or_blank(api.map(|api| &api.token_url))),
        ("Our client id", or_blank(api.map(|api| &api.client_id))),
    ];
    fields.extend(partner.services.iter().map(|it| {
        let asks = if it.ask_school == Some(true) { ", asks the school" } else { "" };
        (it.api.as_str(), format!("we are {}, {}{asks}: {}", it.our_role, or_blank(it.mode), it.scopes))
    }));
    fields
}

fn poll_fields(status: &PollStatus) -> Vec<(&'static str, String)> {
    let mut fields =
        vec![("Comparison asked for", if status.sync_requested { "yes" } else { "no" }.to_owned())];
    for (title, report) in [
        ("Under way", &status.running),
        ("Last poll", &status.last_poll),
        ("Last comparison", &status.last_comparison),
    ] {
        let Some(report @ PollReport { records, applied, resent, finding_count, .. }) = report else {
            fields.push((title, "none".to_owned()));
            continue;
        };
        let counts =
            format!("{records} read, {applied} applied, {resent} sent again, {finding_count} to look at");
        fields.push((title, format!("{}: {counts}", output::time(report.started_at))));
        fields.extend(report.error.clone().map(|error| ("  failed", error)));
        fields.extend(report.findings.iter().map(|it| {
            let their_id = it.provider_reference_id.as_ref().or(it.consumer_reference_id.as_ref());
            let id = it.consent_id.map_or_else(|| or_blank(their_id), |id| id.to_string());
            ("", format!("{} {id}: {}", it.kind, it.detail))
        }));
    }
    fields
}

impl Tabular for PartnerBody {
    const HEADINGS: &'static [&'static str] = &["CLIENT ID", "NAME", "SERVICES", "CONSENT API"];

    fn cells(&self) -> Vec<String> {
        vec![
            or_blank(self.client_id.as_ref()),
            self.name.clone(),
            self.services.iter().map(|service| service.api.as_str()).collect::<Vec<_>>().join(", "),
            or_blank(self.consent_api.as_ref().map(|api| &api.base_url)),
        ]
    }
}

impl Tabular for OrphanView {
    const HEADINGS: &'static [&'static str] = &["PROVIDER REFERENCE", "SCHOOL", "API", "SCOPES", "FOUND"];

    fn cells(&self) -> Vec<String> {
        let Self { provider_reference_id, school_key, api, scopes, found_at, .. } = self;
        output::texts(&[provider_reference_id, school_key, api, scopes, &output::time(*found_at)])
    }
}
