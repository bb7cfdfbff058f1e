//! An exchange that ends without data.

use std::fmt::Display;

use eduv_consent_check::data_api::refusal::{Refused, Status};

const RETRY_AFTER_SECONDS: u8 = 5;

#[derive(Debug)]
pub struct Stop {
    pub status: Status,
    /// For the log, so it quotes no token and no body.
    pub cause: String,
}

impl Stop {
    pub fn new(http: u16, message: impl Display) -> Self {
        Self { cause: message.to_string(), status: Status::other(http, message) }
    }

    pub fn stack_away(cause: impl Display) -> Self {
        let status = Status::other(503, "temporarily unavailable; try again");
        Self { status: status.with("retry-after", RETRY_AFTER_SECONDS), cause: format!("authorize: {cause}") }
    }

    pub fn bad_upstream(cause: impl Display) -> Self {
        Self {
            status: Status::other(502, "the data API gave no usable answer"),
            cause: format!("upstream: {cause}"),
        }
    }

    pub fn slow_upstream() -> Self {
        Self::new(504, "the data API did not answer in time")
    }
}

impl From<Refused> for Stop {
    fn from(Refused { reason, status }: Refused) -> Self {
        Self { status, cause: reason.to_string() }
    }
}
