//! The names of the fields in the screen's forms and addresses.

/// The language is part of the address, so a form is always read in the language in which it was shown.
pub const LANGUAGE: &str = "lang";
pub const CSRF: &str = "csrf";

pub const CONSENT: &str = "consent";
pub const PARTNER: &str = "partner";
pub const API: &str = "api";
pub const SCOPE: &str = "scope";
pub const REASON: &str = "reason";
/// One of the end dates on offer, and a last day that was typed, which goes before it.
pub const END: &str = "end";
pub const DAY: &str = "day";
/// What the page showed, so that its form can be held against the register as it is by then.
pub const SHOWN: &str = "shown";
pub const SHOWN_AT: &str = "at";

/// A school's place in a board's session.
pub const SCHOOL: &str = "school";
pub const ACTION: &str = "action";
pub const REPLACE: &str = "replace";
pub const ONLY_ENDING: &str = "ending";
/// Which schools a page starts with ticked.
pub const TICK: &str = "tick";

pub const DONE: &str = "done";
pub const COUNT: &str = "count";
pub const SEARCH: &str = "q";
pub const STATE: &str = "state";
pub const EVENT: &str = "event";
pub const PAGE: &str = "page";
pub const PART: &str = "part";
