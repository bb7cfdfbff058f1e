//! The commands that `serve` prints. Each stands alone, and a round can be pasted any number of times.

use eduv_consent_shared::auth;
use eduv_consent_shared::domain::{MessageKind, Operation};
use http::Method;
use jiff::SignedDuration;
use serde_json::json;

use super::Args;
use super::seed::{ACTOR, BOARD, PARTNER, SCHOOL};
use crate::local::Stack;

/// Long enough that the printed token outlasts any run of the stack.
const TOKEN_LIFETIME: SignedDuration = SignedDuration::from_hours(30 * 24);

pub async fn text(stack: &Stack, args: &Args) -> anyhow::Result<String> {
    let url = &stack.file.url;
    let curl = r"curl -sS -w ' %{http_code}\n'";
    let admin = format!("-H 'Authorization: Bearer {}'", stack.file.admin_key);
    let send = |body: &str| format!("-H 'Content-Type: application/json' -d '{body}'");
    let check = format!(
        "{curl} '{url}/admin/v1/check?partner={PARTNER}&orgMasterId={SCHOOL}&scope=student.basic' {admin}"
    );
    // The pause is for the queue behind the 202.
    let decide = |decision, state| {
        let list = format!(
            "{url}/admin/v1/consents?partner={PARTNER}&school={SCHOOL}&api=students-api&state={state}"
        );
        let newest = format!(
            r#"$(sleep 1; curl -sS '{list}' {admin} | grep -o '"id":"[^"]*' | tail -n 1 | cut -c 7-)"#
        );
        let actor = send(&json!({"actor": ACTOR}).to_string());
        format!("{curl} -X POST {url}/admin/v1/consents/{newest}/{decision} {admin} {actor}")
    };
    let about = format!(
        r#""school":{{"organisationMasterIdentifier":"{SCHOOL}"}},"api":"students-api","scopes":["student.basic"]"#
    );

    let mut steps = Vec::new();
    if args.issuer.is_none() && args.profiles.offer(Operation::Put(MessageKind::Request)) {
        let token = auth::issue_access_token_for(&stack.env, &PARTNER.parse()?, TOKEN_LIFETIME).await?;
        let body = send(&format!(
            r#"{{"consumerReferenceId":"demo-'$(date +%s)'",{about},"consumerStatus":"accepted"}}"#
        ));
        let request =
            format!("{curl} -X PUT {url}/consent/requests -H 'Authorization: Bearer {token}' {body}");
        steps.extend([
            ("The partner requests consent", request),
            ("The school accepts", decide("accept", "pending")),
        ]);
    } else {
        let body = send(&format!(r#"{{"partner":"{PARTNER}",{about},"actor":"{ACTOR}"}}"#));
        steps.push((
            "The school grants consent",
            format!("{curl} -X POST {url}/admin/v1/consents {admin} {body}"),
        ));
    }
    steps.extend([
        ("The check says yes", check.clone()),
        ("The school revokes", decide("revoke", "active")),
        ("The check says no", check),
    ]);

    let steps: String = steps.iter().map(|(title, command)| format!("\n# {title}\n{command}\n")).collect();
    let session = json!({"school": {"organisationMasterIdentifier": SCHOOL}, "actor": ACTOR});
    let link = stack.manage(Method::POST, "/console-sessions", Some(&session)).await?;
    let link = link["url"].as_str().unwrap_or_default();
    // The user may have emptied the demo's board, or have begun with a demo that had none.
    let session = json!({"board": BOARD, "actor": ACTOR});
    let of_board = stack.manage(Method::POST, "/console-sessions", Some(&session)).await.ok();
    let of_board = of_board.as_ref().and_then(|link| link["url"].as_str());
    let of_board = of_board
        .map(|link| format!("\nThe same for all schools of board {BOARD}:\n{link}\n"))
        .unwrap_or_default();
    Ok(format!(
        "\nPaste these in another terminal, as often as you like:\n{steps}\n\
         The consent screen of school {SCHOOL} (the link works once; `eduv-consent console` gives another):\n{link}\n{of_board}"
    ))
}
