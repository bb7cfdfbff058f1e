//! The harness that the end-to-end tests, the simulation and the benchmarks share.

// Failing loudly is what a test harness is for.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

pub mod bulk;
mod calls;
mod client;
mod embedded;
pub mod explore;
pub mod fuzz;
mod mock;
mod process;
pub mod samples;
pub mod sim;
mod stack;
mod vendor;

use std::time::Duration;

pub use calls::{Call, Calls, Fate};
pub use client::{Caller, Reply, send};
pub use mock::{Mock, json_response};
pub use process::{Served, binary, command};
pub use stack::Stack;
pub use vendor::Vendor;

const PATIENCE: Duration = Duration::from_secs(60);

/// Repeats `probe` until it gives something, and fails the test with `what` if it never does.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let started = std::time::Instant::now();
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        tokio::time::sleep(
            (started.elapsed() / 4).clamp(Duration::from_millis(20), Duration::from_millis(400)),
        )
        .await;
    }
}
