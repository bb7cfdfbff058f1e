//! The local stack: the real handlers behind a stand-in for API Gateway, on embedded DynamoDB and SQS servers
//! that they reach through the AWS SDK.

mod data_dir;
pub mod dynamodb;
pub mod events;
mod functions;
mod gateway;
mod journal;
mod kept;
pub mod layout;
pub mod listen;
mod shortcut;
pub mod sqs;
mod stack;
mod triggers;
mod unread;

pub use data_dir::{DEFAULT_DATA_DIR, StackFile, base_settings, write_private};
pub use functions::Functions;
pub use stack::{EnvHook, Options, Stack};
