//! The events that earlier runs left unread. Nothing in the stack takes them, so there may be very many.
//!
//! They have a directory of their own, which a start does not open, and enter the queue as it is read.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;
use http_body_util::BodyExt;
use rustack_sqs_http::dispatch::SqsHandler;
use rustack_sqs_model::operations::SqsOperation;
use serde_json::{Value, json};
use tokio::sync::Mutex;

use super::kept;
use super::layout::QUEUES;

/// So many enter at the queue's first use, ahead of any new event.
const AT_FIRST: usize = 200;
/// The most that one receive takes.
const PER_RECEIVE: usize = 10;

/// Whether it is the vendor who reads this queue.
pub fn is_vendors(queue: &str) -> bool {
    QUEUES.iter().any(|it| it.name == queue && it.consumer.is_none())
}

pub fn directory(journal: &Path) -> PathBuf {
    journal.join("unread")
}

pub struct Unread {
    pub directory: PathBuf,
    server: Arc<dyn SqsHandler>,
    /// The files that are not in the queue yet. `None` before its first use.
    waiting: Mutex<Option<VecDeque<PathBuf>>>,
}

impl Unread {
    pub fn new(server: Arc<dyn SqsHandler>, journal: &Path) -> std::io::Result<Self> {
        let directory = directory(journal);
        fs::create_dir_all(&directory)?;
        Ok(Self { directory, server, waiting: Mutex::default() })
    }

    /// Must go before each operation on the queue at `url`. Gives how many events are then still outside it.
    pub async fn prepare(self: Arc<Self>, operation: SqsOperation, url: String) -> anyhow::Result<usize> {
        // As a task, so that a caller who gives up leaves nothing half done.
        tokio::spawn(async move { self.feed(operation, &url).await }).await?
    }

    async fn feed(&self, operation: SqsOperation, url: &str) -> anyhow::Result<usize> {
        let mut held = self.waiting.lock().await;
        let mut count = if operation == SqsOperation::ReceiveMessage { PER_RECEIVE } else { 0 };
        if held.is_none() {
            let directory = self.directory.clone();
            *held = Some(tokio::task::spawn_blocking(move || kept::list(&directory)).await??.into());
            count = AT_FIRST;
        }
        let waiting = held.get_or_insert_default();
        if operation == SqsOperation::PurgeQueue {
            waiting.clear();
        }
        while count > 0
            && let Some(file) = waiting.pop_front()
        {
            match self.enter(&file, url).await {
                Ok(()) => count -= 1,
                Err(error) => tracing::error!(%error, "an event stays in its file"),
            }
        }
        Ok(waiting.len())
    }

    async fn enter(&self, file: &Path, url: &str) -> anyhow::Result<()> {
        let request = json!({"QueueUrl": url, "MessageBody": kept::read(file)?.body}).to_string();
        let answer = self.server.handle_operation(SqsOperation::SendMessage, request.into()).await?;
        let answer: Value = serde_json::from_slice(&answer.into_body().collect().await?.to_bytes())?;
        let id = answer["MessageId"].as_str().with_context(|| format!("SQS refused {}", file.display()))?;
        Ok(fs::rename(file, kept::file(&self.directory, id))?)
    }
}
