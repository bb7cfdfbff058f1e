//! Where the ends are kept that a partner told of consents which we did not know.

use crate::domain::ClientId;
use crate::domain::no::{Ended, Subject};
use crate::store::{Item, Key, keys};

impl Ended {
    pub fn key_of(partner: &ClientId, subject: &Subject) -> Key {
        Key::single(match subject {
            Subject::Id(side, id) => keys::join(&[&"ENDED", partner, side, &id.usual()]),
            Subject::Place(school, api) => keys::join(&[&"ENDED", partner, api, school]),
        })
    }
}

impl Item for Ended {
    fn key(&self) -> Key {
        Self::key_of(&self.partner, &self.subject)
    }
}
