//! `eduv-consent conform`: plays our side of each agreed service against a partner's test environment.
//!
//! The messages go from this machine, under the stack's keys but past its register, and with ids that its polls
//! never take in. So no check allows data to be shared because of a trial.

mod heard;
mod ledger;
mod line;
mod plan;
mod play;
mod report;
mod rules;
mod trial;

use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, ensure};
use eduv_consent_shared::auth::TokenClient;
use eduv_consent_shared::domain::{Api, IdType, SchoolKey, Service};
use eduv_consent_shared::time::shifted;
use jiff::{SignedDuration, Timestamp};

use self::ledger::Ledger;
use self::line::Line;
use self::play::Play;
use self::report::Report;
use super::keys::vault::Vault;
use super::manage::output;
use super::{calling, signals};
use crate::target::{Client, TargetArgs};

/// How far lists are read back before the run, as a poll would.
const OVERLAP: SignedDuration = SignedDuration::from_mins(5);

#[derive(clap::Args)]
pub struct Args {
    /// The partner, registered with the consentApi of its test environment
    #[arg(long, value_name = "CLIENT_ID")]
    partner: String,
    /// A school that the partner knows, without live consents: a master id, or TYPE:value
    #[arg(long, value_name = "KEY")]
    school: SchoolKey,
    /// Try only this service; may repeat
    #[arg(long = "api", value_name = "API", value_delimiter = ',')]
    apis: Vec<Api>,
    /// How long the partner may take to list what it has taken
    #[arg(long, value_name = "SECONDS", default_value_t = 15)]
    wait: u16,
    /// How long someone at the partner has to accept a request for pushed data, so that it can be confirmed
    #[arg(long, value_name = "SECONDS", default_value_t = 0)]
    await_decision: u16,
    /// Do not ask before writing
    #[arg(long, short)]
    yes: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: TargetArgs,
}

pub async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let is_in_standard = args.school.id_type() != Some(IdType::Location);
    ensure!(
        is_in_standard,
        "the standard has no V_ID; name the school by its master id or another identifier"
    );
    let target = args.target.resolve().await?;
    let (vault, management) = (Vault::of(&target), target.client()?);
    let partners = calling::partners(&management).await?;
    let partner = calling::named(&partners, &args.partner)?.clone();
    let api =
        partner.consent_api.as_ref().context("the partner has no consentApi, so there is nothing to call")?;
    let line = Line {
        base_url: api.base_url.clone(),
        tokens: TokenClient::among(&calling::env(&vault)?, &vault.secrets, partners)?,
        patience: Duration::from_secs(args.wait.into()),
        partner,
    };
    let report = try_partner(&args, &line, &management).await?;
    output::even_if_unread(if args.json {
        output::json(&report.json())
    } else {
        output::print(&report.text())
    })?;
    Ok(if report.has_passed() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn chosen<'a>(line: &'a Line, apis: &[Api]) -> anyhow::Result<Vec<&'a Service>> {
    for api in apis {
        line.partner.service(*api).with_context(|| format!("{api} is not agreed with the partner"))?;
    }
    ensure!(!line.partner.services.is_empty(), "no service is agreed with the partner");
    Ok(line.partner.services.iter().filter(|it| apis.is_empty() || apis.contains(&it.api)).collect())
}

async fn try_partner(args: &Args, line: &Line, management: &Client) -> anyhow::Result<Report> {
    let (school, services) = (&args.school, chosen(line, &args.apis)?);
    let mut report =
        Report::new(line.partner.client_id.clone(), line.base_url.clone(), school.clone(), Timestamp::now());
    let Some(their_time) = plan::knock(line, school, &mut report).await else { return Ok(report) };
    let services = plan::free(line, management, &services, school, &mut report).await?;
    if services.is_empty() {
        return Ok(report);
    }
    plan::describe(line, &services, school);
    let services = match args.yes {
        true => services,
        false => {
            plan::ask()?;
            // The question may have stood for long.
            plan::free(line, management, &services, school, &mut report).await?
        }
    };

    let mut ledger = Ledger::new(shifted(their_time, -OVERLAP));
    let decision_time = Duration::from_secs(args.await_decision.into());
    let mut play = Play { line, report: &mut report, ledger: &mut ledger, school, decision_time };
    let played = unless_stopped(async {
        for service in &services {
            play.service(service, &services).await?;
        }
        anyhow::Ok(())
    })
    .await?;
    report.interrupted = played.is_none();
    output::note("Ending what is left");
    let ended = unless_stopped(ledger.end_all(line, &mut report)).await?;
    report.interrupted |= ended.is_none();
    report.consents = ledger.written();
    played.transpose()?;
    Ok(report)
}

/// `None` after Ctrl-C, or when the terminal closes.
async fn unless_stopped<T>(work: impl Future<Output = T>) -> std::io::Result<Option<T>> {
    let (stop, hang_up) = (signals::stop()?, signals::hang_up()?);
    Ok(tokio::select! {
        done = work => Some(done),
        () = stop => None,
        () = hang_up => None,
    })
}
