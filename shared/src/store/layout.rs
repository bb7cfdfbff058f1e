//! Where each of the register's types is stored, and the small items that exist only to find others.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Item, Key, Listing, Range, keys};
use crate::domain::admission::Binding;
use crate::domain::{
    Api, BoardId, ClientId, Consent, ConsentId, DirectoryEntry, HistoryEntry, Partner, School, SchoolKey,
    Slot, Terms,
};

/// Finds a consent from its id alone, for the vendor's side.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Locator {
    pub id: ConsentId,
    pub partner: ClientId,
    pub api: Api,
    /// Its school when this was written. Only the consent itself says whether it has moved since.
    pub school: SchoolKey,
}

impl Locator {
    pub fn of(terms: &Terms) -> Self {
        Self {
            id: terms.id,
            partner: terms.partner.clone(),
            api: terms.api,
            school: terms.school_key.clone(),
        }
    }

    pub fn consent_key(&self) -> Key {
        keys::consent(&self.partner, self.api, self.id)
    }
}

/// Finds a consent from an identifier that it names. It belongs there only if that is `consent.school`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Mention {
    pub identifier: SchoolKey,
    pub consent: Locator,
    pub created_at: Timestamp,
}

/// Finds a school from its board.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub board: BoardId,
    pub school: SchoolKey,
}

impl Member {
    pub fn of(school: &School) -> Option<Self> {
        Some(Self { board: school.board.as_ref()?.id.clone(), school: school.key.clone() })
    }
}

/// Stands for about [`Self::ONE_IN`] consents, so that a partner's can be counted roughly in one small read.
/// An exact count would be one item that every new consent has to write.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sample(Locator);

impl Sample {
    pub const ONE_IN: usize = 256;

    /// The sample of a consent whose id, which ends in random bits, draws it.
    pub fn of(terms: &Terms) -> Option<Self> {
        (terms.id.last_byte() == 0).then(|| Self(Locator::of(terms)))
    }
}

/// When data was last exchanged. It lives apart from the consent, so it is no change for a poller.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Exchange {
    pub consent_id: ConsentId,
    pub at: Timestamp,
}

impl Item for Locator {
    fn key(&self) -> Key {
        keys::locator(self.id)
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing { list: keys::CONSENT_LIST.to_owned(), key: self.id.to_string() })
    }
}

impl Mention {
    /// Those of an identifier: all, or one partner's.
    pub fn range(identifier: &SchoolKey, partner: Option<&ClientId>) -> Range {
        let prefix = partner.map_or_else(|| keys::MENTIONS.to_owned(), keys::mentions_of);
        Range::Partition { pk: keys::school(identifier).pk, prefix }
    }
}

impl Item for Mention {
    fn key(&self) -> Key {
        keys::mention(&self.identifier, &self.consent.partner, self.consent.id)
    }
}

impl Item for Member {
    fn key(&self) -> Key {
        Key { pk: keys::board(&self.board), sk: keys::join(&[&self.school]) }
    }
}

impl Item for Sample {
    fn key(&self) -> Key {
        Key { pk: keys::samples(&self.0.partner), ..self.0.consent_key() }
    }
}

impl Item for Exchange {
    fn key(&self) -> Key {
        keys::exchange(self.consent_id)
    }
}

impl Item for Partner {
    fn key(&self) -> Key {
        keys::partner(&self.client_id)
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing { list: keys::PARTNER_LIST.to_owned(), key: keys::join(&[&self.client_id]) })
    }
}

impl Item for DirectoryEntry {
    fn key(&self) -> Key {
        keys::school(self.identifier())
    }

    fn listing(&self) -> Option<Listing> {
        let Self::School(school @ School { deleted: false, .. }) = self else { return None };
        Some(Listing { list: keys::SCHOOL_LIST.to_owned(), key: keys::join(&[&school.key]) })
    }
}

impl Item for Binding {
    fn key(&self) -> Key {
        keys::binding(&self.terms.partner, self.side, &self.reference_id)
    }
}

impl Item for Consent {
    const POLLED: bool = true;

    fn key(&self) -> Key {
        keys::consent_of(&self.terms)
    }

    /// Stamping takes it off this list, where the sweeper finds it if its writer died first.
    fn listing(&self) -> Option<Listing> {
        Some(Listing {
            list: keys::UNSETTLED_LIST.to_owned(),
            key: keys::by_time(self.updated_at, &self.terms.id),
        })
    }
}

impl Item for Slot {
    fn key(&self) -> Key {
        keys::slot(&self.partner, &self.school, self.api)
    }
}

impl Item for HistoryEntry {
    fn key(&self) -> Key {
        keys::history_entry(&self.school, self.consent_id, self.version)
    }
}
