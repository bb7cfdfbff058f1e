//! ConsentNotification, ConsentConfirmation, ConsentRequest and ConsentRevoke.

use serde::{Deserialize, Serialize};

use super::{Respelt, SchoolBody, id_refusal, json};
use crate::domain::admission::Said;
use crate::domain::{Api, Message, MessageKind, ReferenceId, Refusal, Role, Scopes, Status};

pub const MAX_BODY_BYTES: usize = 64 * 1024;

/// Any of the four messages, as it is sent.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct MessageBody {
    #[serde(skip_serializing_if = "Option::is_none")]
    provider_reference_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    consumer_reference_id: Option<String>,
    school: SchoolBody,
    api: Api,
    scopes: Scopes,
    #[serde(skip_serializing_if = "Option::is_none")]
    provider_status: Option<Status>,
    #[serde(skip_serializing_if = "Option::is_none")]
    consumer_status: Option<Status>,
}

impl From<&Message> for MessageBody {
    fn from(message: &Message) -> Self {
        let sender = message.kind.sender();
        // A revoke must carry both id fields, even one that we never learned.
        let id =
            |side| message.id(side).map(ToString::to_string).or_else(|| sender.is_none().then(String::new));
        let status = |side| sender.is_none_or(|sender| sender == side).then_some(message.status);
        Self {
            provider_reference_id: id(Role::Provider),
            consumer_reference_id: id(Role::Consumer),
            school: (&message.school).into(),
            api: message.api,
            scopes: message.scopes,
            provider_status: status(Role::Provider),
            consumer_status: status(Role::Consumer),
        }
    }
}

/// Declares a message's own fields beside the three that all share. A field of another kind is unknown,
/// and so ignored whatever it holds.
macro_rules! incoming {
    ($name:ident { $($(#[$attribute:meta])* $field:ident: $kind:ty),+ $(,)? }) => {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct $name {
            $($(#[$attribute])* $field: $kind,)+
            #[serde(deserialize_with = "json::object")]
            school: SchoolBody,
            api: Api,
            scopes: Scopes,
        }
    };
}

incoming!(Notification {
    provider_reference_id: String,
    #[serde(default, deserialize_with = "json::optional")]
    consumer_reference_id: Option<String>,
    provider_status: Status,
});

incoming!(Confirmation {
    provider_reference_id: String,
    consumer_reference_id: String,
    consumer_status: Status
});

incoming!(Request { consumer_reference_id: String, consumer_status: Status });

incoming!(Revoke {
    provider_reference_id: String,
    consumer_reference_id: String,
    #[serde(default, deserialize_with = "json::optional")]
    provider_status: Option<Status>,
    #[serde(default, deserialize_with = "json::optional")]
    consumer_status: Option<Status>,
});

/// Reads a pushed message of the given kind, both by its schema and for its gist.
pub fn read_pushed(kind: MessageKind, body: &[u8]) -> Said {
    let mut gist = Respelt::read(body).gist();
    if kind == MessageKind::Revoke {
        gist.provider_status = Some(Status::Revoked);
    }
    Said { gist, message: read_message(kind, body), is_listed: false }
}

/// Reads a message of the given kind, refusing what its schema forbids.
pub fn read_message(kind: MessageKind, body: &[u8]) -> Result<Message, Refusal> {
    use Role::{Consumer, Provider};

    if body.len() > MAX_BODY_BYTES {
        return Err(Refusal::Limit(format!(
            "the body is larger than the limit of {} KiB",
            MAX_BODY_BYTES / 1024
        )));
    }
    let (ids, status, school, api, scopes) = match kind {
        MessageKind::Notification => {
            let it: Notification = json::read(body)?;
            let status =
                one_of(Provider, it.provider_status, &[Status::Pending, Status::Accepted, Status::Declined])?;
            ([Some(it.provider_reference_id), it.consumer_reference_id], status, it.school, it.api, it.scopes)
        }
        MessageKind::Confirmation => {
            let it: Confirmation = json::read(body)?;
            confirmable(it.api, it.scopes)?;
            let ids = [Some(it.provider_reference_id), Some(it.consumer_reference_id)];
            (ids, it.consumer_status, it.school, it.api, it.scopes)
        }
        MessageKind::Request => {
            let it: Request = json::read(body)?;
            let status = one_of(Consumer, it.consumer_status, &[Status::Accepted])?;
            ([None, Some(it.consumer_reference_id)], status, it.school, it.api, it.scopes)
        }
        MessageKind::Revoke => {
            let it: Revoke = json::read(body)?;
            for (side, status) in [(Provider, it.provider_status), (Consumer, it.consumer_status)] {
                one_of(side, status.unwrap_or(Status::Revoked), &[Status::Revoked])?;
            }
            let ids = [Some(it.provider_reference_id), Some(it.consumer_reference_id)];
            (ids, Status::Revoked, it.school, it.api, it.scopes)
        }
    };
    let [provider_id, consumer_id] =
        ids.map(|id| id.filter(|id| status != Status::Revoked || !id.is_empty()));
    if provider_id.is_none() && consumer_id.is_none() {
        return Err(Refusal::schema("providerReferenceId", "and consumerReferenceId must not both be empty"));
    }
    Ok(Message {
        kind,
        provider_id: reference_id(Provider, provider_id.as_deref())?,
        consumer_id: reference_id(Consumer, consumer_id.as_deref())?,
        school: school.parse()?,
        api,
        scopes,
        status,
    })
}

/// One side's id from a body or a query.
pub fn reference_id(side: Role, id: Option<&str>) -> Result<Option<ReferenceId>, Refusal> {
    id.map(str::parse).transpose().map_err(|error| id_refusal(&format!("{side}ReferenceId"), error))
}

fn one_of(side: Role, status: Status, allowed: &[Status]) -> Result<Status, Refusal> {
    if allowed.contains(&status) {
        return Ok(status);
    }
    let allowed = allowed.iter().map(|status| status.as_str()).collect::<Vec<_>>().join(", ");
    Err(Refusal::schema(&format!("{side}Status"), format!("\"{status}\" is not one of {allowed}")))
}

fn confirmable(api: Api, scopes: Scopes) -> Result<(), Refusal> {
    if !api.can_be_confirmed() {
        return Err(Refusal::schema("api", format!("{api} cannot be confirmed")));
    }
    match scopes.iter().find(|scope| !scope.api().can_be_confirmed()) {
        Some(scope) => Err(Refusal::schema("scopes", format!("{scope} cannot be confirmed"))),
        None => Ok(()),
    }
}
