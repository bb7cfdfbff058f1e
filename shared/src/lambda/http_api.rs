//! The event and the answer of an HTTP API, payload version 2.0.
//!
//! Every call passes here, so only the fields that are used are read. lambda_http's type builds all of them, and a
//! map of the query besides.

use std::borrow::Cow;
use std::collections::BTreeMap;

use base64::{Engine, engine::general_purpose::STANDARD};
use http::{HeaderMap, HeaderName, HeaderValue, header};
use serde::{Deserialize, Serialize};
use serde_json::value::to_raw_value;

use super::request::{decode, url};
use super::{Answer, Failure, Query, Request, Response};

/// Serde borrows into a `Cow` only where that is a field by itself.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
pub(super) struct Event<'a> {
    raw_path: Option<Text<'a>>,
    raw_query_string: Option<Text<'a>>,
    headers: Option<BTreeMap<Text<'a>, Text<'a>>>,
    cookies: Option<Vec<String>>,
    request_context: Context<'a>,
    body: Option<String>,
    is_base64_encoded: Option<bool>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
struct Context<'a> {
    /// A REST API's event lacks this.
    http: Http<'a>,
    stage: Option<Text<'a>>,
    domain_name: Option<Text<'a>>,
    request_id: Option<String>,
    authorizer: Option<Authorizer>,
}

#[derive(Deserialize)]
struct Http<'a> {
    #[serde(borrow)]
    method: Cow<'a, str>,
}

#[derive(Deserialize)]
struct Authorizer {
    iam: Option<Iam>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Iam {
    user_arn: Option<String>,
}

impl Event<'_> {
    pub(super) fn request(self) -> Result<Request, Failure> {
        let (context, given) = (self.request_context, self.headers.unwrap_or_default());
        let mut headers = HeaderMap::try_with_capacity(given.len())?;
        for (Text(name), Text(value)) in given {
            headers.try_insert(HeaderName::try_from(&*name)?, HeaderValue::from_bytes(value.as_bytes())?)?;
        }
        if let Some(cookies) = self.cookies.and_then(|cookies| HeaderValue::try_from(cookies.join("; ")).ok())
        {
            headers.try_insert(header::COOKIE, cookies)?;
        }
        let Text(full_path) = self.raw_path.unwrap_or_default();
        let below_stage =
            context.stage.and_then(|Text(stage)| full_path.strip_prefix('/')?.strip_prefix(&*stage));
        Ok(Request {
            method: context.http.method.parse()?,
            path: below_stage.filter(|path| path.starts_with('/')).unwrap_or(&full_path).to_owned(),
            query: Query::parse(self.raw_query_string.unwrap_or_default().0.as_bytes()),
            body: decode(self.body, self.is_base64_encoded.unwrap_or_default())?,
            url: url(&headers, context.domain_name.as_ref().map(|Text(name)| &**name), &full_path),
            headers,
            id: context.request_id.unwrap_or_default(),
            iam_caller: context.authorizer.and_then(|it| it.iam?.user_arn).filter(|arn| !arn.is_empty()),
        })
    }
}

pub(super) fn answer(response: Response) -> serde_json::Result<Answer> {
    #[derive(Serialize)]
    #[serde(rename_all = "camelCase")]
    struct Reply<'a> {
        status_code: u16,
        headers: BTreeMap<&'a str, Cow<'a, str>>,
        cookies: Vec<Cow<'a, str>>,
        body: Cow<'a, str>,
        is_base64_encoded: bool,
    }

    let (mut headers, mut cookies) = (BTreeMap::new(), Vec::new());
    for (name, value) in response.headers() {
        let value = String::from_utf8_lossy(value.as_bytes());
        if name == header::SET_COOKIE {
            cookies.push(value);
        } else {
            headers.entry(name.as_str()).or_insert(value);
        }
    }
    // Text goes as it is; anything else, such as gzip, as base64.
    let text = std::str::from_utf8(response.body()).ok();
    to_raw_value(&Reply {
        status_code: response.status().as_u16(),
        headers,
        cookies,
        body: text.map_or_else(|| STANDARD.encode(response.body()).into(), Cow::Borrowed),
        is_base64_encoded: text.is_none(),
    })
}
