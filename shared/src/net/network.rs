//! The real [`Transport`]: hyper over rustls.
//!
//! The public roots are compiled in, so a cold start reads and parses no certificate store.

use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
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
use rustls::pki_types::{CertificateDer, pem::PemObject};
use rustls::{ClientConfig, RootCertStore};

use super::{Answer, Limits, NetError, Reach, Transport, UrlError};
use crate::Unavailable;
use crate::settings::{self, SettingError, Settings};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// Below the minute after which most servers drop an idle connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(50);

type Pool = Client<HttpsConnector<HttpConnector<Resolver>>, Full<Bytes>>;

pub struct Network {
    tls: Arc<ClientConfig>,
    /// One per [`Reach`], so that a guarded call never borrows an unguarded connection.
    pools: [OnceLock<Pool>; 3],
}

impl Network {
    pub fn new(settings: &Settings) -> Result<Self, SettingError> {
        let invalid = |cause: &dyn std::fmt::Display| SettingError::new(settings::EXTRA_CA_PEM, cause);
        let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
        if let Some(pem) = settings.text(settings::EXTRA_CA_PEM) {
            // A template parameter cannot hold a line break, so `\n` stands for one.
            for certificate in CertificateDer::pem_slice_iter(pem.replace("\\n", "\n").as_bytes()) {
                roots.add(certificate.map_err(|error| invalid(&error))?).map_err(|error| invalid(&error))?;
            }
            if roots.len() == webpki_roots::TLS_SERVER_ROOTS.len() {
                return Err(invalid(&"holds no PEM certificate"));
            }
        }
        let tls = ClientConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into())
            .with_safe_default_protocol_versions()
            .map_err(|error| invalid(&error))?
            .with_root_certificates(roots)
            .with_no_client_auth();
        Ok(Self { tls: Arc::new(tls), pools: Default::default() })
    }

    fn pool(&self, reach: Reach) -> &Pool {
        self.pools[reach as usize].get_or_init(|| {
            let mut tcp = HttpConnector::new_with_resolver(Resolver(reach));
            tcp.enforce_http(false);
            tcp.set_nodelay(true);
            tcp.set_connect_timeout(Some(CONNECT_TIMEOUT));
            Client::builder(TokioExecutor::new())
                .pool_timer(TokioTimer::new())
                .pool_idle_timeout(IDLE_TIMEOUT)
                .build(HttpsConnector::from((tcp, self.tls.clone())))
        })
    }

    /// A call whose answer the caller reads as it arrives, within limits of its own.
    pub async fn open(
        &self,
        request: http::Request<Bytes>,
        reach: Reach,
    ) -> Result<http::Response<Incoming>, Unavailable> {
        let response = self.pool(reach).request(request.map(Full::new)).await;
        response.map_err(|error| Unavailable::because("the call failed", &error))
    }

    async fn call(&self, request: http::Request<Bytes>, limits: Limits) -> Answer {
        let response = self.pool(limits.reach).request(request.map(Full::new)).await;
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
