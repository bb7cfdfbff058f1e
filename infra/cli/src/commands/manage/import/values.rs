//! What a cell looks like: a yes or a no, a date, or nothing at all.

use eduv_consent_shared::domain::State;

use super::days;

/// A UUID can hold `1dec25` by chance.
const UUID_CHARS: usize = 36;
/// How words start that say that something has ended.
const ENDINGS: &str = "revok revoc withdr cancel terminat delet remov ended expir denied reject declin inactiv stopped \
    ingetrok intrek opgezegd opzeg beëindig beeindig verwijder gestopt stopgezet verlopen vervallen geweigerd afgewezen \
    inactief eindjaar einde";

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
    // MySQL writes a bit as b'1', and .NET a time as /Date(1735689600000)/.
    let bare = cell.trim_start_matches("b'").trim_start_matches("/date(").trim_end_matches(['\'', ')', '/']);
    let answer = yes_or_no(bare);
    if is_nothing(&cell) {
        Look::Nothing
    } else if answer.is_some() && (bare.chars().count() == 1 || bare == "-1") {
        Look::Possible
    } else if answer.is_some() || state(&cell).is_some() || has_date(&cell) || speaks_of_ending(&cell) {
        Look::Plain
    } else if counts_time(bare) {
        Look::Possible
    } else {
        Look::Other
    }
}

/// Whether a cell is a no, or a word of ending. `0` is as likely a time that is absent.
pub fn says_no(cell: &str) -> bool {
    (yes_or_no(cell) == Some(false) && cell != "0") || speaks_of_ending(cell)
}

pub fn speaks_of_ending(text: &str) -> bool {
    let text = text.to_lowercase();
    let mut words =
        text.split(|it: char| !it.is_alphabetic()).map(|word| word.strip_prefix("is").unwrap_or(word));
    words.any(|word| ENDINGS.split_whitespace().any(|start| word.starts_with(start)))
}

/// Whether it starts as a date without separators, a spreadsheet's count of days, or a count of seconds or their parts.
fn counts_time(cell: &str) -> bool {
    let digits = cell.split(|it: char| !it.is_ascii_digit()).next().unwrap_or_default();
    let is_year_at =
        |at: usize| digits.get(at..at + 2).is_some_and(|century| ["19", "20"].contains(&century));
    let is_alone = cell
        .get(digits.len()..)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', ',', 't', ' ', '+', '_']));
    is_alone
        && match digits.len() {
            5 => digits.starts_with(['4', '5']),
            8 | 12 | 14 => is_year_at(0) || is_year_at(4),
            10 | 13 | 16 | 19 => digits.starts_with(['1', '2']),
            // .NET's ticks.
            18 => digits.starts_with('6'),
            _ => false,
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
    let is_named = |part: &str| days::month(part).is_some() && text.len() != UUID_CHARS;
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
    let words = days::words(text);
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
