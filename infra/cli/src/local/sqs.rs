//! The embedded SQS server and its queues.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use aws_sdk_sqs::Client;
use aws_sdk_sqs::types::QueueAttributeName;
use rustack_sqs_core::{config::SqsConfig, handler::RustackSqsHandler, provider::RustackSqs};
use rustack_sqs_http::service::{SqsHttpConfig, SqsHttpService};
use serde_json::json;
use tokio::task::JoinSet;

use super::events::{ACCOUNT, REGION};
use super::journal::Journal;
use super::{kept, layout, listen, unread};

/// Longer than a function may run, so that a message is not handled twice at once.
const VISIBILITY_SECONDS: u32 = 90;

/// Serves SQS, keeping its messages in `journal`. Gives the endpoint's URL.
pub async fn start(journal: &Path, tasks: &mut JoinSet<()>) -> anyhow::Result<String> {
    let (listener, url) = listen::bind(0).await?;
    let address = listener.local_addr()?;
    let server = RustackSqsHandler::new(Arc::new(RustackSqs::new(SqsConfig {
        skip_signature_validation: true,
        default_region: REGION.to_owned(),
        account_id: ACCOUNT.to_owned(),
        host: address.ip().to_string(),
        port: address.port(),
    })));
    let handler = Arc::new(Journal::new(server, journal.to_owned())?);
    tasks.spawn(listen::serve(listener, SqsHttpService::new(handler, SqsHttpConfig::default())));
    Ok(url)
}

/// Creates the queues with what `journal` holds for them. Gives their URLs under the template's output names.
pub async fn create_queues(client: &Client, journal: &Path) -> anyhow::Result<BTreeMap<String, String>> {
    let mut urls = BTreeMap::new();
    for queue in layout::QUEUES {
        let dead_letters = format!("{}DeadLetter", queue.name);
        let redrive = json!({
            "deadLetterTargetArn": format!("arn:aws:sqs:{REGION}:{ACCOUNT}:{dead_letters}"),
            "maxReceiveCount": layout::MAX_RECEIVE_COUNT,
        });
        for (name, redrive) in [(dead_letters.as_str(), None), (queue.name, Some(redrive))] {
            let mut call = client.create_queue().queue_name(name).attributes(
                QueueAttributeName::MessageRetentionPeriod,
                layout::RETENTION_SECONDS.to_string(),
            );
            if let Some(redrive) = redrive {
                call = call
                    .attributes(QueueAttributeName::RedrivePolicy, redrive.to_string())
                    .attributes(QueueAttributeName::VisibilityTimeout, VISIBILITY_SECONDS.to_string());
            }
            urls.insert(output_name(name), call.send().await?.queue_url.context("the queue has no URL")?);
        }
    }
    for file in kept::list(journal)? {
        let entry = kept::read(&file)?;
        if unread::is_vendors(&entry.queue) {
            // The first release kept events among the other messages.
            std::fs::rename(&file, unread::directory(journal).join(file.file_name().unwrap_or_default()))?;
            continue;
        }
        let url = urls
            .get(&output_name(&entry.queue))
            .with_context(|| format!("{} names no queue", file.display()))?;
        client.send_message().queue_url(url).message_body(entry.body).send().await?;
        std::fs::remove_file(file)?;
    }
    Ok(urls)
}

pub fn output_name(queue: &str) -> String {
    format!("{queue}QueueUrl")
}
