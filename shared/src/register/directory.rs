//! Reading the part of the directory that some identifiers lead to.

use crate::Unavailable;
use crate::domain::directory::is_name_of;
use crate::domain::{Directory, DirectoryEntry, Resolved, SchoolKey, SchoolReference};
use crate::store::{Key, Range, Rows, Table, keys};

/// An alias that its school still lacks after this many reads is not a race, but left by a restore.
const MAX_READS: usize = 3;

pub fn keys_of(identifiers: &[SchoolKey]) -> Vec<Key> {
    identifiers.iter().map(keys::school).collect()
}

/// Adds the entries of `identifiers`, and reads those that `rows` lacks.
pub async fn add(
    table: &Table,
    rows: &mut Rows,
    directory: &mut Directory,
    identifiers: &[SchoolKey],
) -> Result<(), Unavailable> {
    let wanted: Vec<Key> =
        identifiers.iter().filter(|id| directory.entry(id).is_none()).map(keys::school).collect();
    table.extend(rows, wanted.clone()).await?;
    directory.extend(rows.items(&wanted)?);
    Ok(())
}

/// The entries of `identifiers`, and the school of each alias among them.
pub async fn read(
    table: &Table,
    rows: &mut Rows,
    identifiers: &[SchoolKey],
) -> Result<Directory, Unavailable> {
    let mut reads = 0;
    loop {
        let mut directory = Directory::default();
        add(table, rows, &mut directory, identifiers).await?;
        let schools: Vec<SchoolKey> = identifiers.iter().map(|id| directory.key_of(id).clone()).collect();
        add(table, rows, &mut directory, &schools).await?;
        let loose = directory.loose_aliases();
        reads += 1;
        if loose.is_empty() || reads == MAX_READS {
            loose.iter().for_each(|alias| directory.forget(alias));
            return Ok(directory);
        }
        rows.forget(&keys_of(&[identifiers, &schools].concat()));
    }
}

/// The school that `reference` means. It reads an alias's school only where that could change the answer.
pub async fn resolve(
    table: &Table,
    rows: &mut Rows,
    reference: &SchoolReference,
) -> Result<Resolved, Unavailable> {
    let mut directory = Directory::default();
    add(table, rows, &mut directory, reference.identifiers()).await?;
    let resolved = directory.resolve(reference);
    if !resolved.listed || directory.owner(reference.most_specific()).is_some() {
        return Ok(resolved);
    }
    add(table, rows, &mut directory, &[resolved.key]).await?;
    Ok(directory.resolve(reference))
}

/// All that [`Directory::resolve_for_vendor`] needs for `references`.
pub async fn read_for_vendor(
    table: &Table,
    rows: &mut Rows,
    references: &[&SchoolReference],
) -> Result<Directory, Unavailable> {
    let identifiers: Vec<SchoolKey> = references.iter().flat_map(|it| it.identifiers()).cloned().collect();
    let mut directory = read(table, rows, &identifiers).await?;
    let unlisted = references.iter().map(|it| directory.resolve(it)).filter(|it| !it.listed && !it.shared);
    let unlisted: Vec<SchoolKey> = unlisted.map(|it| it.key).collect();
    add_meant(table, rows, &mut directory, &unlisted).await?;
    Ok(directory)
}

/// Adds what [`Directory::meant_by`] needs for `unlisted`.
pub async fn add_meant(
    table: &Table,
    rows: &mut Rows,
    directory: &mut Directory,
    unlisted: &[SchoolKey],
) -> Result<(), Unavailable> {
    let lookalikes: Vec<SchoolKey> = unlisted.iter().flat_map(SchoolKey::lookalikes).collect();
    add(table, rows, directory, &lookalikes).await?;
    let mut schools: Vec<SchoolKey> = lookalikes.iter().flat_map(|id| directory.under(id)).cloned().collect();
    let names: Vec<&SchoolKey> = unlisted.iter().filter(|id| id.reads_as_name()).collect();
    // Names have no index. Only a slip comes here, and a country's schools are a few megabytes.
    if !names.is_empty() {
        for entry in table.all(&Range::list(keys::SCHOOL_LIST)).await? {
            if let DirectoryEntry::School(school) = entry
                && names.iter().any(|name| is_name_of(name, &school))
            {
                schools.push(school.key);
            }
        }
    }
    add(table, rows, directory, &schools).await
}
