//! The rules of the Consent API. Nothing here does I/O, reads a clock or knows of HTTP.
//!
//! Start at [`life`]: it takes a consent and an event to the next consent and what is owed to whom.

pub mod admission;
pub mod agreement;
mod binding;
mod catalog;
pub mod comparison;
mod consent;
pub mod correction;
pub mod directory;
mod filing;
mod history;
mod ids;
pub mod life;
mod message;
mod named;
pub mod no;
pub mod outbox;
mod partner;
mod profile;
mod refusal;
pub mod restore;
mod school;
mod slot;
pub mod turns;

pub use binding::Binding;
pub use catalog::{Api, ConsentFreeScope, Mode, Scope, Scopes, TOKEN_PREFIX};
pub use consent::{Consent, Filing, Role, Standing, State, Status, Terms};
pub use directory::{Board, BoardId, Directory, DirectoryEntry, Resolved, School};
pub use history::{Action, Actor, HistoryEntry};
pub use ids::{ClientId, ConsentId, IdError, MAX_ID_BYTES, ReferenceId};
pub use message::{Message, MessageKind};
pub use named::UnknownName;
pub use partner::{ConsentApi, Partner, Service};
pub use profile::{Operation, Profile, Profiles};
pub use refusal::Refusal;
pub use school::{
    IdType, MAX_SECONDARY_IDS, SchoolError, SchoolKey, SchoolKeyError, SchoolReference, UnknownSchools,
};
pub use slot::{Denial, Held, Slot, Verdict};
