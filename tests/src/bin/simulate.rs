//! Runs many schedules of the fault simulation, or replays one.

use std::collections::BTreeMap;
use std::ops::Range;
use std::process::ExitCode;

use clap::Parser;
use eduv_consent_tests::sim::{self, Bug, Change, Options, Tally};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Per schedule. The later ones often follow from the first.
const MAX_SHOWN: usize = 12;

#[derive(Parser)]
struct Args {
    /// The first seed
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[arg(long, default_value_t = 1)]
    schedules: u64,
    /// Let just these change around the consents [default: the seed decides]
    #[arg(long, value_delimiter = ',', num_args = 0..)]
    only: Option<Vec<Change>>,
    /// Print every call and fault
    #[arg(long)]
    trace: bool,
    /// Plant each bug in turn, and give the first seed that catches it
    #[arg(long)]
    plant: bool,
}

fn main() -> ExitCode {
    let args = Args::parse();
    let seeds = args.seed..args.seed.saturating_add(args.schedules);
    let passed = if args.plant {
        Bug::ALL.into_iter().filter(|bug| !is_caught(*bug, seeds.clone(), args.trace)).count() == 0
    } else {
        all_hold(seeds, &Options { bug: None, changes: args.only, trace: args.trace })
    };
    if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn is_caught(bug: Bug, mut seeds: Range<u64>, trace: bool) -> bool {
    let options = Options { bug: Some(bug), changes: Some(bug.changes()), trace };
    let caught =
        seeds.find_map(|seed| Some((seed, sim::run(seed, options.clone()).violations.into_iter().next()?)));
    match &caught {
        Some((seed, violation)) => println!("{bug:?} is caught by seed {seed}: {violation}"),
        None => println!("{bug:?} is NOT caught"),
    }
    caught.is_some()
}

fn all_hold(seeds: Range<u64>, options: &Options) -> bool {
    let (mut tally, mut variants, mut failed) = (Tally::new(), BTreeMap::<_, u64>::new(), 0);
    for seed in seeds {
        let outcome = sim::run(seed, options.clone());
        *variants.entry(outcome.variant).or_default() += 1;
        for (what, count) in outcome.tally {
            *tally.entry(what).or_default() += count;
        }
        failed += u64::from(!outcome.violations.is_empty());
        for violation in outcome.violations.iter().take(MAX_SHOWN) {
            println!("--seed {seed} ({:?}): {violation}", outcome.variant);
        }
    }
    tally.iter().for_each(|(what, count)| println!("{count:>10} {what}"));
    println!("{variants:?}\n{} passed, {failed} failed", variants.values().sum::<u64>() - failed);
    failed == 0
}
