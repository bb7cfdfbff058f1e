//! Checks the access token of a partner's call.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use aws_lc_rs::digest::{SHA256, digest};
use jiff::Timestamp;

use super::{
    Jwt, KeySource, PublicKey, Purpose, RemoteKeys, SCOPE, TokenError, TokenScopes, same_issuer, strings,
};
use crate::domain::ClientId;
use crate::env::Env;
use crate::lock;
use crate::net::Outbound;
use crate::settings::{self, SettingError};

/// Where issuers put the client id; the first that is present counts. `sub` is not among them, because it
/// may name a user.
const CLIENT_CLAIMS: [&str; 5] = ["client_id", "azp", "appid", "cid", "clientId"];
/// Where issuers put what a client may do.
const SCOPE_CLAIMS: [&str; 4] = ["scope", "scp", "roles", "permissions"];
const MAX_REMEMBERED_TOKENS: usize = 512;

pub struct Verifier {
    env: Env,
    issuer: String,
    audience: Option<String>,
    keys: RemoteKeys,
    /// By the token's hash, so that the time of a look-up tells nothing of a token.
    verified: Mutex<BTreeMap<Vec<u8>, Verified>>,
}

/// Whom a token speaks for, and what it opens.
#[derive(Debug, Clone)]
pub struct Bearer {
    pub client: ClientId,
    pub scopes: TokenScopes,
}

struct Verified {
    bearer: Bearer,
    expires: Timestamp,
    key: Arc<PublicKey>,
}

impl Verifier {
    pub fn new(env: &Env) -> Result<Self, SettingError> {
        let outbound = Outbound::to_operator(env);
        let checked = |name, url: String| {
            outbound.check(&url).map(|_| url).map_err(|cause| SettingError::new(name, cause))
        };
        let issuer: String = env.settings.required(settings::ISSUER)?;
        let source = match env.settings.optional(settings::JWKS_URL)? {
            Some(url) => KeySource::Url(checked(settings::JWKS_URL, url)?),
            None => KeySource::Issuer(checked(settings::ISSUER, issuer.clone())?),
        };
        Ok(Self {
            env: env.clone(),
            issuer,
            audience: env.settings.optional(settings::AUDIENCE)?,
            keys: RemoteKeys::new(env, outbound, source, Purpose::Token)
                .copied(env.settings.or_default(settings::BUILT_IN_ISSUER)?),
            verified: Mutex::default(),
        })
    }

    /// The client to which the issuer gave `token`, for a call to the Consent API.
    pub async fn verify(&self, token: &str) -> Result<ClientId, TokenError> {
        let suffices = |scopes: &TokenScopes| match scopes.consent_api {
            true => Ok(()),
            false => Err(TokenError::Invalid(format!("it lacks the scope {SCOPE}"))),
        };
        self.verify_if(token, suffices).await.map(|bearer| bearer.client)
    }

    /// The same for a call to a data API, whose operation says which scopes it needs.
    pub async fn bearer(&self, token: &str) -> Result<Bearer, TokenError> {
        self.verify_if(token, |_| Ok(())).await
    }

    async fn verify_if(
        &self,
        token: &str,
        suffices: fn(&TokenScopes) -> Result<(), TokenError>,
    ) -> Result<Bearer, TokenError> {
        let hash = digest(&SHA256, token.as_bytes());
        if let Some(known) = lock(&self.verified).get(hash.as_ref())
            && self.env.now() < known.expires
            && self.keys.is_current(&known.key)
        {
            return suffices(&known.bearer.scopes).map(|()| known.bearer.clone());
        }
        // Claims come first, so that an expired token or one for somebody else costs no download.
        let jwt = Jwt::parse(token)?;
        let expires = jwt.valid_until(self.env.now())?;
        let bearer = Bearer { client: self.client(&jwt)?, scopes: scopes(&jwt) };
        suffices(&bearer.scopes)?;
        let key = self.keys.signer(&jwt).await?;

        let mut verified = lock(&self.verified);
        if verified.len() >= MAX_REMEMBERED_TOKENS {
            verified.clear();
        }
        verified.insert(hash.as_ref().to_vec(), Verified { bearer: bearer.clone(), expires, key });
        Ok(bearer)
    }

    fn client(&self, jwt: &Jwt) -> Result<ClientId, TokenError> {
        if !jwt.text("iss").is_some_and(|issuer| same_issuer(issuer, &self.issuer)) {
            return Err(TokenError::invalid("iss is not the configured issuer"));
        }
        if self.audience.as_ref().is_some_and(|ours| jwt.audiences().all(|audience| audience != ours)) {
            return Err(TokenError::invalid("aud lacks the configured audience"));
        }
        let client = CLIENT_CLAIMS.iter().find_map(|claim| jwt.text(claim));
        let client = client.ok_or_else(|| TokenError::invalid("it names no client"))?;
        client.parse().map_err(|cause| TokenError::Invalid(format!("its client id {cause}")))
    }
}

fn scopes(jwt: &Jwt) -> TokenScopes {
    // Cognito, the one issuer with this claim, writes every scope as `resource-server/scope`.
    let prefixed = jwt.text("token_use") == Some("access");
    let words = SCOPE_CLAIMS
        .iter()
        .flat_map(|claim| strings(&jwt.claims[claim]))
        .flat_map(str::split_ascii_whitespace)
        .map(|word| word.rsplit_once('/').filter(|_| prefixed).map_or(word, |(_, scope)| scope));
    TokenScopes::from_words(words)
}
