//! The `since` parameter: an RFC 3339 time, whose seconds may be left out, as Java does for a whole minute.

use std::str::FromStr;

use jiff::fmt::temporal::Pieces;
use jiff::{SignedDuration, Timestamp, civil};

/// A moment that a partner polls from. Times beyond what a clock can show are clamped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Since(pub Timestamp);

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum NotATime {
    #[error("is not an RFC 3339 time such as 2017-07-21T17:32:28Z")]
    Malformed,
    #[error("the offset is missing: end the time with Z, or with one such as +01:00")]
    NoOffset,
}

impl FromStr for Since {
    type Err = NotATime;

    fn from_str(text: &str) -> Result<Self, NotATime> {
        let (minute, rest) = text.split_at_checked("2017-07-21T17:32".len()).ok_or(NotATime::Malformed)?;
        let (second, rest) = match rest.split_at_checked(":28".len()) {
            Some(parts) if rest.starts_with(':') => parts,
            _ if rest.starts_with('.') => return Err(NotATime::Malformed),
            _ => (":00", rest),
        };
        let clock = format!("{minute}{second}");
        let zone =
            rest.strip_prefix('.').map_or(rest, |rest| rest.trim_start_matches(|c: char| c.is_ascii_digit()));
        // jiff takes at most nine decimals, and a good deal of ISO 8601 that RFC 3339 does not.
        let fraction: String = rest.strip_suffix(zone).unwrap_or_default().chars().take(10).collect();
        let has_shape = |text: &str, shape: &str| {
            text.len() == shape.len()
                && text.bytes().zip(shape.bytes()).all(|(byte, wanted)| match wanted {
                    b'0' => byte.is_ascii_digit(),
                    b'?' => true,
                    _ => byte == wanted,
                })
        };
        if !has_shape(&clock, "0000-00-00?00:00:00")
            || !["", "?", "?00:00"].iter().any(|it| has_shape(zone, it))
        {
            return Err(NotATime::Malformed);
        }
        // An unescaped `+` in a query arrives as a space.
        let text = format!("{clock}{fraction}{}", zone.replace(' ', "+"));
        let pieces = Pieces::parse(&text).map_err(|_| NotATime::Malformed)?;
        let (time, offset) = pieces.time().zip(pieces.to_numeric_offset()).ok_or(NotATime::NoOffset)?;
        let elapsed = pieces.date().to_datetime(time).duration_since(civil::date(1970, 1, 1).at(0, 0, 0, 0))
            - SignedDuration::from_secs(offset.seconds().into());
        Ok(Self(Timestamp::from_duration(elapsed.max(SignedDuration::ZERO)).unwrap_or(Timestamp::MAX)))
    }
}
