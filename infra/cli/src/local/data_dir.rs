//! The directory in which a local stack keeps everything.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use eduv_consent_shared::auth::KeyRing;
use eduv_consent_shared::settings::{self, Settings};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::events::REGION;
use super::layout;

pub const DEFAULT_DATA_DIR: &str = ".eduv-consent";

/// `stack.json`: how to reach a local stack. It appears once the stack is ready.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct StackFile {
    pub url: String,
    pub admin_key: String,
    pub dynamodb_endpoint: String,
    pub sqs_endpoint: String,
    /// Under the names of the template's outputs.
    pub outputs: BTreeMap<String, String>,
    /// The settings that its functions run with. The AWS credentials among them are dummies.
    pub settings: BTreeMap<String, String>,
}

impl StackFile {
    pub fn read(data_dir: &Path) -> anyhow::Result<Self> {
        let path = data_dir.join("stack.json");
        let text = fs::read(&path).with_context(|| {
            format!(
                "no local stack in {}: start one with `eduv-consent serve`, or pass --data-dir",
                data_dir.display()
            )
        })?;
        serde_json::from_slice(&text).with_context(|| format!("{} is damaged", path.display()))
    }

    pub fn write(&self, data_dir: &Path) -> anyhow::Result<()> {
        Ok(write_private(&data_dir.join("stack.json"), &serde_json::to_vec_pretty(self)?)?)
    }

    pub fn settings(&self) -> Settings {
        self.settings.iter().collect()
    }
}

/// A data directory that this process has to itself.
pub(super) struct DataDir {
    pub root: PathBuf,
    /// The port of the last run. Taking it again keeps that run's tokens and links valid.
    pub last_port: Option<u16>,
    _lock: File,
}

impl DataDir {
    pub fn open(root: &Path) -> anyhow::Result<Self> {
        let unusable = || format!("cannot use {} as the data directory", root.display());
        for part in ["secrets", "queues"] {
            fs::create_dir_all(root.join(part)).with_context(unusable)?;
        }
        let lock = File::create(root.join("lock")).with_context(unusable)?;
        lock.try_lock().with_context(|| format!("another stack is running on {}", root.display()))?;
        secret(&root.join("secrets/client-keys"), || Ok(KeyRing::first_client_secret()?))?;
        let last_port = StackFile::read(root).ok().and_then(|last| last.url.rsplit(':').next()?.parse().ok());
        let _absent = fs::remove_file(root.join("stack.json"));
        Ok(Self { root: root.canonicalize()?, last_port, _lock: lock })
    }

    pub fn table(&self) -> PathBuf {
        self.root.join("table.sqlite")
    }

    pub fn queues(&self) -> PathBuf {
        self.root.join("queues")
    }

    pub fn admin_key(&self) -> anyhow::Result<String> {
        secret(&self.root.join("secrets/admin-key"), || Ok(random_text()))
    }
}

/// The settings of a stack at `url` with the built-in issuer. Seeds the keys in `secrets` that are absent.
pub fn base_settings(url: &str, secrets: &Path) -> anyhow::Result<Settings> {
    for name in ["token-keys", "client-keys"] {
        secret(&secrets.join(name), || {
            Ok(serde_json::json!({"seed": random_text() + &random_text()}).to_string())
        })?;
    }
    Ok(Settings::from_iter([
        ("AWS_REGION", REGION),
        ("AWS_ACCESS_KEY_ID", "local"),
        ("AWS_SECRET_ACCESS_KEY", "local"),
        (settings::TABLE, layout::TABLE_NAME),
        (settings::PUBLIC_URL, url),
        (settings::BUILT_IN_ISSUER, "true"),
        (settings::ISSUER, url),
        (settings::AUDIENCE, url),
        (settings::JWKS_URL, &format!("{url}/.well-known/jwks.json")),
        (settings::SECRET_DIR, secrets.to_str().context("the data directory's name is not UTF-8")?),
        (settings::TOKEN_KEYS_SECRET, "token-keys"),
        (settings::CLIENT_KEYS_SECRET, "client-keys"),
        (settings::TRUST_ANCHORS_SECRET, "trust-anchors"),
        (settings::EXTRA_CA_SECRET, "extra-ca"),
        (settings::PARTNER_SECRET_PREFIX, "partners/"),
        (settings::POLL_INTERVAL_SECONDS, "2"),
    ]))
}

fn random_text() -> String {
    Uuid::new_v4().simple().to_string()
}

/// The secret in `file`, made first if there is none.
fn secret(file: &Path, make: impl FnOnce() -> anyhow::Result<String>) -> anyhow::Result<String> {
    if !file.exists() {
        write_private(file, make()?.as_bytes())?;
    }
    let text = fs::read_to_string(file).with_context(|| format!("cannot read {}", file.display()))?;
    anyhow::ensure!(!text.trim().is_empty(), "{} is empty; remove it to have it made again", file.display());
    Ok(text.trim().to_owned())
}

/// Writes a file that only its owner can read, and that appears whole or not at all.
pub fn write_private(file: &Path, content: &[u8]) -> io::Result<()> {
    let mut temporary = tempfile::NamedTempFile::new_in(file.parent().unwrap_or(Path::new(".")))?;
    temporary.write_all(content)?;
    temporary.persist(file).map(drop).map_err(|error| error.error)
}
