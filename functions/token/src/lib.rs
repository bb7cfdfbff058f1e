//! The OAuth token endpoint, its metadata and the stack's public keys.
//!
//! With an outside issuer, only the keys with which we authenticate to partners are served.

mod assertion;
pub mod certificate;
mod endpoint;
mod error;
pub mod revocation;
mod single_use;
mod trust;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::auth::{self, KeyCopier, KeyRing, Purpose, Secrets, StoredRing};
use eduv_consent_shared::env::Env;
use eduv_consent_shared::lambda::response::{self, WithHeader};
use eduv_consent_shared::lambda::{HttpHandler, Request, Response};
use eduv_consent_shared::settings::{self, SettingError};
use http::{Method, StatusCode, header};
use serde_json::{Value, json};

use crate::endpoint::Endpoint;
use crate::error::OAuthError;

/// Well below the time for which a new key is published before it signs.
const CACHE_CONTROL: &str = "public, max-age=60";

pub struct Token {
    env: Env,
    client_keys: StoredRing,
    endpoint: Option<Endpoint>,
    copier: KeyCopier,
}

impl HttpHandler for Token {
    const NAME: &'static str = "token";

    fn new(env: &Env) -> Result<Self, SettingError> {
        let secrets = Secrets::new(env)?;
        let issues_tokens = env.settings.optional(settings::BUILT_IN_ISSUER)?.unwrap_or(true);
        Ok(Self {
            env: env.clone(),
            client_keys: StoredRing::new(env, &secrets, Purpose::Client)?,
            endpoint: issues_tokens.then(|| Endpoint::new(env, &secrets)).transpose()?,
            copier: KeyCopier::new(env)?,
        })
    }

    async fn handle(&self, request: &Request) -> Response {
        self.route(request).await.unwrap_or_else(OAuthError::into_response)
    }
}

impl Token {
    async fn route(&self, request: &Request) -> Result<Response, OAuthError> {
        let only = |method| if request.method == method { Ok(()) } else { Err(OAuthError::Method(method)) };
        let endpoint = || self.endpoint.as_ref().ok_or(OAuthError::OutsideIssuer);
        let public = |document: Value| {
            response::json(StatusCode::OK, &document).with(header::CACHE_CONTROL, CACHE_CONTROL)
        };
        match request.path.trim_end_matches('/') {
            auth::TOKEN_PATH => {
                let endpoint = endpoint()?;
                only(Method::POST)?;
                let granted = endpoint.grant(request, &self.client_keys).await?;
                self.copier.renew(&endpoint.issuer).await;
                Ok(granted)
            }
            auth::JWKS_PATH => {
                only(Method::GET)?;
                Ok(public(self.key_set().await?))
            }
            // Many libraries look for an OAuth server under OpenID Connect's name alone.
            auth::METADATA_PATH | auth::OPENID_METADATA_PATH => {
                only(Method::GET)?;
                Ok(public(endpoint()?.metadata()))
            }
            _ => Err(OAuthError::NotFound),
        }
    }

    async fn key_set(&self) -> Result<Value, Unavailable> {
        let stored = self.endpoint.iter().map(|endpoint| &endpoint.issuer.keys).chain([&self.client_keys]);
        let rings = futures_util::future::try_join_all(stored.map(StoredRing::get)).await?;
        let now = self.env.now();
        Ok(json!({"keys": rings.iter().flat_map(|ring| KeyRing::jwks(ring, now)).collect::<Vec<_>>()}))
    }
}
