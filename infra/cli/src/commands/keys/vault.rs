//! A stack's secrets, read and written with the operator's own credentials.

use anyhow::Context;
use eduv_consent_shared::auth::{KeyRing, Purpose, SecretName, Secrets, ring_text};

use crate::local::write_private;
use crate::target::{Place, Target};

/// The limit of Secrets Manager. It holds locally too, so that what works there also works on AWS.
const MAX_SECRET_BYTES: usize = 65_536;

pub struct Vault<'a> {
    pub target: &'a Target,
    pub secrets: Secrets,
}

impl<'a> Vault<'a> {
    pub fn of(target: &'a Target) -> Self {
        let secrets = match &target.place {
            Place::Local { data_dir, .. } => Secrets::Files(data_dir.join("secrets")),
            Place::Deployed { config, .. } => Secrets::Manager(aws_sdk_secretsmanager::Client::new(config)),
        };
        Self { target, secrets }
    }

    pub fn has_built_in_issuer(&self) -> bool {
        let output = |name| self.target.optional_output(name);
        output("TokenUrl").is_some() || output("Issuer") == output("ApiUrl")
    }

    /// The kinds of key that the stack signs with.
    pub fn purposes(&self) -> &'static [Purpose] {
        if self.has_built_in_issuer() { Purpose::ALL } else { &[Purpose::Client] }
    }

    pub fn ring_name(&self, purpose: Purpose) -> anyhow::Result<&str> {
        self.target.output(match purpose {
            Purpose::Token => "TokenKeysSecret",
            Purpose::Client => "ClientKeysSecret",
        })
    }

    pub async fn ring(&self, purpose: Purpose) -> anyhow::Result<KeyRing> {
        let name = self.ring_name(purpose)?;
        let first =
            self.target.optional_output("FirstClientKeySecret").filter(|_| purpose == Purpose::Client);
        let text = ring_text(&self.secrets, name, first).await?;
        KeyRing::parse(purpose, &text.with_context(|| format!("the secret {name} does not exist"))?)
            .with_context(|| format!("the secret {name}"))
    }

    pub async fn store_ring(&self, ring: &KeyRing) -> anyhow::Result<()> {
        self.store(self.ring_name(ring.purpose)?, &ring.to_secret()?).await
    }

    pub fn partner_secret_name(&self, name: &SecretName) -> anyhow::Result<String> {
        Ok(format!("{}{name}", self.target.output("PartnerSecretPrefix")?))
    }

    /// Replaces the secret's text, or creates the secret.
    pub async fn store(&self, name: &str, text: &str) -> anyhow::Result<()> {
        anyhow::ensure!(text.len() <= MAX_SECRET_BYTES, "a secret holds at most {MAX_SECRET_BYTES} bytes");
        self.write(name, text).await.with_context(|| format!("cannot store the secret {name}"))
    }

    async fn write(&self, name: &str, text: &str) -> anyhow::Result<()> {
        match &self.secrets {
            Secrets::Files(directory) => {
                let file = directory.join(name);
                std::fs::create_dir_all(file.parent().unwrap_or(directory))?;
                write_private(&file, text.as_bytes())?;
            }
            Secrets::Manager(client) => {
                match client.put_secret_value().secret_id(name).secret_string(text).send().await {
                    Err(error)
                        if error
                            .as_service_error()
                            .is_some_and(|it| it.is_resource_not_found_exception()) =>
                    {
                        client.create_secret().name(name).secret_string(text).send().await?;
                    }
                    outcome => drop(outcome?),
                }
            }
        }
        Ok(())
    }
}
