//! What the consent screen shares with the management API: links, wording and receipts.

mod fields;
pub mod link;
pub mod receipt;
mod words;

pub use fields::described_fields;
pub use link::{ConsoleLink, LinkError, Links, NewConsoleSession};
pub use receipt::Receipt;
pub use words::{Language, VendorName};
