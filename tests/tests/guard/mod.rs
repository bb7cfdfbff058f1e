//! Guarding a vendor's data APIs, and telling it of events.

mod answers;
mod authorize;
mod events;
mod mistakes;
mod operations;
mod readings;
mod scene;
mod serving;
mod table;
