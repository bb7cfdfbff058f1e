//! Properties of "it decides on what the upstream will read".
//!
//! Only one school consents. Requests are put together from parts that parsers are known to disagree on, and
//! whenever the decision is yes, no upstream, however it parses, may find another school or operation in them.

use std::collections::BTreeMap;

use eduv_consent_check::data_api::decision::{Finding, Plan};
use eduv_consent_check::data_api::operations::{OPERATIONS, Operation, SchoolAt};
use eduv_consent_check::data_api::refusal::Reason;
use eduv_consent_check::data_api::target::Target;
use eduv_consent_check::data_api::{naming, strict};
use eduv_consent_shared::auth::TokenScopes;
use eduv_consent_shared::domain::{Api, Partner};
use fastrand::Rng;
use serde_json::{Value, json};

const CASES: usize = 20_000;
const OURS: &str = "104A158";
const OTHER: &str = "200B300";

fn is_allowed(method: &str, target: &str, body: Option<&Value>) -> bool {
    let Ok(target) = Target::read(method, target) else { return false };
    let token = TokenScopes { consent_free: Default::default(), ..TokenScopes::all() };
    let Ok(plan) = Plan::new(&target, &token, Ok(body), None) else { return false };
    let service = |api: &Api| json!({"api": api, "ourRole": target.operation.our_role, "scopes": api.scopes(), "mode": "pull", "askSchool": false});
    let services: Vec<_> = target.operation.access.apis.iter().map(service).collect();
    let partner: Partner =
        serde_json::from_value(json!({"clientId": "p", "name": "P", "services": services, "bundle": false}))
            .unwrap();
    let findings = plan.inquiries().into_iter().map(|(identifiers, api)| {
        // Any type of identifier with our value is ours.
        let is_ours = identifiers[0].value() == OURS;
        let schools = if is_ours { vec![OURS.parse().unwrap()] } else { identifiers.clone() };
        let allowed = if is_ours {
            Ok((api.scopes(), vec![uuid::Uuid::nil().into()]))
        } else {
            Err(Reason::NoActiveConsent)
        };
        ((identifiers, api), Finding { schools, allowed })
    });
    let findings: BTreeMap<_, _> = findings.collect();
    plan.decide(Some(&partner), &findings).is_ok()
}

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// Mostly the first.
fn mostly<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    if rng.usize(..4) > 0 { choices[0] } else { pick(rng, choices) }
}

fn decode(text: &str) -> String {
    let pair = format!("a={}", text.replace('&', "%26"));
    url::form_urlencoded::parse(pair.as_bytes()).next().unwrap().1.into_owned()
}

fn loosely(name: &str) -> String {
    name.split(['[', '\0']).next().unwrap().to_uppercase().replace(['_', '.', ' ', '-'], "")
}

#[test]
fn no_parser_finds_another_school_in_an_allowed_query() {
    let (mut rng, mut allowed) = (Rng::with_seed(1), 0);
    let names = [
        "orgMasterId",
        "orgId",
        "schoolPeriodId",
        "ORGMASTERID",
        "orgmasterid",
        "org%4DasterId",
        "orgMasterId[]",
        "orgMasterId%5B0%5D",
        "org_master_id",
        "+orgMasterId",
        "orgMasterId%00",
        "orgMa%C5%BFterId",
        "org%C4%B1d",
        "%uFF4FrgId",
    ];
    let values = [
        OURS,
        OTHER,
        "",
        "104A158,200B300",
        "104A158%00200B300",
        "200B300%20",
        "104A158#200B300",
        "%3200B300",
    ];
    let padding = "&".repeat(1000);
    for _ in 0..CASES {
        let mut query = mostly(&mut rng, &["orgIdType=BP_ID", "a=1", ""]).to_owned();
        for _ in 0..rng.usize(1..4) {
            let parts = [
                mostly(&mut rng, &["&", ";", "&&", "?", "&amp;", &padding]),
                pick(&mut rng, &names),
                "=",
                mostly(&mut rng, &values),
            ];
            query.extend(parts);
        }
        if !is_allowed("GET", &format!("/v1/students/school?{query}"), None) {
            continue;
        }
        allowed += 1;
        // Node and PHP read no further.
        assert!(query.split('&').skip(1000).all(str::is_empty), "{query}");
        for separators in [&['&'][..], &['&', ';']] {
            for (name, value) in query.split(separators).filter_map(|pair| pair.split_once('=')) {
                let is_school = ["ORGMASTERID", "ORGID"].contains(&loosely(&decode(name)).as_str());
                assert!(!is_school || [OURS, ""].contains(&decode(value).as_str()), "{query}");
            }
        }
    }
    assert!((CASES / 50..CASES / 2).contains(&allowed), "{allowed}");
}

/// Text, since a map cannot hold a key twice. Also says whether some parser finds the other school in it.
fn object(rng: &mut Rng, names: &[&str], value: impl Fn(&mut Rng) -> (String, bool)) -> (String, bool) {
    let members = (0..1 + usize::from(rng.usize(..4) == 0)).map(|_| {
        let (name, (text, has_other)) = (mostly(rng, names), value(rng));
        (format!("\"{name}\":{text}"), has_other && name != "note")
    });
    let (members, has_other): (Vec<_>, Vec<_>) = members.unzip();
    (format!("{{{}}}", members.join(",")), has_other.contains(&true))
}

fn school(rng: &mut Rng) -> (String, bool) {
    let id = |rng: &mut Rng| {
        let text = mostly(
            rng,
            &[
                "\"104A158\"",
                "\"200B300\"",
                "\"\\u003200B300\"",
                "[\"200B300\"]",
                "null",
                "\"104A158\\u0000200B300\"",
            ],
        );
        (text.to_owned(), text.contains("00B300"))
    };
    let masters = [
        "organisationMasterIdentifier",
        "note",
        "OrganisationMasterIdentifier",
        "organi\u{17F}ationMasterIdentifier",
        "organisation_master_identifier",
    ];
    let (master, has_other) = object(rng, &masters, id);
    if rng.bool() {
        return (master, has_other);
    }
    let (entry, also) =
        object(rng, &["organisationId", "note", "organisationID", "organisation\\u0049d"], id);
    let name = mostly(rng, &["organisationIds", "OrganisationIds"]);
    (
        format!(
            "{},\"{name}\":[{{\"organisationIdType\":\"BP_ID\",{}]}}",
            &master[..master.len() - 1],
            &entry[1..]
        ),
        has_other || also,
    )
}

#[test]
fn no_parser_finds_another_school_in_an_allowed_body_and_its_digest_decides_the_same() {
    let (mut rng, mut allowed) = (Rng::with_seed(2), 0);
    let holder = |rng: &mut Rng| {
        object(rng, &["school", "note", "School", "\\u0073chool", "\u{17F}chool", "school\\u0000"], school)
    };
    let with =
        |(text, has_other): (String, bool), member: &str| (format!("{{{member},{}", &text[1..]), has_other);
    let notification = |rng: &mut Rng| with(holder(rng), r#""objectType":"Student""#);
    let entitlement = |rng: &mut Rng| {
        let kind =
            pick(rng, &[r#""entitlementType":"school-student""#, r#""entitlementType":"customer-student""#]);
        with(object(rng, &["entitlementSpecification", "EntitlementSpecification"], holder), kind)
    };
    for _ in 0..CASES {
        let operation = &OPERATIONS[rng.usize(..OPERATIONS.len())];
        let (text, has_other) = match operation.school {
            SchoolAt::Body => holder(&mut rng),
            SchoolAt::Notification => notification(&mut rng),
            SchoolAt::Notifications => {
                let ((one, first), (two, second)) = (notification(&mut rng), notification(&mut rng));
                (format!("[{one},{two}]"), first || second)
            }
            SchoolAt::Entitlement => object(&mut rng, &["entitlement", "Entitlement"], entitlement),
            _ => continue,
        };
        let Ok(body) = strict::parse(text.as_bytes()) else { continue };
        let decide =
            |body: &Value| is_allowed(operation.method, &operation.path.replace("{id}", "1"), Some(body));
        let is_yes = decide(&body);
        assert!(!(is_yes && has_other), "{text}");
        allowed += usize::from(is_yes);
        let named = naming::in_body(operation.school, Some(&body)).ok().flatten();
        assert_eq!(
            named.is_some_and(|named| decide(&naming::digest(operation.school, &named))),
            is_yes,
            "{text}"
        );
    }
    assert!((CASES / 50..CASES / 2).contains(&allowed), "{allowed}");
}

/// The operation that a forgiving router under `/v1` picks, after decoding the path so many times.
fn routed(method: &str, path: &str, decodings: usize) -> Option<&'static Operation> {
    let path =
        (0..decodings).fold(path.to_owned(), |path, _| decode(&path)).replace('\\', "/").to_lowercase();
    let mut segments = Vec::new();
    for segment in
        path.split(['?', '#', '\0']).next()?.split('/').map(|it| it.split(';').next().unwrap().trim())
    {
        match segment {
            "" | "." => {}
            ".." => drop(segments.pop()),
            _ => segments.push(segment.trim_end_matches(".json")),
        }
    }
    let segments = segments.strip_prefix(&["v1"])?;
    let fits = |operation: &&Operation| {
        let words: Vec<_> = operation.path.split('/').skip(1).collect();
        words.len() == segments.len()
            && words.iter().zip(segments).all(|(word, it)| word == it || word.starts_with('{'))
    };
    OPERATIONS.iter().filter(|it| it.method == method).filter(fits).min_by_key(|it| it.path.contains('{'))
}

#[test]
fn no_router_takes_a_known_path_for_another_operation() {
    let (mut rng, mut known) = (Rng::with_seed(3), 0);
    let pieces = [
        "1",
        "..",
        ".",
        "%2e%2e",
        "%252e%252e",
        "..;",
        "",
        "school",
        "School",
        "%73chool",
        "school.json",
        "school%20",
        "school;a",
        "students",
        "Students",
        "usage",
        "entitlements",
        "groups",
        "organisations",
        "..%2Fschool",
        "..\\school",
        "school%3F",
        "school%00",
    ];
    for _ in 0..CASES {
        let operation = &OPERATIONS[rng.usize(..OPERATIONS.len())];
        let mut segments: Vec<_> = operation.path.split('/').skip(1).collect();
        for segment in segments.iter_mut().filter(|it| it.starts_with('{')) {
            *segment = pick(&mut rng, &pieces);
        }
        for _ in 0..rng.usize(..4) {
            segments.insert(rng.usize(..=segments.len()), pick(&mut rng, &pieces));
        }
        let path = format!("/v1/{}", segments.join("/"));
        let Ok(target) = Target::read(operation.method, &path) else { continue };
        known += 1;
        for decodings in 0..3 {
            assert!(
                routed(operation.method, &path, decodings).is_none_or(|it| it == target.operation),
                "{path}"
            );
        }
    }
    assert!((CASES / 50..CASES / 2).contains(&known), "{known}");
}
