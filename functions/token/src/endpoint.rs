//! The client credentials grant: from a partner's assertion to an access token.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use eduv_consent_shared::auth::{
    self, ACCESS_TOKEN_LIFETIME, Algorithm, CachedSecret, Issuer, Jwt, KeySource, PublicKey, Purpose,
    RemoteKeys, Secrets, StoredRing, TokenError, TokenScopes,
};
use eduv_consent_shared::domain::{ClientId, Partner};
use eduv_consent_shared::env::Env;
use eduv_consent_shared::lambda::response::{self, WithHeader};
use eduv_consent_shared::lambda::{Request, Response};
use eduv_consent_shared::net::Outbound;
use eduv_consent_shared::register::Former;
use eduv_consent_shared::settings::{self, SettingError};
use eduv_consent_shared::store::{Table, keys};
use http::{StatusCode, header};
use serde_json::{Value, json};

use crate::assertion::Form;
use crate::certificate::{Chain, TrustAnchors};
use crate::error::OAuthError;
use crate::single_use;

pub struct Endpoint {
    pub issuer: Issuer,
    env: Env,
    public_url: String,
    table: Table,
    outbound: Outbound,
    /// Each partner's keys, with the URL that they came from.
    partner_keys: Mutex<BTreeMap<ClientId, (String, Arc<RemoteKeys>)>>,
    anchors: Option<CachedSecret<Option<TrustAnchors>>>,
    /// On the local stack, no file means no anchors. On AWS a missing secret must not switch the check off.
    anchors_optional: bool,
}

impl Endpoint {
    pub fn new(env: &Env, secrets: &Secrets) -> Result<Self, SettingError> {
        let anchors = env.settings.text(settings::TRUST_ANCHORS_SECRET);
        Ok(Self {
            issuer: Issuer::new(env, secrets)?,
            env: env.clone(),
            public_url: env.settings.required(settings::PUBLIC_URL)?,
            table: Table::new(env)?,
            outbound: Outbound::to_partners(env)?,
            partner_keys: Mutex::default(),
            anchors: anchors
                .map(|_| CachedSecret::new(env, secrets, settings::TRUST_ANCHORS_SECRET))
                .transpose()?,
            anchors_optional: matches!(secrets, Secrets::Files(_)),
        })
    }

    fn url(&self, path: &str) -> String {
        format!("{}{path}", self.public_url.trim_end_matches('/'))
    }

    /// The document of RFC 8414.
    pub fn metadata(&self) -> Value {
        json!({
            "issuer": self.issuer.url,
            "token_endpoint": self.url(auth::TOKEN_PATH),
            "jwks_uri": self.url(auth::JWKS_PATH),
            "scopes_supported": TokenScopes::all().words(),
            "response_types_supported": [],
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
        let key = self.signer(&partner, &assertion.jwt).await?;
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
        self.check_certificate(&partner, &assertion.jwt, &key).await?;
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

    async fn signer(&self, partner: &Partner, jwt: &Jwt<'_>) -> Result<Arc<PublicKey>, OAuthError> {
        let stranger = |cause: &str| OAuthError::Stranger(format!("partner {}: {cause}", partner.client_id));
        let url = partner.jwks_uri.as_ref().ok_or_else(|| stranger("it has no jwksUri"))?;
        self.keys_of(&partner.client_id, url).signer(jwt).await.map_err(|error| match error {
            TokenError::Invalid(cause) => stranger(&cause),
            TokenError::Unavailable(error) => error.into(),
        })
    }

    fn keys_of(&self, partner: &ClientId, url: &str) -> Arc<RemoteKeys> {
        let mut cache = auth::lock(&self.partner_keys);
        if let Some((_, keys)) = cache.get(partner).filter(|(cached_url, _)| cached_url == url) {
            return keys.clone();
        }
        let source = KeySource::Url(url.to_owned());
        let keys = Arc::new(RemoteKeys::new(&self.env, self.outbound.clone(), source, Purpose::Client));
        cache.insert(partner.clone(), (url.to_owned(), keys.clone()));
        keys
    }

    async fn check_certificate(
        &self,
        partner: &Partner,
        jwt: &Jwt<'_>,
        key: &PublicKey,
    ) -> Result<(), OAuthError> {
        let Some(secret) = &self.anchors else { return Ok(()) };
        let anchors = secret.get(|pem| match pem {
            None if self.anchors_optional => Ok(None),
            pem => TrustAnchors::from_pem(pem.unwrap_or_default()).map(Some),
        });
        let Some(anchors) = &*anchors.await? else { return Ok(()) };
        let in_header: Vec<_> =
            jwt.header["x5c"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
        let chain =
            if in_header.is_empty() { Chain::from_x5c(&key.chain) } else { Chain::from_x5c(&in_header) };
        chain
            .and_then(|chain| {
                chain.check_signed(jwt)?;
                anchors.check(&chain, partner, self.env.now())
            })
            .map_err(|cause| OAuthError::Assertion(cause.to_string()))
    }
}
