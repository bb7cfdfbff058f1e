//! The certificate that a partner must show where the stack has trust anchors.

use eduv_consent_shared::auth::{CachedSecret, Jwt, PublicKey, Secrets};
use eduv_consent_shared::domain::Partner;
use eduv_consent_shared::env::Env;
use eduv_consent_shared::net::Outbound;
use eduv_consent_shared::settings::{self, SettingError};
use serde_json::Value;

use crate::certificate::{CertificateError, Chain, TrustAnchors};
use crate::error::OAuthError;
use crate::revocation::{RevocationError, RevocationLists};

pub struct Certificates {
    env: Env,
    anchors: Option<CachedSecret<Option<TrustAnchors>>>,
    /// On the local stack, no file means no anchors. On AWS a missing secret must not switch the check off.
    anchors_optional: bool,
    lists: RevocationLists,
}

impl Certificates {
    pub fn new(env: &Env, secrets: &Secrets) -> Result<Self, SettingError> {
        let anchors = env.settings.text(settings::TRUST_ANCHORS_SECRET);
        Ok(Self {
            env: env.clone(),
            anchors: anchors
                .map(|_| CachedSecret::new(env, secrets, settings::TRUST_ANCHORS_SECRET))
                .transpose()?,
            anchors_optional: matches!(secrets, Secrets::Files(_)),
            lists: RevocationLists::default(),
        })
    }

    /// Whether the `key` that signed `jwt` has a certificate of `partner`'s that is still good.
    pub async fn check(
        &self,
        partner: &Partner,
        jwt: &Jwt<'_>,
        key: &PublicKey,
        outbound: &Outbound,
    ) -> Result<(), OAuthError> {
        let Some(secret) = &self.anchors else { return Ok(()) };
        let anchors = secret.get(|pem| match pem {
            None if self.anchors_optional => Ok(None),
            pem => TrustAnchors::from_pem(pem.unwrap_or_default()).map(Some),
        });
        let Some(anchors) = &*anchors.await? else { return Ok(()) };
        let now = self.env.now();
        let in_header: Vec<_> =
            jwt.header["x5c"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
        let (shown, published) = (Chain::from_x5c(&in_header), Chain::from_x5c(&key.chain));
        // Libraries often put the first certificate alone in the header, so either chain may complete the other.
        let path_of = |chain: &Result<Chain, CertificateError>, other: &Result<Chain, CertificateError>| {
            let chain = chain.as_ref().map_err(Clone::clone)?;
            chain.check_signed(jwt)?;
            anchors.check(chain, other.as_ref().ok(), partner, now)
        };
        let path = match path_of(&shown, &published) {
            Err(CertificateError::Missing) => path_of(&published, &shown),
            Err(error) => path_of(&published, &shown).or(Err(error)),
            found => found,
        };
        let path = path.map_err(|cause| OAuthError::Assertion(cause.to_string()))?;
        self.lists.check(&path, outbound, now).await.map_err(|error| match error {
            RevocationError::Revoked => OAuthError::Assertion(error.to_string()),
            RevocationError::Unknown(cause) => cause.into(),
        })
    }
}
