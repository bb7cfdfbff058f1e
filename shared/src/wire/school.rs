//! The standard's SchoolReference.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{id_refusal, json};
use crate::domain::{IdType, Refusal, SchoolError, SchoolKey, SchoolReference};

/// A school, by its master identifier, by secondary ones, or by both.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = SchoolReference)]
pub struct SchoolBody {
    #[serde(default, deserialize_with = "json::optional", skip_serializing_if = "Option::is_none")]
    pub organisation_master_identifier: Option<String>,
    #[serde(default, deserialize_with = "json::objects", skip_serializing_if = "Vec::is_empty")]
    pub organisation_ids: Vec<OrganisationId>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OrganisationId {
    pub organisation_id: String,
    pub organisation_id_type: IdType,
}

impl OrganisationId {
    /// `None` for a master id.
    pub fn of(key: &SchoolKey) -> Option<Self> {
        Some(Self { organisation_id: key.value().to_owned(), organisation_id_type: key.id_type()? })
    }
}

impl SchoolBody {
    pub fn parse(&self) -> Result<SchoolReference, Refusal> {
        let master = self.organisation_master_identifier.iter().map(|id| (None, id));
        let secondary =
            self.organisation_ids.iter().map(|id| (Some(id.organisation_id_type), &id.organisation_id));
        let keys = master
            .chain(secondary)
            .filter(|(_, value)| !value.trim().is_empty())
            .map(|(id_type, value)| {
                let field =
                    if id_type.is_some() { "organisationIds" } else { "organisationMasterIdentifier" };
                SchoolKey::new(id_type, value).map_err(|error| id_refusal(&format!("school.{field}"), error))
            })
            .collect::<Result<Vec<_>, _>>()?;
        keys.try_into().map_err(|error| match error {
            SchoolError::Unnamed => Refusal::schema("school", error),
            SchoolError::TooManyIds => Refusal::Limit(format!("school {error}")),
        })
    }
}

impl From<&SchoolReference> for SchoolBody {
    fn from(school: &SchoolReference) -> Self {
        Self {
            organisation_master_identifier: school.master().map(|key| key.value().to_owned()),
            organisation_ids: school.identifiers().iter().filter_map(OrganisationId::of).collect(),
        }
    }
}

/// What `orgMasterId`, and `orgId` with `orgIdType`, say of a school.
pub fn school_from_query(query: &crate::lambda::Query) -> Result<Option<SchoolReference>, Refusal> {
    let key =
        |field, id_type, value| SchoolKey::new(id_type, value).map_err(|error| id_refusal(field, error));
    let (master, id, id_type) =
        (query.text("orgMasterId")?, query.text("orgId")?, query.parsed("orgIdType")?);
    if id.is_some() && id_type.is_none() {
        return Err(Refusal::schema("orgIdType", "is required with orgId"));
    }
    let master = master.map(|master| key("orgMasterId", None, master)).transpose()?;
    let id = id.filter(|id| master.is_none() || !id.trim().is_empty()).map(|id| key("orgId", id_type, id));
    Ok(master.into_iter().chain(id.transpose()?).collect::<Vec<_>>().try_into().ok())
}
