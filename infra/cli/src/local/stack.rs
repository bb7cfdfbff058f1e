//! Starting a local stack, and calling its management API.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use eduv_consent_shared::env::Env;
use eduv_consent_shared::net::Outbound;
use eduv_consent_shared::settings::{self, Settings};
use http::{Method, header};
use serde_json::Value;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::data_dir::{DataDir, StackFile, base_settings};
use super::functions::{Functions, MAX_PAYLOAD_BYTES};
use super::gateway::Gateway;
use super::shortcut::Shortcut;
use super::triggers::Trigger;
use super::{dynamodb, layout, listen, sqs};

const CALL_TIMEOUT: Duration = Duration::from_secs(30);
/// Many at once, so that calls to a partner that hangs hold up no other.
const COURIER_BATCHES: usize = 256;
/// Few at once: the embedded table makes one write at a time, and a backlog let loose on it only times out.
const PROCESSOR_BATCHES: usize = 4;

/// The template's outputs that repeat a setting.
const OUTPUTS: [(&str, &str); 11] = [
    ("ApiUrl", settings::PUBLIC_URL),
    ("Profiles", settings::PROFILES),
    ("TableName", settings::TABLE),
    ("Issuer", settings::ISSUER),
    ("JwksUrl", settings::JWKS_URL),
    ("Audience", settings::AUDIENCE),
    ("TokenKeysSecret", settings::TOKEN_KEYS_SECRET),
    ("ClientKeysSecret", settings::CLIENT_KEYS_SECRET),
    ("TrustAnchorsSecret", settings::TRUST_ANCHORS_SECRET),
    ("ExtraCaSecret", settings::EXTRA_CA_SECRET),
    ("PartnerSecretPrefix", settings::PARTNER_SECRET_PREFIX),
];

/// Gives the environment of the named function, from the one that it would have had.
pub type EnvHook = Arc<dyn Fn(&'static str, Env) -> Env + Send + Sync>;

#[derive(Clone, Default)]
pub struct Options {
    /// 0 picks a free one.
    pub port: u16,
    pub data_dir: PathBuf,
    /// These go before the stack's own. An empty value unsets one.
    pub settings: Settings,
    pub env_hook: Option<EnvHook>,
}

/// A running stack. Dropping it stops it.
pub struct Stack {
    pub file: StackFile,
    pub env: Env,
    paused: watch::Sender<Vec<&'static str>>,
    _tasks: JoinSet<()>,
    directory: DataDir,
}

impl Stack {
    /// Starts serving. `stack.json` appears only with [`Self::announce`].
    pub async fn start(options: Options) -> anyhow::Result<Self> {
        let directory = DataDir::open(&options.data_dir)?;
        let (listener, url) = bind(options.port, directory.last_port).await?;
        let mut tasks = JoinSet::new();
        let (database, dynamodb_endpoint) = dynamodb::start(&directory.table(), &mut tasks).await?;
        let sqs_endpoint = sqs::start(&directory.queues(), &mut tasks).await?;

        let base = base_settings(&url, &directory.root.join("secrets"))?
            .with("AWS_ENDPOINT_URL_DYNAMODB", &dynamodb_endpoint)
            .with("AWS_ENDPOINT_URL_SQS", &sqs_endpoint);
        let env = Env::new(base.iter().chain(options.settings.iter()).collect())?;
        let queues = aws_sdk_sqs::Client::new(&env.aws("SQS")?);
        let mut outputs = sqs::create_queues(&queues, &directory.queues()).await?;
        let url_of =
            |queue: &layout::Queue| outputs.get(&sqs::output_name(queue.name)).cloned().unwrap_or_default();
        let settings =
            layout::QUEUES.iter().fold((*env.settings).clone(), |all, it| all.with(it.setting, url_of(it)));
        let transport = Arc::new(Shortcut::over(env.transport, &dynamodb_endpoint, database)?);
        let env = Env { settings: Arc::new(settings), transport, ..env };

        let hook = options.env_hook.unwrap_or_else(|| Arc::new(|_, env| env));
        let functions = Functions::new(|name| hook(name, env.clone()))?;
        let paused = watch::Sender::default();
        let trigger =
            |function| Trigger { functions: functions.clone(), function, paused: paused.subscribe() };
        tasks.spawn(trigger("sweeper").on_schedule());
        for (consumer, url) in
            layout::QUEUES.iter().filter_map(|queue| Some((queue.consumer?, url_of(queue))))
        {
            let batches = if consumer == "courier" { COURIER_BATCHES } else { PROCESSOR_BATCHES };
            tasks.spawn(trigger(consumer).on_queue(queues.clone(), url, batches));
        }
        let admin_key = directory.admin_key()?;
        let domain = listener.local_addr()?.to_string();
        tasks.spawn(Gateway { functions, admin_key: admin_key.clone(), domain }.serve(listener));

        outputs.extend(
            OUTPUTS.iter().filter_map(|(name, it)| Some(((*name).into(), env.settings.text(it)?.into()))),
        );
        let settings: BTreeMap<_, _> =
            env.settings.iter().map(|(name, value)| (name.into(), value.into())).collect();
        let file = StackFile { url, admin_key, dynamodb_endpoint, sqs_endpoint, outputs, settings };
        Ok(Self { file, env, paused, _tasks: tasks, directory })
    }

    /// Writes `stack.json`, which tells other programs that the stack is ready.
    pub fn announce(&self) -> anyhow::Result<()> {
        self.file.write(&self.directory.root)
    }

    /// Holds back the invocations of `processor`, `courier` or `sweeper`. Those under way go on.
    pub fn pause(&self, function: &'static str) {
        self.paused.send_modify(|paused| paused.push(function));
    }

    pub fn resume(&self, function: &str) {
        self.paused.send_modify(|paused| paused.retain(|name| *name != function));
    }

    /// Calls the management API at `path`, below `/admin/v1`. Any answer but a success is an error.
    pub async fn manage(&self, method: Method, path: &str, body: Option<&Value>) -> anyhow::Result<Value> {
        let request = http::Request::builder()
            .method(&method)
            .uri(format!("{}/admin/v1{path}", self.file.url))
            .header(header::AUTHORIZATION, format!("Bearer {}", self.file.admin_key))
            .header(header::CONTENT_TYPE, "application/json")
            .body(body.map(Value::to_string).unwrap_or_default().into())?;
        let answer = Outbound::to_operator(&self.env).send(request, CALL_TIMEOUT, MAX_PAYLOAD_BYTES).await?;
        let text = String::from_utf8_lossy(answer.body());
        anyhow::ensure!(answer.status().is_success(), "{method} {path} gave {}: {text}", answer.status());
        Ok(if text.is_empty() { Value::Null } else { serde_json::from_str(&text)? })
    }
}

async fn bind(port: u16, last_port: Option<u16>) -> anyhow::Result<(TcpListener, String)> {
    if let Some(last_port) = last_port.filter(|_| port == 0)
        && let Ok(bound) = listen::bind(last_port).await
    {
        return Ok(bound);
    }
    listen::bind(port)
        .await
        .with_context(|| format!("cannot listen on port {port}; pick another with --port"))
}
