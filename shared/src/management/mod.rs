//! What the functions on the vendor's side share: the guard at their door, their errors and a consent's JSON.

mod problem;
pub mod spelling;
mod view;

use http::StatusCode;
pub use problem::{Problem, ProblemBody};
pub use view::ConsentView;

use crate::lambda::Request;

/// What every path of the management API starts with.
pub const BASE_PATH: &str = "/admin/v1";
/// What stands in a path for an id that API Gateway would change there.
pub const ID_IN_QUERY: &str = "-";
/// The query parameter that then holds the id.
pub const ID_PARAMETER: &str = "id";

/// Refuses a request whose IAM signature API Gateway did not verify, so a route left open opens nothing.
pub fn require_caller(request: &Request) -> Result<&str, Problem> {
    let refused = || Problem::new(StatusCode::FORBIDDEN, "the request has no verified IAM caller");
    request.iam_caller.as_deref().ok_or_else(refused)
}
