//! Our way in to a partner: our TLS certificate, a token, and a read.

use eduv_consent_shared::auth::{self, GrantError};
use eduv_consent_shared::domain::{ConsentApi, Partner};
use eduv_consent_shared::net::{NetError, Outbound, UrlError};
use eduv_consent_shared::wire::{StatusResponse, json};
use eduv_consent_token::certificate::Chain;
use serde_json::Value;

use super::finding::{Check, Finding};
use super::{Doctor, Register};

const TLS: Check = Check("TLS");
const TOKEN: Check = Check("token");
const READ: Check = Check("read");
const BASE_URL_FIX: &str = "consentApi.baseUrl must be what comes before /consent/statuses";

impl Doctor<'_> {
    pub(super) async fn its_api(
        &self,
        partner: &Partner,
        api: &ConsentApi,
        register: &Register,
    ) -> Vec<Finding> {
        let store = api.tls_certificate_name.as_ref().map_or_else(
            || "see that you have the stack's OperatePolicyArn".to_owned(),
            |name| {
                format!(
                    "store a current one with `eduv-consent keys tls-certificate {name} KEY --chain FILE`"
                )
            },
        );
        let outbound = match self.lines.to(api).await {
            Ok(outbound) => outbound,
            Err(error) => return vec![TLS.failed(error, store)],
        };
        let certificate = outbound.tls.identity.as_ref().map(|pem| match Chain::from_pem(pem) {
            Ok(chain) => TLS.expiry("our client certificate", chain.expires(), self.env.now(), &store),
            Err(error) => TLS.failed(error, &store),
        });
        let mut findings = Vec::from_iter(certificate);
        match register.tokens.token(partner).await {
            Ok(token) => {
                findings.extend([given(api, &register.partners), self.read(&outbound, api, &token).await])
            }
            Err(error) => findings.push(TOKEN.failed(&error, self.token_fix(&error, api))),
        }
        findings
    }

    fn token_fix(&self, error: &GrantError, api: &ConsentApi) -> String {
        let (client, our_url) = (&api.client_id, self.vault.target.url().unwrap_or_default());
        let is_about_us =
            matches!(error, GrantError::Refused { status, .. } if matches!(status.as_u16(), 400 | 401 | 403));
        match (error, &api.client_secret_name) {
            (GrantError::Unreachable(error), _) => network_fix(error, "tokenUrl"),
            (GrantError::BorrowedAudience(_), _) => {
                "ask the partner for an assertionAudience of its own, or for another clientId".to_owned()
            }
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

    async fn read(&self, outbound: &Outbound, api: &ConsentApi, token: &str) -> Finding {
        let answer = match self.read_list(outbound, &api.base_url, "statuses", token).await {
            Ok(answer) => answer,
            Err(error) => return READ.failed(&error, network_fix(&error, "baseUrl")),
        };
        let (status, said) = (answer.status(), StatusResponse::read(&answer));
        let detail = format!(
            "GET /consent/statuses answered {} {}",
            status.as_u16(),
            said.words().unwrap_or_default()
        );
        let detail = detail.trim_end().to_owned();
        if said.is_empty_list(status) {
            let elsewhere = self.read_list(outbound, &api.base_url, "no-such-list", token).await;
            let is_same =
                elsewhere.is_ok_and(|it| it.status() == status && StatusResponse::read(&it) == said);
            return if is_same {
                READ.warning(
                    detail + ", as any other path does",
                    format!("it counts as an empty list, but {BASE_URL_FIX}"),
                )
            } else {
                READ.ok(detail + ": an empty list")
            };
        }
        let is_list =
            json::text(answer.body()).is_ok_and(|text| serde_json::from_str::<Vec<Value>>(text).is_ok());
        let fix = match status.as_u16() {
            200 if is_list => return READ.ok(detail),
            200 => {
                return READ.failed(detail + " without a list", "check consentApi.baseUrl with the partner");
            }
            400 => format!("ask the partner to register {} as a partner", api.client_id),
            401 | 403 => "its API refuses the token: check consentApi.tokenUrl with the partner".to_owned(),
            300..500 => BASE_URL_FIX.to_owned(),
            _ => "tell the partner; what we owe it is retried meanwhile".to_owned(),
        };
        READ.failed(detail, fix)
    }
}

fn given(api: &ConsentApi, partners: &[Partner]) -> Finding {
    let detail = format!("{} gave us one", api.token_url);
    match api.token_sharer(partners) {
        None => TOKEN.ok(detail),
        Some(other) => TOKEN.warning(
            format!("{detail}, which also works at the partner {}", other.client_id),
            "unless they are one supplier, ask for a clientId of your own at each",
        ),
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
