//! Partners under roots of their own, and partners that ask for a client certificate.

use std::sync::Arc;

use eduv_consent::local::listen;
use eduv_consent_shared::auth::Algorithm;
use eduv_consent_tests::samples::{self, SCHOOL, with};
use eduv_consent_tests::{Mock, Stack, eventually, json_response};
use rcgen::{CertificateParams, KeyPair};
use rustls::server::WebPkiClientVerifier;
use serde_json::json;
use tokio::task::JoinSet;

use super::authority::Authority;
use super::command::{put_file, run};
use super::doctor::{Report, answering, register_api};
use super::fixtures::{PARTNER, Signer, ask, assertion};

/// The URL of `server` behind TLS, with a certificate of `own`. With `clients`, it demands one of theirs.
async fn behind_tls(
    server: &Mock,
    own: &Authority,
    clients: Option<&Authority>,
    tasks: &mut JoinSet<()>,
) -> String {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let verifier = clients.map_or_else(WebPkiClientVerifier::no_client_auth, |clients| {
        let mut roots = rustls::RootCertStore::empty();
        roots.add(clients.root.der().clone()).unwrap();
        WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone()).build().unwrap()
    });
    let key = KeyPair::generate().unwrap();
    let leaf =
        CertificateParams::new(["127.0.0.1".to_owned()]).unwrap().signed_by(&key, &own.issuing).unwrap();
    let config = rustls::ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(verifier)
        .with_single_cert(
            vec![leaf.der().clone(), own.issuing.der().clone()],
            key.serialize_der().try_into().unwrap(),
        );
    let acceptor = tokio_rustls::TlsAcceptor::from(Arc::new(config.unwrap()));
    let ((listener, url), address) = (listen::bind(0).await.unwrap(), server.url.replace("http://", ""));
    tasks.spawn(async move {
        let mut connections = JoinSet::new();
        while let Ok((outer, _)) = listener.accept().await {
            let (address, accepting) = (address.clone(), acceptor.accept(outer).into_fallible());
            connections.spawn(async move {
                match accepting.await {
                    Ok(mut outer) => {
                        let mut inner = tokio::net::TcpStream::connect(address).await?;
                        tokio::io::copy_bidirectional(&mut outer, &mut inner).await.map(drop)
                    }
                    // Closing with the request unread would reset the connection before the alert is read.
                    Err((_, mut outer)) => {
                        tokio::io::copy(&mut outer, &mut tokio::io::sink()).await.map(drop)
                    }
                }
            });
        }
    });
    url.replace("http", "https")
}

#[tokio::test]
async fn several_roots_can_be_trusted_and_doctor_names_the_setting() {
    let (stack, signer, mut tasks) = (Stack::start().await, Signer::new("one"), JoinSet::new());
    let set = json!({"keys": [signer.jwk()]});
    let keys = Mock::start(move |_| std::future::ready(Some(json_response(200, &set)))).await;
    let (old, new, api) = (Authority::new(), Authority::new(), answering(200, json!([])).await);
    let keys_url = behind_tls(&keys, &old, None, &mut tasks).await;
    stack.register(PARTNER, &with(samples::partner(), json!({"jwksUri": keys_url}))).await;
    register_api(&stack, "moved", &behind_tls(&api, &new, None, &mut tasks).await, json!({})).await;
    let signed = signer.sign(&assertion(&stack, json!({})));
    ask(&stack, &signed).await.expect(503);
    let report = Report::of(&stack).await;
    report.has(Some(PARTNER), "its keys", "failed", "ExtraCaCertificates");
    report.has(Some("moved"), "token", "failed", "keys extra-ca");

    put_file(&stack, "old.cer", old.root.der());
    put_file(&stack, "new.pem", new.root.pem());
    run(&stack, "keys extra-ca old.cer new.pem").await.text();
    ask(&stack, &signed).await.expect(200);
    Report::of(&stack).await.has(Some("moved"), "read", "ok", "answered 200");
}

#[tokio::test]
async fn the_courier_shows_a_client_certificate_to_the_partner_that_names_it_and_to_no_other() {
    let (stack, authority, mut tasks) = (Stack::start().await, Authority::new(), JoinSet::new());
    let (api, holder) = (answering(200, json!([])).await, authority.certify(Algorithm::Rs256, |_| ()));
    let url = behind_tls(&api, &authority, Some(&authority), &mut tasks).await;
    put_file(&stack, "secrets/extra-ca", authority.root.pem());
    put_file(&stack, "key.pem", &holder.key_pem);
    put_file(&stack, "chain.pem", &holder.chain_pem);
    put_file(&stack, "other.pem", authority.certify(Algorithm::Es256, |_| ()).chain_pem);
    run(&stack, "keys tls-certificate pki key.pem").await.fails_with("there is no certificate");
    run(&stack, "keys tls-certificate pki key.pem --chain other.pem")
        .await
        .fails_with("belongs to its first");
    run(&stack, "keys tls-certificate pki key.pem --chain chain.pem").await.text();
    register_api(&stack, PARTNER, &url, json!({"tlsCertificateName": "pki"})).await;
    register_api(&stack, "without", &url, json!({})).await;
    register_api(&stack, "mistyped", &url, json!({"tlsCertificateName": "pik"})).await;
    register_api(&stack, "mixed-up", &api.url, json!({"clientSecretName": "pki"})).await;

    for (partner, state) in [(PARTNER, "delivered"), ("without", "pending")] {
        stack.start_consent(partner, SCHOOL, "students-api", &["student.basic"]).await;
        let path = format!("/deliveries?partner={partner}");
        let tried = eventually("it has been tried", async || {
            stack
                .list(&path)
                .await
                .into_iter()
                .find(|it| it["kind"] == "notification" && it["attempts"][0].is_object())
        });
        assert_eq!(tried.await["state"], state);
    }
    let report = Report::of(&stack).await;
    report.has(Some(PARTNER), "TLS", "ok", "valid until");
    report.has(Some(PARTNER), "read", "ok", "answered 200");
    report.has(Some("without"), "token", "failed", "consentApi.tlsCertificateName");
    report.has(Some("mistyped"), "TLS", "failed", "partners/pik: it does not exist");
    report.has(Some("mixed-up"), "token", "failed", "names a private key");
}
