//! Edu-V's data APIs, as far as guarding them needs. Nothing here does I/O.
//!
//! `authorize` and the command line's `guard` both read a request with this code, so they cannot disagree on
//! it. [`target`] finds the operation, [`naming`] the schools, and [`decision`] says yes or no.

pub mod decision;
pub mod naming;
pub mod operations;
pub mod refusal;
pub mod strict;
pub mod target;
