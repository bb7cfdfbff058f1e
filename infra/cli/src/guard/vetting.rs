//! Operations whose request names no school: the school is checked once the upstream has told which it is.

use std::collections::{BTreeMap, BTreeSet};

use eduv_consent_check::Authorization;
use eduv_consent_check::data_api::decision::MAX_SCHOOLS;
use eduv_consent_check::data_api::naming::{self, Named};
use eduv_consent_check::data_api::operations::{Access, Objects};
use eduv_consent_check::data_api::refusal::{Reason, Refused};
use eduv_consent_check::data_api::strict;
use eduv_consent_shared::domain::{SchoolKey, SchoolReference};
use futures_util::stream::{self, StreamExt, TryStreamExt};
use serde_json::Value;

use super::stack::{Asking, allowed};
use super::stop::Stop;

const CALLS_AT_ONCE: usize = 8;

/// The message names a field and quotes no data of a pupil.
fn unreadable(refused: Refused) -> Stop {
    Stop::bad_upstream(format!("its school cannot be read. {}", refused.status.message))
}

fn distinct<'a>(schools: impl Iterator<Item = &'a SchoolReference>) -> Vec<&'a SchoolReference> {
    schools.map(|school| (school.identifiers(), school)).collect::<BTreeMap<_, _>>().into_values().collect()
}

/// Every one of these objects must be of a school that allows it. `None` for an empty list.
pub async fn objects(
    asking: &Asking<'_>,
    answer: &Value,
    objects: Objects,
    path: &[&str],
) -> Result<Option<Authorization>, Stop> {
    let owners = naming::in_answer(answer, objects, path).map_err(unreadable)?;
    if owners.is_empty() && objects == Objects::List {
        return Ok(None);
    }
    let mut last = None;
    // Whether an object without a school may be had is for `authorize` to say too.
    if owners.is_empty() || owners.contains(&None) {
        last = Some(allowed(asking.ask_about(&asking.request.path, &[]).await?)?);
    }
    for schools in distinct(owners.iter().flatten()).chunks(MAX_SCHOOLS) {
        last = Some(allowed(asking.ask_about(&asking.request.path, schools).await?)?);
    }
    Ok(last)
}

/// Leaves out the notifications that the partner may not have. Refusing them all for the sake of one school
/// would keep it from ever catching up with the others.
pub async fn notifications(asking: &Asking<'_>, answer: &Value) -> Result<Vec<Value>, Stop> {
    let items = strict::list(answer, "answer").map_err(unreadable)?;
    let named: Vec<Named> =
        items.iter().map(naming::in_notification).collect::<Result<_, _>>().map_err(unreadable)?;
    let known =
        named.iter().filter_map(|it| it.object_type).filter(|word| Access::to_object_type(word).is_some());

    let mut calls = Vec::new();
    for word in known.collect::<BTreeSet<_>>() {
        let of_type = || named.iter().filter(|it| it.object_type == Some(word));
        if of_type().any(|it| it.school.is_none()) {
            calls.push(permitted(asking, word, Vec::new()));
        }
        for schools in distinct(of_type().filter_map(|it| it.school.as_ref())).chunks(MAX_SCHOOLS) {
            calls.push(permitted(asking, word, schools.to_vec()));
        }
    }
    let found: Vec<_> = stream::iter(calls).buffer_unordered(CALLS_AT_ONCE).try_concat().await?;
    let found = BTreeSet::from_iter(found);
    let is_permitted = |it: &Named| {
        let school = it.school.as_ref().map_or(&[][..], SchoolReference::identifiers);
        found.contains(&(it.object_type.unwrap_or_default(), school))
    };
    let kept: Vec<Value> =
        items.iter().zip(&named).filter(|(_, it)| is_permitted(it)).map(|(item, _)| item.clone()).collect();
    if kept.is_empty() && !items.is_empty() {
        return Err(Refused::consent(Reason::NoActiveConsent).into());
    }
    Ok(kept)
}

/// Those of `schools` for which notifications of this type are allowed. Without schools it asks about
/// notifications that name none, and a yes has no identifiers.
async fn permitted<'a>(
    asking: &Asking<'_>,
    object_type: &'a str,
    mut schools: Vec<&'a SchoolReference>,
) -> Result<Vec<(&'a str, &'a [SchoolKey])>, Stop> {
    let path = format!("/notifications?objectType={object_type}");
    let mut answer = asking.ask_about(&path, &schools).await?;
    if !answer.refused_schools.is_empty() {
        let others = schools.into_iter().enumerate().filter(|(at, _)| !answer.refused_schools.contains(at));
        schools = others.map(|(_, school)| school).collect();
        if schools.is_empty() {
            return Ok(Vec::new());
        }
        answer = asking.ask_about(&path, &schools).await?;
    }
    if answer.reason == Some(Reason::ScopeNotAllowed) && schools.len() > 1 {
        // Each of them allows some scope, but they have none in common.
        let mut found = Vec::new();
        for school in schools {
            let is_allowed = asking.ask_about(&path, &[school]).await?.allowed;
            found.extend(is_allowed.then_some((object_type, school.identifiers())));
        }
        return Ok(found);
    }
    Ok(match (answer.allowed, schools.is_empty()) {
        (false, _) => Vec::new(),
        (true, true) => vec![(object_type, &[][..])],
        (true, false) => schools.into_iter().map(|school| (object_type, school.identifiers())).collect(),
    })
}
