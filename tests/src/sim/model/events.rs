//! What a vendor's webhook must hear.

use serde_json::Value;

use super::{Model, Seen};
use crate::sim::setup::NAMES;

impl Model {
    /// It must tell of a version that was stored. After a restore it may be one that the table has lost.
    pub fn event_arrived(&mut self, vendor: usize, event: &Value) {
        let (id, told) = (event["subject"].as_str().unwrap(), Seen::read(&event["data"]));
        let stored = self.versions(vendor).get(id).into_iter().flatten();
        // One transaction may hold two changes of a consent, and stores the last.
        let is_true = stored.clone().any(|it| {
            let number = event["consentversion"].as_u64().unwrap();
            (it.number == number && it.seen == told) || (it.number > number && it.seen.includes(&told))
        });
        let is_labelled = event["data"]["active"] == self.is_active(vendor, &told);
        self.require((is_true || self.vendors[vendor].is_restored) && is_labelled, || {
            format!("the {}'s webhook heard what was never so: {event}", NAMES[vendor])
        });
        self.vendors[vendor].events.push((id.to_owned(), told));
    }

    /// The ends, and the scopes lost by an active consent, of which its webhook has not heard.
    pub fn unheard_events(&self, vendor: usize) -> Vec<String> {
        let mut consents = self.consents(vendor);
        consents.retain(|now| {
            let mut heard = self.vendors[vendor].events.iter().filter(|(id, _)| *id == now.id);
            (now.seen.has_ended() || self.is_active(vendor, &now.seen))
                && !heard.any(|(_, told)| told.heeds(&now.seen))
        });
        consents
            .iter()
            .map(|it| format!("the {}'s webhook never heard of {:?}", NAMES[vendor], it.seen))
            .collect()
    }
}
