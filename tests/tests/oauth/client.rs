//! Fetching tokens from partners.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use eduv_consent_shared::auth::{ASSERTION_TYPE, Jwt, KeyRing, PublicKey, Purpose, TokenClient};
use eduv_consent_shared::domain::Partner;
use eduv_consent_shared::env::Clock;
use eduv_consent_shared::lambda::Query;
use eduv_consent_shared::settings;
use eduv_consent_tests::json_response;
use eduv_consent_tests::samples::with;
use futures_util::future::join_all;
use http::{Request, Response};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::fixtures::{NOW, Signer, World, calling, part};

const TOKEN_URL: &str = "https://rekenrijk.example/oauth2/token";
const KEYS: &str = r#"{"seed":"0123456789abcdefghijklmnopqrstuvwxyz"}"#;
const SECRET: &str = "p@ss+word:é";

fn start() -> (Arc<World>, TokenClient, TempDir) {
    let (world, secrets) = (World::new(), TempDir::new().unwrap());
    std::fs::write(secrets.path().join("keys"), KEYS).unwrap();
    std::fs::write(secrets.path().join("partner-one"), format!("{SECRET}\n")).unwrap();
    world.always(200, json!({"access_token": "first", "token_type": "Bearer", "expires_in": 600}));
    let env = world.env([
        (settings::SECRET_DIR, secrets.path().to_str().unwrap()),
        (settings::CLIENT_KEYS_SECRET, "keys"),
        (settings::PARTNER_SECRET_PREFIX, "partner-"),
    ]);
    (world, TokenClient::new(&env).unwrap(), secrets)
}

fn partner(changes: Value) -> Partner {
    calling("https://rekenrijk.example", changes)
}

fn form(request: &Request<Bytes>) -> Value {
    Query::parse(request.body()).0.into_iter().collect()
}

fn sent_assertion(request: &Request<Bytes>) -> String {
    form(request)["client_assertion"].as_str().unwrap().to_owned()
}

#[tokio::test]
async fn the_request_carries_an_assertion_that_our_published_key_verifies() {
    let (world, client, _secrets) = start();
    assert_eq!(client.token(&partner(json!({}))).await.unwrap(), "first");
    let request = &world.requests()[0];
    let assertion = sent_assertion(request);
    assert_eq!(
        form(request),
        json!({"grant_type": "client_credentials", "scope": "eduv.consent", "client_id": "us",
            "client_assertion_type": ASSERTION_TYPE, "client_assertion": assertion})
    );
    let jwt = Jwt::parse(&assertion).unwrap();
    assert_eq!(
        jwt.claims,
        json!({"iss": "us", "sub": "us", "aud": TOKEN_URL, "iat": NOW, "nbf": NOW - 30, "exp": NOW + 120,
            "jti": jwt.text("jti").unwrap()})
    );
    let published = &KeyRing::parse(Purpose::Client, KEYS).unwrap().jwks(world.now())[0];
    assert_eq!(jwt.header["kid"], published["kid"]);
    assert!(PublicKey::from_jwk(published, Purpose::Client).unwrap().verifies(&jwt));
}

#[tokio::test]
async fn the_audience_can_be_set_per_partner() {
    let (world, client, _secrets) = start();
    client.token(&partner(json!({"assertionAudience": "https://issuer.example"}))).await.unwrap();
    assert_eq!(part(&sent_assertion(&world.requests()[0]), 1)["aud"], "https://issuer.example");
}

#[tokio::test]
async fn scope_and_audience_in_the_token_url_move_to_the_form() {
    let (world, client, _secrets) = start();
    let url = format!("{TOKEN_URL}?scope=api://app/.default&p=edu&audience=https%3A%2F%2Fapi");
    client.token(&partner(json!({"tokenUrl": url}))).await.unwrap();
    let request = &world.requests()[0];
    assert_eq!(request.uri().to_string(), format!("{TOKEN_URL}?p=edu"));
    assert_eq!([&form(request)["scope"], &form(request)["audience"]], ["api://app/.default", "https://api"]);
}

#[tokio::test]
async fn calls_at_the_same_time_share_one_request() {
    let ((world, client, _secrets), partner) = (start(), partner(json!({})));
    assert!(join_all([(); 5].map(|()| client.token(&partner))).await.iter().all(Result::is_ok));
    assert_eq!(world.requests().len(), 1);
}

#[tokio::test]
async fn a_token_is_reused_until_shortly_before_it_expires() {
    let jwt = Signer::new("one").sign(&json!({"exp": NOW + 1000}));
    for (answer, reused_for) in [
        (json!({"expires_in": 600}), 540),
        (json!({"expires_in": "600", "token_type": "bearer"}), 540),
        (json!({"expires_in": 20.0}), 15),
        (json!({"expires_in": 1e30}), 3540),
        (json!({"expires_in": null}), 240),
        (json!({"access_token": jwt}), 940),
    ] {
        let ((world, client, _secrets), partner) = (start(), partner(json!({})));
        world.always(200, with(json!({"access_token": "opaque"}), answer.clone()));
        for (seconds, requests) in [(0, 1), (reused_for - 1, 1), (1, 2)] {
            world.wait(seconds);
            client.token(&partner).await.unwrap();
            assert_eq!(world.requests().len(), requests, "{answer}");
        }
    }
}

#[tokio::test]
async fn only_the_token_that_was_refused_is_forgotten() {
    let ((world, client, _secrets), partner) = (start(), partner(json!({})));
    client.token(&partner).await.unwrap();
    world.always(200, json!({"access_token": "second"}));
    for _ in 0..2 {
        client.forget(&partner, "first");
        assert_eq!(client.token(&partner).await.unwrap(), "second");
    }
    let [first, second] = &world.requests()[..] else { panic!("not two requests") };
    assert_ne!(part(&sent_assertion(first), 1)["jti"], part(&sent_assertion(second), 1)["jti"]);
}

#[tokio::test]
async fn a_token_is_not_reused_for_a_changed_address() {
    let (world, client, _secrets) = start();
    client.token(&partner(json!({}))).await.unwrap();
    client.token(&partner(json!({"baseUrl": "https://moved.example"}))).await.unwrap();
    assert_eq!(world.requests().len(), 2);
}

#[tokio::test]
async fn a_client_secret_works_whether_the_server_decodes_it_or_not() {
    for (expected, requests) in [("us:p%40ss%2Bword%3A%C3%A9".to_owned(), 1), (format!("us:{SECRET}"), 2)] {
        let (world, client, _secrets) = start();
        world.answer(move |request| {
            assert_eq!(form(request), json!({"grant_type": "client_credentials", "scope": "eduv.consent"}));
            let right = request.headers()["authorization"] == format!("Basic {}", STANDARD.encode(&expected));
            Ok(json_response(if right { 200 } else { 401 }, &json!({"access_token": "basic"})))
        });
        assert_eq!(client.token(&partner(json!({"clientSecretName": "one"}))).await.unwrap(), "basic");
        assert_eq!(world.requests().len(), requests);
    }
}

#[tokio::test]
async fn a_secret_that_is_absent_or_outside_the_prefix_sends_nothing() {
    let (world, client, _secrets) = start();
    for (name, cause) in [("two", "partner-two does not exist"), ("one/../keys", "clientSecretName must be")]
    {
        let error = client.token(&partner(json!({"clientSecretName": name}))).await.unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert_eq!(world.requests().len(), 0);
}

#[tokio::test]
async fn an_issuer_that_does_not_know_the_scope_is_asked_without_one() {
    let (world, client, _secrets) = start();
    world.answer(|request| {
        Ok(match form(request).get("scope") {
            Some(_) => json_response(400, &json!({"error": "invalid_scope"})),
            None => json_response(200, &json!({"access_token": "default"})),
        })
    });
    assert_eq!(client.token(&partner(json!({}))).await.unwrap(), "default");
}

#[tokio::test]
async fn untidy_answers_are_read() {
    for body in
        ["\u{FEFF}{\"access_token\": \" tidy\\n\"}", "access_token=tidy&token_type=bearer&expires_in=60\n"]
    {
        let (world, client, _secrets) = start();
        world.answer(move |_| Ok(Response::builder().status(201).body(body.into()).unwrap()));
        assert_eq!(client.token(&partner(json!({}))).await.unwrap(), "tidy");
    }
}

#[tokio::test]
async fn a_failure_is_named_without_the_answers_text_and_is_not_remembered() {
    let ((world, client, _secrets), partner) = (start(), partner(json!({})));
    let (answered, no_token) =
        ("the token endpoint answered", "the token endpoint's answer holds no bearer token");
    for (status, body, error) in [
        (
            401,
            json!({"error": "invalid_client", "error_description": SECRET}),
            format!("{answered} 401 invalid_client"),
        ),
        (400, json!({"error": "invalid_target"}), format!("{answered} 400 invalid_target")),
        (400, json!({"Error": "Invalid_Client"}), format!("{answered} 400 invalid_client")),
        (400, json!({"title": "invalid_grant", "detail": SECRET}), format!("{answered} 400 invalid_grant")),
        (200, json!({"error": "access_denied"}), format!("{answered} 200 access_denied")),
        (
            302,
            json!({"error": SECRET, "access_token": "x"}),
            format!("{answered} 302 without an OAuth error"),
        ),
        (200, json!("<html>"), no_token.to_owned()),
        (200, json!({"access_token": "a\r\nb"}), no_token.to_owned()),
        (200, json!({"access_token": "x", "token_type": "DPoP"}), no_token.to_owned()),
    ] {
        world.always(status, body);
        assert_eq!(client.token(&partner).await.unwrap_err().to_string(), error);
    }
}

#[tokio::test]
async fn a_token_url_that_partners_may_not_have_is_not_called() {
    let (world, client, _secrets) = start();
    for url in ["http://rekenrijk.example/token", "https://127.0.0.1/token"] {
        client.token(&partner(json!({"tokenUrl": url}))).await.unwrap_err();
    }
    assert_eq!(world.requests().len(), 0);
}
