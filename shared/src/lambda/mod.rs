//! Lambda's events on one side, plain handlers on the other.
//!
//! A function's crate implements [`HttpHandler`], [`QueueHandler`] or [`Function`], and its `main` calls
//! [`run`]. The local stack calls [`Function::invoke`] with the same JSON that Lambda would send.

mod direct;
mod gateway;
mod http_api;
mod query;
mod request;
pub mod response;
mod rest_api;
mod runtime;
mod sqs;

use futures_util::future::BoxFuture;
pub use gateway::{Http, HttpHandler};
use jiff::Timestamp;
pub use query::Query;
pub use request::Request;
pub use response::Response;
pub use runtime::run;
use serde_json::value::RawValue;
pub use sqs::{QueueHandler, Sqs};

use crate::env::Env;
use crate::settings::SettingError;

/// Why an invocation or a queued message failed. The text goes to the log.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;

#[derive(Debug, Clone)]
pub struct Invocation {
    pub request_id: String,
    /// When Lambda stops the function.
    pub deadline: Timestamp,
}

/// The JSON that a function answers.
pub type Answer = Box<RawValue>;

/// Events and answers pass as JSON text, so that the runtime is compiled once and not for each function.
pub trait Function: Send + Sync + 'static {
    /// Reads the settings and makes no call.
    fn new(env: &Env) -> Result<Self, SettingError>
    where
        Self: Sized;

    fn invoke<'a>(&'a self, event: &'a str, invocation: Invocation)
    -> BoxFuture<'a, Result<Answer, Failure>>;

    /// Runs once the answer is on its way to the caller, and before Lambda may freeze the process.
    fn afterwards(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {})
    }
}

/// [`construct`] for some function.
pub type Constructor = fn(&Env) -> Result<Box<dyn Function>, SettingError>;

pub fn construct<F: Function>(env: &Env) -> Result<Box<dyn Function>, SettingError> {
    Ok(Box::new(F::new(env)?))
}
