//! An end date as people and programs write it.

use std::{fmt, str::FromStr};

use jiff::Timestamp;
use jiff::civil::Date;

use super::Since;
use crate::serde_as_text;
use crate::time::end_of;

/// The first instant at which a consent no longer holds. A day means the end of that day in the Netherlands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct EndDate(pub Timestamp);

impl FromStr for EndDate {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let day = match text.split('-').collect::<Vec<_>>()[..] {
            // A year of two digits could stand at either end.
            [year, month, day] | [day, month, year] if year.len() == 4 => date(year, month, day),
            _ => None,
        };
        match (day, text.parse()) {
            // What many databases hold for "never" lies past the last instant that a clock can show.
            (Some(day), _) => end_of(day).map(Self).ok_or("is too far away; leave it out for no end date"),
            (None, Ok(Since(time))) => Ok(Self(time)),
            _ => Err(
                "must be a last day such as 2030-07-31 or 31-07-2030, or a time such as 2030-07-31T22:00:00Z",
            ),
        }
    }
}

fn date(year: &str, month: &str, day: &str) -> Option<Date> {
    Date::new(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?).ok()
}

impl fmt::Display for EndDate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

serde_as_text!(EndDate);
