//! Turns commands into the writes of one transaction: consent, history, slot, bindings and outbox.

mod filing;

use std::collections::BTreeMap;

use jiff::Timestamp;

pub use self::filing::Step;
use super::expiry::Expiry;
use super::{Command, CommitError, directory};
use crate::domain::admission::Binding;
use crate::domain::agreement;
use crate::domain::life::{self, Event, Forbidden};
use crate::domain::no::Ended;
use crate::domain::outbox::{Delivery, Lane};
use crate::domain::{
    Action, Actor, Consent, HistoryEntry, Partner, Refusal, Role, SchoolKey, Slot, Standing, Terms,
};
use crate::env::Env;
use crate::outbox::Unsent;
use crate::store::{Item, Key, Rows, Table, Write, keys};

pub(super) struct Plan<'a> {
    env: &'a Env,
    table: &'a Table,
    request_id: &'a str,
    rows: Rows,
    /// What earlier commands of this plan made of the items that later ones may touch too.
    consents: BTreeMap<Key, Consent>,
    slots: BTreeMap<Key, Slot>,
    writes: BTreeMap<Key, Write>,
    samples: Vec<Write>,
    lanes: Vec<Lane>,
    needs_second_look: bool,
}

pub(super) struct Planned {
    pub writes: Vec<Write>,
    /// Further writes, for as far as the transaction has room.
    pub samples: Vec<Write>,
    /// The consents that have no stamp once the writes are made, each with its revision by then.
    pub unsettled: BTreeMap<Key, u64>,
    /// The lanes that gain a delivery.
    pub lanes: Vec<Lane>,
    /// Whether it binds an id of a partner's message. An end for that id may have come in since the plan's read.
    pub needs_second_look: bool,
}

fn slot_key(terms: &Terms) -> Key {
    keys::slot(&terms.partner, &terms.school_key, terms.api)
}

/// Its count of changes numbers the consent's deliveries, also once the consent has moved.
fn first_slot_key(terms: &Terms) -> Key {
    keys::slot(&terms.partner, terms.first_key(), terms.api)
}

/// What is stored under the ids that a command may bring to its consent.
fn id_keys(Command { terms, event, .. }: &Command) -> Vec<Key> {
    let ends = event.brought_ids(terms, None).into_iter();
    let ends = ends.map(|(side, id)| Ended::key_of_id(&terms.partner, side, id));
    event.opening().into_iter().flat_map(|opening| keys::all_bindings(terms, opening)).chain(ends).collect()
}

impl<'a> Plan<'a> {
    /// Reads, in one call, all that `commands` usually need.
    pub async fn new(
        env: &'a Env,
        table: &'a Table,
        request_id: &'a str,
        commands: &[Command],
    ) -> Result<Self, CommitError> {
        let wanted = commands.iter().flat_map(|Command { terms, .. }| {
            let own = [keys::consent_of(terms), slot_key(terms), first_slot_key(terms)];
            let others = [keys::partner(&terms.partner), keys::school(&terms.school_key)];
            own.into_iter().chain(others).chain(directory::keys_of(terms.school.identifiers()))
        });
        let rows = table.rows(wanted.chain(commands.iter().flat_map(id_keys)).collect()).await?;
        Ok(Self::on(env, table, request_id, rows))
    }

    /// A plan that holds only while what it rewrites is as `rows` has it.
    pub fn on(env: &'a Env, table: &'a Table, request_id: &'a str, rows: Rows) -> Self {
        let (consents, slots, writes, samples, lanes, needs_second_look) = Default::default();
        Self { env, table, request_id, rows, consents, slots, writes, samples, lanes, needs_second_look }
    }

    /// A restore can unbind the id of a queued message, and a later one bind it to another consent. It then goes there.
    pub fn redirected(&self, command: &Command) -> Result<Option<Command>, CommitError> {
        let Command { terms, event, .. } = command;
        let Some((claim, opening)) = event.claim().zip(event.opening()) else { return Ok(None) };
        let bindings = self.rows.items::<Binding>(&keys::all_bindings(terms, opening))?;
        let theirs = bindings.iter().find(|it| it.side != terms.our_role && !it.is_ours());
        Ok(theirs.filter(|it| it.terms.id != terms.id).map(|bound| Command {
            terms: bound.terms.clone(),
            event: Event::Told(bound.inherit(terms, claim)),
            ..command.clone()
        }))
    }

    /// Adds one command, with the revocation of each consent that it replaces, and gives its consent.
    pub async fn add(&mut self, command: &Command) -> Result<Consent, CommitError> {
        let before = self.consent(&keys::consent_of(&command.terms))?;
        let terms = match &before {
            Some(before) => before.terms.clone(),
            None => self.place(&command.terms).await?,
        };
        self.table.extend(&mut self.rows, vec![slot_key(&terms), first_slot_key(&terms)]).await?;
        let before = before.map(|it| self.expire(it)).transpose()?;
        let slot = self.slot(&terms)?;
        let full = slot.has_room().err().filter(|_| before.is_none());
        // A consent that the partner starts in a full slot is ended at once, so we do not welcome it first.
        let partner = self.partner(&terms)?.filter(|_| full.is_none() || command.event.claim().is_none());
        let standing = before.as_ref().map(|before| &before.standing);
        let was_ended = |side, id: &_| self.rows.row(&Ended::key_of_id(&terms.partner, side, id)).is_some();
        let event = command.event.minding(&terms, standing, was_ended);
        let event = agreement::vetted(&terms, standing, &event, partner.as_ref())?;
        let mut step = self.step(&terms, before.as_ref(), &event)?;
        if event.claim().is_some() && life::takes_over_end_date(&terms, standing, &step.standing) {
            step.standing.expires_at = self.earliest_end(&slot).await?;
        }
        if let Some(unchanged) = before.as_ref().filter(|before| before.standing == step.standing) {
            self.mend_slot(unchanged)?;
            return Ok(unchanged.clone());
        }
        if event.end_date().is_some_and(|end| end <= self.env.now()) {
            return Err(Forbidden::EndDatePassed.into());
        }
        if command.seen_version.is_some_and(|seen| before.as_ref().is_none_or(|it| it.version != seen)) {
            return Err(CommitError::Stale);
        }
        let after = self.successor(terms, before.as_ref(), &step);
        if command.seen_changes.is_some_and(|seen| seen != slot.changes) {
            return Err(CommitError::Stale);
        }
        // A partner that fills the slot must not keep the school from giving the one consent that counts.
        let full =
            full.filter(|_| !after.state().has_ended() && !life::is_exclusive(&after.terms, &after.standing));
        if let (Some(refusal), None) = (&full, event.claim()) {
            return Err(refusal.clone().into());
        }
        if let Some(opening) = event.opening().filter(|_| before.is_none()) {
            self.needs_second_look |= self.bind_opening(&after.terms, opening)? && event.claim().is_some();
        }
        Binding::minted(&after, standing, &event).map(|ours| self.put(&ours)).transpose()?;
        // The old consent's revoke goes first, so that the partner never holds both.
        self.revoke_displaced(&after, command).await?;
        self.record(before.as_ref(), &after, &step, Action::of(&event, after.terms.our_role), command)?;
        match full {
            // It got its 202 while the slot still had room.
            Some(refusal) => self.revoke(&after, Action::Revoked, command, refusal.to_string()),
            None => Ok(after),
        }
    }

    pub fn finish(self, commands: &[Command]) -> Result<Planned, CommitError> {
        let mut unsettled = BTreeMap::new();
        // A repeated command finishes the work of one that died between its commit and its stamp.
        let named = commands.iter().map(|command| keys::consent_of(&command.terms));
        for key in named.chain(self.consents.keys().cloned()) {
            let rev = self.rows.get::<Consent>(&key)?.map_or(0, |stored| stored.rev);
            if self.consents.contains_key(&key) {
                unsettled.insert(key, rev + 1);
            } else if self.rows.row(&key).is_some_and(|row| row.is_unsettled()) {
                unsettled.insert(key, rev);
            }
        }
        let Self { writes, samples, lanes, needs_second_look, .. } = self;
        Ok(Planned { writes: writes.into_values().collect(), samples, unsettled, lanes, needs_second_look })
    }

    fn consent(&self, key: &Key) -> Result<Option<Consent>, CommitError> {
        Ok(self.consents.get(key).cloned().or(self.rows.item(key)?))
    }

    /// Writes `item` on condition that it is still as this plan read it. What it did not read must be new.
    fn put<T: Item>(&mut self, item: &T) -> Result<(), CommitError> {
        let rev = self.rows.get::<T>(&item.key())?.map(|stored| stored.rev);
        self.writes.insert(item.key(), Write::put(item, rev));
        Ok(())
    }

    fn step(
        &self,
        terms: &Terms,
        before: Option<&Consent>,
        event: &Event,
    ) -> Result<life::Step, CommitError> {
        Ok(life::advance(terms, before.map(|before| &before.standing), event, self.env.uuid().into())?)
    }

    fn successor(&self, terms: Terms, before: Option<&Consent>, step: &life::Step) -> Consent {
        let now = self.env.now();
        // Clocks differ between functions; a history must still read from old to new.
        let (version, updated_at) = before.map_or((1, now), |it| (it.version + 1, now.max(it.updated_at)));
        Consent { terms, standing: step.standing.clone(), version, updated_at }
    }

    /// No endpoint has bound the ids of an import, which may belong to another consent. A restore can leave those of
    /// a queued message unbound too. `true` if any was.
    fn bind_opening(&mut self, terms: &Terms, opening: &Standing) -> Result<bool, CommitError> {
        let written = self.writes.len();
        for side in Role::ALL.iter().copied() {
            let Some(id) = opening.id(side) else { continue };
            let binding = Binding::new(side, id.clone(), terms, opening.scopes);
            if self.rows.item::<Binding>(&binding.key())?.is_some_and(|bound| bound.terms.id == terms.id) {
                continue;
            }
            for spelling in binding.respelt().into_iter().chain([binding]) {
                match self.rows.item::<Binding>(&spelling.key())? {
                    Some(bound) if bound.terms.id == terms.id => {}
                    None if !self.writes.contains_key(&spelling.key()) => self.put(&spelling)?,
                    _ => return Err(Refusal::IdAlreadyUsed(side).into()),
                }
            }
        }
        Ok(self.writes.len() > written)
    }

    /// Of the slot's live consents.
    async fn earliest_end(&mut self, slot: &Slot) -> Result<Option<Timestamp>, CommitError> {
        let waiting: Vec<Key> =
            slot.waiting.iter().map(|id| keys::consent(&slot.partner, slot.api, *id)).collect();
        self.table.extend(&mut self.rows, waiting.clone()).await?;
        let mut ends: Vec<Timestamp> = slot.held.iter().filter_map(|held| held.expires_at).collect();
        for key in &waiting {
            ends.extend(self.consent(key)?.and_then(|it| it.standing.expires_at));
        }
        Ok(ends.into_iter().min())
    }

    async fn revoke_displaced(&mut self, newer: &Consent, command: &Command) -> Result<(), CommitError> {
        let Terms { partner, api, id, .. } = &newer.terms;
        let rivals = self.slot(&newer.terms)?.rivals(newer, &command.event);
        let rivals: Vec<Key> = rivals.into_iter().map(|old| keys::consent(partner, *api, old)).collect();
        self.table.extend(&mut self.rows, rivals.clone()).await?;
        for key in &rivals {
            let old = self
                .consent(key)?
                .ok_or_else(|| crate::Unavailable(format!("the item {key:?} is missing")))?;
            self.table.extend(&mut self.rows, vec![first_slot_key(&old.terms)]).await?;
            if life::gives_way(&old.terms, &old.standing) {
                self.revoke(&old, Action::Replaced, command, format!("replaced by consent {id}"))?;
            }
        }
        Ok(())
    }

    /// An end date that has come goes before any command, which then finds the consent revoked.
    fn expire(&mut self, old: Consent) -> Result<Consent, CommitError> {
        let now = self.env.now();
        if old.standing.expires_at.is_none_or(|end| now < end) || old.state().has_ended() {
            return Ok(old);
        }
        let command = Command::new(old.terms.clone(), Event::Expire(now), Actor::EndDate);
        let step = self.step(&old.terms, Some(&old), &command.event)?;
        let expired = self.successor(old.terms.clone(), Some(&old), &step);
        self.record(Some(&old), &expired, &step, Action::Expired, &command)?;
        Ok(expired)
    }

    /// Revokes `old` as a consequence of `command`.
    fn revoke(
        &mut self,
        old: &Consent,
        action: Action,
        command: &Command,
        reason: String,
    ) -> Result<Consent, CommitError> {
        let step = self.step(&old.terms, Some(old), &Event::Revoke)?;
        let revoked = self.successor(old.terms.clone(), Some(old), &step);
        let cause = Command { reason: Some(reason), wording: None, ..command.clone() };
        self.record(Some(old), &revoked, &step, action, &cause)?;
        Ok(revoked)
    }

    fn partner(&self, terms: &Terms) -> Result<Option<Partner>, CommitError> {
        Ok(self.rows.item(&keys::partner(&terms.partner))?)
    }

    fn slot(&self, terms: &Terms) -> Result<Slot, CommitError> {
        self.slot_at(&terms.school_key, terms)
    }

    fn slot_at(&self, school: &SchoolKey, Terms { partner, api, .. }: &Terms) -> Result<Slot, CommitError> {
        let key = keys::slot(partner, school, *api);
        let slot = self.slots.get(&key).cloned().or(self.rows.item(&key)?);
        Ok(slot.unwrap_or_else(|| Slot::empty(partner.clone(), school.clone(), *api)))
    }

    fn keep(&mut self, slot: Slot) -> Result<(), CommitError> {
        self.put(&slot)?;
        self.slots.insert(slot.key(), slot);
        Ok(())
    }

    /// A restore can bring back half of a transaction. Revoking again must then still make the check say no.
    fn mend_slot(&mut self, consent: &Consent) -> Result<(), CommitError> {
        let mut slot = self.slot(&consent.terms)?;
        if consent.state().has_ended() && slot.held.iter().any(|held| held.id == consent.terms.id) {
            slot.record(consent);
            self.keep(slot)?;
        }
        Ok(())
    }

    fn record(
        &mut self,
        before: Option<&Consent>,
        after: &Consent,
        step: &life::Step,
        action: Action,
        command: &Command,
    ) -> Result<(), CommitError> {
        let terms = &after.terms;
        let from = before.map(|before| &before.standing);
        let mut slot = self.slot(terms)?;
        slot.record(after);
        if *terms.first_key() != terms.school_key {
            self.keep(slot)?;
            slot = self.slot_at(terms.first_key(), terms)?;
            slot.release(terms.id);
        }
        self.put(after)?;
        self.put(&HistoryEntry {
            consent_id: terms.id,
            version: after.version,
            partner: terms.partner.clone(),
            school: terms.first_key().clone(),
            api: terms.api,
            at: after.updated_at,
            actor: command.actor.clone(),
            action,
            reason: command.reason.clone(),
            wording: command.wording.clone(),
            words_edition: Some(HistoryEntry::WORDS_EDITION),
            from: from.cloned(),
            to: after.standing.clone(),
            request_id: self.request_id.to_owned(),
        })?;
        Expiry::of(from, after).map(|expiry| self.put(&expiry)).transpose()?;
        self.owe(after, step, slot.changes)?;
        self.consents.insert(after.key(), after.clone());
        self.keep(slot)
    }

    fn owe(&mut self, consent: &Consent, step: &life::Step, position: u64) -> Result<(), CommitError> {
        let has_api = self.partner(&consent.terms)?.is_some_and(|partner| partner.consent_api.is_some());
        for delivery in Delivery::owed_by(step, consent, position, self.request_id) {
            if delivery.message().is_some() && !has_api {
                Unsent::of(&delivery, consent.updated_at).map(|unsent| self.put(&unsent)).transpose()?;
                continue;
            }
            self.put(&delivery)?;
            if !self.lanes.contains(&delivery.lane) {
                self.lanes.push(delivery.lane);
            }
        }
        Ok(())
    }
}
