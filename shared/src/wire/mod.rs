//! The standard's JSON and query values, read forgivingly and written exactly.

mod answer;
mod end_date;
mod gist;
pub mod json;
mod message;
mod school;
mod since;
mod status;

pub use answer::StatusResponse;
pub use end_date::EndDate;
pub use gist::Respelt;
pub use message::{MAX_BODY_BYTES, MessageBody, read_message, read_pushed, reference_id};
pub use school::{OrganisationId, SchoolBody, school_from_query};
pub use since::Since;
pub use status::ConsentStatus;

use crate::domain::{IdError, Refusal};

/// An empty id breaks the schema's intent; a long one breaks a limit of ours.
pub fn id_refusal(field: &str, error: IdError) -> Refusal {
    match error {
        IdError::Empty => Refusal::schema(field, error),
        IdError::TooLong => Refusal::Limit(format!("{field} {error}")),
    }
}
