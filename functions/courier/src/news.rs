//! What there is to tell a partner of a consent as it stands now, and how a message is written.

use bytes::Bytes;
use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{
    Consent, IdType, Message, MessageKind, Role, SchoolKey, State, Status, Terms, life,
};
use eduv_consent_shared::wire::MessageBody;

/// The one message that holds all of our side. Of a consent that has ended it never says "accepted".
pub fn current(consent: &Consent) -> Option<Message> {
    let Consent { terms, standing, .. } = consent;
    let us = terms.our_role;
    let answer = match us {
        Role::Provider => standing.provider_id.is_some().then_some(MessageKind::Notification),
        Role::Consumer => life::has_confirmation(terms, standing).then_some(MessageKind::Confirmation),
    };
    let kind = match consent.state() {
        State::Declined if standing.status(us) == Status::Declined && answer.is_some() => answer,
        State::Declined | State::Revoked => Some(MessageKind::Revoke),
        _ if standing.provider_id.is_none() && life::has_request(terms, standing) => {
            Some(MessageKind::Request)
        }
        _ => answer,
    };
    kind.map(|kind| Message::ours(kind, terms, standing))
}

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
