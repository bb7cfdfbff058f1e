//! `eduv-consent serve`: the whole stack on this machine.

mod seed;
mod walkthrough;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use eduv_consent_shared::domain::{Profiles, UnknownSchools};
use eduv_consent_shared::settings::{self, Settings};
use eduv_consent_shared::telemetry;

use crate::local::{DEFAULT_DATA_DIR, Options, Stack};

/// The settings that have no flag, and that `serve` takes from its own environment.
const FROM_ENVIRONMENT: [&str; 7] = [
    settings::LOG_LEVEL,
    settings::CLOCK_SKEW_MS,
    settings::POLL_INTERVAL_SECONDS,
    settings::ALLOW_PRIVATE_NETWORKS,
    settings::EXTRA_CA_PEM,
    settings::VENDOR_NAME,
    settings::VENDOR_COLOR,
];

#[derive(clap::Args)]
pub struct Args {
    /// The port on 127.0.0.1; 0 picks a free one
    #[arg(long, value_name = "N", default_value_t = 8080)]
    port: u16,
    /// Where the data, the keys and stack.json are kept
    #[arg(long, value_name = "DIR", default_value = DEFAULT_DATA_DIR)]
    data_dir: PathBuf,
    /// Start without the demo partners and schools
    #[arg(long)]
    no_demo: bool,
    /// The profiles to offer, separated by commas
    #[arg(long, value_name = "LIST", default_value_t)]
    profiles: Profiles,
    /// What to do with a consent for a school that the directory lacks
    #[arg(long, value_name = "register|refuse", default_value_t)]
    unknown_schools: UnknownSchools,
    /// Trust this issuer's tokens in place of the built-in one's
    #[arg(long, value_name = "URL")]
    issuer: Option<String>,
    /// The issuer's key set, if discovery cannot find it
    #[arg(long, value_name = "URL", requires = "issuer")]
    jwks_url: Option<String>,
    /// The audience that the issuer's tokens must have
    #[arg(long, value_name = "A", requires = "issuer")]
    audience: Option<String>,
}

impl Args {
    fn settings(&self) -> Settings {
        let own = Settings::from_process();
        let all = own.iter().filter(|(name, _)| FROM_ENVIRONMENT.contains(name)).collect::<Settings>();
        let all = all
            .with(settings::PROFILES, &self.profiles)
            .with(settings::UNKNOWN_SCHOOLS, self.unknown_schools);
        match &self.issuer {
            None => all,
            Some(issuer) => all
                .with(settings::BUILT_IN_ISSUER, false)
                .with(settings::ISSUER, issuer)
                .with(settings::JWKS_URL, self.jwks_url.as_deref().unwrap_or_default())
                .with(settings::AUDIENCE, self.audience.as_deref().unwrap_or_default()),
        }
    }
}

pub async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let settings = args.settings();
    let options = Options { port: args.port, data_dir: args.data_dir.clone(), settings, env_hook: None };
    let stack = Stack::start(options).await?;
    let mut banner = format!("eduv-consent serves {} from {}\n", stack.file.url, args.data_dir.display());
    if !args.no_demo {
        seed::once(&stack, &args.data_dir).await?;
        banner += &walkthrough::text(&stack, &args).await?;
    }
    // Only now, so that the demo's own calls do not push the banner off the screen.
    telemetry::init_logs(&stack.env.settings, std::io::stderr)?;
    if args.issuer.is_some() && stack.env.settings.text(settings::AUDIENCE).is_none() {
        tracing::warn!("without --audience, a token that the issuer gave for any other API works here too");
    }
    stack.announce()?;
    // Nobody has to be reading.
    let _ = writeln!(std::io::stdout(), "{banner}\nLogs go to standard error. Stop with Ctrl-C.");
    tokio::signal::ctrl_c().await?;
    Ok(ExitCode::SUCCESS)
}
