//! The table of operations, held against Edu-V's OpenAPI files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use eduv_consent_check::data_api::operations::{Access, OPERATIONS, Objects, Operation, SchoolAt};
use serde_json::Value;

/// The data APIs' files, which stand beside the Consent API's.
fn files() -> Option<Vec<Value>> {
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/spec/consent-api.yaml");
    let consent_api = std::env::var_os("EDUV_SPEC").map_or(beside, Into::into);
    let paths = std::fs::read_dir(consent_api.parent()?).into_iter().flatten().map(|it| it.unwrap().path());
    let paths = paths.filter(|path| path.to_string_lossy().ends_with("-api.yaml") && *path != consent_api);
    let read = |path| serde_yaml_ng::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let files: Vec<Value> = paths.map(read).collect();
    if files.is_empty() {
        eprintln!("SKIPPED: the data APIs' OpenAPI files do not stand beside EDUV_SPEC");
    }
    Some(files).filter(|files| !files.is_empty())
}

fn resolved<'a>(file: &'a Value, value: &'a Value) -> &'a Value {
    value["$ref"].as_str().map_or(value, |target| resolved(file, file.pointer(&target[1..]).unwrap()))
}

fn words(list: &Value) -> BTreeSet<&str> {
    list.as_array().into_iter().flatten().map(|word| word.as_str().unwrap()).collect()
}

/// Where a schema has a property called `school`, with `*` for a list's items.
fn school_paths(file: &Value, schema: &Value, path: &str) -> BTreeSet<String> {
    let schema = resolved(file, schema);
    if path.ends_with("/school") {
        return [path.to_owned()].into();
    }
    let choices =
        ["oneOf", "anyOf", "allOf"].into_iter().filter_map(|kind| schema[kind].as_array()).flatten();
    let properties = schema["properties"].as_object().into_iter().flatten();
    let inner = properties.map(|(name, inner)| (inner, format!("{path}/{name}")));
    let inner = inner.chain(schema.get("items").map(|items| (items, format!("{path}/*"))));
    let inner = inner.chain(choices.map(|choice| (choice, path.to_owned())));
    inner.flat_map(|(inner, path)| school_paths(file, inner, &path)).collect()
}

/// An operation in words that both sides can give: its scopes, and where it names the school.
fn official(file: &Value, item: &Value, operation: &Value) -> String {
    let parameters = [item, operation].into_iter().filter_map(|it| it["parameters"].as_array()).flatten();
    let parameters: Vec<_> = parameters.map(|it| resolved(file, it)["name"].as_str().unwrap()).collect();
    let found_in = |holder: &Value| {
        school_paths(file, &resolved(file, holder)["content"]["application/json"]["schema"], "")
    };
    let (body, answer) = (found_in(&operation["requestBody"]), found_in(&operation["responses"]["200"]));
    let scopes = words(&operation["security"][0]["OAuth2"]);
    let needs_consent =
        scopes.iter().any(|it| it["eduv.".len()..].parse::<eduv_consent_shared::domain::Scope>().is_ok());
    let has = |name| parameters.contains(&name);
    let place = match () {
        () if !needs_consent => "unneeded".to_owned(),
        () if has("boardId") || has("name") => "search".to_owned(),
        () if has("filterByOrgId") => "widening query".to_owned(),
        () if has("orgMasterId") => "query".to_owned(),
        () if !body.is_empty() => format!("body {body:?}"),
        () if !answer.is_empty() => format!("answer {answer:?}"),
        () => "nowhere".to_owned(),
    };
    format!("{scopes:?} {place}")
}

fn ours(operation: &Operation) -> String {
    let consent_free = operation.access.consent_free.iter().map(|scope| scope.as_str());
    let scopes = operation.scopes().iter().map(|scope| scope.as_str()).chain(consent_free);
    let scopes: BTreeSet<_> = scopes.map(|scope| format!("eduv.{scope}")).collect();
    let at = |part: &str, path: &str| format!("{part} {:?}", BTreeSet::from([path]));
    let place = match operation.school {
        SchoolAt::Unneeded => "unneeded".to_owned(),
        SchoolAt::Search => "search".to_owned(),
        SchoolAt::WideningQuery => "widening query".to_owned(),
        SchoolAt::Query => "query".to_owned(),
        SchoolAt::Body | SchoolAt::Notification => at("body", "/school"),
        SchoolAt::Notifications => at("body", "/*/school"),
        SchoolAt::Entitlement => at("body", "/entitlement/entitlementSpecification/school"),
        SchoolAt::AnsweredNotifications => at("answer", "/*/school"),
        SchoolAt::Answer(Objects::One, path) => at("answer", &format!("/{}", path.join("/"))),
        SchoolAt::Answer(Objects::List, path) => at("answer", &format!("/*/{}", path.join("/"))),
        SchoolAt::Answer(Objects::ListAt(name), path) => {
            at("answer", &format!("/{name}/*/{}", path.join("/")))
        }
        SchoolAt::Subscription | SchoolAt::ConfirmedEntitlement => "nowhere".to_owned(),
    };
    format!("{scopes:?} {place}")
}

#[test]
fn the_table_has_every_operation_with_its_scopes_and_the_place_of_its_school() {
    let Some(files) = files() else { return };
    let mut theirs = BTreeSet::new();
    for file in &files {
        for (path, item) in file["paths"].as_object().unwrap() {
            for (method, operation) in
                item.as_object().unwrap().iter().filter(|(_, it)| it.get("responses").is_some())
            {
                theirs.insert(format!(
                    "{} {path} {}",
                    method.to_uppercase(),
                    official(file, item, operation)
                ));
            }
        }
    }
    let table: BTreeSet<_> =
        OPERATIONS.iter().map(|it| format!("{} {} {}", it.method, it.path, ours(it))).collect();
    let (new, gone): (Vec<_>, Vec<_>) =
        (theirs.difference(&table).collect(), table.difference(&theirs).collect());
    assert!(new.is_empty() && gone.is_empty(), "only in the files: {new:#?}\nonly in the table: {gone:#?}");
    assert_eq!(OPERATIONS.len(), theirs.len());
}

#[test]
fn every_field_type_of_notification_and_subscription_has_its_scope() {
    let Some(files) = files() else { return };
    let schemas = files.iter().flat_map(|file| file["components"]["schemas"].as_object().unwrap());
    let schemas: BTreeMap<_, _> = schemas.map(|(name, schema)| (name.as_str(), schema)).collect();
    for (schema, path) in [("Student", "/students"), ("Employee", "/employees")] {
        let operation = OPERATIONS.iter().find(|it| it.path == path).unwrap();
        let mut fields = operation.fields(operation.scopes()).unwrap();
        fields.sort_unstable();
        assert_eq!(fields, super::scene::names(&schemas[schema]["properties"]), "{schema}");
    }
    let paths = &files.iter().find(|file| file["paths"].get("/notifications").is_some()).unwrap()["paths"];
    let in_body = words(&schemas["Notification"]["properties"]["objectType"]["enum"]);
    let in_query = words(&paths["/notifications"]["get"]["parameters"][1]["schema"]["enum"]);
    let apis = words(&paths["/subscribe/{api}"]["parameters"][0]["schema"]["enum"]);
    assert!(!in_body.is_empty() && !in_query.is_empty() && !apis.is_empty());
    assert_eq!(in_body.union(&in_query).find(|word| Access::to_object_type(word).is_none()), None);
    assert_eq!(apis.iter().find(|word| Access::to_api(word).is_none()), None);
}
