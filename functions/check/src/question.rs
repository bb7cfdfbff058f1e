//! What a check asks.

use eduv_consent_shared::domain::{Api, ClientId, SchoolReference, Scope, Scopes};
use eduv_consent_shared::lambda::Query;
use eduv_consent_shared::management::{Problem, spelling};
use eduv_consent_shared::wire::school_from_query;

const PARAMETERS: &[&str] = &["partner", "scope", "orgMasterId", "orgId", "orgIdType", "exchange"];

pub struct Question {
    pub partner: ClientId,
    pub school: SchoolReference,
    pub scopes: Scopes,
    /// The APIs of those scopes, in the order in which they were asked: at least one.
    pub apis: Vec<Api>,
    pub exchange: bool,
}

impl Question {
    pub fn read(query: &Query) -> Result<Self, Problem> {
        spelling::check_query(query, PARAMETERS)?;
        let partner = query.required("partner")?;
        let (mut scopes, mut apis) = (Scopes::default(), Vec::new());
        // API Gateway joins repeated parameters with commas, and a token joins its scopes with spaces.
        for word in query.all("scope").flat_map(|it| it.split([',', ' '])).filter(|it| !it.is_empty()) {
            let scope: Scope = spelling::scope(word).map_err(|cause| Problem::invalid("scope", cause))?;
            scopes = scopes.union(scope.into());
            if !apis.contains(&scope.api()) {
                apis.push(scope.api());
            }
        }
        if apis.is_empty() {
            return Err(Problem::invalid("scope", "is required"));
        }
        let school = school_from_query(query)?
            .ok_or_else(|| Problem::invalid("orgMasterId", "is required, or else orgId with orgIdType"))?;
        let exchange = match query.text("exchange")?.map(str::to_ascii_lowercase).as_deref() {
            Some("true" | "1") => true,
            Some("false" | "0") | None => false,
            Some(_) => return Err(Problem::invalid("exchange", "must be true or false")),
        };
        Ok(Self { partner, school, scopes, apis, exchange })
    }
}
