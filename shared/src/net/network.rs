//! The real [`Transport`]: hyper over rustls.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::{io, time::Duration};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::Incoming;
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::{HttpConnector, dns::Name};
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rustls::ClientConfig;

use super::{Answer, Limits, NetError, Reach, Tls, TlsError, Transport, UrlError};
use crate::settings::{self, SettingError, Settings};
use crate::{Unavailable, lock};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// Below the minute after which most servers drop an idle connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(50);
const MAX_POOLS: usize = 64;

type Pool = Client<HttpsConnector<HttpConnector<Resolver>>, Full<Bytes>>;

pub struct Network {
    extra_roots: Option<String>,
    usual: Arc<ClientConfig>,
    /// Apart, so that a guarded call never borrows an unguarded connection, nor one that showed a certificate.
    pools: Mutex<BTreeMap<(Reach, Tls), Pool>>,
}

impl Network {
    pub fn new(settings: &Settings) -> Result<Self, SettingError> {
        // A template parameter cannot hold a line break, so `\n` stands for one.
        let extra_roots = settings.text(settings::EXTRA_CA_PEM).map(|pem| pem.replace("\\n", "\n"));
        let usual = Tls::default().config(extra_roots.as_deref());
        let usual = Arc::new(usual.map_err(|error| SettingError::new(settings::EXTRA_CA_PEM, error))?);
        Ok(Self { extra_roots, usual, pools: Mutex::default() })
    }

    fn pool(&self, reach: Reach, tls: Tls) -> Result<Pool, TlsError> {
        let (mut pools, key) = (lock(&self.pools), (reach, tls));
        if let Some(pool) = pools.get(&key) {
            return Ok(pool.clone());
        }
        let config = match key.1 == Tls::default() {
            true => self.usual.clone(),
            false => Arc::new(key.1.config(self.extra_roots.as_deref())?),
        };
        let mut tcp = HttpConnector::new_with_resolver(Resolver(reach));
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECT_TIMEOUT));
        let pool = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE_TIMEOUT)
            .build(HttpsConnector::from((tcp, config)));
        if pools.len() >= MAX_POOLS {
            pools.clear();
        }
        pools.insert(key, pool.clone());
        Ok(pool)
    }

    /// A call whose answer the caller reads as it arrives, within limits of its own.
    pub async fn open(
        &self,
        request: http::Request<Bytes>,
        reach: Reach,
    ) -> Result<http::Response<Incoming>, Unavailable> {
        let pool = self.pool(reach, Tls::default()).map_err(|error| Unavailable::because("TLS", &error))?;
        let response = pool.request(request.map(Full::new)).await;
        response.map_err(|error| Unavailable::because("the call failed", &error))
    }

    async fn call(&self, request: http::Request<Bytes>, limits: Limits) -> Answer {
        let pool = self.pool(limits.reach, request.extensions().get().cloned().unwrap_or_default());
        let pool = pool.map_err(|error| NetError::Io(format!("a secret for TLS {error}")))?;
        let response = pool.request(request.map(Full::new)).await;
        let (head, body) = response.map_err(|error| failure(&error, limits))?.into_parts();
        let body = Limited::new(body, limits.max_answer_bytes).collect().await;
        Ok(http::Response::from_parts(head, body.map_err(|error| failure(&*error, limits))?.to_bytes()))
    }
}

impl Transport for Network {
    fn send(&self, request: http::Request<Bytes>, limits: Limits) -> BoxFuture<'_, Answer> {
        Box::pin(async move {
            let answer = tokio::time::timeout(limits.timeout, self.call(request, limits)).await;
            answer.unwrap_or(Err(NetError::Timeout(limits.timeout)))
        })
    }
}

fn failure(error: &(dyn std::error::Error + 'static), limits: Limits) -> NetError {
    let mut causes = std::iter::successors(Some(error), |error| error.source());
    if error.is::<LengthLimitError>() {
        NetError::TooLarge(limits.max_answer_bytes)
    } else if let Some(refused) = causes.find_map(|cause| cause.downcast_ref::<UrlError>()) {
        NetError::Url(*refused)
    } else {
        NetError::Io(Unavailable::because("the call failed", error).0)
    }
}

/// Filters the very addresses that are then connected to, so a name cannot change its answer in between.
#[derive(Clone)]
struct Resolver(Reach);

impl tower_service::Service<Name> for Resolver {
    type Response = std::vec::IntoIter<SocketAddr>;
    type Error = Box<dyn std::error::Error + Send + Sync>;
    type Future = BoxFuture<'static, Result<Self::Response, Self::Error>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, name: Name) -> Self::Future {
        let reach = self.0;
        Box::pin(async move {
            let host = if super::guard::is_localhost(name.as_str()) { "localhost" } else { name.as_str() };
            let found: Vec<_> = tokio::net::lookup_host((host, 0)).await?.collect();
            if found.is_empty() {
                return Err(io::Error::from(io::ErrorKind::NotFound).into());
            }
            let allowed: Vec<_> = found.into_iter().filter(|address| reach.allows(address.ip())).collect();
            if allowed.is_empty() { Err(UrlError::Private.into()) } else { Ok(allowed.into_iter()) }
        })
    }
}
