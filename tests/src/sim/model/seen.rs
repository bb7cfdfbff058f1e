//! A consent as the model reads it from JSON.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde_json::Value;

use crate::sim::setup::{NAMES, SCHOOLS};

pub const ORDER: [&str; 4] = ["pending", "accepted", "declined", "revoked"];
pub const ACCEPTED: usize = 1;
const DECLINED: usize = 2;
pub const REVOKED: usize = 3;

/// What the two sides say of a consent. Index 0 is the provider's side and 1 the consumer's.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Seen {
    pub ids: [Option<String>; 2],
    pub statuses: [usize; 2],
    pub scopes: BTreeSet<String>,
}

impl Seen {
    /// Reads a stored standing, a message or a status: they differ only in what they call an id.
    pub fn read(it: &Value) -> Self {
        let text = |name: String| it[name].as_str().filter(|text| !text.is_empty()).map(str::to_owned);
        let rank = |status: String| ORDER.iter().position(|known| *known == status).unwrap();
        Self {
            ids: NAMES.map(|side| text(format!("{side}Id")).or(text(format!("{side}ReferenceId")))),
            statuses: NAMES.map(|side| text(format!("{side}Status")).map_or(0, rank)),
            scopes: serde_json::from_value(it["scopes"].clone()).unwrap(),
        }
    }

    pub fn has_ended(&self) -> bool {
        self.statuses.iter().any(|status| *status >= DECLINED) || self.scopes.is_empty()
    }

    pub fn awaits(&self, vendor: usize) -> bool {
        !self.has_ended() && self.statuses[vendor] < ACCEPTED
    }

    pub fn is_same_consent(&self, other: &Self) -> bool {
        self.ids.iter().zip(&other.ids).any(|(one, other)| one.is_some() && one == other)
    }

    /// Whether it has taken in all that `earlier` says.
    pub fn includes(&self, earlier: &Self) -> bool {
        (0..2).all(|side| self.statuses[side] >= earlier.statuses[side])
            && (earlier.statuses.contains(&REVOKED) || self.scopes.is_subset(&earlier.scopes))
    }

    /// Whether it has taken in every no of `other`.
    pub fn heeds(&self, other: &Self) -> bool {
        self.has_ended() || (!other.has_ended() && self.scopes.is_subset(&other.scopes))
    }
}

/// One stored version of a consent.
#[derive(Debug, Clone)]
pub struct Version {
    pub seen: Seen,
    pub id: String,
    pub number: u64,
    /// The model's clock when it was stored.
    pub tick: usize,
    /// The key that it is filed under, and the index of the real school with that name.
    pub filed: String,
    pub school: usize,
    /// Which of that school's identifiers it has.
    pub names: [bool; 2],
    pub expires: Option<Timestamp>,
}

impl Version {
    pub fn read(tick: usize, consent: &Value) -> Self {
        let (terms, standing) = (&consent["terms"], &consent["standing"]);
        let filed = terms["schoolKey"].as_str().unwrap().to_owned();
        let school = SCHOOLS.iter().position(|names| names.contains(&filed.as_str())).unwrap();
        let named = terms["school"].to_string();
        Self {
            seen: Seen::read(standing),
            id: terms["id"].as_str().unwrap().to_owned(),
            number: consent["version"].as_u64().unwrap(),
            tick,
            names: SCHOOLS[school].map(|name| named.contains(name.rsplit(':').next().unwrap())),
            filed,
            school,
            expires: standing["expiresAt"].as_str().map(|time| time.parse().unwrap()),
        }
    }
}
