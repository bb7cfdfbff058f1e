//! One partner's link: its way in to us, and our way in to it.

use eduv_consent_admin::PartnerBody;
use eduv_consent_shared::auth::{self, GrantError, KeySource, PublicKey, Purpose};
use eduv_consent_shared::domain::{ConsentApi, Partner};
use eduv_consent_shared::net::{NetError, UrlError};
use eduv_consent_shared::wire::json;
use eduv_consent_token::certificate::{CertificateError, Chain, TrustAnchors};
use serde_json::Value;

use super::Doctor;
use super::backlog::Backlog;
use super::finding::{Check, Finding, Status};

impl Doctor<'_> {
    pub(super) async fn partner(
        &self,
        body: PartnerBody,
        anchors: Option<&TrustAnchors>,
        backlog: &Backlog,
    ) -> Vec<Finding> {
        let mut findings = super::profiles::check(&self.profiles, &body);
        let Some(partner) = link(body) else {
            return Vec::new();
        };
        if self.vault.has_built_in_issuer() {
            findings.extend(self.its_keys(&partner, anchors).await);
        }
        if let Some(api) = &partner.consent_api {
            findings.extend(self.its_api(&partner, api).await);
            findings.extend(self.polling(&partner.client_id).await);
        }
        findings.push(backlog.of(&partner.client_id, self.env.now()));
        let about_partner = |finding| Finding { partner: Some(partner.client_id.to_string()), ..finding };
        findings.into_iter().map(about_partner).collect()
    }

    async fn its_keys(&self, partner: &Partner, anchors: Option<&TrustAnchors>) -> Vec<Finding> {
        let check = Check("its keys");
        let Some(url) = &partner.jwks_uri else {
            return vec![
                check
                    .warning("it has no jwksUri, so it can get no token", "register one if it is to call us"),
            ];
        };
        let keys = match KeySource::Url(url.clone()).fetch(&self.to_partners, Purpose::Client).await {
            Ok(keys) if keys.is_empty() => {
                let fix = "ask the partner to publish a signing key for ES256, RS256 or PS256";
                return vec![check.failed(format!("{url} has no key that we can use"), fix)];
            }
            Ok(keys) => keys,
            Err(error) => return vec![check.failed(error, "check the jwksUri with the partner")],
        };
        // A set may also hold keys for other uses, or a certificate that is being replaced: the best one counts.
        let certificates = keys.iter().filter_map(|key| self.certificate(partner, key, anchors));
        let best = certificates
            .min_by_key(|finding| (finding.status == Status::Failed, finding.status != Status::Ok));
        let unseen = anchors.map(|_| {
            let fix = "ask the partner to publish x5c there; otherwise each assertion must carry it";
            Check("its certificate").warning("not checked: its key set has none", fix)
        });
        [check.ok(format!("{url}; usable keys: {}", keys.len()))].into_iter().chain(best.or(unseen)).collect()
    }

    fn certificate(
        &self,
        partner: &Partner,
        key: &PublicKey,
        anchors: Option<&TrustAnchors>,
    ) -> Option<Finding> {
        let (check, now) = (Check("its certificate"), self.env.now());
        let renew = "ask the partner to publish a current certificate with its whole chain";
        let judged = Chain::from_x5c(&key.chain).and_then(|chain| {
            anchors.map_or(Ok(()), |anchors| anchors.check(&chain, partner, now))?;
            Ok(check.expiry("it", chain.expires(), now, renew))
        });
        let finding = match judged {
            Ok(finding) => finding,
            Err(CertificateError::Missing) => return None,
            Err(error @ (CertificateError::NoOin | CertificateError::OtherOin)) => {
                check.failed(error, "confirm the partner's OIN, and register it as `oin`")
            }
            Err(error @ CertificateError::Untrusted) => {
                check.failed(error, format!("check the trust anchors, or {renew}"))
            }
            Err(error) => check.failed(error, renew),
        };
        // Without anchors no certificate is asked for, so a bad one stops nothing.
        let harmless = anchors.is_none() && finding.status == Status::Failed;
        Some(if harmless { Finding { status: Status::Warning, ..finding } } else { finding })
    }

    async fn its_api(&self, partner: &Partner, api: &ConsentApi) -> Vec<Finding> {
        let check = Check("token");
        match self.tokens.token(partner).await {
            Ok(token) => {
                vec![check.ok(format!("{} gave us one", api.token_url)), self.read(api, &token).await]
            }
            Err(error) => vec![check.failed(&error, self.token_fix(&error, api))],
        }
    }

    fn token_fix(&self, error: &GrantError, api: &ConsentApi) -> String {
        let (client, our_url) = (&api.client_id, self.vault.target.url().unwrap_or_default());
        let is_about_us =
            matches!(error, GrantError::Refused { status, .. } if matches!(status.as_u16(), 400 | 401 | 403));
        match (error, &api.client_secret_name) {
            (GrantError::Unreachable(error), _) => network_fix(error, "tokenUrl"),
            (GrantError::Credentials(_), None) => "mend the client keys first".to_owned(),
            (GrantError::Refused { code: Some("invalid_scope"), .. }, _) => {
                format!("ask the partner to allow {client} the scope {}", auth::SCOPE)
            }
            (_, Some(name)) if is_about_us || matches!(error, GrantError::Credentials(_)) => {
                format!("store the secret for {client} with `eduv-consent keys partner-secret {name}`")
            }
            _ if is_about_us => format!(
                "ask the partner to register {client} with the keys at {our_url}{}, \
                 and which algorithm and assertionAudience it takes",
                auth::JWKS_PATH
            ),
            _ => "check consentApi.tokenUrl with the partner".to_owned(),
        }
    }

    async fn read(&self, api: &ConsentApi, token: &str) -> Finding {
        let check = Check("read");
        let answer = match self.read_statuses(&self.to_partners, &api.base_url, token).await {
            Ok(answer) => answer,
            Err(error) => return check.failed(&error, network_fix(&error, "baseUrl")),
        };
        let body = json::text(answer.body()).ok().and_then(|text| serde_json::from_str::<Value>(text).ok());
        let (status, body) = (answer.status().as_u16(), body.unwrap_or_default());
        let words: String = body["statusMessage"].as_str().unwrap_or_default().chars().take(200).collect();
        let detail = format!("GET /consent/statuses answered {status} {words}").trim_end().to_owned();
        let fix = match status {
            200 if body.is_array() => return check.ok(detail),
            200 => {
                return check.failed(detail + " without a list", "check consentApi.baseUrl with the partner");
            }
            400 => format!("ask the partner to register {} as a partner", api.client_id),
            401 | 403 => "its API refuses the token: check consentApi.tokenUrl with the partner".to_owned(),
            300..500 => "consentApi.baseUrl must be what comes before /consent/statuses".to_owned(),
            _ => "tell the partner; what we owe it is retried meanwhile".to_owned(),
        };
        check.failed(detail, fix)
    }
}

fn network_fix(error: &NetError, field: &str) -> String {
    match error {
        NetError::Url(UrlError::Private) => {
            "if the stack may call private addresses, run this with EDUV_ALLOW_PRIVATE_NETWORKS=true"
                .to_owned()
        }
        _ => format!("ask the partner to check consentApi.{field}, its server and its TLS certificate"),
    }
}

/// The partner, as far as calls to and from it go.
fn link(body: PartnerBody) -> Option<Partner> {
    let consent_api = body.consent_api.map(|api| ConsentApi {
        base_url: api.base_url,
        token_url: api.token_url,
        client_id: api.client_id,
        client_secret_name: api.client_secret_name,
        assertion_audience: api.assertion_audience,
    });
    let PartnerBody { client_id, name, component, jwks_uri, oin, .. } = body;
    Some(Partner {
        client_id: client_id?,
        name,
        component,
        privacy_url: None,
        contact: None,
        services: Vec::new(),
        consent_free_scopes: Default::default(),
        bundle: false,
        jwks_uri,
        oin,
        consent_api,
    })
}
