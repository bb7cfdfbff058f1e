//! The demo's partners, schools and consents. The suppliers, and all schools but the first, are made up.

use std::path::Path;

use anyhow::Context;
use eduv_consent_shared::domain::{Actor, MessageKind};
use eduv_consent_shared::register::{Command, Intake, Register};
use eduv_consent_shared::wire;
use http::Method;
use serde_json::{Value, json};

use crate::local::Stack;

/// The school of the standard's own examples.
pub const SCHOOL: &str = "104A158";
/// The walkthrough has this partner's `students-api` to itself.
pub const PARTNER: &str = "rekenrijk";
pub const ACTOR: &str = "beheerder@school.example";

/// Adds the demo data, unless an earlier start did: what the user has changed since stays as it is.
pub async fn once(stack: &Stack, data_dir: &Path) -> anyhow::Result<()> {
    let marker = data_dir.join("demo-added");
    if !marker.exists() {
        directory(stack).await.context("cannot add the demo data; start with --no-demo")?;
        consents(stack).await.context("cannot add the demo's consents; start with --no-demo")?;
        std::fs::write(marker, "")?;
    }
    Ok(())
}

async fn directory(stack: &Stack) -> anyhow::Result<()> {
    let institution = |code| json!([{"organisationId": code, "organisationIdType": "OIE_CODE"}]);
    let service = |api, role, scopes: &[&str]| json!({"api": api, "ourRole": role, "scopes": scopes});
    let entries = [
        ("/schools/104A158", json!({"name": "De Mariënborn", "organisationIds": institution("09QQ")})),
        (
            "/schools/999A001",
            json!({"name": "Voorbeeldschool De Vlieger", "organisationIds": institution("99ZA")}),
        ),
        ("/schools/999A002", json!({"name": "Voorbeeldlyceum", "organisationIds": []})),
        (
            "/partners/rekenrijk",
            json!({"name": "Rekenrijk", "component": "Digitaal toetssysteem", "services": [
                service("students-api", "provider", &["student.basic", "student.demographics"]),
                {"api": "results-api", "ourRole": "consumer", "scopes": ["result"], "askSchool": true},
            ]}),
        ),
        (
            "/partners/taaltuin",
            json!({"name": "Taaltuin", "component": "Gebruiksomgeving digitaal leermateriaal", "services": [
                service("students-api", "provider", &["student.basic", "student.accessibility"]),
                service("employees-api", "provider", &["employee.basic", "employee.roles"]),
                service("progress-api", "consumer", &["progress"]),
            ]}),
        ),
        (
            "/partners/boekenbrug",
            json!({"name": "Boekenbrug", "component": "Aanspraakmanager", "bundle": true, "services": [
                service("students-api", "provider", &["student.basic", "student.deliveryaddress"]),
                service("association-api", "provider", &["association"]),
            ]}),
        ),
    ];
    for (path, body) in entries {
        // Never over something that the user registered under the same name.
        if stack.manage(Method::GET, path, None).await.is_err() {
            stack.manage(Method::PUT, path, Some(&body)).await?;
        }
    }
    Ok(())
}

/// A little history, and a request that waits for the school.
async fn consents(stack: &Stack) -> anyhow::Result<()> {
    let school = json!({"organisationMasterIdentifier": SCHOOL});
    let grant = async |partner, api, scopes: &[&str]| {
        let body =
            json!({"partner": partner, "school": school, "api": api, "scopes": scopes, "actor": ACTOR});
        stack.manage(Method::POST, "/consents", Some(&body)).await
    };
    let ended = grant("boekenbrug", "association-api", &["association"]).await?;
    let revoke = format!("/consents/{}/revoke", ended["id"].as_str().unwrap_or_default());
    stack
        .manage(Method::POST, &revoke, Some(&json!({"actor": ACTOR, "reason": "Het contract is afgelopen"})))
        .await?;
    grant("taaltuin", "employees-api", &["employee.basic"]).await?;
    let notification = json!({
        "providerReferenceId": "demo-progress", "school": school, "api": "progress-api",
        "scopes": ["progress"], "providerStatus": "accepted",
    });
    from_partner(stack, "taaltuin", MessageKind::Notification, &notification).await?;
    let request = json!({
        "consumerReferenceId": "demo-students", "school": school, "api": "students-api",
        "scopes": ["student.basic", "student.accessibility"], "consumerStatus": "accepted",
    });
    from_partner(stack, "taaltuin", MessageKind::Request, &request).await
}

/// Not through the endpoints, which the profiles or an outside issuer may close to us.
async fn from_partner(stack: &Stack, partner: &str, kind: MessageKind, body: &Value) -> anyhow::Result<()> {
    let register = Register::new(&stack.env)?;
    let said = wire::read_pushed(kind, body.to_string().as_bytes());
    let judged = Intake::new(&stack.env, register.table().clone())?.hear(&partner.parse()?, &said).await?;
    let admitted =
        judged.admitted.with_context(|| format!("the demo's {kind} is refused: {:?}", judged.refusal))?;
    register.commit("demo", Command::told(admitted, Actor::Partner)).await?;
    Ok(())
}
