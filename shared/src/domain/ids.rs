//! Identifiers, parsed once at the edge.

use std::{fmt, str::FromStr};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::serde_as_text;

pub const MAX_ID_BYTES: usize = 256;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum IdError {
    #[error("must not be empty")]
    Empty,
    #[error("is longer than the limit of {MAX_ID_BYTES} bytes")]
    TooLong,
}

pub(super) fn bounded(text: &str) -> Result<String, IdError> {
    match text.len() {
        0 => Err(IdError::Empty),
        1..=MAX_ID_BYTES => Ok(text.to_owned()),
        _ => Err(IdError::TooLong),
    }
}

macro_rules! text_id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, ToSchema)]
        pub struct $name(String);

        impl $name {
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = IdError;

            fn from_str(text: &str) -> Result<Self, IdError> {
                bounded(text).map(Self)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&self.0)
            }
        }

        serde_as_text!($name);
    };
}

text_id! {
    /// The OAuth client id that names a partner.
    ClientId
}

text_id! {
    /// The id that one side gave a consent. It is compared exactly, but for [`ReferenceId::respellings`].
    ReferenceId
}

/// How the ids of `eduv-consent conform` start. They stay UUIDs of version 4, for partners that insist on that.
const TRIAL_PREFIX: &str = "7e577e57-7e57-";

impl ReferenceId {
    /// An id for a consent that is only made to try a partner.
    pub fn for_trial(random: Uuid) -> Self {
        Self(TRIAL_PREFIX.chars().chain(random.to_string().chars().skip(TRIAL_PREFIX.len())).collect())
    }

    pub fn is_trial(&self) -> bool {
        self.0.trim().get(..TRIAL_PREFIX.len()).is_some_and(|start| start.eq_ignore_ascii_case(TRIAL_PREFIX))
    }

    /// Without outer spaces, and in lower case if it is a UUID.
    #[must_use]
    pub fn usual(&self) -> Self {
        let text = self.0.trim();
        text.parse::<Uuid>().map(Self::from).or_else(|_| text.parse()).unwrap_or_else(|_| self.clone())
    }

    /// The other ways in which it may be stored. SQL Server writes a UUID in capitals, and .NET the same in lower case.
    pub fn respellings(&self) -> Vec<Self> {
        let capitals = self.0.trim().parse::<Uuid>().ok().map(|uuid| Self(uuid.to_string().to_uppercase()));
        [self.usual()].into_iter().chain(capitals).filter(|other| other != self).collect()
    }
}

impl From<Uuid> for ReferenceId {
    fn from(uuid: Uuid) -> Self {
        Self(uuid.to_string())
    }
}

/// The register's own id for a consent. Partners never see it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
pub struct ConsentId(Uuid);

impl ConsentId {
    /// A version 7 UUID, so that lists keyed by id run from old to new.
    pub fn new(now: Timestamp, random: Uuid) -> Self {
        let [_, _, _, _, _, _, tail @ ..] = random.into_bytes();
        let millis = u64::try_from(now.as_millisecond()).unwrap_or(0);
        Self(uuid::Builder::from_unix_timestamp_millis(millis, &tail).into_uuid())
    }

    pub(crate) fn last_byte(self) -> u8 {
        let [.., last] = self.0.into_bytes();
        last
    }
}

impl From<Uuid> for ConsentId {
    fn from(uuid: Uuid) -> Self {
        Self(uuid)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("is not the id of a consent, which is a UUID as `consents list` shows")]
pub struct NotAConsentId;

impl FromStr for ConsentId {
    type Err = NotAConsentId;

    fn from_str(text: &str) -> Result<Self, NotAConsentId> {
        text.parse().map(Self).map_err(|_| NotAConsentId)
    }
}

impl fmt::Display for ConsentId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
