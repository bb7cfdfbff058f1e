//! The text in which an input holds a request or an answer, and plain readings of names and queries.

use std::io::Write;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response, header};

/// Around the first `mark`. Without one, all comes before it.
pub fn split<'a>(input: &'a [u8], mark: &str) -> (&'a [u8], &'a [u8]) {
    let at = input.windows(mark.len()).position(|it| it == mark.as_bytes());
    at.map_or((input, &[]), |at| (&input[..at], &input[at + mark.len()..]))
}

pub fn contains(bytes: &[u8], wanted: &str) -> bool {
    bytes.windows(wanted.len()).any(|it| it == wanted.as_bytes())
}

/// A first line, a header on each further line, an empty line and a body. What frames a body is left to hyper.
fn message(input: &[u8]) -> Option<(&str, HeaderMap, Bytes)> {
    let (head, body) = split(input, "\n\n");
    let mut lines = head.split(|byte| *byte == b'\n');
    let first = str::from_utf8(lines.next()?).ok()?;
    let mut headers = HeaderMap::new();
    for (name, value) in lines.map(|line| split(line, ":")) {
        headers.append(HeaderName::from_bytes(name).ok()?, HeaderValue::from_bytes(value.trim_ascii()).ok()?);
    }
    headers.remove(header::CONTENT_LENGTH);
    headers.remove(header::TRANSFER_ENCODING);
    Some((first, headers, Bytes::copy_from_slice(body)))
}

/// The first line is a method and a path. No input chooses a host.
pub fn request(input: &[u8]) -> Option<Request<Bytes>> {
    let (first, headers, body) = message(input)?;
    let (method, target) = first.split_once(' ').filter(|(_, target)| target.starts_with('/'))?;
    let mut request = Request::builder().method(method).uri(target).body(body).ok()?;
    *request.headers_mut() = headers;
    Some(request)
}

/// The first line is a status. With `Content-Encoding: gzip` the body is packed here.
pub fn answer(input: &[u8]) -> Option<(Response<Bytes>, Bytes)> {
    let (first, headers, plain) = message(input)?;
    let mut body = plain.clone();
    if headers.get(header::CONTENT_ENCODING).is_some_and(|coding| coding == "gzip") {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
        packer.write_all(&plain).unwrap();
        body = packer.finish().unwrap().into();
    }
    let status = first.parse::<u16>().ok().filter(|status| (200..600).contains(status))?;
    let mut answer = Response::builder().status(status).body(body).unwrap();
    *answer.headers_mut() = headers;
    Some((answer, plain))
}

/// Only the letters and digits, in lower case.
pub fn loose(name: &str) -> String {
    name.to_uppercase().chars().filter(|it| it.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub fn percent_decoded(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part.split_at_checked(2).filter(|(hex, _)| hex.bytes().all(|it| it.is_ascii_hexdigit())) {
            Some((hex, rest)) => {
                bytes.extend([u8::from_str_radix(hex, 16).unwrap()].into_iter().chain(rest.bytes()))
            }
            None => bytes.extend(b"%".iter().copied().chain(part.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The values of a query or a form whose name is `wanted`, and that are not empty.
pub fn values(query: &str, wanted: impl Fn(&str) -> bool) -> Vec<String> {
    let decoded = |text: &str| percent_decoded(&text.replace('+', " "));
    let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
    pairs
        .filter(|(name, value)| wanted(&decoded(name)) && !value.is_empty())
        .map(|it| decoded(it.1))
        .collect()
}
