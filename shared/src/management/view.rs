//! A consent as the vendor reads it, in the management API and in events.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::domain::{ClientId, Consent, ConsentId, Mode, Role, SchoolKey, State};
use crate::wire::ConsentStatus;

/// The standard's ConsentStatus, with what only the vendor sees.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Consent)]
pub struct ConsentView {
    pub id: ConsentId,
    pub partner: ClientId,
    #[serde(flatten)]
    pub status: ConsentStatus,
    /// The key of the one school that the consent belongs to.
    pub school_key: SchoolKey,
    pub our_role: Role,
    pub mode: Mode,
    /// Whether `state` is `active`.
    pub active: bool,
    pub state: State,
    /// The instant from which it counts as revoked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>, format = DateTime, nullable = false)]
    pub expires_at: Option<Timestamp>,
    /// Starts at 1 and grows by one with each change.
    pub version: u64,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    #[schema(value_type = String, format = DateTime)]
    pub updated_at: Timestamp,
}

impl From<&Consent> for ConsentView {
    fn from(consent: &Consent) -> Self {
        let (terms, state) = (&consent.terms, consent.state());
        Self {
            id: terms.id,
            partner: terms.partner.clone(),
            status: consent.into(),
            school_key: terms.school_key.clone(),
            our_role: terms.our_role,
            mode: terms.mode,
            active: state == State::Active,
            state,
            expires_at: consent.standing.expires_at,
            version: consent.version,
            created_at: terms.created_at,
            updated_at: consent.updated_at,
        }
    }
}
