//! The demo's partners, schools and consents. The suppliers, the board and all schools but the first are made up.

use std::path::Path;

use anyhow::Context;
use eduv_consent_shared::domain::{Actor, MessageKind};
use eduv_consent_shared::register::{Command, Intake, Register};
use eduv_consent_shared::time::{end_of, local, shifted};
use eduv_consent_shared::wire;
use http::Method;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::local::Stack;

/// The school of the standard's own examples.
pub const SCHOOL: &str = "104A158";
/// The walkthrough has this partner's `students-api` to itself.
pub const PARTNER: &str = "rekenrijk";
pub const BOARD: &str = "99001";
/// The board's schools: master id, BRIN, name and town.
const BOARD_SCHOOLS: [(&str, &str, &str, &str); 6] = [
    ("999A001", "99ZA", "De Vlieger", "Voorbeeldstad"),
    ("999A002", "99ZB", "Het Kompas", "Voorbeeldstad"),
    ("999A003", "99ZC", "De Regenboog", "Voorbeeldstad"),
    ("999A004", "99ZD", "'t Startblok", "Proefdorp"),
    ("999A005", "99ZE", "De Wilgenhoek", "Proefdorp"),
    ("999A006", "99ZF", "IJsvogel", "Oefenveen"),
];
pub const ACTOR: &str = "beheerder@school.example";

/// Adds the demo data, unless an earlier start did: what the user has changed since stays as it is.
pub async fn once(stack: &Stack, data_dir: &Path) -> anyhow::Result<()> {
    let marker = data_dir.join("demo-added");
    if !marker.exists() {
        directory(stack).await.context("cannot add the demo data; start with --no-demo")?;
        consents(stack).await.context("cannot add the demo's consents; start with --no-demo")?;
        board(stack).await.context("cannot add the demo's board; start with --no-demo")?;
        std::fs::write(marker, "")?;
    }
    Ok(())
}

async fn directory(stack: &Stack) -> anyhow::Result<()> {
    let institution = |code| json!([{"organisationId": code, "organisationIdType": "OIE_CODE"}]);
    let service = |api, role, scopes: &[&str], purpose| json!({"api": api, "ourRole": role, "scopes": scopes, "purpose": purpose});
    let partner = |id: &str, mut body: Value| {
        body["privacyUrl"] = format!("https://{id}.example/privacy").into();
        body["contact"] = format!("privacy@{id}.example").into();
        (format!("/partners/{id}"), body)
    };
    let board = json!({"id": BOARD, "name": "Stichting Voorbeeldonderwijs"});
    let of_board = BOARD_SCHOOLS.map(|(key, brin, name, town)| {
        let body = json!({"name": name, "town": town, "board": board, "organisationIds": institution(brin)});
        (format!("/schools/{key}"), body)
    });
    let entries = [
        (
            format!("/schools/{SCHOOL}"),
            json!({"name": "De Mariënborn", "organisationIds": institution("09QQ")}),
        ),
        partner(
            PARTNER,
            json!({"name": "Rekenrijk", "component": "Digitaal toetssysteem", "services": [
                service("students-api", "provider", &["student.basic", "student.demographics"], "Toetsen klaarzetten voor elke leerling"),
                {"api": "results-api", "ourRole": "consumer", "scopes": ["result"], "askSchool": true, "purpose": "Cijfers tonen in het leerlingdossier"},
            ]}),
        ),
        partner(
            "taaltuin",
            json!({"name": "Taaltuin", "component": "Gebruiksomgeving digitaal leermateriaal", "services": [
                service("students-api", "provider", &["student.basic", "student.accessibility"], "Leerlingen laten oefenen onder hun eigen naam"),
                service("employees-api", "provider", &["employee.basic", "employee.roles"], "Leerkrachten toegang geven tot hun groep"),
                service("progress-api", "consumer", &["progress"], "De voortgang tonen aan de leerkracht"),
            ]}),
        ),
        partner(
            "boekenbrug",
            json!({"name": "Boekenbrug", "component": "Aanspraakmanager", "bundle": true, "services": [
                service("students-api", "provider", &["student.basic", "student.deliveryaddress"], "Boeken bezorgen bij de juiste leerling"),
                service("association-api", "provider", &["association"], "Bepalen welke boeken een leerling nodig heeft"),
            ]}),
        ),
    ];
    for (path, body) in entries.into_iter().chain(of_board) {
        // Never over something that the user registered under the same name.
        if stack.manage(Method::GET, &path, None).await.is_err() {
            stack.manage(Method::PUT, &path, Some(&body)).await?;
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

/// Each state that a board's screen can show: active, partly so, waiting, ending soon, and none.
async fn board(stack: &Stack) -> anyhow::Result<()> {
    let soon = end_of(local(shifted(stack.env.now(), SignedDuration::from_hours(40 * 24))).date());
    for (number, (key, ..)) in BOARD_SCHOOLS.into_iter().enumerate() {
        let school = json!({"organisationMasterIdentifier": key});
        let grant = async |partner: &str, api: &str, scope: &str, end: Option<Timestamp>| {
            let body = json!({
                "partner": partner, "school": school, "api": api, "scopes": [scope], "expiresAt": end, "actor": ACTOR,
            });
            stack.manage(Method::POST, "/consents", Some(&body)).await
        };
        if number < 5 {
            let end = soon.filter(|_| number >= 3);
            grant("boekenbrug", "students-api", "student.basic", end).await?;
            grant("boekenbrug", "association-api", "association", end).await?;
        }
        if number % 2 == 0 {
            grant("taaltuin", "employees-api", "employee.basic", None).await?;
        } else {
            let request = json!({
                "consumerReferenceId": format!("demo-{key}"), "school": school, "api": "students-api",
                "scopes": ["student.basic", "student.accessibility"], "consumerStatus": "accepted",
            });
            from_partner(stack, "taaltuin", MessageKind::Request, &request).await?;
        }
    }
    Ok(())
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
