//! Consents that are live at a consumer under a provider's id that we do not know, as after a restore.
//!
//! We take no yes on the partner's word. Nor do we end these unasked: a vendor that has not imported its register
//! yet would end them all. They are listed, and end on the vendor's command or with the school's next decision.

use aws_lc_rs::digest::{SHA256, digest};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Command, CommitError, Register, lookup};
use crate::Unavailable;
use crate::domain::life::Event;
use crate::domain::no::Ended;
use crate::domain::outbox::{Channel, Delivery, Lane};
use crate::domain::{
    Actor, Binding, ClientId, Consent, ConsentId, ReferenceId, Role, SchoolKey, Standing, Terms,
};
use crate::outbox;
use crate::store::{Item, Key, Range, Retries, Stored, Table, Write, keys};

/// Who ends an orphan that nobody named.
const ACTOR: &str = "eduv-consent";

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Orphan {
    /// Those of the consent that ending it stores, or of the partner's request where that still waits here.
    pub terms: Terms,
    pub provider_id: ReferenceId,
    /// As the partner lists it.
    pub standing: Standing,
    pub found_at: Timestamp,
    /// The start of the last poll that did not show it.
    pub unseen_at: Option<Timestamp>,
}

impl Item for Orphan {
    fn key(&self) -> Key {
        self.key_at(&self.terms.school_key)
    }
}

fn partition(partner: &ClientId) -> String {
    keys::join(&[&"ORPHAN", partner])
}

impl Orphan {
    pub fn range(partner: &ClientId) -> Range {
        Range::partition(partition(partner))
    }

    fn key_at(&self, school: &SchoolKey) -> Key {
        // The school and the id together could outgrow a sort key.
        let id = URL_SAFE_NO_PAD.encode(digest(&SHA256, self.provider_id.as_str().as_bytes()));
        Key { pk: partition(&self.terms.partner), sk: keys::join(&[school, &self.terms.api, &id]) }
    }

    /// For each, whether it still is one: it has not been imported, ended at the partner, or decided on here.
    pub async fn remain(table: &Table, orphans: &[Self]) -> Result<Vec<bool>, Unavailable> {
        let keys_of = |Self { terms, provider_id, .. }: &Self| {
            let binding = keys::binding(&terms.partner, Role::Provider, provider_id);
            [binding, Ended::key_of_id(&terms.partner, Role::Provider, provider_id), keys::consent_of(terms)]
        };
        let rows = table.rows(orphans.iter().flat_map(keys_of).collect()).await?;
        let remains = |orphan: &Self| {
            let [binding, ended, consent] = keys_of(orphan);
            let waits = rows.item::<Consent>(&consent)?.is_none_or(|consent| consent.awaits_our_decision());
            Ok(waits && rows.row(&binding).is_none() && rows.row(&ended).is_none())
        };
        orphans.iter().map(remains).collect()
    }

    /// Whether the school decided what `delivery` tells while this orphan may have been live.
    fn is_overruled_by(&self, delivery: &Delivery) -> bool {
        let since = if delivery.is_no() { self.unseen_at } else { Some(self.found_at) };
        !delivery.resent
            && delivery.consent_id != self.terms.id
            && since.is_none_or(|since| since <= delivery.created_at)
    }
}

impl Register {
    /// Lists an orphan, and says whether it stays: the school may have said no before a poll could show it.
    pub async fn note_orphan(&self, request_id: &str, orphan: Orphan) -> Result<bool, CommitError> {
        let (table, mut retries) = (self.table(), Retries::default());
        // An orphan stays under the name that its school had when it was found.
        let names = lookup::names_of(table, &orphan.terms.school_key).await?;
        let places: Vec<Key> = names.iter().map(|school| orphan.key_at(school)).collect();
        let stored = loop {
            let rows = table.rows(places.clone()).await?;
            match places.iter().find_map(|key| rows.get::<Orphan>(key).transpose()).transpose()? {
                Some(stored) => break stored,
                None if table.try_write(vec![Write::create(&orphan)]).await? => {}
                None => retries.pause().await?,
            }
        };
        // Read after the write, so that either this sees a decision or the courier of that decision sees the orphan.
        let (own, mut decisions) = (Lane::of(Channel::Partner, &stored.item.terms), Vec::new());
        for school in names {
            decisions.extend(outbox::lane(table, &Lane { school, ..own.clone() }).await?);
        }
        match decisions.iter().find(|delivery| stored.item.is_overruled_by(&delivery.item)) {
            Some(decision) => {
                self.overrule(request_id, &stored, decision.item.consent_id).await.map(|_| false)
            }
            None => Ok(true),
        }
    }

    /// Ends the orphans of the partner, school and API of `terms`, about which we owe `decision`.
    pub async fn overrule_orphans(&self, terms: &Terms, decision: &Delivery) -> Result<(), CommitError> {
        let (table, Terms { partner, school_key, api, .. }) = (self.table(), terms);
        if table.page(&Orphan::range(partner), None, Some(1)).await?.rows.is_empty() {
            return Ok(());
        }
        for school in lookup::names_of(table, school_key).await? {
            let range = Range::Partition { pk: partition(partner), prefix: keys::prefix(&[&school, api]) };
            for orphan in table.all_stored::<Orphan>(&range).await? {
                if orphan.item.is_overruled_by(decision) {
                    self.overrule(&decision.request_id, &orphan, decision.consent_id).await?;
                }
            }
        }
        Ok(())
    }

    async fn overrule(
        &self,
        request_id: &str,
        orphan: &Stored<Orphan>,
        by: ConsentId,
    ) -> Result<bool, CommitError> {
        let reason = format!("an orphan, ended by the decision on consent {by}");
        self.end_orphan(request_id, orphan, Actor::Vendor(ACTOR.to_owned()), reason).await
    }

    /// Revokes an orphan and takes it off the list. `false` if it no longer was one.
    pub async fn end_orphan(
        &self,
        request_id: &str,
        Stored { item: orphan, rev }: &Stored<Orphan>,
        actor: Actor,
        reason: String,
    ) -> Result<bool, CommitError> {
        let (table, mut retries) = (self.table(), Retries::default());
        let remains = loop {
            if Orphan::remain(table, std::slice::from_ref(orphan)).await? != [true] {
                break false;
            }
            // The partner's own id may have come to name a consent here, which is then the one to end.
            let bindings = keys::bindings(&orphan.terms.partner, |side| orphan.standing.id(side));
            let terms = match table.items::<Binding>(&bindings).await?.pop() {
                Some(Binding { side: Role::Provider, .. }) => break false,
                Some(Binding { terms, .. }) => terms,
                None => orphan.terms.clone(),
            };
            let event = Event::Disown(orphan.standing.clone());
            let command =
                Command { reason: Some(reason.clone()), ..Command::new(terms, event, actor.clone()) };
            match self.try_commit(request_id, &[command], Vec::new()).await {
                Ok(Some(_)) => break true,
                Ok(None) | Err(CommitError::Refused(_)) => retries.pause().await?,
                Err(error) => return Err(error),
            }
        };
        table.try_write(vec![Write::delete(orphan.key(), *rev)]).await?;
        Ok(remains)
    }
}
