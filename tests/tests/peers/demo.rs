//! The `demo` command.

use eduv_consent_tests::command;

#[tokio::test]
async fn the_demo_shows_both_sides_after_each_step() {
    let output = command("eduv-consent").arg("demo").output().await.unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{printed}{}", String::from_utf8_lossy(&output.stderr));

    let sides = printed.lines().filter(|line| line.contains("check: "));
    let states: Vec<_> = sides.map(|line| line.split_whitespace().nth(1).unwrap()).collect();
    assert_eq!(
        states,
        ["pending", "pending", "active", "active", "revoked", "revoked"].repeat(2),
        "{printed}"
    );
    let got: Vec<_> =
        printed.lines().filter_map(|line| line.split_once("the caller got ")).map(|it| it.1).collect();
    let refusal = r#"{"status":22,"statusMessage":"consent required"}"#;
    assert_eq!(got, [r#"[{"givenName":"Noor","familyName":"Berg"}]"#, refusal]);
}
