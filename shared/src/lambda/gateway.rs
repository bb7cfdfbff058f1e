//! An HTTP handler as a function behind API Gateway.

use std::future::Future;

use futures_util::future::BoxFuture;
use http::{HeaderValue, Method, header};
use tracing::{Instrument, Span};

use super::{Answer, Failure, Function, Invocation, Request, Response, direct, http_api, rest_api};
use crate::env::Env;
use crate::settings::SettingError;
use crate::telemetry;

pub trait HttpHandler: Sized + Send + Sync + 'static {
    /// The function's name in the logs.
    const NAME: &'static str;

    /// The routes of the management API that may also be invoked without the gateway, each by its name.
    const DIRECT: &'static [(Method, &'static str)] = &[];

    /// Reads the settings and makes no call.
    fn new(env: &Env) -> Result<Self, SettingError>;

    fn handle(&self, request: &Request) -> impl Future<Output = Response> + Send;

    /// See [`Function::afterwards`].
    fn afterwards(&self) -> impl Future<Output = ()> + Send {
        async {}
    }
}

pub struct Http<H>(H);

impl<H: HttpHandler> Function for Http<H> {
    fn new(env: &Env) -> Result<Self, SettingError> {
        H::new(env).map(Self)
    }

    fn invoke<'a>(
        &'a self,
        event: &'a str,
        invocation: Invocation,
    ) -> BoxFuture<'a, Result<Answer, Failure>> {
        Box::pin(async move {
            let call = Call::read(H::NAME, H::DIRECT, event, invocation)?;
            let response = Box::pin(self.0.handle(&call.request)).instrument(call.span.clone()).await;
            call.answer(response)
        })
    }

    fn afterwards(&self) -> BoxFuture<'_, ()> {
        Box::pin(self.0.afterwards())
    }
}

struct Call {
    request: Request,
    span: Span,
    /// Writes the answer for the kind of gateway that called.
    write: fn(Response) -> serde_json::Result<Answer>,
}

impl Call {
    fn read(
        function: &'static str,
        routes: &[(Method, &str)],
        event: &str,
        invocation: Invocation,
    ) -> Result<Self, Failure> {
        let (mut request, write): (_, fn(_) -> _) =
            if let Ok(event) = serde_json::from_str::<http_api::Event>(event) {
                (event.request()?, http_api::answer)
            } else if let Some(request) = direct::read(routes, event) {
                (request, direct::answer)
            } else {
                let event = serde_json::from_str(event).map_err(|_| "the event is not from API Gateway")?;
                (rest_api::request(event)?, rest_api::answer)
            };
        if request.id.is_empty() {
            request.id = invocation.request_id;
        }
        Ok(Self { span: telemetry::request_span(function, &request.id), request, write })
    }

    fn answer(self, mut response: Response) -> Result<Answer, Failure> {
        // No path and no query: a consent screen's link is a secret.
        let (method, status) = (self.request.method.as_str(), response.status().as_u16());
        // Nearly all calls are reads that succeed, and the access log has those already.
        self.span.in_scope(|| match (method, status) {
            ("GET", 200) => tracing::debug!(method, status, "answered"),
            _ => tracing::info!(method, status, "answered"),
        });

        let headers = response.headers_mut();
        headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
        headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        if let Ok(id) = HeaderValue::try_from(self.request.id) {
            headers.insert("x-request-id", id);
        }
        Ok((self.write)(response)?)
    }
}
