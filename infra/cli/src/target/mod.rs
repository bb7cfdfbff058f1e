//! The stack that a command is aimed at: the local one, or a deployed one.

mod account;
mod client;
mod queues;
mod text;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

pub use account::Concurrency;
use anyhow::Context;
use aws_config::{BehaviorVersion, Region, SdkConfig};
pub use client::{ApiError, Client, encode, with_query};
use eduv_consent_shared::env::Env;
use eduv_consent_shared::net::{self, Network, Transport};
use eduv_consent_shared::settings::Settings;
pub use queues::{QueueName, Queues};
pub use text::{is_unprintable, printable};

use self::client::Authorization;
use crate::local::{DEFAULT_DATA_DIR, StackFile};

#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Which stack")]
pub struct TargetArgs {
    /// A deployed CloudFormation stack, reached with the usual AWS credentials
    #[arg(long, global = true, value_name = "NAME", conflicts_with = "data_dir")]
    pub stack: Option<String>,
    /// The directory of a local stack [default: .eduv-consent]
    #[arg(long, global = true, value_name = "DIR")]
    pub data_dir: Option<PathBuf>,
    /// The AWS region of the deployed stack
    #[arg(long, global = true)]
    pub region: Option<String>,
    /// The AWS profile for the deployed stack
    #[arg(long, global = true)]
    pub profile: Option<String>,
    /// Call the deployed stack here instead of at its ApiUrl output
    #[arg(long, global = true, value_name = "URL", env = "EDUV_API_URL")]
    pub api_url: Option<String>,
}

pub struct Target {
    pub place: Place,
    outputs: BTreeMap<String, String>,
    api_url: Option<String>,
    network: Arc<dyn Transport>,
}

pub enum Place {
    Local { data_dir: PathBuf, file: StackFile },
    Deployed { name: String, config: Box<SdkConfig> },
}

impl TargetArgs {
    /// Reads the stack's outputs. A local stack need not be running for that.
    pub async fn resolve(&self) -> anyhow::Result<Target> {
        let network: Arc<dyn Transport> = Arc::new(Network::new(&Settings::from_process())?);
        let Some(name) = self.stack.clone() else {
            // Somebody who names an account and forgets the stack must not change the local one instead.
            anyhow::ensure!(
                self.region.is_none() && self.profile.is_none(),
                "--region and --profile need --stack"
            );
            // No error, since the variable may be set for a guard.
            if self.api_url.is_some() {
                eprintln!("warning: --api-url and EDUV_API_URL need --stack; this uses the local stack");
            }
            let data_dir = self.data_dir.clone().unwrap_or_else(|| DEFAULT_DATA_DIR.into());
            let file = StackFile::read(&data_dir)?;
            let (outputs, api_url) = (file.outputs.clone(), Some(file.url.clone()));
            return Ok(Target { place: Place::Local { data_dir, file }, outputs, api_url, network });
        };
        let config = self.aws_config(network.clone()).await?;
        let region = config.region().map(ToString::to_string).unwrap_or_default();
        let unread = || format!("cannot read the stack {name} in {region} (--region names another region)");
        let outputs = outputs(&config, &name).await.with_context(unread)?;
        let place = Place::Deployed { name, config: config.into() };
        Ok(Target { place, outputs, api_url: self.api_url.clone(), network })
    }

    /// A client of the management API. With `--api-url` it reads no stack, so it needs no right to CloudFormation.
    pub async fn client(&self) -> anyhow::Result<Client> {
        // clap hands the default of the top level's own `--data-dir` down.
        let is_local = self.data_dir.as_ref().is_some_and(|dir| dir.as_os_str() != DEFAULT_DATA_DIR);
        let Some(url) = self.api_url.as_deref().filter(|_| !is_local) else {
            return self.resolve().await?.client();
        };
        let network: Arc<dyn Transport> = Arc::new(Network::new(&Settings::from_process())?);
        let authorization = Authorization::iam(&self.aws_config(network.clone()).await?)?;
        Ok(Client::new(url.trim_end_matches('/'), authorization, network))
    }

    async fn aws_config(&self, network: Arc<dyn Transport>) -> anyhow::Result<SdkConfig> {
        let mut loader =
            aws_config::defaults(BehaviorVersion::latest()).http_client(net::sdk_http_client(network));
        if let Some(region) = &self.region {
            loader = loader.region(Region::new(region.clone()));
        }
        if let Some(profile) = &self.profile {
            loader = loader.profile_name(profile);
        }
        let config = loader.load().await;
        anyhow::ensure!(config.region().is_some(), "no AWS region: pass --region, or set AWS_REGION");
        Ok(config)
    }
}

async fn outputs(config: &SdkConfig, name: &str) -> anyhow::Result<BTreeMap<String, String>> {
    let answer =
        aws_sdk_cloudformation::Client::new(config).describe_stacks().stack_name(name).send().await?;
    let stack = answer.stacks.into_iter().flatten().next().context("it does not exist")?;
    Ok(stack.outputs.into_iter().flatten().filter_map(|it| it.output_key.zip(it.output_value)).collect())
}

impl Target {
    /// An empty output counts as absent.
    pub fn optional_output(&self, name: &str) -> Option<&str> {
        self.outputs.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    pub fn output(&self, name: &str) -> anyhow::Result<&str> {
        self.optional_output(name).with_context(|| format!("the stack has no output {name}"))
    }

    /// Where partners and the vendor call it, without a slash at the end.
    pub fn url(&self) -> anyhow::Result<&str> {
        let url = self.api_url.as_deref().map_or_else(|| self.output("ApiUrl"), Ok)?;
        Ok(url.trim_end_matches('/'))
    }

    /// A client of its management API.
    pub fn client(&self) -> anyhow::Result<Client> {
        let (url, network) = (self.url()?, self.network.clone());
        Ok(match &self.place {
            Place::Local { file, .. } => Client::with_admin_key(url, &file.admin_key, network),
            Place::Deployed { config, .. } => Client::new(url, Authorization::iam(config)?, network),
        })
    }

    pub fn queues(&self) -> anyhow::Result<Queues<'_>> {
        let sqs = match &self.place {
            Place::Local { file, .. } => aws_sdk_sqs::Client::new(&Env::new(file.settings())?.aws("SQS")?),
            Place::Deployed { config, .. } => aws_sdk_sqs::Client::new(config),
        };
        Ok(Queues { sqs, target: self })
    }
}
