//! An import up to the point where it calls the stack, for the fuzzer.

use std::path::Path;

use jiff::civil::Date;
use serde_json::Value;

use super::selection::Selection;
use super::{Args, Consents, Import, Kind, Report, Rows, Schools};

#[derive(Debug, PartialEq, Eq)]
pub struct Preview {
    pub header_line: u64,
    /// Each with its line, as the stack would get it.
    pub rows: Vec<(u64, Value)>,
    /// How many rows are skipped or bad.
    pub left_out: u64,
    /// Whether a column that is not read stops the import.
    pub is_stopped: bool,
}

impl Preview {
    pub fn of_schools(file: &Path, today: Date) -> anyhow::Result<Self> {
        Self::of(file, Schools::new(Selection::default(), today))
    }

    pub fn of_consents(file: &Path) -> anyhow::Result<Self> {
        Self::of(file, Consents { actor: String::new(), after_restore: false })
    }

    fn of<K: Kind>(file: &Path, kind: K) -> anyhow::Result<Self> {
        let import = Import::open(kind, &Args { file: file.to_owned(), ..Args::default() }, drop)?;
        let is_stopped = !K::unread(&import.text, &import.header)?.is_empty();
        let mut file = Rows::new(&import.text, &import.header)?;
        let (mut report, mut rows) = (Report::default(), Vec::new());
        loop {
            let (lines, batch) = import.next_batch(&mut file, &mut report)?;
            if batch.is_empty() {
                let left_out = report.skipped + report.invalid;
                return Ok(Self { header_line: import.header.line, rows, left_out, is_stopped });
            }
            for (line, row) in lines.into_iter().zip(batch) {
                rows.push((line, serde_json::to_value(row)?));
            }
        }
    }
}
