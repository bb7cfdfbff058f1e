//! `eduv-consent token`: an access token for the local stack.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use eduv_consent_shared::auth::{Issuer, Secrets, TokenScopes};
use eduv_consent_shared::domain::{ClientId, Partner, TOKEN_PREFIX};
use eduv_consent_shared::env::Env;
use eduv_consent_shared::settings;
use eduv_consent_shared::store::{Table, keys};
use jiff::SignedDuration;

use super::keys::duration;
use super::manage::output;
use crate::local::{DEFAULT_DATA_DIR, StackFile};

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Args {
    /// The partner that the token speaks for
    client_id: ClientId,
    /// The directory of the local stack
    #[arg(long, value_name = "DIR", default_value = DEFAULT_DATA_DIR)]
    data_dir: PathBuf,
    /// How long the token lasts, such as 5m, 12h or 30d
    #[arg(long, value_name = "TIME", default_value = "24h", value_parser = duration)]
    lifetime: SignedDuration,
    /// Exactly these scopes, agreed or not [default: eduv.consent and all that is agreed with the partner]
    #[arg(long = "scope", value_name = "SCOPE", value_delimiter = ',', value_parser = scope)]
    scopes: Vec<String>,
}

fn scope(word: &str) -> Result<String, String> {
    let word = format!("{TOKEN_PREFIX}{}", word.strip_prefix(TOKEN_PREFIX).unwrap_or(word));
    let known = TokenScopes::all().words();
    if known.contains(&word) { Ok(word) } else { Err(format!("is not one of {}", known.join(", "))) }
}

async fn agreed(env: &Env, client: &ClientId) -> anyhow::Result<TokenScopes> {
    let (table, key) = (Table::new(env)?, keys::partner(client));
    let Ok(Ok(partner)) = tokio::time::timeout(LOOKUP_TIMEOUT, table.item::<Partner>(&key)).await else {
        eprintln!("warning: the stack is not running, so this token has no data scopes");
        return Ok(TokenScopes::consent_api());
    };
    Ok(partner.as_ref().map_or_else(TokenScopes::consent_api, TokenScopes::agreed_with))
}

pub async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let env = Env::new(StackFile::read(&args.data_dir)?.settings())?;
    anyhow::ensure!(
        env.settings.optional(settings::BUILT_IN_ISSUER)?.unwrap_or(true),
        "this stack takes only the tokens of {}; get one there",
        env.settings.text(settings::ISSUER).unwrap_or_default()
    );
    let scopes = match args.scopes.as_slice() {
        [] => agreed(&env, &args.client_id).await?,
        words => TokenScopes::from_words(words.iter().map(String::as_str)),
    };
    let issuer = Issuer::new(&env, &Secrets::new(&env)?)?;
    let token = issuer.issue_with(&args.client_id, &scopes, args.lifetime).await?;
    output::print(&(token + "\n"))?;
    Ok(ExitCode::SUCCESS)
}
