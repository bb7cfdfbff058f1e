//! Keeps queued messages on disk, since the embedded SQS server holds them in memory only.
//!
//! A message's file is written before its sender gets an answer, and removed when the message is deleted.
//! A message that had reached a dead-letter queue starts afresh in its own queue after a restart.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http_body_util::BodyExt;
use rustack_sqs_core::handler::RustackSqsHandler;
use rustack_sqs_http::{body::SqsResponseBody, dispatch::SqsHandler};
use rustack_sqs_model::{error::SqsError, operations::SqsOperation};
use serde_json::Value;
use tokio::sync::Mutex;

use super::kept;
use super::layout::QUEUES;
use super::unread::{self, Unread};

#[derive(Clone)]
pub(super) struct Journal(Arc<Inner>);

struct Inner {
    server: Arc<RustackSqsHandler>,
    directory: PathBuf,
    unread: Arc<Unread>,
    /// The ids of received messages, by receipt handle. Holding it keeps a delete behind its send's file.
    received: Mutex<HashMap<String, String>>,
}

type Answer = Result<http::Response<SqsResponseBody>, SqsError>;

impl Journal {
    pub fn new(server: RustackSqsHandler, directory: PathBuf) -> std::io::Result<Self> {
        let server = Arc::new(server);
        let unread = Arc::new(Unread::new(server.clone(), &directory)?);
        Ok(Self(Arc::new(Inner { server, directory, unread, received: Mutex::default() })))
    }
}

impl SqsHandler for Journal {
    fn handle_operation(&self, operation: SqsOperation, body: Bytes) -> BoxFuture<'static, Answer> {
        let journal = self.0.clone();
        Box::pin(async move { journal.handle(operation, body).await })
    }
}

impl Inner {
    async fn handle(&self, operation: SqsOperation, body: Bytes) -> Answer {
        let request: Value = serde_json::from_slice(&body).unwrap_or_default();
        let queue = text(&request, "QueueUrl").rsplit('/').next().unwrap_or_default();
        if QUEUES.iter().any(|it| it.name == queue && !it.is_kept) {
            return self.server.handle_operation(operation, body).await;
        }
        let mut outside = 0;
        if unread::is_vendors(queue) {
            let prepared =
                self.unread.clone().prepare(operation, text(&request, "QueueUrl").to_owned()).await;
            outside = prepared
                .map_err(|error| SqsError::internal_error(format!("the journal cannot be read: {error}")))?;
        }
        // A receive may wait for a send, so it must not hold the lock while it does.
        let held =
            if operation == SqsOperation::ReceiveMessage { None } else { Some(self.received.lock().await) };
        let (head, body) = self.server.handle_operation(operation, body).await?.into_parts();
        let mut body =
            body.collect().await.map_err(|error| SqsError::internal_error(error.to_string()))?.to_bytes();
        let mut received = match held {
            Some(held) => held,
            None => self.received.lock().await,
        };
        if head.status.is_success() {
            let mut answer = serde_json::from_slice(&body).unwrap_or_default();
            self.record(operation, queue, &request, &answer, &mut received).map_err(|error| {
                SqsError::internal_error(format!("the journal cannot be written: {error}"))
            })?;
            if let Some(depth) = answer.pointer_mut("/Attributes/ApproximateNumberOfMessages") {
                let inside: usize = depth.as_str().and_then(|it| it.parse().ok()).unwrap_or_default();
                *depth = (inside + outside).to_string().into();
                body = answer.to_string().into();
            }
        }
        Ok(http::Response::from_parts(head, SqsResponseBody::from_json(body.to_vec())))
    }

    fn record(
        &self,
        operation: SqsOperation,
        queue: &str,
        request: &Value,
        answer: &Value,
        received: &mut HashMap<String, String>,
    ) -> anyhow::Result<()> {
        let directory = if unread::is_vendors(queue) { &self.unread.directory } else { &self.directory };
        match operation {
            SqsOperation::SendMessage | SqsOperation::SendMessageBatch => {
                for (sent, result) in successes(request, answer) {
                    kept::write(
                        &kept::file(directory, text(result, "MessageId")),
                        queue,
                        text(sent, "MessageBody"),
                    )?;
                }
            }
            SqsOperation::ReceiveMessage => received.extend(
                list(answer, "Messages")
                    .map(|it| (text(it, "ReceiptHandle").into(), text(it, "MessageId").into())),
            ),
            SqsOperation::DeleteMessage | SqsOperation::DeleteMessageBatch => {
                let handles =
                    successes(request, answer).into_iter().map(|(entry, _)| text(entry, "ReceiptHandle"));
                for id in handles.filter_map(|handle| received.remove(handle)) {
                    // An event that went to the dead-letter queue still has its file where it was.
                    kept::remove(&kept::file(&self.directory, &id))?;
                    kept::remove(&kept::file(&self.unread.directory, &id))?;
                }
            }
            SqsOperation::PurgeQueue => {
                for file in kept::list(directory)? {
                    if kept::read(&file)?.queue == queue {
                        kept::remove(&file)?;
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }
}

fn text<'a>(object: &'a Value, name: &str) -> &'a str {
    object[name].as_str().unwrap_or_default()
}

fn list<'a>(object: &'a Value, name: &str) -> impl Iterator<Item = &'a Value> + use<'a> {
    object[name].as_array().into_iter().flatten()
}

/// Each entry of a batch that succeeded, with its result. A single call is its own only entry.
fn successes<'a>(request: &'a Value, answer: &'a Value) -> Vec<(&'a Value, &'a Value)> {
    if request.get("Entries").is_none() {
        return vec![(request, answer)];
    }
    let result_of = |entry: &Value| list(answer, "Successful").find(|result| result["Id"] == entry["Id"]);
    list(request, "Entries").filter_map(|entry| Some((entry, result_of(entry)?))).collect()
}
