//! Taking a partner's message, pushed or polled: as a rule one read, and at most one write.

use super::directory;
use crate::Unavailable;
use crate::domain::admission::{self, Binding, Facts, Fresh, Judgement, Said};
use crate::domain::no::{Ended, Gist, Subject};
use crate::domain::{ClientId, Consent, Partner, Role, Slot, UnknownSchools, life};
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
            let is_new = |ended: &&Ended| rows.row(&ended.key()).is_none();
            let ends: Vec<Write> = judgement.to_remember.iter().filter(is_new).map(Write::create).collect();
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
        let subjects = Role::ALL.iter().filter_map(|side| Some(Subject::Id(*side, id(*side)?.clone())));
        let ended_keys: Vec<Key> = subjects.map(|subject| Ended::key_of(from, &subject)).collect();
        // Unless the directory files the school under another identifier, this saves a second read.
        let likely = school.map(|school| school.most_specific());
        let likely_slot = likely.zip(api).map(|(school, api)| keys::slot(from, school, api));
        let wanted = [
            std::slice::from_ref(&partner_key),
            &school_keys,
            &binding_keys,
            &ended_keys,
            likely_slot.as_slice(),
        ];
        let mut rows = self.table.rows(wanted.concat()).await?;

        let partner = rows.item::<Partner>(&partner_key)?;
        let bound: Vec<Binding> = rows.items(&binding_keys)?;
        let school = match school {
            Some(school) => Some(directory::resolve(&self.table, &mut rows, school).await?),
            None => None,
        };
        let (mut slot, mut likeness) = (None, None);
        if bound.is_empty() && partner.is_some() {
            let key = school.as_ref().zip(api).map(|(school, api)| keys::slot(from, &school.key, api));
            self.table.extend(&mut rows, key.iter().cloned().collect()).await?;
            slot = rows.items::<Slot>(key.as_slice())?.pop();
            likeness = self.likeness(&mut rows, from, gist, slot.as_ref()).await?;
        }
        let facts = Facts {
            partner: partner.as_ref(),
            school,
            unknown_schools: self.unknown_schools,
            bindings: bound.iter().collect(),
            likeness: likeness.as_ref(),
            slot: slot.as_ref(),
            was_ended: ended_keys.iter().any(|key| rows.row(key).is_some()),
        };
        let judgement =
            admission::judge(said, &facts, Fresh { now: self.env.now(), consent: self.env.uuid() });
        self.table.extend(&mut rows, judgement.to_remember.iter().map(Item::key).collect()).await?;
        Ok((judgement, rows))
    }

    /// The binding of our id for a consent that `gist` names by no id that we know: it has that id in other
    /// letters, or it ends the provider's consent for which an imported one stands in.
    async fn likeness(
        &self,
        rows: &mut Rows,
        from: &ClientId,
        gist: &Gist,
        slot: Option<&Slot>,
    ) -> Result<Option<Binding>, Unavailable> {
        let minted = |side: &Role| Some(keys::binding(from, *side, &gist.id(*side)?.as_minted()?));
        let mut wanted: Vec<Key> = Role::ALL.iter().filter_map(minted).collect();
        if let Some(slot) = slot.filter(|_| gist.end().is_some()) {
            let consents: Vec<Key> = slot.unanswered().map(|id| keys::consent(from, slot.api, id)).collect();
            for Consent { terms, standing, .. } in self.table.items(&consents).await? {
                let id = standing.consumer_id.as_ref().filter(|_| life::is_stand_in(&terms, &standing));
                wanted.extend(id.map(|id| keys::binding(from, Role::Consumer, id)));
            }
        }
        self.table.extend(rows, wanted.clone()).await?;
        Ok(rows.items::<Binding>(&wanted)?.into_iter().find(Binding::is_ours))
    }
}
