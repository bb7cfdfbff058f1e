//! A stack, a data API that checks nothing, and the real guard between them and a partner.

use std::fs::{self, File};
use std::future::ready;
use std::path::Path;

use bytes::Bytes;
use eduv_consent_check::data_api::operations::{Operation, SchoolAt};
use eduv_consent_shared::auth::{Issuer, Secrets, TokenScopes};
use eduv_consent_shared::domain::{Api, Role};
use eduv_consent_tests::samples::{SCHOOL, school};
use eduv_consent_tests::{Caller, Mock, Reply, Stack, command, eventually, json_response};
use http::{Request, Response};
use jiff::SignedDuration;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::process::{Child, Command};

/// The partner that fetches our data, and the one that sends us its own.
pub const READER: &str = "rekenrijk";
pub const SENDER: &str = "schooldossier";
pub const OTHER_SCHOOL: &str = "200B300";
pub const STUDENTS: &str = "/v1/students/school?orgMasterId=104A158";
/// Stands for pupils' data.
pub const PUPIL: &str = "pupil-4711";

pub struct Guard {
    pub url: String,
    pub process: Child,
    directory: TempDir,
}

impl Guard {
    pub async fn start(data_dir: &Path, upstream: &str, arguments: &[&str]) -> Self {
        let mut guard = command("eduv-consent");
        guard.args(["guard", "--upstream", upstream, "--data-dir"]).arg(data_dir).args(arguments);
        Self::run(guard).await
    }

    pub async fn run(mut guard: Command) -> Self {
        let directory = TempDir::new().unwrap();
        let log = |name| File::create(directory.path().join(name)).unwrap();
        let mut process =
            guard.args(["--listen", "127.0.0.1:0"]).stdout(log("out")).stderr(log("err")).spawn().unwrap();
        let read = |name| fs::read_to_string(directory.path().join(name)).unwrap();
        let url = eventually("the guard listens", async || {
            assert!(process.try_wait().unwrap().is_none(), "the guard ended: {}", read("err"));
            Some(read("out").strip_prefix("Guarding at ")?.split_once(". ")?.0.to_owned())
        })
        .await;
        Self { url, process, directory }
    }

    pub fn logs(&self) -> String {
        fs::read_to_string(self.directory.path().join("err")).unwrap()
    }
}

pub struct Scene {
    pub stack: Stack,
    pub upstream: Mock,
    pub guard: Guard,
}

impl Scene {
    pub async fn start() -> Self {
        Self::with(&[], everything).await
    }

    pub async fn with(
        arguments: &[&str],
        answer: impl Fn(&Request<Bytes>) -> Response<Bytes> + Send + Sync + 'static,
    ) -> Self {
        Self::before(Mock::start(move |request| ready(Some(answer(&request)))).await, arguments).await
    }

    pub async fn before(upstream: Mock, arguments: &[&str]) -> Self {
        let stack = stack().await;
        let guard = Guard::start(stack.data_dir(), &upstream.url, arguments).await;
        Self { stack, upstream, guard }
    }

    pub async fn caller(&self, partner: &str, scopes: &str) -> Caller {
        Caller::new(&self.guard.url).bearer(&token(&self.stack, partner, scopes).await)
    }

    /// The reader, once the school allows it `student.basic`.
    pub async fn reader(&self) -> Caller {
        self.stack.start_consent(READER, SCHOOL, "students-api", &["student.basic"]).await;
        self.caller(READER, "student.basic").await
    }

    pub fn reached(&self) -> usize {
        self.upstream.requests().len()
    }
}

/// With every service agreed with both partners.
pub async fn stack() -> Stack {
    let stack = Stack::start().await;
    for (partner, role) in [(READER, Role::Provider), (SENDER, Role::Consumer)] {
        let services: Vec<_> =
            Api::ALL.iter().map(|api| json!({"api": api, "ourRole": role, "scopes": api.scopes()})).collect();
        stack.register(partner, &json!({"name": partner, "services": services})).await;
    }
    stack
}

/// `scopes` are separated by spaces, and have no prefix.
pub async fn token(stack: &Stack, partner: &str, scopes: &str) -> String {
    let words: Vec<_> = scopes.split(' ').map(|scope| format!("eduv.{scope}")).collect();
    let scopes = TokenScopes::from_words(words.iter().map(String::as_str));
    let issuer = Issuer::new(&stack.env, &Secrets::new(&stack.env).unwrap()).unwrap();
    issuer.issue_with(&partner.parse().unwrap(), &scopes, SignedDuration::from_hours(1)).await.unwrap()
}

/// A student or an employee with every field of both schemas, and one of neither.
pub fn person() -> Value {
    json!({
        "userMasterIdentifier": PUPIL, "userIds": [{"userId": "1", "userIdType": "ASI"}], "givenName": "Noor",
        "preferredFirstName": "Noor", "familyName": "Berg", "familyNamePrefix": "van den", "alias": "nvdb",
        "status": "active", "dateCreated": "2026-08-01T09:00:00Z", "dateLastModified": "2026-08-01T09:00:00Z",
        "dateOfBirth": "2017-03-02", "gender": "female", "email": "noor@school.example", "language": "nl",
        "accessibility": [], "address": {"street": "Dorpsstraat"}, "emailPrivate": "noor@home.example",
        "emailsParents": ["parent@home.example"], "phone": "0101234567", "mobile": "0612345678",
        "organisationRoles": [], "bsn": "999999990",
    })
}

pub fn entitlement(master_id: &str) -> Value {
    let specification = json!({"school": school(master_id), "student": {"userMasterIdentifier": PUPIL}});
    json!({"entitlementId": "e1", "entitlementType": "school-student", "entitlementSpecification": specification})
}

pub fn notification(id: &str, object_type: &str, master_id: &str) -> Value {
    json!({"id": id, "objectType": object_type, "objectId": PUPIL, "school": school(master_id)})
}

/// Answers every request with data of [`SCHOOL`].
pub fn everything(request: &Request<Bytes>) -> Response<Bytes> {
    let usage = json!({"entitlementType": "school-student", "school": school(SCHOOL), "user": PUPIL});
    let body = match request.uri().path().trim_start_matches("/v1") {
        "/deliveryorders/1" => {
            json!({"deliverySpecification": {"school": school(SCHOOL), "students": [PUPIL]}})
        }
        "/entitlements/1" | "/entitlements/e1" => entitlement(SCHOOL),
        "/entitlements/deliveryorder/1" => json!([entitlement(SCHOOL)]),
        "/usage/entitlements/1" => usage,
        "/usage/deliveryorders/1" => json!({"entitlements": [usage]}),
        "/notifications" => json!([notification("n1", "Student", SCHOOL)]),
        _ => json!([person()]),
    };
    json_response(200, &body)
}

/// A good request of `operation` for [`SCHOOL`]: its path with the query, and its body.
pub fn request_of(operation: &Operation) -> (String, String) {
    let path = format!("/v1{}", operation.path).replace("{id}", "1").replace("{api}", "students-api");
    let body = match operation.school {
        SchoolAt::Query | SchoolAt::WideningQuery | SchoolAt::Search => {
            return (format!("{path}?orgMasterId={SCHOOL}"), String::new());
        }
        SchoolAt::Body => json!({"school": school(SCHOOL), "student": {"userMasterIdentifier": PUPIL}}),
        SchoolAt::Entitlement => json!({"entitlement": entitlement(SCHOOL)}),
        SchoolAt::ConfirmedEntitlement => json!({"entitlementId": "e1"}),
        SchoolAt::Notification => notification("n1", "Student", SCHOOL),
        SchoolAt::Notifications => json!(["n1", "n2"].map(|id| notification(id, "Student", SCHOOL))),
        _ if operation.method == "PUT" => json!({"user": PUPIL}),
        _ => return (path, String::new()),
    };
    (path, body.to_string())
}

/// Edu-V's code in a refusal that must have this HTTP status, and no data.
#[track_caller]
pub fn code(reply: &Reply, http: u16) -> u64 {
    let body = reply.expect(http);
    assert!(!reply.text().contains(PUPIL), "{body}");
    body.get(0).unwrap_or(&body)["status"].as_u64().unwrap()
}

pub fn names(object: &Value) -> Vec<&str> {
    let mut names: Vec<_> = object.as_object().unwrap().keys().map(String::as_str).collect();
    names.sort_unstable();
    names
}

pub const BASIC: [&str; 10] = [
    "alias",
    "dateCreated",
    "dateLastModified",
    "familyName",
    "familyNamePrefix",
    "givenName",
    "preferredFirstName",
    "status",
    "userIds",
    "userMasterIdentifier",
];
