//! `demo`: two local stacks take a pull and a push consent from request to revocation, and the guard
//! allows, filters and refuses a request as the first of them stands.
//!
//! Each is only ever told something through its own management API. All else travels between them over HTTP,
//! with tokens from each other's token endpoint.

mod guarded;

use std::io::Write;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use eduv_consent_shared::domain::{Api, Scope, Scopes, State};
use eduv_consent_shared::management::ConsentView;
use http::Method;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::time::{Instant, sleep};

use self::guarded::GuardedApi;
use crate::local::{Options, Stack};

const SCHOOL: &str = "104A158";
const ACTOR: &str = "beheerder@school.example";
/// Room for a few retries on a busy machine.
const PATIENCE: Duration = Duration::from_secs(45);
const LOOK_EVERY: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
pub struct Args {}

pub async fn run(_: Args) -> anyhow::Result<ExitCode> {
    let (records, tests) = tokio::try_join!(Side::start("schooldossier"), Side::start("rekenrijk"))?;
    let student_scopes = Scopes::from_iter([Scope::StudentBasic, Scope::StudentCommunication]);
    let pull = Story { provider: &records, consumer: &tests, api: Api::Students, asked: student_scopes };
    let push = Story { provider: &tests, consumer: &records, api: Api::Results, asked: Scope::Result.into() };
    say("Two stacks, each the other's partner:")?;
    for (side, other) in [(&records, &tests), (&tests, &records)] {
        side.register(other, &[&pull, &push]).await?;
        say(format!("  {:14} {}", side.name, side.stack.file.url))?;
    }
    let students =
        GuardedApi::start(&records.stack, records.directory.path(), tests.name, student_scopes).await?;
    if pull.tell(Scope::StudentBasic, &records, Some(&students)).await?
        && push.tell(Scope::Result, &records, None).await?
    {
        say("\nBoth sides agree after every step.")?;
        return Ok(ExitCode::SUCCESS);
    }
    eprintln!("The guard answered wrongly, or the two sides did not agree within {PATIENCE:?}.");
    Ok(ExitCode::FAILURE)
}

fn say(line: impl std::fmt::Display) -> std::io::Result<()> {
    writeln!(std::io::stdout(), "{line}")
}

/// One vendor. Its name is also its client id at the other.
struct Side {
    name: &'static str,
    stack: Stack,
    directory: TempDir,
}

impl Side {
    async fn start(name: &'static str) -> anyhow::Result<Self> {
        let directory = TempDir::new().context("cannot make a temporary directory")?;
        let stack =
            Stack::start(Options { data_dir: directory.path().to_owned(), ..Options::default() }).await?;
        Ok(Self { name, stack, directory })
    }

    async fn register(&self, other: &Self, stories: &[&Story<'_>]) -> anyhow::Result<()> {
        let service = |story: &&Story<'_>| {
            let role = if story.provider.name == self.name { "provider" } else { "consumer" };
            json!({"api": story.api, "ourRole": role, "scopes": story.asked})
        };
        let url = &other.stack.file.url;
        let partner = json!({
            "name": other.name,
            "services": stories.iter().map(service).collect::<Vec<_>>(),
            "jwksUri": format!("{url}/.well-known/jwks.json"),
            "consentApi": {
                "baseUrl": format!("{url}/v0"),
                "tokenUrl": format!("{url}/oauth2/token"),
                "clientId": self.name,
            },
        });
        self.stack.manage(Method::PUT, &format!("/partners/{}", other.name), Some(&partner)).await.map(drop)
    }

    async fn consent(&self, api: Api) -> anyhow::Result<Option<ConsentView>> {
        let page = self.stack.manage(Method::GET, &format!("/consents?api={api}"), None).await?;
        Ok(page["items"].get(0).cloned().map(serde_json::from_value).transpose()?)
    }

    async fn decide(&self, api: Api, decision: &str, body: Value) -> anyhow::Result<()> {
        let id = self.consent(api).await?.context("the consent is gone")?.id;
        self.stack.manage(Method::POST, &format!("/consents/{id}/{decision}"), Some(&body)).await.map(drop)
    }

    async fn view(&self, other: &Self, scope: Scope) -> anyhow::Result<View> {
        let consent = self.consent(scope.api()).await?;
        let question = format!("/check?partner={}&orgMasterId={SCHOOL}&scope={scope}", other.name);
        let allowed = self.stack.manage(Method::GET, &question, None).await?["allowed"] == true;
        Ok(View { consent, allowed })
    }
}

/// What one side holds, and what its check says.
struct View {
    consent: Option<ConsentView>,
    allowed: bool,
}

impl View {
    fn agrees_with(&self, other: &Self, state: State) -> bool {
        let Some((ours, theirs)) = self.consent.as_ref().zip(other.consent.as_ref()) else { return false };
        let allowed = state == State::Active;
        ours.status == theirs.status
            && [ours.state, theirs.state] == [state; 2]
            && [self.allowed, other.allowed] == [allowed; 2]
    }
}

impl std::fmt::Display for View {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let check = if self.allowed { "yes" } else { "no" };
        let Some(ConsentView { state, status, .. }) = &self.consent else {
            return write!(f, "no consent  check: {check}");
        };
        let (provider, consumer) =
            (status.provider_status, status.consumer_status.map_or("-", |it| it.as_str()));
        let (state, provider, scopes) = (state.as_str(), provider.as_str(), status.scopes);
        write!(f, "{state:8} provider {provider:9} consumer {consumer:9} check: {check:4} {scopes}")
    }
}

struct Story<'a> {
    provider: &'a Side,
    consumer: &'a Side,
    api: Api,
    asked: Scopes,
}

impl Story<'_> {
    /// Says whether the sides agreed after every step.
    async fn tell(
        &self,
        accepted: Scope,
        revoker: &Side,
        guarded: Option<&GuardedApi>,
    ) -> anyhow::Result<bool> {
        let Self { provider, consumer, api, asked } = *self;
        let guards = async |is_allowed| match guarded {
            Some(api) => api.show(is_allowed).await,
            None => Ok(true),
        };
        say(format!(
            "\nA {} consent: {api}, from {} to {}",
            api.default_mode(),
            provider.name,
            consumer.name
        ))?;

        say(format!("1. {} requests consent for school {SCHOOL}", consumer.name))?;
        let school = json!({"organisationMasterIdentifier": SCHOOL});
        let request =
            json!({"partner": provider.name, "school": school, "api": api, "scopes": asked, "actor": ACTOR});
        consumer.stack.manage(Method::POST, "/consents", Some(&request)).await?;
        if !self.settles(State::Pending, accepted).await? {
            return Ok(false);
        }

        say(format!("2. The school accepts {accepted} at {}", provider.name))?;
        provider.decide(api, "accept", json!({"actor": ACTOR, "scopes": [accepted]})).await?;
        if !(self.settles(State::Active, accepted).await? && guards(true).await?) {
            return Ok(false);
        }

        say(format!("3. The school revokes at {}", revoker.name))?;
        revoker.decide(api, "revoke", json!({"actor": ACTOR})).await?;
        Ok(self.settles(State::Revoked, accepted).await? && guards(false).await?)
    }

    /// Waits until both sides hold the same consent in `state`, and prints what they hold by then.
    async fn settles(&self, state: State, scope: Scope) -> anyhow::Result<bool> {
        let (provider, consumer, started) = (self.provider, self.consumer, Instant::now());
        loop {
            let (ours, theirs) =
                tokio::try_join!(provider.view(consumer, scope), consumer.view(provider, scope))?;
            let agree = ours.agrees_with(&theirs, state);
            if agree || started.elapsed() > PATIENCE {
                say(format!("     {:14} {ours}\n     {:14} {theirs}", provider.name, consumer.name))?;
                return Ok(agree);
            }
            sleep(LOOK_EVERY).await;
        }
    }
}
