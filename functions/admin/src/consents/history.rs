//! A consent's history.

use eduv_consent_shared::domain::{
    Action, Actor, ConsentId, HistoryEntry, Scopes, Standing, State, Status, Terms, life,
};
use eduv_consent_shared::named_enum;
use eduv_consent_shared::register::lookup;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::call::{Admin, Answer, Call, ok};
use crate::paging::{Page, Paging};

named_enum! {
    /// How a change came in: by the management API, the consent screen, a partner's message, our poll, or the clock.
    pub enum Source { Vendor = "vendor", School = "school", Partner = "partner", Poll = "poll", EndDate = "end-date" }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = HistoryEntry)]
pub struct HistoryView {
    pub consent_id: ConsentId,
    /// The consent's version after this change.
    pub version: u64,
    #[schema(value_type = String, format = DateTime)]
    pub at: Timestamp,
    /// Whom the vendor named, or the partner's client id. Empty where an end date came.
    pub actor: String,
    pub source: Source,
    pub action: Action,
    pub reason: Option<String>,
    /// What the consent screen showed the person who decided.
    pub wording: Option<String>,
    /// `null` on the first entry.
    pub from: Option<Snapshot>,
    pub to: Snapshot,
    /// The id of the request that caused the change, as in the logs.
    pub request_id: String,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Snapshot {
    pub state: State,
    pub scopes: Scopes,
    pub provider_status: Status,
    pub consumer_status: Option<Status>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>, format = DateTime, nullable = false)]
    pub expires_at: Option<Timestamp>,
}

impl HistoryView {
    fn new(terms: &Terms, entry: HistoryEntry) -> Self {
        let snapshot = |standing: Standing| Snapshot {
            state: life::state(terms, &standing),
            scopes: standing.scopes,
            provider_status: standing.provider_status,
            consumer_status: standing.consumer_status,
            expires_at: standing.expires_at,
        };
        let (source, actor) = match entry.actor {
            Actor::Vendor(name) => (Source::Vendor, name),
            Actor::School(name) => (Source::School, name),
            Actor::Partner => (Source::Partner, entry.partner.to_string()),
            Actor::Poll => (Source::Poll, entry.partner.to_string()),
            Actor::EndDate => (Source::EndDate, String::new()),
        };
        Self {
            consent_id: entry.consent_id,
            version: entry.version,
            at: entry.at,
            actor,
            source,
            action: entry.action,
            reason: entry.reason,
            wording: entry.wording,
            from: entry.from.map(snapshot),
            to: snapshot(entry.to),
            request_id: entry.request_id,
        }
    }
}

/// Read a consent's history
#[utoipa::path(get, path = "/consents/{id}/history", tag = "consents", params(("id" = String, Path), Paging),
    responses((status = OK, description = "Oldest first", body = Page<HistoryView>)))]
pub async fn get_history(admin: &Admin, call: Call<'_>) -> Answer {
    let paging = Paging::read(&call.request.query, &[])?;
    let terms = super::find(admin, call).await?.terms;
    let view = |entry| Some(HistoryView::new(&terms, entry));
    ok(&paging.items(admin.table(), &lookup::history_range(&terms), view).await?)
}
