//! The token function with trust anchors.

use eduv_consent_shared::auth::Algorithm;
use eduv_consent_tests::samples::with;
use eduv_consent_tests::{Reply, Stack};
use rcgen::{CertificateParams, ExtendedKeyUsagePurpose, KeyUsagePurpose, date_time_ymd};
use serde_json::{Value, json};

use super::authority::{Authority, OIN, serial_number};
use super::fixtures::{PARTNER, Signer, ask, assertion, refusal, register};

async fn start() -> (Stack, Authority) {
    let (stack, authority) = (Stack::start().await, Authority::new());
    let anchors = format!("A note\n{}{}", Authority::new().root.pem(), authority.root.pem());
    std::fs::write(stack.data_dir().join("secrets/trust-anchors"), anchors).unwrap();
    (stack, authority)
}

/// Asks for a token as a partner with [`OIN`], whose key set has `x5c`.
async fn ask_with(stack: &Stack, signer: &Signer, x5c: &Value) -> Reply {
    let _keys =
        register(stack, PARTNER, &[with(signer.jwk(), json!({"x5c": x5c}))], json!({"oin": OIN})).await;
    ask(stack, &signer.sign(&assertion(stack, json!({})))).await
}

async fn refusal_of(change: impl FnOnce(&mut CertificateParams)) -> String {
    let (stack, authority) = start().await;
    let holder = authority.certify(Algorithm::Es256, change);
    refusal(&ask_with(&stack, &holder.signer, &holder.x5c).await)
}

#[tokio::test]
async fn a_chain_in_the_key_set_with_the_partners_oin_is_taken() {
    let (stack, authority) = start().await;
    for algorithm in Algorithm::ALL {
        let holder = authority.certify(*algorithm, |_| ());
        ask_with(&stack, &holder.signer, &holder.x5c).await.expect(200);
    }
}

#[tokio::test]
async fn a_chain_in_the_header_is_taken_but_does_not_replace_the_key_set() {
    let (stack, authority) = start().await;
    let [listed, unlisted] = [(); 2].map(|()| authority.certify(Algorithm::Es256, |_| ()));
    let _keys = register(&stack, PARTNER, &[listed.signer.jwk()], json!({"oin": OIN})).await;
    for (holder, status) in [(listed, 200), (unlisted, 401)] {
        let signed =
            holder.signer.key.sign(json!({"x5c": holder.x5c}), &assertion(&stack, json!({}))).unwrap();
        ask(&stack, &signed).await.expect(status);
    }
}

#[tokio::test]
async fn the_header_and_the_key_set_complete_each_other() {
    let (stack, authority) = start().await;
    let holder = authority.certify(Algorithm::Es256, |_| ());
    let (whole, first) = (holder.x5c.clone(), json!([holder.x5c[0]]));
    for (in_header, in_key_set, status) in [
        (&first, &whole, 200),
        (&whole, &first, 200),
        (&json!([]), &whole, 200),
        (&json!(["AAAA"]), &whole, 200),
        (&whole, &json!(["AAAA"]), 200),
        (&first, &first, 401),
    ] {
        let key = with(holder.signer.jwk(), json!({"x5c": in_key_set}));
        let _keys = register(&stack, PARTNER, &[key], json!({"oin": OIN})).await;
        let signed = holder.signer.key.sign(json!({"x5c": in_header}), &assertion(&stack, json!({})));
        ask(&stack, &signed.unwrap()).await.expect(status);
    }
}

#[tokio::test]
async fn a_certificate_that_states_its_key_usage_must_allow_signatures() {
    use KeyUsagePurpose::{ContentCommitment, DigitalSignature, KeyAgreement, KeyEncipherment};

    let (stack, authority) = start().await;
    for (usages, status) in [
        (vec![KeyEncipherment], 401),
        (vec![KeyAgreement, ContentCommitment], 401),
        (vec![DigitalSignature, KeyEncipherment], 200),
    ] {
        let holder = authority.certify(Algorithm::Rs256, |it| it.key_usages = usages);
        let reply = ask_with(&stack, &holder.signer, &holder.x5c).await;
        assert_eq!((reply.status, reply.text().contains("digital signatures")), (status, status == 401));
    }
}

#[tokio::test]
async fn a_missing_partial_or_foreign_chain_is_refused() {
    let (stack, authority) = start().await;
    let [ours, foreign] = [&authority, &Authority::new()].map(|it| it.certify(Algorithm::Es256, |_| ()));
    for (signer, x5c, cause) in [
        (&ours.signer, json!(null), "there is no certificate"),
        (&ours.signer, json!(["AAAA"]), "malformed"),
        (&ours.signer, json!([ours.x5c[0]]), "trust anchor"),
        (&foreign.signer, foreign.x5c.clone(), "trust anchor"),
        (&foreign.signer, ours.x5c.clone(), "for another key"),
    ] {
        let description = refusal(&ask_with(&stack, signer, &x5c).await);
        assert!(description.contains(cause), "{description}");
    }
}

#[tokio::test]
async fn another_organisations_certificate_is_refused() {
    let cause = refusal_of(|it| it.distinguished_name.push(serial_number(), "00000003999999990000")).await;
    assert!(cause.contains("partner's OIN"), "{cause}");
}

#[tokio::test]
async fn an_expired_certificate_is_refused() {
    assert!(refusal_of(|it| it.not_after = date_time_ymd(2020, 1, 1)).await.contains("expired"));
}

#[tokio::test]
async fn a_certificate_for_servers_alone_is_refused() {
    let cause = refusal_of(|it| it.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth]).await;
    assert!(cause.contains("client authentication"), "{cause}");
}

#[tokio::test]
async fn a_partner_needs_an_oin_unless_its_client_id_is_one() {
    let (stack, authority) = start().await;
    let holder = authority.certify(Algorithm::Es256, |_| ());
    for (client, status) in [(PARTNER, 401), (OIN, 200)] {
        let _keys =
            register(&stack, client, &[with(holder.signer.jwk(), json!({"x5c": holder.x5c}))], json!({}))
                .await;
        let signed = holder.signer.sign(&assertion(&stack, json!({"iss": client, "sub": client})));
        ask(&stack, &signed).await.expect(status);
    }
}

#[tokio::test]
async fn unreadable_anchors_let_nobody_in() {
    let (stack, authority) = start().await;
    let holder = authority.certify(Algorithm::Es256, |_| ());
    std::fs::write(stack.data_dir().join("secrets/trust-anchors"), "").unwrap();
    ask_with(&stack, &holder.signer, &holder.x5c).await.expect(503);
}

#[tokio::test]
async fn an_anchor_must_be_in_date_and_an_issuer_must_be_for_signing_certificates() {
    let (stack, authority) = start().await;
    let anchors = stack.data_dir().join("secrets/trust-anchors");
    let mut expired = CertificateParams::default();
    expired.distinguished_name.push(rcgen::DnType::CommonName, "Test Root");
    expired.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    let holder = authority.certify(Algorithm::Es256, |_| ());
    for (year, status) in [(2021, 401), (2121, 200)] {
        expired.not_after = date_time_ymd(year, 1, 1);
        std::fs::write(&anchors, expired.self_signed(authority.root.key()).unwrap().pem()).unwrap();
        ask_with(&stack, &holder.signer, &holder.x5c).await.expect(status);
    }

    let authority = Authority::with(|it| it.key_usages = vec![KeyUsagePurpose::DigitalSignature]);
    std::fs::write(&anchors, authority.root.pem()).unwrap();
    let holder = authority.certify(Algorithm::Es256, |_| ());
    assert!(
        refusal(&ask_with(&stack, &holder.signer, &holder.x5c).await).contains("may not sign certificates")
    );
}
