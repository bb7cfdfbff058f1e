//! The vendor's directory of schools, and which school a reference means.
//!
//! Only the vendor says that two identifiers are one school. What a partner lists side by side never does.

use std::collections::BTreeMap;
use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::correction::{Change, Correction};
use super::ids::{IdError, bounded};
use super::{IdType, Refusal, SchoolKey, SchoolReference, UnknownSchools};
use crate::serde_as_text;

/// A message names this many schools, and counts the rest.
const MAX_NAMED: usize = 5;

/// A board's number at DUO, or its id in RIO. Letter case and outer spaces do not count.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, ToSchema)]
pub struct BoardId(String);

impl FromStr for BoardId {
    type Err = IdError;

    fn from_str(text: &str) -> Result<Self, IdError> {
        Ok(Self(bounded(text.trim())?.to_ascii_uppercase()))
    }
}

impl fmt::Display for BoardId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

serde_as_text!(BoardId);

/// The body that governs a school (bevoegd gezag).
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Board {
    pub id: BoardId,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct School {
    pub key: SchoolKey,
    /// Absent for an unlisted school: one that only a consent has named.
    pub name: Option<String>,
    /// The other identifiers that mean this school alone. After a join they may include master ids.
    pub organisation_ids: Vec<SchoolKey>,
    /// The identifiers that it has in common with other schools.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shared_ids: Vec<SchoolKey>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub town: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub board: Option<Board>,
    /// Where its key has become a shared identifier: the schools under that.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sharers: Vec<SchoolKey>,
    /// A correction that takes more than one transaction, until its last.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unfinished: Option<Box<Correction>>,
    /// The entry then stays only to say that ended consents are filed here.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub deleted: bool,
}

impl School {
    pub fn unlisted(key: SchoolKey) -> Self {
        let (name, organisation_ids, shared_ids, town, board, sharers, unfinished, deleted) =
            Default::default();
        Self { key, name, organisation_ids, shared_ids, town, board, sharers, unfinished, deleted }
    }

    pub fn is_listed(&self) -> bool {
        self.name.is_some()
    }

    pub fn is_closing(&self) -> bool {
        self.unfinished.as_ref().is_some_and(|it| matches!(it.change, Change::Close { .. }))
    }

    /// The identifiers that mean this school and no other.
    pub fn own_ids(&self) -> impl Iterator<Item = &SchoolKey> {
        let others = self.organisation_ids.iter().filter(|id| **id != self.key);
        self.sharers.is_empty().then_some(&self.key).into_iter().chain(others)
    }

    pub fn owns(&self, identifier: &SchoolKey) -> bool {
        self.own_ids().any(|own| own == identifier)
    }

    pub fn identifiers(&self) -> impl Iterator<Item = &SchoolKey> {
        self.own_ids().chain(&self.shared_ids)
    }

    /// Without the slips that a join brought in: a name or a BRIN that was once given as a master id.
    fn real_ids(&self) -> impl Iterator<Item = &SchoolKey> {
        self.identifiers().filter(|id| !id.is_master() || **id == self.key || id.has_rios_form())
    }

    pub fn master(&self) -> Option<&SchoolKey> {
        self.real_ids().find(|id| id.is_master())
    }

    /// Its institution's code, shared or not, or else the one that its location starts with.
    pub fn brin(&self) -> Option<&str> {
        let of_type = |id_type| self.identifiers().find(|id| id.id_type() == Some(id_type));
        of_type(IdType::Institution).or_else(|| of_type(IdType::Location))?.brin()
    }

    /// Whether it has identifiers of this one's type, and only others.
    pub fn is_contradicted_by(&self, identifier: &SchoolKey) -> bool {
        self.real_ids().any(|it| it.id_type() == identifier.id_type())
            && self.identifiers().all(|it| it != identifier)
    }
}

impl fmt::Display for School {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.name, &self.town) {
            (Some(name), Some(town)) => write!(f, "{} ({name}, {town})", self.key),
            (Some(name), None) => write!(f, "{} ({name})", self.key),
            (None, _) => self.key.fmt(f),
        }
    }
}

/// The first few of `schools`, for a message.
pub fn some_of<T: fmt::Display>(schools: &[T]) -> String {
    let named: Vec<String> = schools.iter().take(MAX_NAMED).map(T::to_string).collect();
    match schools.len() - named.len() {
        0 => named.join(", "),
        rest => format!("{} and {rest} more", named.join(", ")),
    }
}

/// What the directory holds under one identifier.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum DirectoryEntry {
    School(School),
    Alias { identifier: SchoolKey, school: SchoolKey },
    Shared { identifier: SchoolKey, schools: Vec<SchoolKey> },
}

impl DirectoryEntry {
    pub fn identifier(&self) -> &SchoolKey {
        match self {
            Self::School(school) => &school.key,
            Self::Alias { identifier, .. } | Self::Shared { identifier, .. } => identifier,
        }
    }
}

/// Where a reference leads.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Resolved {
    pub key: SchoolKey,
    /// Whether the directory has this school, listed or not.
    pub known: bool,
    pub listed: bool,
    /// Whether the reference has only shared identifiers, and so names no school. `key` is then one of them.
    pub shared: bool,
}

impl Resolved {
    /// Whether a new consent may be filed here.
    pub fn takes_consents(&self, unknown_schools: UnknownSchools) -> Result<(), Refusal> {
        if self.shared {
            return Err(Refusal::SchoolShared(self.key.clone()));
        }
        let is_refused = !self.known && unknown_schools == UnknownSchools::Refuse;
        if is_refused { Err(Refusal::SchoolUnknown) } else { Ok(()) }
    }
}

/// The part of the directory that was read. It takes any other identifier to have no entry.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Directory(pub(super) BTreeMap<SchoolKey, DirectoryEntry>);

impl Extend<DirectoryEntry> for Directory {
    fn extend<T: IntoIterator<Item = DirectoryEntry>>(&mut self, entries: T) {
        self.0.extend(entries.into_iter().map(|entry| (entry.identifier().clone(), entry)));
    }
}

impl Directory {
    pub fn entry(&self, identifier: &SchoolKey) -> Option<&DirectoryEntry> {
        self.0.get(identifier)
    }

    pub fn entries(&self) -> impl Iterator<Item = &DirectoryEntry> {
        self.0.values()
    }

    /// The school with this key.
    pub fn school(&self, key: &SchoolKey) -> Option<&School> {
        if let DirectoryEntry::School(school) = self.entry(key)? { Some(school) } else { None }
    }

    pub fn schools(&self) -> impl Iterator<Item = &School> {
        self.0.keys().filter_map(|key| self.school(key))
    }

    /// The key that `identifier` is an alias of, or else itself.
    pub fn key_of<'a>(&'a self, identifier: &'a SchoolKey) -> &'a SchoolKey {
        match self.entry(identifier) {
            Some(DirectoryEntry::Alias { school, .. }) => school,
            _ => identifier,
        }
    }

    pub fn school_of(&self, identifier: &SchoolKey) -> Option<&School> {
        self.school(self.key_of(identifier))
    }

    /// Every identifier that means the same school as `identifier`, itself first.
    pub fn names_of(&self, identifier: &SchoolKey) -> Vec<SchoolKey> {
        let school = self.school_of(identifier).into_iter();
        let others =
            school.flat_map(|it| it.organisation_ids.iter().filter(|id| **id != it.key).chain([&it.key]));
        [identifier].into_iter().chain(others.filter(|id| *id != identifier)).cloned().collect()
    }

    /// The schools under a shared identifier; none for any other.
    pub fn sharers(&self, identifier: &SchoolKey) -> &[SchoolKey] {
        match self.entry(identifier) {
            Some(DirectoryEntry::Shared { schools, .. }) => schools,
            Some(DirectoryEntry::School(school)) => &school.sharers,
            _ => &[],
        }
    }

    pub fn is_shared(&self, identifier: &SchoolKey) -> bool {
        !self.sharers(identifier).is_empty()
    }

    /// The listed school that has `identifier` to itself.
    pub fn owner(&self, identifier: &SchoolKey) -> Option<&SchoolKey> {
        match self.entry(identifier)? {
            DirectoryEntry::Alias { school, .. } => Some(school),
            DirectoryEntry::School(school) if school.is_listed() && school.sharers.is_empty() => {
                Some(&school.key)
            }
            _ => None,
        }
    }

    /// The aliases whose school is not among these entries, or does not have them.
    pub fn loose_aliases(&self) -> Vec<SchoolKey> {
        let is_loose =
            |id: &&SchoolKey| self.key_of(id) != *id && !self.school_of(id).is_some_and(|it| it.owns(id));
        self.0.keys().filter(is_loose).cloned().collect()
    }

    pub fn forget(&mut self, identifier: &SchoolKey) {
        self.0.remove(identifier);
    }

    /// The one school that `reference` means.
    ///
    /// Its most specific listed identifier decides, unless a more specific one contradicts that school. A school
    /// that was merely seen does not count: it would swallow every location that lists it.
    pub fn resolve(&self, reference: &SchoolReference) -> Resolved {
        let naming = || reference.identifiers().iter().filter(|id| !self.is_shared(id));
        let Some(most_specific) = naming().min() else {
            return Resolved {
                key: reference.most_specific().clone(),
                known: false,
                listed: false,
                shared: true,
            };
        };
        let deciding = naming().filter_map(|id| Some((id, self.owner(id)?))).min();
        let holds = |(deciding, key): &(&SchoolKey, &SchoolKey)| {
            let mut above = naming().filter(|id| id.id_type() < deciding.id_type());
            self.school(key).is_none_or(|school| !above.any(|id| school.is_contradicted_by(id)))
        };
        match deciding.filter(holds) {
            Some((_, key)) => Resolved { key: key.clone(), known: true, listed: true, shared: false },
            None => Resolved {
                key: most_specific.clone(),
                known: self.school(most_specific).is_some_and(|school| !school.deleted),
                listed: false,
                shared: false,
            },
        }
    }

    /// The schools here whose key is in `reference`, and that it contradicts in no type of identifier.
    /// They may be one school that has yet to be joined, which is enough for an end and never for a yes.
    pub fn may_mean(&self, reference: &SchoolReference) -> Vec<SchoolKey> {
        let ids = reference.identifiers();
        let named = ids.iter().filter(|id| !self.is_shared(id)).filter_map(|id| self.school(id));
        let fits = |school: &&School| {
            let of_type = |id: &SchoolKey| {
                ids.iter().any(|it| it.id_type() == id.id_type() && !school.is_contradicted_by(it))
            };
            ids.iter().all(of_type)
        };
        named.filter(fits).map(|it| it.key.clone()).collect()
    }

    /// Whether the directory gives `identifier` to other schools than the one that a reference with it means.
    pub fn gives_elsewhere(&self, identifier: &SchoolKey, school: &Resolved) -> bool {
        match self.sharers(identifier) {
            [] => self.owner(identifier).is_some_and(|owner| *owner != school.key),
            sharers => school.listed && !sharers.contains(&school.key),
        }
    }

    /// Whether `identifier` is a school of its own, listed or not, that cannot be `school`.
    pub fn is_another_school(&self, identifier: &SchoolKey, school: &Resolved) -> bool {
        let contradicts = || self.school(&school.key).is_some_and(|it| it.is_contradicted_by(identifier));
        self.gives_elsewhere(identifier, school) || (self.school(identifier).is_some() && contradicts())
    }

    /// The keys of the listed schools that `identifier` leads to, alone or shared.
    pub fn under<'a>(&'a self, identifier: &SchoolKey) -> impl Iterator<Item = &'a SchoolKey> + use<'a> {
        self.owner(identifier).into_iter().chain(self.sharers(identifier))
    }

    /// The listed schools that an unlisted identifier is probably a slip for.
    pub fn meant_by(&self, identifier: &SchoolKey) -> Vec<&School> {
        let lookalikes = identifier.lookalikes();
        let by_id = lookalikes.iter().flat_map(|id| self.under(id)).filter_map(|key| self.school(key));
        let by_name =
            identifier.reads_as_name().then(|| self.schools().filter(|it| is_name_of(identifier, it)));
        by_id.chain(by_name.into_iter().flatten()).collect()
    }

    /// As [`Self::resolve`], for the vendor, who can be told of a slip that would make a second school.
    pub fn resolve_for_vendor(
        &self,
        reference: &SchoolReference,
        unknown_schools: UnknownSchools,
    ) -> Result<Resolved, Refusal> {
        let resolved = self.resolve(reference);
        let meant =
            if resolved.listed || resolved.shared { Vec::new() } else { self.meant_by(&resolved.key) };
        if !meant.is_empty() {
            let cause = format!(
                "{} is not listed, and would be a new school; is {} meant?",
                resolved.key,
                some_of(&meant)
            );
            return Err(Refusal::schema("school", cause));
        }
        resolved.takes_consents(unknown_schools).map(|()| resolved)
    }
}

/// Letter case, spaces and punctuation do not count.
pub fn is_name_of(identifier: &SchoolKey, school: &School) -> bool {
    fn letters(text: &str) -> impl Iterator<Item = char> {
        text.chars().filter(|it| it.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    school.name.as_deref().is_some_and(|name| letters(name).eq(letters(identifier.value())))
}
