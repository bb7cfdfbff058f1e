//! What each handler gets, and what it gives back.

use std::{fmt::Display, str::FromStr};

use eduv_consent_shared::env::Env;
use eduv_consent_shared::lambda::{Request, Response, response};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::net::Outbound;
use eduv_consent_shared::register::Register;
use eduv_consent_shared::screen::{Links, VendorName};
use eduv_consent_shared::store::Table;
use http::StatusCode;
use serde::Serialize;

pub type Answer = Result<Response, Problem>;

pub struct Admin {
    pub(crate) env: Env,
    pub(crate) register: Register,
    /// Only to judge partners' URLs: this function calls none.
    pub(crate) outbound: Outbound,
    pub(crate) links: Links,
    pub(crate) vendor: VendorName,
}

impl Admin {
    pub(crate) fn table(&self) -> &Table {
        self.register.table()
    }
}

#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub request: &'a Request,
    /// The path's parameter, decoded.
    pub parameter: &'a str,
}

impl Call<'_> {
    pub fn parameter<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T, Problem> {
        self.parameter.parse().map_err(|cause| Problem::invalid(name, cause))
    }
}

pub fn ok(body: &impl Serialize) -> Answer {
    Ok(response::json(StatusCode::OK, body))
}
