//! The screen's words for each scope, held against the data APIs' own descriptions.

use std::collections::BTreeSet;
use std::path::PathBuf;

use eduv_consent_shared::domain::{Api, Scope};
use eduv_consent_shared::screen::{Language, described_fields};
use serde_json::Value;

/// What each API answers or is sent under a consent.
const SCHEMAS: [(Api, &[&str]); 9] = [
    (Api::Students, &["Student"]),
    (Api::Employees, &["Employee"]),
    (Api::Education, &["Organisation", "StudyOffering", "SubjectOffering"]),
    (Api::Association, &["SchoolPeriod", "Enrollment", "Assignment", "Group"]),
    (Api::Delivery, &["DeliveryOrder"]),
    (Api::Entitlement, &["Entitlement", "EntitlementProduct"]),
    (Api::Usage, &["EntitlementUsage", "DeliveryOrderUsage", "SchoolUserUsage"]),
    (Api::Progress, &["SimpleProgress"]),
    (Api::Results, &["AssessmentScoresAndResults", "StudentScoresAndResults"]),
];

#[test]
fn every_field_of_every_data_api_is_put_into_words() {
    let default = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/spec/consent-api.yaml");
    let consent_api = PathBuf::from(std::env::var("EDUV_SPEC").unwrap_or(default.to_owned()));
    for (api, names) in SCHEMAS {
        let Ok(text) = std::fs::read_to_string(consent_api.with_file_name(format!("{api}.yaml"))) else {
            eprintln!("skipped: {api}.yaml is not beside EDUV_SPEC");
            continue;
        };
        let file: serde_yaml_ng::Value = serde_yaml_ng::from_str(&text).unwrap();
        let schemas: Value = serde_json::to_value(&file["components"]["schemas"]).unwrap();
        let fields =
            names.iter().flat_map(|name| schemas[name]["properties"].as_object().expect(name).keys());
        let described: BTreeSet<&str> = api.scopes().iter().flat_map(described_fields).collect();
        let untold: Vec<_> = fields.filter(|field| !described.contains(field.as_str())).collect();
        assert!(untold.is_empty(), "{api}: {untold:?}");

        // The description of a person names, under a heading for each scope, the fields that it adds.
        let description = schemas[names[0]]["description"].as_str().unwrap_or_default();
        for section in description.split("### ").skip(1) {
            let Ok(scope) = section.lines().next().unwrap().trim().parse::<Scope>() else { continue };
            let named = section.split('`').skip(1).step_by(2).map(|name| name.replace("e-mail", "email"));
            for name in named.filter(|name| described.contains(name.as_str())) {
                assert!(described_fields(scope).any(|it| it == name), "{scope} releases {name}");
            }
        }
    }
}

#[test]
fn the_short_words_name_what_a_school_would_not_expect() {
    for (scope, dutch, english) in [
        (Scope::StudentDeliveryAddress, "privé-e-mailadres", "private email"),
        (Scope::StudentDeliveryAddress, "ouders", "parents"),
        (Scope::StudentAccessibility, "extra tijd", "extra time"),
        (Scope::EmployeeCommunication, "mobiel", "mobile"),
        (Scope::DeliveryDashboard, "voor wie", "for whom"),
        (Scope::UsageDashboard, "hoe vaak", "how often"),
    ] {
        assert!(Language::Dutch.scope(scope).contains(dutch), "{scope}");
        assert!(Language::English.scope(scope).contains(english), "{scope}");
    }
}
