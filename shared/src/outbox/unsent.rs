//! Our noes to a partner without a `consentApi`. It polls for them, but is sent them too if it ever gets an address.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::domain::outbox::Delivery;
use crate::domain::{Api, ClientId, ConsentId};
use crate::store::{Item, Key, Range, Stamp, keys};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Unsent {
    partner: ClientId,
    api: Api,
    consent: ConsentId,
    at: Timestamp,
}

impl Unsent {
    /// `None` unless `delivery` is a no.
    pub fn of(delivery: &Delivery, at: Timestamp) -> Option<Self> {
        let Delivery { lane, consent_id, .. } = delivery;
        delivery.is_no().then(|| Self {
            partner: lane.partner.clone(),
            api: lane.api,
            consent: *consent_id,
            at,
        })
    }

    /// All of a partner's, or those of one consent.
    pub fn range(partner: &ClientId, consent: Option<ConsentId>) -> Range {
        let prefix = consent.map(|id| keys::prefix(&[&id])).unwrap_or_default();
        Range::Partition { pk: partition(partner), prefix }
    }

    pub fn consent_key(&self) -> Key {
        keys::consent(&self.partner, self.api, self.consent)
    }
}

fn partition(partner: &ClientId) -> String {
    keys::join(&[&"UNSENT", partner])
}

impl Item for Unsent {
    fn key(&self) -> Key {
        Key { pk: partition(&self.partner), sk: keys::join(&[&self.consent, &Stamp::at(self.at).0]) }
    }
}
