//! Polls a partner's lists, takes in its side of each consent, and sends ours again where it lacks that.
//!
//! A poll keeps its place in the table. When the invocation runs out of time, the next sweep resumes it.

mod absence;
mod fetch;
mod known;
mod merge;
mod record;
mod repair;
mod schedule;
mod unsent;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{ClientId, ConsentApi, Partner};
use eduv_consent_shared::lambda::Invocation;
use eduv_consent_shared::outbox::polling::{List, Place, Run};
use eduv_consent_shared::store::keys;
use eduv_consent_shared::time::shifted;
use http::StatusCode;
use jiff::{SignedDuration, Timestamp};

use self::absence::Seen;
use self::fetch::Page;
pub use self::fetch::{FetchError, read_page};
use self::schedule::Schedule;
use crate::{Courier, remark};

/// How far each poll reaches back before the last one, and so how far a partner's clock may run behind.
const OVERLAP: SignedDuration = SignedDuration::from_mins(5);
/// One batch read's worth.
const RECORDS_PER_STEP: usize = 100;
const TIME_FOR_STEP: SignedDuration = SignedDuration::from_secs(15);
const TIME_FOR_FETCH: SignedDuration = SignedDuration::from_secs(50);
/// Ends a list whose next links go round in a circle.
const MAX_PAGES: u32 = 10_000;

struct Poll<'a> {
    courier: &'a Courier,
    invocation: &'a Invocation,
    partner: &'a Partner,
    api: &'a ConsentApi,
    schedule: Schedule<'a>,
    run: Run,
    seen: Seen,
    /// Every invocation takes one step, however little time it has.
    has_worked: bool,
}

/// How the reading of a list ended well.
enum Reached {
    End,
    /// See [`FetchError::Nothing`].
    Nothing,
}

/// Why a list was not read to its end.
enum Stop {
    OutOfTime,
    /// Another courier has taken over.
    LeaseLost,
    Partner(FetchError),
    Unavailable(Unavailable),
}

impl From<Unavailable> for Stop {
    fn from(error: Unavailable) -> Self {
        Self::Unavailable(error)
    }
}

pub async fn run(courier: &Courier, partner: &ClientId, invocation: &Invocation) -> Result<(), Unavailable> {
    let Some(partner) = courier.table().item::<Partner>(&keys::partner(partner)).await? else {
        return Ok(());
    };
    let Some(api) = &partner.consent_api else { return Ok(()) };
    let Some((schedule, run)) = Schedule::begin(courier, &partner).await? else { return Ok(()) };
    let seen = Seen::of(&run);
    let mut poll =
        Poll { courier, invocation, partner: &partner, api, schedule, run, seen, has_worked: false };
    match poll.read_lists().await {
        Ok(()) => poll.schedule.finish(poll.run).await,
        Err(Stop::LeaseLost) => Ok(()),
        Err(stop) => {
            poll.seen.save(courier).await?;
            poll.schedule.suspend(&poll.run).await?;
            if let Stop::Unavailable(error) = stop { Err(error) } else { Ok(()) }
        }
    }
}

impl Poll<'_> {
    async fn read_lists(&mut self) -> Result<(), Stop> {
        self.owe_unsent().await?;
        while let Some(&list) = self.run.lists.first() {
            match self.read(list).await {
                // Every poll then meets the record again, and raises the alarm, until it is dealt with.
                Ok(_) if self.run.report.misunderstood > 0 && !self.run.report.full => {}
                // If the URL was wrong for a while, the next real list still has all that changed meanwhile.
                Ok(Reached::Nothing) if self.schedule.cursor(list).is_some() => {}
                Ok(_) => self.schedule.has_read(list, self.run.report.started_at),
                // Only an Ontvanger has the other lists.
                Err(Stop::Partner(FetchError::NotOffered(_))) if list != List::Statuses => {}
                Err(Stop::Partner(error)) => {
                    self.run.report.error.get_or_insert_with(|| remark(format!("GET {list}: {error}")));
                    if let FetchError::Away { retry_after, .. } = error {
                        self.schedule.retry_after = retry_after;
                        self.run.lists.clear();
                    }
                }
                Err(stop) => return Err(stop),
            }
            self.run.lists.retain(|left| *left != list);
            self.run.place = Place::default();
        }
        Ok(())
    }

    async fn read(&mut self, list: List) -> Result<Reached, Stop> {
        let is_comparison = self.run.report.full && list == List::Statuses;
        while !self.run.place.listed {
            let asked_at = self.courier.env.now();
            let Page { records, next } = match self.fetch(list).await {
                Err(Stop::Partner(FetchError::Nothing(status))) if self.run.place.pages_read == 0 => {
                    if is_comparison {
                        self.expect_nothing(status).await?;
                    }
                    return Ok(Reached::Nothing);
                }
                fetched => fetched?,
            };
            let done = self.run.place.after.as_ref();
            let start = records.partition_point(|record| done.is_some_and(|done| record.order() <= *done));
            for records in records.get(start..).unwrap_or_default().chunks(RECORDS_PER_STEP) {
                self.pace(TIME_FOR_STEP).await?;
                let consents = self.take_in(records, asked_at).await?;
                if is_comparison {
                    self.seen.extend(consents);
                }
                self.run.place.after = records.last().map(record::Record::order);
                self.has_worked = true;
            }
            let (page, pages_read) = (next.map_err(Stop::Partner)?, self.run.place.pages_read + 1);
            if pages_read > MAX_PAGES {
                return Err(Stop::Partner(FetchError::Unusable(format!("has more than {MAX_PAGES} pages"))));
            }
            self.run.place = Place { listed: page.is_none(), page, pages_read, ..Place::default() };
            self.has_worked = true;
        }
        if is_comparison {
            self.report_absent().await?;
        }
        Ok(Reached::End)
    }

    async fn fetch(&mut self, list: List) -> Result<Page, Stop> {
        let whole = fetch::first_url(self.api, list, self.since(list));
        loop {
            self.pace(TIME_FOR_FETCH).await?;
            let Place { page, pages_read, .. } = &self.run.place;
            match (fetch::page(self.courier, self.partner, list, page.as_ref().unwrap_or(&whole)).await, page)
            {
                // The standard has no paging, so we ask for it only of a partner that cannot do without.
                (Err(FetchError::TooLong(_)), None) => self.run.place.page = Some(fetch::with_limit(&whole)),
                (Ok(first), Some(_)) if *pages_read == 0 => return Ok(first.unless_cut()),
                // A list that always links to a next page may end so.
                (Err(FetchError::Nothing(StatusCode::NO_CONTENT)), _) if *pages_read > 0 => {
                    return Ok(Page { records: Vec::new(), next: Ok(None) });
                }
                (fetched, _) => return fetched.map_err(Stop::Partner),
            }
            self.has_worked = true;
        }
    }

    fn since(&self, list: List) -> Option<Timestamp> {
        self.schedule.cursor(list).filter(|_| !self.run.report.full).map(|cursor| shifted(cursor, -OVERLAP))
    }

    /// Comes before each step: stops if `needed` is not left, and now and then stores the place.
    async fn pace(&mut self, needed: SignedDuration) -> Result<(), Stop> {
        if self.has_worked && self.courier.time_left(self.invocation) < needed {
            return Err(Stop::OutOfTime);
        }
        if self.schedule.needs_renewal() {
            self.seen.save(self.courier).await?;
            self.schedule.renew(&self.run).await?.then_some(()).ok_or(Stop::LeaseLost)?;
        }
        Ok(())
    }
}
