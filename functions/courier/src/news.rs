//! How a message to a partner is written.

use bytes::Bytes;
use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{IdType, Message, SchoolKey, Terms};
use eduv_consent_shared::wire::MessageBody;

/// The body of `message`, about a consent with these `terms`.
///
/// The standard's schema lacks `V_ID`, so that stays out beside a master id. Not where the directory knows the
/// school by its location alone: the master id may then cover a sister location too.
pub fn body(message: &Message, terms: &Terms) -> Result<Bytes, Unavailable> {
    let mut message = message.clone();
    let is_location = terms.school_key.id_type() == Some(IdType::Location);
    if message.school.master().is_some_and(|master| !is_location || terms.filing.added.contains(master)) {
        let is_standard = |key: &&SchoolKey| key.id_type() != Some(IdType::Location);
        let standard: Vec<SchoolKey> =
            message.school.identifiers().iter().filter(is_standard).cloned().collect();
        message.school = standard.try_into().unwrap_or(message.school);
    }
    let body = serde_json::to_vec(&MessageBody::from(&message));
    body.map(Bytes::from).map_err(|error| Unavailable::because("writing a message", &error))
}
