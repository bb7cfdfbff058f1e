//! The one place where a failure becomes an error of RFC 6749, and is logged.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::auth::{SCOPE, TokenError};
use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::lambda::response::{self, WithHeader};
use http::{Method, StatusCode, header};
use serde_json::json;

const RETRY_AFTER_SECONDS: &str = "5";

/// No text in it quotes the request.
#[derive(Debug)]
pub enum OAuthError {
    NotFound,
    OutsideIssuer,
    /// With the method that is allowed.
    Method(Method),
    Request(String),
    GrantType,
    Scope,
    /// The client sent an `Authorization` header, and no assertion.
    Password,
    /// A fault in an assertion that its sender may know of.
    Assertion(String),
    /// The client is not who it says, for a reason that would tell a stranger who our partners are.
    Stranger(String),
    Unavailable(Unavailable),
}

impl From<Unavailable> for OAuthError {
    fn from(error: Unavailable) -> Self {
        Self::Unavailable(error)
    }
}

impl From<TokenError> for OAuthError {
    fn from(error: TokenError) -> Self {
        match error {
            TokenError::Invalid(cause) => Self::Assertion(cause),
            TokenError::Unavailable(error) => error.into(),
        }
    }
}

impl OAuthError {
    pub fn into_response(self) -> Response {
        let error = |status, code: &str, description: &str| {
            response::json(status, &json!({"error": code, "error_description": description}))
        };
        let invalid_client = |description: &str, cause: &str| {
            tracing::warn!(cause, "client refused");
            error(StatusCode::UNAUTHORIZED, "invalid_client", description)
        };
        match self {
            Self::NotFound => error(StatusCode::NOT_FOUND, "invalid_request", "there is no such path"),
            Self::OutsideIssuer => error(
                StatusCode::NOT_FOUND,
                "invalid_request",
                "tokens for this API come from another issuer",
            ),
            Self::Method(allowed) => {
                error(StatusCode::METHOD_NOT_ALLOWED, "invalid_request", &format!("use {allowed}"))
                    .with(header::ALLOW, allowed.as_str())
            }
            Self::Request(cause) => error(StatusCode::BAD_REQUEST, "invalid_request", &cause),
            Self::GrantType => {
                error(StatusCode::BAD_REQUEST, "unsupported_grant_type", "use client_credentials")
            }
            Self::Scope => error(
                StatusCode::BAD_REQUEST,
                "invalid_scope",
                &format!("ask for {SCOPE}, or for data scopes that are agreed"),
            ),
            Self::Password => invalid_client("use private_key_jwt", "it sent an Authorization header")
                .with(header::WWW_AUTHENTICATE, r#"Basic realm="eduv-consent", error="invalid_client""#),
            Self::Assertion(cause) => invalid_client(&format!("client_assertion: {cause}"), &cause),
            Self::Stranger(cause) => {
                invalid_client("the client is unknown, or no key at its jwksUri signed the assertion", &cause)
            }
            Self::Unavailable(cause) => {
                tracing::error!(error = %cause, "unavailable");
                let description =
                    "the client's key set, its revocation list or this server's storage is out of reach";
                error(StatusCode::SERVICE_UNAVAILABLE, "temporarily_unavailable", description)
                    .with(header::RETRY_AFTER, RETRY_AFTER_SECONDS)
            }
        }
    }
}
