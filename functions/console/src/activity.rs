//! What happened around a school's consents: exchanges of data, and messages to partners.

use std::collections::{BTreeMap, BTreeSet};

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{Api, ClientId, Consent, ConsentId};
use eduv_consent_shared::outbox::{self, Told};
use eduv_consent_shared::store::layout::Exchange;
use eduv_consent_shared::store::{Table, keys};
use futures_util::future::{try_join, try_join_all};
use jiff::Timestamp;

use crate::dossier::{Dossier, is_given};

const QUERIES_AT_ONCE: usize = 16;
/// A provider can notify us of any number of consents. It must not make the page too large to answer.
const MAX_CONSENTS_PER_SERVICE: usize = 50;

pub struct Activity {
    pub exchanged: BTreeMap<ConsentId, Timestamp>,
    pub told: BTreeMap<ConsentId, Told>,
}

impl Activity {
    pub async fn read(table: &Table, dossier: &Dossier) -> Result<Self, Unavailable> {
        let decided = dossier.consents().filter(|consent| !consent.awaits_our_decision());
        let exchange_keys: Vec<_> = decided.map(|consent| keys::exchange(consent.terms.id)).collect();
        let (exchanges, told) =
            try_join(table.items::<Exchange>(&exchange_keys), Self::told(table, dossier)).await?;
        Ok(Self { exchanged: exchanges.into_iter().map(|it| (it.consent_id, it.at)).collect(), told })
    }

    async fn told(table: &Table, dossier: &Dossier) -> Result<BTreeMap<ConsentId, Told>, Unavailable> {
        let services: BTreeSet<_> = dossier.consents().map(|it| (&it.terms.partner, it.terms.api)).collect();
        let consents: Vec<&Consent> =
            services.into_iter().flat_map(|(partner, api)| shown(dossier, partner, api)).collect();
        let mut told = BTreeMap::new();
        for consents in consents.chunks(QUERIES_AT_ONCE) {
            let answers = try_join_all(consents.iter().map(|it| outbox::told(table, &it.terms))).await?;
            told.extend(consents.iter().map(|it| it.terms.id).zip(answers));
        }
        // The end date has come, and the message about that is not even owed yet.
        told.extend(
            consents.iter().filter(|it| dossier.has_lapsed(it)).map(|it| (it.terms.id, Told::Pending)),
        );
        Ok(told)
    }
}

/// The consents that the school has given on a service, newest first. Without any, the one that waits for
/// its decision, or else the one that ended last.
pub fn shown<'a>(dossier: &'a Dossier, partner: &ClientId, api: Api) -> Vec<&'a Consent> {
    let given = dossier.on(partner, api).rev().filter(|consent| is_given(consent));
    let given: Vec<&Consent> = given.take(MAX_CONSENTS_PER_SERVICE).collect();
    if !given.is_empty() {
        return given;
    }
    let latest = dossier.on(partner, api).max_by_key(|it| (it.awaits_our_decision(), it.updated_at));
    latest.into_iter().collect()
}
