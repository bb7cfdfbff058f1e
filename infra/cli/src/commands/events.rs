//! `eduv-consent events`: the events of the local stack.

use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use aws_sdk_sqs::error::SdkError;
use aws_sdk_sqs::types::DeleteMessageBatchRequestEntry;
use eduv_consent_shared::env::Env;

use crate::local::{DEFAULT_DATA_DIR, StackFile};

const BATCH_SIZE: i32 = 10;
/// Below the time that the SDK's calls may take.
const LONG_POLL_SECONDS: i32 = 2;
/// The first read after a start waits until the stack has listed all unread events.
const MAX_TIMEOUTS: u32 = 30;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the local stack's unread events and then each new one, a line each, and take them off its queue
    Tail {
        /// The directory of the local stack
        #[arg(long, value_name = "DIR", default_value = DEFAULT_DATA_DIR)]
        data_dir: PathBuf,
        /// Stop when no event is left
        #[arg(long)]
        no_follow: bool,
    },
}

pub async fn run(Command::Tail { data_dir, no_follow }: Command) -> anyhow::Result<ExitCode> {
    let file = StackFile::read(&data_dir)?;
    let sqs = aws_sdk_sqs::Client::new(&Env::new(file.settings())?.aws("SQS")?);
    let url = file.outputs.get("EventsQueueUrl").context("the stack has no queue of events")?;
    let unreachable = "cannot read the events (is `eduv-consent serve` running?)";
    let mut timeouts = 0;
    loop {
        let call = sqs.receive_message().queue_url(url).max_number_of_messages(BATCH_SIZE);
        let messages = match call.wait_time_seconds(LONG_POLL_SECONDS).send().await {
            Err(SdkError::TimeoutError(_)) if timeouts < MAX_TIMEOUTS => {
                timeouts += 1;
                continue;
            }
            answer => answer.context(unreachable)?.messages,
        };
        timeouts = 0;
        let Some(messages) = messages.filter(|messages| !messages.is_empty()) else {
            if no_follow {
                return Ok(ExitCode::SUCCESS);
            }
            continue;
        };
        let lines: String =
            messages.iter().filter_map(|it| it.body()).flat_map(|body| [body, "\n"]).collect();
        match std::io::stdout().write_all(lines.as_bytes()) {
            // What nobody saw stays in the queue.
            Err(error) if error.kind() == ErrorKind::BrokenPipe => return Ok(ExitCode::SUCCESS),
            written => written?,
        }
        let entries = messages.into_iter().enumerate().map(|(index, message)| {
            let entry = DeleteMessageBatchRequestEntry::builder().id(index.to_string());
            entry.set_receipt_handle(message.receipt_handle).build()
        });
        let call =
            sqs.delete_message_batch().queue_url(url).set_entries(Some(entries.collect::<Result<_, _>>()?));
        call.send().await.context(unreachable)?;
    }
}
