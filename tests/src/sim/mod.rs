//! A seeded simulation of two vendors under faults, on the real handlers and the real table layout.
//!
//! Everything runs on one thread with a paused clock, so a seed decides every interleaving. [`schedule`] plays
//! the [`schools`] and each vendor's [`operator`], [`world`] is the network with its faults, and [`model`] judges from the JSON that it sees,
//! without the domain crate's help.

mod bugs;
mod calls;
mod checks;
mod database;
mod memory;
mod model;
mod operator;
mod restore;
mod schedule;
mod schools;
mod screen;
mod setup;
mod spelling;
mod tally;
mod webhooks;
mod world;

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

pub use bugs::Bug;
pub use setup::{Change, Variant};
pub use tally::Tally;

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub bug: Option<Bug>,
    /// What changes around the consents. Without it, the seed decides.
    pub changes: Option<Vec<Change>>,
    /// Print every call and fault.
    pub trace: bool,
    /// Make each call to the embedded DynamoDB too, and require the same answer.
    pub has_twin: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Outcome {
    pub variant: Variant,
    /// What the model found wrong, first first.
    pub violations: Vec<String>,
    pub tally: Tally,
}

/// Runs the schedule that `seed` stands for.
pub fn run(seed: u64, options: Options) -> Outcome {
    // The SDK shares a retry budget between all clients of one region, which would link the schedules.
    static RUNS: AtomicU64 = AtomicU64::new(0);
    let region = format!("sim-{}", RUNS.fetch_add(1, Ordering::Relaxed));
    // The first run on a machine writes the keys, and temporary files draw on the generator that is seeded here.
    LazyLock::force(&setup::SETTINGS);
    fastrand::seed(seed);
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    // The world is built inside the runtime, so that its clocks start from the paused one.
    runtime.block_on(async { schedule::play(setup::world(seed, &region, options)).await })
}
