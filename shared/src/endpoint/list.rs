//! The lists that a partner polls: whole, since a time, or by pages. None is ever cut silently.

use std::collections::HashSet;
use std::num::NonZeroUsize;

use futures_util::future::try_join;
use http::header;
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use super::ApiError;
use super::list_body::ListBody;
use crate::Unavailable;
use crate::domain::{Api, ClientId, Consent, Partner, Refusal};
use crate::env::Env;
use crate::lambda::response::WithHeader;
use crate::lambda::{Query, Request, Response};
use crate::register::Former;
use crate::settings::{self, SettingError};
use crate::store::layout::Sample;
use crate::store::{Cursor, Range, Row, Stamp, Table, keys};
use crate::wire::Since;

/// API Gateway gives up after 30 s, with an answer that names no remedy.
const TIME_BUDGET: SignedDuration = SignedDuration::from_secs(20);
/// A list of about this many consents is refused unread. It is nearly twice what fits, as the count is rough.
const HOPELESS_LENGTH: usize = 150_000;

/// The filters that every list takes.
#[derive(Debug, Clone, Copy)]
pub struct ListQuery {
    pub api: Option<Api>,
    /// Already moved back by the tolerated clock skew.
    pub since: Option<Timestamp>,
    pub now: Timestamp,
}

impl ListQuery {
    /// The consent in `row`, if it passes the filters.
    pub fn select(&self, row: &Row) -> Result<Option<Consent>, ApiError> {
        let consent = row.decode::<Consent>()?.item.as_of(self.now);
        let recent = self.since.is_none_or(|since| row.changed_since(&Stamp::at(since)));
        Ok((recent && self.api.is_none_or(|api| api == consent.terms.api)).then_some(consent))
    }

    fn range(&self, partner: &ClientId) -> Range {
        let pk = keys::consents(partner);
        match self.since {
            Some(since) => Range::Changes { pk, since: Stamp::at(since) },
            // By key, which never moves: a change during the read cannot drop a consent from the list.
            None => self.by_key(pk),
        }
    }

    fn by_key(&self, pk: String) -> Range {
        Range::Partition { pk, prefix: self.api.map(|api| keys::prefix(&[&api])).unwrap_or_default() }
    }
}

pub struct Lists {
    env: Env,
    table: Table,
    clock_skew: SignedDuration,
}

impl Lists {
    pub fn new(env: &Env, table: Table) -> Result<Self, SettingError> {
        let millis: u32 = env.settings.or_default(settings::CLOCK_SKEW_MS)?;
        Ok(Self { env: env.clone(), table, clock_skew: SignedDuration::from_millis(millis.into()) })
    }

    pub fn query(&self, query: &Query) -> Result<ListQuery, Refusal> {
        let since =
            query.parsed("since")?.map(|Since(time)| time.checked_sub(self.clock_skew).unwrap_or(time));
        Ok(ListQuery { api: query.parsed("api")?, since, now: self.env.now() })
    }

    /// Lists the caller's consents as `view` shows them, leaving out those for which it gives `None`.
    pub async fn get<V: Serialize>(
        &self,
        partner: &ClientId,
        request: &Request,
        view: fn(&Consent) -> Option<V>,
    ) -> Result<Response, ApiError> {
        let filter = self.query(&request.query)?;
        let limit = request.query.parsed::<NonZeroUsize>("limit");
        let limit =
            limit.map_err(|_| Refusal::schema("limit", "must be one number above 0"))?.map(NonZeroUsize::get);
        let range = filter.range(partner);
        let start = request.query.text("cursor")?.map(|text| {
            range
                .read_cursor(text)
                .ok_or_else(|| Refusal::schema("cursor", "is not from a next link of this list"))
        });
        let start = start.transpose()?;
        let started = self.env.now();
        // One more than asked for tells whether there is a next page.
        let read_limit = limit.map(|limit| limit.saturating_add(1));
        let partner_key = keys::partner(partner);
        let (registered, mut page) = try_join(
            self.table.item::<Partner>(&partner_key),
            self.table.page(&range, start.as_ref(), read_limit),
        )
        .await?;
        Former::unless(registered, &self.table, partner, started).await?.ok_or(Refusal::NotAPartner)?;
        let is_whole = limit.is_none() && start.is_none() && filter.since.is_none();
        if is_whole && page.next.is_some() && self.is_hopeless(partner, filter).await? {
            return Err(too_long());
        }

        let mut body = ListBody::new(request.header(header::ACCEPT_ENCODING));
        let mut listed = HashSet::new();
        let mut last = start;
        let next: Option<Cursor> = 'reading: loop {
            for row in &page.rows {
                // A consent that is stamped during the read passes by twice.
                let consent =
                    filter.select(row)?.filter(|it| filter.since.is_none() || listed.insert(it.terms.id));
                if let Some(entry) = consent.as_ref().and_then(view) {
                    if body.is_full() || limit == Some(body.len()) {
                        break 'reading last;
                    }
                    body.push(&entry)?;
                }
                last = Some(range.cursor_after(row));
            }
            match page.next {
                Some(next) if self.env.now().duration_since(started) < TIME_BUDGET => {
                    page = self.table.page(&range, Some(&next), read_limit).await?;
                }
                next => break next,
            }
        };
        match (next, limit) {
            (None, _) => body.finish(),
            (Some(next), Some(_)) => {
                let link = format!(
                    "<{}?{}>; rel=\"next\"",
                    request.url,
                    request.query.with("cursor", &next.to_string())
                );
                Ok(body.finish()?.with(header::LINK, &link))
            }
            (Some(_), None) => Err(too_long()),
        }
    }

    async fn is_hopeless(&self, partner: &ClientId, filter: ListQuery) -> Result<bool, Unavailable> {
        let (samples, enough) = (filter.by_key(keys::samples(partner)), HOPELESS_LENGTH / Sample::ONE_IN);
        Ok(self.table.page(&samples, None, Some(enough)).await?.rows.len() == enough)
    }
}

fn too_long() -> ApiError {
    let remedies = "send Accept-Encoding: gzip, narrow it with api or since, \
                    or pass limit and follow the Link header with rel=\"next\"";
    Refusal::Limit(format!("the list is too long for one answer: {remedies}")).into()
}
