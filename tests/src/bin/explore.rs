//! Searches every state that two vendors can reach under the real rules, up to a number of actions.

use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;
use eduv_consent_tests::explore::{MAX_ACTIONS, Search, Variant};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
struct Args {
    /// The school's decisions, the edits of a registration and the restore, together
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=i64::from(MAX_ACTIONS)))]
    actions: u8,
    /// How many of them may start a consent [default: all]
    #[arg(long, value_parser = clap::value_parser!(u8).range(1..))]
    consents: Option<u8>,
    /// How many of them may edit a registration [default: all]
    #[arg(long)]
    edits: Option<u8>,
    /// None of them may be a restore
    #[arg(long)]
    no_restore: bool,
    /// [default: each in turn]
    #[arg(long)]
    variant: Option<Variant>,
}

fn main() -> ExitCode {
    let Args { actions, consents, edits, no_restore, variant: only } = Args::parse();
    let (consents, edits, mut holds) = (consents.unwrap_or(actions), edits.unwrap_or(actions), true);
    for variant in Variant::ALL.into_iter().filter(|variant| only.is_none_or(|only| only == *variant)) {
        let started = Instant::now();
        let report = Search { consents, edits, restores: !no_restore, ..Search::new(variant, actions) }.run();
        println!("{variant:?}, {actions} actions, {:.1?}: {report}", started.elapsed());
        holds &= report.holds();
    }
    if holds { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
