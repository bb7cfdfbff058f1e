//! The reverse proxy that a vendor runs in front of its data APIs.
//!
//! It decides nothing itself: it asks the stack's `authorize` on every request, and keeps no answer. Whatever
//! goes wrong on the way ends as a `Stop`, so that only a yes leads to data.

mod body;
mod exchange;
mod filter;
mod headers;
mod routes;
pub mod server;
mod stack;
mod stop;
mod upstream;
mod vetting;

pub use exchange::{Config, Guard};
pub use routes::{Prefix, Routes};
pub use upstream::Origin;
