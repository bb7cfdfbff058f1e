//! What the register holds on the session's school. No page reaches a consent in any other way.

use std::collections::BTreeMap;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{Api, ClientId, Consent, ConsentId, Partner, Role, Scopes, Service};
use eduv_consent_shared::register::lookup::{self, Seen};
use eduv_consent_shared::store::{Key, Range, Table, keys};

use crate::text::plain;
use crate::trouble::Trouble;
use crate::visit::Visit;

pub struct Dossier {
    pub school_name: String,
    pub vendor_name: String,
    /// Oldest first.
    pub consents: Vec<Consent>,
    /// At least those of `consents`, as far as they are still registered.
    pub partners: BTreeMap<ClientId, Partner>,
}

/// Whether the school said yes to a consent and it has not ended: what there is to revoke.
pub fn is_given(consent: &Consent) -> bool {
    !consent.state().has_ended() && !consent.awaits_our_decision()
}

impl Dossier {
    pub async fn read(visit: &Visit<'_>) -> Result<Self, Unavailable> {
        let table = visit.frame.table();
        let seen = lookup::seen_by(table, std::slice::from_ref(&visit.session.school), None).await?.pop();
        let Seen { school, consents } = seen.ok_or_else(|| Unavailable("a link has no school".to_owned()))?;
        let mut partner_keys: Vec<Key> = consents.iter().map(|it| keys::partner(&it.terms.partner)).collect();
        partner_keys.sort();
        partner_keys.dedup();
        let partners = table.items::<Partner>(&partner_keys).await?;
        Ok(Self {
            school_name: plain(&school.name.unwrap_or_else(|| format!("School {}", school.key))),
            vendor_name: visit.frame.vendor(),
            consents,
            partners: partners.into_iter().map(|partner| (partner.client_id.clone(), partner)).collect(),
        })
    }

    /// Adds the partners with which the school has no consent. The list may lag, so it overrules nothing.
    pub async fn add_listed_partners(&mut self, table: &Table) -> Result<(), Unavailable> {
        for partner in table.all::<Partner>(&Range::list(keys::PARTNER_LIST)).await? {
            if self.consents.iter().all(|consent| consent.terms.partner != partner.client_id) {
                self.partners.insert(partner.client_id.clone(), partner);
            }
        }
        Ok(())
    }

    /// Adds one partner as it is now.
    pub async fn add_partner(&mut self, table: &Table, id: &ClientId) -> Result<(), Unavailable> {
        if !self.partners.contains_key(id) {
            self.partners.extend(table.item(&keys::partner(id)).await?.map(|partner| (id.clone(), partner)));
        }
        Ok(())
    }

    pub fn consent(&self, id: ConsentId) -> Result<&Consent, Trouble> {
        self.consents.iter().find(|consent| consent.terms.id == id).ok_or(Trouble::NotFound)
    }

    pub fn named(&self, ids: &[ConsentId]) -> Result<Vec<&Consent>, Trouble> {
        let named: BTreeMap<ConsentId, &Consent> =
            ids.iter().map(|id| Ok((*id, self.consent(*id)?))).collect::<Result<_, Trouble>>()?;
        Ok(named.into_values().collect())
    }

    pub fn with(&self, partner: &ClientId) -> impl DoubleEndedIterator<Item = &Consent> + use<'_> {
        let partner = partner.clone();
        self.consents.iter().filter(move |consent| consent.terms.partner == partner)
    }

    pub fn on(&self, partner: &ClientId, api: Api) -> impl DoubleEndedIterator<Item = &Consent> + use<'_> {
        self.with(partner).filter(move |consent| consent.terms.api == api)
    }

    pub fn partner_name(&self, id: &ClientId) -> String {
        plain(self.partners.get(id).map_or(id.as_str(), |partner| &partner.name))
    }

    pub fn is_bundle(&self, id: &ClientId) -> bool {
        self.partners.get(id).is_some_and(|partner| partner.bundle)
    }

    pub fn service(&self, partner: &ClientId, api: Api) -> Option<&Service> {
        self.partners.get(partner)?.service(api)
    }

    /// The part of a consent that the vendor still has agreed with the partner. A check allows no more.
    pub fn agreed_scopes(&self, Consent { terms, standing, .. }: &Consent) -> Scopes {
        let service = self.service(&terms.partner, terms.api).filter(|it| it.our_role == terms.our_role);
        service.map(|service| service.scopes.intersection(standing.scopes)).unwrap_or_default()
    }

    /// The names of the provider and the consumer.
    pub fn sides(&self, partner: &ClientId, our_role: Role) -> (String, String) {
        let (us, them) = (self.vendor_name.clone(), self.partner_name(partner));
        if our_role == Role::Provider { (us, them) } else { (them, us) }
    }
}
