//! Taking a partner's message, pushed or polled: as a rule one read, and at most one write.

use std::collections::BTreeSet;

use super::directory;
use crate::Unavailable;
use crate::domain::admission::{self, Binding, Facts, Fresh, Judgement, Said};
use crate::domain::no::Ended;
use crate::domain::{
    Action, ClientId, Consent, Directory, HistoryEntry, Partner, ReferenceId, Role, Slot, UnknownSchools,
    life,
};
use crate::env::Env;
use crate::settings::{self, SettingError};
use crate::store::{Item, Key, Retries, Rows, Table, Write, keys};

#[derive(Clone)]
pub struct Intake {
    env: Env,
    table: Table,
    unknown_schools: UnknownSchools,
}

impl Intake {
    pub fn new(env: &Env, table: Table) -> Result<Self, SettingError> {
        Ok(Self {
            env: env.clone(),
            table,
            unknown_schools: env.settings.or_default(settings::UNKNOWN_SCHOOLS)?,
        })
    }

    /// Judges what a partner said and binds its new ids, so that from here on they are known.
    pub async fn hear(&self, from: &ClientId, said: &Said) -> Result<Judgement, Unavailable> {
        if let (Err(refusal), None, None) = (&said.message, &said.gist.provider_id, &said.gist.consumer_id) {
            return Ok(Judgement { refusal: Some(refusal.clone()), ..Judgement::default() });
        }
        let mut retries = Retries::default();
        loop {
            let (judgement, rows) = self.judge(from, said).await?;
            let mut writes = Vec::new();
            for new in &judgement.to_bind {
                writes.push(Write::put(new, rows.get::<Binding>(&new.key())?.map(|old| old.rev)));
            }
            let respelt = judgement.to_bind.iter().filter_map(Binding::respelt);
            writes.extend(respelt.filter(|it| rows.row(&it.key()).is_none()).map(|it| Write::create(&it)));
            let mut ends = Vec::new();
            for new in &judgement.to_remember {
                ends.extend(match rows.get::<Ended>(&new.key())? {
                    Some(old) => old.item.widened(new).map(|it| Write::put(&it, Some(old.rev))),
                    None => Some(Write::create(new)),
                });
            }
            // An import may have brought the consent in meanwhile, so an end that is new gets a second look.
            let is_final = ends.is_empty();
            writes.extend(ends);
            match self.table.try_write(writes).await? {
                true if is_final => return Ok(judgement),
                true => {}
                false => retries.pause().await?,
            }
        }
    }

    async fn judge(&self, from: &ClientId, said: &Said) -> Result<(Judgement, Rows), Unavailable> {
        let (gist, message) = (&said.gist, said.message.as_ref().ok());
        let id = |side| message.map_or(gist.id(side), |message| message.id(side).or(gist.id(side)));
        let school = message.map(|message| &message.school).or(gist.school.as_ref());
        let api = message.map(|message| message.api).or(gist.api);

        let partner_key = keys::partner(from);
        let school_keys: Vec<Key> = school.iter().flat_map(|it| it.identifiers()).map(keys::school).collect();
        let binding_keys = keys::bindings(from, id);
        let respelt = Role::ALL.iter().flat_map(|side| {
            id(*side).into_iter().flat_map(ReferenceId::respellings).map(|id| keys::binding(from, *side, &id))
        });
        let respelt: Vec<Key> = respelt.collect();
        let ended_keys = Ended::keys_of_ids(from, id);
        // Unless the directory files the school under another identifier, this saves a second read.
        let likely = school.map(|school| school.most_specific());
        let likely_slot = likely.zip(api).map(|(school, api)| keys::slot(from, school, api));
        let wanted = [
            std::slice::from_ref(&partner_key),
            &school_keys,
            &binding_keys,
            &respelt,
            &ended_keys,
            likely_slot.as_slice(),
        ];
        let mut rows = self.table.rows(wanted.concat()).await?;

        let partner = rows.item::<Partner>(&partner_key)?;
        let mut bound: Vec<Binding> = rows.items(&binding_keys)?;
        // The partner may spell its own id as it likes. Ours in other letters is good for a no alone.
        let (mut ours, theirs): (Vec<_>, Vec<_>) =
            rows.items(&respelt)?.into_iter().partition(Binding::is_ours);
        let own_id = theirs.into_iter().find(|theirs| bound.iter().all(|it| it.side != theirs.side));
        bound.extend(own_id);
        let resolved = match school {
            Some(school) => Some(directory::resolve(&self.table, &mut rows, school).await?),
            None => None,
        };
        let (mut slot, mut likenesses, mut searched) = (None, Vec::new(), Vec::new());
        if bound.is_empty() && partner.is_some() {
            let key = resolved.as_ref().zip(api).map(|(school, api)| keys::slot(from, &school.key, api));
            self.table.extend(&mut rows, key.iter().cloned().collect()).await?;
            slot = rows.items::<Slot>(key.as_slice())?.pop();
            likenesses.extend(ours.pop());
            searched.extend(key.filter(|_| likenesses.is_empty()));
        }
        let named: Vec<&Binding> = bound.iter().chain(&ours).chain(&likenesses).collect();
        if let (Some(school), Some(api), Some(_)) = (school, api, gist.end())
            && named.iter().all(|it| it.terms.our_role == Role::Consumer && it.is_about(school, api))
        {
            // The commit sees to those in the named consent's own slot.
            let mut entries = Directory::default();
            directory::add(&self.table, &mut rows, &mut entries, school.identifiers()).await?;
            let mut schools = entries.may_mean(school);
            schools.retain(|key| named.iter().all(|it| it.terms.school_key != *key));
            searched.extend(schools.iter().map(|key| keys::slot(from, key, api)));
        }
        likenesses.extend(self.stand_ins(&mut rows, searched).await?);
        let twin = self.twin(bound.iter().chain(&ours)).await?;
        let facts = Facts {
            partner: partner.as_ref(),
            school: resolved,
            unknown_schools: self.unknown_schools,
            bindings: bound.iter().collect(),
            twin,
            likenesses: &likenesses,
            slot: slot.as_ref(),
            was_ended: ended_keys.iter().any(|key| rows.row(key).is_some()),
        };
        let judgement =
            admission::judge(said, &facts, Fresh { now: self.env.now(), consent: self.env.uuid() });
        self.table.extend(&mut rows, judgement.to_remember.iter().map(Item::key).collect()).await?;
        Ok((judgement, rows))
    }

    /// See [`Facts::twin`].
    async fn twin<'a>(
        &self,
        mut named: impl Iterator<Item = &'a Binding> + Clone,
    ) -> Result<Option<&'a Binding>, Unavailable> {
        let pair = named.clone().find(|it| it.is_ours()).zip(named.find(|it| !it.is_ours()));
        let Some((ours, theirs)) = pair.filter(|(ours, theirs)| ours.terms.id != theirs.terms.id) else {
            return Ok(None);
        };
        let first = keys::history_entry(ours.terms.first_key(), ours.terms.id, 1);
        let first = self.table.items::<HistoryEntry>(&[first]).await?.pop();
        Ok(first.filter(|it| it.action == Action::Imported && it.to.id(theirs.side).is_none()).map(|_| ours))
    }

    /// The binding of our id for each imported consent in `slots` that stands in for the provider's, which no id can name.
    async fn stand_ins(&self, rows: &mut Rows, slots: Vec<Key>) -> Result<Vec<Binding>, Unavailable> {
        self.table.extend(rows, slots.clone()).await?;
        let mut consents = BTreeSet::new();
        for slot in rows.items::<Slot>(&slots)? {
            consents.extend(slot.unanswered().map(|id| keys::consent(&slot.partner, slot.api, id)));
        }
        let mut wanted = Vec::new();
        for Consent { terms, standing, .. } in self.table.items(&Vec::from_iter(consents)).await? {
            let id = standing.consumer_id.as_ref().filter(|_| life::is_stand_in(&terms, &standing));
            wanted.extend(id.map(|id| keys::binding(&terms.partner, Role::Consumer, id)));
        }
        self.table.items(&wanted).await
    }
}
