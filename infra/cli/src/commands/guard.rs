//! `eduv-consent guard`: a reverse proxy that lets through only what schools have consented to.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use eduv_consent_shared::net::Network;
use eduv_consent_shared::settings::Settings;
use eduv_consent_shared::telemetry;
use tokio::net::TcpListener;

use super::manage::output;
use crate::guard::{Config, Guard, Origin, Prefix, Routes, server};
use crate::target::TargetArgs;

/// A partner is waiting, and is better served with a 503 than with our retries.
const STACK_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Args {
    /// Your data API. A request's path is added to this URL
    #[arg(long, value_name = "URL")]
    upstream: Origin,
    /// Where partners reach the guard, as HOST:PORT, or a port of 127.0.0.1. Port 0 picks a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8081")]
    listen: String,
    /// Where your API has the operations. May be repeated
    #[arg(long = "prefix", value_name = "PREFIX", default_values = ["/", "/v1"])]
    prefixes: Vec<Prefix>,
    /// Pass on the paths under this prefix without any check, apart from the operations. May be repeated
    #[arg(long = "pass", value_name = "PREFIX")]
    passed: Vec<Prefix>,
    /// The path at which the guard itself answers 200
    #[arg(long, value_name = "PATH", default_value = "/healthz")]
    health_path: String,
    /// Seconds for a request's body to arrive, and for the upstream to answer
    #[arg(long, value_name = "SECONDS", default_value_t = 60, value_parser = clap::value_parser!(u16).range(1..))]
    timeout: u16,
    /// The largest body of a request
    #[arg(long, value_name = "MIB", default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..=1024))]
    max_body: u16,
    /// The largest answer that is filtered, after decompression
    #[arg(long, value_name = "MIB", default_value_t = 256, value_parser = clap::value_parser!(u16).range(1..))]
    max_answer: u16,
    #[command(flatten)]
    target: TargetArgs,
}

pub async fn run(args: Args) -> anyhow::Result<ExitCode> {
    anyhow::ensure!(args.health_path.starts_with('/'), "--health-path must start with /");
    let settings = Settings::from_process();
    telemetry::init_logs(&settings, std::io::stderr)?;
    let stack = args.target.client().await?.impatient(STACK_TIMEOUT);
    let config = Config {
        upstream: args.upstream,
        routes: Routes { prefixes: args.prefixes, passed: args.passed },
        health_path: args.health_path,
        timeout: Duration::from_secs(args.timeout.into()),
        max_body_bytes: usize::from(args.max_body) << 20,
        max_answer_bytes: u64::from(args.max_answer) << 20,
    };
    let address = args.listen.parse::<u16>().map_or(args.listen, |port| format!("127.0.0.1:{port}"));
    let listener = TcpListener::bind(&address).await;
    let listener =
        listener.with_context(|| format!("cannot listen on {address}; pick another with --listen"))?;
    let shutdown = super::signals::stop()?;
    output::print(&format!("Guarding at http://{}. Ctrl-C stops it.\n", listener.local_addr()?))?;
    server::serve(Guard::new(config, stack, Network::new(&settings)?), listener, shutdown).await;
    Ok(ExitCode::SUCCESS)
}
