//! Registering and reading schools.

use eduv_consent_shared::domain::{DirectoryEntry, MAX_SECONDARY_IDS, School, SchoolError, SchoolKey};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::register::lookup;
use eduv_consent_shared::store::{Range, keys};
use eduv_consent_shared::wire::{OrganisationId, json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::body;
use crate::call::{Admin, Answer, Call, ok};
use crate::directory::{self, Unlisted};
use crate::paging::{Page, Paging};

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SchoolRegistration {
    pub name: String,
    /// The secondary identifiers that mean this school, and no other.
    #[serde(default, deserialize_with = "json::objects")]
    pub organisation_ids: Vec<OrganisationId>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = School)]
pub struct SchoolView {
    /// A master identifier, or `TYPE:value`.
    pub key: SchoolKey,
    /// `null` for a school that a consent named before the vendor registered it.
    #[schema(required)]
    pub name: Option<String>,
    pub organisation_ids: Vec<OrganisationId>,
}

impl SchoolRegistration {
    pub(crate) fn parse(&self, key: SchoolKey) -> Result<School, Problem> {
        let mut organisation_ids = Vec::new();
        for (index, id) in self.organisation_ids.iter().enumerate() {
            let identifier =
                SchoolKey::new(Some(id.organisation_id_type), &id.organisation_id).map_err(|cause| {
                    Problem::invalid(&format!("organisationIds[{index}].organisationId"), cause)
                })?;
            if !organisation_ids.contains(&identifier) {
                organisation_ids.push(identifier);
            }
            if organisation_ids.len() > MAX_SECONDARY_IDS {
                return Err(Problem::invalid("school", SchoolError::TooManyIds));
            }
        }
        Ok(School { key, name: Some(body::text("name", &self.name, body::MAX_NAME)?), organisation_ids })
    }
}

impl SchoolView {
    fn new(School { key, name, organisation_ids }: School) -> Self {
        Self { key, name, organisation_ids: organisation_ids.iter().filter_map(OrganisationId::of).collect() }
    }

    fn of(entry: DirectoryEntry) -> Option<Self> {
        let DirectoryEntry::School(school) = entry else { return None };
        Some(Self::new(school))
    }
}

/// List the schools
#[utoipa::path(get, path = "/schools", tag = "schools", params(Paging),
    responses((status = OK, description = "By key", body = Page<SchoolView>)))]
pub async fn list_schools(admin: &Admin, call: Call<'_>) -> Answer {
    let paging = Paging::read(&call.request.query, &[])?;
    ok(&paging.items(admin.table(), &Range::list(keys::SCHOOL_LIST), SchoolView::of).await?)
}

/// Read a school
#[utoipa::path(get, path = "/schools/{key}", tag = "schools",
    params(("key" = String, Path, description = "Any of its identifiers: a master identifier, or `TYPE:value`")),
    responses((status = OK, description = "The school", body = SchoolView)))]
pub async fn get_school(admin: &Admin, call: Call<'_>) -> Answer {
    let key = lookup::school_of(admin.table(), &call.parameter("key")?).await?;
    let entry = admin.table().item(&keys::school(&key)).await?;
    ok(&entry.and_then(SchoolView::of).ok_or_else(|| Problem::no_such("school"))?)
}

/// Register a school, or replace its name and identifiers
///
/// An identifier that is another school's, or has consents of its own, is a 409.
#[utoipa::path(put, path = "/schools/{key}", tag = "schools",
    params(("key" = String, Path, description = "A master identifier, or `TYPE:value`")),
    request_body = SchoolRegistration, responses((status = OK, description = "Stored", body = SchoolView)))]
pub async fn put_school(admin: &Admin, call: Call<'_>) -> Answer {
    let school = body::read::<SchoolRegistration>(call.request)?.parse(call.parameter("key")?)?;
    ok(&SchoolView::new(directory::store(admin.table(), &school, Unlisted::Remove).await?.after))
}
