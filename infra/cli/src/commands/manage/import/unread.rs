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
enum Verdict {
    Empty,
    /// Only values that are a date or a yes/no by chance as well, such as `1`. With the first and its line.
    Doubtful((u64, String)),
    Text,
    Stops((u64, String)),
}

/// For each column that stops the import: the first line that shows it, and the cause.
pub fn stops(text: &Text, header: &Header) -> anyhow::Result<Vec<(u64, String)>> {
    let suspects = header.unread().filter(|(_, heading)| !is_harmless(heading));
    let mut columns: Vec<_> = suspects.map(|(index, heading)| (index, heading, Verdict::Empty)).collect();
    if columns.is_empty() {
        return Ok(Vec::new());
    }
    let mut rows = Rows::new(text, header)?;
    while let Some((line, record)) = rows.next()? {
        for (index, heading, verdict) in &mut columns {
            let cell = trim(record.get(*index).unwrap_or_default());
            let found = || {
                let (column, risk) = (shown(*index, heading), "and may say that a consent has ended");
                (line, format!("{column}: says {:?}, but the column is not read {risk}; {ADVICE}", cut(cell)))
            };
            match (values::look(cell), &verdict) {
                (_, Verdict::Stops(_)) | (Look::Nothing, _) => {}
                (Look::Plain, _) => *verdict = Verdict::Stops(found()),
                (Look::Possible, Verdict::Empty) => *verdict = Verdict::Doubtful(found()),
                (Look::Possible, _) => {}
                (Look::Other, _) => *verdict = Verdict::Text,
            }
        }
    }
    let cause = |(_, _, verdict)| match verdict {
        Verdict::Stops(found) | Verdict::Doubtful(found) => Some(found),
        Verdict::Empty | Verdict::Text => None,
    };
    Ok(columns.into_iter().filter_map(cause).collect())
}

fn shown(index: usize, heading: &str) -> String {
    if heading.is_empty() { format!("column {}, which needs a heading", index + 1) } else { cut(heading) }
}

fn cut(text: &str) -> String {
    text.chars().filter(|it| !it.is_control()).take(60).collect()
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
