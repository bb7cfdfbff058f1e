//! Whether the account can run the stack's workers and still answer calls.

use super::finding::{Check, Finding};
use crate::target::{Concurrency, Target};

const CHECK: Check = Check("concurrency");
const WORKERS: [&str; 2] = ["ProcessorMaximumConcurrency", "CourierMaximumConcurrency"];
/// A check, a revoke, its token and a page of the screen at the same moment.
const ROOM_FOR_CALLS: u64 = 4;
/// Lambda keeps this much unreserved, so an account with no more can reserve nothing.
const NEVER_RESERVED: u64 = 100;
const ASK_FOR_MORE: &str = "ask for more \"Concurrent executions\" of Lambda in Service Quotas";

/// `None` for a stack that states no limits: a local one, or one of an earlier release.
pub async fn examine(target: &Target) -> Option<Finding> {
    let workers = WORKERS.iter().map(|name| target.optional_output(name)?.parse::<u64>().ok());
    let with_sweeper = workers.sum::<Option<u64>>()? + 1;
    Some(match target.concurrency().await {
        Ok(account) => judge(account, with_sweeper),
        Err(error) => CHECK.warning(
            format!("the account's limit was not read: {error:#}"),
            "see that you have the stack's OperatePolicyArn",
        ),
    })
}

fn judge(Concurrency { total, unreserved }: Concurrency, workers: u64) -> Finding {
    let left = unreserved.saturating_sub(workers);
    let detail = format!(
        "the account runs {total} functions at once; busy workers take {workers} and leave {left} for calls"
    );
    if left < ROOM_FOR_CALLS {
        CHECK.failed(detail, format!("lower {}, or {ASK_FOR_MORE}", WORKERS.join(" and ")))
    } else if total <= NEVER_RESERVED {
        CHECK.ok(format!("{detail}. Before production, {ASK_FOR_MORE}"))
    } else {
        CHECK.ok(detail)
    }
}
