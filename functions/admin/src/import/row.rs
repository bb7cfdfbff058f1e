//! A consent to import, and how it then stands.

use eduv_consent_shared::domain::{
    Api, ClientId, ConsentId, Mode, ReferenceId, Role, Scopes, Standing, State, Status, Terms, life,
};
use eduv_consent_shared::management::{Problem, spelling};
use eduv_consent_shared::register::NewConsent;
use eduv_consent_shared::wire::{EndDate, SchoolBody, json};
use jiff::Timestamp;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

/// More of `grantedAt` and `grantedBy` is cut off.
const MAX_ORIGIN_CHARS: usize = 200;

/// Without a state and statuses, the consent is active.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ConsentRow {
    pub partner: ClientId,
    #[serde(deserialize_with = "json::object")]
    pub school: SchoolBody,
    pub api: Api,
    #[serde(deserialize_with = "spelling::scopes")]
    pub scopes: Scopes,
    /// Our side's id is made if it is left out, and the partner is then told.
    #[serde(default, deserialize_with = "json::optional")]
    pub provider_reference_id: Option<ReferenceId>,
    #[serde(default, deserialize_with = "json::optional")]
    pub consumer_reference_id: Option<ReferenceId>,
    /// Fills in the statuses that are left out, and must agree with those that are not.
    pub state: Option<State>,
    pub provider_status: Option<Status>,
    pub consumer_status: Option<Status>,
    /// If given, it must be the role that is agreed with the partner.
    pub our_role: Option<Role>,
    /// A time in RFC 3339, or the last day in Dutch time. If it has passed, the consent comes in as revoked.
    #[serde(default, deserialize_with = "json::optional", skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub expires_at: Option<EndDate>,
    /// When it was given, in any form. It is kept as text, in the history.
    #[serde(default, deserialize_with = "as_text", skip_serializing_if = "Option::is_none")]
    pub granted_at: Option<String>,
    /// By whom, likewise.
    #[serde(default, deserialize_with = "as_text", skip_serializing_if = "Option::is_none")]
    pub granted_by: Option<String>,
    /// The `id` that it has in an export of this product. Such a row speaks of its own consent alone.
    #[serde(default, deserialize_with = "as_text", skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
}

/// These fields decide too little to refuse a row for their type.
fn as_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    let text = match Value::deserialize(deserializer)? {
        Value::Null => String::new(),
        Value::String(text) => text,
        other => other.to_string(),
    };
    Ok(Some(text.trim().chars().take(MAX_ORIGIN_CHARS).collect()).filter(|text: &String| !text.is_empty()))
}

impl ConsentRow {
    pub(super) fn new_consent(&self) -> Result<NewConsent, Problem> {
        Ok(NewConsent {
            partner: self.partner.clone(),
            school: self.school.parse()?,
            api: self.api,
            scopes: self.scopes,
        })
    }

    pub(super) fn reference_id(&self, side: Role) -> Option<&ReferenceId> {
        match side {
            Role::Provider => self.provider_reference_id.as_ref(),
            Role::Consumer => self.consumer_reference_id.as_ref(),
        }
    }

    /// Where the row says that it stands at `now`, whatever the partner's registration.
    pub fn furthest(&self, now: Timestamp) -> State {
        let of = |status| match status {
            Status::Revoked => Some(State::Revoked),
            Status::Declined => Some(State::Declined),
            Status::Pending | Status::Accepted => None,
        };
        let expired = self.expires_at.filter(|EndDate(end)| *end <= now).map(|_| State::Revoked);
        let ended = self.provider_status.max(self.consumer_status).and_then(of).or(expired);
        let waits = self.provider_status == Some(Status::Pending);
        ended.or(self.state).unwrap_or(if waits { State::Pending } else { State::Active })
    }

    /// Whether it says no for its partner, school and API, and not just for a consent of its own. An export lists
    /// consents side by side, and a declined request with an id leaves an earlier yes standing.
    pub fn ends_earlier_rows(&self, now: Timestamp) -> bool {
        let is_exported = self.id.as_ref().is_some_and(|id| id.parse::<ConsentId>().is_ok());
        let has_id = Role::ALL.iter().any(|side| self.reference_id(*side).is_some());
        let state = self.furthest(now);
        !is_exported && (state == State::Revoked || (state == State::Declined && !has_id))
    }

    pub(super) fn origin(&self) -> Option<String> {
        let parts = [("grantedAt", &self.granted_at), ("grantedBy", &self.granted_by)];
        let parts: Vec<_> =
            parts.iter().filter_map(|(name, text)| Some(format!("{name} {}", text.as_ref()?))).collect();
        (!parts.is_empty()).then(|| parts.join(", "))
    }

    /// How the consent stands under `terms`, which learn from it who started.
    pub(super) fn standing(&self, terms: &mut Terms) -> Result<Standing, Problem> {
        let (us, them) = (terms.our_role, terms.our_role.other());
        if self.our_role.is_some_and(|role| role != us) {
            return Err(Problem::invalid("ourRole", format!("is {us} in the partner's registration")));
        }
        let mut standing = self.with_defaults(terms);
        let state = life::state(terms, &standing);
        if self.state.is_some_and(|given| given != state) {
            return Err(Problem::invalid(
                "state",
                format!("disagrees with the statuses, which mean {state}"),
            ));
        }
        let we_decide = standing.status(us) == Status::Pending && !state.has_ended();
        if we_decide && standing.id(them).is_none() {
            return Err(Problem::invalid(
                &format!("{them}ReferenceId"),
                "is needed for a consent that waits for us",
            ));
        }
        if we_decide && self.expires_at.is_some() {
            return Err(Problem::invalid("expiresAt", "cannot be set on a consent that waits for us"));
        }
        life::expire(terms, &mut standing, terms.created_at);
        if we_decide || (us == Role::Consumer && standing.provider_id.is_some()) {
            terms.started_by = them;
        }
        Ok(standing)
    }

    pub(super) fn with_defaults(&self, terms: &Terms) -> Standing {
        let implied = match self.state {
            None | Some(State::Active) => Status::Accepted,
            Some(State::Pending) => Status::Pending,
            Some(State::Declined) => Status::Declined,
            Some(State::Revoked) => Status::Revoked,
        };
        let provider_status = self.provider_status.unwrap_or(implied);
        let may_be_silent = terms.our_role == Role::Provider && terms.mode == Mode::Pull;
        let consumer_status = self.consumer_status.or(match (implied, provider_status) {
            (Status::Pending, Status::Accepted) => Some(Status::Pending),
            _ if may_be_silent && self.consumer_reference_id.is_none() => None,
            _ => Some(Status::Accepted),
        });
        Standing {
            scopes: self.scopes,
            provider_id: self.provider_reference_id.clone(),
            consumer_id: self.consumer_reference_id.clone(),
            provider_status,
            consumer_status,
            expires_at: self.expires_at.map(|EndDate(end)| end),
        }
    }
}
