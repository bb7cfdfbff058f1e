//! The consent register: the rules of [`crate::domain`] applied to the table.
//!
//! [`Intake`] takes a partner's message and binds its ids, [`Register::commit`] is the only way in which a
//! consent changes, and [`lookup`] reads.

mod command;
mod commit;
pub mod directory;
mod ended;
mod expiry;
mod former;
mod intake;
pub mod lookup;
mod orphans;
mod plan;

pub use command::{Command, CommitError, NewConsent};
pub use commit::Register;
pub use expiry::Expiry;
pub use former::Former;
pub use intake::Intake;
pub use orphans::Orphan;
pub use plan::Step;
