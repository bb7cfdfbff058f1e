//! A deleted partner, for as long as it may need to hear of its last revocations.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::Unavailable;
use crate::domain::{ClientId, Partner};
use crate::store::{Item, Key, Table, keys};
use crate::time::shifted;

const KEEP: SignedDuration = SignedDuration::from_hours(90 * 24);

/// It can get a token, read its own lists, and be sent what it is still owed. It has no services.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Former {
    partner: Partner,
    until: Timestamp,
}

impl Former {
    pub fn new(partner: Partner, now: Timestamp) -> Self {
        Self { partner: Partner { services: Vec::new(), ..partner }, until: shifted(now, KEEP) }
    }

    pub fn key_of(partner: &ClientId) -> Key {
        Key { sk: "FORMER".to_owned(), ..keys::partner(partner) }
    }

    /// The partner that is `registered`, or else the former one with this client id.
    pub async fn unless(
        registered: Option<Partner>,
        table: &Table,
        id: &ClientId,
        now: Timestamp,
    ) -> Result<Option<Partner>, Unavailable> {
        if registered.is_some() {
            return Ok(registered);
        }
        let former = table.item::<Self>(&Self::key_of(id)).await?;
        Ok(former.filter(|former| now < former.until).map(|former| former.partner))
    }
}

impl Item for Former {
    fn key(&self) -> Key {
        Self::key_of(&self.partner.client_id)
    }

    fn expires(&self) -> Option<Timestamp> {
        Some(self.until)
    }
}
