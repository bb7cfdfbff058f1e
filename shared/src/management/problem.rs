//! The one place where a failure on the vendor's side becomes an RFC 9457 problem, and is logged.

use std::fmt::Display;

use http::{Method, StatusCode, header};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Unavailable;
use crate::domain::life::Forbidden;
use crate::domain::{ClientId, Refusal};
use crate::lambda::Response;
use crate::lambda::response::{self, WithHeader};
use crate::register::CommitError;

const RETRY_AFTER_SECONDS: &str = "5";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Problem {
    pub status: StatusCode,
    /// For the caller. For a 503 it is for the log instead.
    pub detail: String,
    allow: Option<String>,
}

/// An error, as RFC 9457 describes it.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = Problem)]
pub struct ProblemBody {
    /// Always `about:blank`: the status says what kind of problem it is.
    #[serde(rename = "type")]
    pub kind: String,
    pub title: String,
    pub status: u16,
    /// What is wrong, with the field's name where there is one.
    pub detail: String,
}

impl Problem {
    pub const CONTENT_TYPE: &str = "application/problem+json";

    pub fn new(status: StatusCode, detail: impl Display) -> Self {
        Self { status, detail: detail.to_string(), allow: None }
    }

    pub fn invalid(field: &str, cause: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, format!("{field}: {cause}"))
    }

    pub fn no_such(thing: &str) -> Self {
        Self::new(StatusCode::NOT_FOUND, format!("there is no such {thing}"))
    }

    pub fn no_such_named(thing: &str, name: &str) -> Self {
        Self::no_such(&format!("{thing}: {}", quoted(name)))
    }

    /// As `from`, for a consent that was to be started with `partner`.
    pub fn of_new_consent(error: CommitError, partner: &ClientId) -> Self {
        match error {
            CommitError::Refused(Refusal::NotAPartner) => {
                Self::invalid("partner", format!("is unknown; register {} first", quoted(partner.as_str())))
            }
            other => other.into(),
        }
    }

    pub fn conflict(detail: impl Display) -> Self {
        Self::new(StatusCode::CONFLICT, detail)
    }

    pub fn method_not_allowed(allowed: &[Method]) -> Self {
        let allow = allowed.iter().map(Method::as_str).collect::<Vec<_>>().join(", ");
        let problem = Self::new(StatusCode::METHOD_NOT_ALLOWED, format!("this path takes {allow}"));
        Self { allow: Some(allow), ..problem }
    }

    pub fn into_response(self) -> Response {
        let Self { status, mut detail, allow } = self;
        let mut extra = allow.map(|methods| (header::ALLOW, methods));
        if status.is_server_error() {
            tracing::error!(error = detail, "unavailable");
            detail = "temporarily unavailable; try again".to_owned();
            extra = Some((header::RETRY_AFTER, RETRY_AFTER_SECONDS.to_owned()));
        }
        let title = status.canonical_reason().unwrap_or_default().to_owned();
        let body = ProblemBody { kind: "about:blank".to_owned(), title, status: status.as_u16(), detail };
        let answer = response::json(status, &body).with(header::CONTENT_TYPE, Self::CONTENT_TYPE);
        extra.into_iter().fold(answer, |answer, (name, value)| answer.with(name, &value))
    }
}

impl From<Unavailable> for Problem {
    fn from(error: Unavailable) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, error)
    }
}

/// Only the start of a long one, so that an answer never repeats a long input.
fn quoted(name: &str) -> String {
    format!("{:?}", name.chars().take(100).collect::<String>())
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Schema { field, cause } => Self::invalid(&field, cause),
            Refusal::NotAPartner => Self::invalid("partner", "is unknown; register the partner first"),
            Refusal::SchoolUnknown => Self::invalid("school", "is unknown; register the school first"),
            Refusal::ServiceNotAgreed(api) => Self::invalid("api", format!("service not agreed: {api}")),
            Refusal::IdAlreadyUsed(_) => Self::conflict(refusal),
            _ => Self::new(StatusCode::BAD_REQUEST, refusal),
        }
    }
}

impl From<CommitError> for Problem {
    fn from(error: CommitError) -> Self {
        match error {
            CommitError::Refused(refusal) => refusal.into(),
            CommitError::Unavailable(error) => error.into(),
            CommitError::Forbidden(Forbidden::Missing) => Self::no_such("consent"),
            CommitError::Forbidden(cause @ Forbidden::EndDatePassed) => Self::invalid("expiresAt", cause),
            CommitError::Forbidden(Forbidden::NoScopes | Forbidden::WiderScopes(_)) => {
                Self::invalid("scopes", error)
            }
            _ => Self::conflict(error),
        }
    }
}
