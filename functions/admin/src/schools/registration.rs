//! What the vendor says of a school, in a call or in a row of a file.

use eduv_consent_shared::domain::{Board, Directory, MAX_SECONDARY_IDS, School, SchoolKey};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::wire::{OrganisationId, json};
use serde::{Deserialize, Deserializer};
use utoipa::ToSchema;

use super::amend::add_to;
use crate::body;

/// A field that is left out stays as it is, apart from `organisationIds`. `null` or `[]` empties it.
#[derive(Debug, Clone, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SchoolRegistration {
    pub name: String,
    /// The secondary identifiers that mean this school, and no other.
    #[serde(default, deserialize_with = "json::objects")]
    pub organisation_ids: Vec<OrganisationId>,
    /// The identifiers that it has in common with other schools. A school that had one to itself now shares it.
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<Vec<OrganisationId>>)]
    pub shared_ids: Given<Vec<AnyId>>,
    /// Other master identifiers that mean this school.
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<Vec<String>>)]
    pub master_ids: Given<Vec<SchoolKey>>,
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<String>)]
    pub town: Given<String>,
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<Board>)]
    pub board: Given<json::Object<Board>>,
}

/// `None` if the field is left out, and `Some(None)` if it is `null`.
type Given<T> = Option<Option<T>>;

fn given<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Given<T>, D::Error> {
    json::optional(deserializer).map(Some)
}

/// An identifier in either of the forms that this API has for one.
#[derive(Debug, Clone, Deserialize)]
#[serde(
    untagged,
    expecting = "must be \"TYPE:value\", or an object with organisationId and organisationIdType"
)]
pub enum AnyId {
    Text(String),
    Object(json::Object<OrganisationId>),
}

/// Each of `given` once. `field` is for the error.
pub fn identifiers(field: &str, given: impl IntoIterator<Item = AnyId>) -> Result<Vec<SchoolKey>, Problem> {
    let mut list = Vec::new();
    for (index, id) in given.into_iter().enumerate() {
        let identifier = match id {
            AnyId::Text(text) => {
                text.parse().map_err(|cause| Problem::invalid(&format!("{field}[{index}]"), cause))
            }
            AnyId::Object(json::Object(id)) => {
                SchoolKey::new(Some(id.organisation_id_type), &id.organisation_id)
                    .map_err(|cause| Problem::invalid(&format!("{field}[{index}].organisationId"), cause))
            }
        };
        add_to(&mut list, [&identifier?]);
        if list.len() > MAX_SECONDARY_IDS {
            return Err(Problem::invalid(
                "school",
                format!("has more than the limit of {MAX_SECONDARY_IDS} {field}"),
            ));
        }
    }
    Ok(list)
}

pub fn secondary(field: &str, given: &[OrganisationId]) -> Result<Vec<SchoolKey>, Problem> {
    identifiers(field, given.iter().cloned().map(|id| AnyId::Object(json::Object(id))))
}

pub fn masters(given: &[SchoolKey]) -> Result<Vec<SchoolKey>, Problem> {
    match given.iter().find(|id| !id.is_master()) {
        Some(id) => Err(Problem::invalid("masterIds", format!("{id} is no master id"))),
        None => identifiers("masterIds", given.iter().map(|id| AnyId::Text(id.to_string()))),
    }
}

pub fn town(given: Option<&str>) -> Result<Option<String>, Problem> {
    body::optional_text("town", given, body::MAX_NAME)
}

pub fn board(Board { id, name }: &Board) -> Result<Board, Problem> {
    Ok(Board { id: id.clone(), name: body::optional_text("board.name", name.as_deref(), body::MAX_NAME)? })
}

impl SchoolRegistration {
    /// The school that this makes of the one that `directory` has under `key`.
    pub fn apply(&self, key: &SchoolKey, directory: &Directory) -> Result<School, Problem> {
        let mut school = directory.school(key).cloned().unwrap_or_else(|| School::unlisted(key.clone()));
        let mut own = secondary("organisationIds", &self.organisation_ids)?;
        (school.name, school.deleted) = (Some(body::text("name", &self.name, body::MAX_NAME)?), false);
        match &self.shared_ids {
            Some(ids) => school.shared_ids = identifiers("sharedIds", ids.iter().flatten().cloned())?,
            None => school.shared_ids.retain(|id| !own.contains(id)),
        }
        if let Some(id) = school.shared_ids.iter().find(|id| id.is_master() || own.contains(id)) {
            let cause = if id.is_master() { "is no TYPE:value" } else { "is in organisationIds too" };
            return Err(Problem::invalid("sharedIds", format!("{id} {cause}")));
        }
        if school.sharers.iter().any(|other| other != key) {
            own.retain(|id| id != key);
            add_to(&mut school.shared_ids, [key]);
        }
        match &self.master_ids {
            Some(ids) => {
                own.extend(masters(ids.as_deref().unwrap_or_default())?.into_iter().filter(|id| id != key))
            }
            None => own.extend(school.organisation_ids.iter().filter(|id| id.is_master()).cloned()),
        }
        school.organisation_ids = own;
        if let Some(given) = &self.town {
            school.town = town(given.as_deref())?;
        }
        if let Some(given) = &self.board {
            school.board = given.as_ref().map(|json::Object(it)| board(it)).transpose()?;
        }
        Ok(school)
    }
}
