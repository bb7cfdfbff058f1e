//! The outbox and polling state, as the courier, the sweeper and the vendor's side share them.

mod deliveries;
mod layout;
mod listing;
pub mod polling;
mod report;
mod unsent;
pub mod webhooks;

pub use deliveries::{RetryError, Told, find, lane, retry, told};
pub use layout::PendingList;
pub use listing::{DeliveryPage, DeliveryQuery, ListError, Receivers, list};
pub use polling::{PollStatus, SyncError, poll_status, request_sync};
pub use report::{Finding, FindingKind, PollReport};
pub use unsent::Unsent;
