//! The way out to partners, with the roots and the client certificates that the operator stored.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex};

use super::{CachedSecret, SecretName, Secrets};
use crate::domain::ConsentApi;
use crate::env::Env;
use crate::net::Outbound;
use crate::settings::{self, SettingError};
use crate::{Unavailable, lock};

pub struct PartnerLines {
    env: Env,
    secrets: Secrets,
    outbound: Outbound,
    roots: Option<CachedSecret<Option<Arc<String>>>>,
    /// By the name of their secret.
    identities: Mutex<BTreeMap<String, Arc<CachedSecret<String>>>>,
}

impl PartnerLines {
    pub fn new(env: &Env, secrets: &Secrets) -> Result<Self, SettingError> {
        let roots = env.settings.text(settings::EXTRA_CA_SECRET);
        Ok(Self {
            env: env.clone(),
            secrets: secrets.clone(),
            outbound: Outbound::to_partners(env)?,
            roots: roots.map(|name| CachedSecret::named(env, secrets, name.to_owned())),
            identities: Mutex::default(),
        })
    }

    /// For what a partner publishes, such as its key set. It shows no certificate.
    pub async fn anonymous(&self) -> Result<Outbound, Unavailable> {
        let mut outbound = self.outbound.clone();
        if let Some(secret) = &self.roots {
            let roots =
                secret.get(|pem| Ok::<_, Infallible>(pem.map(|pem| Arc::new(pem.to_owned())))).await?;
            outbound.tls.roots = (*roots).clone();
        }
        Ok(outbound)
    }

    /// For a partner's Consent API and its token endpoint.
    pub async fn to(&self, api: &ConsentApi) -> Result<Outbound, Unavailable> {
        let mut outbound = self.anonymous().await?;
        if let Some(name) = &api.tls_certificate_name {
            let name = self.secret_name("tlsCertificateName", name)?;
            let secret = lock(&self.identities)
                .entry(name.clone())
                .or_insert_with(|| Arc::new(CachedSecret::named(&self.env, &self.secrets, name)))
                .clone();
            let identity = secret.get(|pem| pem.map(str::to_owned).ok_or("it does not exist")).await?;
            outbound.tls.identity = Some(identity);
        }
        Ok(outbound)
    }

    pub(super) async fn client_secret(&self, name: &str) -> Result<String, Unavailable> {
        let secret = self.secrets.require(&self.secret_name("clientSecretName", name)?).await?;
        // It would be sent to the partner as a password.
        if secret.contains("PRIVATE KEY-----") {
            return Err(Unavailable(format!("clientSecretName {name} names a private key")));
        }
        Ok(secret)
    }

    fn secret_name(&self, field: &str, name: &str) -> Result<String, Unavailable> {
        let name: SecretName = name.parse().map_err(|cause| Unavailable(format!("{field} {cause}")))?;
        let prefix = self.env.settings.required::<String>(settings::PARTNER_SECRET_PREFIX);
        Ok(format!("{}{name}", prefix.map_err(|error| Unavailable(error.to_string()))?))
    }
}
