//! Why a request to a data API is refused, and the answer that Edu-V prescribes for that.

use std::collections::BTreeMap;
use std::fmt::Display;

use eduv_consent_shared::domain::{Api, Denial, Refusal};
use eduv_consent_shared::named_enum;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::operations::{Operation, SchoolAt};

const SCOPE_REQUIRED: u16 = 21;
const CONSENT_REQUIRED: u16 = 22;
const SCHOOL_UNKNOWN: u16 = 23;
const OTHER: u16 = 99;

named_enum! {
    /// Why `authorize` says no.
    pub enum Reason {
        UnknownRoute = "unknown-route",
        InvalidRequest = "invalid-request",
        AmbiguousRequest = "ambiguous-request",
        NoToken = "no-token",
        InvalidToken = "invalid-token",
        ScopeNotInToken = "scope-not-in-token",
        UnknownPartner = "unknown-partner",
        ServiceNotAgreed = "service-not-agreed",
        NoActiveConsent = "no-active-consent",
        ScopeNotAllowed = "scope-not-allowed",
        DifferentSchools = "different-schools",
        WiderThanConsent = "wider-than-consent",
        SchoolsNeeded = "schools-needed",
        NoSchool = "no-school",
    }
}

impl From<Denial> for Reason {
    fn from(denial: Denial) -> Self {
        // A denial that has no word here is a no all the same.
        denial.as_str().parse().unwrap_or(Self::NoActiveConsent)
    }
}

/// An answer to a partner that is no success, before it gets its operation's form.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Status {
    pub http: u16,
    pub code: u16,
    pub message: String,
    pub headers: BTreeMap<String, String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Refused {
    pub reason: Reason,
    pub status: Status,
}

/// The answer to give to the partner.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PreparedRefusal {
    pub http_status: u16,
    pub headers: BTreeMap<String, String>,
    /// JSON, in the form that the operation has for it.
    pub body: Value,
}

impl Status {
    /// For a failure that Edu-V has no code of its own for.
    pub fn other(http: u16, message: impl Display) -> Self {
        Self { http, code: OTHER, message: message.to_string(), headers: BTreeMap::new() }
    }

    #[must_use]
    pub fn with(mut self, header: &str, value: impl Display) -> Self {
        self.headers.insert(header.to_owned(), value.to_string());
        self
    }

    /// `body` is the request's, as far as it could be read: a notification's refusal repeats its id.
    pub fn prepare(self, operation: Option<&Operation>, body: Option<&Value>) -> PreparedRefusal {
        let plain = json!({"status": self.code, "statusMessage": self.message});
        let about = |notification: Option<&Value>| {
            let id = notification.and_then(|it| it["id"].as_str()).unwrap_or_default();
            json!({"id": id, "status": self.code, "statusMessage": self.message})
        };
        let items = body.and_then(Value::as_array).filter(|items| !items.is_empty());
        let body = match operation {
            Some(Operation { school: SchoolAt::Notification, .. }) => about(body),
            Some(Operation { school: SchoolAt::Notifications, .. }) => match items {
                Some(items) => items.iter().map(Some).map(about).collect(),
                None => json!([about(None)]),
            },
            Some(operation) if operation.access.apis == [Api::Results] => json!([plain]),
            _ => plain,
        };
        PreparedRefusal { http_status: self.http, headers: self.headers, body }
    }
}

impl PreparedRefusal {
    /// The status that it was prepared from.
    pub fn status(self) -> Option<Status> {
        let entry = self.body.get(0).unwrap_or(&self.body);
        let code = entry["status"].as_u64()?.try_into().ok()?;
        let message = entry["statusMessage"].as_str()?.to_owned();
        Some(Status { http: self.http_status, code, message, headers: self.headers })
    }
}

impl Refused {
    pub fn unknown_route() -> Self {
        Self { reason: Reason::UnknownRoute, status: Status::other(404, "the data APIs have no such path") }
    }

    pub fn wrong_method(allowed: &[&str]) -> Self {
        let status =
            Status::other(405, "this path does not take this method").with("allow", allowed.join(", "));
        Self { reason: Reason::UnknownRoute, status }
    }

    pub fn invalid(field: &str, cause: impl Display) -> Self {
        Refusal::schema(&field.chars().take(100).collect::<String>(), cause).into()
    }

    /// Two parsers could read it differently.
    pub fn ambiguous(field: &str, cause: impl Display) -> Self {
        Self { reason: Reason::AmbiguousRequest, ..Self::invalid(field, cause) }
    }

    /// What is wrong with a token is for the vendor to know, not for the caller.
    pub fn token(reason: Reason) -> Self {
        let challenge = match reason {
            Reason::InvalidToken => r#"Bearer error="invalid_token""#,
            Reason::ScopeNotInToken => r#"Bearer error="insufficient_scope""#,
            _ => "Bearer",
        };
        let status = Status { code: SCOPE_REQUIRED, ..Status::other(401, "scope required") };
        Self { reason, status: status.with("www-authenticate", challenge) }
    }

    pub fn consent(reason: Reason) -> Self {
        Self { reason, status: Status { code: CONSENT_REQUIRED, ..Status::other(403, "consent required") } }
    }

    pub fn different_schools() -> Self {
        let message = "school unknown: its identifiers are not known to name one school";
        let status = Status { code: SCHOOL_UNKNOWN, ..Status::other(400, message) };
        Self { reason: Reason::DifferentSchools, status }
    }
}

impl From<Refusal> for Refused {
    fn from(refusal: Refusal) -> Self {
        let status = Status { code: refusal.code(), ..Status::other(400, &refusal) };
        Self { reason: Reason::InvalidRequest, status }
    }
}
