//! The one DynamoDB table.
//!
//! An item is a JSON document with a format version (`v`) and a revision (`rev`) that guards each write.
//! Every read by key or by partition is strongly consistent. Only the [`LIST_INDEX`] may lag, so nothing
//! that decides on a consent reads it.
//!
//! Calls give boxed futures. The SDK's own are huge, and would be compiled anew in every crate that awaits one.

mod item;
pub mod keys;
pub mod layout;
mod range;
mod read;
mod write;

use std::time::Duration;

use aws_sdk_dynamodb::Client;
pub use item::{Item, Key, Listing, Row, Stamp, Stored};
pub use range::{Cursor, Page, Range};
pub use read::{MAX_BATCH_KEYS, Rows};
pub use write::{MAX_TRANSACTION_ITEMS, Write, WriteError};

use crate::env::Env;
use crate::settings::{self, SettingError};

/// The local index of a partner's consents by the time of their last change.
pub const CHANGES_INDEX: &str = "changes";
/// The global index of the items that have a [`Listing`].
pub const LIST_INDEX: &str = "lists";

#[derive(Clone)]
pub struct Table {
    client: Client,
    name: String,
}

impl Table {
    pub fn new(env: &Env) -> Result<Self, SettingError> {
        Ok(Self { client: Client::new(&env.aws("DYNAMODB")?), name: env.settings.required(settings::TABLE)? })
    }
}

/// Paces the repeats of work that lost a race.
#[derive(Debug, Default)]
pub struct Retries(u32);

impl Retries {
    const MAX: u32 = 16;
    const LONGEST_PAUSE_MS: u64 = 400;

    /// Waits a random, growing while, or fails once the repeats are used up.
    pub async fn pause(&mut self) -> Result<(), crate::Unavailable> {
        if self.0 == Self::MAX {
            return Err(crate::Unavailable("DynamoDB: too much contention on the same items".to_owned()));
        }
        self.0 += 1;
        let longest = (5 << self.0).min(Self::LONGEST_PAUSE_MS);
        tokio::time::sleep(Duration::from_millis(fastrand::u64(0..=longest))).await;
        Ok(())
    }
}
