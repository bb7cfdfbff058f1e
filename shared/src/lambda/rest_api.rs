//! The event and the answer of a REST API, for whoever puts the functions behind one.
//!
//! lambda_http reads the event. Its own conversion to a request is not used, because that panics on a
//! `Host` or a query that is no valid URL, and both come from the caller.

use lambda_http::Body;
use lambda_http::aws_lambda_events::apigw::{ApiGatewayProxyRequest, ApiGatewayProxyResponse};
use percent_encoding::percent_decode_str;
use serde_json::value::to_raw_value;

use super::request::{decode, url};
use super::{Answer, Failure, Query, Request, Response};

pub(super) fn request(event: ApiGatewayProxyRequest) -> Result<Request, Failure> {
    let context = event.request_context;
    let headers =
        if event.multi_value_headers.is_empty() { event.headers } else { event.multi_value_headers };
    let (many, single) = (event.multi_value_query_string_parameters, event.query_string_parameters);
    let parameters = if many.is_empty() { single } else { many };
    let path = event.path.unwrap_or_default();
    Ok(Request {
        method: event.http_method,
        query: Query(parameters.iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect()),
        body: decode(event.body, event.is_base64_encoded)?,
        url: url(&headers, context.domain_name.as_deref(), context.path.as_deref().unwrap_or(&path)),
        path: percent_decode_str(&path).decode_utf8()?.into_owned(),
        headers,
        id: context.request_id.unwrap_or_default(),
        iam_caller: context.identity.user_arn.filter(|arn| !arn.is_empty()),
    })
}

pub(super) fn answer(response: Response) -> serde_json::Result<Answer> {
    let (head, body) = response.into_parts();
    let mut answer = ApiGatewayProxyResponse::default();
    answer.status_code = head.status.as_u16().into();
    answer.multi_value_headers = head.headers;
    (answer.body, answer.is_base64_encoded) = match String::from_utf8(body) {
        Ok(text) => (Some(Body::Text(text)), false),
        Err(binary) => (Some(Body::Binary(binary.into_bytes())), true),
    };
    to_raw_value(&answer)
}
