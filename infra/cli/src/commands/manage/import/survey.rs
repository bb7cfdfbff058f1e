//! What only the whole of a list of schools shows: which identifiers cover more than one school.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use eduv_consent_admin::SchoolRow;
use eduv_consent_shared::domain::{IdType, SchoolKey};
use eduv_consent_shared::wire::OrganisationId;

use super::kind::Read;

/// For each identifier, a hash of what its rows say of it, or `None` where they differ.
#[derive(Default)]
struct Said(HashMap<SchoolKey, Option<u64>>);

impl Said {
    fn note(&mut self, identifier: &SchoolKey, what: &impl Hash) {
        let mut hasher = DefaultHasher::new();
        what.hash(&mut hasher);
        let said = self.0.entry(identifier.clone()).or_insert(Some(hasher.finish()));
        *said = said.filter(|first| *first == hasher.finish());
    }

    fn differs(&self, identifier: &SchoolKey) -> bool {
        self.0.get(identifier) == Some(&None)
    }
}

#[derive(Default)]
pub struct Survey {
    /// The key of the rows that have an identifier beside it.
    keys: Said,
    /// The location of the rows that have a master id, or without a name their most specific other identifier.
    places: Said,
    names: Said,
    /// The location of the rows that have an institution.
    locations: Said,
}

fn secondary(row: &SchoolRow) -> impl Iterator<Item = SchoolKey> {
    row.organisation_ids.iter().filter_map(key_of)
}

fn key_of(id: &OrganisationId) -> Option<SchoolKey> {
    SchoolKey::new(Some(id.organisation_id_type), &id.organisation_id).ok()
}

/// Those that the row gives to its school alone.
pub fn identifiers(row: &SchoolRow) -> impl Iterator<Item = SchoolKey> {
    secondary(row).chain([row.key.clone()])
}

fn location(row: &SchoolRow) -> Option<SchoolKey> {
    identifiers(row).find(|id| id.id_type() == Some(IdType::Location))
}

impl Survey {
    pub fn note(&mut self, row: &SchoolRow) {
        for id in secondary(row) {
            self.keys.note(&id, &row.key);
            if let Some(location) = location(row).filter(|_| id.id_type() == Some(IdType::Institution)) {
                self.locations.note(&id, &location);
            }
        }
        let place = if row.name.is_some() { location(row) } else { secondary(row).min() };
        if let Some(place) = place.filter(|_| row.key.is_master()) {
            self.places.note(&row.key, &place);
            self.names.note(&row.key, &row.name);
        }
    }

    /// Whether the file gives this master id to what are several schools.
    fn is_spread(&self, row: &SchoolRow) -> bool {
        self.places.differs(&row.key) && (row.name.is_none() || self.names.differs(&row.key))
    }

    /// Marks the row's institution as shared where it covers other schools too, and leaves out what is ambiguous.
    pub fn settle(&self, mut row: SchoolRow) -> Read<SchoolRow> {
        let (is_spread, master) = (self.is_spread(&row), row.key.clone());
        let is_shared = |id: &OrganisationId| {
            id.organisation_id_type == IdType::Institution
                && key_of(id)
                    .is_some_and(|id| self.keys.differs(&id) || is_spread && self.locations.differs(&id))
        };
        let shared: Vec<_> = row.organisation_ids.extract_if(.., |id| is_shared(id)).collect();
        row.shared_ids.extend(shared);
        if row.name.is_none() {
            let contested = secondary(&row).find(|id| self.keys.differs(id)).or(is_spread.then_some(master));
            return match contested {
                Some(id) => Read::Skipped(Some(format!("the file relates {id} to several schools"))),
                None => Read::Row(row),
            };
        }
        // Two locations can have one master id. Each is then a school of its own, and the id names neither.
        if let Some(location) = location(&row).filter(|_| is_spread) {
            row.organisation_ids.retain(|id| key_of(id).as_ref() != Some(&location));
            row.key = location;
        }
        Read::Row(row)
    }
}
