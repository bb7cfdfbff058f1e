//! Where keys and secrets are kept: Secrets Manager, or files for the local stack.

use std::sync::{Arc, Mutex};
use std::{fmt, io, path::PathBuf, str::FromStr};

use futures_util::future::BoxFuture;
use jiff::{SignedDuration, Timestamp};

use super::younger_than;
use crate::env::Env;
use crate::settings::{self, SettingError};
use crate::{Unavailable, lock};

/// How long a function goes on with what it read from Secrets Manager.
const CACHED_FOR: SignedDuration = SignedDuration::from_mins(1);
const MAX_NAME_BYTES: usize = 256;

/// A partner's `clientSecretName` or `tlsCertificateName`. It is a valid end of a secret's name, and cannot
/// leave a directory.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SecretName(String);

impl FromStr for SecretName {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_+=.@-".contains(&byte);
        let plain = |part: &str| !matches!(part, "" | "." | "..") && part.bytes().all(allowed);
        (name.len() <= MAX_NAME_BYTES && name.split('/').all(plain))
            .then(|| Self(name.to_owned()))
            .ok_or("must be at most 256 letters, digits and _+=.@- with a / only between such words")
    }
}

impl fmt::Display for SecretName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[derive(Clone)]
pub enum Secrets {
    Files(PathBuf),
    Manager(aws_sdk_secretsmanager::Client),
}

impl Secrets {
    pub fn new(env: &Env) -> Result<Self, SettingError> {
        Ok(match env.settings.optional(settings::SECRET_DIR)? {
            Some(directory) => Self::Files(directory),
            None => Self::Manager(aws_sdk_secretsmanager::Client::new(&env.aws("SECRETS_MANAGER")?)),
        })
    }

    /// The secret's text, or `None` if there is no such secret.
    pub fn get<'a>(&'a self, name: &'a str) -> BoxFuture<'a, Result<Option<String>, Unavailable>> {
        // Boxed, so that the SDK's deep future is compiled here and not again in every caller.
        Box::pin(self.read(name))
    }

    async fn read(&self, name: &str) -> Result<Option<String>, Unavailable> {
        let action = || format!("reading the secret {name}");
        match self {
            Self::Files(directory) => match std::fs::read_to_string(directory.join(name)) {
                Ok(text) => Ok(Some(text)),
                Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
                Err(error) => Err(Unavailable::because(&action(), &error)),
            },
            Self::Manager(client) => match client.get_secret_value().secret_id(name).send().await {
                Ok(answer) => {
                    answer.secret_string.map(Some).ok_or_else(|| Unavailable(action() + ": it is not text"))
                }
                Err(error)
                    if error.as_service_error().is_some_and(|it| it.is_resource_not_found_exception()) =>
                {
                    Ok(None)
                }
                Err(error) => Err(Unavailable::because(&action(), &error)),
            },
        }
    }

    pub async fn require(&self, name: &str) -> Result<String, Unavailable> {
        self.get(name).await?.ok_or_else(|| Unavailable(format!("the secret {name} does not exist")))
    }
}

/// One secret, parsed.
pub struct CachedSecret<T> {
    env: Env,
    pub(super) secrets: Secrets,
    pub(super) name: String,
    cached: Mutex<Option<(Timestamp, Arc<T>)>>,
}

impl<T> CachedSecret<T> {
    /// The secret that `setting` names.
    pub fn new(env: &Env, secrets: &Secrets, setting: &str) -> Result<Self, SettingError> {
        Ok(Self::named(env, secrets, env.settings.required(setting)?))
    }

    pub(super) fn named(env: &Env, secrets: &Secrets, name: String) -> Self {
        Self { env: env.clone(), secrets: secrets.clone(), name, cached: Mutex::default() }
    }

    /// `parse` is given `None` for a secret that does not exist. Its error must quote nothing of the text.
    pub async fn get<E: fmt::Display>(
        &self,
        parse: impl FnOnce(Option<&str>) -> Result<T, E>,
    ) -> Result<Arc<T>, Unavailable> {
        self.get_by(self.secrets.get(&self.name), parse).await
    }

    /// As [`Self::get`], with `read` for the text if the cache does not serve.
    pub(super) async fn get_by<E: fmt::Display>(
        &self,
        read: impl Future<Output = Result<Option<String>, Unavailable>>,
        parse: impl FnOnce(Option<&str>) -> Result<T, E>,
    ) -> Result<Arc<T>, Unavailable> {
        let now = self.env.now();
        // A file costs nothing to read, so on the local stack a change holds at once.
        if let (Secrets::Manager(_), Some((read_at, value))) = (&self.secrets, &*lock(&self.cached))
            && younger_than(CACHED_FOR, *read_at, now)
        {
            return Ok(value.clone());
        }
        let value = parse(read.await?.as_deref());
        let value =
            Arc::new(value.map_err(|cause| Unavailable(format!("the secret {}: {cause}", self.name)))?);
        *lock(&self.cached) = Some((now, value.clone()));
        Ok(value)
    }
}
