//! What a partner's answer says of itself: the standard's StatusResponse, or what frameworks send in its place.

use bytes::Bytes;
use http::{Response, StatusCode, header};
use serde_json::{Value, json};

use super::json;

/// How much of a partner's words is kept.
const MAX_WORDS_CHARS: usize = 200;
/// Where the cause stands, best first: the standard, problem details, Laravel and gateways, OAuth, Spring.
const CAUSES: [&str; 6] = ["statusmessage", "detail", "message", "errordescription", "title", "error"];
/// Edu-V's codes for a request that was not judged at all: a broken schema, and a caller that is not let in.
const NOT_JUDGED: [u32; 3] = [11, 21, 22];
/// By these a 404 says that it is about the URL, as ours does. Spring's is "No static resource".
const ABOUT_THE_URL: [&str; 8] = ["path", "pad", "route", "endpoint", "url", "uri", "handler", "static"];
/// And by these, that the list was not looked at.
const ABOUT_A_FAULT: [&str; 6] = ["unavailable", "internal", "exception", "database", "timeout", "storing"];

/// How a `status` in words starts that reports a failure.
const FAILURES: &str = "err fail reject refus den unauth unavail forbid invalid bad nok fout mislukt -";

/// Names are read in any letter case. Of a list, the first item speaks.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct StatusResponse {
    status: Value,
    has_status_message: bool,
    /// Whether another field says that the call failed.
    has_failed: bool,
    words: Option<String>,
}

impl StatusResponse {
    pub fn of(body: &[u8]) -> Self {
        let body: Value =
            json::text(body).ok().and_then(|it| serde_json::from_str(it).ok()).unwrap_or_default();
        let body = body.get(0).unwrap_or(&body).clone();
        let is_filled = |it: &Value| ![json!(false), json!(0), json!(""), json!([]), json!({})].contains(it);
        let has_failed = body == false
            || ["success", "succeeded", "issuccess", "ok"]
                .iter()
                .any(|name| member(&body, name) == Some(&json!(false)))
            || ["error", "errors", "errormessage"]
                .iter()
                .any(|name| member(&body, name).is_some_and(is_filled))
            || member(&body, "statuscode").and_then(Value::as_u64).is_some_and(|code| code >= 300);
        let cause = CAUSES.iter().find_map(|name| match member(&body, name)? {
            nested @ Value::Object(_) => first_text(member(nested, "message")?),
            value => first_text(value),
        });
        // ASP.NET's title only says that there are errors, and names the field under `errors`.
        let field = member(&body, "errors").and_then(|errors| match errors {
            Value::Object(fields) => {
                fields.iter().find_map(|(name, causes)| Some(format!("{name}: {}", first_text(causes)?)))
            }
            list => first_text(list).map(str::to_owned),
        });
        let words: Vec<_> = cause.into_iter().chain(field.as_deref()).collect();
        Self {
            status: member(&body, "status").cloned().unwrap_or_default(),
            has_failed,
            has_status_message: member(&body, "statusmessage").is_some(),
            words: (!words.is_empty()).then(|| one_line(&words.join(" "))),
        }
    }

    /// As [`Self::of`]. ASP.NET and Spring refuse a token without a body, and say why in `WWW-Authenticate`.
    pub fn read(answer: &Response<Bytes>) -> Self {
        let said = Self::of(answer.body());
        let challenge = answer.headers().get(header::WWW_AUTHENTICATE).and_then(|it| it.to_str().ok());
        let cause = ["error_description=\"", "error=\""]
            .iter()
            .find_map(|start| challenge?.split_once(start)?.1.split('"').next());
        Self { words: said.words.or(cause.map(one_line)), ..said }
    }

    /// `status` as a number or as a string of digits.
    fn number(&self) -> Option<u32> {
        let number = self.status.as_f64().or_else(|| self.status.as_str()?.trim().parse().ok())?;
        Some(number as u32).filter(|whole| f64::from(*whole) == number)
    }

    /// Edu-V's code. Frameworks put the HTTP code in a field of the same name, which does not count.
    pub fn code(&self) -> Option<u32> {
        self.number().filter(|code| !(100..600).contains(code))
    }

    /// Whether it reports a failure, whatever the HTTP status is. In `status` that is any number but 0 and 2xx, or such a word.
    pub fn is_error(&self) -> bool {
        match (self.number(), &self.status) {
            _ if self.has_failed => true,
            (Some(number), _) => !matches!(number, 0 | 200..300),
            (None, Value::String(word)) => {
                let word = word.trim().to_ascii_lowercase();
                FAILURES.split(' ').any(|start| word.starts_with(start))
            }
            (None, other) => other.is_number() || *other == false,
        }
    }

    /// Whether this is how a list says that it has no records. The standard lets it do so with 404, but then the
    /// Consent API itself must speak: the 404 of a web server or a framework means a wrong URL.
    pub fn is_empty_list(&self, http_status: StatusCode) -> bool {
        let is_own = self.code().is_some() || (self.number().is_some() && self.has_status_message);
        let was_judged = self.code().is_none_or(|code| !NOT_JUDGED.contains(&code));
        let mut words = self.words().unwrap_or_default().split(|it: char| !it.is_alphabetic());
        let has_other_cause = words
            .any(|word| ABOUT_THE_URL.iter().chain(&ABOUT_A_FAULT).any(|it| it.eq_ignore_ascii_case(word)));
        http_status == StatusCode::NO_CONTENT
            || (http_status == StatusCode::NOT_FOUND && is_own && was_judged && !has_other_cause)
    }

    /// The cause in the partner's words, as one short line.
    pub fn words(&self) -> Option<&str> {
        self.words.as_deref()
    }

    /// The cause, or else what there is to go by. Words that are not the standard's follow the HTTP status.
    pub fn describe(&self, http_status: StatusCode) -> String {
        match (self.words(), self.code()) {
            (Some(words), _) if self.has_status_message => words.to_owned(),
            (Some(words), _) if Some(words) != http_status.canonical_reason() => {
                one_line(&format!("HTTP {http_status}: {words}"))
            }
            (_, Some(code)) => format!("HTTP {http_status}, with status {code}"),
            _ => format!("HTTP {http_status}"),
        }
    }
}

/// The member that is `name` without its capitals and underscores.
fn member<'a>(object: &'a Value, name: &str) -> Option<&'a Value> {
    let is_named =
        |key: &str| key.bytes().filter(|it| *it != b'_').map(|it| it.to_ascii_lowercase()).eq(name.bytes());
    object.as_object()?.iter().find(|(key, value)| is_named(key) && !value.is_null()).map(|(_, value)| value)
}

fn first_text(value: &Value) -> Option<&str> {
    let first = value.as_array().map_or(Some(value), |list| list.first())?;
    first.as_str().map(str::trim).filter(|text| !text.is_empty())
}

fn one_line(text: &str) -> String {
    text.chars().map(|it| if it.is_control() { ' ' } else { it }).take(MAX_WORDS_CHARS).collect()
}
