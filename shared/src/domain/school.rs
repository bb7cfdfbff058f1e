//! How schools are named. Which school a name means is in [`super::directory`].

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::ids::{IdError, bounded};
use crate::{named_enum, serde_as_text};

pub const MAX_SECONDARY_IDS: usize = 20;

/// Written before a master id that would otherwise read as `TYPE:value`.
const MASTER_PREFIX: &str = "MASTER";
const BRIN_CHARS: usize = 4;

named_enum! {
    /// The kinds of secondary identifier, from the most specific to the least.
    pub enum IdType {
        Location = "V_ID",
        Basispoort = "BP_ID",
        DigiDelivery = "DD_ID",
        Administration = "AS_ID",
        Institution = "OIE_CODE",
    }
}

named_enum! {
    /// What happens to a consent for a school that the directory lacks.
    #[derive(Default)]
    pub enum UnknownSchools {
        #[default]
        Register = "register",
        Refuse = "refuse",
    }
}

/// One identifier of a school in its normal form: a master id, or `TYPE:value`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SchoolKey {
    id_type: Option<IdType>,
    value: String,
}

impl SchoolKey {
    /// An identifier of the given type; without a type, a master id.
    pub fn new(id_type: Option<IdType>, value: &str) -> Result<Self, IdError> {
        let value = match id_type {
            // ASCII only: full case folding would make different identifiers equal ("ß" and "SS").
            None | Some(IdType::Institution | IdType::Location) => {
                bounded(value.trim())?.to_ascii_uppercase()
            }
            Some(_) => bounded(value)?,
        };
        Ok(Self { id_type, value })
    }

    /// `None` for a master id.
    pub fn id_type(&self) -> Option<IdType> {
        self.id_type
    }

    pub fn value(&self) -> &str {
        &self.value
    }

    pub fn is_master(&self) -> bool {
        self.id_type.is_none()
    }

    /// Whether its value looks like `104A158`.
    pub fn has_rios_form(&self) -> bool {
        matches!(self.value.as_bytes(), [_, _, b'0'..=b'9', b'A'..=b'Z', b'0'..=b'9', _, _])
    }

    /// Whether this is a school's name, given where a master id belongs.
    pub fn reads_as_name(&self) -> bool {
        let has_digit = self.value.contains(|it: char| it.is_ascii_digit());
        self.is_master() && (!has_digit || self.value.contains(char::is_whitespace))
    }

    /// What may have been meant by someone who left out the type, or took the wrong one of the national three.
    pub fn lookalikes(&self) -> Vec<Self> {
        let is_rios = self.has_rios_form();
        let types = match self.id_type {
            None if is_rios => Vec::new(),
            None => IdType::ALL.iter().copied().map(Some).collect(),
            Some(IdType::Institution | IdType::Location) if is_rios => vec![None],
            Some(IdType::Institution) if self.value.len() != BRIN_CHARS => vec![Some(IdType::Location)],
            Some(IdType::Location) if self.value.len() == BRIN_CHARS => vec![Some(IdType::Institution)],
            Some(_) => Vec::new(),
        };
        types.into_iter().filter_map(|id_type| Self::new(id_type, &self.value).ok()).collect()
    }

    /// The institution's code in an `OIE_CODE` or a `V_ID`.
    pub fn brin(&self) -> Option<&str> {
        match self.id_type? {
            IdType::Institution => Some(&self.value),
            IdType::Location => self.value.get(..BRIN_CHARS),
            _ => None,
        }
    }

    pub fn institution(&self) -> Option<Self> {
        Self::new(Some(IdType::Institution), self.brin()?).ok()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SchoolKeyError {
    #[error(transparent)]
    Value(#[from] IdError),
    #[error("is no master id, nor TYPE:value with {}", IdType::WORDS.join(", "))]
    UnknownType,
}

impl FromStr for SchoolKey {
    type Err = SchoolKeyError;

    fn from_str(text: &str) -> Result<Self, SchoolKeyError> {
        let (prefix, value) = text.split_once(':').unwrap_or((MASTER_PREFIX, text));
        let id_type = match prefix.trim().to_ascii_uppercase().as_str() {
            MASTER_PREFIX => None,
            word => Some(word.parse().map_err(|_| SchoolKeyError::UnknownType)?),
        };
        Ok(Self::new(id_type, value)?)
    }
}

impl fmt::Display for SchoolKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.id_type {
            Some(id_type) => write!(f, "{id_type}:{}", self.value),
            None if self.value.contains(':') => write!(f, "{MASTER_PREFIX}:{}", self.value),
            None => f.write_str(&self.value),
        }
    }
}

serde_as_text!(SchoolKey);

impl utoipa::PartialSchema for SchoolKey {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        String::schema()
    }
}

impl utoipa::ToSchema for SchoolKey {}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SchoolError {
    #[error("needs an organisationMasterIdentifier or organisationIds")]
    Unnamed,
    #[error("has more than the limit of {MAX_SECONDARY_IDS} organisationIds")]
    TooManyIds,
}

/// The identifiers by which a message names a school: at least one, each once.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "Vec<SchoolKey>", into = "Vec<SchoolKey>")]
pub struct SchoolReference {
    most_specific: SchoolKey,
    identifiers: Vec<SchoolKey>,
}

impl TryFrom<Vec<SchoolKey>> for SchoolReference {
    type Error = SchoolError;

    fn try_from(given: Vec<SchoolKey>) -> Result<Self, SchoolError> {
        let mut identifiers: Vec<SchoolKey> = Vec::new();
        for key in given {
            if !identifiers.contains(&key) {
                identifiers.push(key);
            }
            if identifiers.iter().filter(|key| key.id_type.is_some()).count() > MAX_SECONDARY_IDS {
                return Err(SchoolError::TooManyIds);
            }
        }
        let most_specific = identifiers.iter().min().ok_or(SchoolError::Unnamed)?.clone();
        Ok(Self { most_specific, identifiers })
    }
}

impl From<SchoolReference> for Vec<SchoolKey> {
    fn from(reference: SchoolReference) -> Self {
        reference.identifiers
    }
}

impl From<SchoolKey> for SchoolReference {
    fn from(key: SchoolKey) -> Self {
        Self { identifiers: vec![key.clone()], most_specific: key }
    }
}

impl SchoolReference {
    pub fn identifiers(&self) -> &[SchoolKey] {
        &self.identifiers
    }

    pub fn master(&self) -> Option<&SchoolKey> {
        Some(&self.most_specific).filter(|key| key.id_type.is_none())
    }

    pub fn most_specific(&self) -> &SchoolKey {
        &self.most_specific
    }

    /// Whether both name an identifier of some type, and share none of that type.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        self.identifiers.iter().any(|key| {
            let mut rivals = other.identifiers.iter().filter(|rival| rival.id_type == key.id_type).peekable();
            rivals.peek().is_some() && !rivals.any(|rival| self.identifiers.contains(rival))
        })
    }
}
