//! Which headers cross the guard, in either direction.

use std::net::IpAddr;

use eduv_consent_check::Authorization;
use eduv_consent_check::data_api::refusal::Refused;
use eduv_consent_check::data_api::strict::{bare, overrides_method};
use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

/// These belong to one connection (RFC 9110, 7.6.1).
const HOP_BY_HOP: [&str; 9] = [
    "connection",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];
/// Some servers route by these instead of by the path. Without their punctuation.
const PATH_OVERRIDES: [&str; 4] = ["xoriginalurl", "xrewriteurl", "xoriginaluri", "xforwardeduri"];
/// With these an upstream would answer a part, or tell something of the whole without sending it.
const PARTIAL: [&str; 6] =
    ["range", "if-range", "if-match", "if-none-match", "if-modified-since", "if-unmodified-since"];
/// These describe the upstream's body, and a hash of it would tell of the fields that are left out.
const OF_THE_BODY: [&str; 9] = [
    "accept-ranges",
    "content-digest",
    "content-encoding",
    "content-length",
    "content-md5",
    "digest",
    "etag",
    "last-modified",
    "repr-digest",
];
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b',');

pub const JSON: HeaderValue = HeaderValue::from_static("application/json");

fn remove_if(headers: &mut HeaderMap, is_unwanted: impl Fn(&str) -> bool) {
    let unwanted: Vec<HeaderName> =
        headers.keys().filter(|name| is_unwanted(name.as_str())).cloned().collect();
    for name in unwanted {
        headers.remove(name);
    }
}

/// The words of a header that is a list, in lower case.
pub fn words(headers: &HeaderMap, name: HeaderName) -> Vec<String> {
    let lines = headers
        .get_all(name)
        .into_iter()
        .map(|value| String::from_utf8_lossy(value.as_bytes()).to_lowercase());
    let lines: Vec<_> = lines.collect();
    lines
        .iter()
        .flat_map(|line| line.split(','))
        .map(|word| word.trim().to_owned())
        .filter(|it| !it.is_empty())
        .collect()
}

pub fn remove_hop_by_hop(headers: &mut HeaderMap) {
    let named = words(headers, header::CONNECTION);
    remove_if(headers, |name| HOP_BY_HOP.contains(&name) || named.iter().any(|it| it == name));
}

/// Refuses headers with which the upstream could take a request for another.
pub fn check(headers: &HeaderMap) -> Result<(), Refused> {
    let overrides = |name: &&HeaderName| {
        overrides_method(name.as_str()) || PATH_OVERRIDES.contains(&bare(name.as_str()).as_str())
    };
    if let Some(name) = headers.keys().find(overrides) {
        return Err(Refused::ambiguous(name.as_str(), "overrides the method or the path"));
    }
    match [header::AUTHORIZATION, header::CONTENT_TYPE]
        .iter()
        .find(|name| headers.get_all(*name).iter().count() > 1)
    {
        Some(name) => Err(Refused::ambiguous(name.as_str(), "is given more than once")),
        None => Ok(()),
    }
}

/// Refuses a body that the upstream would read as anything but the JSON in UTF-8 that we read.
pub fn check_json(headers: &mut HeaderMap) -> Result<(), Refused> {
    if words(headers, header::CONTENT_ENCODING).iter().any(|coding| coding != "identity") {
        return Err(Refused::ambiguous("Content-Encoding", "is not taken; send the body as it is"));
    }
    let given =
        headers.entry(header::CONTENT_TYPE).or_insert(JSON).to_str().unwrap_or_default().to_ascii_lowercase();
    let mut parts = given.split(';').map(|part| part.replace([' ', '\t', '"'], ""));
    let is_json = parts.next().is_some_and(|kind| kind == "application/json");
    if !is_json || !parts.all(|part| ["", "charset=utf-8", "charset=utf8"].contains(&part.as_str())) {
        return Err(Refused::ambiguous("Content-Type", "must be application/json, in UTF-8"));
    }
    Ok(())
}

/// Turns a caller's headers into those for the upstream.
pub fn prepare(headers: &mut HeaderMap, peer: IpAddr) {
    remove_hop_by_hop(headers);
    // CGI and its heirs read `Eduv_School` as `Eduv-School`.
    remove_if(headers, |name| bare(name).starts_with("eduv") || ["expect", "content-length"].contains(&name));
    if let Some(host) = headers.remove(header::HOST) {
        headers.entry("x-forwarded-host").or_insert(host);
    }
    let forwarded_for = HeaderName::from_static("x-forwarded-for");
    let mut hops = words(headers, forwarded_for.clone());
    hops.push(peer.to_string());
    if let Ok(hops) = HeaderValue::try_from(hops.join(", ")) {
        headers.insert(forwarded_for, hops);
    }
}

/// Tells the upstream what `authorize` found.
pub fn add_findings(headers: &mut HeaderMap, found: &Authorization) {
    let escaped = |text: String| utf8_percent_encode(&text, ESCAPED).to_string();
    let schools: Vec<_> =
        found.school.iter().chain(&found.schools).map(|key| escaped(key.to_string())).collect();
    let partner = found.partner.as_ref().map(|id| escaped(id.to_string())).unwrap_or_default();
    let all = [
        ("eduv-partner", partner),
        ("eduv-school", schools.join(",")),
        ("eduv-scopes", found.scopes.join(" ")),
    ];
    for (name, value) in all {
        if let Some(value) = HeaderValue::try_from(value).ok().filter(|value| !value.is_empty()) {
            headers.insert(name, value);
        }
    }
}

/// Asks for the whole answer, in a form that we can read.
pub fn ask_readable(headers: &mut HeaderMap) {
    remove_if(headers, |name| PARTIAL.contains(&name));
    headers.insert(header::ACCEPT, JSON);
    headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
}

/// For an answer whose body we have written anew.
pub fn describe_anew(headers: &mut HeaderMap) {
    remove_if(headers, |name| OF_THE_BODY.contains(&name));
    headers.insert(header::CONTENT_TYPE, JSON);
}

/// A cache in front of the guard would go on serving after a revocation.
pub fn forbid_caching(headers: &mut HeaderMap) {
    remove_if(headers, |name| {
        name.ends_with("-cache-control") || ["surrogate-control", "expires"].contains(&name)
    });
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
}

pub fn accepts_gzip(headers: &HeaderMap) -> bool {
    words(headers, header::ACCEPT_ENCODING).iter().any(|word| {
        let (coding, weight) = word.split_once(';').unwrap_or((word.as_str(), "q=1"));
        let weight = weight.trim().strip_prefix("q=").and_then(|number| number.parse::<f32>().ok());
        coding.trim() == "gzip" && weight.is_some_and(|weight| weight > 0.0)
    })
}
