//! A part of the directory as it was read, and the conditional writes that change it.

use std::collections::BTreeSet;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::correction::Correction;
use eduv_consent_shared::domain::{Directory, DirectoryEntry, School, SchoolKey};
use eduv_consent_shared::register::directory;
use eduv_consent_shared::store::layout::Member;
use eduv_consent_shared::store::{Item, Rows, Table, Write, keys};

pub struct Draft {
    pub rows: Rows,
    pub directory: Directory,
}

impl Draft {
    /// The entries of `identifiers`, of their schools, and of all that those schools are named by.
    pub async fn read(table: &Table, identifiers: &[SchoolKey]) -> Result<Self, Unavailable> {
        let mut rows = Rows::default();
        let mut directory = directory::read(table, &mut rows, identifiers).await?;
        let names = directory.schools().flat_map(School::identifiers).filter(|id| !identifiers.contains(id));
        let names: Vec<SchoolKey> = names.cloned().collect();
        directory::add(table, &mut rows, &mut directory, &names).await?;
        Ok(Self { rows, directory })
    }

    /// The writes that turn it into `after`. Those of `guarded` are made even if they change nothing: each new
    /// consent rewrites its school's entry, so the transaction then fails if one came in meanwhile.
    pub async fn writes(
        &mut self,
        table: &Table,
        after: &Directory,
        guarded: &[SchoolKey],
    ) -> Result<Vec<Write>, Unavailable> {
        let before = &self.directory;
        let all: BTreeSet<&SchoolKey> =
            before.entries().chain(after.entries()).map(DirectoryEntry::identifier).collect();
        let (mut writes, mut memberships) = (Vec::new(), Vec::new());
        for id in all.into_iter().filter(|id| before.entry(id) != after.entry(id) || guarded.contains(id)) {
            let rev = self.rows.get::<DirectoryEntry>(&keys::school(id))?.map(|stored| stored.rev);
            match after.entry(id) {
                Some(entry) => writes.push(Write::put(entry, rev)),
                None => writes.extend(rev.map(|rev| Write::delete(keys::school(id), rev))),
            }
            let (was, is) = (before.school(id).and_then(Member::of), after.school(id).and_then(Member::of));
            if was != is {
                memberships.extend(was.map(|it| (it, false)).into_iter().chain(is.map(|it| (it, true))));
            }
        }
        table.extend(&mut self.rows, memberships.iter().map(|(member, _)| member.key()).collect()).await?;
        for (member, is_wanted) in memberships {
            let rev = self.rows.get::<Member>(&member.key())?.map(|stored| stored.rev);
            writes.extend(if is_wanted {
                Some(Write::put(&member, rev))
            } else {
                rev.map(|rev| Write::delete(member.key(), rev))
            });
        }
        Ok(writes)
    }
}

/// A correction that has begun on the school of one of `identifiers`. It must be finished before any other.
pub fn unfinished<'a>(directory: &'a Directory, identifiers: &[SchoolKey]) -> Option<&'a Correction> {
    identifiers.iter().find_map(|id| directory.school_of(id)?.unfinished.as_deref())
}
