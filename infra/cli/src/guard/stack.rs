//! Asking the stack about one request.

use eduv_consent_check::data_api::refusal::{PreparedRefusal, Reason};
use eduv_consent_check::{Authorization, DataRequest};
use eduv_consent_shared::domain::SchoolReference;
use eduv_consent_shared::wire::SchoolBody;
use serde_json::json;

use super::stop::Stop;
use crate::target::Client;

pub struct Asking<'a> {
    pub stack: &'a Client,
    pub request: DataRequest,
}

impl Asking<'_> {
    /// A yes or a no. Anything else stops the exchange.
    pub async fn ask(&self) -> Result<Authorization, Stop> {
        self.send(&self.request).await
    }

    /// Stops the exchange if the token would be refused, whatever the body turns out to be.
    pub async fn token(self) -> Result<(), Stop> {
        // This body names no school, so no consent is read and no exchange is noted.
        let body = serde_json::value::to_raw_value(&json!({})).ok();
        let answer = self.send(&DataRequest { body, ..self.request.clone() }).await?;
        if is_about_the_token(&answer) { allowed(answer).map(drop) } else { Ok(()) }
    }

    /// The same as [`Self::ask`] once the schools are known, with `path` in place of the request's.
    pub async fn ask_about(&self, path: &str, schools: &[&SchoolReference]) -> Result<Authorization, Stop> {
        let schools = schools.iter().map(|school| json!(SchoolBody::from(*school))).collect();
        self.send(&DataRequest { path: path.to_owned(), schools: Some(schools), ..self.request.clone() })
            .await
    }

    async fn send(&self, request: &DataRequest) -> Result<Authorization, Stop> {
        self.stack.post("/authorize", request).await.map_err(|error| Stop::stack_away(format!("{error:#}")))
    }
}

pub fn is_about_the_token(answer: &Authorization) -> bool {
    answer.refusal.as_ref().is_some_and(|refusal| refusal.http_status == 401)
}

/// A no as the stop that it prescribes.
pub fn allowed(answer: Authorization) -> Result<Authorization, Stop> {
    if answer.allowed {
        return Ok(answer);
    }
    let cause = answer.reason.map(Reason::as_str).unwrap_or_default().to_owned();
    let status = answer.refusal.and_then(PreparedRefusal::status);
    Err(status.map_or_else(|| Stop::stack_away("a no without a refusal"), |status| Stop { status, cause }))
}
