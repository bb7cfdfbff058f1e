//! The one place where a failure becomes the standard's StatusResponse, and is logged.

use http::{Method, StatusCode, header};
use serde_json::json;

use crate::Unavailable;
use crate::domain::Refusal;
use crate::lambda::Response;
use crate::lambda::response::{self, WithHeader};

const SCOPE_REQUIRED: u16 = 21;
const OTHER: u16 = 99;
const RETRY_AFTER_SECONDS: &str = "5";

#[derive(Debug)]
pub enum ApiError {
    NotFound,
    /// With the methods that are allowed.
    MethodNotAllowed(Vec<Method>),
    NoToken,
    /// With the cause, which is for the log alone.
    BadToken(String),
    Refused(Refusal),
    /// A no got through all the same, with the effect that these words tell.
    RefusedInPart(Refusal, &'static str),
    Unavailable(Unavailable),
}

impl From<Refusal> for ApiError {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<Unavailable> for ApiError {
    fn from(error: Unavailable) -> Self {
        Self::Unavailable(error)
    }
}

impl ApiError {
    pub(super) fn into_response(self) -> Response {
        let status = |http, code: u16, message: &str| {
            response::json(http, &json!({"status": code, "statusMessage": message}))
        };
        let unauthorized = |challenge| {
            status(StatusCode::UNAUTHORIZED, SCOPE_REQUIRED, "scope required")
                .with(header::WWW_AUTHENTICATE, challenge)
        };
        let refused = |refusal: &Refusal, message: &str| {
            // Only the code: the message may quote the body.
            tracing::info!(code = refusal.code(), "refused");
            let unknown = matches!(refusal, Refusal::IdUnknown(_));
            status(
                if unknown { StatusCode::NOT_FOUND } else { StatusCode::BAD_REQUEST },
                refusal.code(),
                message,
            )
        };
        match self {
            Self::NotFound => status(StatusCode::NOT_FOUND, OTHER, "the Consent API has no such path"),
            Self::MethodNotAllowed(allowed) => {
                status(StatusCode::METHOD_NOT_ALLOWED, OTHER, "this deployment does not offer this operation")
                    .with(header::ALLOW, &allowed.iter().map(Method::as_str).collect::<Vec<_>>().join(", "))
            }
            Self::NoToken => unauthorized(r#"Bearer scope="eduv.consent""#),
            Self::BadToken(cause) => {
                tracing::warn!(cause, "token refused");
                unauthorized(r#"Bearer error="invalid_token", scope="eduv.consent""#)
            }
            Self::Refused(refusal) => refused(&refusal, &refusal.to_string()),
            Self::RefusedInPart(refusal, effect) => refused(&refusal, &format!("{refusal}; {effect}")),
            Self::Unavailable(error) => {
                tracing::error!(%error, "unavailable");
                status(StatusCode::SERVICE_UNAVAILABLE, OTHER, "temporarily unavailable; try again")
                    .with(header::RETRY_AFTER, RETRY_AFTER_SECONDS)
            }
        }
    }
}
