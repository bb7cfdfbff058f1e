//! Ending all of a partner's consents, or all of its orphans: more than one call has time for.

use eduv_consent_shared::domain::life::Event;
use eduv_consent_shared::domain::{Actor, ClientId, Consent, Partner};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::register::{Command, Orphan};
use eduv_consent_shared::store::{Range, Retries, Row, Write, keys};
use futures_util::{StreamExt, TryStreamExt, stream};
use jiff::SignedDuration;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::body;
use crate::call::{Admin, Answer, Call, ok};

/// A call takes no further step after this long, so that its caller sees progress.
const TIME_PER_CALL: SignedDuration = SignedDuration::from_secs(3);
const ITEMS_PER_STEP: usize = 64;
/// One partner's consents share a partition, which takes 1,000 writes a second.
const COMMITS_AT_ONCE: usize = 8;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Ending {
    /// Who decided, for the history.
    pub actor: String,
    pub reason: Option<String>,
    /// The `next` of the call before. Starting over without it is safe.
    pub cursor: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct EndingProgress {
    /// The consents that this call ended.
    pub ended: u64,
    /// Call again with this as `cursor`. Only `null` says that all have ended.
    #[schema(required)]
    pub next: Option<String>,
}

#[derive(Clone, Copy)]
enum What {
    Consents,
    Orphans,
}

/// Part with a partner
///
/// The first call withdraws all of its services, so every check says no from then on. Each call revokes a share of its
/// consents and orphans. The partner stays registered, so that it can be told.
#[utoipa::path(post, path = "/partners/{clientId}/part", tag = "partners", params(("clientId" = String, Path)),
    request_body = Ending, responses((status = OK, description = "How far it has come", body = EndingProgress)))]
pub async fn part(admin: &Admin, call: Call<'_>) -> Answer {
    let (work, mut retries) = (Work::read(admin, call, "parted with the partner").await?, Retries::default());
    while let Some(stored) = admin.table().get::<Partner>(&keys::partner(&work.partner)).await?
        && !stored.item.services.is_empty()
    {
        let withdrawn = Partner { services: Vec::new(), ..stored.item };
        if !admin.table().try_write(vec![Write::put(&withdrawn, Some(stored.rev))]).await? {
            retries.pause().await?;
        }
    }
    ok(&work.run(&[What::Consents, What::Orphans]).await?)
}

/// End a partner's orphans
///
/// Each is stored as a revoked consent, and the partner is told. Import your register first, if you have one.
#[utoipa::path(post, path = "/partners/{clientId}/orphans/end", tag = "partners", params(("clientId" = String, Path)),
    request_body = Ending, responses((status = OK, description = "How far it has come", body = EndingProgress)))]
pub async fn end_orphans(admin: &Admin, call: Call<'_>) -> Answer {
    ok(&Work::read(admin, call, "an orphan: only the partner had it").await?.run(&[What::Orphans]).await?)
}

struct Work<'a> {
    admin: &'a Admin,
    request_id: &'a str,
    partner: ClientId,
    actor: Actor,
    reason: String,
    cursor: Option<String>,
}

impl<'a> Work<'a> {
    async fn read(admin: &'a Admin, call: Call<'a>, usual_reason: &str) -> Result<Self, Problem> {
        let partner = super::find(admin, call).await?.client_id;
        let Ending { actor, reason, cursor } = body::read(call.request)?;
        let actor = Actor::Vendor(body::text("actor", &actor, body::MAX_NAME)?);
        let reason = body::optional_text("reason", reason.as_deref(), body::MAX_TEXT)?;
        let reason = reason.unwrap_or_else(|| usual_reason.to_owned());
        Ok(Self { admin, request_id: &call.request.id, partner, actor, reason, cursor })
    }

    fn range(&self, what: What) -> Range {
        match what {
            What::Consents => Range::partition(keys::consents(&self.partner)),
            What::Orphans => Orphan::range(&self.partner),
        }
    }

    async fn run(&self, parts: &[What]) -> Result<EndingProgress, Problem> {
        let read_place = |text: &str| {
            let (part, place) = text.split_once('.')?;
            let part: usize = part.parse().ok()?;
            let range = self.range(*parts.get(part)?);
            Some((part, if place.is_empty() { None } else { Some(range.read_cursor(place)?) }))
        };
        let place =
            self.cursor.as_deref().filter(|text| !text.is_empty()).map_or(Some((0, None)), read_place);
        let (mut part, mut cursor) =
            place.ok_or_else(|| Problem::invalid("cursor", "is no `next` of this route"))?;
        let (started, mut ended) = (self.admin.env.now(), 0);
        while let Some(&what) = parts.get(part) {
            let page =
                self.admin.table().page(&self.range(what), cursor.as_ref(), Some(ITEMS_PER_STEP)).await?;
            let work: Vec<_> = page.rows.iter().map(|row| self.end(what, row)).collect();
            let done: Vec<bool> = stream::iter(work).buffer_unordered(COMMITS_AT_ONCE).try_collect().await?;
            ended += done.into_iter().map(u64::from).sum::<u64>();
            cursor = page.next;
            part += usize::from(cursor.is_none());
            if self.admin.env.now().duration_since(started) >= TIME_PER_CALL {
                break;
            }
        }
        let place = cursor.map(|cursor| cursor.to_string()).unwrap_or_default();
        Ok(EndingProgress { ended, next: (part < parts.len()).then(|| format!("{part}.{place}")) })
    }

    /// `false` if it had ended already.
    async fn end(&self, what: What, row: &Row) -> Result<bool, Problem> {
        let (register, actor, reason) = (&self.admin.register, self.actor.clone(), self.reason.clone());
        match what {
            What::Orphans => Ok(register.end_orphan(self.request_id, &row.decode()?, actor, reason).await?),
            What::Consents => {
                let consent: Consent = row.decode()?.item;
                if consent.state().has_ended() {
                    return Ok(false);
                }
                let command =
                    Command { reason: Some(reason), ..Command::new(consent.terms, Event::Revoke, actor) };
                register.commit(self.request_id, command).await?;
                Ok(true)
            }
        }
    }
}
