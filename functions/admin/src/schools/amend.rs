//! What an edit or a join makes of the directory's entries. Nothing here reads the table.

use std::collections::BTreeSet;

use eduv_consent_shared::domain::directory::some_of;
use eduv_consent_shared::domain::{
    Directory, DirectoryEntry, MAX_SECONDARY_IDS, School, SchoolError, SchoolKey,
};
use eduv_consent_shared::management::Problem;

/// Keeps a shared identifier's entry far below the size of an item.
const MAX_SHARERS: usize = 500;

/// Stores `school` with its aliases and its places under shared identifiers, and drops those that it had.
pub fn store(directory: &mut Directory, mut school: School) {
    remove(directory, &school.key);
    let key = school.key.clone();
    school.sharers = directory.sharers(&key).to_vec();
    let aliases = school.organisation_ids.iter().filter(|id| **id != key).cloned();
    directory.extend(aliases.map(|identifier| DirectoryEntry::Alias { identifier, school: key.clone() }));
    let shared = school.shared_ids.clone();
    directory.extend([DirectoryEntry::School(school)]);
    for identifier in &shared {
        let mut sharers = directory.sharers(identifier).to_vec();
        sharers.push(key.clone());
        sharers.sort();
        sharers.dedup();
        set_sharers(directory, identifier, sharers);
    }
}

pub fn remove(directory: &mut Directory, key: &SchoolKey) {
    let Some(school) = directory.school(key).cloned() else { return };
    for identifier in school.organisation_ids.iter().filter(|id| *id != key) {
        if directory.key_of(identifier) == key {
            directory.forget(identifier);
        }
    }
    for identifier in &school.shared_ids {
        if directory.sharers(identifier).contains(key) {
            set_sharers(directory, identifier, others_under(directory, identifier, key));
        }
    }
    let sharers = directory.sharers(key).to_vec();
    directory.forget(key);
    set_sharers(directory, key, sharers);
}

fn set_sharers(directory: &mut Directory, identifier: &SchoolKey, sharers: Vec<SchoolKey>) {
    match directory.school(identifier).cloned() {
        Some(school) => directory.extend([DirectoryEntry::School(School { sharers, ..school })]),
        None if sharers.is_empty() => directory.forget(identifier),
        None => {
            directory.extend([DirectoryEntry::Shared { identifier: identifier.clone(), schools: sharers }])
        }
    }
}

fn others_under(directory: &Directory, identifier: &SchoolKey, key: &SchoolKey) -> Vec<SchoolKey> {
    directory.sharers(identifier).iter().filter(|it| *it != key).cloned().collect()
}

/// Adds those of `more` that `list` lacks.
pub fn add_to<'a>(list: &mut Vec<SchoolKey>, more: impl IntoIterator<Item = &'a SchoolKey>) {
    for identifier in more {
        if !list.contains(identifier) {
            list.push(identifier.clone());
        }
    }
}

/// The 409 for an identifier that only a join can give to `school`.
pub fn needs_join(identifier: &SchoolKey, cause: &str, school: &SchoolKey) -> Problem {
    Problem::conflict(format!(
        "{identifier} {cause}; if it means {school}, use join: schools join {school} {identifier}"
    ))
}

pub fn is_shared(identifier: &SchoolKey, sharers: &[SchoolKey]) -> Problem {
    Problem::conflict(format!(
        "{identifier} is shared, and names no school by itself; it is that of {}",
        some_of(sharers)
    ))
}

/// What an edit means for consents.
#[derive(Default)]
pub struct Effect {
    /// The identifiers that the school no longer has.
    pub left: Vec<SchoolKey>,
    /// The schools with an identifier that has come, left or become shared.
    pub schools: BTreeSet<SchoolKey>,
}

/// Whether [`edit`] may store `school`. It takes no identifier from another school: nobody consented to that.
pub fn judge_edit(directory: &Directory, school: &School) -> Result<Effect, Problem> {
    let key = &school.key;
    within_limits(school)?;
    if directory.key_of(key) != key {
        let other = directory.key_of(key);
        return Err(Problem::conflict(format!(
            "{key} belongs to school {other}; edit that one, or use join"
        )));
    }
    let own = school.organisation_ids.iter().filter(|id| *id != key);
    for identifier in own.chain([key]).filter(|id| !school.shared_ids.contains(id)) {
        let others = others_under(directory, identifier, key);
        let cause = match directory.school_of(identifier) {
            _ if !others.is_empty() => return Err(is_shared(identifier, &others)),
            Some(other) if other.key == *key => continue,
            Some(other) if other.key != *identifier => format!("belongs to school {}", other.key),
            Some(other) if other.is_listed() => "is a school of its own".to_owned(),
            Some(_) => "has consents of its own".to_owned(),
            None => continue,
        };
        return Err(needs_join(identifier, &cause, key));
    }

    let mut effect = Effect::default();
    for identifier in &school.shared_ids {
        if others_under(directory, identifier, key).len() >= MAX_SHARERS {
            return Err(Problem::invalid(
                "sharedIds",
                format!("{identifier} has the limit of {MAX_SHARERS} schools"),
            ));
        }
        if let Some(owner) = directory.owner(identifier).and_then(|owner| directory.school(owner)) {
            within_limits(&sharing(owner, identifier))
                .or_else(|it| if owner.key == *key { Ok(()) } else { Err(it) })?;
            effect.schools.insert(owner.key.clone());
        }
    }
    let stays =
        |id: &SchoolKey| id == key || school.organisation_ids.contains(id) || school.shared_ids.contains(id);
    effect.left = directory
        .school(key)
        .into_iter()
        .flat_map(School::own_ids)
        .filter(|id| !stays(id))
        .cloned()
        .collect();
    let gains =
        directory.school(key).is_some_and(|old| school.organisation_ids.iter().any(|id| !old.owns(id)));
    effect.schools.extend((gains || !effect.left.is_empty()).then(|| key.clone()));
    Ok(effect)
}

/// Stores `school`. Another that had one of its shared identifiers to itself now shares it too.
pub fn edit(directory: &mut Directory, school: School) {
    for identifier in &school.shared_ids {
        let owner = directory.owner(identifier).filter(|owner| **owner != school.key);
        if let Some(owner) = owner.and_then(|owner| directory.school(owner)) {
            store(directory, sharing(owner, identifier));
        }
    }
    store(directory, school);
}

fn sharing(school: &School, identifier: &SchoolKey) -> School {
    let mut school = school.clone();
    school.organisation_ids.retain(|id| id != identifier);
    add_to(&mut school.shared_ids, [identifier]);
    school
}

/// Gives `identifiers` to `target`, and returns the keys of the schools that they come from.
///
/// A school's key brings that whole school. Any other identifier comes alone, so that moving a misfiled one
/// does not merge two schools.
pub fn join(
    directory: &mut Directory,
    mut target: School,
    identifiers: &[SchoolKey],
) -> Result<BTreeSet<SchoolKey>, Problem> {
    let mut sources = BTreeSet::new();
    let others: Vec<&SchoolKey> = identifiers.iter().filter(|id| **id != target.key).collect();
    let (keys, rest): (Vec<&SchoolKey>, Vec<&SchoolKey>) =
        others.into_iter().partition(|id| directory.school(id).is_some());
    for key in keys {
        let Some(source) = directory.school(key).cloned() else { continue };
        add_to(&mut target.organisation_ids, source.own_ids());
        add_to(
            &mut target.shared_ids,
            source.shared_ids.iter().chain(directory.is_shared(key).then_some(key)),
        );
        target.town = target.town.or(source.town);
        target.board = target.board.or(source.board);
        remove(directory, key);
        sources.insert(source.key);
    }
    for identifier in rest {
        if target.shared_ids.contains(identifier) || target.organisation_ids.contains(identifier) {
            continue;
        }
        if directory.is_shared(identifier) {
            return Err(is_shared(identifier, directory.sharers(identifier)));
        }
        if let Some(mut source) = directory.school_of(identifier).cloned() {
            source.organisation_ids.retain(|id| id != identifier);
            sources.insert(source.key.clone());
            store(directory, source);
        }
        target.organisation_ids.push(identifier.clone());
    }
    store(directory, target);
    Ok(sources)
}

pub fn within_limits(school: &School) -> Result<(), Problem> {
    if school.organisation_ids.len() > MAX_SECONDARY_IDS {
        return Err(Problem::invalid("school", SchoolError::TooManyIds));
    }
    if school.shared_ids.len() > MAX_SECONDARY_IDS {
        return Err(Problem::invalid(
            "school",
            format!("has more than the limit of {MAX_SECONDARY_IDS} sharedIds"),
        ));
    }
    Ok(())
}
