//! What differs between a file of schools and one of consents.

use eduv_consent_admin::ImportedRow;
use serde::Serialize;

use super::cells::Cells;
use super::claims::Claim;
use super::header::{Column, Header};
use super::text::Text;

/// One kind of file.
pub trait Kind {
    const PATH: &str;
    /// Beside the columns that name a school.
    const COLUMNS: &[Column];

    /// Whether [`Self::survey`] needs to see every row before the first is read.
    const SURVEYS: bool = false;

    type Row: Serialize;

    /// Settles what the column `school` means, and names a column that the header still needs.
    fn lacking(header: &mut Header) -> Option<&'static str>;

    /// The lines on which an unread column stops the import, each with its cause.
    fn unread(_text: &Text, _header: &Header) -> anyhow::Result<Vec<(u64, String)>> {
        Ok(Vec::new())
    }

    fn parse(cells: &Cells<'_>) -> Result<Self::Row, String>;

    fn survey(&mut self, _cells: &Cells<'_>) {}

    /// What the user should know after the survey.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    /// The row as it goes to the stack, in the light of the whole file.
    fn read(&self, cells: &Cells<'_>) -> Result<Read<Self::Row>, String> {
        Self::parse(cells).map(Read::Row)
    }

    fn body(&self, batch: Batch<'_, Self::Row>) -> impl Serialize;

    /// At least one.
    fn claims(row: &Self::Row, judged: &ImportedRow) -> Vec<Claim>;
}

pub enum Read<Row> {
    Row(Row),
    /// With the cause, where the user has something to do.
    Skipped(Option<String>),
}

pub struct Batch<'a, Row> {
    pub rows: &'a [Row],
    pub dry_run: bool,
    pub source: &'a str,
}
