//! The one-time link to the consent screen, and the stored session that it becomes.
//!
//! The table holds only hashes, so whoever can read it can open no screen.

use aws_lc_rs::digest;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Deserializer, Serialize};
use url::Url;
use utoipa::ToSchema;

use super::Language;
use crate::Unavailable;
use crate::domain::{
    BoardId, Directory, MAX_ID_BYTES, MAX_SECONDARY_IDS, Refusal, School, SchoolKey, SchoolReference,
    UnknownSchools,
};
use crate::env::Env;
use crate::register::{directory, lookup};
use crate::settings::{self, SettingError, Settings};
use crate::store::{Item, Key, Retries, Rows, Table, Write, keys};
use crate::time::shifted;
use crate::wire::{SchoolBody, json};

pub const LINK_LIFETIME: SignedDuration = SignedDuration::from_mins(10);
/// Where a link leads, below the screen's own path.
pub const OPEN_PATH: &str = "/open";
/// The secret travels in the query, which an access log of paths does not hold.
pub const LINK_PARAMETER: &str = "link";
const MAX_SCHOOLS: usize = 200;
const MAX_RETURN_URL_BYTES: usize = 2048;
const SESSION_ID_CHARS: usize = 32;

/// Asks for a link to the consent screen. Give one of `school`, `schools` and `board`.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewConsoleSession {
    #[serde(default, deserialize_with = "optional_school", skip_serializing_if = "Option::is_none")]
    pub school: Option<SchoolBody>,
    /// Up to 200 schools, on one screen.
    #[serde(default, deserialize_with = "optional_schools", skip_serializing_if = "Option::is_none")]
    pub schools: Option<Vec<SchoolBody>>,
    /// The id of a board: all schools that the directory now has under it.
    #[serde(default, deserialize_with = "json::optional", skip_serializing_if = "Option::is_none")]
    pub board: Option<BoardId>,
    /// The administrator whom the vendor authenticated, as the history will name them.
    pub actor: String,
    /// Default: `nl`.
    #[serde(default, deserialize_with = "Language::optional", skip_serializing_if = "Option::is_none")]
    pub language: Option<Language>,
    /// The http or https address to which the screen links back.
    #[serde(default, deserialize_with = "json::optional", skip_serializing_if = "Option::is_none")]
    pub return_url: Option<String>,
}

fn optional_school<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<SchoolBody>, D::Error> {
    Ok(json::optional(deserializer)?.map(|json::Object(school)| school))
}

fn optional_schools<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Vec<SchoolBody>>, D::Error> {
    let schools: Option<Vec<json::Object<SchoolBody>>> = json::optional(deserializer)?;
    Ok(schools.map(|schools| schools.into_iter().map(|json::Object(school)| school).collect()))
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

/// One administrator's visit to the screen: first a link, then a cookie, then over.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Session {
    /// See [`Self::id_of`]. It is in every address of the session, and is no secret.
    pub id: String,
    /// The key that `school` had when the link was made.
    pub school_key: SchoolKey,
    /// The identifiers by which the vendor named the school, or the first of `group`.
    pub school: SchoolReference,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group: Option<Group>,
    pub actor: String,
    pub language: Language,
    pub return_url: Option<String>,
    /// The hash of the cookie, once the link is used.
    pub cookie_hash: Option<String>,
    /// The end of the link, or of the cookie once there is one.
    pub expires_at: Timestamp,
}

/// The schools of a link for more than one, fixed when the link is made.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Group {
    /// Of the board that they are all under.
    pub name: Option<String>,
    pub schools: Vec<Reached>,
}

/// The key that a school had when the link was made, and the identifiers by which the link names it.
pub type Reached = (SchoolKey, SchoolReference);

impl Session {
    pub fn school_count(&self) -> usize {
        self.group.as_ref().map_or(1, |group| group.schools.len())
    }

    /// The school at this place in the session.
    pub fn school_at(&self, number: usize) -> Option<Reached> {
        match &self.group {
            Some(group) => group.schools.get(number).cloned(),
            None => (number == 0).then(|| (self.school_key.clone(), self.school.clone())),
        }
    }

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
        let actor = actor(&new.actor)?;
        let return_url = new.return_url.as_deref().map(return_url).transpose()?;
        let (schools, name) = self.reach(new).await?;
        let (school_key, school) =
            schools.first().cloned().ok_or(Refusal::schema("schools", "must not be empty"))?;
        let group = new.school.is_none().then_some(Group { name, schools });
        let expires_at = shifted(self.env.now(), LINK_LIFETIME);
        let mut retries = Retries::default();
        loop {
            let secret = new_secret(&self.env);
            let session = Session {
                id: Session::id_of(&secret),
                school_key: school_key.clone(),
                school: school.clone(),
                group: group.clone(),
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

    /// Each school once, with its key, and the name of the board that they have in common.
    async fn reach(&self, new: &NewConsoleSession) -> Result<(Vec<Reached>, Option<String>), LinkError> {
        // Some clients send an empty list for none.
        let listed =
            new.schools.as_ref().filter(|it| !it.is_empty() || (new.school.is_none() && new.board.is_none()));
        match (&new.school, listed, &new.board) {
            (Some(school), None, None) => self.named(std::slice::from_ref(school), false).await,
            (None, Some(schools), None) => self.named(schools, true).await,
            (None, None, Some(board)) => self.of_board(board).await,
            (None, None, None) => {
                Err(Refusal::schema("school", "is required, or else schools or board").into())
            }
            _ => Err(Refusal::schema("body", "give only one of school, schools and board").into()),
        }
    }

    async fn named(
        &self,
        given: &[SchoolBody],
        is_list: bool,
    ) -> Result<(Vec<Reached>, Option<String>), LinkError> {
        if given.len() > MAX_SCHOOLS {
            return Err(Refusal::Limit(format!("schools has more than the limit of {MAX_SCHOOLS}")).into());
        }
        let at = |index: usize, refusal: Refusal| match refusal {
            _ if !is_list => refusal,
            Refusal::Schema { field, cause } => {
                Refusal::schema(&field.replacen("school", &format!("schools[{index}]"), 1), cause)
            }
            _ => Refusal::schema(&format!("schools[{index}]"), refusal),
        };
        let given =
            given.iter().enumerate().map(|(index, school)| school.parse().map_err(|it| at(index, it)));
        let given: Vec<SchoolReference> = given.collect::<Result<_, _>>()?;
        let references: Vec<&SchoolReference> = given.iter().collect();
        let directory = directory::read_for_vendor(&self.table, &mut Rows::default(), &references).await?;
        let mut reached: Vec<Reached> = Vec::new();
        for (index, school) in given.into_iter().enumerate() {
            let key = self.resolve(&directory, &school).map_err(|it| at(index, it))?;
            match reached.iter_mut().find(|(known, _)| *known == key) {
                // The school must see what a check honours for any identifier that the vendor gave for it.
                Some((_, known)) => {
                    let both = [known.identifiers(), school.identifiers()].concat().try_into();
                    *known = both.map_err(|cause| at(index, Refusal::schema("school", cause)))?;
                }
                None => reached.push((key, school)),
            }
        }
        let name = board_name(reached.iter().map(|(key, _)| directory.school(key)));
        Ok((reached, name))
    }

    fn resolve(&self, directory: &Directory, school: &SchoolReference) -> Result<SchoolKey, Refusal> {
        let mut resolved = directory.resolve(school);
        // A slip that has consents already keeps its screen, or the school could not revoke them.
        if !resolved.known {
            resolved = directory.resolve_for_vendor(school, self.unknown_schools)?;
        }
        Ok(resolved.key)
    }

    async fn of_board(&self, board: &BoardId) -> Result<(Vec<Reached>, Option<String>), LinkError> {
        let schools = lookup::schools_of_board(&self.table, board).await?;
        let cause = match schools.len() {
            0 => format!("the directory has no school under {board}"),
            1..=MAX_SCHOOLS => {
                let reached =
                    schools.iter().map(|school| (school.key.clone(), reference_to(school))).collect();
                return Ok((reached, board_name(schools.iter().map(Some))));
            }
            count => {
                format!("has {count} schools, and a link at most {MAX_SCHOOLS}; give some of them as schools")
            }
        };
        Err(Refusal::schema("board", cause).into())
    }
}

/// With its secondary identifiers, since a partner may know the school by one of those alone.
fn reference_to(school: &School) -> SchoolReference {
    let secondary = school.own_ids().filter(|id| !id.is_master()).take(MAX_SECONDARY_IDS);
    let identifiers: Vec<SchoolKey> = school.master().into_iter().chain(secondary).cloned().collect();
    identifiers.try_into().unwrap_or_else(|_| school.key.clone().into())
}

fn board_name<'a>(schools: impl Iterator<Item = Option<&'a School>>) -> Option<String> {
    let boards: Vec<_> = schools.map(|school| school?.board.as_ref()).collect::<Option<_>>()?;
    let first = boards.first().filter(|first| boards.iter().all(|board| board.id == first.id))?;
    let name = boards.iter().find_map(|board| board.name.clone());
    Some(name.unwrap_or_else(|| format!("Bevoegd gezag {}", first.id)))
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
