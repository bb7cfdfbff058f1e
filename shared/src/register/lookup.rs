//! Reads that more than one function makes.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::{StreamExt, TryStreamExt, stream};

use super::directory;
use crate::Unavailable;
use crate::domain::{
    BoardId, ClientId, Consent, ConsentId, Directory, DirectoryEntry, HistoryEntry, School, SchoolKey,
    SchoolReference, Terms,
};
use crate::store::layout::{Locator, Member, Mention};
use crate::store::{Item, Key, MAX_BATCH_KEYS, Range, Rows, Table, keys};

const QUERIES_AT_ONCE: usize = 16;

/// A consent by the register's own id. For the vendor's side only: the key holds no client id.
pub async fn consent(table: &Table, id: ConsentId) -> Result<Option<Consent>, Unavailable> {
    match table.item::<Locator>(&keys::locator(id)).await? {
        Some(locator) => table.item(&locator.consent_key()).await,
        None => Ok(None),
    }
}

/// The school that the directory files an identifier under; itself if the directory lacks it.
pub async fn school_of(table: &Table, identifier: &SchoolKey) -> Result<SchoolKey, Unavailable> {
    Ok(match table.item(&keys::school(identifier)).await? {
        Some(DirectoryEntry::Alias { school, .. }) => school,
        _ => identifier.clone(),
    })
}

/// Every identifier that means the same school as `identifier`, itself first.
pub async fn names_of(table: &Table, identifier: &SchoolKey) -> Result<Vec<SchoolKey>, Unavailable> {
    let directory = directory::read(table, &mut Rows::default(), std::slice::from_ref(identifier)).await?;
    Ok(directory.names_of(identifier))
}

/// A board's schools, by key.
pub async fn schools_of_board(table: &Table, board: &BoardId) -> Result<Vec<School>, Unavailable> {
    let members: Vec<Member> = table.all(&Range::partition(keys::board(board))).await?;
    let entries = table.items(&members.iter().map(|it| keys::school(&it.school)).collect::<Vec<_>>()).await?;
    let school = |entry| if let DirectoryEntry::School(school) = entry { Some(school) } else { None };
    let is_member = |school: &School| school.board.as_ref().is_some_and(|it| it.id == *board);
    Ok(entries.into_iter().filter_map(school).filter(is_member).collect())
}

/// A link's school, and all that its screen must show.
#[derive(Debug, Clone)]
pub struct Seen {
    pub school: School,
    /// Oldest first. Some may be filed under an unlisted identifier of the link, and not under `school`.
    pub consents: Vec<Consent>,
}

/// For each of `links`, every consent that a check honours for an identifier of the link or of its school,
/// apart from shared identifiers and those of another listed school.
pub async fn seen_by(
    table: &Table,
    links: &[SchoolReference],
    partner: Option<&ClientId>,
) -> Result<Vec<Seen>, Unavailable> {
    let identifiers: Vec<SchoolKey> = links.iter().flat_map(SchoolReference::identifiers).cloned().collect();
    let directory = directory::read(table, &mut Rows::default(), &identifiers).await?;
    let shown: Vec<_> = links.iter().map(|link| shown(&directory, link)).collect();
    let all: BTreeSet<&SchoolKey> = shown.iter().flat_map(|(_, keys)| keys).collect();
    let found = consents_at(table, &locators(table, all, partner).await?).await?;
    let seen = |(school, keys): &(School, BTreeSet<SchoolKey>)| Seen {
        school: school.clone(),
        consents: found.iter().filter(|it| keys.contains(&it.terms.school_key)).cloned().collect(),
    };
    Ok(shown.iter().map(seen).collect())
}

fn shown(directory: &Directory, link: &SchoolReference) -> (School, BTreeSet<SchoolKey>) {
    let key = directory.resolve(link).key;
    let school = directory.school(&key).cloned().unwrap_or_else(|| School::unlisted(key));
    let named = link.identifiers().iter().filter_map(|id| directory.school(id));
    let mut keys = BTreeSet::new();
    for school in named.filter(|it| !it.is_listed() && it.sharers.is_empty()).chain([&school]) {
        keys.insert(school.key.clone());
        let merging = school.unfinished.iter().map(|it| it.merging()).find(|it| it.contains(&&school.key));
        keys.extend(merging.into_iter().flatten().cloned());
    }
    (school, keys)
}

/// Where the consents are that belong to `schools`, and those that once did.
pub async fn locators(
    table: &Table,
    schools: BTreeSet<&SchoolKey>,
    partner: Option<&ClientId>,
) -> Result<Vec<Locator>, Unavailable> {
    let range = |school| Mention::range(school, partner);
    let mentions: Vec<Mention> = all_of(table, schools.into_iter().map(range).collect()).await?;
    let own = mentions.into_iter().filter(|mention| mention.consent.school == mention.identifier);
    Ok(own.map(|it| (it.consent.id, it.consent)).collect::<BTreeMap<_, _>>().into_values().collect())
}

async fn consents_at(table: &Table, locators: &[Locator]) -> Result<Vec<Consent>, Unavailable> {
    let wanted: Vec<Key> = locators.iter().map(Locator::consent_key).collect();
    let reads: Vec<_> = wanted.chunks(MAX_BATCH_KEYS).map(|keys| table.items::<Consent>(keys)).collect();
    let mut consents = stream::iter(reads).buffered(QUERIES_AT_ONCE).try_concat().await?;
    consents.sort_by_key(|consent| (consent.terms.created_at, consent.terms.id));
    Ok(consents)
}

/// Every consent that belongs to one of `schools`, with any partner, oldest first.
pub async fn consents_of(table: &Table, schools: &[SchoolKey]) -> Result<Vec<Consent>, Unavailable> {
    let mut consents = consents_at(table, &locators(table, schools.iter().collect(), None).await?).await?;
    consents.retain(|consent| schools.contains(&consent.terms.school_key));
    Ok(consents)
}

/// Where one consent's history is, oldest entry first.
pub fn history_range(terms: &Terms) -> Range {
    Range::Partition { pk: keys::history(terms.first_key()), prefix: keys::prefix(&[&terms.id]) }
}

/// The history of `consents`, oldest entry first.
pub async fn history_of(table: &Table, consents: &[Consent]) -> Result<Vec<HistoryEntry>, Unavailable> {
    let ids: BTreeSet<ConsentId> = consents.iter().map(|consent| consent.terms.id).collect();
    let partitions: BTreeSet<String> =
        consents.iter().map(|it| keys::history(it.terms.first_key())).collect();
    let mut entries: Vec<HistoryEntry> =
        all_of(table, partitions.into_iter().map(Range::partition).collect()).await?;
    entries.retain(|entry| ids.contains(&entry.consent_id));
    entries.sort_by_key(|entry| (entry.at, entry.consent_id, entry.version));
    Ok(entries)
}

async fn all_of<T: Item>(table: &Table, ranges: Vec<Range>) -> Result<Vec<T>, Unavailable> {
    let reads: Vec<_> = ranges.iter().map(|range| table.all(range)).collect();
    stream::iter(reads).buffered(QUERIES_AT_ONCE).try_concat().await
}
