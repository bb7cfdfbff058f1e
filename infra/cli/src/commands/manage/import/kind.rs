//! What differs between a file of schools and one of consents.

use eduv_consent_admin::ImportedRow;
use serde::Serialize;

use super::cells::Cells;
use super::claims::Claim;
use super::header::{Column, Header};

/// One kind of file.
pub trait Kind {
    const PATH: &str;
    /// Beside the columns that name a school.
    const COLUMNS: &[Column];

    type Row: Serialize;

    /// Settles what the column `school` means, and names a column that the header still needs.
    fn lacking(header: &mut Header) -> Option<&'static str>;

    /// Says why an unknown column cannot be left unread, if so.
    fn may_ignore(_header: &Header, _column: &str) -> Result<(), &'static str> {
        Ok(())
    }

    fn parse(cells: &Cells<'_>) -> Result<Self::Row, String>;

    fn body(&self, batch: Batch<'_, Self::Row>) -> impl Serialize;

    /// At least one.
    fn claims(row: &Self::Row, judged: &ImportedRow) -> Vec<Claim>;
}

pub struct Batch<'a, Row> {
    pub rows: &'a [Row],
    pub dry_run: bool,
    pub source: &'a str,
}
