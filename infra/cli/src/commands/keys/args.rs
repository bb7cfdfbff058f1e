//! The arguments of `eduv-consent keys`.

use std::path::PathBuf;

use anyhow::{Context, ensure};
use eduv_consent_shared::auth::{Algorithm, Purpose, SecretName};
use jiff::{SignedDuration, Span, SpanRelativeTo};

use super::timetable::Overlap;
use crate::target::TargetArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    pub(super) command: Option<Command>,
    /// Print JSON
    #[arg(long, global = true)]
    pub(super) json: bool,
    #[command(flatten)]
    pub(super) target: TargetArgs,
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show the published keys (the default)
    List,
    /// Replace keys by new ones of the same algorithm
    Rotate {
        /// `token` or `client` [default: both]
        purpose: Option<Purpose>,
        #[command(flatten)]
        overlap: Overlap,
    },
    /// Replace a key by a new one of any algorithm
    Generate {
        /// `token` signs our access tokens, `client` our assertions to partners
        purpose: Purpose,
        /// ES256, RS256 or PS256
        #[arg(long, default_value = "ES256", value_parser = algorithm)]
        alg: Algorithm,
        #[command(flatten)]
        overlap: Overlap,
    },
    /// Replace a key by one of your own, or renew its certificate
    Import(Import),
    /// Stop publishing a key at once: what it signed stops working
    Remove {
        #[arg(allow_hyphen_values = true)]
        kid: String,
    },
    /// Store the client secret that a partner gave us, read from standard input
    PartnerSecret {
        /// The partner's consentApi.clientSecretName
        name: SecretName,
    },
    /// Replace the certificates that partners' chains must lead to
    TrustAnchors {
        /// PEM or DER
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
    },
    /// Store a TLS client certificate, to show to the partners that name it
    TlsCertificate {
        /// The partners' consentApi.tlsCertificateName
        name: SecretName,
        /// The private key, as PEM
        #[arg(value_name = "FILE")]
        key: PathBuf,
        /// Its certificate and then that one's issuers; may repeat [default: those in FILE]
        #[arg(long, value_name = "FILE")]
        chain: Vec<PathBuf>,
    },
    /// Replace the roots that partners' TLS certificates may lead to, beside the public ones
    ExtraCa {
        /// PEM or DER
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
    },
}

#[derive(clap::Args)]
pub struct Import {
    /// `token` or `client`
    pub(super) purpose: Purpose,
    /// The private key, as PEM
    #[arg(value_name = "FILE")]
    pub(super) key: PathBuf,
    /// Its certificate and then that one's issuers, for x5c; may repeat [default: those in FILE]
    #[arg(long, value_name = "FILE")]
    pub(super) chain: Vec<PathBuf>,
    /// ES256, RS256 or PS256 [default: ES256 or RS256, as the key allows]
    #[arg(long, value_parser = algorithm)]
    pub(super) alg: Option<Algorithm>,
    /// The id under which partners know it [default: its thumbprint]
    #[arg(long, value_parser = key_id)]
    pub(super) kid: Option<String>,
    #[command(flatten)]
    pub(super) overlap: Overlap,
}

pub fn duration(text: &str) -> anyhow::Result<SignedDuration> {
    let span = text.parse::<Span>().and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()));
    span.ok().filter(|time| !time.is_negative()).context("write a time such as 0s, 10m, 12h or 7d")
}

fn algorithm(text: &str) -> anyhow::Result<Algorithm> {
    Ok(text.to_ascii_uppercase().parse()?)
}

fn key_id(text: &str) -> anyhow::Result<String> {
    let plain = (1..=128).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic());
    ensure!(plain, "must be 1 to 128 visible ASCII characters");
    Ok(text.to_owned())
}
