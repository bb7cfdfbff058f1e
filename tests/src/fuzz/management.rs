//! A call to the management API. A refusal changes nothing, what is stored can be read again, and nothing is
//! allowed that the body does not say.

use bytes::Bytes;
use eduv_consent::target::encode;
use http::Request;
use serde_json::{Value, json};

use super::json::Json;
use super::register::{BOARD, READER, SCHOOLS, SENDER, allowed_at_first, identifier, status};
use super::site::Site;
use super::text::percent_decoded;
use crate::samples::{self, ACTOR, school, with};

pub fn seeds(consents: &[Value]) -> Vec<String> {
    let of = |place: usize, verb: &str| {
        let consent = consents.iter().find(|it| it["consumerReferenceId"] == format!("c{place}")).unwrap();
        format!("POST /consents/{}/{verb}", consent["id"].as_str().unwrap())
    };
    let api = json!({"baseUrl": "https://new.example/v0", "tokenUrl": "https://new.example/token?scope=a",
        "clientId": "us", "assertionAudience": "https://new.example", "tlsCertificateName": "new/tls"});
    let partner = json!({"consentApi": api, "oin": "00000003123456780000", "bundle": true, "contact": "a@new.example",
        "privacyUrl": "https://new.example/privacy", "jwksUri": "https://new.example/keys",
        "consentFreeScopes": ["catalogue"]});
    let service = json!({"api": "students-api", "ourRole": "provider", "scopes": ["student.basic"],
        "requiredScopes": ["student.basic"], "purpose": "Rekenen"});
    let listed = json!({"name": "De Es", "town": "Ede", "board": {"id": BOARD, "name": "Stichting"},
        "organisationIds": [identifier("V_ID", "09QQ02")], "sharedIds": [identifier("OIE_CODE", "09QQ")],
        "masterIds": ["400D501"]});
    let start = json!({"partner": READER, "school": school(SCHOOLS[2]), "api": "employees-api",
        "scopes": ["employee.basic"], "expiresAt": "2030-07-31"});
    let ended = with(status(0), json!({"partner": READER, "state": "revoked", "providerStatus": "revoked"}));
    let rows =
        [with(start.clone(), json!({"state": "active", "grantedAt": 2025, "ourRole": "provider"})), ended];
    let question = json!({"method": "POST", "path": "/v1/students", "body": {"school": school(SCHOOLS[0])},
        "authorization": "Bearer a.b.c", "schools": [SCHOOLS[0], school(SCHOOLS[1])]});
    let calls = [
        ("PUT /partners/new".to_owned(), with(samples::partner(), partner)),
        (format!("PUT /partners/{READER}"), json!({"name": "R", "services": [service]})),
        (format!("POST /partners/{SENDER}/part"), json!({"reason": "einde"})),
        ("PUT /schools/400D500".to_owned(), listed.clone()),
        (format!("POST /schools/{}/join", SCHOOLS[2]), json!({"identifiers": ["BP_ID:7"], "name": "Samen"})),
        (format!("POST /schools/{}/close?dryRun=true", SCHOOLS[1]), json!({"reason": "gesloten"})),
        ("POST /consents".to_owned(), start),
        (of(7, "accept"), json!({"scopes": ["student.basic"], "expiresAt": "2030-07-31T22:00:00Z"})),
        (of(7, "decline"), json!({"reason": "nee"})),
        (of(0, "revoke"), json!({})),
        (of(0, "renew"), json!({"expiresAt": null})),
        ("POST /console-sessions".to_owned(), json!({"schools": [school(SCHOOLS[0])], "language": "en"})),
        (
            "POST /console-sessions".to_owned(),
            json!({"board": BOARD, "returnUrl": "https://vendor.example/"}),
        ),
        (
            "PUT /webhooks/app".to_owned(),
            json!({"url": "https://app.example/in", "types": ["consent.revoked"]}),
        ),
        ("POST /imports/schools".to_owned(), json!({"rows": [with(listed, json!({"key": "400D500"}))]})),
        ("POST /imports/consents".to_owned(), json!({"source": "s", "dryRun": false, "rows": rows})),
        ("POST /authorize".to_owned(), question),
    ];
    let write = |(call, body): (String, Value)| {
        format!("{}\n\n{}", call.replace(" /", " /admin/v1/"), with(body, json!({"actor": ACTOR})))
    };
    let encoded = format!("POST /%61dmin/v1/schools/{}/close\n\n{}", SCHOOLS[1], json!({"actor": ACTOR}));
    calls.into_iter().map(write).chain([encoded]).collect()
}

pub async fn call(site: &Site, request: &Request<Bytes>) -> bool {
    let Some(answer) = site.call(request).await else { return false };
    if !answer.status().is_success() {
        assert!(!site.table().has_changed(), "a refused call wrote: {answer:?}");
        return false;
    }
    let answer: Value = serde_json::from_slice(answer.body()).unwrap_or_default();
    let path = percent_decoded(request.uri().path());
    let path: Vec<_> = path.trim_end_matches('/').split('/').skip(3).collect();
    let body = Json::read(request.body());
    if let ["consents", _, "revoke" | "decline"] = path[..] {
        assert_eq!(answer["active"], false);
    }
    if !site.table().has_changed() {
        return true;
    }
    let (before, after) = (allowed_at_first(), site.allowed().await);
    for [partner, _, scope] in after.difference(&before) {
        let Some(body) = &body else { break };
        let lists =
            |it: &Json| it.texts("scopes").iter().any(|word| word.trim_start_matches("eduv.") == scope);
        let grants = |it: &Json| {
            let states = ["state", "providerStatus", "consumerStatus"].map(|name| it.texts(name)).concat();
            let is_no = states.iter().any(|word| ["revoked", "declined"].contains(word));
            it.texts("partner") == [partner] && lists(it) && !(is_no && path[0] == "imports")
        };
        let is_said = match path[..] {
            ["consents"] => grants(body),
            ["consents", _, "accept"] => {
                lists(body) || body.all("scopes").all(|it| *it == Json::Literal("null"))
            }
            ["imports", "consents"] => body.all("rows").flat_map(Json::items).any(grants),
            // A correction of the directory moves a consent to another key.
            ["schools", ..] | ["imports", "schools"] => {
                before.iter().any(|it| it[0] == *partner && it[2] == *scope)
            }
            _ => false,
        };
        assert!(is_said, "{partner} got {scope}");
    }
    match (request.method().as_str(), &path[..]) {
        ("PUT", ["partners", ..]) => {
            let path = format!("/partners/-?id={}", encode(answer["clientId"].as_str().unwrap()));
            assert_eq!(site.get(&path).await, answer);
            assert_eq!(site.manage("PUT", &path, &answer).await, answer);
        }
        (_, [list @ ("schools" | "webhooks"), ..] | ["imports", list @ "schools"]) => {
            assert!(site.get(&format!("/{list}")).await["items"].is_array());
        }
        _ => {}
    }
    true
}
