//! Tokens. An input's first line says what the rest is:
//!
//! - `access`: a header and claims, a line each, which the issuer signs here;
//! - `assertion`: the same, which a partner signs here, and then a token request with `$JWT` in it;
//! - `bearer`: an access token as it is;
//! - `answer`: what a partner's token endpoint answers;
//! - `screen`: a request that opens a link or uses a session.

use eduv_consent_shared::auth::{ASSERTION_TYPE, TOKEN_PATH, TokenClient, Verifier};
use eduv_consent_shared::domain::Partner;
use http::Request;
use serde_json::{Value, json};

use super::json::Json;
use super::keys::{Holder, Key, encode};
use super::register::READER;
use super::screen::Screen;
use super::site::{NOW, Site, URL};
use super::{Target, text};
use crate::samples::with;

const HEADER: &str = r#"{"alg":"ES256","typ":"JWT"}"#;
const PARTNERS_ENDPOINT: &str = "https://partner.example/token";

pub struct Tokens {
    site: Site,
    screen: Screen,
    verifier: Verifier,
    issuer: Key,
    partner: Key,
    stranger: Key,
}

fn good_claims() -> Value {
    json!({"iss": URL, "aud": URL, "exp": NOW.as_second() + 60, "client_id": READER, "scope": "eduv.consent"})
}

/// What holds for any JWT that is accepted. Of a name that is there twice the last counts, as RFC 7519 has it.
fn check_valid(header: &[u8], claims: &[u8], longest_seconds: f64) -> Json {
    let [header, claims] = [header, claims].map(|part| {
        let members: std::collections::BTreeMap<_, _> =
            Json::read(part).unwrap().members().iter().cloned().collect();
        Json::Object(members.into_iter().filter(|(_, value)| *value != Json::Literal("null")).collect())
    });
    assert!(header.texts("alg") == ["ES256"] && header.all("crit").next().is_none());
    let ahead = |name| match claims.all(name).next()? {
        Json::Number(time) => Some(time.trunc() - NOW.as_second() as f64),
        other => panic!("{name} is {other:?}"),
    };
    assert!(ahead("exp").is_some_and(|seconds| seconds > 0.0 && seconds <= longest_seconds));
    assert!(ahead("nbf").is_none_or(|seconds| seconds <= 30.0));
    claims
}

impl Tokens {
    async fn access(&self, header: &[u8], claims: &[u8]) -> bool {
        let token = self.issuer.sign(header, claims);
        let Ok(bearer) = self.verifier.bearer(&token).await else { return false };
        let read = check_valid(header, claims, f64::MAX);
        assert!(matches!(read.texts("iss")[..], [issuer] if issuer.trim_end_matches('/') == URL));
        assert!(read.texts("aud").contains(&URL));
        let clients = ["client_id", "azp", "appid", "cid", "clientId"].map(|name| read.texts(name)).concat();
        assert!(clients.contains(&bearer.client.as_str()));
        let scopes = ["scope", "scp", "roles", "permissions"].map(|name| read.texts(name)).concat().join(" ");
        let words: Vec<_> = scopes.split(|it: char| it.is_whitespace() || it == '/').collect();
        assert!(bearer.scopes.words().iter().all(|word| words.contains(&word.as_str())));
        assert_eq!(self.verifier.verify(&token).await.is_ok(), bearer.scopes.consent_api);

        let signature = token.rsplit('.').next().unwrap();
        let altered = format!("{}.{}.{signature}", encode(header), encode([claims, b" "].concat()));
        for forged in [altered, self.stranger.sign(header, claims)] {
            assert!(self.verifier.bearer(&forged).await.is_err());
        }
        true
    }

    async fn assertion(&self, header: &[u8], claims: &[u8], form: &[u8]) -> bool {
        let form = String::from_utf8_lossy(form);
        let ask = async |key: &Key| {
            let request =
                Request::post(TOKEN_PATH).body(form.replace("$JWT", &key.sign(header, claims)).into());
            let answer = self.site.call(&request.unwrap()).await.unwrap();
            serde_json::from_slice::<Value>(answer.body()).unwrap()["access_token"]
                .as_str()
                .map(str::to_owned)
        };
        let Some(token) = ask(&self.partner).await else { return false };
        let read = check_valid(header, claims, 630.0);
        assert!(
            read.texts("iss") == [READER] && read.texts("sub") == [READER] && read.texts("jti").len() == 1
        );
        let is_ours = |it: &&str| it.trim_end_matches('/').trim_end_matches(TOKEN_PATH) == URL;
        assert!(!read.texts("aud").is_empty() && read.texts("aud").iter().all(is_ours));
        let bearer = self.verifier.bearer(&token).await.unwrap();
        assert!(bearer.client.as_str() == READER && bearer.scopes.consent_free.is_empty());
        let asked =
            text::values(form.trim_ascii(), |name| name == "scope").pop().unwrap_or("eduv.consent".into());
        assert!(bearer.scopes.words().iter().all(|word| asked.split(' ').any(|it| it == word)));
        assert_eq!(ask(&self.partner).await, None, "it works twice");
        self.site.reset();
        assert_eq!(ask(&self.stranger).await, None, "another partner's key will do");
        true
    }

    async fn bearer(&self, token: &str) -> bool {
        let is_accepted = self.verifier.bearer(token).await.is_ok();
        let signed = format!("{}.{}", encode(HEADER), encode(good_claims().to_string()));
        assert!(!is_accepted || token.rsplit_once('.').unwrap().0 == signed, "nobody signed this");
        is_accepted
    }

    /// A token that we take fits in a header, and an error repeats nothing of the answer, which may echo a secret.
    async fn answer(&self, input: &[u8]) -> bool {
        let Some((answer, _)) = text::answer(input) else { return false };
        let is_success = answer.status().is_success();
        self.site.answer_at(PARTNERS_ENDPOINT, answer);
        let api =
            json!({"baseUrl": "https://partner.example", "tokenUrl": PARTNERS_ENDPOINT, "clientId": "us"});
        let partner =
            json!({"clientId": READER, "name": "R", "services": [], "bundle": false, "consentApi": api});
        let partner: Partner = serde_json::from_value(partner).unwrap();
        let secrets = eduv_consent_shared::auth::Secrets::new(&self.site.env).unwrap();
        let client = TokenClient::among(&self.site.env, &secrets, Vec::new()).unwrap();
        let token = client.token(&partner).await;
        match &token {
            Ok(token) => {
                assert!(is_success && !token.is_empty() && token.bytes().all(|it| it.is_ascii_graphic()))
            }
            Err(error) => assert!(!error.to_string().contains("s3cret")),
        }
        token.is_ok()
    }
}

impl Target for Tokens {
    const WORDS: &str = "none HS256 RS256 PS256 crit kid x5c jwk appid cid clientId permissions schooldossier \
        1800000000 1800000031 1800000631 -1e300 1e18 eduv.catalogue eduv.usage.seller DPoP password";

    async fn new() -> Self {
        let site = Site::filled().await;
        let (screen, verifier) = (Screen::new(&site).await, Verifier::new(&site.env).unwrap());
        let [issuer, partner, stranger] = [Holder::Issuer, Holder::Partner, Holder::Stranger].map(Key::of);
        Self { site, screen, verifier, issuer, partner, stranger }
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        let now = NOW.as_second();
        let others = json!({"aud": ["a", URL], "nbf": now as f64 + 0.5, "client_id": null, "azp": READER,
            "token_use": "access", "scp": ["api/eduv.result"], "roles": "eduv.course eduv.student.basic"});
        let assertion = json!({"iss": READER, "sub": READER, "aud": [format!("{URL}{TOKEN_PATH}")],
            "exp": now + 120, "nbf": now, "jti": "j"});
        let form = format!(
            "grant_type=client_credentials&client_assertion_type={ASSERTION_TYPE}&client_assertion=$JWT"
        );
        let token = self.issuer.sign(HEADER.as_bytes(), good_claims().to_string().as_bytes());
        let seeds = [
            format!("access\n{HEADER}\n{}", good_claims()),
            format!("access\n{HEADER}\n{}", with(good_claims(), others)),
            format!("assertion\n{HEADER}\n{assertion}\n{form}"),
            format!(
                "assertion\n{HEADER}\n{assertion}\n{form}&client_id={READER}&scope=eduv.consent+eduv.result"
            ),
            format!("bearer\n{token}"),
            format!(
                "answer\n200\n\n{}",
                json!({"access_token": "t", "token_type": "Bearer", "expires_in": "300"})
            ),
            format!("answer\n200\n\naccess_token={token}"),
            format!("answer\n400\n\n{}", json!({"error": "invalid_scope", "detail": "s3cret"})),
        ];
        let entries = self.screen.entries().into_iter().map(|request| format!("screen\n{request}"));
        seeds.into_iter().chain(entries).map(Into::into).collect()
    }

    async fn run(&self, input: &[u8]) -> bool {
        self.site.reset();
        let (kind, rest) = text::split(input, "\n");
        let (header, after) = text::split(rest, "\n");
        let (claims, form) = text::split(after, "\n");
        match kind {
            b"access" => self.access(header, after).await,
            b"assertion" => self.assertion(header, claims, form).await,
            b"answer" => self.answer(rest).await,
            b"screen" => match text::request(rest).filter(|it| it.uri().path().starts_with("/console")) {
                Some(request) => self.screen.visit(&self.site, &request).await,
                None => false,
            },
            _ => self.bearer(&String::from_utf8_lossy(rest)).await,
        }
    }
}
