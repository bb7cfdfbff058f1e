//! One partner's link: its way in to us, our way in to it, and how the stack has fared with it.

use eduv_consent_shared::domain::Partner;
use eduv_consent_token::certificate::TrustAnchors;

use super::finding::Finding;
use super::{Doctor, Register};

impl Doctor<'_> {
    pub(super) async fn partner(
        &self,
        partner: &Partner,
        anchors: Option<&TrustAnchors>,
        register: &Register,
    ) -> Vec<Finding> {
        let mut findings = super::profiles::check(&self.profiles, partner);
        if self.vault.has_built_in_issuer() {
            findings.extend(self.its_keys(partner, anchors).await);
        }
        if let Some(api) = &partner.consent_api {
            findings.extend(self.its_api(partner, api, register).await);
            findings.extend(self.polling(&partner.client_id).await);
        }
        findings.push(register.backlog.of(&partner.client_id, self.env.now()));
        let about_partner = |finding| Finding { partner: Some(partner.client_id.to_string()), ..finding };
        findings.into_iter().map(about_partner).collect()
    }
}
