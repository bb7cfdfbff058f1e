//! The AWS account of a deployed stack.

use anyhow::Context;
use aws_credential_types::provider::ProvideCredentials;
use bytes::Bytes;
use serde::Deserialize;

use super::client::{LIMITS, sign_for};
use super::{Place, Target};

/// How many Lambda functions the account may run at once in the stack's region.
#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Concurrency {
    #[serde(rename = "ConcurrentExecutions")]
    pub total: u64,
    /// What the functions without a reservation share.
    #[serde(rename = "UnreservedConcurrentExecutions")]
    pub unreserved: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct AccountSettings {
    account_limit: Concurrency,
}

impl Target {
    /// Lambda's `GetAccountSettings`. It is one plain GET, which is not worth compiling Lambda's SDK for.
    pub async fn concurrency(&self) -> anyhow::Result<Concurrency> {
        let Place::Deployed { config, .. } = &self.place else {
            anyhow::bail!("a local stack has no account")
        };
        let region = config.region().context("no AWS region")?.as_ref();
        let own = std::env::var("AWS_ENDPOINT_URL_LAMBDA").ok().or(config.endpoint_url().map(str::to_owned));
        let endpoint = own.unwrap_or_else(|| format!("https://lambda.{region}.amazonaws.com"));
        let url = format!("{}/2016-08-19/account-settings", endpoint.trim_end_matches('/'));
        let mut request = http::Request::get(url).body(Bytes::new())?;
        let provider = config.credentials_provider().context("no AWS credentials")?;
        sign_for("lambda", &mut request, provider.provide_credentials().await?, region)?;
        let answer = self.network.send(request, LIMITS).await?;
        anyhow::ensure!(answer.status().is_success(), "Lambda answered {}", answer.status());
        Ok(serde_json::from_slice::<AccountSettings>(answer.body())?.account_limit)
    }
}
