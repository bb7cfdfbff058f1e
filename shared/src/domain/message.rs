//! The four messages that suppliers send each other, in one shape.

use serde::{Deserialize, Serialize};

use super::{Api, Consent, ReferenceId, Role, SchoolReference, Scopes, Standing, State, Status, Terms, life};
use crate::named_enum;

named_enum! {
    pub enum MessageKind {
        Notification = "notification",
        Confirmation = "confirmation",
        Request = "request",
        Revoke = "revoke",
    }
}

impl MessageKind {
    /// The role that sends this kind; either may send a revoke.
    pub fn sender(self) -> Option<Role> {
        match self {
            Self::Notification => Some(Role::Provider),
            Self::Confirmation | Self::Request => Some(Role::Consumer),
            Self::Revoke => None,
        }
    }

    /// The path, below a Consent API's base URL, to which this kind is PUT.
    pub fn path(self) -> &'static str {
        match self {
            Self::Notification => "/consent/notifications",
            Self::Confirmation => "/consent/confirmations",
            Self::Request => "/consent/requests",
            Self::Revoke => "/consent/revokes",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Message {
    pub kind: MessageKind,
    pub provider_id: Option<ReferenceId>,
    pub consumer_id: Option<ReferenceId>,
    pub school: SchoolReference,
    pub api: Api,
    pub scopes: Scopes,
    /// The sender's own status. No message can speak for the side that receives it.
    pub status: Status,
}

impl Message {
    /// Our side of a consent, told as `kind`.
    pub fn ours(kind: MessageKind, terms: &Terms, standing: &Standing) -> Self {
        Self {
            kind,
            provider_id: standing.provider_id.clone().filter(|_| kind != MessageKind::Request),
            consumer_id: standing.consumer_id.clone(),
            school: terms.school.clone(),
            api: terms.api,
            scopes: standing.scopes,
            status: if kind == MessageKind::Revoke {
                Status::Revoked
            } else {
                standing.status(terms.our_role)
            },
        }
    }

    /// The one message that holds all of our side. Of a consent that has ended it never says "accepted".
    pub fn current(consent: &Consent) -> Option<Self> {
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
        kind.map(|kind| Self::ours(kind, terms, standing))
    }

    pub fn id(&self, side: Role) -> Option<&ReferenceId> {
        match side {
            Role::Provider => self.provider_id.as_ref(),
            Role::Consumer => self.consumer_id.as_ref(),
        }
    }
}
