//! What a partner's answer to a message means.

use bytes::Bytes;
use eduv_consent_shared::domain::outbox::Attempt;
use eduv_consent_shared::domain::{Message, Refusal, Role, Status};
use eduv_consent_shared::wire::json;
use http::{Response, StatusCode};
use jiff::Timestamp;
use serde::de::IgnoredAny;

use super::backoff::Outcome;
use crate::call::{self, Reply, StatusResponse};
use crate::remark;

/// Edu-V's code for any problem with the token.
const SCOPE_REQUIRED: u32 = 21;
const OTHER_ERROR: u32 = 99;

pub fn judge(
    message: &Message,
    is_no: bool,
    reply: &Reply,
    at: Timestamp,
    now: Timestamp,
) -> (Attempt, Outcome) {
    let later = Outcome::Later { retry_after: call::retry_after(reply, now) };
    let answer = match reply {
        Ok(answer) => answer,
        Err(error) => {
            return (Attempt { at, http_status: None, status: None, error: Some(remark(error)) }, later);
        }
    };
    let (http, said) = (answer.status(), StatusResponse::read(answer));
    let code = said.code();
    let attempt = |error| Attempt { at, http_status: Some(http.as_u16()), status: code, error };
    // Edu-V names no HTTP code for the refusals of an id, so those go by the body alone.
    let outcome = if message.status > Status::Accepted && is_code(code, Refusal::IdUnknown) {
        Outcome::Delivered
    } else if refuses_an_id(code) {
        Outcome::Refused
    } else if http.is_success() && said.is_error() {
        // Who answers 200 to everything has only this code for an outage, which a no must outlast.
        let may_pass = is_no && code == Some(OTHER_ERROR);
        if is_final(400, code, true) && !may_pass { Outcome::Refused } else { later }
    } else if is_taken(answer) {
        return (attempt(None), Outcome::Delivered);
    } else if http.is_success() {
        return (attempt(Some(format!("HTTP {http}, with a body that is not a Consent API's"))), later);
    } else if is_final(http.as_u16(), code, is_no) {
        Outcome::Refused
    } else {
        later
    };
    (attempt(Some(said.describe(http))), outcome)
}

/// Whether `code` is that of `refusal`, for the id of either side.
pub fn is_code(code: Option<u32>, refusal: fn(Role) -> Refusal) -> bool {
    Role::ALL.iter().any(|side| code == Some(refusal(*side).code().into()))
}

pub fn refuses_an_id(code: Option<u32>) -> bool {
    is_code(code, Refusal::IdUnknown) || is_code(code, Refusal::IdAlreadyUsed)
}

/// Whether this HTTP status, on a message that was not taken, says that the partner is up.
pub fn is_about_the_message(http: u16) -> bool {
    !matches!(http, 401 | 408 | 425 | 429 | 500..)
}

/// The standard says 202. Any other success may be a web server's front page, and its body must show otherwise.
fn is_taken(answer: &Response<Bytes>) -> bool {
    let is_acknowledgement = |text: &str| {
        ["", "ok", "accepted"].iter().any(|word| text.trim().eq_ignore_ascii_case(word))
            || serde_json::from_str::<IgnoredAny>(text).is_ok()
    };
    answer.status() == StatusCode::ACCEPTED
        || (answer.status().is_success() && json::text(answer.body()).is_ok_and(is_acknowledgement))
}

pub fn is_final(http: u16, code: Option<u32>, is_no: bool) -> bool {
    match (http, code) {
        (..=399, _) | (_, Some(SCOPE_REQUIRED)) => false,
        (http, _) if !is_about_the_message(http) => false,
        (_, Some(_)) => true,
        // Without a code it may be a gateway or a firewall that speaks, and not the partner's register.
        (403 | 404, None) => false,
        (_, None) => !is_no,
    }
}
