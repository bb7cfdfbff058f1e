//! The events that API Gateway, SQS and EventBridge send a function, and API Gateway's reading of an answer.

use std::borrow::Cow;
use std::collections::BTreeMap;

use base64::{Engine, engine::general_purpose::STANDARD};
use bytes::Bytes;
use eduv_consent_shared::lambda::{Failure, Query};
use http::{Request, Response, Uri, header};
use jiff::Timestamp;
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde_json::{Value, json};

use super::layout::Route;

pub const ACCOUNT: &str = "000000000000";
pub const REGION: &str = "eu-central-1";

/// The path as an HTTP API hands it to a function: decoded.
///
/// `None` where API Gateway refuses it or changes what it names: it cuts a path at a decoded `?`, and decodes a
/// decoded `%` again. No function can tell afterwards, so the place to find out is here.
pub fn path(uri: &Uri) -> Option<Cow<'_, str>> {
    percent_decode_str(uri.path()).decode_utf8().ok().filter(|path| !path.contains(['?', '%']))
}

/// An HTTP API event, payload version 2.0. On an IAM route it names a verified caller.
pub fn http(request: &Request<Bytes>, route: &Route, domain: &str, request_id: &str) -> String {
    let headers =
        request.headers().iter().map(|(name, value)| (name, String::from_utf8_lossy(value.as_bytes())));
    let mut headers = comma_joined(headers.filter(|(name, _)| *name != header::COOKIE));
    headers.insert("x-forwarded-proto".to_owned(), "http".to_owned());
    let cookies = request.headers().get_all(header::COOKIE).iter().filter_map(|value| value.to_str().ok());
    let cookies: Vec<&str> = cookies.flat_map(|line| line.split(';')).map(str::trim).collect();
    let path = path(request.uri());
    let query = request.uri().query().unwrap_or_default();
    let is_text =
        headers.get("content-type").is_some_and(|it| it.starts_with("text/") || it.contains("json"));
    let text = std::str::from_utf8(request.body()).ok().filter(|_| is_text);
    let body = text.map_or_else(|| STANDARD.encode(request.body()), str::to_owned);
    let caller =
        json!({"iam": {"accountId": ACCOUNT, "userArn": format!("arn:aws:iam::{ACCOUNT}:user/local")}});
    json!({
        "version": "2.0",
        "routeKey": route.key,
        "rawPath": path,
        "rawQueryString": query,
        "queryStringParameters": comma_joined(Query::parse(query.as_bytes()).0),
        "cookies": Some(cookies).filter(|cookies| !cookies.is_empty()),
        "headers": headers,
        "requestContext": {
            "accountId": ACCOUNT,
            "apiId": "local",
            "authorizer": route.iam.then_some(caller),
            "domainName": domain,
            "http": {
                "method": request.method().as_str(),
                "path": path,
                "protocol": "HTTP/1.1",
                "sourceIp": "127.0.0.1",
            },
            "requestId": request_id,
            "routeKey": route.key,
            "stage": "$default",
            "timeEpoch": Timestamp::now().as_millisecond(),
        },
        "isBase64Encoded": text.is_none() && !body.is_empty(),
        "body": Some(body).filter(|body| !body.is_empty()),
    })
    .to_string()
}

fn comma_joined(
    pairs: impl IntoIterator<Item = (impl ToString, impl AsRef<str>)>,
) -> BTreeMap<String, String> {
    let mut joined = BTreeMap::<String, String>::new();
    for (name, value) in pairs {
        let value = value.as_ref();
        joined
            .entry(name.to_string())
            .and_modify(|all| *all = format!("{all},{value}"))
            .or_insert(value.to_owned());
    }
    joined
}

/// The HTTP response that API Gateway makes of a function's answer.
pub fn http_response(answer: &str) -> Result<Response<Bytes>, Failure> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Answer {
        status_code: u16,
        #[serde(default)]
        headers: BTreeMap<String, String>,
        #[serde(default)]
        cookies: Vec<String>,
        #[serde(default)]
        body: String,
        is_base64_encoded: bool,
    }

    let answer: Answer = serde_json::from_str(answer)?;
    let cookies = answer.cookies.into_iter().map(|cookie| (header::SET_COOKIE.to_string(), cookie));
    let head = Response::builder().status(answer.status_code);
    let head =
        answer.headers.into_iter().chain(cookies).fold(head, |head, (name, value)| head.header(name, value));
    let body =
        if answer.is_base64_encoded { STANDARD.decode(answer.body)? } else { answer.body.into_bytes() };
    Ok(head.body(body.into())?)
}

/// A batch from a queue, given each message's id and body.
pub fn sqs<'a>(messages: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let record =
        |(id, body)| json!({"messageId": id, "body": body, "eventSource": "aws:sqs", "awsRegion": REGION});
    json!({"Records": messages.into_iter().map(record).collect::<Vec<_>>()}).to_string()
}

/// The ids of the messages that a function's answer to a batch reports as failed.
pub fn sqs_failures(answer: &str) -> Result<Vec<String>, Failure> {
    let answer: Value = serde_json::from_str(answer)?;
    let failures = answer["batchItemFailures"].as_array().ok_or("the answer lists no batchItemFailures")?;
    Ok(failures.iter().filter_map(|failure| failure["itemIdentifier"].as_str().map(str::to_owned)).collect())
}

pub fn schedule() -> String {
    json!({"source": "aws.events", "detail-type": "Scheduled Event", "time": Timestamp::now(), "detail": {}})
        .to_string()
}
