//! Fetching one page of a partner's list.

use std::borrow::Cow;
use std::io::Read;
use std::time::Duration;

use bytes::Bytes;
use eduv_consent_shared::domain::{ConsentApi, Partner};
use eduv_consent_shared::net::NetError;
use eduv_consent_shared::outbox::polling::List;
use eduv_consent_shared::wire::json;
use flate2::read::MultiGzDecoder;
use http::{HeaderMap, Response, StatusCode, header};
use jiff::Timestamp;
use serde::de::{self, Deserializer, SeqAccess, Visitor};
use serde_json::value::RawValue;
use url::Url;

use super::record::Record;
use crate::Courier;
use crate::call::{self, Bounds, CallError, StatusResponse};

const MIB: usize = 1024 * 1024;
/// Holds for the answer as it is sent, and again once it is unpacked.
const MAX_PAGE_BYTES: usize = 48 * MIB;
const MAX_PAGE_RECORDS: usize = 150_000;
const MAX_LINK_BYTES: usize = 8 * 1024;
const PAGE_LIMIT: usize = 5000;
const BOUNDS: Bounds = Bounds {
    request: Duration::from_secs(30),
    total: Duration::from_secs(45),
    max_answer_bytes: MAX_PAGE_BYTES,
};

pub struct Page {
    /// By [`Record::order`], so that a place in a page outlasts fetching it again.
    pub records: Vec<Record>,
    /// A link that cannot be followed spoils the rest of the list, but not this page.
    pub next: Result<Option<String>, FetchError>,
}

impl Page {
    /// For the first page of a list that was too long: a partner may know `limit`, but not the next link.
    pub fn unless_cut(self) -> Self {
        let is_cut = self.records.len() == PAGE_LIMIT && matches!(self.next, Ok(None));
        let cut = || FetchError::Unusable("the list ends at the limit, without a next link".to_owned());
        Self { next: if is_cut { Err(cut()) } else { self.next }, ..self }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum FetchError {
    /// The partner's other lists would fare no better.
    #[error("{cause}")]
    Away { cause: String, retry_after: Option<Timestamp> },
    /// A quiet list may answer so, but so may a wrong URL. It is no evidence of what the partner holds.
    #[error("HTTP {0} in place of a list")]
    Nothing(StatusCode),
    #[error("{0}")]
    NotOffered(String),
    /// Asking for pages may help.
    #[error("{0}")]
    TooLong(String),
    #[error("{0}")]
    Unusable(String),
}

pub fn first_url(api: &ConsentApi, list: List, since: Option<Timestamp>) -> String {
    let query = since.map(|since| format!("?since={}", since.strftime("%Y-%m-%dT%H:%M:%SZ")));
    call::url(api, &format!("/consent/{list}{}", query.unwrap_or_default()))
}

pub fn with_limit(url: &str) -> String {
    format!("{url}{}limit={PAGE_LIMIT}", if url.contains('?') { '&' } else { '?' })
}

pub async fn page(courier: &Courier, partner: &Partner, list: List, url: &str) -> Result<Page, FetchError> {
    let reply = courier.caller.call(partner, url, None, BOUNDS).await;
    read_page(list, url, reply, courier.env.now())
}

/// What the `reply` to a GET of `url` amounts to.
pub fn read_page(list: List, url: &str, reply: call::Reply, now: Timestamp) -> Result<Page, FetchError> {
    let retry_after = call::retry_after(&reply, now);
    let answer = reply.map_err(|error| match error {
        CallError::Net(NetError::TooLarge(_)) => FetchError::TooLong(error.to_string()),
        _ => FetchError::Away { cause: error.to_string(), retry_after },
    })?;
    let body = unpacked(&answer)?;
    let cause = || {
        match &body {
            Cow::Borrowed(_) => StatusResponse::read(&answer),
            Cow::Owned(body) => StatusResponse::of(body),
        }
        .describe(answer.status())
    };
    match answer.status().as_u16() {
        200 => Ok(Page { records: records(list, &body)?, next: next_link(answer.headers(), url) }),
        _ if StatusResponse::of(&body).is_empty_list(answer.status()) => {
            Err(FetchError::Nothing(answer.status()))
        }
        404 | 405 | 501 => Err(FetchError::NotOffered(cause())),
        400 | 413 => Err(FetchError::TooLong(cause())),
        401 | 429 | 503 => Err(FetchError::Away { cause: cause(), retry_after }),
        _ => Err(FetchError::Unusable(cause())),
    }
}

/// Goes by the content: proxies both add and drop `Content-Encoding`, and no JSON starts as gzip does.
fn unpacked(answer: &Response<Bytes>) -> Result<Cow<'_, [u8]>, FetchError> {
    let body: &[u8] = answer.body();
    if !body.starts_with(&[0x1f, 0x8b]) {
        return Ok(body.into());
    }
    let mut unpacked = Vec::new();
    let read = MultiGzDecoder::new(body).take(MAX_PAGE_BYTES as u64 + 1).read_to_end(&mut unpacked);
    match read.map_err(|error| FetchError::Unusable(format!("the answer is not gzip: {error}")))? {
        ..=MAX_PAGE_BYTES => Ok(unpacked.into()),
        _ => {
            Err(FetchError::TooLong(format!("the answer unpacks to more than {} MiB", MAX_PAGE_BYTES / MIB)))
        }
    }
}

fn records(list: List, body: &[u8]) -> Result<Vec<Record>, FetchError> {
    let not_a_list =
        |cause: &dyn std::fmt::Display| FetchError::Unusable(format!("the answer is no list: {cause}"));
    let lossy;
    let text = match json::text(body) {
        Ok(text) => text,
        // One byte of another encoding must not keep back every no in the list.
        Err(error) => {
            lossy = String::from_utf8_lossy(body);
            let text = json::text(lossy.as_bytes()).ok().filter(|it| it.trim_start().starts_with('['));
            text.ok_or_else(|| not_a_list(&error))?
        }
    };
    let mut reader = serde_json::Deserializer::from_str(text);
    let texts = reader.deserialize_seq(Texts).and_then(|texts| reader.end().map(|()| texts));
    let texts = texts.map_err(|error| not_a_list(&error))?;
    if texts.len() > MAX_PAGE_RECORDS {
        return Err(FetchError::TooLong(format!("the answer has more than {MAX_PAGE_RECORDS} records")));
    }
    let mut records: Vec<Record> =
        texts.iter().enumerate().map(|(index, it)| Record::read(list, index, it)).collect();
    records.sort_by_cached_key(Record::order);
    Ok(records)
}

/// Takes each record as its text, so that a bad one spoils no other, and holds one more than the limit at most.
struct Texts;

impl<'de> Visitor<'de> for Texts {
    type Value = Vec<&'de RawValue>;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a JSON array")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut texts = Vec::new();
        while let Some(text) = list.next_element()? {
            if texts.len() <= MAX_PAGE_RECORDS {
                texts.push(text);
            }
        }
        Ok(texts)
    }

    // serde's own error would quote the whole string.
    fn visit_str<E: de::Error>(self, _: &str) -> Result<Self::Value, E> {
        Err(E::invalid_type(de::Unexpected::Other("a string"), &self))
    }
}

/// The link with `rel="next"` (RFC 8288). Our token goes along, so it must stay on the origin of `url`.
fn next_link(headers: &HeaderMap, url: &str) -> Result<Option<String>, FetchError> {
    let values = headers.get_all(header::LINK).iter().map(|value| String::from_utf8_lossy(value.as_bytes()));
    let text = values.collect::<Vec<_>>().join(",");
    let mut links = text.split('<').filter_map(|link| link.split_once('>'));
    let Some((target, _)) = links.find(|(_, parameters)| is_next(parameters)) else { return Ok(None) };
    let next = Url::parse(url).ok().and_then(|here| {
        here.join(target.trim()).ok().filter(|next| next.origin() == here.origin() && *next != here)
    });
    let unusable =
        || FetchError::Unusable("the next link does not lead to a further page of the same host".to_owned());
    next.map(String::from).filter(|next| next.len() <= MAX_LINK_BYTES).map(Some).ok_or_else(unusable)
}

fn is_next(parameters: &str) -> bool {
    let pairs = parameters.split([';', ',']).filter_map(|parameter| parameter.split_once('='));
    let relations = pairs.filter(|(name, _)| name.trim().eq_ignore_ascii_case("rel"));
    relations
        .flat_map(|(_, words)| words.split([' ', '\t', '"']))
        .any(|word| word.eq_ignore_ascii_case("next"))
}
