//! Stands in for API Gateway: routes, limits and, with the admin key, IAM.

use std::convert::Infallible;
use std::sync::Arc;

use aws_lc_rs::constant_time::verify_slices_are_equal;
use bytes::Bytes;
use eduv_consent_shared::lambda::Failure;
use http::{HeaderValue, Request, Response, StatusCode, header};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use uuid::Uuid;

use super::functions::{Functions, MAX_PAYLOAD_BYTES};
use super::{events, layout, listen};

/// API Gateway's own limit on a body.
const MAX_BODY_BYTES: usize = 10 * 1024 * 1024;
const UNFIT_PATH: &str = "API Gateway would cut, change or refuse this path. \
    For an id with ? or %, put - in the path and the id in the query parameter id";

pub(super) struct Gateway {
    pub functions: Functions,
    pub admin_key: String,
    pub domain: String,
}

impl Gateway {
    pub async fn serve(self, listener: TcpListener) {
        let gateway = Arc::new(self);
        let service = hyper::service::service_fn(move |request| {
            let gateway = gateway.clone();
            async move {
                Ok::<_, Infallible>(gateway.handle(request).await.unwrap_or_else(refusal).map(Full::new))
            }
        });
        listen::serve(listener, service).await;
    }

    async fn handle(&self, request: Request<Incoming>) -> Result<Response<Bytes>, StatusCode> {
        let (head, body) = request.into_parts();
        let body =
            Limited::new(body, MAX_BODY_BYTES).collect().await.map_err(|_| StatusCode::PAYLOAD_TOO_LARGE)?;
        let request = Request::from_parts(head, body.to_bytes());
        let Some(path) = events::path(request.uri()) else {
            return Ok(message(StatusCode::BAD_REQUEST, UNFIT_PATH));
        };
        let route = layout::route(request.method().as_str(), &path).ok_or(StatusCode::NOT_FOUND)?;
        if route.iam && !self.has_admin_key(&request) {
            return Err(StatusCode::FORBIDDEN);
        }
        let event = events::http(&request, route, &self.domain, &Uuid::new_v4().to_string());
        if event.len() > MAX_PAYLOAD_BYTES {
            return Err(StatusCode::PAYLOAD_TOO_LARGE);
        }
        self.invoke(route.function, event).await.map_err(|error| {
            tracing::error!(%error, function = route.function, "the invocation failed");
            StatusCode::INTERNAL_SERVER_ERROR
        })
    }

    fn has_admin_key(&self, request: &Request<Bytes>) -> bool {
        let given = request
            .headers()
            .get(header::AUTHORIZATION)
            .and_then(|value| value.to_str().ok()?.split_once(' '));
        given.is_some_and(|(scheme, key)| {
            scheme.eq_ignore_ascii_case("Bearer")
                && verify_slices_are_equal(key.trim().as_bytes(), self.admin_key.as_bytes()).is_ok()
        })
    }

    /// In a task of its own: as on Lambda, a caller that hangs up does not stop the function.
    async fn invoke(&self, function: &'static str, event: String) -> Result<Response<Bytes>, Failure> {
        let (sender, answer) = oneshot::channel();
        let functions = self.functions.clone();
        tokio::spawn(async move {
            let _hung_up = sender.send(functions.invoke(function, event).await);
            functions.afterwards(function).await;
        });
        events::http_response(&answer.await??)
    }
}

fn refusal(status: StatusCode) -> Response<Bytes> {
    message(status, status.canonical_reason().unwrap_or_default())
}

/// An answer of API Gateway itself.
fn message(status: StatusCode, text: &str) -> Response<Bytes> {
    let mut response = Response::new(serde_json::json!({"message": text}).to_string().into());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}
