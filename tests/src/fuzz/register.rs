//! What a [`Site`] holds, in a form that an oracle can consult without asking the product.

use std::collections::BTreeSet;

use eduv_consent_shared::domain::{Api, Scope};
use serde_json::{Value, json};

use super::site::Site;
use crate::samples::{self, ACTOR};

/// The partner that fetches our data, and the one that sends us its own.
pub const READER: &str = "rekenrijk";
pub const SENDER: &str = "schooldossier";
/// Two locations of one institution, and a school of which all consents have ended.
pub const SCHOOLS: [&str; 3] = ["104A158", "200B300", "300C400"];
pub const INSTITUTION: &str = "09QQ";
pub const BOARD: &str = "41234";

/// A partner, a school, a state and scopes. The consent at place 3 has the ids `p3` and `c3`.
pub const CONSENTS: [(&str, &str, &str, &[&str]); 13] = [
    (READER, SCHOOLS[0], "active", &["student.basic", "student.demographics"]),
    (READER, SCHOOLS[0], "active", &["education"]),
    (READER, SCHOOLS[0], "active", &["association"]),
    (READER, SCHOOLS[0], "active", &["delivery.portal"]),
    (READER, SCHOOLS[0], "active", &["entitlement.portal"]),
    (READER, SCHOOLS[0], "active", &["usage.dashboard"]),
    (READER, SCHOOLS[1], "active", &["employee.basic", "employee.roles"]),
    (READER, SCHOOLS[1], "pending", &["student.basic", "student.communication"]),
    (READER, SCHOOLS[2], "revoked", &["student.basic"]),
    (SENDER, SCHOOLS[0], "active", &["student.basic", "student.communication"]),
    (SENDER, SCHOOLS[0], "active", &["entitlement.portal"]),
    (SENDER, SCHOOLS[0], "active", &["result"]),
    (SENDER, SCHOOLS[1], "active", &["progress"]),
];

/// Each a partner, a school and a scope.
pub type Allowed = BTreeSet<[String; 3]>;

pub fn api_of(scope: &str) -> &'static str {
    scope.parse::<Scope>().unwrap().api().as_str()
}

pub fn allowed_at_first() -> Allowed {
    let active = CONSENTS.iter().filter(|it| it.2 == "active");
    let each =
        active.flat_map(|(partner, school, _, scopes)| scopes.iter().map(|it| [*partner, *school, *it]));
    each.map(|it| it.map(str::to_owned)).collect()
}

pub fn scopes_allowed(partner: &str, school: &str) -> Vec<&'static str> {
    let active = CONSENTS.iter().filter(|it| (it.0, it.1, it.2) == (partner, school, "active"));
    active.flat_map(|it| it.3.iter().copied()).collect()
}

/// The schools that have an identifier with this value.
pub fn schools_with(identifier: &str) -> &'static [&'static str] {
    match identifier.trim().to_uppercase().as_str() {
        "104A158" | "09QQ00" | "1001" => &SCHOOLS[..1],
        "200B300" | "09QQ01" | "1002" => &SCHOOLS[1..2],
        INSTITUTION => &SCHOOLS[..2],
        "300C400" => &SCHOOLS[2..],
        _ => &[],
    }
}

pub fn key_set_url(partner: &str) -> String {
    format!("https://{partner}.example/keys")
}

pub fn identifier(kind: &str, value: &str) -> Value {
    json!({"organisationIdType": kind, "organisationId": value})
}

/// The consent at this place, as a partner lists it when both sides have accepted.
pub fn status(place: usize) -> Value {
    let (_, school, _, scopes) = CONSENTS[place];
    json!({
        "providerReferenceId": format!("p{place}"), "consumerReferenceId": format!("c{place}"),
        "school": samples::school(school), "api": api_of(scopes[0]), "scopes": scopes,
        "providerStatus": "accepted", "consumerStatus": "accepted",
    })
}

impl Site {
    pub(super) async fn fill(&self) {
        for (partner, role) in [(READER, "provider"), (SENDER, "consumer")] {
            let service = |api: &Api| json!({"api": api, "ourRole": role, "scopes": api.scopes()});
            let services: Vec<_> = Api::ALL.iter().map(service).collect();
            let body = json!({"name": partner, "services": services, "jwksUri": key_set_url(partner)});
            self.manage("PUT", &format!("/partners/{partner}"), &body).await;
        }
        for (at, school) in SCHOOLS.iter().enumerate() {
            let own =
                [identifier("V_ID", &format!("09QQ0{at}")), identifier("BP_ID", &format!("100{}", at + 1))];
            let location = json!({"name": format!("De Linde {at}"), "organisationIds": own,
                "sharedIds": [identifier("OIE_CODE", INSTITUTION)], "board": {"id": BOARD}});
            let body = if at < 2 { location } else { json!({"name": "Het Baken"}) };
            self.manage("PUT", &format!("/schools/{school}"), &body).await;
        }
        let row = |(place, (partner, _, state, _))| {
            let changes =
                json!({"partner": partner, "state": state, "providerStatus": null, "consumerStatus": null});
            let mut row = samples::with(status(place), changes);
            if state == "pending" {
                row["providerReferenceId"].take();
            }
            row
        };
        let rows: Vec<_> = CONSENTS.into_iter().enumerate().map(row).collect();
        let import = json!({"actor": ACTOR, "source": "start", "rows": rows});
        let report = self.manage("POST", "/imports/consents", &import).await;
        assert_eq!(self.allowed().await, allowed_at_first(), "{report}");
    }

    pub async fn consents(&self) -> Vec<Value> {
        self.get("/consents?limit=500").await["items"].as_array().unwrap().clone()
    }

    /// What the active consents allow now.
    pub async fn allowed(&self) -> Allowed {
        if !self.table().has_changed() {
            return allowed_at_first();
        }
        let mut allowed = Allowed::new();
        for consent in self.consents().await.iter().filter(|it| it["active"] == true) {
            let each = |scope| [&consent["partner"], &consent["schoolKey"], scope];
            let scopes = consent["scopes"].as_array().unwrap().iter();
            allowed.extend(scopes.map(|scope| each(scope).map(|it| it.as_str().unwrap().to_owned())));
        }
        allowed
    }
}
