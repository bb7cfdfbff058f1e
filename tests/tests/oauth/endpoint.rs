//! The token function, on a whole stack.

use eduv_consent_shared::auth::{Algorithm, KeyRing, Purpose};
use eduv_consent_shared::settings;
use eduv_consent_tests::{Caller, Fate, Mock, Stack};
use futures_util::future::join_all;
use jiff::SignedDuration;
use serde_json::json;

use super::fixtures::{
    PARTNER, Signer, ask, assertion, claims, part, poll, post_form, published, refusal, register, token_form,
};

async fn start() -> (Stack, Signer, Mock) {
    let (stack, signer) = (Stack::start().await, Signer::new("one"));
    let keys = register(&stack, PARTNER, &[signer.jwk()], json!({})).await;
    (stack, signer, keys)
}

fn our_client_keys(stack: &Stack) -> KeyRing {
    let secret = std::fs::read_to_string(stack.data_dir().join("secrets/client-keys")).unwrap();
    KeyRing::parse(Purpose::Client, &secret).unwrap()
}

#[tokio::test]
async fn an_assertion_buys_a_short_lived_token_that_the_endpoints_take() {
    let (stack, signer, _keys) = start().await;
    let reply = ask(&stack, &signer.sign(&assertion(&stack, json!({})))).await;
    let body = reply.expect(200);
    let token = body["access_token"].as_str().unwrap();
    assert_eq!(
        body,
        json!({"access_token": token, "token_type": "Bearer", "expires_in": 300, "scope": "eduv.consent"})
    );
    assert_eq!(reply.header("cache-control"), Some("no-store"));
    assert_eq!(part(token, 0)["typ"], "at+jwt");
    let claims = part(token, 1);
    assert_eq!([&claims["iss"], &claims["aud"]], [&stack.url, &stack.url].map(|url| json!(url)).each_ref());
    assert_eq!([&claims["sub"], &claims["client_id"]], [PARTNER, PARTNER]);
    assert!(claims["jti"].is_string() && claims["iat"].is_i64());

    assert_eq!(poll(&stack, token).await, 200);
    stack.advance(SignedDuration::from_secs(301));
    assert_eq!(poll(&stack, token).await, 401);
}

#[tokio::test]
async fn a_partners_key_set_may_have_empty_members() {
    let (stack, signer) = (Stack::start().await, Signer::new("one"));
    let key = eduv_consent_tests::samples::with(signer.jwk(), json!({"key_ops": [], "x5c": [], "alg": ""}));
    let _keys = register(&stack, PARTNER, &[key], json!({})).await;
    ask(&stack, &signer.sign(&assertion(&stack, json!({})))).await.expect(200);
}

#[tokio::test]
async fn each_algorithm_and_either_audience_is_taken() {
    let stack = Stack::start().await;
    let signers = [(Algorithm::Es256, "a"), (Algorithm::Rs256, "b"), (Algorithm::Ps256, "c")];
    let signers = signers.map(|(algorithm, id)| Signer::using(algorithm, id));
    let keys = register(&stack, PARTNER, &signers.each_ref().map(Signer::jwk), json!({})).await;
    let audiences = [
        json!({}),
        json!({"aud": stack.url}),
        json!({"aud": [stack.url, format!("{}/oauth2/token", stack.url)]}),
    ];
    for (signer, changes) in signers.iter().zip(audiences) {
        ask(&stack, &signer.sign(&assertion(&stack, changes))).await.expect(200);
    }
    assert_eq!(keys.requests().len(), 1);
}

/// The token function's writes, but for its copy of the keys.
fn spendings(stack: &Stack) -> Vec<eduv_consent_tests::Call> {
    let mut calls = stack.calls.by("token");
    calls.retain(|call| call.operation == "PutItem" && call.body["Item"]["pk"]["S"] != "ISSUER#keys");
    calls
}

#[tokio::test]
async fn an_assertion_works_once_even_when_sent_many_times_at_once() {
    let (stack, signer, _keys) = start().await;
    let signed = signer.sign(&assertion(&stack, json!({"jti": "#".repeat(3000)})));
    let replies = join_all([(); 6].map(|()| ask(&stack, &signed))).await;
    let (granted, refused): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 200);
    assert_eq!(granted.len(), 1);
    assert!(refused.iter().all(|reply| refusal(reply).contains("used before")));
    for write in spendings(&stack) {
        assert!(write.body["Item"]["pk"]["S"].as_str().unwrap().starts_with("JTI#rekenrijk#"));
        assert!(write.body["Item"]["expires"]["N"].is_string());
    }
}

#[tokio::test]
async fn two_partners_may_use_the_same_jti() {
    let (stack, signer, _keys) = start().await;
    let _other_keys = register(&stack, "other", &[signer.jwk()], json!({})).await;
    for client in [PARTNER, "other"] {
        let claims = assertion(&stack, json!({"jti": "1", "iss": client, "sub": client}));
        ask(&stack, &signer.sign(&claims)).await.expect(200);
    }
}

#[tokio::test]
async fn a_lost_answer_of_dynamodb_is_not_taken_for_a_replay() {
    let (stack, signer, _keys) = start().await;
    let first = std::sync::atomic::AtomicBool::new(true);
    stack.calls.intercept(move |call| {
        let is_ours = call.function == "token" && call.operation == "PutItem";
        if is_ours && first.swap(false, std::sync::atomic::Ordering::SeqCst) {
            Fate::LoseAnswer
        } else {
            Fate::Pass
        }
    });
    ask(&stack, &signer.sign(&assertion(&stack, json!({})))).await.expect(200);
    assert_eq!(spendings(&stack).len(), 2);
}

#[tokio::test]
async fn what_is_out_of_reach_gives_503_and_leaves_the_assertion_usable() {
    let (stack, signer, _keys) = start().await;
    let signed = signer.sign(&assertion(&stack, json!({})));
    for operation in ["GetItem", "GET /", "PutItem"] {
        stack.calls.intercept(move |call| if call.operation == operation { Fate::Drop } else { Fate::Pass });
        let reply = ask(&stack, &signed).await;
        assert_eq!(reply.expect(503)["error"], "temporarily_unavailable", "{operation}");
        assert!(reply.header("retry-after").is_some());
    }
    stack.calls.heal();
    ask(&stack, &signed).await.expect(200);
}

#[tokio::test]
async fn an_assertion_with_a_wrong_claim_is_refused_by_its_name() {
    let (stack, signer, _keys) = start().await;
    let now = stack.env.now().as_second();
    for (changes, cause) in [
        (json!({"aud": "https://other.example/oauth2/token"}), "aud must be"),
        (json!({"aud": null}), "aud must be"),
        (json!({"aud": []}), "aud must be"),
        (json!({"aud": [stack.url, "https://other.example"]}), "name nobody else"),
        (json!({"aud": [stack.url, 7]}), "name nobody else"),
        (json!({"iss": "other"}), "iss and sub"),
        (json!({"sub": null}), "iss and sub"),
        (json!({"jti": null}), "jti is missing"),
        (json!({"exp": null}), "exp is missing"),
        (json!({"exp": now - 1}), "expired"),
        (json!({"exp": now + 3600}), "at most 10 minutes"),
        (json!({"nbf": now + 600}), "nbf"),
    ] {
        let description = refusal(&ask(&stack, &signer.sign(&assertion(&stack, changes))).await);
        assert!(description.contains(cause), "{description}");
    }
    assert_eq!(stack.calls.by("token").len(), 0);
}

#[tokio::test]
async fn a_stranger_cannot_tell_who_our_partners_are() {
    let (stack, _, _keys) = start().await;
    stack.partner("without-keys").await;
    let mut descriptions = Vec::new();
    for client in [PARTNER, "without-keys", "unknown"] {
        let signed = Signer::new("one").sign(&assertion(&stack, json!({"iss": client, "sub": client})));
        descriptions.push(refusal(&ask(&stack, &signed).await));
    }
    descriptions.dedup();
    assert_eq!(descriptions.len(), 1, "{descriptions:?}");
}

#[tokio::test]
async fn a_changed_jwks_uri_or_a_deleted_partner_holds_at_once() {
    let (stack, old, _old_keys) = start().await;
    let new = Signer::new("two");
    let status =
        async |signer: &Signer| ask(&stack, &signer.sign(&assertion(&stack, json!({})))).await.status;
    assert_eq!(status(&old).await, 200);
    let _new_keys = register(&stack, PARTNER, &[new.jwk()], json!({})).await;
    assert_eq!([status(&old).await, status(&new).await], [401, 200]);
    stack.admin.delete("/partners/rekenrijk").await.expect(204);
    assert_eq!(status(&new).await, 401);
}

#[tokio::test]
async fn a_partner_gets_the_data_scopes_that_it_asks_for_and_that_are_agreed() {
    let (stack, signer) = (Stack::start().await, Signer::new("one"));
    let services = json!([{"api": "students-api", "ourRole": "provider", "scopes": ["eduv.student.basic"]}]);
    let agreed = json!({"services": services, "consentFreeScopes": ["eduv.catalogue", "course"]});
    let _keys = register(&stack, PARTNER, &[signer.jwk()], agreed).await;
    for (asked, given, consent_api) in [
        ("eduv.student.basic+eduv.student.demographics", "eduv.student.basic", 401),
        ("eduv.catalogue+eduv.usage.seller", "eduv.catalogue", 401),
        ("eduv.student.basic+eduv.consent", "eduv.consent eduv.student.basic", 200),
    ] {
        let form = token_form(&signer.sign(&assertion(&stack, json!({}))));
        let answer = post_form(&stack, format!("{form}&scope={asked}")).await.expect(200);
        let token = answer["access_token"].as_str().unwrap();
        assert_eq!([&answer["scope"], &part(token, 1)["scope"]], [given; 2]);
        assert_eq!(poll(&stack, token).await, consent_api, "{given}");
    }
}

#[tokio::test]
async fn a_bad_request_gets_the_error_of_rfc_6749() {
    let (stack, signer, _keys) = start().await;
    let good = token_form(&signer.sign(&assertion(&stack, json!({}))));
    for (form, status, error) in [
        (String::new(), 400, "invalid_request"),
        (json!({"grant_type": "client_credentials"}).to_string(), 400, "invalid_request"),
        (good.replace("client_credentials", "password"), 400, "unsupported_grant_type"),
        (good.replace("jwt-bearer", "saml2-bearer"), 400, "invalid_request"),
        (format!("{good}&grant_type=password"), 400, "invalid_request"),
        (format!("{good}&padding={}", "x".repeat(70_000)), 400, "invalid_request"),
        (format!("{good}&scope=other"), 400, "invalid_scope"),
        (format!("{good}&scope=eduv.student.demographics+eduv.catalogue"), 400, "invalid_scope"),
        (format!("{good}&client_id=other"), 401, "invalid_client"),
        (
            "grant_type=client_credentials&client_id=rekenrijk&client_secret=x".to_owned(),
            401,
            "invalid_client",
        ),
    ] {
        assert_eq!(post_form(&stack, form).await.expect(status)["error"], error);
    }
    let caller = Caller::new(&stack.url).with("authorization", "Basic YTpi");
    let reply = caller.call("POST", "/oauth2/token", "grant_type=client_credentials").await;
    assert_eq!(refusal(&reply), "use private_key_jwt");
    assert!(reply.header("www-authenticate").unwrap().starts_with("Basic"));
    assert_eq!(caller.get("/oauth2/token").await.header("allow"), Some("POST"));

    let wider = format!("{good}&client_id=rekenrijk&scope=eduv.education+eduv.consent\r\n");
    assert_eq!(post_form(&stack, wider).await.expect(200)["scope"], "eduv.consent");
}

#[tokio::test]
async fn the_key_set_holds_one_public_key_for_each_purpose() {
    let stack = Stack::start().await;
    let keys = published(&stack).await;
    assert_eq!(keys.iter().map(|key| &key["eduv_purpose"]).collect::<Vec<_>>(), ["token", "client"]);
    assert_eq!([&keys[0]["alg"], &keys[1]["alg"]], ["ES256", "RS256"]);
    let mut members: Vec<_> = keys[0].as_object().unwrap().keys().collect();
    members.sort();
    assert_eq!(members, ["alg", "crv", "eduv_purpose", "kid", "kty", "use", "x", "y"]);
}

/// Nimbus, under Spring, refuses a document without the subject types, and Microsoft's one without the endpoints.
#[tokio::test]
async fn the_metadata_has_all_that_openid_connect_requires_and_no_empty_list() {
    let stack = Stack::start().await;
    let document = Caller::new(&stack.url).get("/.well-known/openid-configuration").await.expect(200);
    for member in ["issuer", "authorization_endpoint", "token_endpoint", "jwks_uri"] {
        assert!(document[member].as_str().unwrap().starts_with(&stack.url), "{member}");
    }
    for (member, value) in [
        ("subject_types_supported", "public"),
        ("response_types_supported", "none"),
        ("id_token_signing_alg_values_supported", "RS256"),
        ("token_endpoint_auth_methods_supported", "private_key_jwt"),
    ] {
        assert!(document[member].as_array().unwrap().contains(&json!(value)), "{member}");
    }
    assert!(document.as_object().unwrap().values().all(|value| *value != json!([])));
}

#[tokio::test]
async fn what_our_client_key_signed_is_no_access_token() {
    let (stack, _, _keys) = start().await;
    let now = stack.env.now();
    let claims = claims(json!({"iss": stack.url, "aud": stack.url, "exp": now.as_second() + 300}));
    let ring = our_client_keys(&stack);
    assert_eq!(poll(&stack, &ring.sign(&claims, now).unwrap()).await, 401);
    let unnamed = ring.keys[0].key.sign(json!({"typ": "at+jwt"}), &claims).unwrap();
    assert_eq!(poll(&stack, &unnamed).await, 401);
}

#[tokio::test]
async fn an_assertion_of_our_own_is_refused_whoever_lists_our_key() {
    let stack = Stack::start().await;
    let _keys = register(&stack, PARTNER, &published(&stack).await, json!({})).await;
    let signed = our_client_keys(&stack).sign(&assertion(&stack, json!({})), stack.env.now()).unwrap();
    assert!(refusal(&ask(&stack, &signed).await).contains("own key"));
}

#[tokio::test]
async fn with_an_outside_issuer_only_the_client_keys_are_served() {
    let stack = Stack::with(&[(settings::BUILT_IN_ISSUER, "false"), (settings::TOKEN_KEYS_SECRET, "")]).await;
    assert_eq!(
        published(&stack).await.iter().map(|key| &key["eduv_purpose"]).collect::<Vec<_>>(),
        ["client"]
    );
    Caller::new(&stack.url).get("/.well-known/oauth-authorization-server").await.expect(404);
    ask(&stack, "x").await.expect(404);
}
