//! The day in a cell, however it is spelt. That is good enough to put rows in order, and not for an end date.

use eduv_consent_shared::time::NETHERLANDS;
use jiff::civil::{Date, date};
use jiff::{Span, Timestamp};

/// How the names of each month start, in English and Dutch.
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar mrt maa", "apr", "may mei", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec"];
/// From here a spreadsheet counts its days.
const DAY_ZERO: Date = date(1899, 12, 30);

/// The number of the month that a word in lower case names.
pub fn month(word: &str) -> Option<i8> {
    let is_it = |starts: &str| word.len() <= 9 && starts.split(' ').any(|start| word.starts_with(start));
    (1..).zip(MONTHS).find_map(|(number, starts)| is_it(starts).then_some(number))
}

/// A word also ends where digits meet letters, as in 01aug2025.
pub fn words(text: &str) -> Vec<&str> {
    let kind = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_alphabetic());
    let runs = text.as_bytes().chunk_by(|one, other| kind(one) == kind(other));
    let runs = runs.filter_map(|run| str::from_utf8(run).ok());
    runs.filter(|run| run.starts_with(|it: char| it.is_ascii_alphanumeric())).collect()
}

/// A date that can be read both ways has its day first, as in Dutch.
pub fn day(cell: &str) -> Option<Date> {
    let cell = cell.to_lowercase();
    let mut words = words(&cell);
    words.retain(|word| word.starts_with(|it: char| it.is_ascii_digit()) || month(word).is_some());
    let day = match words[..] {
        [name, day, year, ..] if month(name).is_some() => of(year, name, day),
        [count, ..] if count.len() == 5 => {
            DAY_ZERO.checked_add(Span::new().try_days(count.parse::<i32>().ok()?).ok()?).ok()
        }
        [all, ..] if matches!(all.len(), 8 | 12 | 14) => of(all.get(..4)?, all.get(4..6)?, all.get(6..8)?),
        [count, ..] if matches!(count.len(), 10 | 13 | 16 | 19) => {
            Some(NETHERLANDS.to_datetime(Timestamp::from_second(count.get(..10)?.parse().ok()?).ok()?).date())
        }
        [year, month, day, ..] if year.len() == 4 => of(year, month, day),
        [one, two, year, ..] => of(year, two, one).or_else(|| of(year, one, two)),
        _ => None,
    };
    day.filter(|day| (1970..2200).contains(&day.year()))
}

fn of(year: &str, name_or_number: &str, day: &str) -> Option<Date> {
    let century = if year.len() == 2 { 2000 } else { 0 };
    let month = month(name_or_number).or_else(|| name_or_number.parse().ok())?;
    Date::new(year.parse::<i16>().ok()? + century, month, day.parse().ok()?).ok()
}
