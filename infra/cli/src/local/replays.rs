//! Answers a repeated transaction as DynamoDB does, in place of the embedded server.
//!
//! That server goes through the tokens of all transactions of the last ten minutes at each new one, which makes a
//! long import quadratic. So it is not shown the tokens. It checks no signature, and so misses none.

use std::collections::{HashSet, VecDeque};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use eduv_consent_shared::lock;
use eduv_consent_shared::net::{Answer, Limits, Transport};
use futures_util::future::BoxFuture;
use http::{Request, Response, header};
use serde_json::value::RawValue;

const OPERATION: &str = "DynamoDB_20120810.TransactWriteItems";
const TOKEN: &str = "ClientRequestToken";
/// The SDK repeats a call within seconds, and far fewer transactions than this come in between.
const REMEMBERED: usize = 20_000;

pub(super) struct Replays {
    network: Arc<dyn Transport>,
    committed: Mutex<Tokens>,
}

#[derive(Default)]
struct Tokens {
    all: HashSet<String>,
    oldest_first: VecDeque<String>,
}

impl Tokens {
    fn add(&mut self, token: String) {
        self.all.insert(token.clone());
        self.oldest_first.push_back(token);
        if self.oldest_first.len() > REMEMBERED {
            self.oldest_first.pop_front().map(|oldest| self.all.remove(&oldest));
        }
    }
}

/// A transaction's token, and its body without it.
fn without_token(request: &Request<Bytes>) -> Option<(String, Vec<u8>)> {
    request.headers().get("x-amz-target").filter(|target| *target == OPERATION)?;
    let mut fields: std::collections::BTreeMap<&str, &RawValue> =
        serde_json::from_slice(request.body()).ok()?;
    Some((fields.remove(TOKEN)?.get().to_owned(), serde_json::to_vec(&fields).ok()?))
}

impl Replays {
    pub fn over(network: Arc<dyn Transport>) -> Arc<dyn Transport> {
        Arc::new(Self { network, committed: Mutex::default() })
    }
}

impl Transport for Replays {
    fn send(&self, mut request: Request<Bytes>, limits: Limits) -> BoxFuture<'_, Answer> {
        let Some((token, body)) = without_token(&request) else { return self.network.send(request, limits) };
        Box::pin(async move {
            if lock(&self.committed).all.contains(&token) {
                return Ok(Response::new(Bytes::from_static(b"{}")));
            }
            request.headers_mut().insert(header::CONTENT_LENGTH, body.len().into());
            let answer = self.network.send(request.map(|_| body.into()), limits).await?;
            if answer.status().is_success() {
                lock(&self.committed).add(token);
            }
            Ok(answer)
        })
    }
}
