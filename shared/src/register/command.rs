//! What a caller asks of the register, and why it may not get it.

use crate::Unavailable;
use crate::domain::admission::Admitted;
use crate::domain::life::{Event, Forbidden};
use crate::domain::{Actor, Api, ClientId, Refusal, SchoolReference, Scopes, Terms};

#[derive(Debug, Clone)]
pub struct Command {
    /// The consent to change, or to create.
    pub terms: Terms,
    pub event: Event,
    pub actor: Actor,
    pub reason: Option<String>,
    /// What the consent screen showed the person who decided.
    pub wording: Option<String>,
    /// The version that the actor saw, where a later one must not be changed unseen.
    pub seen_version: Option<u64>,
    /// The same for the slot's count of changes, where no other consent may be replaced unseen.
    pub seen_changes: Option<u64>,
}

impl Command {
    pub fn new(terms: Terms, event: Event, actor: Actor) -> Self {
        Self { terms, event, actor, reason: None, wording: None, seen_version: None, seen_changes: None }
    }

    /// Applies a message that [`super::Intake`] took.
    pub fn told(admitted: Admitted, actor: Actor) -> Self {
        Self { reason: admitted.note, ..Self::new(admitted.terms, Event::Told(admitted.claim), actor) }
    }
}

/// A consent that our side wants to start or import.
#[derive(Debug, Clone)]
pub struct NewConsent {
    pub partner: ClientId,
    pub school: SchoolReference,
    pub api: Api,
    pub scopes: Scopes,
}

#[derive(Debug, Clone, thiserror::Error)]
pub enum CommitError {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    Forbidden(#[from] Forbidden),
    #[error("the consent has changed since it was shown")]
    Stale,
    #[error("these changes are too many for one transaction")]
    TooLarge,
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}
