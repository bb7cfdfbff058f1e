//! A short way to write consents of the Delivery API, whose scopes are `P` and `D`.

use eduv_consent_shared::domain::life::{Claim, Event};
use eduv_consent_shared::domain::no::Gist;
use eduv_consent_shared::domain::{
    Api, Consent, ConsentId, Message, MessageKind, Mode, Partner, ReferenceId, Role, SchoolKey,
    SchoolReference, Scope, Scopes, Service, Standing, Status, Terms,
};
use jiff::Timestamp;
use uuid::Uuid;

pub const SCHOOL: &str = "104A158";

pub fn at(second: i64) -> Timestamp {
    Timestamp::from_second(second).unwrap()
}

pub fn number(number: u128) -> ConsentId {
    Uuid::from_u128(number).into()
}

/// `S` is a scope of another API.
pub fn scopes(letters: &str) -> Scopes {
    let all = [('P', Scope::DeliveryPortal), ('D', Scope::DeliveryDashboard), ('S', Scope::StudentBasic)];
    all.into_iter().filter_map(|(letter, scope)| letters.contains(letter).then_some(scope)).collect()
}

pub fn key(text: &str) -> SchoolKey {
    text.parse().unwrap()
}

pub fn keys(text: &str) -> Vec<SchoolKey> {
    text.split_whitespace().map(key).collect()
}

pub fn school(text: &str) -> SchoolReference {
    keys(text).try_into().unwrap()
}

pub fn id(text: &str) -> Option<ReferenceId> {
    (text != "-").then(|| text.parse().unwrap())
}

/// Such as `p1 accepted - - PD until 10`: each side's id and status, the scopes, and any end date.
pub fn standing(text: &str) -> Standing {
    let words: Vec<_> = text.split_whitespace().collect();
    Standing {
        provider_id: id(words[0]),
        provider_status: words[1].parse().unwrap(),
        consumer_id: id(words[2]),
        consumer_status: (words[3] != "-").then(|| words[3].parse().unwrap()),
        scopes: scopes(words[4]),
        expires_at: words.get(6).map(|second| at(second.parse().unwrap())),
    }
}

pub fn terms(our_role: Role, mode: Mode) -> Terms {
    Terms {
        id: number(1),
        partner: "rekenrijk".parse().unwrap(),
        our_role,
        started_by: our_role,
        api: Api::Delivery,
        mode,
        school: school(SCHOOL),
        school_key: key(SCHOOL),
        filing: Default::default(),
        created_at: at(0),
    }
}

/// Such as `provider pull`.
pub fn side(text: &str) -> Terms {
    let (role, mode) = text.split_once(' ').unwrap();
    terms(role.parse().unwrap(), mode.parse().unwrap())
}

pub fn consent(us: &str, text: &str) -> Consent {
    Consent { terms: side(us), standing: standing(text), version: 1, updated_at: at(0) }
}

pub fn partner(us: &str, agreed: &str) -> Partner {
    let Terms { our_role, mode, api, partner, .. } = side(us);
    let (purpose, required_scopes) = (None, None);
    let service =
        Service { api, our_role, scopes: scopes(agreed), mode, ask_school: false, purpose, required_scopes };
    Partner {
        client_id: partner,
        name: "Rekenrijk".to_owned(),
        component: None,
        privacy_url: None,
        contact: None,
        services: Vec::from_iter((!agreed.is_empty()).then_some(service)),
        consent_free_scopes: Default::default(),
        bundle: false,
        jwks_uri: None,
        oin: None,
        consent_api: None,
    }
}

/// Such as `notification p1 - accepted PD`: the kind, both ids, the sender's status and the scopes.
pub fn message(text: &str) -> Message {
    let words: Vec<_> = text.split_whitespace().collect();
    Message {
        kind: words[0].parse().unwrap(),
        provider_id: id(words[1]),
        consumer_id: id(words[2]),
        status: words[3].parse().unwrap(),
        scopes: scopes(words[4]),
        school: school(SCHOOL),
        api: Api::Delivery,
    }
}

pub fn gist(message: &Message) -> Gist {
    let status = |side| message.kind.sender().is_none_or(|sender| sender == side).then_some(message.status);
    Gist {
        provider_id: message.provider_id.clone(),
        consumer_id: message.consumer_id.clone(),
        provider_status: status(Role::Provider),
        consumer_status: status(Role::Consumer),
        school: Some(message.school.clone()),
        api: Some(message.api),
        scopes: Some(message.scopes),
    }
}

pub fn claim(their_id: &str, status: Status, letters: &str) -> Claim {
    let kind = MessageKind::Notification;
    Claim { kind, reference_id: id(their_id), status, scopes: scopes(letters), opening: None }
}

pub fn told(their_id: &str, status: Status, letters: &str) -> Event {
    Event::Told(claim(their_id, status, letters))
}
