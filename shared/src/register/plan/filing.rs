//! Filing a consent under its school: when it starts, and when the directory is corrected.

use super::{Plan, first_slot_key, slot_key};
use crate::domain::{
    Action, Actor, Binding, Consent, DirectoryEntry, HistoryEntry, School, SchoolKey, Terms, life::Event,
};
use crate::register::{Command, CommitError, directory};
use crate::store::layout::{Locator, Mention, Sample};
use crate::store::{Item, Key, Write, keys};

/// What a correction of the directory does to one consent.
#[derive(Debug, Clone)]
pub struct Step {
    pub consent: Consent,
    /// Its terms from now on. Without them it is revoked.
    pub moved: Option<Terms>,
    pub action: Action,
    pub reason: Option<String>,
}

impl Step {
    /// The consent, its history entry and two slots; then a mention and three bindings, or two deliveries.
    pub const MAX_WRITES: usize = 8;

    pub fn revoke(consent: &Consent, action: Action, reason: Option<String>) -> Self {
        Self { consent: consent.clone(), moved: None, action, reason }
    }

    pub fn refile(consent: &Consent, school: &School, action: Action, reason: Option<String>) -> Self {
        Self { moved: Some(consent.terms.moved_to(school)), ..Self::revoke(consent, action, reason) }
    }

    /// What it needs beside the consent.
    pub(in crate::register) fn keys(&self) -> Vec<Key> {
        let Consent { terms, standing, .. } = &self.consent;
        let mut wanted = vec![slot_key(terms), first_slot_key(terms), keys::partner(&terms.partner)];
        if let Some(moved) = &self.moved {
            wanted.extend([slot_key(moved), keys::mention(&moved.school_key, &terms.partner, terms.id)]);
            wanted.extend(keys::all_bindings(terms, standing));
        }
        wanted
    }
}

impl Plan<'_> {
    /// Gives a new consent its school. The directory may have changed while its message was queued.
    pub(super) async fn place(&mut self, terms: &Terms) -> Result<Terms, CommitError> {
        let named = terms.named_by();
        let identifiers = [named.identifiers(), std::slice::from_ref(&terms.school_key)].concat();
        let directory = directory::read(self.table, &mut self.rows, &identifiers).await?;
        // An identifier that has become shared since leaves the consent with the school that it had.
        let resolved = directory.resolve(&named);
        let key = if resolved.shared { directory.key_of(&terms.school_key) } else { &resolved.key };
        let mut school = directory.school(key).cloned().unwrap_or_else(|| School::unlisted(key.clone()));
        (school.sharers, school.deleted) = (directory.sharers(key).to_vec(), false);
        let terms = terms.placed_at(&school);
        // Also where nothing in it changes: a correction that has not seen this consent must lose the race.
        self.put(&DirectoryEntry::School(school))?;

        for identifier in terms.school.identifiers().iter().chain([&terms.school_key]) {
            self.mention(identifier, &terms)?;
        }
        self.put(&Locator::of(&terms))?;
        self.samples.extend(Sample::of(&terms).as_ref().map(Write::create));
        Ok(terms)
    }

    fn mention(&mut self, identifier: &SchoolKey, terms: &Terms) -> Result<(), CommitError> {
        let (identifier, consent) = (identifier.clone(), Locator::of(terms));
        self.put(&Mention { identifier, consent, created_at: terms.created_at })
    }

    /// Adds one step, of which the plan has read the consent and the [`Step::keys`].
    pub fn correct(&mut self, step: &Step, actor: &Actor) -> Result<(), CommitError> {
        let old = self.consent(&step.consent.key())?.unwrap_or_else(|| step.consent.clone());
        let Some(terms) = &step.moved else {
            let command = Command::new(old.terms.clone(), Event::Revoke, actor.clone());
            return self
                .revoke(&old, step.action, &command, step.reason.clone().unwrap_or_default())
                .map(drop);
        };
        // `updated_at` says when the school's decision last changed, and this is no such change.
        let moved = Consent { terms: terms.clone(), version: old.version + 1, ..old.clone() };
        let mut left = self.slot(&old.terms)?;
        left.release(terms.id);
        let counted = left.changes;
        self.keep(left)?;
        let mut slot = self.slot(terms)?;
        // Whoever noted the old slot's count, as an import does, must not find the same count here.
        slot.changes = slot.changes.max(counted);
        slot.record(&moved);
        self.keep(slot)?;
        self.mention(&terms.school_key, terms)?;
        let bindings = self.rows.items::<Binding>(&keys::all_bindings(terms, &old.standing))?;
        for mut binding in bindings.into_iter().filter(|binding| binding.terms.id == terms.id) {
            binding.terms.school_key.clone_from(&terms.school_key);
            self.put(&binding)?;
        }
        self.put(&HistoryEntry {
            consent_id: terms.id,
            version: moved.version,
            partner: terms.partner.clone(),
            school: terms.first_key().clone(),
            api: terms.api,
            at: self.env.now().max(old.updated_at),
            actor: actor.clone(),
            action: step.action,
            reason: step.reason.clone(),
            wording: None,
            words_edition: Some(HistoryEntry::WORDS_EDITION),
            from: Some(old.standing.clone()),
            to: old.standing,
            request_id: self.request_id.to_owned(),
        })?;
        self.put(&moved)?;
        self.consents.insert(moved.key(), moved);
        Ok(())
    }
}
