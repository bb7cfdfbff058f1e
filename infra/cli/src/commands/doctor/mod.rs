//! `eduv-consent doctor`: checks a stack and its partner links, changes nothing, and says what to fix.
//!
//! It makes its calls from this machine, with the code that the functions use.

mod backlog;
mod concurrency;
mod finding;
mod partner;
mod partner_api;
mod partner_keys;
mod polling;
mod profiles;
mod schools;
mod stack;

use std::process::ExitCode;
use std::time::Duration;

use eduv_consent_shared::auth::{PartnerLines, TokenClient};
use eduv_consent_shared::domain::{Partner, Profiles};
use eduv_consent_shared::env::Env;
use eduv_consent_shared::net::{Answer, Outbound, UrlError};
use eduv_consent_token::revocation::RevocationLists;
use futures_util::StreamExt;
use http::header;
use serde_json::json;

use self::backlog::Backlog;
use self::finding::{Check, Finding, Status};
use super::calling;
use super::keys::vault::Vault;
use super::manage::output;
use crate::target::{Client, Target, TargetArgs};

const PARTNERS_AT_ONCE: usize = 8;
const READ_TIMEOUT: Duration = Duration::from_secs(15);
const MAX_READ_BYTES: usize = 32 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// Check this partner's link alone, beside the stack
    #[arg(long, value_name = "CLIENT_ID")]
    partner: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: TargetArgs,
}

struct Doctor<'a> {
    env: Env,
    vault: Vault<'a>,
    management: Client,
    profiles: Profiles,
    lines: PartnerLines,
    revocations: RevocationLists,
}

/// What the check of one partner needs to know of them all.
struct Register {
    partners: Vec<Partner>,
    tokens: TokenClient,
    backlog: Backlog,
}

pub async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let target = args.target.resolve().await?;
    let findings = Doctor::new(&target)?.examine(args.partner.as_deref()).await?;
    let healthy = findings.iter().all(|finding| finding.status != Status::Failed);
    output::even_if_unread(if args.json {
        output::json(&json!({"healthy": healthy, "findings": findings}))
    } else {
        output::print(&finding::report(&findings))
    })?;
    Ok(if healthy { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl<'a> Doctor<'a> {
    fn new(target: &'a Target) -> anyhow::Result<Self> {
        let vault = Vault::of(target);
        let env = calling::env(&vault)?;
        Ok(Self {
            management: target.client()?,
            profiles: target.optional_output("Profiles").unwrap_or("all").parse()?,
            lines: PartnerLines::new(&env, &vault.secrets)?,
            revocations: RevocationLists::default(),
            vault,
            env,
        })
    }

    async fn examine(&self, only: Option<&str>) -> anyhow::Result<Vec<Finding>> {
        let (mut findings, anchors) = self.stack().await?;
        findings.extend(concurrency::examine(self.vault.target).await);
        findings.extend(backlog::queues(self.vault.target).await);
        let check = Check("management API");
        let register = match self.register(only).await {
            Ok(read) => read,
            Err(error) => {
                let fix = "see that the stack runs, that you have its ManagePolicyArn, and that any --partner exists";
                findings.push(check.failed(error, fix));
                return Ok(findings);
            }
        };
        let is_wanted = |partner: &&Partner| only.is_none_or(|id| partner.client_id.as_str() == id);
        let partners: Vec<_> = register.partners.iter().filter(is_wanted).collect();
        findings.push(check.ok(format!("it answers; partners to check: {}", partners.len())));
        if only.is_none() {
            findings.extend(schools::examine(&self.management).await);
        }
        findings.extend(register.backlog.of_webhooks(self.env.now()));
        let links = partners.into_iter().map(|partner| self.partner(partner, anchors.as_ref(), &register));
        findings.extend(futures_util::stream::iter(links).buffered(PARTNERS_AT_ONCE).concat().await);
        Ok(findings)
    }

    async fn register(&self, only: Option<&str>) -> anyhow::Result<Register> {
        let partners = calling::partners(&self.management).await?;
        only.map(|id| calling::named(&partners, id)).transpose()?;
        let tokens = TokenClient::among(&self.env, &self.vault.secrets, partners.clone())?;
        Ok(Register { partners, tokens, backlog: Backlog::read(&self.management, only).await? })
    }

    /// The harmless read: what has changed since this moment in a list of the Consent API below `base_url`.
    async fn read_list(&self, outbound: &Outbound, base_url: &str, list: &str, token: &str) -> Answer {
        let since = self.env.now().strftime("%FT%TZ");
        let request =
            http::Request::get(format!("{}/consent/{list}?since={since}", base_url.trim_end_matches('/')))
                .header(header::ACCEPT, "application/json")
                .header(header::USER_AGENT, eduv_consent_shared::auth::USER_AGENT)
                .header(header::AUTHORIZATION, format!("Bearer {token}"))
                .body(Default::default());
        outbound.send(request.map_err(|_| UrlError::Malformed)?, READ_TIMEOUT, MAX_READ_BYTES).await
    }
}
