//! What a vendor is told of the slips that are made on the first day.

use eduv_consent_tests::samples::{self, ACTOR, SCHOOL};
use eduv_consent_tests::{Stack, command};
use serde_json::json;

#[tokio::test]
async fn a_mistyped_id_or_partner_is_named() {
    let stack = Stack::start().await;
    for (line, words) in [
        ("consents revoke 123", "'123' for '<ID>': is not the id of a consent"),
        ("consents create --partner nobody --school 104A158 --scope student.basic", r#""nobody""#),
        ("partners get nobody", r#""nobody""#),
        ("partners sync nobody", r#""nobody""#),
    ] {
        let mut cli = command("eduv-consent");
        let output =
            cli.args(line.split(' ')).arg("--data-dir").arg(stack.data_dir()).output().await.unwrap();
        assert!(
            !output.status.success() && String::from_utf8_lossy(&output.stderr).contains(words),
            "{output:?}"
        );
    }
}

#[tokio::test]
async fn a_scope_may_have_the_prefix_of_tokens_wherever_the_vendor_gives_one() {
    let stack = Stack::start().await;
    let (api, scopes) = ("students-api", ["eduv.student.basic", "eduv.student.communication"]);
    let services = json!([{"api": api, "ourRole": "provider", "scopes": scopes}]);
    stack.register("rekenrijk", &json!({"name": "Rekenrijk", "services": services})).await;
    let consent = stack.start_consent("rekenrijk", SCHOOL, api, &scopes).await;
    let accept = format!("/consents/{}/accept", consent["id"].as_str().unwrap());
    stack.admin.post(&accept, &json!({"actor": ACTOR, "scopes": ""})).await.expect(400);
    let narrowed =
        stack.admin.post(&accept, &json!({"actor": ACTOR, "scopes": [scopes[0]]})).await.expect(200);
    assert_eq!(narrowed["scopes"], json!(["student.basic"]));
    let row =
        json!({"partner": "rekenrijk", "school": samples::school("200B300"), "api": api, "scopes": scopes});
    let import = json!({"actor": ACTOR, "source": "test", "rows": [row]});
    stack.admin.post("/imports/consents", &import).await.expect(200);
    assert!(stack.allowed("rekenrijk", "200B300", scopes[1]).await);
}
