//! One request, from the caller to the upstream and back.

use std::io::Write;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use bytes::Bytes;
use eduv_consent_check::data_api::operations::{IN_ENTITLEMENT, Objects, Operation, SchoolAt};
use eduv_consent_check::data_api::refusal::{Reason, Refused, Status};
use eduv_consent_check::data_api::{naming, strict};
use eduv_consent_check::{Authorization, DataRequest};
use eduv_consent_shared::net::Network;
use http::{HeaderMap, HeaderName, Method, Request, Response, StatusCode, header, response::Parts};
use http_body_util::BodyExt;
use hyper::body::{Body as _, Incoming};
use serde_json::Value;
use tokio::time::timeout_at;

use super::body::{self, Body, Held};
use super::routes::{Route, Routes, path_of};
use super::stack::{Asking, allowed, is_about_the_token};
use super::stop::Stop;
use super::upstream::{Answer, Origin, Upstream};
use super::{filter, headers, vetting};
use crate::target::{Client, encode};

/// No more of a body is held for a caller whose token has not been checked.
const UNCHECKED_BODY_BYTES: usize = 64 * 1024;

pub struct Config {
    pub upstream: Origin,
    pub routes: Routes,
    pub health_path: String,
    /// For a request's body to arrive, and for the upstream to answer.
    pub timeout: Duration,
    pub max_body_bytes: usize,
    /// Of an answer that is filtered or checked, after decompression.
    pub max_answer_bytes: u64,
}

pub struct Guard {
    stack: Client,
    upstream: Upstream,
    routes: Routes,
    health_path: String,
    max_body_bytes: usize,
}

/// What is known of an exchange so far, for its refusal and its line in the log.
#[derive(Default)]
struct Known {
    operation: Option<&'static Operation>,
    body: Option<Value>,
    found: Authorization,
}

/// A request as the upstream gets it.
struct Outgoing {
    method: Method,
    target: String,
    headers: HeaderMap,
    body: Bytes,
}

impl Guard {
    pub fn new(config: Config, stack: Client, network: Network) -> Self {
        let Config { upstream, routes, health_path, timeout, max_body_bytes, max_answer_bytes } = config;
        let upstream = Upstream { origin: upstream, network, timeout, max_answer_bytes };
        Self { stack, upstream, routes, health_path, max_body_bytes }
    }

    pub(super) fn timeout(&self) -> Duration {
        self.upstream.timeout
    }

    pub(super) async fn handle(&self, request: Request<Incoming>, peer: IpAddr) -> Response<Body> {
        if request.uri().path() == self.health_path && matches!(*request.method(), Method::GET | Method::HEAD)
        {
            return own_answer(200, [], r#"{"status":"ok"}"#.to_owned());
        }
        let (started, mut known) = (Instant::now(), Known::default());
        let (response, cause) = match self.exchange(request, peer, &mut known).await {
            Ok(response) => (response, None),
            Err(Stop { status, cause }) => {
                let refusal = status.prepare(known.operation, known.body.as_ref());
                (own_answer(refusal.http_status, refusal.headers, refusal.body.to_string()), Some(cause))
            }
        };
        // The operation's path and not the request's, which may hold the id of a pupil's enrollment.
        let operation = known.operation.map(|it| format!("{} {}", it.method, it.path));
        let (partner, school) =
            (known.found.partner.map(|it| it.to_string()), known.found.school.map(|it| it.to_string()));
        let (status, ms) = (response.status().as_u16(), started.elapsed().as_millis() as u64);
        if response.status().is_server_error() {
            tracing::error!(operation, partner, school, status, cause, ms, "answered");
        } else {
            tracing::info!(operation, partner, school, status, cause, ms, "answered");
        }
        response
    }

    async fn exchange(
        &self,
        request: Request<Incoming>,
        peer: IpAddr,
        known: &mut Known,
    ) -> Result<Response<Body>, Stop> {
        let (mut head, body) = request.into_parts();
        let target = head.uri.path_and_query().map(ToString::to_string).unwrap_or_default();
        let route = self.routes.find(head.method.as_str(), &target)?;
        if let Route::Guarded(operation, _) = route {
            known.operation = Some(operation);
        }
        headers::check(&head.headers)?;
        headers::prepare(&mut head.headers, peer);
        let admitted = async {
            match route {
                Route::Guarded(operation, prefix) => {
                    self.asking(operation, &target[prefix..], &head.headers).token().await
                }
                Route::Passed => Ok(()),
            }
        };
        let body = self.receive(body, admitted).await?;
        let outgoing = Outgoing { method: head.method, target, headers: head.headers, body };
        let Route::Guarded(operation, prefix) = route else {
            return Ok(self.passed_on(self.send(outgoing).await?));
        };
        let mut response = self.guarded(operation, prefix, outgoing, known).await?;
        headers::forbid_caching(response.headers_mut());
        Ok(response)
    }

    /// Goes past the start of a large body only once `admitted` has agreed.
    async fn receive(
        &self,
        mut body: Incoming,
        admitted: impl Future<Output = Result<(), Stop>>,
    ) -> Result<Bytes, Stop> {
        let too_large =
            || Stop::new(413, format!("the body is larger than the limit of {} bytes", self.max_body_bytes));
        if body.size_hint().lower() > self.max_body_bytes as u64 {
            return Err(too_large());
        }
        let deadline = tokio::time::Instant::now() + self.timeout();
        let (mut bytes, mut admitted) = (Vec::new(), Some(admitted));
        let too_late = |_| Stop::new(408, "the body did not arrive in time");
        while let Some(frame) = timeout_at(deadline, body.frame()).await.map_err(too_late)? {
            let frame = frame.map_err(|_| Stop::new(400, "the body was cut short"))?;
            bytes.extend_from_slice(&frame.into_data().unwrap_or_default());
            if bytes.len() > self.max_body_bytes {
                return Err(too_large());
            }
            if let Some(admitted) = admitted.take_if(|_| bytes.len() > UNCHECKED_BODY_BYTES) {
                admitted.await?;
            }
        }
        Ok(bytes.into())
    }

    /// `path` is without its prefix.
    fn asking(&self, operation: &Operation, path: &str, headers: &HeaderMap) -> Asking<'_> {
        let authorization = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
        let request = DataRequest {
            method: operation.method.to_owned(),
            path: path.to_owned(),
            authorization: authorization.map(str::to_owned),
            body: None,
            schools: None,
        };
        Asking { stack: &self.stack, request }
    }

    async fn guarded(
        &self,
        operation: &'static Operation,
        prefix: usize,
        mut outgoing: Outgoing,
        known: &mut Known,
    ) -> Result<Response<Body>, Stop> {
        let accepts_gzip = headers::accepts_gzip(&outgoing.headers);
        let asking = self.authorize(operation, prefix, &mut outgoing, known).await?;
        if !known.found.allowed && operation.school == SchoolAt::ConfirmedEntitlement {
            known.found = self.vet_confirmed(&asking, &outgoing, known).await?;
        }
        let is_vetted = !known.found.allowed;
        let fields = known.found.fields.take().or(operation.is_filtered().then(Vec::new));
        headers::add_findings(&mut outgoing.headers, &known.found);
        if !is_vetted && fields.is_none() {
            return Ok(self.passed_on(self.send(outgoing).await?));
        }

        let answer = self.fetch(outgoing).await?;
        if answer.head.status == StatusCode::NO_CONTENT {
            return rewritten(answer.head, Held::default(), accepts_gzip);
        }
        let mut held = Held::default();
        if let Some(fields) = fields.filter(|_| !is_vetted) {
            let (head, held) =
                answer.read(move |body| filter::keep(&fields, body, &mut held).map(|()| held)).await?;
            return rewritten(head, held, accepts_gzip);
        }
        // What leaves is written from what was checked, so that the caller cannot read it differently.
        let (head, mut value) = answer.json().await?;
        match operation.school {
            SchoolAt::Answer(objects, path) => {
                known.found.school =
                    vetting::objects(&asking, &value, objects, path).await?.and_then(|it| it.school);
            }
            SchoolAt::AnsweredNotifications => value = vetting::notifications(&asking, &value).await?.into(),
            _ => return Err(Refused::consent(Reason::SchoolsNeeded).into()),
        }
        held.write_all(value.to_string().as_bytes()).map_err(Stop::bad_upstream)?;
        rewritten(head, held, accepts_gzip)
    }

    /// Leaves in `known` a yes, or the one no that an upstream's answer can still turn into a yes.
    async fn authorize(
        &self,
        operation: &'static Operation,
        prefix: usize,
        outgoing: &mut Outgoing,
        known: &mut Known,
    ) -> Result<Asking<'_>, Stop> {
        let unreadable = read_body(operation, outgoing).map(|body| known.body = body).err();
        let named = naming::in_body(operation.school, known.body.as_ref());
        let digest = named
            .as_ref()
            .ok()
            .and_then(Option::as_deref)
            .map(|named| naming::digest(operation.school, named));
        let unnamed = named.err();
        let mut asking = self.asking(operation, &outgoing.target[prefix..], &outgoing.headers);
        asking.request.body = digest.and_then(|digest| serde_json::value::to_raw_value(&digest).ok());
        let mut answer = asking.ask().await?;

        // A location's consent covers the location, so ask the upstream for no more than that.
        let is_unsaid = !asking.request.path.contains("filterByOrgId");
        if answer.reason == Some(Reason::WiderThanConsent)
            && operation.school == SchoolAt::WideningQuery
            && is_unsaid
        {
            outgoing.target.push_str("&filterByOrgId=true");
            asking.request.path = outgoing.target[prefix..].to_owned();
            answer = asking.ask().await?;
        }
        // Edu-V has the token checked before the schema. A scope that needs no consent needs no school either.
        let is_waived = answer.allowed && operation.school == SchoolAt::Entitlement;
        if let Some(fault) =
            unreadable.or(unnamed.filter(|_| !is_waived)).filter(|_| !is_about_the_token(&answer))
        {
            return Err(fault.into());
        }
        known.found = if answer.reason == Some(Reason::SchoolsNeeded) { answer } else { allowed(answer)? };
        Ok(asking)
    }

    /// A confirmation names only its entitlement, so the upstream is asked whose that is.
    async fn vet_confirmed(
        &self,
        asking: &Asking<'_>,
        confirmation: &Outgoing,
        known: &Known,
    ) -> Result<Authorization, Stop> {
        let id = strict::text(known.body.as_ref().unwrap_or(&Value::Null), "entitlementId")?;
        let id = id.ok_or_else(|| Refused::invalid("entitlementId", "is required"))?;
        let target =
            format!("{}{}", path_of(&confirmation.target).trim_end_matches("confirmations"), encode(id));
        let is_lookup =
            |route| matches!(route, Route::Guarded(operation, _) if operation.path == "/entitlements/{id}");
        if !self.routes.find("GET", &target).is_ok_and(is_lookup) {
            return Err(Refused::invalid("entitlementId", "cannot be the id in a path").into());
        }
        let mut headers = confirmation.headers.clone();
        headers.remove(header::CONTENT_TYPE);
        headers::add_findings(&mut headers, &known.found);
        let lookup = self.fetch(Outgoing { method: Method::GET, target, headers, body: Bytes::new() }).await;
        let no_school = || Stop::from(Refused::consent(Reason::NoSchool));
        let (_, entitlement) =
            lookup.map_err(|stop| if stop.status.http == 404 { no_school() } else { stop })?.json().await?;
        vetting::objects(asking, &entitlement, Objects::One, IN_ENTITLEMENT).await?.ok_or_else(no_school)
    }

    async fn send(&self, Outgoing { method, target, headers, body }: Outgoing) -> Result<Answer, Stop> {
        self.upstream.call(method, &target, headers, body).await
    }

    /// A whole and successful answer, for us to read. Of an error only its code is passed on: a message may quote data.
    async fn fetch(&self, mut outgoing: Outgoing) -> Result<Answer, Stop> {
        headers::ask_readable(&mut outgoing.headers);
        let answer = self.send(outgoing).await?;
        let http = answer.head.status.as_u16();
        match http {
            200 | 204 => Ok(answer),
            400..=599 => {
                let mut status =
                    Status::other(http, answer.head.status.canonical_reason().unwrap_or_default());
                for name in [header::ALLOW, header::RETRY_AFTER, header::WWW_AUTHENTICATE] {
                    let value = answer.head.headers.get(&name).and_then(|value| value.to_str().ok());
                    status.headers.extend(value.map(|value| (name.to_string(), value.to_owned())));
                }
                let body = answer.json().await.map(|(_, body)| body).unwrap_or_default();
                if let Some(code) = body["status"].as_u64().and_then(|code| code.try_into().ok()) {
                    status.code = code;
                }
                Err(Stop { status, cause: "the upstream refused".to_owned() })
            }
            _ => Err(Stop::bad_upstream(format!("it answered {http}"))),
        }
    }

    fn passed_on(&self, answer: Answer) -> Response<Body> {
        let body = if answer.body.is_end_stream() {
            body::whole("")
        } else {
            body::streamed(answer.body, self.timeout())
        };
        with_head(answer.head, body)
    }
}

/// `None` for an empty one.
fn read_body(operation: &Operation, outgoing: &mut Outgoing) -> Result<Option<Value>, Refused> {
    if outgoing.body.is_empty() {
        return Ok(None);
    }
    if operation.method == "GET" {
        return Err(Refused::ambiguous("body", "must be absent from a GET"));
    }
    headers::check_json(&mut outgoing.headers)?;
    strict::parse(&outgoing.body).map(Some)
}

/// Takes only the status and the headers: the HTTP version is the caller's, not the upstream's.
fn with_head(head: Parts, body: Body) -> Response<Body> {
    let mut response = Response::new(body);
    (*response.status_mut(), *response.headers_mut()) = (head.status, head.headers);
    response
}

fn rewritten(mut head: Parts, held: Held, accepts_gzip: bool) -> Result<Response<Body>, Stop> {
    headers::describe_anew(&mut head.headers);
    let body = held.release(&mut head.headers, accepts_gzip).map_err(Stop::bad_upstream)?;
    Ok(with_head(head, body))
}

fn own_answer(
    status: u16,
    extra: impl IntoIterator<Item = (String, String)>,
    json: String,
) -> Response<Body> {
    let mut response = Response::new(body::whole(json));
    *response.status_mut() = StatusCode::from_u16(status).unwrap_or(StatusCode::SERVICE_UNAVAILABLE);
    let headers = response.headers_mut();
    headers.extend(
        extra
            .into_iter()
            .filter_map(|(name, value)| Some((HeaderName::try_from(name).ok()?, value.try_into().ok()?))),
    );
    headers::describe_anew(headers);
    headers::forbid_caching(headers);
    response
}
