//! Runs many schedules of the fault simulation, or replays one.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::Instant;

use clap::Parser;
use eduv_consent_tests::sim::{self, Bug, Change, Options, Tally};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Per schedule. The later ones often follow from the first.
const MAX_SHOWN: usize = 12;
/// In this many schedules every kind of action and fault must take effect.
const ENOUGH_FOR_ALL_KINDS: u64 = 500;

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
    /// The number of threads
    #[arg(long, default_value = "1")]
    jobs: NonZeroUsize,
    /// Make each call to the embedded DynamoDB too, and require the same answer
    #[arg(long)]
    twin: bool,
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
        let options = Options { bug: None, changes: args.only, trace: args.trace, has_twin: args.twin };
        all_hold(seeds, &options, args.jobs)
    };
    if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn is_caught(bug: Bug, mut seeds: Range<u64>, trace: bool) -> bool {
    let options = Options { bug: Some(bug), changes: Some(bug.changes()), trace, has_twin: false };
    let caught =
        seeds.find_map(|seed| Some((seed, sim::run(seed, options.clone()).violations.into_iter().next()?)));
    match &caught {
        Some((seed, violation)) => println!("{bug:?} is caught by seed {seed}: {violation}"),
        None => println!("{bug:?} is NOT caught"),
    }
    caught.is_some()
}

fn all_hold(seeds: Range<u64>, options: &Options, jobs: NonZeroUsize) -> bool {
    let (schedules, started) = (seeds.end - seeds.start, Instant::now());
    let (seeds, sums) = (Mutex::new(seeds), Mutex::new((Tally::default(), 0)));
    let work = || {
        while let Some(seed) = seeds.lock().ok().and_then(|mut seeds| seeds.next()) {
            let outcome = sim::run(seed, options.clone());
            for violation in outcome.violations.iter().take(MAX_SHOWN) {
                println!("--seed {seed} ({:?}): {violation}", outcome.variant);
            }
            if let Ok((tally, passed)) = sums.lock().as_deref_mut() {
                tally.add(&outcome.tally);
                *passed += u64::from(outcome.violations.is_empty());
            }
        }
    };
    std::thread::scope(|scope| (0..jobs.get()).for_each(|_| drop(scope.spawn(work))));
    let Ok((tally, passed)) = sums.into_inner() else { return false };
    println!("{tally}{passed} passed, {} failed, in {:.1?}", schedules - passed, started.elapsed());
    let has_gone_quiet =
        schedules >= ENOUGH_FOR_ALL_KINDS && options.changes.is_none() && !tally.quiet().is_empty();
    if has_gone_quiet {
        println!("these never took effect: {}", tally.quiet().join("; "));
    }
    passed == schedules && !has_gone_quiet
}
