//! What came of one call to the partner.

use std::fmt;

use bytes::Bytes;
use eduv_consent_shared::domain::no::Gist;
use eduv_consent_shared::wire::{ConsentStatus, Respelt, StatusResponse, json};
use http::{Response, StatusCode};
use serde_json::value::RawValue;

pub struct Heard {
    /// The method and the path.
    pub call: String,
    pub answer: Result<Response<Bytes>, String>,
}

/// A record is recognised however it is spelled, so that one which breaks the schema can still be ended.
pub struct Record {
    pub gist: Gist,
    text: Box<RawValue>,
}

impl Record {
    pub fn is_live(&self) -> bool {
        self.gist.end().is_none()
    }

    /// Why it is no ConsentStatus.
    pub fn flaw(&self) -> Option<String> {
        let status = json::read::<ConsentStatus>(self.text.get().as_bytes());
        status.and_then(|status| status.school.parse()).err().map(|refusal| refusal.to_string())
    }
}

impl Heard {
    pub fn status(&self) -> Option<StatusCode> {
        self.answer.as_ref().ok().map(Response::status)
    }

    pub fn is(&self, status: u16) -> bool {
        self.status().is_some_and(|it| it == status)
    }

    fn said(&self) -> StatusResponse {
        self.answer.as_ref().map(StatusResponse::read).unwrap_or_default()
    }

    /// Edu-V's `status`.
    pub fn code(&self) -> Option<u32> {
        self.said().code()
    }

    /// Whether the partner took the message, in whatever words.
    pub fn is_taken(&self) -> bool {
        self.status().is_some_and(|it| it.is_success()) && !self.said().is_error()
    }

    /// Whether it did so as the standard has it.
    pub fn is_accepted(&self) -> bool {
        self.is(202) && self.is_taken()
    }

    /// Whether it surely did not take the message.
    pub fn is_refused(&self) -> bool {
        self.status().is_some_and(|it| it.is_client_error())
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.answer.as_ref().ok()?.headers().get(name)?.to_str().ok()
    }

    /// `None` if the answer is no list.
    pub fn records(&self) -> Option<Vec<Record>> {
        let answer = self.answer.as_ref().ok()?;
        if answer.status() != StatusCode::OK {
            return self.said().is_empty_list(answer.status()).then(Vec::new);
        }
        let texts: Vec<Box<RawValue>> = serde_json::from_str(json::text(answer.body()).ok()?).ok()?;
        let record = |text: Box<RawValue>| Record { gist: Respelt::read(text.get().as_bytes()).gist(), text };
        Some(texts.into_iter().map(record).collect())
    }
}

impl fmt::Display for Heard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (call, said) = (&self.call, self.said());
        match &self.answer {
            Err(cause) => return write!(f, "{call} got no answer: {cause}"),
            Ok(answer) => write!(f, "{call} answered {}", answer.status().as_u16())?,
        }
        if self.is(200) && call.starts_with("GET") && self.records().is_none() {
            f.write_str(" without an array")?;
        }
        said.code().map_or(Ok(()), |code| write!(f, ", status {code}"))?;
        said.words().map_or(Ok(()), |words| write!(f, ": {words}"))
    }
}
