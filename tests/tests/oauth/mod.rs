//! Tokens both ways: those that we take, those that we issue and those that we fetch.

mod audience;
mod authority;
mod certificates;
mod claims;
mod client;
pub mod command;
mod deployed;
mod doctor;
mod endpoint;
mod first_key;
mod fixtures;
mod issuer_keys;
mod key_copy;
mod key_store;
mod keys;
mod revocation;
mod tls;
