//! The keys of the register's items. A partner's call reaches consents only through keys with its client id.

use std::fmt::{Display, Write};

use super::{Key, Stamp};
use crate::domain::outbox::{DeliveryState, Lane};
use crate::domain::{Api, BoardId, ClientId, ConsentId, ReferenceId, Role, SchoolKey, Standing, Terms};

pub const PARTNER_LIST: &str = "PARTNERS";
pub const SCHOOL_LIST: &str = "SCHOOLS";
/// Every consent's [`Locator`](super::layout::Locator), oldest first.
pub const CONSENT_LIST: &str = "LOCATORS";
/// Consents whose last change has no stamp yet.
pub const UNSETTLED_LIST: &str = "UNSETTLED";
/// Where a school's partition holds its [`Mention`](super::layout::Mention)s.
pub const MENTIONS: &str = "CONSENT#";

/// Joins parts with `#`, escaping within each what could end it, so that no text can pose as another key.
pub fn join(parts: &[&dyn Display]) -> String {
    let mut key = String::new();
    for (index, part) in parts.iter().enumerate() {
        if index > 0 {
            key.push('#');
        }
        for character in part.to_string().chars() {
            if matches!(character, '#' | '%') || character.is_ascii_control() {
                let _infallible = write!(key, "%{:02X}", u32::from(character));
            } else {
                key.push(character);
            }
        }
    }
    key
}

/// What every key starts with that has these parts first.
pub fn prefix(parts: &[&dyn Display]) -> String {
    join(parts) + "#"
}

pub fn partner(partner: &ClientId) -> Key {
    Key::single(join(&[&"PARTNER", partner]))
}

/// The directory's entry for an identifier. Its partition also holds the identifier's mentions.
pub fn school(identifier: &SchoolKey) -> Key {
    Key::single(join(&[&"SCHOOL", identifier]))
}

/// The partition of a board's [`Member`](super::layout::Member)s.
pub fn board(board: &BoardId) -> String {
    join(&[&"BOARD", board])
}

pub fn mention(identifier: &SchoolKey, partner: &ClientId, id: ConsentId) -> Key {
    Key { sk: format!("{}{id}", mentions_of(partner)), ..school(identifier) }
}

pub fn mentions_of(partner: &ClientId) -> String {
    format!("{MENTIONS}{}", prefix(&[partner]))
}

/// The endpoints may write keys that start with `REF#`, and no others.
pub fn binding(partner: &ClientId, side: Role, id: &ReferenceId) -> Key {
    Key::single(join(&[&"REF", partner, &side, id]))
}

/// The [`binding`] of each side for which `id_of` gives an id.
pub fn bindings<'a>(partner: &ClientId, id_of: impl Fn(Role) -> Option<&'a ReferenceId>) -> Vec<Key> {
    Role::ALL.iter().filter_map(|side| Some(binding(partner, *side, id_of(*side)?))).collect()
}

/// The [`bindings`] of a consent's ids, and last the [respelt](crate::domain::Binding::respelt) one of the partner's.
pub fn all_bindings(terms: &Terms, standing: &Standing) -> Vec<Key> {
    let (partner, them) = (&terms.partner, terms.our_role.other());
    let usual = standing.id(them).map(ReferenceId::usual).filter(|usual| Some(usual) != standing.id(them));
    let respelt = usual.map(|id| binding(partner, them, &id));
    bindings(partner, |side| standing.id(side)).into_iter().chain(respelt).collect()
}

/// The partition of one partner's consents.
pub fn consents(partner: &ClientId) -> String {
    join(&[&"CONSENTS", partner])
}

pub fn consent(partner: &ClientId, api: Api, id: ConsentId) -> Key {
    Key { pk: consents(partner), sk: join(&[&api, &id]) }
}

pub fn consent_of(terms: &Terms) -> Key {
    consent(&terms.partner, terms.api, terms.id)
}

/// The partition of the [`Sample`](super::layout::Sample)s of one partner's consents.
pub fn samples(partner: &ClientId) -> String {
    join(&[&"SAMPLE", partner])
}

pub fn locator(id: ConsentId) -> Key {
    Key::single(join(&[&"LOCATOR", &id]))
}

pub fn slot(partner: &ClientId, school: &SchoolKey, api: Api) -> Key {
    Key::single(join(&[&"SLOT", partner, school, &api]))
}

/// The partition of one school's history.
pub fn history(school: &SchoolKey) -> String {
    join(&[&"HISTORY", school])
}

pub fn history_entry(school: &SchoolKey, id: ConsentId, version: u64) -> Key {
    Key { pk: history(school), sk: format!("{id}#{version:010}") }
}

pub fn lane(lane: &Lane) -> String {
    join(&[&"OUTBOX", &lane.channel, &lane.partner, &lane.school, &lane.api])
}

pub fn delivery(of: &Lane, position: u64) -> Key {
    Key { pk: lane(of), sk: format!("{position:010}") }
}

pub fn delivery_list(state: DeliveryState) -> String {
    join(&[&"DELIVERIES", &state])
}

/// The check function may write keys that start with `EXCHANGE#`, and no others.
pub fn exchange(id: ConsentId) -> Key {
    Key::single(join(&[&"EXCHANGE", &id]))
}

/// A key in a list that is ordered by time.
pub fn by_time(time: jiff::Timestamp, id: &dyn Display) -> String {
    join(&[&Stamp::at(time).0, id])
}
