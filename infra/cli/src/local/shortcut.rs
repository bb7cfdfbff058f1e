//! The functions' way to the embedded DynamoDB. It skips the socket, and the server that reads each body four times.
//!
//! It also recognises a transaction that the SDK repeats. The database would go through the tokens of the last ten
//! minutes at each new one, which makes a long import quadratic.

use std::collections::{HashSet, VecDeque};
use std::sync::{Arc, mpsc};

use bytes::Bytes;
use dynoxide::actions::transact_write_items::TransactWriteItemsRequest;
use dynoxide::{Database, DynoxideError};
use eduv_consent_shared::net::{Answer, Limits, NetError, Transport};
use futures_util::future::BoxFuture;
use http::{Request, Response, StatusCode, Uri};
use serde::{Serialize, de::DeserializeOwned};
use tokio::sync::oneshot;

/// The SDK repeats a call within seconds, and far fewer transactions than this come in between.
const REMEMBERED: usize = 20_000;

type Job = Box<dyn FnOnce(&mut Table) + Send>;

pub(super) struct Shortcut {
    network: Arc<dyn Transport>,
    endpoint: Uri,
    jobs: mpsc::Sender<Job>,
}

struct Table {
    database: Database,
    tokens: HashSet<String>,
    oldest_first: VecDeque<String>,
}

impl Table {
    fn transact(
        &mut self,
        mut request: TransactWriteItemsRequest,
    ) -> Result<impl Serialize + use<>, DynoxideError> {
        let token = request.client_request_token.take();
        if token.as_ref().is_some_and(|token| self.tokens.contains(token)) {
            return Ok(Default::default());
        }
        let answer = self.database.transact_write_items(request)?;
        self.tokens.extend(token.clone());
        self.oldest_first.extend(token);
        if self.oldest_first.len() > REMEMBERED {
            self.oldest_first.pop_front().map(|oldest| self.tokens.remove(&oldest));
        }
        Ok(answer)
    }
}

impl Shortcut {
    /// Takes the calls to `endpoint`, where `database` is served, out of `network`.
    pub fn over(network: Arc<dyn Transport>, endpoint: &str, database: Database) -> anyhow::Result<Self> {
        let (jobs, queue) = mpsc::channel::<Job>();
        let mut table = Table { database, tokens: HashSet::new(), oldest_first: VecDeque::new() };
        // The database does one thing at a time. On a thread of its own, no other thread waits for its lock.
        let thread = std::thread::Builder::new().name("table".to_owned());
        thread.spawn(move || queue.into_iter().for_each(|job| job(&mut table)))?;
        Ok(Self { network, endpoint: endpoint.parse()?, jobs })
    }

    /// `None` leaves the call to the server.
    fn take(&self, request: &Request<Bytes>) -> Option<BoxFuture<'static, Answer>> {
        let target = request.headers().get("x-amz-target").filter(|_| *request.uri() == self.endpoint)?;
        let body = request.body();
        match target.to_str().ok()?.strip_prefix("DynamoDB_20120810.")? {
            "GetItem" => self.run(body, |table, request| table.database.get_item(request)),
            "BatchGetItem" => self.run(body, |table, request| table.database.batch_get_item(request)),
            "Query" => self.run(body, |table, request| table.database.query(request)),
            "PutItem" => self.run(body, |table, request| table.database.put_item(request)),
            "UpdateItem" => self.run(body, |table, request| table.database.update_item(request)),
            "TransactWriteItems" => self.run(body, Table::transact),
            _ => None,
        }
    }

    fn run<Q: DeserializeOwned + Send + 'static, A: Serialize + Send + 'static>(
        &self,
        body: &[u8],
        operation: fn(&mut Table, Q) -> Result<A, DynoxideError>,
    ) -> Option<BoxFuture<'static, Answer>> {
        let (request, (done, outcome)) = (serde_json::from_slice(body).ok()?, oneshot::channel());
        self.jobs.send(Box::new(move |table| drop(done.send(operation(table, request))))).ok()?;
        Some(Box::pin(async move {
            let failed = |error: &dyn std::error::Error| NetError::Io(format!("the table failed: {error}"));
            let (status, body) = match outcome.await.map_err(|error| failed(&error))? {
                Ok(answer) => {
                    (StatusCode::OK.as_u16(), serde_json::to_vec(&answer).map_err(|it| failed(&it))?)
                }
                Err(error) => (error.status_code(), error.to_json().into_bytes()),
            };
            Response::builder().status(status).body(body.into()).map_err(|error| failed(&error))
        }))
    }
}

impl Transport for Shortcut {
    fn send(&self, request: Request<Bytes>, limits: Limits) -> BoxFuture<'_, Answer> {
        // A call takes effect only once it is awaited, as on the network.
        Box::pin(
            async move { self.take(&request).unwrap_or_else(|| self.network.send(request, limits)).await },
        )
    }
}
