//! What we ask of a browser and what we read from it: protective headers, cookies and forms.

use eduv_consent_shared::lambda::response::{self, WithHeader};
use eduv_consent_shared::lambda::{Query, Request, Response};
use http::{HeaderName, HeaderValue, Method, StatusCode, header};
use jiff::SignedDuration;
use url::Url;

use crate::trouble::Trouble;

/// A board's no names each consent that it ends, and this holds 55,000 of those.
const MAX_FORM_BYTES: usize = 2 * 1024 * 1024;

const PROTECTIONS: [(&str, &str); 7] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; \
         frame-ancestors 'none'",
    ),
    ("x-frame-options", "DENY"),
    // Not `no-referrer`: under that a browser sends `Origin: null` with our own forms.
    ("referrer-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("strict-transport-security", "max-age=31536000"),
    ("x-robots-tag", "noindex, nofollow"),
];

pub fn protect(mut response: Response) -> Response {
    for (name, value) in PROTECTIONS {
        response.headers_mut().insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    }
    response
}

/// Whether the browser says that another origin's page made this request. The CSRF token covers the rest.
pub fn is_cross_origin(request: &Request, public: &Url) -> bool {
    if let Some(site) = request.header("sec-fetch-site") {
        return !matches!(site, "same-origin" | "none");
    }
    let called = Url::parse(&request.url).ok();
    let mut ours = called.iter().chain([public]).map(|url| url.origin().ascii_serialization());
    request.header(header::ORIGIN).is_some_and(|origin| !ours.any(|ours| ours == origin))
}

/// The fields of a form, whichever method sent it.
pub fn form(request: &Request) -> Result<Query, Trouble> {
    match request.method {
        Method::POST if request.body.len() > MAX_FORM_BYTES => Err(Trouble::BadForm),
        Method::POST => Ok(Query::parse(&request.body)),
        _ => Ok(request.query.clone()),
    }
}

pub fn redirect(location: &str) -> Response {
    response::empty(StatusCode::SEE_OTHER).with(header::LOCATION, location)
}

pub fn download(content_type: &'static str, file_name: &str, body: Vec<u8>) -> Response {
    response::bytes(StatusCode::OK, content_type, body)
        .with(header::CONTENT_DISPOSITION, &format!("attachment; filename=\"{file_name}\""))
}

pub struct Cookie {
    pub name: &'static str,
    pub path: String,
    pub secure: bool,
}

impl Cookie {
    /// Every value sent under this name: a cookie for another path may come along.
    pub fn values<'a>(&self, request: &'a Request) -> Vec<&'a str> {
        let headers = request.headers.get_all(header::COOKIE).iter();
        let pairs = headers.flat_map(|value| value.as_bytes().split(|byte| *byte == b';'));
        let pairs = pairs.filter_map(|pair| std::str::from_utf8(pair).ok()?.trim().split_once('='));
        pairs.filter(|(name, _)| *name == self.name).map(|(_, value)| value).collect()
    }

    pub fn set(&self, response: Response, value: &str, lifetime: SignedDuration) -> Response {
        let Self { name, path, secure } = self;
        let (seconds, secure) = (lifetime.as_secs(), if *secure { "; Secure" } else { "" });
        let cookie =
            format!("{name}={value}; Path={path}; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}");
        response.with(header::SET_COOKIE, &cookie)
    }
}
