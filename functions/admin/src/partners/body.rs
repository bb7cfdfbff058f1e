//! A partner's JSON, and what makes it valid.

use std::collections::BTreeSet;

use eduv_consent_shared::auth::SecretName;
use eduv_consent_shared::domain::{
    Api, ClientId, ConsentApi, ConsentFreeScope, Mode, Partner, Role, Scopes, Service,
};
use eduv_consent_shared::management::{Problem, spelling};
use eduv_consent_shared::net::Outbound;
use eduv_consent_shared::screen::link::web_url;
use eduv_consent_shared::wire::json;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::body::{MAX_NAME, MAX_TEXT, optional_text, text};

const OIN_LENGTH: usize = 20;
const MAX_PURPOSE: usize = 500;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Partner)]
pub struct PartnerBody {
    /// Always in an answer. In a request it may be left out, and must otherwise be the path's.
    #[serde(default, deserialize_with = "json::optional", skip_serializing_if = "Option::is_none")]
    pub client_id: Option<ClientId>,
    pub name: String,
    /// The Edu-V reference component, as the consent screen shows it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub component: Option<String>,
    /// The http or https address of the partner's privacy statement, shown where the school decides.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub privacy_url: Option<String>,
    /// Whom a school can ask about privacy at the partner.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contact: Option<String>,
    /// At most one per API.
    pub services: Vec<ServiceBody>,
    /// Scopes that need no school's consent, which the built-in issuer may give this partner.
    #[serde(
        default,
        deserialize_with = "spelling::optional_scopes",
        skip_serializing_if = "Option::is_none"
    )]
    #[schema(value_type = Option<Vec<ConsentFreeScope>>)]
    pub consent_free_scopes: Option<BTreeSet<ConsentFreeScope>>,
    /// Whether the consent screen switches all services as one.
    pub bundle: Option<bool>,
    /// The keys with which the partner authenticates at our token function.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jwks_uri: Option<String>,
    /// The organisation number that its certificate must carry.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub oin: Option<String>,
    /// Without it the partner has no API, and polls us.
    #[serde(default, deserialize_with = "json::optional", skip_serializing_if = "Option::is_none")]
    pub consent_api: Option<ConsentApiBody>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Service)]
pub struct ServiceBody {
    pub api: Api,
    pub our_role: Role,
    #[serde(deserialize_with = "spelling::scopes")]
    pub scopes: Scopes,
    /// By default the API's usual mode.
    #[serde(default, deserialize_with = "json::optional")]
    pub mode: Option<Mode>,
    /// As consumer: wait for the school instead of accepting a notified consent at once.
    pub ask_school: Option<bool>,
    /// What the data is for, shown where the school decides.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub purpose: Option<String>,
    /// Those of `scopes` without which the service cannot work; the screen ticks no others.
    /// Default: the only scope, or else `student.basic` or `employee.basic`.
    #[serde(
        default,
        deserialize_with = "spelling::optional_scopes",
        skip_serializing_if = "Option::is_none"
    )]
    pub required_scopes: Option<Scopes>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = ConsentApi)]
pub struct ConsentApiBody {
    /// What comes before `/consent/statuses`.
    pub base_url: String,
    pub token_url: String,
    /// Our client id at the partner.
    pub client_id: ClientId,
    /// The name, not the value, of the secret for `client_secret_basic`. Without it we use `private_key_jwt`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_secret_name: Option<String>,
    /// The audience of our client assertions, where the partner wants another than its token URL.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assertion_audience: Option<String>,
    /// The name of the secret with the TLS client certificate to show to its API and its token endpoint.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tls_certificate_name: Option<String>,
}

impl PartnerBody {
    pub(crate) fn parse(self, client_id: ClientId, outbound: &Outbound) -> Result<Partner, Problem> {
        if self.client_id.is_some_and(|given| given != client_id) {
            return Err(Problem::invalid("clientId", "differs from the one in the path"));
        }
        let mut services: Vec<Service> = Vec::new();
        for (index, service) in self.services.iter().enumerate() {
            let field = format!("services[{index}]");
            if services.iter().any(|earlier| earlier.api == service.api) {
                return Err(Problem::invalid(&field, format!("is a second service for {}", service.api)));
            }
            services.push(service.parse(&field)?);
        }
        let oin = optional_text("oin", self.oin.as_deref(), MAX_NAME)?;
        let is_oin =
            |oin: &String| oin.len() == OIN_LENGTH && oin.bytes().all(|it| it.is_ascii_alphanumeric());
        if !oin.iter().all(is_oin) {
            return Err(Problem::invalid("oin", format!("must be {OIN_LENGTH} digits or letters")));
        }
        let jwks_uri = self.jwks_uri.filter(|uri| !uri.trim().is_empty());
        let privacy_url = optional_text("privacyUrl", self.privacy_url.as_deref(), MAX_TEXT)?;
        let privacy_url = privacy_url.as_deref().map(web_url).transpose();
        Ok(Partner {
            client_id,
            name: text("name", &self.name, MAX_NAME)?,
            component: optional_text("component", self.component.as_deref(), MAX_NAME)?,
            privacy_url: privacy_url
                .map_err(|cause| Problem::invalid("privacyUrl", cause))?
                .map(String::from),
            contact: optional_text("contact", self.contact.as_deref(), MAX_NAME)?,
            services,
            consent_free_scopes: self.consent_free_scopes.unwrap_or_default(),
            bundle: self.bundle.unwrap_or_default(),
            jwks_uri: jwks_uri.map(|uri| url("jwksUri", &uri, outbound)).transpose()?,
            oin,
            consent_api: self.consent_api.map(|api| api.parse(outbound)).transpose()?,
        })
    }
}

impl ServiceBody {
    fn parse(&self, field: &str) -> Result<Service, Problem> {
        let Self { api, our_role, scopes, required_scopes, .. } = *self;
        let mode = self.mode.unwrap_or(api.default_mode());
        let (name, cause) = if scopes.is_empty() {
            ("scopes", "needs at least one scope".to_owned())
        } else if !api.scopes().covers(scopes) {
            ("scopes", format!("{api} does not have {}", scopes.without(api.scopes())))
        } else if !api.modes().contains(&mode) {
            ("mode", format!("{api} cannot be {mode}"))
        } else if let Some(required) = required_scopes.filter(|required| !scopes.covers(*required)) {
            ("requiredScopes", format!("scopes does not have {}", required.without(scopes)))
        } else {
            return Ok(Service {
                api,
                our_role,
                scopes,
                mode,
                ask_school: self.ask_school.unwrap_or_default(),
                purpose: optional_text(&format!("{field}.purpose"), self.purpose.as_deref(), MAX_PURPOSE)?,
                required_scopes,
            });
        };
        Err(Problem::invalid(&format!("{field}.{name}"), cause))
    }
}

impl ConsentApiBody {
    fn parse(self, outbound: &Outbound) -> Result<ConsentApi, Problem> {
        const BASE_URL: &str = "consentApi.baseUrl";
        let base_url = url(BASE_URL, &self.base_url, outbound)?;
        if base_url.contains(['?', '#']) {
            return Err(Problem::invalid(BASE_URL, "must have no query and no fragment"));
        }
        let audience = self.assertion_audience.as_deref();
        Ok(ConsentApi {
            base_url,
            token_url: url("consentApi.tokenUrl", &self.token_url, outbound)?,
            client_id: self.client_id,
            client_secret_name: secret_name("consentApi.clientSecretName", self.client_secret_name)?,
            tls_certificate_name: secret_name("consentApi.tlsCertificateName", self.tls_certificate_name)?,
            assertion_audience: optional_text("consentApi.assertionAudience", audience, MAX_TEXT)?,
        })
    }
}

fn secret_name(field: &str, given: Option<String>) -> Result<Option<String>, Problem> {
    let name = optional_text(field, given.as_deref(), MAX_NAME)?;
    name.as_deref()
        .map(str::parse::<SecretName>)
        .transpose()
        .map_err(|cause| Problem::invalid(field, cause))?;
    Ok(name)
}

fn url(field: &str, given: &str, outbound: &Outbound) -> Result<String, Problem> {
    let url = text(field, given, MAX_TEXT)?;
    outbound.check(&url).map_err(|cause| Problem::invalid(field, cause))?;
    Ok(url)
}

impl From<Partner> for PartnerBody {
    fn from(partner: Partner) -> Self {
        let service =
            |Service { api, our_role, scopes, mode, ask_school, purpose, required_scopes }| ServiceBody {
                api,
                our_role,
                scopes,
                mode: Some(mode),
                ask_school: Some(ask_school),
                purpose,
                required_scopes,
            };
        Self {
            client_id: Some(partner.client_id),
            name: partner.name,
            component: partner.component,
            privacy_url: partner.privacy_url,
            contact: partner.contact,
            services: partner.services.into_iter().map(service).collect(),
            consent_free_scopes: Some(partner.consent_free_scopes).filter(|scopes| !scopes.is_empty()),
            bundle: Some(partner.bundle),
            jwks_uri: partner.jwks_uri,
            oin: partner.oin,
            consent_api: partner.consent_api.map(|api| ConsentApiBody {
                base_url: api.base_url,
                token_url: api.token_url,
                client_id: api.client_id,
                client_secret_name: api.client_secret_name,
                assertion_audience: api.assertion_audience,
                tls_certificate_name: api.tls_certificate_name,
            }),
        }
    }
}
