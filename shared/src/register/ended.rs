//! Where the ends are kept that a partner told of consents which we did not know.

use crate::domain::no::{Ended, Subject};
use crate::domain::{ClientId, ReferenceId, Role};
use crate::store::{Item, Key, keys};

impl Ended {
    pub fn key_of(partner: &ClientId, subject: &Subject) -> Key {
        Key::single(match subject {
            Subject::Id(side, id) => keys::join(&[&"ENDED", partner, side, &id.usual()]),
            Subject::Place(school, api) => keys::join(&[&"ENDED", partner, api, school]),
        })
    }

    pub fn key_of_id(partner: &ClientId, side: Role, id: &ReferenceId) -> Key {
        Self::key_of(partner, &Subject::Id(side, id.clone()))
    }

    pub fn keys_of_ids<'a>(partner: &ClientId, id: impl Fn(Role) -> Option<&'a ReferenceId>) -> Vec<Key> {
        Role::ALL.iter().filter_map(|side| Some(Self::key_of_id(partner, *side, id(*side)?))).collect()
    }
}

impl Item for Ended {
    fn key(&self) -> Key {
        Self::key_of(&self.partner, &self.subject)
    }
}
