//! Arithmetic on times that cannot overflow, and days as a Dutch school counts them.

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, Zoned};

pub static NETHERLANDS: TimeZone = jiff::tz::get!("Europe/Amsterdam");

/// `time` moved by `span`, as far as a clock can show.
pub fn shifted(time: Timestamp, span: SignedDuration) -> Timestamp {
    time.saturating_add(span).unwrap_or(time)
}

pub fn local(time: Timestamp) -> Zoned {
    time.to_zoned(NETHERLANDS.clone())
}

/// The first instant after `day`.
pub fn end_of(day: Date) -> Option<Timestamp> {
    Some(day.tomorrow().ok()?.to_zoned(NETHERLANDS.clone()).ok()?.timestamp())
}

/// The reverse of [`end_of`].
pub fn day_that_ends_at(time: Timestamp) -> Option<Date> {
    local(time).date().yesterday().ok().filter(|day| end_of(*day) == Some(time))
}
