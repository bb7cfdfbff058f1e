//! What can be told of a token request and its client assertion (RFC 7523) before any look-up.

use eduv_consent_shared::auth::{self, ASSERTION_TYPE, CLOCK_LEEWAY, Jwt, TokenScopes};
use eduv_consent_shared::domain::ClientId;
use eduv_consent_shared::lambda::{Query, Request};
use eduv_consent_shared::time::shifted;
use http::header;
use jiff::{SignedDuration, Timestamp};

use crate::error::OAuthError;

const MAX_FORM_BYTES: usize = 64 * 1024;
const MAX_LIFETIME_MINUTES: i64 = 10;

/// The body of a client credentials request.
pub struct Form(Query);

/// An assertion whose claims are in order, and whose signature is still to be checked.
pub struct Assertion<'a> {
    pub jwt: Jwt<'a>,
    pub client: ClientId,
    pub id: String,
    pub expires: Timestamp,
}

impl Form {
    pub fn read(request: &Request) -> Result<Self, OAuthError> {
        if request.body.len() > MAX_FORM_BYTES {
            return Err(OAuthError::Request(format!("the body is longer than {MAX_FORM_BYTES} bytes")));
        }
        let form = Self(Query::parse(request.body.trim_ascii()));
        match form.field("grant_type")? {
            Some("client_credentials") => {}
            Some(_) => return Err(OAuthError::GrantType),
            None => {
                return Err(OAuthError::Request("grant_type is missing from the form-encoded body".into()));
            }
        }
        if request.headers.contains_key(header::AUTHORIZATION) && form.field("client_assertion")?.is_none() {
            return Err(OAuthError::Password);
        }
        form.scopes(&TokenScopes::all())?;
        Ok(form)
    }

    /// Those of `offered` that the client asks for. One that names none asks for the Consent API.
    pub fn scopes(&self, offered: &TokenScopes) -> Result<TokenScopes, OAuthError> {
        let asked = self.field("scope")?.map(|words| TokenScopes::from_words(words.split(' ')));
        let scopes = asked.unwrap_or_else(TokenScopes::consent_api).intersection(offered);
        if scopes.is_empty() { Err(OAuthError::Scope) } else { Ok(scopes) }
    }

    fn field(&self, name: &str) -> Result<Option<&str>, OAuthError> {
        self.0.text(name).map_err(|_| OAuthError::Request(format!("{name} is given more than once")))
    }

    /// The assertion, which must be addressed to one of `audiences`.
    pub fn assertion(&self, audiences: [&str; 2], now: Timestamp) -> Result<Assertion<'_>, OAuthError> {
        let refused = |cause: &str| OAuthError::Assertion(cause.to_owned());
        let text =
            self.field("client_assertion")?.ok_or_else(|| refused("is missing; use private_key_jwt"))?;
        if self.field("client_assertion_type")? != Some(ASSERTION_TYPE) {
            return Err(OAuthError::Request(format!("client_assertion_type must be {ASSERTION_TYPE}")));
        }
        let jwt = Jwt::parse(text.trim())?;
        let client = jwt.text("sub").filter(|subject| jwt.text("iss") == Some(subject));
        let client: ClientId = client
            .and_then(|client| client.parse().ok())
            .ok_or_else(|| refused("iss and sub must both be the client id"))?;
        if self.field("client_id")?.is_some_and(|named| named != client.as_str()) {
            return Err(refused("sub is not the client_id of the request"));
        }
        // Whoever else it names could have been sent it, and be passing it on.
        let ours =
            jwt.audiences().filter(|named| audiences.iter().any(|ours| auth::same_issuer(named, ours)));
        if ours.count() != jwt.claims["aud"].as_array().map_or(1, |named| named.len().max(1)) {
            return Err(refused(&format!("aud must be {}, and name nobody else", audiences.join(" or "))));
        }
        let expires = jwt.valid_until(now)?;
        if expires > shifted(now, SignedDuration::from_mins(MAX_LIFETIME_MINUTES) + CLOCK_LEEWAY) {
            return Err(refused(&format!("exp must be at most {MAX_LIFETIME_MINUTES} minutes ahead")));
        }
        let id = jwt.text("jti").ok_or_else(|| refused("jti is missing"))?.to_owned();
        Ok(Assertion { jwt, client, id, expires })
    }
}
