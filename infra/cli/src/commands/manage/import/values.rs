//! What a cell looks like: a yes or a no, a date, or nothing at all.

use eduv_consent_shared::domain::State;

const MONTHS: [&str; 16] = [
    "jan", "feb", "mar", "mrt", "maa", "apr", "may", "mei", "jun", "jul", "aug", "sep", "oct", "okt", "nov",
    "dec",
];

/// How much a cell looks like a date or a yes/no.
#[derive(PartialEq, Eq)]
pub enum Look {
    Nothing,
    Plain,
    /// Also an ordinary number or letter: `1`, `x`, `20250801`, a spreadsheet's count of days, or seconds since 1970.
    Possible,
    Other,
}

pub fn look(cell: &str) -> Look {
    let cell = cell.to_lowercase();
    let number = cell.split(['.', ',']).next().and_then(|whole| whole.parse::<u64>().ok());
    let is_short = cell.chars().count() == 1 || cell == "-1";
    match number {
        _ if is_nothing(&cell) => Look::Nothing,
        _ if yes_or_no(&cell).is_some() && is_short => Look::Possible,
        _ if yes_or_no(&cell).is_some() || state(&cell).is_some() || has_date(&cell) => Look::Plain,
        Some(0..=1 | 40_000..60_000 | 19_700_101..21_000_000 | 1_000_000_000..4_000_000_000) => {
            Look::Possible
        }
        Some(1_000_000_000_000..4_000_000_000_000 | 19_700_101_000_000..21_000_000_000_000) => Look::Possible,
        _ => Look::Other,
    }
}

/// Also what databases write for a value that is absent.
pub fn is_nothing(cell: &str) -> bool {
    let is_null = ["", "-", "null", "(null)", "\\n", "nil", "none", "n/a", "nvt", "n.v.t."]
        .iter()
        .any(|it| cell.eq_ignore_ascii_case(it));
    is_null
        || cell
            .split(['-', '/', '.', ' ', 'T', 't'])
            .take(3)
            .any(|part| ["0000", "0001", "9999"].contains(&part))
            && has_three_parts(cell)
}

fn has_three_parts(cell: &str) -> bool {
    cell.matches(['-', '/', '.']).count() >= 2
}

pub fn yes_or_no(cell: &str) -> Option<bool> {
    match cell.to_lowercase().as_str() {
        "true" | "yes" | "waar" | "ja" | "on" | "aan" | "1" | "-1" | "y" | "j" | "t" | "x" | "v" | "✓"
        | "✔" => Some(true),
        "false" | "no" | "onwaar" | "nee" | "neen" | "off" | "uit" | "0" | "n" | "f" | "✗" | "✘" => {
            Some(false)
        }
        _ => None,
    }
}

/// In a column of states, a mark such as `x` could mean either.
pub fn state(cell: &str) -> Option<State> {
    Some(match cell.to_lowercase().as_str() {
        "accepted" | "granted" | "true" | "yes" | "1" => State::Active,
        "actief" | "geaccepteerd" | "verleend" | "waar" | "ja" => State::Active,
        "false" | "no" | "0" | "inactive" | "ended" | "expired" | "cancelled" | "canceled" | "deleted" => {
            State::Revoked
        }
        "ingetrokken" | "onwaar" | "nee" | "inactief" | "opgezegd" | "beëindigd" | "verlopen"
        | "verwijderd" => State::Revoked,
        "geweigerd" | "afgewezen" => State::Declined,
        word => return word.parse().ok(),
    })
}

/// Whether a date stands anywhere in `text`, which is in lower case: in any order, with the month by number or name.
fn has_date(text: &str) -> bool {
    let number = |part: &str| part.parse::<u16>().ok().filter(|_| part.len() <= 4);
    let is_year = |part: &str| number(part).is_some_and(|year| (1900..2200).contains(&year));
    let is_day = |part: &str| part.len() <= 2 && number(part).is_some_and(|day| (1..=31).contains(&day));
    let is_month = |part: &str| is_day(part) && number(part) <= Some(12);
    let is_named = |part: &str| part.len() <= 9 && MONTHS.iter().any(|month| part.starts_with(month));
    let in_digits = text.split(|it: char| !it.is_ascii_digit() && !"-/.".contains(it)).any(|run| {
        match run.trim_matches(['-', '/', '.']).split(['-', '/', '.']).collect::<Vec<_>>()[..] {
            [one, two, three, ..] => {
                let ends_in_year = is_year(three) || three.len() == 2;
                is_day(two) && ((is_year(one) && is_day(three)) || (is_day(one) && ends_in_year))
            }
            [one, two] => {
                run.len() == text.len()
                    && ((is_year(one) && is_month(two)) || (is_month(one) && is_year(two)))
            }
            _ => false,
        }
    });
    let words: Vec<&str> = text.split(|it: char| !it.is_alphanumeric()).filter(|it| !it.is_empty()).collect();
    let in_words =
        words.windows(2).any(|pair| matches!(pair, [month, year] if is_named(month) && is_year(year)))
            || words.windows(3).any(|three| match three {
                [one, two, year] if is_year(year) || (year.len() == 2 && number(year).is_some()) => {
                    (is_day(one) && is_named(two)) || (is_named(one) && is_day(two))
                }
                _ => false,
            });
    in_digits || in_words
}
