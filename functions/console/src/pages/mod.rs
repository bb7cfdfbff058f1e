//! The pages. maud escapes every value that is spliced in, and nothing here bypasses that.

pub mod board;
mod choices;
mod filter;
mod layout;
pub mod message;
mod parts;
pub mod school;
