//! `POST /admin/v1/authorize`: one call decides a whole request to a data API.

use std::collections::BTreeMap;

use eduv_consent_shared::auth::{Bearer, TokenError};
use eduv_consent_shared::domain::{ClientId, Partner, SchoolKey, SchoolReference};
use eduv_consent_shared::lambda::Request;
use eduv_consent_shared::management::{self, Problem};
use eduv_consent_shared::store::keys;
use eduv_consent_shared::wire::{SchoolBody, json};
use futures_util::future::try_join_all;
use http::{Method, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::Check;
use crate::data_api::decision::{Denied, Finding, Inquiry, MAX_SCHOOLS, Permit, Plan};
use crate::data_api::operations::Operation;
use crate::data_api::refusal::{PreparedRefusal, Reason, Refused};
use crate::data_api::target::Target;
use crate::data_api::{naming, strict};
use crate::decision::Facts;

pub const PATH: &str = "/authorize";
const MAX_BODY_BYTES: usize = 1 << 20;

/// A partner's request to one of your data APIs.
// It has no `Debug`, to keep the token out of logs.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct DataRequest {
    pub method: String,
    /// With its query, still percent-encoded, under any prefix.
    pub path: String,
    /// The value of its `Authorization` header.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub authorization: Option<String>,
    /// As JSON, or as a string with the text that was sent. Only what names the school is needed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Value>)]
    pub body: Option<Box<RawValue>>,
    /// For an operation that names no school: those of the objects that you loaded for it, at most 50.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<SchoolBody>>)]
    pub schools: Option<Vec<Value>>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Authorization {
    pub allowed: bool,
    /// Whom the token speaks for. A no has it only with the reason `schools-needed`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub partner: Option<ClientId>,
    /// The school that consented, by its key in the directory.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub school: Option<SchoolKey>,
    /// In place of `school`, if there are several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub schools: Vec<SchoolKey>,
    /// Those of the operation that are in the token and, where they need one, in the consent.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub scopes: Vec<String>,
    /// For students and employees: the only top-level fields that you may send.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub fields: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub reason: Option<Reason>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub refusal: Option<PreparedRefusal>,
    /// The places in the request's `schools`, from 0, of those that do not allow it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub refused_schools: Vec<usize>,
}

/// Decide a partner's request to a data API
///
/// Serve it only on a 200 with `allowed: true`. On a no, answer with the `refusal`.
#[utoipa::path(post, path = "/authorize", tag = "check", request_body = DataRequest,
    responses((status = OK, description = "Yes or no", body = Authorization)))]
pub async fn authorize(function: &Check, request: &Request) -> Result<Authorization, Problem> {
    management::require_caller(request)?;
    if request.method != Method::POST {
        return Err(Problem::method_not_allowed(&[Method::POST]));
    }
    if request.body.len() > MAX_BODY_BYTES {
        let detail = format!("body: is larger than {MAX_BODY_BYTES} bytes; send only what names the school");
        return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail));
    }
    let asked: DataRequest = json::read(&request.body)?;
    let schools = asked.schools.as_deref().map(loaded_schools).transpose()?;
    let target = match Target::read(&asked.method, &asked.path) {
        Ok(target) => target,
        Err(refused) => return Ok(Authorization::no(refused.into(), None, None)),
    };
    let body = asked.body.as_deref().map_or(Ok(None), read_body);
    let no = |denied| {
        Authorization::no(denied, Some(target.operation), body.as_ref().ok().and_then(Option::as_ref))
    };

    let bearer = match function.bearer(asked.authorization.as_deref()).await? {
        Ok(bearer) => bearer,
        Err(reason) => return Ok(no(Refused::token(reason).into())),
    };
    let readable = body.as_ref().map(Option::as_ref).map_err(Refused::clone);
    let decision = match Plan::new(&target, &bearer.scopes, readable, schools.as_deref()) {
        Ok(plan) => function.carry_out(plan, &bearer.client).await?,
        Err(refused) => Err(refused.into()),
    };
    Ok(match decision {
        Ok(permit) => {
            function.exchanges.note(&Vec::from_iter(permit.consents.iter().copied()));
            Authorization::yes(bearer.client, target.operation, permit)
        }
        Err(denied) => {
            let partner = Some(bearer.client).filter(|_| denied.refused.reason == Reason::SchoolsNeeded);
            Authorization { partner, ..no(denied) }
        }
    })
}

fn read_body(given: &RawValue) -> Result<Option<Value>, Refused> {
    match strict::parse(given.get().as_bytes())? {
        Value::String(text) if text.is_empty() => Ok(None),
        Value::String(text) => strict::parse(text.as_bytes()).map(Some),
        value => Ok(Some(value)),
    }
}

/// Each a SchoolReference, or a school's key.
fn loaded_schools(given: &[Value]) -> Result<Vec<SchoolReference>, Problem> {
    if given.len() > MAX_SCHOOLS {
        return Err(Problem::invalid("schools", format!("has more than the limit of {MAX_SCHOOLS}")));
    }
    let read = |school: &Value| match school.as_str() {
        Some(key) => key.parse::<SchoolKey>().map(Into::into).map_err(|cause| cause.to_string()),
        None => naming::school(school).map_err(|refused| refused.status.message),
    };
    let numbered = given.iter().enumerate();
    numbered
        .map(|(at, school)| read(school).map_err(|cause| Problem::invalid(&format!("schools[{at}]"), cause)))
        .collect()
}

impl Check {
    async fn bearer(&self, authorization: Option<&str>) -> Result<Result<Bearer, Reason>, Problem> {
        let credentials = authorization.and_then(|header| header.trim().split_once(' '));
        let Some((_, token)) = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("Bearer")) else {
            return Ok(Err(Reason::NoToken));
        };
        match self.verifier.bearer(token.trim()).await {
            Ok(bearer) => Ok(Ok(bearer)),
            Err(TokenError::Invalid(cause)) => {
                tracing::warn!(cause, "token refused");
                Ok(Err(Reason::InvalidToken))
            }
            Err(TokenError::Unavailable(error)) => Err(error.into()),
        }
    }

    /// The check that `GET /check` makes, for whichever scopes of the API the school allows.
    async fn find(
        &self,
        client: &ClientId,
        (identifiers, api): &Inquiry,
    ) -> Result<(Option<Partner>, Finding), Problem> {
        let school = SchoolReference::try_from(identifiers.clone())
            .map_err(|cause| Problem::invalid("school", cause))?;
        let (facts, now) = (Facts::read(&self.table, client, &school, &[*api]).await?, self.env.now());
        let mut decision = facts.decide(api.scopes(), now);
        if decision.outcome.is_err() && !decision.scopes.is_empty() {
            decision = facts.decide(decision.scopes, now);
        }
        let allowed = decision.outcome.map(|consents| (decision.scopes, consents)).map_err(Reason::from);
        Ok((facts.partner, Finding { schools: facts.schools, allowed }))
    }

    async fn carry_out(&self, plan: Plan, client: &ClientId) -> Result<Result<Permit, Denied>, Problem> {
        let inquiries = plan.inquiries();
        let found = try_join_all(inquiries.iter().map(|inquiry| self.find(client, inquiry))).await?;
        let (mut partners, findings): (Vec<Option<Partner>>, Vec<_>) = found.into_iter().unzip();
        let partner = match partners.pop() {
            Some(partner) => partner,
            None if plan.needs_partner() => self.table.item(&keys::partner(client)).await?,
            None => None,
        };
        let findings: BTreeMap<_, _> = inquiries.into_iter().zip(findings).collect();
        Ok(plan.decide(partner.as_ref(), &findings))
    }
}

impl Authorization {
    fn yes(partner: ClientId, operation: &Operation, permit: Permit) -> Self {
        let consent_free = permit.consent_free.iter().map(|scope| scope.as_str());
        let scopes = permit.scopes.iter().map(|scope| scope.as_str()).chain(consent_free);
        let mut schools = Vec::from_iter(permit.schools);
        Self {
            allowed: true,
            partner: Some(partner),
            school: if schools.len() == 1 { schools.pop() } else { None },
            schools,
            scopes: scopes.map(str::to_owned).collect(),
            fields: operation
                .fields(permit.scopes)
                .map(|fields| fields.into_iter().map(str::to_owned).collect()),
            ..Self::default()
        }
    }

    fn no(Denied { refused, schools }: Denied, operation: Option<&Operation>, body: Option<&Value>) -> Self {
        let refusal = Some(refused.status.prepare(operation, body));
        Self { reason: Some(refused.reason), refusal, refused_schools: schools, ..Self::default() }
    }
}
