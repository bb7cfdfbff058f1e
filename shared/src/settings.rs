//! Every setting that a function reads from its environment.

use std::{collections::BTreeMap, fmt::Display, str::FromStr};

/// The DynamoDB table.
pub const TABLE: &str = "EDUV_TABLE";
/// The queue from the endpoints to the processor.
pub const INBOX_QUEUE_URL: &str = "EDUV_INBOX_QUEUE_URL";
/// The queue of work for the courier.
pub const COURIER_QUEUE_URL: &str = "EDUV_COURIER_QUEUE_URL";
/// The queue on which the vendor reads events.
pub const EVENTS_QUEUE_URL: &str = "EDUV_EVENTS_QUEUE_URL";
/// The URL at which partners and schools reach this deployment, without a slash at the end.
pub const PUBLIC_URL: &str = "EDUV_PUBLIC_URL";

/// The enabled profiles, separated by commas. Default: all.
pub const PROFILES: &str = "EDUV_PROFILES";
/// `register` (default) or `refuse`.
pub const UNKNOWN_SCHOOLS: &str = "EDUV_UNKNOWN_SCHOOLS";
/// How far a poller's clock may run ahead of ours, in milliseconds. Default: 0.
pub const CLOCK_SKEW_MS: &str = "EDUV_CLOCK_SKEW_MS";
/// How often each partner with an API is polled, in seconds. Default: 60.
pub const POLL_INTERVAL_SECONDS: &str = "EDUV_POLL_INTERVAL_SECONDS";

/// The `iss` of the access tokens that we take.
pub const ISSUER: &str = "EDUV_ISSUER";
/// The issuer's key set. Default: found by discovery.
pub const JWKS_URL: &str = "EDUV_JWKS_URL";
/// The `aud` that access tokens must have. Default: not checked.
pub const AUDIENCE: &str = "EDUV_AUDIENCE";
/// Whether the token function issues tokens (default), or only publishes our client keys.
pub const BUILT_IN_ISSUER: &str = "EDUV_BUILT_IN_ISSUER";

/// The secret with the keys that sign access tokens.
pub const TOKEN_KEYS_SECRET: &str = "EDUV_TOKEN_KEYS_SECRET";
/// The secret with the keys that sign our client assertions.
pub const CLIENT_KEYS_SECRET: &str = "EDUV_CLIENT_KEYS_SECRET";
/// The secret in which a new stack keeps the RSA key that it starts with.
pub const FIRST_CLIENT_KEY_SECRET: &str = "EDUV_FIRST_CLIENT_KEY_SECRET";
/// The secret with further PEM roots for TLS to partners.
pub const EXTRA_CA_SECRET: &str = "EDUV_EXTRA_CA_SECRET";
/// The secret with the PEM certificates that partners' chains must lead to. Default: chains are not checked.
pub const TRUST_ANCHORS_SECRET: &str = "EDUV_TRUST_ANCHORS_SECRET";
/// What comes before a partner's `clientSecretName` in the name of its secret.
pub const PARTNER_SECRET_PREFIX: &str = "EDUV_PARTNER_SECRET_PREFIX";
/// Local stack only: secrets are files in this directory.
pub const SECRET_DIR: &str = "EDUV_SECRET_DIR";

/// Whether partners may be called on private addresses. Default: `false`.
pub const ALLOW_PRIVATE_NETWORKS: &str = "EDUV_ALLOW_PRIVATE_NETWORKS";
/// PEM certificates to trust for TLS beside the public roots.
pub const EXTRA_CA_PEM: &str = "EDUV_EXTRA_CA_PEM";

/// The vendor's name on the consent screen.
pub const VENDOR_NAME: &str = "EDUV_VENDOR_NAME";
/// The vendor's colour on the consent screen, as `#rrggbb`.
pub const VENDOR_COLOR: &str = "EDUV_VENDOR_COLOR";

/// `error`, `warn`, `info` (default) or `debug`.
pub const LOG_LEVEL: &str = "EDUV_LOG_LEVEL";
/// The `Stack` dimension of metrics. Without it no metrics are written.
pub const STACK_NAME: &str = "EDUV_STACK_NAME";

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("setting {name}: {cause}")]
pub struct SettingError {
    pub name: String,
    pub cause: String,
}

impl SettingError {
    pub fn new(name: &str, cause: impl Display) -> Self {
        Self { name: name.to_owned(), cause: cause.to_string() }
    }
}

/// Names and values. It has no `Debug`, because the AWS credentials are among them.
#[derive(Clone, Default)]
pub struct Settings(BTreeMap<String, String>);

impl Settings {
    pub fn from_process() -> Self {
        std::env::vars_os()
            .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()))
            .collect()
    }

    #[must_use]
    pub fn with(mut self, name: &str, value: impl Display) -> Self {
        self.0.insert(name.to_owned(), value.to_string());
        self
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// An empty value counts as unset, since that is how a template leaves a parameter out.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|value| value.trim()).filter(|value| !value.is_empty())
    }

    pub fn optional<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>, SettingError> {
        self.text(name).map(str::parse).transpose().map_err(|cause| SettingError::new(name, cause))
    }

    pub fn required<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T, SettingError> {
        self.optional(name)?.ok_or_else(|| SettingError::new(name, "is required"))
    }

    pub fn or_default<T: FromStr<Err: Display> + Default>(&self, name: &str) -> Result<T, SettingError> {
        Ok(self.optional(name)?.unwrap_or_default())
    }
}

impl<N: Into<String>, V: Into<String>> FromIterator<(N, V)> for Settings {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(pairs: I) -> Self {
        Self(pairs.into_iter().map(|(name, value)| (name.into(), value.into())).collect())
    }
}
