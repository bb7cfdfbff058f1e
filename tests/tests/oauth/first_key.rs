//! A new stack signs its assertions with RS256, and one that had a key keeps it.

use std::sync::{Arc, Mutex};

use eduv_consent_shared::auth::{Algorithm, KeyRing, Purpose, Secrets, StoredRing};
use eduv_consent_shared::settings;
use eduv_consent_tests::{Caller, Served, json_response};
use serde_json::{Value, json};

use super::fixtures::World;

const SEED: &str = r#"{"seed":"0123456789abcdefghijklmnopqrstuvwxyz"}"#;

/// Secrets Manager with the client keys, made at 100, and the secret for the first key, made at `first_made`.
fn account(client_keys: String, first_made: f64) -> Arc<World> {
    let (world, first) = (World::new(), Mutex::new(None::<Value>));
    world.answer(move |request| {
        let body: Value = serde_json::from_slice(request.body()).unwrap();
        let operation =
            request.headers()["x-amz-target"].to_str().unwrap().trim_start_matches("secretsmanager.");
        let mut first = first.lock().unwrap();
        let (status, answer) = match (operation, body["SecretId"].as_str().unwrap(), first.clone()) {
            ("GetSecretValue", "keys", _) => (200, json!({"SecretString": client_keys})),
            ("GetSecretValue", "first", Some(put)) => (200, json!({"SecretString": put["SecretString"]})),
            ("GetSecretValue", "first", None) => (400, json!({"__type": "ResourceNotFoundException"})),
            ("DescribeSecret", name, _) => {
                (200, json!({"CreatedDate": if name == "keys" { 100.0 } else { first_made }}))
            }
            ("PutSecretValue", "first", Some(put))
                if put["ClientRequestToken"] == body["ClientRequestToken"] =>
            {
                (400, json!({"__type": "ResourceExistsException"}))
            }
            ("PutSecretValue", "first", _) => {
                *first = Some(body.clone());
                (200, json!({}))
            }
            other => panic!("{other:?}"),
        };
        Ok(json_response(status, &answer))
    });
    world
}

/// The key that a function signs with after a cold start.
async fn signer(world: &Arc<World>) -> (Algorithm, String) {
    let env = world.env([
        ("AWS_REGION", "eu-central-1"),
        ("AWS_ACCESS_KEY_ID", "test"),
        ("AWS_SECRET_ACCESS_KEY", "test"),
        (settings::CLIENT_KEYS_SECRET, "keys"),
        (settings::FIRST_CLIENT_KEY_SECRET, "first"),
    ]);
    let ring =
        StoredRing::new(&env, &Secrets::new(&env).unwrap(), Purpose::Client).unwrap().get().await.unwrap();
    let [key] = &ring.keys[..] else { panic!("not one key") };
    (key.key.algorithm(), key.id.clone())
}

#[tokio::test]
async fn functions_of_a_new_stack_agree_on_one_rsa_key_even_at_the_same_moment() {
    let world = account(SEED.to_owned(), 99.5);
    let (one, other) = tokio::join!(signer(&world), signer(&world));
    assert_eq!((one.0, &one), (Algorithm::Rs256, &other));
    assert_eq!(signer(&world).await, one);
    let puts = world
        .requests()
        .into_iter()
        .filter(|it| it.headers()["x-amz-target"] == "secretsmanager.PutSecretValue");
    assert_eq!(puts.count(), 2);
}

#[tokio::test]
async fn an_updated_stack_keeps_its_key_and_so_does_one_whose_operator_chose() {
    let ring = KeyRing::parse(Purpose::Client, SEED).unwrap();
    for world in [account(SEED.to_owned(), 100.5), account(ring.to_secret().unwrap(), 99.5)] {
        for _ in 0..2 {
            assert_eq!(signer(&world).await, (Algorithm::Es256, ring.keys[0].id.clone()));
        }
    }
}

#[tokio::test]
async fn a_local_stack_keeps_the_key_that_its_directory_has() {
    let directory = tempfile::TempDir::new().unwrap();
    std::fs::create_dir(directory.path().join("secrets")).unwrap();
    std::fs::write(directory.path().join("secrets/client-keys"), SEED).unwrap();
    let served = Served::start(directory.path(), &["--no-demo"]).await;
    let set = Caller::new(&served.url).get("/.well-known/jwks.json").await.expect(200);
    assert_eq!(set["keys"][1]["kid"], KeyRing::parse(Purpose::Client, SEED).unwrap().keys[0].id);
}
