//! The pages about all of a board's schools.

pub mod outcome;
pub mod overview;
pub mod review;
pub mod supplier;
