//! Reading a record in a partner's list.

use eduv_consent_shared::domain::comparison::{Content, Shown};
use eduv_consent_shared::domain::no::Gist;
use eduv_consent_shared::domain::{MessageKind, ReferenceId, Refusal, Role, Scopes, Standing};
use eduv_consent_shared::outbox::polling::List;
use eduv_consent_shared::wire::{self, ConsentStatus, Respelt, json};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::remark;

pub struct Record {
    pub gist: Gist,
    pub content: Content,
}

impl Record {
    pub fn read(list: List, index: usize, text: &RawValue) -> Self {
        let (text, fields) = (text.get(), Respelt::read(text.get().as_bytes()));
        let respelt = text.starts_with('{').then(|| fields.json());
        let body = respelt.as_deref().unwrap_or(text).as_bytes();
        let content = match list {
            _ if text.len() > wire::MAX_BODY_BYTES => {
                Err(Refusal::Limit(format!("is larger than {} KiB", wire::MAX_BODY_BYTES / 1024)))
            }
            _ if respelt.as_ref().is_some_and(|it| it.contains(char::REPLACEMENT_CHARACTER)) => {
                Err(Refusal::schema("body", "is not UTF-8"))
            }
            List::Statuses => read_shown(body).map(Content::Shown),
            List::Confirmations => wire::read_message(MessageKind::Confirmation, body).map(Content::Sent),
            List::Requests => wire::read_message(MessageKind::Request, body).map(Content::Sent),
        };
        let malformed = |refusal| Content::Malformed(remark(format!("{list}[{index}]: {refusal}")), refusal);
        let outer = fields.gist();
        let gist = if is_named(&outer) { None } else { unwrapped(text, &outer) };
        Self { gist: gist.unwrap_or(outer), content: content.unwrap_or_else(malformed) }
    }

    /// Ends first. A record that moves in this order has changed, so the next poll has it too.
    pub fn order(&self) -> String {
        let id = |side| self.gist.id(side).map_or("", ReferenceId::as_str);
        let cause = if let Content::Malformed(cause, _) = &self.content { cause.as_str() } else { "" };
        format!(
            "{} {} {} {cause}",
            u8::from(self.gist.end().is_none()),
            id(Role::Provider),
            id(Role::Consumer)
        )
    }
}

fn is_named(gist: &Gist) -> bool {
    gist.provider_id.is_some() || gist.consumer_id.is_some()
}

/// What a record says whose ids stand inside an envelope, a list of one, or a string. Its no may stand outside.
fn unwrapped(text: &str, outer: &Gist) -> Option<Gist> {
    let inner = match serde_json::from_str(Some(text).filter(|it| it.len() <= wire::MAX_BODY_BYTES)?).ok()? {
        Value::Object(fields) => fields.into_iter().map(|(_, value)| value.to_string()).collect(),
        Value::Array(items) => items.iter().map(Value::to_string).collect(),
        Value::String(text) => vec![text],
        _ => Vec::new(),
    };
    let inner = inner.iter().map(|text| Respelt::read(text.as_bytes()).gist()).find(is_named)?;
    Some(Gist {
        provider_status: inner.provider_status.max(outer.provider_status),
        consumer_status: inner.consumer_status.max(outer.consumer_status),
        school: inner.school.or_else(|| outer.school.clone()),
        api: inner.api.or(outer.api),
        scopes: inner.scopes.into_iter().chain(outer.scopes).reduce(Scopes::intersection),
        ..inner
    })
}

fn read_shown(text: &[u8]) -> Result<Shown, Refusal> {
    let status: ConsentStatus = json::read(text)?;
    let provider_id = Some(status.provider_reference_id.as_str()).filter(|id| !id.is_empty());
    let standing = Standing {
        scopes: status.scopes,
        provider_id: wire::reference_id(Role::Provider, provider_id)?,
        consumer_id: wire::reference_id(Role::Consumer, status.consumer_reference_id.as_deref())?,
        provider_status: status.provider_status,
        consumer_status: status.consumer_status,
        expires_at: None,
    };
    if standing.provider_id.is_none() && standing.consumer_id.is_none() {
        return Err(Refusal::schema("providerReferenceId", "and consumerReferenceId must not both be empty"));
    }
    Ok(Shown { school: status.school.parse()?, api: status.api, standing })
}
