//! A partner, and the services that the vendor agreed with it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Api, ClientId, ConsentFreeScope, Mode, Refusal, Role, Scope, Scopes};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Partner {
    pub client_id: ClientId,
    pub name: String,
    /// The Edu-V reference component, as the consent screen shows it.
    pub component: Option<String>,
    /// The partner's privacy statement, and whom a school can ask about it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub privacy_url: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub contact: Option<String>,
    /// At most one per API.
    pub services: Vec<Service>,
    /// What our token function also gives it, beside the scopes of its services.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub consent_free_scopes: BTreeSet<ConsentFreeScope>,
    /// Whether the consent screen switches all services as one.
    pub bundle: bool,
    /// Where the keys are with which it authenticates at our token function.
    pub jwks_uri: Option<String>,
    /// The organisation number that its certificate must carry.
    pub oin: Option<String>,
    /// Without it the partner has no API: it polls us and is owed no messages.
    pub consent_api: Option<ConsentApi>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Service {
    pub api: Api,
    pub our_role: Role,
    pub scopes: Scopes,
    pub mode: Mode,
    /// As consumer: wait for the school instead of accepting a notified consent by ourselves.
    pub ask_school: bool,
    /// What the data is for, as the school reads it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub purpose: Option<String>,
    /// See [`Self::required`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub required_scopes: Option<Scopes>,
}

impl Service {
    /// The scopes without which the service cannot work. Unless the vendor says which: its only one, or
    /// else those that name people.
    pub fn required(&self) -> Scopes {
        let basic = Scopes::from_iter([Scope::StudentBasic, Scope::EmployeeBasic]);
        let usual = if self.scopes.iter().count() == 1 { self.scopes } else { basic };
        self.required_scopes.unwrap_or(usual).intersection(self.scopes)
    }
}

/// How to call a partner.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ConsentApi {
    pub base_url: String,
    pub token_url: String,
    /// Our client id at the partner.
    pub client_id: ClientId,
    /// The name of the secret for `client_secret_basic`. Without it we use `private_key_jwt`.
    pub client_secret_name: Option<String>,
    /// The audience of our client assertions, where the partner wants another than its token URL.
    pub assertion_audience: Option<String>,
    /// The name of the secret with the TLS client certificate that the partner asks for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tls_certificate_name: Option<String>,
}

impl Partner {
    pub fn service(&self, api: Api) -> Option<&Service> {
        self.services.iter().find(|service| service.api == api)
    }

    /// The service under which a consent for these scopes may exist, with us in `our_role` if given.
    pub fn agreed(&self, api: Api, our_role: Option<Role>, scopes: Scopes) -> Result<&Service, Refusal> {
        if scopes.is_empty() {
            return Err(Refusal::NoScopes);
        }
        if !api.scopes().covers(scopes) {
            return Err(Refusal::ScopeOfAnotherApi { api, scopes: scopes.without(api.scopes()) });
        }
        let service = self
            .service(api)
            .filter(|service| our_role.is_none_or(|role| role == service.our_role))
            .ok_or(Refusal::ServiceNotAgreed(api))?;
        if !service.scopes.covers(scopes) {
            return Err(Refusal::ScopeNotAgreed(scopes.without(service.scopes)));
        }
        Ok(service)
    }
}
