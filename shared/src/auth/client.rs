//! Getting the tokens with which we call partners.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use http::StatusCode;
use jiff::SignedDuration;
use serde_json::json;

use super::grant::{Granted, Proof, TokenRequest};
use super::{CLOCK_LEEWAY, GrantError, PartnerLines, Purpose, Secrets, StoredRing};
use crate::domain::{ClientId, ConsentApi, Partner};
use crate::env::Env;
use crate::net::Outbound;
use crate::settings::{self, SettingError};
use crate::store::{Range, Table, keys};
use crate::time::shifted;
use crate::{Unavailable, lock};

const TOKEN_TIMEOUT: Duration = Duration::from_secs(8);
const MAX_ANSWER_BYTES: usize = 64 * 1024;
const ASSERTION_LIFETIME: SignedDuration = SignedDuration::from_mins(2);

/// A token, or the request for it that calls at the same time share.
type Fetch = Shared<BoxFuture<'static, Result<Granted, GrantError>>>;

pub struct TokenClient {
    fetcher: Arc<Fetcher>,
    /// With the settings that each was fetched under, so that a token never goes to a changed address.
    tokens: Mutex<BTreeMap<ClientId, (ConsentApi, Fetch)>>,
}

impl TokenClient {
    pub fn new(env: &Env) -> Result<Self, SettingError> {
        Self::with_secrets(env, Secrets::new(env)?)
    }

    pub fn with_secrets(env: &Env, secrets: Secrets) -> Result<Self, SettingError> {
        let table = env.settings.text(settings::TABLE).map(|_| Table::new(env)).transpose()?;
        Self::with(env, &secrets, table.map_or(Partners::Listed(Vec::new()), Partners::Stored))
    }

    /// For an operator, who has the stack's secrets and all of its `partners`, but not its table.
    pub fn among(env: &Env, secrets: &Secrets, partners: Vec<Partner>) -> Result<Self, SettingError> {
        Self::with(env, secrets, Partners::Listed(partners))
    }

    fn with(env: &Env, secrets: &Secrets, partners: Partners) -> Result<Self, SettingError> {
        env.settings.required::<String>(settings::PARTNER_SECRET_PREFIX)?;
        let fetcher = Fetcher {
            env: env.clone(),
            lines: PartnerLines::new(env, secrets)?,
            keys: StoredRing::new(env, secrets, Purpose::Client)?,
            partners,
        };
        Ok(Self { fetcher: Arc::new(fetcher), tokens: Mutex::default() })
    }

    /// The way to `partner`'s API, with the TLS setup under which its tokens are fetched.
    pub async fn line(&self, partner: &Partner) -> Result<Outbound, GrantError> {
        Ok(self.fetcher.lines.to(partner.consent_api.as_ref().ok_or(GrantError::NoApi)?).await?)
    }

    /// A token for `partner`'s API, without the word `Bearer`. It is reused until shortly before it expires.
    pub async fn token(&self, partner: &Partner) -> Result<String, GrantError> {
        let api = partner.consent_api.as_ref().ok_or(GrantError::NoApi)?;
        self.current(&partner.client_id, api).await.map(|granted| granted.token)
    }

    /// Drops `token` after the partner refused it. A newer one stays.
    pub fn forget(&self, partner: &Partner, token: &str) {
        let mut tokens = lock(&self.tokens);
        let held = tokens.get(&partner.client_id).and_then(|(_, fetch)| fetch.peek()?.as_ref().ok());
        if held.is_some_and(|granted| granted.token == token) {
            tokens.remove(&partner.client_id);
        }
    }

    fn current(&self, partner: &ClientId, api: &ConsentApi) -> Fetch {
        let now = self.fetcher.env.now();
        let mut tokens = lock(&self.tokens);
        if let Some((fetched_for, fetch)) = tokens.get(partner)
            && fetched_for == api
            && match fetch.peek() {
                Some(outcome) => outcome.as_ref().is_ok_and(|granted| now < granted.renew_at),
                // A request that all of its callers gave up on has run out of time meanwhile.
                None => fetch.strong_count().is_some_and(|holders| holders > 1),
            }
        {
            return fetch.clone();
        }
        let (fetcher, id, wanted) = (self.fetcher.clone(), partner.clone(), api.clone());
        let fetch = async move { fetcher.fetch(&id, &wanted).await }.boxed().shared();
        tokens.insert(partner.clone(), (api.clone(), fetch.clone()));
        fetch
    }
}

enum Partners {
    Stored(Table),
    Listed(Vec<Partner>),
}

struct Fetcher {
    env: Env,
    lines: PartnerLines,
    keys: StoredRing,
    partners: Partners,
}

impl Fetcher {
    async fn fetch(&self, partner: &ClientId, api: &ConsentApi) -> Result<Granted, GrantError> {
        self.refuse_borrowed_audience(partner, api).await?;
        let mut request = TokenRequest::new(&api.token_url, &api.client_id);
        let outcome = self.authenticate(&request, api).await;
        // An issuer that knows the scope by another name mostly grants it when asked for none.
        if matches!(outcome, Err(GrantError::Refused { code: Some("invalid_scope"), .. }))
            && request.drop_scope()
        {
            return self.authenticate(&request, api).await;
        }
        outcome
    }

    /// Registration refuses it too, but cannot see a partner that is registered later.
    async fn refuse_borrowed_audience(&self, partner: &ClientId, api: &ConsentApi) -> Result<(), GrantError> {
        let partners: Vec<Partner> = match &self.partners {
            _ if api.chosen_audience().is_none() => return Ok(()),
            Partners::Stored(table) => table.all(&Range::list(keys::PARTNER_LIST)).await?,
            Partners::Listed(partners) => partners.clone(),
        };
        api.rival(partner, &partners)
            .map_or(Ok(()), |rival| Err(GrantError::BorrowedAudience(rival.client_id.clone())))
    }

    async fn authenticate(
        &self,
        request: &TokenRequest<'_>,
        api: &ConsentApi,
    ) -> Result<Granted, GrantError> {
        let Some(name) = &api.client_secret_name else {
            let audience = api.assertion_audience.as_ref().unwrap_or(&request.url);
            return self
                .send(api, request, Proof::Assertion(self.assertion(&api.client_id, audience).await?))
                .await;
        };
        let secret = self.lines.client_secret(name).await?;
        let parts = [api.client_id.as_str(), secret.trim()];
        let encoded = parts.map(|part| form_urlencoded::byte_serialize(part.as_bytes()).collect::<String>());
        let outcome = self.send(api, request, Proof::Basic(encoded.join(":"))).await;
        // RFC 6749 has both parts form-encoded, but many servers do not decode them.
        match outcome {
            Err(GrantError::Refused { status: StatusCode::UNAUTHORIZED, .. })
            | Err(GrantError::Refused { code: Some("invalid_client"), .. })
                if encoded != parts =>
            {
                self.send(api, request, Proof::Basic(parts.join(":"))).await
            }
            outcome => outcome,
        }
    }

    async fn assertion(&self, client: &ClientId, audience: &str) -> Result<String, Unavailable> {
        let keys = self.keys.get().await?;
        let now = self.env.now();
        let claims = json!({
            "iss": client,
            "sub": client,
            "aud": audience,
            "iat": now.as_second(),
            "nbf": shifted(now, -CLOCK_LEEWAY).as_second(),
            "exp": shifted(now, ASSERTION_LIFETIME).as_second(),
            "jti": self.env.uuid(),
        });
        keys.sign(&claims, now)
    }

    async fn send(
        &self,
        api: &ConsentApi,
        request: &TokenRequest<'_>,
        proof: Proof,
    ) -> Result<Granted, GrantError> {
        let (outbound, asked_at) = (self.lines.to(api).await?, self.env.now());
        let answer = outbound.send(request.with(&proof)?, TOKEN_TIMEOUT, MAX_ANSWER_BYTES).await?;
        Granted::read(&answer, asked_at)
    }
}
