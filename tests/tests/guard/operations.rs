//! Every operation through the guard, to an upstream that checks nothing and returns every field.

use eduv_consent_check::data_api::operations::{OPERATIONS, Operation, SchoolAt};
use eduv_consent_shared::domain::{Api, Role, Scope};
use eduv_consent_tests::samples::{self, SCHOOL, with};
use eduv_consent_tests::{Caller, Mock, Reply};
use serde_json::{Value, json};

use super::scene::*;

fn needs_consent(operation: &&Operation) -> bool {
    !matches!(operation.school, SchoolAt::Unneeded | SchoolAt::Subscription)
}

async fn call(caller: &Caller, operation: &Operation) -> Reply {
    let (path, body) = request_of(operation);
    caller.call(operation.method, &path, body).await
}

/// The answer, and the methods of the requests that reached the upstream for it.
async fn watched(upstream: &Mock, caller: &Caller, operation: &Operation) -> (Reply, Vec<String>) {
    let before = upstream.requests().len();
    let reply = call(caller, operation).await;
    (reply, upstream.requests()[before..].iter().map(|it| it.method().to_string()).collect())
}

struct Partners([Caller; 2]);

impl Partners {
    async fn of(scene: &Scene) -> Self {
        let all = Scope::WORDS.join(" ");
        Self([scene.caller(READER, &all).await, scene.caller(SENDER, &all).await])
    }

    fn with_us_as(&self, role: Role) -> &Caller {
        &self.0[usize::from(role == Role::Consumer)]
    }

    async fn are_refused(&self, upstream: &Mock) {
        for operation in OPERATIONS.iter().filter(needs_consent) {
            let (reply, reached) = watched(upstream, self.with_us_as(operation.our_role), operation).await;
            let refusal = |id: &str| json!({"id": id, "status": 22, "statusMessage": "consent required"});
            let plain = json!({"status": 22, "statusMessage": "consent required"});
            let expected = match (operation.method, operation.path) {
                (_, "/results") => json!([plain]),
                (_, "/notification") => refusal("n1"),
                ("POST", "/notifications") => json!([refusal("n1"), refusal("n2")]),
                _ => plain,
            };
            assert_eq!((reply.status, reply.json()), (403, expected), "{operation:?}");
            // Only the upstream knows the school of these, and a GET finds out.
            let is_looked_up = matches!(
                operation.school,
                SchoolAt::Answer(..) | SchoolAt::AnsweredNotifications | SchoolAt::ConfirmedEntitlement
            );
            assert_eq!(reached, Vec::from_iter(is_looked_up.then_some("GET")), "{operation:?}");
        }
    }
}

async fn consent_to_everything(scene: &Scene) -> Vec<Value> {
    let (stack, mut consents) = (&scene.stack, Vec::new());
    let sender = stack.caller(SENDER).await;
    for api in Api::ALL {
        let first = api.scopes().iter().next().unwrap().as_str();
        if api.default_mode().as_str() == "pull" {
            consents.push(stack.start_consent(READER, SCHOOL, api.as_str(), &[first]).await);
        }
        let notified = with(samples::notification(api.as_str()), json!({"api": api, "scopes": [first]}));
        sender.put("/consent/notifications", &notified).await.expect(202);
        consents.push(stack.consent(SENDER, &json!({"api": api, "state": "active"})).await);
    }
    consents
}

#[tokio::test]
async fn every_operation_is_served_only_while_the_school_allows_it() {
    let scene = Scene::start().await;
    let partners = Partners::of(&scene).await;
    assert_eq!((OPERATIONS.len(), OPERATIONS.iter().filter(needs_consent).count()), (45, 38));
    partners.are_refused(&scene.upstream).await;

    let consents = consent_to_everything(&scene).await;
    for operation in OPERATIONS.iter().filter(needs_consent) {
        let reply = call(partners.with_us_as(operation.our_role), operation).await;
        assert!(reply.status == 200 && reply.text().contains(PUPIL), "{operation:?}: {}", reply.text());
        assert_eq!(reply.header("cache-control"), Some("no-store"));
        if operation.path.starts_with("/students") || operation.path.starts_with("/employees") {
            assert_eq!(names(&reply.json()[0]), BASIC, "{operation:?}");
        }
        let (path, body) = request_of(operation);
        let reached = scene.upstream.requests().pop().unwrap();
        assert_eq!((reached.uri().to_string(), reached.body().as_ref()), (path, body.as_bytes()));

        let other_way = if operation.our_role == Role::Provider { Role::Consumer } else { Role::Provider };
        let (reply, reached) = watched(&scene.upstream, partners.with_us_as(other_way), operation).await;
        assert_eq!((code(&reply, 403), reached.len()), (22, 0), "{operation:?}");
    }

    for consent in &consents {
        scene.stack.decide(consent, "revoke").await;
    }
    partners.are_refused(&scene.upstream).await;
}

#[tokio::test]
async fn no_operation_is_served_without_its_scope_or_while_the_stack_is_away() {
    let scene = Scene::start().await;
    consent_to_everything(&scene).await;
    let no_token = Caller::new(&scene.guard.url);
    let refused = [no_token.bearer("a.b.c"), no_token, scene.caller(READER, "consent").await];
    for operation in OPERATIONS {
        for caller in &refused {
            let reply = call(caller, operation).await;
            assert_eq!(code(&reply, 401), 21, "{operation:?}");
            assert!(reply.header("www-authenticate").unwrap().starts_with("Bearer"));
        }
    }
    let partners = Partners::of(&scene).await;
    let Scene { stack, upstream, guard: _guard } = scene;
    drop(stack);
    let calls = OPERATIONS.iter().map(|operation| call(partners.with_us_as(operation.our_role), operation));
    for reply in futures_util::future::join_all(calls).await {
        assert_eq!((code(&reply, 503), reply.header("retry-after")), (99, Some("5")));
    }
    assert!(upstream.requests().is_empty());
}

#[tokio::test]
async fn a_scope_that_needs_no_consent_opens_its_own_operations_and_no_others() {
    let scene = Scene::start().await;
    for scope in eduv_consent_shared::domain::ConsentFreeScope::ALL {
        let caller = scene.caller(READER, scope.as_str()).await;
        for operation in OPERATIONS {
            // The requests about notifications are all for students.
            let is_about_students = operation.access.apis.contains(&Api::Students);
            let opens = operation.access.consent_free.contains(scope) && !is_about_students;
            let reply = call(&caller, operation).await;
            assert_eq!(reply.text().contains(PUPIL), opens, "{scope} {operation:?}: {}", reply.text());
        }
    }
    let catalogue = scene.caller(SENDER, "catalogue").await;
    catalogue.post("/v1/notification", &json!({"id": "n1", "objectType": "Product"})).await.expect(200);
    catalogue.call("POST", "/v1/subscribe/catalogue-api", "").await.expect(200);
    scene
        .caller(READER, "student.basic")
        .await
        .call("POST", "/v1/subscribe/students-api", "")
        .await
        .expect(200);
}

#[tokio::test]
async fn each_scope_releases_its_fields_if_the_token_and_the_consent_both_have_it() {
    let scene = Scene::start().await;
    for api in [Api::Students, Api::Employees] {
        let all: Vec<_> = api.scopes().iter().map(Scope::as_str).collect();
        scene.stack.start_consent(READER, SCHOOL, api.as_str(), &all).await;
    }
    for (scope, fields) in [
        ("student.basic", &BASIC[..]),
        ("student.demographics", &["dateOfBirth", "gender"]),
        ("student.communication", &["email"]),
        ("student.accessibility", &["accessibility", "language"]),
        ("student.deliveryaddress", &["address", "emailPrivate", "emailsParents"]),
        ("employee.basic", &BASIC),
        ("employee.communication", &["email", "mobile", "phone"]),
        ("employee.roles", &["organisationRoles"]),
    ] {
        let path = format!("/v1/{}s/school?orgMasterId={SCHOOL}", scope.split('.').next().unwrap());
        let answer = scene.caller(READER, scope).await.get(&path).await.expect(200);
        assert_eq!(names(&answer[0]), fields, "{scope}");
        assert!(fields.iter().all(|field| answer[0][field] == person()[field]), "{answer}");
    }
}

#[tokio::test]
async fn a_locations_consent_gets_the_location_and_no_more() {
    let scene = Scene::start().await;
    let location = json!({"organisationIds": [{"organisationId": "09QQ00", "organisationIdType": "V_ID"}]});
    let grant = json!({"partner": READER, "school": location, "api": "students-api", "scopes": ["student.basic"], "actor": "a"});
    scene.stack.admin.post("/consents", &grant).await.expect(201);
    let (reader, path) =
        (scene.caller(READER, "student.basic").await, "/v1/students/school?orgId=09QQ00&orgIdType=V_ID");
    assert_eq!(code(&reader.get(&format!("{path}&filterByOrgId=false")).await, 403), 22);
    assert_eq!(scene.reached(), 0);
    for ending in ["", "&filterByOrgId=true"] {
        reader.get(&format!("{path}{ending}")).await.expect(200);
        let reached = scene.upstream.requests().pop().unwrap();
        assert_eq!(reached.uri().to_string(), format!("{path}&filterByOrgId=true"));
        assert_eq!(reached.headers()["eduv-school"], "V_ID:09QQ00");
    }
}

#[tokio::test]
async fn only_a_private_customers_entitlement_needs_no_school() {
    let scene = Scene::start().await;
    let portal = scene.caller(SENDER, "entitlement.portal").await;
    let put =
        async |entitlement: Value| portal.put("/v1/entitlements", &json!({"entitlement": entitlement})).await;
    assert_eq!(code(&put(json!({"entitlementType": "school-student"})).await, 400), 11);
    assert_eq!(
        code(&put(with(entitlement(SCHOOL), json!({"entitlementType": "customer-student"}))).await, 403),
        22
    );
    assert_eq!(scene.reached(), 0);
    put(json!({"entitlementType": "customer-student", "entitlementSpecification": {"student": {}}}))
        .await
        .expect(200);
}
