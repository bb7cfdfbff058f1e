//! Outbound HTTP. AWS, issuers and partners all go through one [`Transport`].

mod guard;
mod network;
mod sdk;
mod tls;

use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;
pub use guard::{Outbound, UrlError};
pub use network::Network;
pub(crate) use sdk::sdk_config;
pub use sdk::sdk_http_client;
pub use tls::{Tls, TlsError};

/// The addresses that a call may connect to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    Public,
    /// Public addresses and this machine.
    Loopback,
    Anywhere,
}

#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// For the whole call, from the name lookup to the last byte.
    pub timeout: Duration,
    pub max_answer_bytes: usize,
    pub reach: Reach,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum NetError {
    #[error(transparent)]
    Url(#[from] UrlError),
    #[error("no answer within {0:?}")]
    Timeout(Duration),
    #[error("the answer is larger than {0} bytes")]
    TooLarge(usize),
    #[error("{0}")]
    Io(String),
}

pub type Answer = Result<http::Response<Bytes>, NetError>;

/// Makes one HTTP call. It follows no redirect.
pub trait Transport: Send + Sync {
    fn send(&self, request: http::Request<Bytes>, limits: Limits) -> BoxFuture<'_, Answer>;
}
