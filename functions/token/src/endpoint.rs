//! The client credentials grant: from a partner's assertion to an access token.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use eduv_consent_shared::auth::{
    self, ACCESS_TOKEN_LIFETIME, Algorithm, Issuer, Jwt, KeySource, PartnerLines, PublicKey, Purpose,
    RemoteKeys, Secrets, StoredRing, TokenError, TokenScopes,
};
use eduv_consent_shared::domain::{ClientId, Partner};
use eduv_consent_shared::env::Env;
use eduv_consent_shared::lambda::response::{self, WithHeader};
use eduv_consent_shared::lambda::{Request, Response};
use eduv_consent_shared::lock;
use eduv_consent_shared::net::{Outbound, Tls};
use eduv_consent_shared::register::Former;
use eduv_consent_shared::settings::{self, SettingError};
use eduv_consent_shared::store::{Table, keys};
use http::{StatusCode, header};
use serde_json::{Value, json};

use crate::assertion::Form;
use crate::error::OAuthError;
use crate::single_use;
use crate::trust::Certificates;

/// A key set's URL, and the roots under which it is fetched.
type Origin = (String, Tls);

pub struct Endpoint {
    pub issuer: Issuer,
    env: Env,
    public_url: String,
    table: Table,
    lines: PartnerLines,
    partner_keys: Mutex<BTreeMap<ClientId, (Origin, Arc<RemoteKeys>)>>,
    certificates: Certificates,
}

impl Endpoint {
    pub fn new(env: &Env, secrets: &Secrets) -> Result<Self, SettingError> {
        Ok(Self {
            issuer: Issuer::new(env, secrets)?,
            env: env.clone(),
            public_url: env.settings.required(settings::PUBLIC_URL)?,
            table: Table::new(env)?,
            lines: PartnerLines::new(env, secrets)?,
            partner_keys: Mutex::default(),
            certificates: Certificates::new(env, secrets)?,
        })
    }

    fn url(&self, path: &str) -> String {
        format!("{}{path}", self.public_url.trim_end_matches('/'))
    }

    /// The document of RFC 8414. Nobody signs in here, but libraries that read it as OpenID Connect's refuse it
    /// without the members for that.
    pub fn metadata(&self) -> Value {
        json!({
            "issuer": self.issuer.url,
            "token_endpoint": self.url(auth::TOKEN_PATH),
            "jwks_uri": self.url(auth::JWKS_PATH),
            "scopes_supported": TokenScopes::all().words(),
            "authorization_endpoint": self.url(auth::TOKEN_PATH),
            "response_types_supported": ["none"],
            "subject_types_supported": ["public"],
            "id_token_signing_alg_values_supported": Algorithm::WORDS,
            "grant_types_supported": ["client_credentials"],
            "token_endpoint_auth_methods_supported": ["private_key_jwt"],
            "token_endpoint_auth_signing_alg_values_supported": Algorithm::WORDS,
        })
    }

    pub async fn grant(&self, request: &Request, client_keys: &StoredRing) -> Result<Response, OAuthError> {
        let form = Form::read(request)?;
        let assertion = form.assertion([&self.issuer.url, &self.url(auth::TOKEN_PATH)], self.env.now())?;
        let registered = self.table.item(&keys::partner(&assertion.client)).await?;
        let partner = Former::unless(registered, &self.table, &assertion.client, self.env.now()).await?;
        let partner =
            partner.ok_or_else(|| OAuthError::Stranger("the client is not a partner".to_owned()))?;
        let outbound = self.lines.anonymous().await?;
        let key = self.signer(&partner, &assertion.jwt, &outbound).await?;
        // Partners hold assertions that we signed, and any of them can list our keys as its own.
        if client_keys
            .get()
            .await?
            .keys
            .iter()
            .any(|ours| assertion.jwt.is_signed_by_subject(ours.key.subject_public_key()))
        {
            return Err(OAuthError::Assertion("it is signed with this server's own key".to_owned()));
        }
        self.certificates.check(&partner, &assertion.jwt, &key, &outbound).await?;
        let scopes = form.scopes(&TokenScopes::agreed_with(&partner))?;

        // The assertion is spent last, so that it can be sent again after a 503.
        let token = self.issuer.issue_with(&partner.client_id, &scopes, ACCESS_TOKEN_LIFETIME).await?;
        single_use::spend(&self.table, &assertion, self.env.uuid()).await?;
        tracing::info!(partner = partner.client_id.as_str(), "token issued");
        let answer = json!({
            "access_token": token,
            "token_type": "Bearer",
            "expires_in": ACCESS_TOKEN_LIFETIME.as_secs(),
            "scope": scopes.to_string(),
        });
        Ok(response::json(StatusCode::OK, &answer).with(header::PRAGMA, "no-cache"))
    }

    async fn signer(
        &self,
        partner: &Partner,
        jwt: &Jwt<'_>,
        outbound: &Outbound,
    ) -> Result<Arc<PublicKey>, OAuthError> {
        let stranger = |cause: &str| OAuthError::Stranger(format!("partner {}: {cause}", partner.client_id));
        let url = partner.jwks_uri.as_ref().ok_or_else(|| stranger("it has no jwksUri"))?;
        self.keys_of(&partner.client_id, url, outbound).signer(jwt).await.map_err(|error| match error {
            TokenError::Invalid(cause) => stranger(&cause),
            TokenError::Unavailable(error) => error.into(),
        })
    }

    fn keys_of(&self, partner: &ClientId, url: &str, outbound: &Outbound) -> Arc<RemoteKeys> {
        let (mut cache, origin) = (lock(&self.partner_keys), (url.to_owned(), outbound.tls.clone()));
        if let Some((_, keys)) = cache.get(partner).filter(|(cached, _)| *cached == origin) {
            return keys.clone();
        }
        let source = KeySource::Url(url.to_owned());
        let keys = Arc::new(RemoteKeys::new(&self.env, outbound.clone(), source, Purpose::Client));
        cache.insert(partner.clone(), (origin, keys.clone()));
        keys
    }
}
