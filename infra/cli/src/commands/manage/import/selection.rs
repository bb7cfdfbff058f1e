//! Taking only the vendor's own schools from a national list.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use anyhow::{Context, ensure};
use eduv_consent_admin::SchoolRow;
use eduv_consent_shared::domain::directory::some_of;
use eduv_consent_shared::domain::{BoardId, SchoolKey};

use super::cells::LIST_SEPARATORS;
use super::survey::identifiers;
use super::text::{Limits, Text};

const LIMITS: Limits = Limits { file_bytes: 8 << 20, line_bytes: 8 << 20 };

#[derive(clap::Args)]
pub struct Args {
    /// Take only the schools with this identifier, such as 09QQ, 09QQ00 or BP_ID:1234; may repeat
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    only: Vec<SchoolKey>,
    /// As --only, for each identifier in this file
    #[arg(long, value_name = "FILE")]
    only_file: Option<PathBuf>,
    /// Take only this board's schools, beside those of --only; may repeat
    #[arg(long = "board", value_name = "ID", value_delimiter = ',')]
    boards: Vec<BoardId>,
    /// Take only the schools that the directory has already, listed or named by a consent
    #[arg(long)]
    known: bool,
}

/// With each identifier and board, whether a row has it.
#[derive(Default)]
pub struct Selection {
    ids: BTreeMap<SchoolKey, bool>,
    boards: BTreeMap<BoardId, bool>,
    pub known: bool,
}

impl Args {
    pub fn selection(self) -> anyhow::Result<Selection> {
        let mut ids = self.only;
        if let Some(path) = &self.only_file {
            ids.extend(read_ids(path).with_context(|| path.display().to_string())?);
        }
        Ok(Selection {
            ids: ids.into_iter().map(|id| (id, false)).collect(),
            boards: self.boards.into_iter().map(|id| (id, false)).collect(),
            known: self.known,
        })
    }
}

fn read_ids(path: &std::path::Path) -> anyhow::Result<Vec<SchoolKey>> {
    let text = std::io::read_to_string(Text::read(path, None, LIMITS)?.reader()?)?;
    let words =
        text.split(LIST_SEPARATORS).map(|word| word.trim_matches('"')).filter(|word| !word.is_empty());
    let ids: Vec<_> =
        words.map(|it| it.parse().with_context(|| format!("{it:?}"))).collect::<Result<_, _>>()?;
    ensure!(!ids.is_empty(), "holds no identifier");
    Ok(ids)
}

/// The row's identifiers, each also without its type.
fn names(row: &SchoolRow) -> BTreeSet<SchoolKey> {
    identifiers(row).flat_map(|id| SchoolKey::new(None, id.value()).into_iter().chain([id])).collect()
}

impl Selection {
    pub fn note(&mut self, row: &SchoolRow) {
        for name in names(row) {
            self.ids.entry(name).and_modify(|is_found| *is_found = true);
        }
        if let Some(is_found) = row.board.as_ref().and_then(|board| self.boards.get_mut(&board.id)) {
            *is_found = true;
        }
    }

    pub fn takes(&self, row: &SchoolRow) -> bool {
        (self.ids.is_empty() && self.boards.is_empty())
            || row.board.as_ref().is_some_and(|board| self.boards.contains_key(&board.id))
            || names(row).iter().any(|name| self.ids.contains_key(name))
    }

    /// Says what was asked for and is in no row.
    pub fn unmatched(&self) -> Option<String> {
        let ids = self.ids.iter().filter(|(_, is_found)| !**is_found).map(|(id, _)| id.to_string());
        let boards =
            self.boards.iter().filter(|(_, is_found)| !**is_found).map(|(id, _)| format!("board {id}"));
        let lacking: Vec<String> = ids.chain(boards).collect();
        (!lacking.is_empty()).then(|| format!("No current row has {}.", some_of(&lacking)))
    }
}
