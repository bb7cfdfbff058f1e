//! What an import leaves behind, so that a later one can tell its own work from what happened since.

use eduv_consent_shared::domain::{Api, ClientId, SchoolKey, Terms};
use eduv_consent_shared::store::{Item, Key, keys};
use serde::{Deserialize, Serialize};

/// Written with each imported consent, in its transaction.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Mark {
    pub partner: ClientId,
    /// The school's key. A second mark stands under the identifier that the row used, where that differs:
    /// were the alias removed, the same row would otherwise come back as a consent of a new school.
    pub school: SchoolKey,
    pub api: Api,
    pub source: String,
    /// The slot's count of changes after that import.
    pub changes: u64,
    /// Whether the source has brought in its one row without reference ids.
    pub has_row_without_ids: bool,
    /// Whether that row was live, so that another one that has ended is no repeat of it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_yes_without_ids: bool,
}

impl Mark {
    pub fn key_of(terms: &Terms, school: &SchoolKey) -> Key {
        key(&terms.partner, school, terms.api)
    }
}

fn key(partner: &ClientId, school: &SchoolKey, api: Api) -> Key {
    Key::single(keys::join(&[&"IMPORT", partner, school, &api]))
}

impl Item for Mark {
    fn key(&self) -> Key {
        key(&self.partner, &self.school, self.api)
    }
}
