//! What must hold between the two sides, once messages flow again.

use serde_json::Value;

use super::seen::ACCEPTED;
use super::{Model, Seen, Version};
use crate::sim::setup::NAMES;

impl Model {
    fn twins(&self, vendor: usize, ours: &Seen) -> Vec<Seen> {
        self.consents(1 - vendor)
            .into_iter()
            .map(|it| it.seen)
            .filter(|it| it.is_same_consent(ours))
            .collect()
    }

    /// Guarantee 9: the noes of `vendor` that have not reached the other side. `history` is its own.
    pub fn unheard_noes(&self, vendor: usize, history: &[Value]) -> Vec<String> {
        let (name, mut found) = (NAMES[vendor], Vec::new());
        for Version { id, seen: ours, .. } in self.consents(vendor) {
            let twins = self.twins(vendor, &ours);
            // A pull consumer has no message with which to tell that it takes less.
            let can_tell = ours.has_ended() || vendor == 0 || self.variant.is_push();
            let has_said = ours.has_ended() || ours.statuses[vendor] >= ACCEPTED;
            for twin in twins.iter().filter(|twin| can_tell && has_said && !twin.heeds(&ours)) {
                found.push(format!("the {name} holds {ours:?}, and its no has not reached {twin:?}"));
            }
            let is_own_revoke = |it: &Value| {
                let was_live = it["from"].is_null() || !Seen::read(&it["from"]).has_ended();
                let is_ours =
                    (it["actor"].is_object() || it["actor"] == "endDate") && it["action"] != "imported";
                it["consentId"] == id.as_str()
                    && is_ours
                    && was_live
                    && it["to"]["providerStatus"] == "revoked"
            };
            let heard = self.vendors[1 - vendor].revokes_heard.iter().any(|it| it.is_same_consent(&ours));
            if history.iter().any(is_own_revoke) && self.variant.has_api(1 - vendor) && !heard {
                found.push(format!("the {name} never sent its revoke of {ours:?}"));
            }
        }
        found
    }

    /// The yeses of `vendor` that the other side holds otherwise, though each has registered all that they need.
    pub fn disagreements(&self, vendor: usize) -> Vec<String> {
        let mut found = Vec::new();
        for Version { seen: ours, .. } in self.consents(vendor) {
            let twins = self.twins(vendor, &ours);
            // Nothing says that the other side imports the same file.
            let is_imported = twins
                .iter()
                .chain([&ours])
                .flat_map(|it| it.ids.iter().flatten())
                .any(|id| self.imported.contains(id));
            let agrees = match &twins[..] {
                _ if ours.has_ended() || is_imported => true,
                [twin] if vendor == 0 => self.agree(&ours, twin),
                [twin] => self.agree(twin, &ours),
                _ => false,
            };
            if !agrees {
                found.push(format!("the {} holds {ours:?}, and the other side {twins:?}", NAMES[vendor]));
            }
        }
        found
    }

    fn agree(&self, provider: &Seen, consumer: &Seen) -> bool {
        let is_asked_again = self.vendors[1].has_forgotten && consumer.awaits(1);
        if provider.has_ended() || consumer.has_ended() {
            false
        } else if self.variant.is_push() && !is_asked_again {
            (provider.statuses, &provider.scopes) == (consumer.statuses, &consumer.scopes)
        } else {
            // A pull consumer has no message with which to tell its own yes.
            provider.statuses[0] == consumer.statuses[0] && consumer.scopes.is_subset(&provider.scopes)
        }
    }
}
