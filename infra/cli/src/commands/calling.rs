//! Calling partners from this machine as the stack would: with its keys, its roots and its certificates.

use anyhow::Context;
use eduv_consent_shared::auth::Purpose;
use eduv_consent_shared::domain::Partner;
use eduv_consent_shared::env::Env;
use eduv_consent_shared::settings::{self, Settings};

use super::keys::vault::Vault;
use crate::target::{Client, Place};

/// As much of the stack's settings as its outputs tell.
pub fn env(vault: &Vault) -> anyhow::Result<Env> {
    let target = vault.target;
    let optional = |name| target.optional_output(name).unwrap_or_default();
    Ok(Env::new(match &target.place {
        Place::Local { file, .. } => file.settings(),
        Place::Deployed { .. } => Settings::from_process()
            .with(settings::ISSUER, target.output("Issuer")?)
            .with(settings::AUDIENCE, optional("Audience"))
            .with(settings::TOKEN_KEYS_SECRET, vault.ring_name(Purpose::Token).unwrap_or_default())
            .with(settings::CLIENT_KEYS_SECRET, vault.ring_name(Purpose::Client)?)
            .with(settings::FIRST_CLIENT_KEY_SECRET, optional("FirstClientKeySecret"))
            .with(settings::EXTRA_CA_SECRET, optional("ExtraCaSecret"))
            .with(settings::PARTNER_SECRET_PREFIX, target.output("PartnerSecretPrefix")?),
    })?)
}

/// Every partner. The management API answers with all that is stored of them, under the same names.
pub async fn partners(management: &Client) -> anyhow::Result<Vec<Partner>> {
    management.list("/partners").await
}

pub fn named<'a>(partners: &'a [Partner], id: &str) -> anyhow::Result<&'a Partner> {
    let partner = partners.iter().find(|partner| partner.client_id.as_str() == id);
    partner.with_context(|| format!("there is no partner {id:?}; see `eduv-consent partners list`"))
}
