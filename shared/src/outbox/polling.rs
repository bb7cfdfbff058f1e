//! Where the polling of each partner stands, and asking for a full comparison.

use std::collections::BTreeMap;
use std::num::NonZeroU32;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::PollReport;
use crate::domain::outbox::Job;
use crate::domain::{ClientId, ConsentApi, Partner, Service};
use crate::register::Register;
use crate::settings::{self, SettingError, Settings};
use crate::store::{Item, Key, Retries, Table, Write, keys};
use crate::{Unavailable, named_enum};

/// How long polls without news may go unrecorded. Writing down each one would be most of a stack's bill.
pub const RECORD_EVERY: SignedDuration = SignedDuration::from_mins(10);
/// The default, and the shortest that the template takes.
const USUAL_INTERVAL: SignedDuration = SignedDuration::from_mins(1);
/// A poll starts a little after its sweep. Due a whole interval later, it would just miss a sweep each time.
const MAX_HEAD_START: SignedDuration = SignedDuration::from_secs(15);

/// How often each partner is polled.
#[derive(Debug, Clone, Copy)]
pub struct Interval(SignedDuration);

impl Interval {
    pub fn new(settings: &Settings) -> Result<Self, SettingError> {
        let seconds = settings.optional::<NonZeroU32>(settings::POLL_INTERVAL_SECONDS)?;
        Ok(Self(seconds.map_or(USUAL_INTERVAL, |it| SignedDuration::from_secs(it.get().into()))))
    }

    /// How long after the start of a poll the next is due.
    pub fn until_due(self) -> SignedDuration {
        self.0 - (self.0 / 4).min(MAX_HEAD_START)
    }
}

named_enum! {
    /// A partner's lists, in the order in which they are read: what has ended is in the first.
    pub enum List { Statuses = "statuses", Confirmations = "confirmations", Requests = "requests" }
}

/// The part of a partner's registration that decides what a poll makes of its lists.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Setup {
    pub consent_api: ConsentApi,
    pub services: Vec<Service>,
}

impl Setup {
    /// `None` for a partner without an API.
    pub fn of(partner: &Partner) -> Option<Self> {
        Some(Self { consent_api: partner.consent_api.clone()?, services: partner.services.clone() })
    }
}

/// How far a poll has come in its current list.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Place {
    /// The URL of the page, unless it is the first.
    pub page: Option<String>,
    pub pages_read: u32,
    /// The last record of that page that was taken in.
    pub after: Option<String>,
    /// Whether the list has been read, and our own consents are being held against it.
    pub listed: bool,
    /// The last of our own consents that was.
    pub walked: Option<String>,
}

/// A poll that is under way. It outlives an invocation.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Run {
    pub id: Uuid,
    /// Whether the vendor asked for it.
    pub requested: bool,
    /// The lists still to be read, the current one first.
    pub lists: Vec<List>,
    pub place: Place,
    pub report: PollReport,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Lease {
    pub holder: Uuid,
    pub until: Timestamp,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PollState {
    pub partner: ClientId,
    /// The registration under which the cursors were made. Another one starts afresh.
    pub setup: Option<Setup>,
    /// Per list, the start of the last poll that read it to the end.
    pub cursors: BTreeMap<List, Timestamp>,
    pub due_at: Timestamp,
    pub comparison_due_at: Timestamp,
    pub sync_requested: bool,
    /// Unused. The first release cannot read a state without it, and going back to that release must work.
    #[serde(default)]
    pub times_queued: u32,
    pub lease: Option<Lease>,
    pub run: Option<Run>,
    pub last_poll: Option<PollReport>,
}

impl PollState {
    /// The state of a partner that has never been polled, which is due at once.
    pub fn new(partner: ClientId) -> Self {
        Self {
            partner,
            setup: None,
            cursors: BTreeMap::new(),
            due_at: Timestamp::UNIX_EPOCH,
            comparison_due_at: Timestamp::UNIX_EPOCH,
            sync_requested: false,
            times_queued: 0,
            lease: None,
            run: None,
            last_poll: None,
        }
    }

    pub fn key_of(partner: &ClientId) -> Key {
        Key::single(keys::join(&[&"POLL", partner]))
    }

    pub fn is_due(&self, setup: &Setup, now: Timestamp) -> bool {
        let has_work = self.due_at <= now
            || self.sync_requested
            || self.run.is_some()
            || self.setup.as_ref() != Some(setup);
        has_work && self.lease.is_none_or(|lease| lease.until <= now)
    }

    /// The start of the last recorded poll, if that had no news and the next may well have none either.
    ///
    /// Such a poll shares its job with others and takes no lease. The local stack polls so often that they would
    /// overlap, and its writes cost nothing, so it has none.
    pub fn quiet_since(&self, setup: &Setup, interval: Interval, now: Timestamp) -> Option<Timestamp> {
        let last = self.last_poll.as_ref().filter(|last| last.is_quiet())?;
        let is_routine = !self.sync_requested
            && self.run.is_none()
            && self.lease.is_none()
            && self.setup.as_ref() == Some(setup)
            && now < self.comparison_due_at;
        // Jobs that piled up for longer than this take the lease, so that only the first of them polls.
        let is_recent = now.duration_since(last.started_at) < RECORD_EVERY * 2;
        (is_routine && is_recent && interval.0 >= USUAL_INTERVAL).then_some(last.started_at)
    }

    /// Stores what `change` makes of a partner's state, and gives that. `None` if `change` declines.
    pub async fn update(
        table: &Table,
        partner: &ClientId,
        change: impl Fn(Self) -> Option<Self>,
    ) -> Result<Option<Self>, Unavailable> {
        let mut retries = Retries::default();
        loop {
            let (state, rev) = table.get(&Self::key_of(partner)).await?.map(|it| (it.item, it.rev)).unzip();
            let Some(state) = change(state.unwrap_or_else(|| Self::new(partner.clone()))) else {
                return Ok(None);
            };
            if table.try_write(vec![Write::put(&state, rev)]).await? {
                return Ok(Some(state));
            }
            retries.pause().await?;
        }
    }
}

impl Item for PollState {
    fn key(&self) -> Key {
        Self::key_of(&self.partner)
    }
}

/// The last full comparison. It lives apart from the state, which every poll rewrites.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Comparison {
    pub partner: ClientId,
    pub report: PollReport,
}

impl Comparison {
    pub fn key_of(partner: &ClientId) -> Key {
        Key { sk: "COMPARISON".to_owned(), ..PollState::key_of(partner) }
    }
}

impl Item for Comparison {
    fn key(&self) -> Key {
        Self::key_of(&self.partner)
    }
}

/// Where the polling of a partner stands.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PollStatus {
    /// Whether a full comparison was asked for and has not started yet.
    pub sync_requested: bool,
    /// The poll that is under way.
    pub running: Option<PollReport>,
    pub last_poll: Option<PollReport>,
    pub last_comparison: Option<PollReport>,
}

pub async fn poll_status(table: &Table, partner: &ClientId) -> Result<PollStatus, Unavailable> {
    let (state_key, comparison_key) = (PollState::key_of(partner), Comparison::key_of(partner));
    let rows = table.rows(vec![state_key.clone(), comparison_key.clone()]).await?;
    let state = rows.item(&state_key)?.unwrap_or_else(|| PollState::new(partner.clone()));
    Ok(PollStatus {
        sync_requested: state.sync_requested,
        running: state.run.map(|run| run.report),
        last_poll: state.last_poll,
        last_comparison: rows.item::<Comparison>(&comparison_key)?.map(|it| it.report),
    })
}

#[derive(Debug, Clone, thiserror::Error)]
pub enum SyncError {
    #[error("there is no such partner")]
    UnknownPartner,
    #[error("the partner has no consentApi, so there is nothing to compare with")]
    NoApi,
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

/// Asks for a full comparison that starts after this call.
pub async fn request_sync(
    register: &Register,
    request_id: &str,
    partner: &ClientId,
) -> Result<(), SyncError> {
    let registered = register.table().item::<Partner>(&keys::partner(partner)).await?;
    registered.ok_or(SyncError::UnknownPartner)?.consent_api.ok_or(SyncError::NoApi)?;
    let request = |state| Some(PollState { sync_requested: true, ..state });
    PollState::update(register.table(), partner, request).await?;
    if let Err(error) = register.courier().send(request_id, &Job::Poll(partner.clone())).await {
        tracing::warn!(%error, "the comparison waits for the next sweep");
    }
    Ok(())
}
