//! The pages about one school.

pub mod history;
pub mod offer;
pub mod overview;
pub mod question;
pub mod receipt;
mod requests;
mod supplier;
