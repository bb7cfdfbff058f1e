//! A correction of the directory, as it is stored while it is under way.
//!
//! Each consent belongs to one school at every moment, so what a check honours and what the screen shows agree
//! however far a correction has come.

use serde::{Deserialize, Serialize};

use super::SchoolKey;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Change {
    /// The consents move first. The identifiers follow with the last of them, so that no name leads to a yes
    /// before every no under that name has been weighed.
    Join {
        into: SchoolKey,
        identifiers: Vec<SchoolKey>,
        /// Whether an edit takes them, and nobody asked for a join.
        #[serde(default)]
        by_edit: bool,
    },
    /// The entry changes first. The consents that named `school` only by identifiers that `left` then follow them.
    Edit { school: SchoolKey, left: Vec<SchoolKey> },
    /// Every check says no from the start.
    Close { reason: Option<String> },
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Correction {
    pub change: Change,
    /// The keys of the schools whose consents it may touch. Each holds a copy, and takes no other correction.
    pub schools: Vec<SchoolKey>,
    pub actor: String,
    /// Of the call that began it. All of its history entries carry this, whichever call writes them.
    pub request_id: String,
}

impl Correction {
    /// The schools that are becoming one.
    pub fn merging(&self) -> Vec<&SchoolKey> {
        let Change::Join { into, identifiers, .. } = &self.change else { return Vec::new() };
        self.schools.iter().filter(|key| *key == into || identifiers.contains(key)).collect()
    }
}
