//! Where a query, a body or an answer names a school.

use eduv_consent_shared::domain::{IdType, Refusal, SchoolKey, SchoolReference};
use eduv_consent_shared::wire::{SchoolBody, id_refusal};
use serde_json::{Value, json};

use super::operations::{IN_ENTITLEMENT, Objects, SchoolAt};
use super::refusal::Refused;
use super::strict::{self, bare, overrides_method};
use super::target::Parameters;

const SCHOOL_PARAMETERS: [&str; 4] = ["orgMasterId", "orgId", "orgIdType", "filterByOrgId"];

/// Whether a framework could bind a parameter or key of this name to the school.
fn hints_at_a_school(name: &str) -> bool {
    let name = bare(name);
    ["orgmasterid", "orgid", "organisationid", "organisationmaster", "schoolid"]
        .iter()
        .any(|part| name.contains(part))
}

fn identifier(field: &str, id_type: Option<IdType>, value: &str) -> Result<SchoolKey, Refused> {
    if value.contains(char::is_control) {
        return Err(Refused::ambiguous(field, "has a control character"));
    }
    SchoolKey::new(id_type, value).map_err(|error| id_refusal(field, error).into())
}

fn reference(field: &str, keys: Vec<SchoolKey>) -> Result<SchoolReference, Refused> {
    keys.try_into().map_err(|cause| Refusal::schema(field, cause).into())
}

/// Refuses a query that names a school, apart from by the standard's parameters if it `may`.
pub fn check_query(parameters: &Parameters, may: bool) -> Result<(), Refused> {
    let is_own = |name: &str| may && SCHOOL_PARAMETERS.contains(&name);
    match parameters.names().find(|name| !is_own(name) && (hints_at_a_school(name) || bare(name) == "school"))
    {
        Some(name) => Err(Refused::ambiguous(name, "names a school where this operation does not")),
        None => Ok(()),
    }
}

pub fn in_query(parameters: &Parameters) -> Result<SchoolReference, Refused> {
    let mut keys = Vec::new();
    if let Some(master) = parameters.get("orgMasterId")? {
        keys.push(identifier("orgMasterId", None, &master)?);
    }
    let id_type = parameters.get("orgIdType")?.map(|word| word.parse()).transpose();
    let id_type = id_type.map_err(|cause| Refused::invalid("orgIdType", cause))?;
    match parameters.get("orgId")? {
        Some(_) if id_type.is_none() => return Err(Refused::invalid("orgIdType", "is required with orgId")),
        Some(id) => keys.push(identifier("orgId", id_type, &id)?),
        None if keys.is_empty() => {
            return Err(Refused::invalid("orgMasterId", "is required, or else orgId with orgIdType"));
        }
        None => {}
    }
    reference("orgMasterId", keys)
}

/// The standard's SchoolReference.
pub fn school(value: &Value) -> Result<SchoolReference, Refused> {
    const MASTER: &str = "organisationMasterIdentifier";
    let mut names = value.as_object().into_iter().flat_map(|object| object.keys());
    if let Some(name) =
        names.find(|name| ![MASTER, "organisationIds"].contains(&name.as_str()) && hints_at_a_school(name))
    {
        return Err(Refused::ambiguous(name, "names the school a second time"));
    }
    let mut keys =
        Vec::from_iter(strict::text(value, MASTER)?.map(|id| identifier(MASTER, None, id)).transpose()?);
    let ids = strict::member(value, "organisationIds")?.map(|ids| strict::list(ids, "organisationIds"));
    for entry in ids.transpose()?.unwrap_or_default() {
        let id_type = strict::text(entry, "organisationIdType")?.unwrap_or_default().parse();
        let id_type = id_type.map_err(|cause| Refused::invalid("organisationIdType", cause))?;
        if let Some(id) = strict::text(entry, "organisationId")? {
            keys.push(identifier("organisationId", Some(id_type), id)?);
        }
    }
    reference("school", keys)
}

fn school_at(object: &Value, path: &[&str]) -> Result<Option<SchoolReference>, Refused> {
    let mut value = object;
    for name in path {
        let Some(inner) = strict::member(value, name)? else { return Ok(None) };
        value = inner;
    }
    school(value).map(Some)
}

/// The school of an entitlement, an order or their usage. `None` only if its type says that a private
/// customer bought it.
fn owner(object: &Value, path: &[&str]) -> Result<Option<SchoolReference>, Refused> {
    let school = school_at(object, path)?;
    let kind = strict::text(object, "entitlementType")?.or(strict::text(object, "deliveryType")?);
    if school.is_none() && !kind.is_some_and(|kind| kind.starts_with("customer-")) {
        return Err(Refused::invalid(
            &path.join("."),
            "is required, unless the type is a private customer's",
        ));
    }
    Ok(school)
}

/// The [`owner`] of each of these objects in an answer.
pub fn in_answer(
    answer: &Value,
    objects: Objects,
    path: &[&str],
) -> Result<Vec<Option<SchoolReference>>, Refused> {
    let objects = match objects {
        Objects::One => std::slice::from_ref(answer),
        Objects::List => strict::list(answer, "answer")?,
        Objects::ListAt(name) => strict::list(strict::member(answer, name)?.unwrap_or(&Value::Null), name)?,
    };
    objects.iter().map(|object| owner(object, path)).collect()
}

/// All that the decision reads of a body, or of one notification.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Named<'a> {
    /// Of a notification.
    pub object_type: Option<&'a str>,
    pub school: Option<SchoolReference>,
}

pub fn in_notification(notification: &Value) -> Result<Named<'_>, Refused> {
    let object_type = strict::text(notification, "objectType")?;
    Ok(Named { object_type, school: school_at(notification, &["school"])? })
}

/// `None` if the operation's body names no school.
pub fn in_body(at: SchoolAt, body: Option<&Value>) -> Result<Option<Vec<Named<'_>>>, Refused> {
    // Some frameworks merge a body's keys with the query's parameters.
    let mut keys = body.and_then(Value::as_object).into_iter().flat_map(|object| object.keys());
    if let Some(key) = keys.find(|key| hints_at_a_school(key) || overrides_method(key)) {
        return Err(Refused::ambiguous(key, "names a school or a method where this operation does not"));
    }
    let body = || body.ok_or_else(|| Refused::invalid("body", "is required"));
    let required = |name| strict::member(body()?, name)?.ok_or_else(|| Refused::invalid(name, "is required"));
    let only = |school| vec![Named { object_type: None, school }];
    Ok(Some(match at {
        SchoolAt::Body => only(Some(school(required("school")?)?)),
        SchoolAt::Entitlement => only(owner(required("entitlement")?, IN_ENTITLEMENT)?),
        SchoolAt::Notification => vec![in_notification(body()?)?],
        SchoolAt::Notifications => {
            strict::list(body()?, "body")?.iter().map(in_notification).collect::<Result<_, _>>()?
        }
        SchoolAt::ConfirmedEntitlement
            if body().is_ok_and(|body| !matches!(strict::member(body, "school"), Ok(None))) =>
        {
            return Err(Refused::ambiguous("school", "names a school where this operation does not"));
        }
        _ => return Ok(None),
    }))
}

/// The smallest body in which [`in_body`] finds the same. Nothing else of a body needs to reach the stack.
pub fn digest(at: SchoolAt, named: &[Named]) -> Value {
    let mut items = named.iter().map(|Named { object_type, school }| {
        let school = school.as_ref().map(SchoolBody::from);
        match (at, school) {
            (SchoolAt::Entitlement, None) => json!({"entitlement": {"entitlementType": "customer-"}}),
            (SchoolAt::Entitlement, school) => {
                json!({"entitlement": {"entitlementSpecification": {"school": school}}})
            }
            (SchoolAt::Body, school) => json!({"school": school}),
            (_, school) => json!({"objectType": object_type, "school": school}),
        }
    });
    if at != SchoolAt::Notifications {
        return items.next().unwrap_or_default();
    }
    let mut seen = std::collections::BTreeSet::new();
    items.filter(|item| seen.insert(item.to_string())).collect()
}
