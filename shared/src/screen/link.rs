//! The one-time link to the consent screen, and the stored session that it becomes.
//!
//! The table holds only hashes, so whoever can read it can open no screen.

use aws_lc_rs::digest;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use url::Url;
use utoipa::ToSchema;

use super::Language;
use crate::Unavailable;
use crate::domain::{MAX_ID_BYTES, Refusal, SchoolKey, SchoolReference, UnknownSchools};
use crate::env::Env;
use crate::register::directory;
use crate::settings::{self, SettingError, Settings};
use crate::store::{Item, Key, Retries, Rows, Table, Write, keys};
use crate::time::shifted;
use crate::wire::{SchoolBody, json};

pub const LINK_LIFETIME: SignedDuration = SignedDuration::from_mins(10);
/// Where a link leads, below the screen's own path.
pub const OPEN_PATH: &str = "/open";
/// The secret travels in the query, which an access log of paths does not hold.
pub const LINK_PARAMETER: &str = "link";
const MAX_RETURN_URL_BYTES: usize = 2048;
const SESSION_ID_CHARS: usize = 32;

/// Asks for a link to one school's consent screen.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewConsoleSession {
    #[serde(deserialize_with = "json::object")]
    pub school: SchoolBody,
    /// The administrator whom the vendor authenticated, as the history will name them.
    pub actor: String,
    /// Default: `nl`.
    #[serde(default, deserialize_with = "Language::optional", skip_serializing_if = "Option::is_none")]
    pub language: Option<Language>,
    /// The http or https address to which the screen links back.
    #[serde(default, deserialize_with = "json::optional", skip_serializing_if = "Option::is_none")]
    pub return_url: Option<String>,
}

/// A link that works once.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ConsoleLink {
    pub url: String,
    #[schema(value_type = String, format = DateTime)]
    pub expires_at: Timestamp,
}

#[derive(Debug, Clone, thiserror::Error)]
pub enum LinkError {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

/// One administrator's visit to one school's screen: first a link, then a cookie, then over.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Session {
    /// See [`Self::id_of`]. It is in every address of the session, and is no secret.
    pub id: String,
    pub school_key: SchoolKey,
    /// The identifiers by which the vendor named the school.
    pub school: SchoolReference,
    pub actor: String,
    pub language: Language,
    pub return_url: Option<String>,
    /// The hash of the cookie, once the link is used.
    pub cookie_hash: Option<String>,
    /// The end of the link, or of the cookie once there is one.
    pub expires_at: Timestamp,
}

impl Session {
    pub fn id_of(link_secret: &str) -> String {
        hash(&["link", link_secret]).chars().take(SESSION_ID_CHARS).collect()
    }

    pub fn is_id(text: &str) -> bool {
        text.len() == SESSION_ID_CHARS && text.bytes().all(|byte| byte.is_ascii_hexdigit())
    }

    pub fn key_of(id: &str) -> Key {
        Key::single(keys::join(&[&"CONSOLE", &id]))
    }
}

impl Item for Session {
    fn key(&self) -> Key {
        Self::key_of(&self.id)
    }

    fn expires(&self) -> Option<Timestamp> {
        Some(self.expires_at)
    }
}

/// SHA-256 in hex, over parts that cannot run into each other.
pub fn hash(parts: &[&str]) -> String {
    let mut context = digest::Context::new(&digest::SHA256);
    for part in parts {
        context.update(&(part.len() as u64).to_be_bytes());
        context.update(part.as_bytes());
    }
    context.finish().as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// 244 random bits, in hex.
pub fn new_secret(env: &Env) -> String {
    format!("{}{}", env.uuid().simple(), env.uuid().simple())
}

/// Where the screen is: `/console` under the deployment's public URL.
pub fn screen_url(settings: &Settings) -> Result<Url, SettingError> {
    let mut url = web_url(&settings.required::<String>(settings::PUBLIC_URL)?)
        .map_err(|cause| SettingError::new(settings::PUBLIC_URL, cause))?;
    url.set_path(&format!("{}/console", url.path().trim_end_matches('/')));
    url.set_query(None);
    url.set_fragment(None);
    Ok(url)
}

/// Any other scheme, `javascript:` above all, has no place in a link on the screen.
pub fn web_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    let url = url.ok_or("must be an absolute http or https URL")?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err("must not hold a user name or a password");
    }
    Ok(url)
}

/// Makes links.
#[derive(Clone)]
pub struct Links {
    env: Env,
    table: Table,
    screen: Url,
    unknown_schools: UnknownSchools,
}

impl Links {
    pub fn new(env: &Env) -> Result<Self, SettingError> {
        Ok(Self {
            env: env.clone(),
            table: Table::new(env)?,
            screen: screen_url(&env.settings)?,
            unknown_schools: env.settings.or_default(settings::UNKNOWN_SCHOOLS)?,
        })
    }

    pub async fn create(&self, new: &NewConsoleSession) -> Result<ConsoleLink, LinkError> {
        let school = new.school.parse()?;
        let actor = actor(&new.actor)?;
        let return_url = new.return_url.as_deref().map(return_url).transpose()?;
        let school_key = self.resolve(&school).await?;
        let expires_at = shifted(self.env.now(), LINK_LIFETIME);
        let mut retries = Retries::default();
        loop {
            let secret = new_secret(&self.env);
            let session = Session {
                id: Session::id_of(&secret),
                school_key: school_key.clone(),
                school: school.clone(),
                actor: actor.to_owned(),
                language: new.language.unwrap_or_default(),
                return_url: return_url.clone(),
                cookie_hash: None,
                expires_at,
            };
            if self.table.try_write(vec![Write::create(&session)]).await? {
                let url = format!("{}{OPEN_PATH}?{LINK_PARAMETER}={secret}", self.screen);
                return Ok(ConsoleLink { url, expires_at });
            }
            retries.pause().await?;
        }
    }

    async fn resolve(&self, school: &SchoolReference) -> Result<SchoolKey, LinkError> {
        let directory = directory::read_for_vendor(&self.table, &mut Rows::default(), &[school]).await?;
        let mut resolved = directory.resolve(school);
        // A slip that has consents already keeps its screen, or the school could not revoke them.
        if !resolved.known {
            resolved = directory.resolve_for_vendor(school, self.unknown_schools)?;
        }
        Ok(resolved.key)
    }
}

fn actor(given: &str) -> Result<&str, Refusal> {
    match given.trim() {
        "" => Err(Refusal::schema("actor", "must not be empty")),
        actor if actor.len() > MAX_ID_BYTES => {
            Err(Refusal::Limit(format!("actor is longer than the limit of {MAX_ID_BYTES} bytes")))
        }
        actor => Ok(actor),
    }
}

fn return_url(given: &str) -> Result<String, Refusal> {
    if given.len() > MAX_RETURN_URL_BYTES {
        let limit = format!("returnUrl is longer than the limit of {MAX_RETURN_URL_BYTES} bytes");
        return Err(Refusal::Limit(limit));
    }
    web_url(given).map(String::from).map_err(|cause| Refusal::schema("returnUrl", cause))
}
