//! An HTTP request, from an event of either kind of API Gateway.
//!
//! lambda_http reads the events. Its own conversion to a request is not used, because that panics on a
//! `Host` or a query that is no valid URL, and both come from the caller.

use base64::Engine;
use http::{HeaderMap, HeaderValue, Method, header};
use lambda_http::aws_lambda_events::apigw::{ApiGatewayProxyRequest, ApiGatewayV2httpRequest};
use percent_encoding::percent_decode_str;

use super::{Failure, Query};

/// It has no `Debug`, so that a token or a body cannot reach a log by accident.
pub struct Request {
    pub method: Method,
    /// Without the stage, and decoded. An HTTP API hands it over that way, and nothing may decode it again.
    pub path: String,
    pub query: Query,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
    /// The URL as the gateway gave it, without the query.
    pub url: String,
    /// API Gateway's id for the request. It follows the request's messages through the queues.
    pub id: String,
    /// The caller's ARN, if API Gateway verified an IAM signature.
    pub iam_caller: Option<String>,
}

impl Request {
    pub fn header(&self, name: impl header::AsHeaderName) -> Option<&str> {
        self.headers.get(name).and_then(|value| value.to_str().ok())
    }

    /// The credentials of the `Authorization` header, if it uses `scheme`.
    pub fn authorization(&self, scheme: &str) -> Option<&str> {
        let (given, credentials) = self.header(header::AUTHORIZATION)?.trim().split_once(' ')?;
        given.eq_ignore_ascii_case(scheme).then_some(credentials.trim())
    }

    pub(super) fn from_http_api(event: ApiGatewayV2httpRequest) -> Result<Self, Failure> {
        let context = event.request_context;
        let mut headers = event.headers;
        if let Some(cookies) =
            event.cookies.and_then(|cookies| HeaderValue::try_from(cookies.join("; ")).ok())
        {
            headers.insert(header::COOKIE, cookies);
        }
        let full_path = event.raw_path.unwrap_or_default();
        let below_stage = context.stage.and_then(|stage| full_path.strip_prefix(&format!("/{stage}")));
        Ok(Self {
            method: context.http.method,
            path: below_stage.filter(|path| path.starts_with('/')).unwrap_or(&full_path).to_owned(),
            query: Query::parse(event.raw_query_string.unwrap_or_default().as_bytes()),
            body: decode(event.body, event.is_base64_encoded)?,
            url: url(&headers, context.domain_name.as_deref(), &full_path),
            headers,
            id: context.request_id.unwrap_or_default(),
            iam_caller: context.authorizer.and_then(|it| it.iam?.user_arn).filter(|arn| !arn.is_empty()),
        })
    }

    pub(super) fn from_rest_api(event: ApiGatewayProxyRequest) -> Result<Self, Failure> {
        let context = event.request_context;
        let headers =
            if event.multi_value_headers.is_empty() { event.headers } else { event.multi_value_headers };
        let (many, single) = (event.multi_value_query_string_parameters, event.query_string_parameters);
        let parameters = if many.is_empty() { single } else { many };
        let path = event.path.unwrap_or_default();
        Ok(Self {
            method: event.http_method,
            query: Query(
                parameters.iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
            ),
            body: decode(event.body, event.is_base64_encoded)?,
            url: url(&headers, context.domain_name.as_deref(), context.path.as_deref().unwrap_or(&path)),
            path: percent_decode_str(&path).decode_utf8()?.into_owned(),
            headers,
            id: context.request_id.unwrap_or_default(),
            iam_caller: context.identity.user_arn.filter(|arn| !arn.is_empty()),
        })
    }
}

fn decode(body: Option<String>, is_base64: bool) -> Result<Vec<u8>, Failure> {
    let body = body.unwrap_or_default();
    Ok(if is_base64 { base64::engine::general_purpose::STANDARD.decode(body)? } else { body.into_bytes() })
}

fn url(headers: &HeaderMap, domain: Option<&str>, path: &str) -> String {
    let plain = headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "http");
    domain.map_or_else(
        || path.to_owned(),
        |domain| format!("{}://{domain}{path}", if plain { "http" } else { "https" }),
    )
}
