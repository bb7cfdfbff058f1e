//! Calling the vendor's data API, and reading what it answers.

use std::io::{self, BufRead, BufReader, Read};
use std::str::FromStr;
use std::time::Duration;

use bytes::{Buf, Bytes};
use eduv_consent_check::data_api::strict;
use eduv_consent_shared::net::{Network, Reach};
use flate2::read::{MultiGzDecoder, ZlibDecoder};
use http::{HeaderMap, Method, Request, Uri, header, response::Parts};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use serde_json::Value;
use tokio::runtime::Handle;
use tokio::time::{Instant, timeout_at};

use super::headers;
use super::stop::Stop;

/// An answer that is checked is parsed whole, which takes many times its size.
const MAX_CHECKED_BYTES: u64 = 32 << 20;
const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// The URL that a request's path is added to.
#[derive(Debug, Clone)]
pub struct Origin(String);

impl FromStr for Origin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_usable = |url: Uri| {
            matches!(url.scheme_str(), Some("http" | "https")) && url.host().is_some_and(|it| !it.is_empty())
        };
        if !text.parse().is_ok_and(is_usable) || text.contains(['?', '#', '@']) {
            return Err(
                "must be an http or https URL without a query or a user name, such as http://127.0.0.1:3000",
            );
        }
        Ok(Self(text.trim_end_matches('/').to_owned()))
    }
}

pub struct Upstream {
    pub origin: Origin,
    pub network: Network,
    pub timeout: Duration,
    pub max_answer_bytes: u64,
}

/// An answer whose body is still to come.
pub struct Answer {
    pub head: Parts,
    pub body: Incoming,
    deadline: Instant,
    max_bytes: u64,
}

impl Upstream {
    pub async fn call(
        &self,
        method: Method,
        target: &str,
        headers: HeaderMap,
        body: Bytes,
    ) -> Result<Answer, Stop> {
        let request = Request::builder().method(method).uri(format!("{}{target}", self.origin.0)).body(body);
        let mut request = request.map_err(|_| Stop::new(400, "the path cannot be passed on"))?;
        *request.headers_mut() = headers;
        let deadline = Instant::now() + self.timeout;
        let answer = timeout_at(deadline, self.network.open(request, Reach::Anywhere)).await;
        let (mut head, body) =
            answer.map_err(|_| Stop::slow_upstream())?.map_err(Stop::bad_upstream)?.into_parts();
        headers::remove_hop_by_hop(&mut head.headers);
        Ok(Answer { head, body, deadline, max_bytes: self.max_answer_bytes })
    }
}

impl Answer {
    /// Has `read` take the decompressed body, on a thread where it may compute and wait.
    pub async fn read<T: Send + 'static>(
        self,
        read: impl FnOnce(&mut dyn BufRead) -> io::Result<T> + Send + 'static,
    ) -> Result<(Parts, T), Stop> {
        let Self { head, body, deadline, max_bytes } = self;
        let arriving = Arriving { body, chunk: Bytes::new(), deadline, runtime: Handle::current() };
        let codings = headers::words(&head.headers, header::CONTENT_ENCODING);
        let decoded: Box<dyn FnOnce() -> Box<dyn Read> + Send> = match codings.join(",").as_str() {
            "" | "identity" => Box::new(|| Box::new(arriving)),
            "gzip" | "x-gzip" => Box::new(|| Box::new(MultiGzDecoder::new(arriving))),
            "deflate" => Box::new(|| Box::new(ZlibDecoder::new(arriving))),
            _ => return Err(Stop::bad_upstream("its Content-Encoding is neither gzip nor deflate")),
        };
        let work = tokio::task::spawn_blocking(move || {
            let mut limited = decoded().take(max_bytes + 1);
            let mut start = Vec::new();
            limited.by_ref().take(BYTE_ORDER_MARK.len() as u64).read_to_end(&mut start)?;
            let start = start.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&start);
            let outcome = read(&mut BufReader::new(Read::chain(start, &mut limited)));
            if limited.limit() == 0 { Err(too_large(max_bytes)) } else { outcome }
        });
        match work.await.map_err(Stop::bad_upstream)? {
            Ok(found) => Ok((head, found)),
            Err(error) if error.kind() == io::ErrorKind::TimedOut => Err(Stop::slow_upstream()),
            Err(error) => Err(Stop::bad_upstream(error)),
        }
    }

    /// The body as JSON that has one reading.
    pub async fn json(mut self) -> Result<(Parts, Value), Stop> {
        self.max_bytes = self.max_bytes.min(MAX_CHECKED_BYTES);
        self.read(|body| {
            let mut bytes = Vec::new();
            body.read_to_end(&mut bytes)?;
            strict::parse(&bytes).map_err(|_| io::Error::other("it is no JSON, or has a key twice"))
        })
        .await
    }
}

fn too_large(max_bytes: u64) -> io::Error {
    io::Error::other(format!("it is larger than {max_bytes} bytes"))
}

/// A body for a thread that may block.
struct Arriving {
    body: Incoming,
    chunk: Bytes,
    deadline: Instant,
    runtime: Handle,
}

impl Read for Arriving {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.is_empty() {
            let next = self.runtime.block_on(async { timeout_at(self.deadline, self.body.frame()).await })?;
            let Some(frame) = next else { return Ok(0) };
            self.chunk = frame.map_err(io::Error::other)?.into_data().unwrap_or_default();
        }
        let length = buffer.len().min(self.chunk.len());
        self.chunk.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }
}
