//! The built-in issuer's access tokens, in the form of RFC 9068.

use jiff::SignedDuration;
use serde_json::json;

use super::{Purpose, Secrets, StoredRing, TokenScopes};
use crate::Unavailable;
use crate::domain::ClientId;
use crate::env::Env;
use crate::settings::{self, SettingError};
use crate::time::shifted;

pub const ACCESS_TOKEN_LIFETIME: SignedDuration = SignedDuration::from_mins(5);

pub struct Issuer {
    pub url: String,
    pub keys: StoredRing,
    audience: String,
    env: Env,
}

impl Issuer {
    pub fn new(env: &Env, secrets: &Secrets) -> Result<Self, SettingError> {
        let url: String = env.settings.required(settings::ISSUER)?;
        let audience = env.settings.optional(settings::AUDIENCE)?.unwrap_or_else(|| url.clone());
        Ok(Self { url, audience, keys: StoredRing::new(env, secrets, Purpose::Token)?, env: env.clone() })
    }

    /// A token for the Consent API alone.
    pub async fn issue(&self, client: &ClientId, lifetime: SignedDuration) -> Result<String, Unavailable> {
        self.issue_with(client, &TokenScopes::consent_api(), lifetime).await
    }

    pub async fn issue_with(
        &self,
        client: &ClientId,
        scopes: &TokenScopes,
        lifetime: SignedDuration,
    ) -> Result<String, Unavailable> {
        let keys = self.keys.get().await?;
        let now = self.env.now();
        let claims = json!({
            "iss": self.url,
            "aud": self.audience,
            "sub": client,
            "client_id": client,
            // The NL GOV profile names the client here.
            "azp": client,
            "scope": scopes.to_string(),
            "iat": now.as_second(),
            "exp": shifted(now, lifetime).as_second(),
            "jti": self.env.uuid(),
        });
        keys.sign(&claims, now)
    }
}

/// A token as the token function would give it, for whoever can read the stack's keys.
pub async fn issue_access_token(env: &Env, client: &ClientId) -> Result<String, Unavailable> {
    issue_access_token_for(env, client, ACCESS_TOKEN_LIFETIME).await
}

/// The same with another lifetime, for a token that a person pastes.
pub async fn issue_access_token_for(
    env: &Env,
    client: &ClientId,
    lifetime: SignedDuration,
) -> Result<String, Unavailable> {
    let issuer = Secrets::new(env).and_then(|secrets| Issuer::new(env, &secrets));
    issuer.map_err(|error| Unavailable::because("issuing a token", &error))?.issue(client, lifetime).await
}
