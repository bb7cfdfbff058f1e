//! Finding, caching and following an issuer's keys.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use eduv_consent_shared::auth::{Algorithm, Verifier};
use eduv_consent_shared::settings;
use eduv_consent_tests::samples::with;
use eduv_consent_tests::{Caller, Fate, Stack, json_response};
use futures_util::future::join_all;
use serde_json::{Value, json};

use super::authority::Authority;
use super::fixtures::{ISSUER, PARTNER, Signer, World, claims, verdict};

fn token(signer: &Signer) -> String {
    signer.sign(&claims(json!({})))
}

async fn judge(keys: &[Value], token: &str) -> String {
    let world = World::new();
    world.publish(keys);
    verdict(&world.verifier(&[]), token).await
}

/// The verdict when the one metadata document is at `path`, and describes `described`.
async fn discover(issuer: &str, path: &'static str, described: &str) -> String {
    let (world, signer) = (World::new(), Signer::new("one"));
    let metadata = json!({"issuer": described, "jwks_uri": "https://keys.example/set"});
    let set = json!({"keys": [signer.jwk()]});
    world.answer(move |request| {
        Ok(match request.uri().path() {
            "/set" => json_response(200, &set),
            asked if asked == path => json_response(200, &metadata),
            _ => json_response(404, &json!({})),
        })
    });
    let verifier = world.verifier(&[(settings::ISSUER, issuer), (settings::JWKS_URL, "")]);
    verdict(&verifier, &signer.sign(&claims(json!({"iss": issuer})))).await
}

#[tokio::test]
async fn discovery_finds_the_metadata_wherever_the_standards_put_it() {
    for (below, path) in [
        ("", "/.well-known/openid-configuration"),
        ("/", "/.well-known/openid-configuration"),
        ("", "/.well-known/oauth-authorization-server"),
        ("/realms/edu", "/realms/edu/.well-known/openid-configuration"),
        ("/realms/edu", "/.well-known/oauth-authorization-server/realms/edu"),
        ("/realms/edu/", "/realms/edu/.well-known/oauth-authorization-server"),
    ] {
        let issuer = format!("{ISSUER}{below}");
        assert_eq!(discover(&issuer, path, &issuer).await, PARTNER, "{path}");
    }
}

#[tokio::test]
async fn metadata_of_another_issuer_is_not_used() {
    assert_eq!(discover(ISSUER, "/.well-known/openid-configuration", "https://other.example").await, "503");
}

#[test]
fn a_plain_http_issuer_fails_the_start_by_name() {
    let error =
        Verifier::new(&World::new().env([(settings::ISSUER, "http://issuer.example")])).err().unwrap();
    assert_eq!(error.to_string(), "setting EDUV_ISSUER: must use https");
}

#[tokio::test]
async fn calls_at_the_same_time_and_later_ones_share_one_download() {
    let (world, signer) = (World::new(), Signer::new("one"));
    world.publish(&[signer.jwk()]);
    let verifier = world.verifier(&[]);
    let tokens = [(); 8].map(|()| token(&signer));
    assert_eq!(join_all(tokens.iter().map(|token| verdict(&verifier, token))).await, [PARTNER; 8]);
    world.wait(299);
    assert_eq!(verdict(&verifier, &token(&signer)).await, PARTNER);
    assert_eq!(world.requests().len(), 1);
}

#[tokio::test]
async fn a_new_key_is_picked_up_at_once_even_under_the_old_id() {
    let world = World::new();
    let verifier = world.verifier(&[]);
    for signer in ["one", "two", "two"].map(Signer::new) {
        world.publish(&[signer.jwk()]);
        assert_eq!(verdict(&verifier, &token(&signer)).await, PARTNER);
    }
}

#[tokio::test]
async fn a_withdrawn_key_takes_its_remembered_tokens_along() {
    let (world, old) = (World::new(), Signer::new("old"));
    world.publish(&[old.jwk()]);
    let (verifier, token) = (world.verifier(&[]), token(&old));
    assert_eq!(verdict(&verifier, &token).await, PARTNER);
    world.publish(&[Signer::new("new").jwk()]);
    world.wait(300);
    assert_eq!(verdict(&verifier, &token).await, "401");
}

#[tokio::test]
async fn unknown_keys_cause_three_downloads_and_then_one_in_five_seconds() {
    let (world, known, unknown) = (World::new(), Signer::new("known"), Signer::new("unknown"));
    world.publish(&[known.jwk()]);
    let verifier = world.verifier(&[]);
    for (seconds, downloads) in [(0, 3), (4, 3), (1, 4), (5, 5)] {
        world.wait(seconds);
        for _ in 0..10 {
            assert_eq!(verdict(&verifier, &token(&unknown)).await, "401");
        }
        assert_eq!(verdict(&verifier, &token(&known)).await, PARTNER);
        assert_eq!(world.requests().len(), downloads);
    }
}

#[tokio::test]
async fn keys_that_we_cannot_use_do_not_spoil_the_others() {
    let signer = Signer::new("one");
    let keys = [
        json!(null),
        json!({"kty": "OKP", "crv": "Ed25519", "x": "AAAA", "kid": "one"}),
        json!({"kty": "EC", "crv": "P-521", "x": "AAAA", "y": "AAAA"}),
        json!({"kty": "EC", "crv": "P-256", "x": "AAAA", "y": "AQAB", "kid": "one"}),
        json!({"kty": "RSA", "n": "!", "e": 65537, "kid": 7}),
        json!({"kty": "oct", "k": "AAAA", "kid": "one"}),
        with(Signer::using(Algorithm::Rs256, "one").jwk(), json!({"use": "enc", "alg": "RSA-OAEP"})),
        Signer::using(Algorithm::Rs256, "one").jwk(),
        with(signer.jwk(), json!({"x5t": "x", "issuer": ISSUER, "key_ops": ["verify"]})),
    ];
    assert_eq!(judge(&keys, &token(&signer)).await, PARTNER);
}

#[tokio::test]
async fn a_key_needs_no_alg_use_or_id() {
    for algorithm in Algorithm::ALL {
        let signer = Signer::using(*algorithm, "one");
        let unnamed = signer.key.sign(json!({}), &claims(json!({}))).unwrap();
        assert_eq!(judge(&[signer.key.public_jwk()], &token(&signer)).await, PARTNER);
        assert_eq!(judge(&[Signer::new("other").jwk(), signer.jwk()], &unnamed).await, PARTNER);
    }
}

#[tokio::test]
async fn an_empty_member_is_an_absent_one_as_dotnet_writes_them() {
    for algorithm in Algorithm::ALL {
        let signer = Signer::using(*algorithm, "one");
        let blanks = json!({"key_ops": [], "x5c": [], "alg": "", "use": "", "oth": [], "d": null, "x5t": ""});
        let pascal =
            |(name, value): (&String, &Value)| (name[..1].to_uppercase() + &name[1..], value.clone());
        let serialised: Value = signer.jwk().as_object().unwrap().iter().map(pascal).collect();
        for key in [with(signer.jwk(), blanks), with(serialised, json!({"KeyOps": [], "X5c": [""]}))] {
            assert_eq!(judge(std::slice::from_ref(&key), &token(&signer)).await, PARTNER, "{key}");
        }
    }
    let signer = Signer::using(Algorithm::Rs256, "one");
    let long = with(signer.jwk(), json!({"alg": "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"}));
    assert_eq!(judge(&[long], &token(&signer)).await, PARTNER);
}

#[tokio::test]
async fn a_key_may_be_a_certificate_alone() {
    let encipherment = vec![rcgen::KeyUsagePurpose::KeyEncipherment];
    let holder = Authority::new().certify(Algorithm::Rs256, |it| it.key_usages = encipherment);
    assert_eq!(judge(&[json!({"x5c": holder.x5c})], &token(&holder.signer)).await, "401");
    for algorithm in Algorithm::ALL {
        let holder = Authority::new().certify(*algorithm, |_| ());
        let kind = &holder.signer.jwk()["kty"];
        for (members, expected) in [
            (json!({}), PARTNER),
            (json!({"kty": kind, "n": "", "e": "", "x": null, "kid": "certified"}), PARTNER),
            (json!({"kty": "oct"}), "401"),
            (json!({"use": "enc"}), "401"),
            (json!({"x5c": [holder.x5c[1], holder.x5c[0]]}), "401"),
        ] {
            let key = with(json!({"x5c": holder.x5c}), members.clone());
            assert_eq!(judge(&[key], &token(&holder.signer)).await, expected, "{members}");
        }
    }
}

#[tokio::test]
async fn the_log_tells_a_wrong_kid_a_wrong_alg_and_a_wrong_signature_apart() {
    let (world, rsa) = (World::new(), Signer::using(Algorithm::Rs256, "rsa"));
    world.publish(&[rsa.jwk(), Signer::new("ec").jwk()]);
    let verifier = world.verifier(&[]);
    for (signer, cause) in [
        (Signer::using(Algorithm::Rs256, "ec"), "its kid is wrong"),
        (Signer::using(Algorithm::Rs256, "mistyped"), "its kid is wrong"),
        (Signer::new("unknown"), "no usable published key has its kid"),
        (Signer::using(Algorithm::Ps256, "rsa"), "its alg is wrong: the key is not published for PS256"),
        (Signer::new("rsa"), "its alg is wrong"),
        (Signer::new("ec"), "the signature is wrong"),
    ] {
        let error = verifier.verify(&token(&signer)).await.err().unwrap().to_string();
        assert!(error.contains(cause), "{cause}: {error}");
    }
}

#[tokio::test]
async fn a_modulus_with_a_sign_byte_in_padded_base64_is_read() {
    let signer = Signer::using(Algorithm::Rs256, "one");
    let modulus = URL_SAFE_NO_PAD.decode(signer.jwk()["n"].as_str().unwrap()).unwrap();
    let untidy = with(signer.jwk(), json!({"n": STANDARD.encode([&[0], &modulus[..]].concat())}));
    assert_eq!(judge(&[untidy], &token(&signer)).await, PARTNER);
}

#[tokio::test]
async fn a_key_that_is_published_for_something_else_verifies_nothing() {
    let signer = Signer::using(Algorithm::Rs256, "one");
    for changes in [
        json!({"use": "enc"}),
        json!({"key_ops": ["encrypt"]}),
        json!({"keyOps": ["encrypt"]}),
        json!({"alg": "PS256"}),
        json!({"eduv_purpose": "client"}),
    ] {
        assert_eq!(judge(&[with(signer.jwk(), changes.clone())], &token(&signer)).await, "401", "{changes}");
    }
}

#[tokio::test]
async fn keys_out_of_reach_are_503_until_they_are_back() {
    let (world, signer) = (World::new(), Signer::new("one"));
    let verifier = world.verifier(&[]);
    assert_eq!(verdict(&verifier, &token(&signer)).await, "503");
    for (status, body) in
        [(500, json!({"keys": []})), (200, json!("<html>")), (200, json!({})), (302, json!({}))]
    {
        world.wait(5);
        world.always(status, body);
        assert_eq!(verdict(&verifier, &token(&signer)).await, "503");
    }
    world.publish(&[signer.jwk()]);
    assert_eq!(verdict(&verifier, &token(&signer)).await, PARTNER);
}

#[tokio::test]
async fn known_keys_outlast_a_short_outage_but_not_a_long_one() {
    let (world, signer) = (World::new(), Signer::new("one"));
    world.publish(&[signer.jwk()]);
    let (verifier, good) = (world.verifier(&[]), token(&signer));
    assert_eq!(verdict(&verifier, &good).await, PARTNER);
    world.always(502, json!({}));
    world.wait(899);
    assert_eq!(verdict(&verifier, &good).await, PARTNER);
    assert_eq!(verdict(&verifier, &token(&Signer::new("one"))).await, "401");
    assert_eq!(verdict(&verifier, &token(&Signer::new("perhaps new"))).await, "503");
    world.wait(1);
    assert_eq!(verdict(&verifier, &good).await, "503");
}

#[tokio::test]
async fn an_endpoint_answers_503_without_keys_and_401_for_a_bad_token() {
    let stack = Stack::start().await;
    let partner = stack.partner(PARTNER).await;
    stack.calls.intercept(|call| if call.service == "HTTP" { Fate::Drop } else { Fate::Pass });
    let reply = partner.get("/consent/statuses").await;
    assert_eq!(reply.expect(503)["status"], 99);
    assert!(reply.header("retry-after").is_some());

    stack.calls.heal();
    partner.get("/consent/statuses").await.expect(200);
    let reply = Caller::new(&stack.url).bearer("opaque").get("/consent/statuses").await;
    assert_eq!(reply.expect(401), json!({"status": 21, "statusMessage": "scope required"}));
}
