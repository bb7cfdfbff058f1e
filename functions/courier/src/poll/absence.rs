//! Finds the live consents that a partner's whole list lacks. Absence is reported, and ends nothing.

use std::collections::BTreeSet;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::comparison::{Gap, is_known};
use eduv_consent_shared::domain::{Consent, ConsentId};
use eduv_consent_shared::outbox::polling::Run;
use eduv_consent_shared::outbox::{Finding, FindingKind};
use eduv_consent_shared::store::{Item, Key, Range, Write, keys};
use eduv_consent_shared::time::shifted;
use http::StatusCode;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::fetch::FetchError;
use super::repair::Repair;
use super::{Poll, Stop, TIME_FOR_STEP};
use crate::Courier;

const IDS_PER_ITEM: usize = 2000;
const KEEP_SEEN: SignedDuration = SignedDuration::from_hours(48);
const CONSENTS_PER_STEP: usize = 200;

/// The consents that the list has named so far. Only a run that takes long stores them.
pub struct Seen {
    run: Uuid,
    unsaved: Vec<ConsentId>,
    has_saved: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct SeenPart {
    run: Uuid,
    part: Uuid,
    consents: Vec<ConsentId>,
    expires_at: Timestamp,
}

impl Item for SeenPart {
    fn key(&self) -> Key {
        Key { pk: partition(self.run), sk: self.part.to_string() }
    }

    fn expires(&self) -> Option<Timestamp> {
        Some(self.expires_at)
    }
}

fn partition(run: Uuid) -> String {
    keys::join(&[&"SEEN", &run])
}

impl Seen {
    pub fn of(run: &Run) -> Self {
        Self { run: run.id, unsaved: Vec::new(), has_saved: run.report.records > 0 }
    }

    pub fn extend(&mut self, consents: Vec<ConsentId>) {
        self.unsaved.extend(consents);
    }

    /// Comes before storing the run's place, which must never be ahead of it.
    pub async fn save(&mut self, courier: &Courier) -> Result<(), Unavailable> {
        let expires_at = shifted(courier.env.now(), KEEP_SEEN);
        for consents in self.unsaved.chunks(IDS_PER_ITEM) {
            let part =
                SeenPart { run: self.run, part: courier.env.uuid(), consents: consents.to_vec(), expires_at };
            // The key is new, so a conflict can only be with this very write.
            courier.table().try_write(vec![Write::create(&part)]).await?;
            self.has_saved = true;
        }
        self.unsaved.clear();
        Ok(())
    }

    async fn all(&self, courier: &Courier) -> Result<BTreeSet<ConsentId>, Unavailable> {
        let range = Range::partition(partition(self.run));
        let parts: Vec<SeenPart> =
            if self.has_saved { courier.table().all(&range).await? } else { Vec::new() };
        Ok(parts.into_iter().flat_map(|part| part.consents).chain(self.unsaved.iter().copied()).collect())
    }
}

/// What to look for among the live consents.
#[derive(Clone, Copy)]
enum Search<'a> {
    /// All but these.
    Absent(&'a BTreeSet<ConsentId>),
    /// One that belies this answer.
    Known(StatusCode),
}

impl Poll<'_> {
    pub(super) async fn report_absent(&mut self) -> Result<(), Stop> {
        let seen = self.seen.all(self.courier).await?;
        self.walk(Search::Absent(&seen)).await
    }

    /// For a whole list that was answered with `status` alone. That finds nothing absent, but fails the
    /// comparison if the partner should have had something to list.
    pub(super) async fn expect_nothing(&mut self, status: StatusCode) -> Result<(), Stop> {
        self.walk(Search::Known(status)).await
    }

    async fn walk(&mut self, search: Search<'_>) -> Result<(), Stop> {
        let range = Range::partition(keys::consents(&self.partner.client_id));
        let mut cursor = self.run.place.walked.as_deref().and_then(|text| range.read_cursor(text));
        loop {
            let page = self.courier.table().page(&range, cursor.as_ref(), Some(CONSENTS_PER_STEP)).await?;
            for row in &page.rows {
                self.pace(TIME_FOR_STEP).await?;
                let consent: Consent = row.decode()?.item;
                let id = consent.terms.id;
                match search {
                    _ if consent.state().has_ended() => {}
                    Search::Absent(seen) if !seen.contains(&id) => self.absent(&consent).await?,
                    Search::Known(status)
                        if is_known(&consent) && consent.updated_at < self.run.report.started_at =>
                    {
                        let cause = format!(
                            "HTTP {status} for the whole list, though the partner knew consent {id}; check consentApi.baseUrl"
                        );
                        return Err(Stop::Partner(FetchError::Unusable(cause)));
                    }
                    _ => {}
                }
                self.run.place.walked = Some(range.cursor_after(row).to_string());
                self.has_worked = true;
            }
            cursor = page.next;
            if cursor.is_none() {
                return Ok(());
            }
        }
    }

    async fn absent(&mut self, consent: &Consent) -> Result<(), Unavailable> {
        let Consent { terms, standing, .. } = consent;
        let gap = Gap::of_absent(consent);
        let repair = self.repair(consent, gap, consent.updated_at, self.run.report.started_at).await?;
        self.run.report.resent += u64::from(repair == Repair::Resent);
        if repair != Repair::UnderWay {
            self.run.report.note(Finding {
                kind: FindingKind::Absent,
                detail: gap.to_string(),
                consent_id: Some(terms.id),
                provider_reference_id: standing.provider_id.clone(),
                consumer_reference_id: standing.consumer_id.clone(),
            });
        }
        Ok(())
    }
}
