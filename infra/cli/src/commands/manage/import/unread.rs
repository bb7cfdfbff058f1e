//! Columns of a file of consents that nobody reads.
//!
//! One of them may say which consents have ended, and no list of headings could tell which. So its values decide:
//! dates and yes/no stop the import, until the user says what the column means or that it may be ignored.

use eduv_consent_shared::management::spelling::plain;

use super::header::Header;
use super::rows::Rows;
use super::text::{Text, trim};
use super::values::{self, Look};

/// An export has these too, and the register makes them anew.
pub const EXPORT_ONLY: [&str; 4] = ["id", "mode", "createdAt", "updatedAt"];
/// A heading plainly means a start or a last change if it has one of these, and otherwise only [`FILLERS`].
const HARMLESS: &str = "created create creation creatie inserted added registered granted grant given accepted approved \
    signed start started starts begin from since updated update modified modification changed change edited \
    aangemaakt aanmaak gemaakt toegevoegd geregistreerd registratie verleend toegekend gegeven geaccepteerd \
    getekend ingang ingangs aanvang aanvangs gestart vanaf sinds gewijzigd wijziging wijzigings bijgewerkt \
    aangepast bewerkt mutatie gemuteerd";
const FILLERS: &str = "at on by date time stamp ts dt utc last valid active effective consent of \
    op door datum tijd stip moment laatst laatste geldig actief toestemming van";
/// `granted at` heads a time, but `granted` a yes or a no.
const ANSWERS: &str =
    "grant granted given accepted approved signed verleend toegekend gegeven geaccepteerd getekend";
const MAX_HEADING_BYTES: usize = 48;
pub const ADVICE: &str = "say what it means with --column revokedAt=HEADER, --column expiresAt=HEADER or \
    --column state=HEADER, or pass --ignore-column HEADER";

/// What is known of a column so far.
struct Column<'a> {
    index: usize,
    heading: &'a str,
    is_harmless: bool,
    is_of_ending: bool,
    /// The first cell that stops the import by itself, and the first that does so among enough of its kind.
    plain: Option<(u64, String)>,
    possible: Option<(u64, String)>,
    /// The cells of that kind, less the others. Marks such as `x` count double, being less likely by chance than `1`.
    lead: i64,
}

impl Column<'_> {
    fn see(&mut self, line: u64, cell: &str) {
        let found = || (line, cut(cell));
        match values::look(cell) {
            Look::Nothing => {}
            _ if self.is_harmless && !values::says_no(cell) => {}
            look if look == Look::Plain || self.is_of_ending => _ = self.plain.get_or_insert_with(found),
            Look::Possible => {
                self.possible.get_or_insert_with(found);
                self.lead += if cell.starts_with(|it: char| it.is_ascii_digit()) { 1 } else { 2 };
            }
            _ => self.lead -= 1,
        }
    }
}

/// For each column that stops the import: the first line that shows it, and the cause.
pub fn stops(text: &Text, header: &Header) -> anyhow::Result<Vec<(u64, String)>> {
    let column = |(index, heading)| Column {
        index,
        heading,
        is_harmless: is_harmless(heading),
        is_of_ending: values::speaks_of_ending(heading),
        plain: None,
        possible: None,
        lead: 0,
    };
    let mut columns: Vec<_> =
        header.unread().filter(|(_, it)| !EXPORT_ONLY.contains(it)).map(column).collect();
    let mut rows = Rows::new(text, header)?;
    while !columns.is_empty()
        && let Some((line, record)) = rows.next()?
    {
        columns
            .iter_mut()
            .for_each(|column| column.see(line, trim(record.get(column.index).unwrap_or_default())));
    }
    let cause = |column: Column<'_>| {
        let (line, cell) = column.plain.or(column.possible.filter(|_| column.lead > 0))?;
        let (name, risk) = (shown(column.index, column.heading), "and may say that a consent has ended");
        Some((line, format!("{name}: says {cell:?}, but the column is not read {risk}; {ADVICE}")))
    };
    Ok(columns.into_iter().filter_map(cause).collect())
}

fn shown(index: usize, heading: &str) -> String {
    if heading.is_empty() { format!("column {}, which needs a heading", index + 1) } else { cut(heading) }
}

fn cut(text: &str) -> String {
    text.chars().filter(|it| !it.is_control()).take(60).collect()
}

/// Not a row's or a user's number, which may look like a count of days.
pub fn heads_a_time(heading: &str) -> bool {
    is_harmless(heading) && !["id", "by", "door"].iter().any(|word| plain(heading).ends_with(word))
}

fn is_harmless(heading: &str) -> bool {
    /// Whether `rest` is made of known words, of which one is harmless if none has been so far.
    fn splits(rest: &str, has_meaning: bool) -> bool {
        let after = |words: &str, has_meaning| {
            words
                .split_whitespace()
                .any(|word| rest.strip_prefix(word).is_some_and(|rest| splits(rest, has_meaning)))
        };
        if rest.is_empty() { has_meaning } else { after(HARMLESS, true) || after(FILLERS, has_meaning) }
    }
    let heading = plain(heading);
    let is_answer =
        ANSWERS.split_whitespace().any(|word| heading.ends_with(word)) && !heading.starts_with("dat");
    EXPORT_ONLY.iter().any(|name| plain(name) == heading)
        || ["geldigvan", "datumvan"].contains(&heading.as_str())
        || (heading.len() <= MAX_HEADING_BYTES && !is_answer && splits(&heading, false))
}
