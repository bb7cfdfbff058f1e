//! All end-to-end tests, in one binary so that it is linked once.

// A helper that panics fails its test, which is the point.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod api;
mod console;
mod formats;
mod guard;
mod oauth;
mod peers;
mod rules;
mod template;
mod vendor;
