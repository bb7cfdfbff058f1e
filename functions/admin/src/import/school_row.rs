//! One row of a list of schools, and which school of the directory it is about.

use eduv_consent_shared::domain::{Board, Directory, IdType, School, SchoolKey, SchoolReference};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::wire::{OrganisationId, json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::body;
use crate::schools::amend::{self, add_to};
use crate::schools::intent::Reach;
use crate::schools::registration;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SchoolRow {
    /// A master identifier, or `TYPE:value`.
    pub key: SchoolKey,
    /// A row without one only relates its identifiers to a school that is listed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(default, deserialize_with = "json::objects")]
    pub organisation_ids: Vec<OrganisationId>,
    #[serde(default, deserialize_with = "json::objects", skip_serializing_if = "Vec::is_empty")]
    pub shared_ids: Vec<OrganisationId>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub master_ids: Vec<SchoolKey>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub town: Option<String>,
    #[serde(default, deserialize_with = "json::optional", skip_serializing_if = "Option::is_none")]
    pub board: Option<Board>,
}

/// A row, parsed: the school as far as it says.
pub struct Listing(School);

pub enum Placement {
    /// With the cause, where the vendor has something to do.
    Skip(Option<String>),
    /// The row is about the school `key`, once the schools with the keys `sources` have joined it.
    At { key: SchoolKey, sources: Vec<SchoolKey>, shared: Vec<SchoolKey>, reach: Reach },
}

impl Listing {
    pub fn parse(row: &SchoolRow) -> Result<Self, Problem> {
        let mut organisation_ids = registration::secondary("organisationIds", &row.organisation_ids)?;
        organisation_ids.extend(registration::masters(&row.master_ids)?);
        Ok(Self(School {
            name: row.name.as_ref().map(|name| body::text("name", name, body::MAX_NAME)).transpose()?,
            organisation_ids,
            shared_ids: registration::secondary("sharedIds", &row.shared_ids)?,
            town: registration::town(row.town.as_deref())?,
            board: row.board.as_ref().map(registration::board).transpose()?,
            ..School::unlisted(row.key.clone())
        }))
    }

    pub fn name(&self) -> Option<&String> {
        self.0.name.as_ref()
    }

    pub fn identifiers(&self) -> Vec<SchoolKey> {
        self.0.identifiers().cloned().collect()
    }

    /// With `only_known`, a row is skipped unless the directory has its school, listed or not.
    pub fn place(&self, directory: &Directory, only_known: bool) -> Result<Placement, Problem> {
        let row = &self.0;
        let is_shared = |id: &SchoolKey| row.shared_ids.contains(id) || directory.is_shared(id);
        let (mut shared, own): (Vec<SchoolKey>, Vec<SchoolKey>) =
            row.identifiers().cloned().partition(is_shared);
        let is_key =
            directory.school(&row.key).is_some_and(School::is_listed) || row.shared_ids.contains(&row.key);
        let mut key = match SchoolReference::try_from(own.clone()) {
            _ if is_key
                || !is_shared(&row.key) && (row.key.is_master() || directory.owner(&row.key).is_some()) =>
            {
                directory.key_of(&row.key).clone()
            }
            Ok(reference) => Some(directory.resolve(&reference))
                .filter(|found| found.listed || is_shared(&row.key))
                .map_or_else(|| row.key.clone(), |found| found.key),
            Err(_) => {
                return Ok(Placement::Skip(Some(
                    amend::is_shared(&row.key, directory.sharers(&row.key)).detail,
                )));
            }
        };

        let mut schools: Vec<&School> = directory.school(&key).into_iter().collect();
        for identifier in &own {
            let Some(other) = directory.school_of(identifier) else { continue };
            if schools.iter().any(|school| school.key == other.key) {
                continue;
            }
            let known = own.iter().chain(schools.iter().flat_map(|school| school.own_ids()));
            let differing = known.filter(|id| other.is_listed() && other.is_contradicted_by(id)).min();
            let is_sister = identifier.id_type() == Some(IdType::Institution)
                && own
                    .iter()
                    .any(|id| id.id_type() == Some(IdType::Location) && other.is_contradicted_by(id));
            match differing {
                None => schools.push(other),
                Some(_) if is_sister => shared.push(identifier.clone()),
                Some(_) if row.name.is_none() => {
                    return Ok(Placement::Skip(Some(format!(
                        "{identifier} belongs to school {other}, which is not {key}"
                    ))));
                }
                Some(_) => {
                    return Err(amend::needs_join(
                        identifier,
                        &format!("belongs to school {}", other.key),
                        &key,
                    ));
                }
            }
        }
        if row.name.is_none() && !schools.iter().any(|school| school.is_listed()) {
            let ambiguous = shared.iter().find(|id| directory.under(id).next().is_some());
            return Ok(Placement::Skip(
                ambiguous.map(|id| format!("{id} covers several schools, so none is surely {key}")),
            ));
        }
        if only_known && schools.iter().all(|school| school.deleted) {
            return Ok(Placement::Skip(None));
        }
        if let Some(school) =
            schools.iter().find(|it| !key.is_master() && it.key.is_master() && it.is_listed())
        {
            key = school.key.clone();
        }
        let sources = schools.iter().map(|school| school.key.clone()).filter(|it| *it != key).collect();
        // An old file may still give a school an identifier that has been moved to another since.
        let listed = || schools.iter().filter(|school| school.is_listed());
        let is_doubtful = listed().count() > 1 && listed().any(|school| !own.contains(&school.key));
        let reach = if is_doubtful && !self.is_rios_relation() { Reach::Unused } else { Reach::OneSided };
        Ok(Placement::At { key, sources, shared, reach })
    }

    /// Whether it says only which institution or location a master id is.
    fn is_rios_relation(&self) -> bool {
        let row = &self.0;
        row.name.is_none() && row.key.is_master() && row.organisation_ids.iter().all(|id| id.brin().is_some())
    }

    /// The school `key` with all that the row adds to it.
    pub fn applied(&self, directory: &Directory, key: &SchoolKey, shared: &[SchoolKey]) -> School {
        let (row, held) = (&self.0, directory.school(key));
        let mut school = held.cloned().unwrap_or_else(|| School::unlisted(key.clone()));
        add_to(&mut school.shared_ids, shared);
        add_to(&mut school.organisation_ids, row.own_ids().filter(|id| *id != key));
        school.organisation_ids.retain(|id| !school.shared_ids.contains(id));
        let keeps_name =
            |new: &Board| new.name.is_none() && school.board.as_ref().is_some_and(|old| old.id == new.id);
        let board = row.board.clone().filter(|new| !keeps_name(new));
        School {
            name: row.name.clone().or(school.name),
            town: row.town.clone().or(school.town),
            board: board.or(school.board),
            deleted: false,
            ..school
        }
    }
}
