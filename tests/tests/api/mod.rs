//! The Consent API as a partner meets it.

mod addresses;
mod binaries;
mod costs;
mod flows;
mod fuzz;
mod input;
mod isolation;
mod lists;
mod load;
mod noes;
mod outages;
mod polling;
mod refusals;
mod schools;
mod serve;
mod simulation;
mod support;
