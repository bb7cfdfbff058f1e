//! JSON logs, and metrics in CloudWatch's embedded metric format. Neither ever holds a token or a body.

use std::io::Write;

use serde_json::json;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::MakeWriter;
use tracing_subscriber::{layer::SubscriberExt, util::SubscriberInitExt};

use crate::env::Env;
use crate::named_enum;
use crate::settings::{self, SettingError, Settings};

pub const METRIC_NAMESPACE: &str = "EduvConsent";

/// Sends logs to `writer`, one JSON object a line. A second call changes nothing.
pub fn init_logs<W>(settings: &Settings, writer: W) -> Result<(), SettingError>
where
    W: for<'a> MakeWriter<'a> + Send + Sync + 'static,
{
    let level = settings.optional(settings::LOG_LEVEL)?.unwrap_or(LevelFilter::INFO);
    // The level applies to our own crates alone: libraries log requests, and what is routine for us.
    let filter =
        Targets::new().with_target("eduv_consent", level).with_default(level.min(LevelFilter::ERROR));
    let lines = tracing_subscriber::fmt::layer()
        .json()
        .flatten_event(true)
        .with_span_list(false)
        .with_target(false)
        .with_writer(writer);
    let _already_set = tracing_subscriber::registry().with(filter).with(lines).try_init();
    Ok(())
}

/// The span that puts a request's id on every line. It has the highest level, so that no filter drops it.
pub fn request_span(function: &str, request_id: &str) -> tracing::Span {
    tracing::error_span!("request", function, request_id)
}

named_enum! {
    pub enum Metric {
        MessagesApplied = "MessagesApplied",
        DeliveriesMade = "DeliveriesMade",
        DeliveriesFailed = "DeliveriesFailed",
        OldestUndeliveredRevokeSeconds = "OldestUndeliveredRevokeSeconds",
        PollsFailed = "PollsFailed",
        PollFindings = "PollFindings",
        RecordsMisunderstood = "RecordsMisunderstood",
        Sweeps = "Sweeps",
    }
}

/// Writes one metric, with the stack's name as its dimension.
pub fn metric(env: &Env, metric: Metric, value: u64) {
    let Some(stack) = env.settings.text(settings::STACK_NAME) else { return };
    let name = metric.as_str();
    let unit = if name.ends_with("Seconds") { "Seconds" } else { "Count" };
    let line = json!({
        "_aws": {
            "Timestamp": env.now().as_millisecond(),
            "CloudWatchMetrics": [
                {"Namespace": METRIC_NAMESPACE, "Dimensions": [["Stack"]], "Metrics": [{"Name": name, "Unit": unit}]}
            ],
        },
        "Stack": stack,
        name: value,
    });
    // A closed log stream is no reason to fail the work that is being counted.
    let _ = writeln!(std::io::stdout().lock(), "{line}");
}
