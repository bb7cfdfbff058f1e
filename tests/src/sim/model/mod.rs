//! What must hold, stated anew on plain JSON. It shares no code with the rules that it judges.

mod agreement;
mod events;
mod seen;

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde_json::Value;

use self::seen::{ACCEPTED, REVOKED};
pub use self::seen::{ORDER, Seen, Version};
use super::Variant;
use super::setup::NAMES;

/// What follows a vendor's table into a backup and out of it.
#[derive(Clone, Default)]
pub struct Register {
    /// Every stored version of each consent.
    versions: BTreeMap<String, Vec<Version>>,
    /// What this vendor answered 202 to, or told its school that it had stored.
    promised: Vec<Seen>,
    /// The revokes that it answered with a 404.
    unknown_revokes: Vec<Seen>,
}

#[derive(Default)]
struct Vendor {
    register: Register,
    /// The scopes in its registration of the other, each time that was stored.
    agreed: Vec<(usize, String)>,
    /// The revokes that reached it, however it answered.
    revokes_heard: Vec<Seen>,
    /// Whether a restore without an export has lost what its school decided.
    has_forgotten: bool,
    is_restored: bool,
    /// What its webhook heard, with the consent's id.
    events: Vec<(String, Seen)>,
}

/// When a call began.
#[derive(Clone, Copy)]
pub struct Moment {
    pub tick: usize,
    /// By the slowest of that vendor's clocks.
    pub time: Timestamp,
}

pub struct Model {
    variant: Variant,
    vendors: [Vendor; 2],
    /// The SDK may repeat a transaction, which DynamoDB then does not apply again.
    transactions: BTreeSet<String>,
    /// The ids of the consents that came from a file, and the schools whose yes a file has held.
    imported: BTreeSet<String>,
    given_in_files: BTreeSet<usize>,
    /// The number of writes that the model has seen: its own clock.
    pub tick: usize,
    pub violations: Vec<String>,
}

impl Model {
    pub fn new(variant: Variant) -> Self {
        let (vendors, transactions, imported, given_in_files, tick, violations) = Default::default();
        Self { variant, vendors, transactions, imported, given_in_files, tick, violations }
    }

    pub fn require(&mut self, holds: bool, violation: impl FnOnce() -> String) {
        if !holds {
            self.violations.push(violation());
        }
    }

    fn versions(&self, vendor: usize) -> &BTreeMap<String, Vec<Version>> {
        &self.vendors[vendor].register.versions
    }

    pub fn consents(&self, vendor: usize) -> Vec<Version> {
        self.versions(vendor).values().map(|versions| versions.last().unwrap().clone()).collect()
    }

    /// Every version that was ever a yes: what an old file may hold.
    pub fn old_yeses(&self, vendor: usize) -> Vec<Version> {
        self.versions(vendor)
            .values()
            .flatten()
            .filter(|it| self.is_active(vendor, &it.seen))
            .cloned()
            .collect()
    }

    fn is_active(&self, vendor: usize, it: &Seen) -> bool {
        let consumer_counts = self.variant.is_push() || vendor == 1;
        !it.has_ended() && it.statuses[0] == ACCEPTED && (it.statuses[1] == ACCEPTED || !consumer_counts)
    }

    pub fn registered(&mut self, vendor: usize, partner: &Value) {
        self.tick += 1;
        self.vendors[vendor].agreed.push((self.tick, partner["services"].to_string()));
    }

    pub fn committed(&mut self, vendor: usize, transaction: String, consents: Vec<Value>, is_import: bool) {
        if !self.transactions.insert(transaction) {
            return;
        }
        self.tick += 1;
        for consent in consents {
            let after = Version::read(self.tick, &consent);
            if is_import {
                self.imported.extend(after.seen.ids.iter().flatten().cloned());
                self.given_in_files.insert(after.school);
            }
            let versions = self.vendors[vendor].register.versions.entry(after.id.clone()).or_default();
            let before = versions.last().unwrap_or(&after).seen.clone();
            versions.push(after.clone());
            let after = after.seen;
            let same_ids = before.ids.iter().zip(&after.ids).all(|(old, new)| old.is_none() || old == new);
            let forward = after.includes(&before) && after.scopes.is_subset(&before.scopes) && same_ids;
            self.require(forward, || format!("a consent went back, from {before:?} to {after:?}"));
            let consents = self.consents(vendor);
            let is_back = consents.iter().any(|it| it.seen.is_same_consent(&after) && it.seen.has_ended());
            self.require(after.has_ended() || !is_back, || {
                format!("an ended consent came back as {after:?}")
            });
        }
        let mut accepted = self.consents(0);
        accepted.retain(|it| it.seen.statuses[0] == ACCEPTED && !it.seen.has_ended());
        let schools: BTreeSet<_> = accepted.iter().map(|it| &it.filed).collect();
        self.require(schools.len() == accepted.len(), || {
            format!("two accepted for one school: {accepted:?}")
        });
    }

    /// `undisturbed_since` is the tick at which the call began, if no fault has struck since.
    pub fn message_arrived(
        &mut self,
        vendor: usize,
        (path, message): (&str, &Value),
        status: u16,
        undisturbed_since: Option<usize>,
    ) {
        let (mut message, at) = (Seen::read(message), &mut self.vendors[vendor]);
        if path.ends_with("revokes") {
            message.statuses = [REVOKED; 2];
            at.revokes_heard.push(message.clone());
            at.register.unknown_revokes.extend((status == 404).then(|| message.clone()));
        }
        at.register.promised.extend((status == 202).then(|| message.clone()));
        // Guarantee 9: a no that names one consent has taken effect when its answer is given, whatever that is.
        let Some(began) = undisturbed_since.filter(|_| status != 401) else { return };
        let is_named = |versions: &&Vec<Version>| versions.iter().any(|it| it.seen.is_same_consent(&message));
        if let [versions] = self.versions(vendor).values().filter(is_named).collect::<Vec<_>>()[..]
            && versions.iter().any(|it| it.tick <= began && it.seen.is_same_consent(&message))
        {
            let now = versions.last().unwrap().seen.clone();
            self.require(now.heeds(&message), || {
                format!("the {} answered {status} to the no in {message:?}, and holds {now:?}", NAMES[vendor])
            });
        }
    }

    /// The management API answered a school's decision with this consent.
    pub fn decided(&mut self, vendor: usize, consent: &Value) {
        // An end date that has just passed shows before a sweep has stored it.
        let may_have_expired = consent["state"] == "revoked" && consent["expiresAt"].is_string();
        self.vendors[vendor].register.promised.extend((!may_have_expired).then(|| Seen::read(consent)));
    }

    /// A check that `began` then has just said yes.
    pub fn allowed(&mut self, vendor: usize, school: usize, scope: &str, began: Moment) {
        let covers = |it: &Version| it.school == school && it.seen.scopes.contains(scope);
        let was_active = self.versions(vendor).values().any(|versions| {
            let held_then = versions.iter().rposition(|it| it.tick <= began.tick).unwrap_or(0);
            let is_current = |it: &Version| it.expires.is_none_or(|end| began.time < end);
            versions[held_then..]
                .iter()
                .any(|it| covers(it) && self.is_active(vendor, &it.seen) && is_current(it))
        });
        let agreed = &self.vendors[vendor].agreed;
        let agreed_then = agreed.iter().rposition(|(tick, _)| *tick <= began.tick).unwrap_or(0);
        let was_agreed = agreed[agreed_then..].iter().any(|(_, services)| services.contains(scope));
        let mut at_provider = self.versions(0).values().flatten();
        let was_given = at_provider.any(|it| covers(it) && it.seen.statuses[0] == ACCEPTED)
            || self.given_in_files.contains(&school);
        self.require(was_active && was_agreed && was_given, || {
            format!("the {}'s check wrongly allowed {scope}", NAMES[vendor])
        });
    }

    /// Whether the vendor has seen the end of this consent, or of another under one of the same `names`.
    pub fn knows_an_end(&self, vendor: usize, row: &Seen, school: usize, names: [bool; 2]) -> bool {
        let shares_name =
            |it: &Version| it.school == school && (0..2).any(|name| names[name] && it.names[name]);
        self.consents(vendor)
            .iter()
            .any(|it| it.seen.has_ended() && (it.seen.is_same_consent(row) || shares_name(it)))
            || self.vendors[vendor].register.unknown_revokes.iter().any(|it| it.is_same_consent(row))
    }

    /// `deed` has answered that it is done, so all of `consents` have ended.
    pub fn have_ended(&mut self, vendor: usize, consents: &[Version], deed: &str) {
        let mut live = self.consents(vendor);
        live.retain(|it| !it.seen.has_ended() && consents.iter().any(|old| old.id == it.id));
        self.require(live.is_empty(), || format!("{deed} left {live:?} at the {}", NAMES[vendor]));
    }

    pub fn backup(&self, vendor: usize) -> Register {
        // What was promised and still queued is not in the table.
        Register { promised: Vec::new(), ..self.vendors[vendor].register.clone() }
    }

    /// Gives the consents as they were before.
    pub fn restored(&mut self, vendor: usize, backup: Register, has_export: bool) -> Vec<Version> {
        let before = self.consents(vendor);
        // The consumer rightly keeps what the provider has forgotten that it gave, until it is told.
        self.given_in_files
            .extend(before.iter().filter(|it| vendor == 0 && it.seen.ids[0].is_some()).map(|it| it.school));
        self.vendors[vendor].register = backup;
        self.vendors[vendor].is_restored = true;
        self.vendors[vendor].has_forgotten |= !has_export;
        before
    }

    /// The runbook has been followed, so no consent allows more than it did `before` the restore.
    pub fn reopened(&mut self, vendor: usize, before: &[Version]) {
        for now in self.consents(vendor) {
            for old in before.iter().filter(|old| old.seen.is_same_consent(&now.seen)) {
                let ends_in_time = old.expires.is_none_or(|end| now.expires.is_some_and(|it| it <= end));
                let holds = now.seen.has_ended() || (now.seen.heeds(&old.seen) && ends_in_time);
                self.require(holds, || format!("a restore turned {old:?} into {now:?}"));
            }
        }
    }

    /// Once the queues are empty, and before any poll could have hidden a loss.
    pub fn nothing_accepted_is_lost(&mut self) {
        for (vendor, name) in NAMES.iter().enumerate() {
            let consents = self.consents(vendor);
            for promise in self.vendors[vendor].register.promised.clone() {
                // Of a message about a consent that ends, or has ended, only the no has to be kept.
                let is_kept = |it: &Seen| it.includes(&promise) || it.has_ended();
                let kept = consents.iter().any(|it| it.seen.is_same_consent(&promise) && is_kept(&it.seen));
                let kept = kept || self.has_taken_its_no_alone(vendor, &promise);
                self.require(kept, || format!("the {name} accepted and lost {promise:?}"));
            }
        }
    }

    /// A no gets its 202 also for a service that is withdrawn, or for an imported yes that lacks the provider's id.
    fn has_taken_its_no_alone(&self, vendor: usize, message: &Seen) -> bool {
        let was_withdrawn = self.vendors[vendor].agreed.iter().any(|(_, services)| services == "[]");
        self.versions(vendor).values().any(|versions| {
            let (first, last) = (&versions[0].seen, &versions[versions.len() - 1].seen);
            let is_stand_in = first.ids[0].is_none() && first.statuses[0] == ACCEPTED;
            let is_meant = is_stand_in || (was_withdrawn && last.is_same_consent(message));
            is_meant && !first.heeds(message) && last.heeds(message)
        })
    }

    pub fn history_explains_every_state(&mut self, vendor: usize, entries: &[Value]) {
        for (id, versions) in self.versions(vendor).clone() {
            let mut own: Vec<_> = entries.iter().filter(|entry| entry["consentId"] == id.as_str()).collect();
            own.sort_by_key(|entry| entry["version"].as_u64());
            let chained = own.windows(2).all(|pair| pair[0]["to"] == pair[1]["from"]);
            // One transaction may hold two changes of a consent, and stores the last.
            let is_told = |it: &Version| {
                own.get(it.number as usize - 1).is_some_and(|entry| Seen::read(&entry["to"]) == it.seen)
            };
            let rises = versions.windows(2).all(|pair| pair[0].number < pair[1].number);
            let is_whole = own.len() as u64 == versions.last().unwrap().number;
            self.require(chained && rises && is_whole && versions.iter().all(is_told), || {
                format!("the history of {id} does not explain its states")
            });
        }
    }

    /// `polled` is all that a poller got from its `since` polls.
    pub fn poller_missed_nothing(&mut self, vendor: usize, polled: &[Value]) {
        let polled: Vec<_> = polled.iter().map(Seen::read).collect();
        for Version { seen, .. } in self.consents(vendor) {
            self.require(polled.contains(&seen), || format!("a poller never saw {seen:?}"));
        }
    }
}
