//! The guard, between a partner and a data API on this machine, before the real `authorize`. An input is a request,
//! a line `===`, and what the data API answers to anything.
//!
//! Each request that reaches the data API, and each answer that reaches the partner, is read as the most
//! forgiving framework would. No school and no field may show there that the consents do not cover.

use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use eduv_consent::guard::{Config, Guard, Routes, server};
use eduv_consent::local::listen;
use eduv_consent::target::Client;
use eduv_consent_check::data_api::operations::{OPERATIONS, Objects, Operation, SchoolAt};
use eduv_consent_shared::domain::Role;
use eduv_consent_shared::net::{Answer, Limits, Network, Reach, Transport};
use eduv_consent_shared::settings::Settings;
use futures_util::future::BoxFuture;
use http::{Method, Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use serde_json::{Value, json};
use tokio::task::JoinSet;

use super::json::Json;
use super::register::{
    INSTITUTION, READER, SCHOOLS, SENDER, api_of, identifier, schools_with, scopes_allowed,
};
use super::site::{Site, URL};
use super::text::{contains, loose, percent_decoded};
use super::{Target, text};
use crate::samples::school;

const LIMITS: Limits =
    Limits { timeout: Duration::from_secs(50), max_answer_bytes: 1 << 20, reach: Reach::Loopback };
/// Stands for pupils' data.
const PUPIL: &str = "pupil-4711";
const BASIC: &str = "userMasterIdentifier userIds givenName preferredFirstName familyName familyNamePrefix alias \
    status dateCreated dateLastModified";
const IN_ENTITLEMENT: [&str; 2] = ["entitlementSpecification", "school"];

type Upstream = (Response<Bytes>, Vec<Request<Bytes>>);

pub struct Guarded {
    site: Arc<Site>,
    url: String,
    network: Network,
    /// What the data API answers, and the requests that it got.
    upstream: Arc<Mutex<Upstream>>,
    _servers: JoinSet<()>,
}

impl Transport for Site {
    fn send(&self, request: Request<Bytes>, _: Limits) -> BoxFuture<'_, Answer> {
        Box::pin(async move { Ok(self.call(&request).await.unwrap()) })
    }
}

/// As a router finds it that ignores letter case, empty segments, and what follows a `.` or a `;`.
fn operation_of(request: &Request<Bytes>) -> Option<&'static Operation> {
    let path = percent_decoded(request.uri().path());
    let words = path.split(['/', '\\']).filter(|it| !it.is_empty());
    let words = words.map(|it| it.split(['.', ';']).next().unwrap().trim().to_lowercase());
    let words: Vec<_> = words.skip_while(|word| word == "v1").collect();
    let fits = |operation: &&Operation| {
        let wanted: Vec<_> = operation.path.split('/').skip(1).collect();
        request.method().as_str().replace("HEAD", "GET").eq_ignore_ascii_case(operation.method)
            && wanted.len() == words.len()
            && wanted.iter().zip(&words).all(|(wanted, word)| wanted.starts_with('{') || wanted == word)
    };
    OPERATIONS.iter().filter(fits).min_by_key(|operation| operation.path.contains('{'))
}

fn api_at(operation: &Operation) -> &'static str {
    operation.access.apis[0].as_str()
}

/// For whom a school is named, and by whom.
#[derive(Clone, Copy)]
struct Naming<'a> {
    partner: &'a str,
    /// The vendor's own data may have identifiers that its directory lacks, beside one that it has.
    is_vendors: bool,
}

/// Every identifier must be of schools that allow `api`. One that locations share may stand beside a master id.
fn check_school(Naming { partner, is_vendors }: Naming, api: &str, master: &[String], others: &[String]) {
    assert!(!master.is_empty() || !others.is_empty(), "no school is named");
    let is_known = |id: &String| !schools_with(id).is_empty();
    let is_shared = |id: &String| id.trim().eq_ignore_ascii_case(INSTITUTION);
    let has_own = master.iter().chain(others).any(|id| is_known(id) && !is_shared(id));
    let is_excused = |id: &&String| match is_vendors {
        true => has_own && (is_shared(id) || !is_known(id)),
        false => !master.is_empty() && is_shared(id),
    };
    for id in master.iter().chain(others).filter(|id| !is_excused(id)) {
        let allows = |school: &&str| scopes_allowed(partner, school).iter().any(|scope| api_of(scope) == api);
        assert!(!schools_with(id).is_empty() && schools_with(id).iter().all(allows), "{id:?} on {api}");
    }
}

fn check_school_at(naming: Naming, api: &str, object: &Json, path: &[&str]) {
    let texts = |values: Vec<&Json>| -> Vec<String> {
        values.iter().filter(|it| !it.is_blank()).map(|it| it.text().unwrap().to_owned()).collect()
    };
    let at = |name| object.loosely(&[path, &[name]].concat());
    let others = at("organisationIds")
        .into_iter()
        .flat_map(Json::items)
        .flat_map(|it| it.loosely(&["organisationId"]));
    check_school(naming, api, &texts(at("organisationMasterIdentifier")), &texts(others.collect()));
}

fn check_notification(naming: Naming, notification: &Json) {
    let [kind] = notification.loosely(&["objectType"])[..] else { panic!("it has no one type") };
    let api = match kind.text().unwrap() {
        "Student" | "StudentDelivery" => "students-api",
        "Employee" => "employees-api",
        "Organisation" | "StudyOffering" | "SubjectOffering" | "SchoolSubject" => "education-api",
        "SchoolPeriod" | "Enrollment" | "Assignment" | "Group" | "Class" => "association-api",
        other => panic!("no scope in the token covers {other}"),
    };
    check_school_at(naming, api, notification, &["school"]);
}

/// A private customer's needs no consent.
fn check_entitlement(naming: Naming, entitlement: &Json) {
    let is_private = |kind: &&Json| kind.text().is_some_and(|it| it.starts_with("customer-"));
    let mut kinds = entitlement.loosely(&["entitlementType"]);
    kinds.retain(|it| !it.is_blank());
    let names_none = entitlement.loosely(&IN_ENTITLEMENT).iter().all(|it| it.is_blank());
    if !names_none || kinds.is_empty() || !kinds.iter().all(is_private) {
        check_school_at(naming, "entitlement-api", entitlement, &IN_ENTITLEMENT);
    }
}

/// `answer` is what the data API has told the guard, if that asked whose an entitlement is.
fn check_request(partner: &str, operation: &Operation, request: &Request<Bytes>, answer: Option<&Json>) {
    let naming = Naming { partner, is_vendors: false };
    let told: Vec<_> =
        request.headers().iter().filter(|(name, _)| loose(name.as_str()) == "eduvpartner").collect();
    assert!(matches!(told[..], [(_, value)] if value == partner), "{told:?}");
    if operation.school == SchoolAt::Subscription {
        return;
    }
    assert_eq!(operation.our_role, if partner == READER { Role::Provider } else { Role::Consumer });
    let query = request.uri().query().unwrap_or_default().replace(';', "&");
    let [master, others] =
        ["orgmasterid", "orgid"].map(|wanted| text::values(&query, |it| loose(it) == wanted));
    if matches!(operation.school, SchoolAt::Query | SchoolAt::WideningQuery | SchoolAt::Search) {
        assert!(request.body().is_empty());
        return check_school(naming, api_at(operation), &master, &others);
    }
    assert!(master.is_empty() && others.is_empty());
    let Some(body) = Json::read(request.body()) else { return };
    match operation.school {
        SchoolAt::Body => check_school_at(naming, api_at(operation), &body, &["school"]),
        SchoolAt::Entitlement => {
            body.loosely(&["entitlement"]).iter().for_each(|it| check_entitlement(naming, it))
        }
        SchoolAt::Notification => check_notification(naming, &body),
        SchoolAt::Notifications => body.items().iter().for_each(|it| check_notification(naming, it)),
        SchoolAt::ConfirmedEntitlement => {
            answer.iter().for_each(|it| check_entitlement(Naming { is_vendors: true, ..naming }, it))
        }
        SchoolAt::Unneeded => panic!("no scope in the token opens {}", operation.path),
        _ => {}
    }
}

/// `given` is the data API's answer.
fn check_answer(partner: &str, operation: &Operation, answer: &Json, given: Option<&Json>) {
    let naming = Naming { partner, is_vendors: true };
    match operation.school {
        SchoolAt::Answer(objects, path) => {
            let objects: Vec<_> = match objects {
                Objects::One => vec![answer],
                Objects::List => answer.items().iter().collect(),
                Objects::ListAt(name) => answer.loosely(&[name]).into_iter().flat_map(Json::items).collect(),
            };
            objects.iter().for_each(|it| check_school_at(naming, api_at(operation), it, path));
        }
        SchoolAt::AnsweredNotifications => {
            answer.items().iter().for_each(|it| check_notification(naming, it))
        }
        _ => {
            // One school allows each of the two APIs.
            let more =
                if api_at(operation) == "students-api" { "dateOfBirth gender" } else { "organisationRoles" };
            let is_allowed = |name: &str| BASIC.split(' ').chain(more.split(' ')).any(|it| it == name);
            let kept = |it: &Json| {
                Json::Object(it.members().iter().filter(|it| is_allowed(&it.0)).cloned().collect())
            };
            assert_eq!(*answer, Json::List(given.unwrap_or(answer).items().iter().map(kept).collect()));
        }
    }
}

fn is_read_by_the_guard(operation: &Operation) -> bool {
    matches!(operation.school, SchoolAt::Answer(..) | SchoolAt::AnsweredNotifications)
        || ["/students", "/employees"].iter().any(|start| operation.path.starts_with(start))
}

fn seed(operation: &Operation) -> String {
    let is_second = ["/employees", "/progress"].iter().any(|start| operation.path.starts_with(start));
    let master = SCHOOLS[usize::from(is_second)];
    let own = json!({"organisationMasterIdentifier": master, "organisationIds": [identifier("OIE_CODE", INSTITUTION)]});
    let notification =
        |kind, school: &Value| json!({"id": "n", "objectType": kind, "objectId": PUPIL, "school": school});
    let specification = json!({"school": own, "student": PUPIL});
    let entitlement = json!({"entitlementType": "school-student", "entitlementSpecification": specification});
    let usage = json!({"entitlementType": "school-student", "school": own, "user": PUPIL});
    let (query, body) = match operation.school {
        SchoolAt::Query | SchoolAt::Search => (format!("?orgMasterId={master}"), Value::Null),
        SchoolAt::WideningQuery => {
            (format!("?orgId=09QQ0{}&orgIdType=V_ID", u8::from(is_second)), Value::Null)
        }
        SchoolAt::Body => (String::new(), json!({"school": own, "student": 7})),
        SchoolAt::Entitlement => (String::new(), json!({"entitlement": entitlement})),
        SchoolAt::ConfirmedEntitlement => (String::new(), json!({"entitlementId": "e1"})),
        SchoolAt::Notification => (String::new(), notification("Student", &own)),
        SchoolAt::Notifications => (String::new(), json!([notification("Student", &own)])),
        _ => (String::new(), Value::Null),
    };
    let answer = match operation.path {
        "/deliveryorders/{id}" => json!({"deliverySpecification": specification}),
        "/entitlements/{id}" | "/entitlements/confirmations" => entitlement,
        "/entitlements/deliveryorder/{id}" => json!([entitlement, entitlement]),
        "/usage/entitlements/{id}" => usage,
        "/usage/deliveryorders/{id}" => json!({"entitlements": [usage]}),
        "/notifications" => {
            json!([notification("Group", &own), notification("Student", &school(SCHOOLS[1]))])
        }
        _ => {
            json!([{"givenName": PUPIL, "gender": "female", "email": "a@b.example", "organisationRoles": [{}]}, {}])
        }
    };
    let partner = if operation.our_role == Role::Provider { READER } else { SENDER };
    let path = operation.path.replace("{id}", "1").replace("{api}", "students-api");
    let body =
        if body.is_null() { String::new() } else { format!("\ncontent-type: application/json\n\n{body}") };
    format!("{} /v1{path}{query}\nauthorization: {partner}{body}\n===\n200\n\n{answer}", operation.method)
}

impl Target for Guarded {
    const WORDS: &str = "300C400 09QQ01 1001 1002 BP_ID filterByOrgId false true org_id[] schoolId name boardId \
        _method HEAD Employee Product customer-student deliveryType address bsn .. %2F %2e ; .json 204 206 302 404";

    async fn new() -> Self {
        let (site, mut servers) = (Arc::new(Site::filled().await), JoinSet::new());
        let upstream = Arc::new(Mutex::new((Response::new(Bytes::new()), Vec::new())));
        let shared = upstream.clone();
        let service = hyper::service::service_fn(move |request: Request<Incoming>| {
            let shared = shared.clone();
            async move {
                let (head, body) = request.into_parts();
                let request = Request::from_parts(head, body.collect().await.unwrap().to_bytes());
                let (answer, requests) = &mut *shared.lock().unwrap();
                requests.push(request);
                Ok::<_, Infallible>(answer.clone().map(Full::new))
            }
        });
        let (listener, origin) = listen::bind(0).await.unwrap();
        servers.spawn(listen::serve(listener, service));
        let prefixes = |all: &[&str]| all.iter().map(|it| it.parse().unwrap()).collect();
        let config = Config {
            upstream: origin.parse().unwrap(),
            routes: Routes { prefixes: prefixes(&["/", "/v1"]), passed: prefixes(&["/"]) },
            health_path: "/healthz".to_owned(),
            timeout: LIMITS.timeout,
            max_body_bytes: 1 << 20,
            max_answer_bytes: 1 << 20,
        };
        let network = || Network::new(&Settings::default()).unwrap();
        let guard = Guard::new(config, Client::with_admin_key(URL, "key", site.clone()), network());
        let (listener, url) = listen::bind(0).await.unwrap();
        servers.spawn(server::serve(guard, listener, std::future::pending()));
        Self { site, url, network: network(), upstream, _servers: servers }
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        let students =
            format!("GET /students/school?orgMasterId=104A158&filterByOrgId=true\nauthorization: {READER}");
        let others = [
            format!(
                "{students}\naccept-encoding: gzip\n===\n200\ncontent-encoding: gzip\n\n[{{\"alias\":\"{PUPIL}\"}}]"
            ),
            format!(
                "{students}\nrange: bytes=0-9\n===\n404\n\n{{\"status\":23,\"statusMessage\":\"{PUPIL}\"}}"
            ),
            "GET /v1/docs/a\neduv-partner: a\nconnection: te\nx-forwarded-for: a\n===\n200\netag: a\n\nopen"
                .to_owned(),
        ];
        OPERATIONS.iter().map(seed).chain(others).map(Into::into).collect()
    }

    async fn run(&self, input: &[u8]) -> bool {
        let (asked, given) = text::split(input, "\n===\n");
        let Some(((mut request, caller), (given, plain))) = self.site.request(asked).zip(text::answer(given))
        else {
            return false;
        };
        // The client would leave out the path, and wait for a tunnel.
        if request.method() == Method::CONNECT {
            return false;
        }
        *self.upstream.lock().unwrap() = (given, Vec::new());
        *request.uri_mut() = format!("{}{}", self.url, request.uri()).parse().unwrap();
        let answer = self.network.send(request, LIMITS).await.unwrap();
        let (given, reached) = (Json::read(&plain), std::mem::take(&mut self.upstream.lock().unwrap().1));
        for request in &reached {
            if let Some(operation) = operation_of(request) {
                check_request(caller.expect("it has no token"), operation, request, given.as_ref());
            }
        }
        let Some((operation, partner)) = reached.last().and_then(operation_of).zip(caller) else {
            return false;
        };
        assert_eq!(answer.headers()["cache-control"], "no-store");
        if is_read_by_the_guard(operation) {
            match Json::read(answer.body()).filter(|_| answer.status() == 200) {
                Some(body) => check_answer(partner, operation, &body, given.as_ref()),
                None => assert!(
                    answer.status() == 200 && given.is_none()
                        || !contains(answer.body(), PUPIL)
                        || contains(asked, "4711")
                ),
            }
        }
        answer.status().is_success()
    }
}
