//! Listing consents, from the narrowest range that the filters allow.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{Api, ClientId, Consent, SchoolKey, State};
use eduv_consent_shared::lambda::Query;
use eduv_consent_shared::management::{ConsentView, Problem};
use eduv_consent_shared::register::lookup;
use eduv_consent_shared::store::layout::{Locator, Mention};
use eduv_consent_shared::store::{Range, Row, Table, keys};
use jiff::Timestamp;
use utoipa::IntoParams;

use crate::call::{Admin, Answer, Call, ok};
use crate::paging::{Page, Paging};

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Filter {
    partner: Option<ClientId>,
    /// Any of the school's identifiers in the directory: a master identifier, or `TYPE:value`.
    school: Option<SchoolKey>,
    api: Option<Api>,
    state: Option<State>,
    #[param(ignore, value_type = String)]
    now: Timestamp,
}

/// List consents
#[utoipa::path(get, path = "/consents", tag = "consents", params(Filter, Paging),
    responses((status = OK, description = "Oldest first within one partner and API", body = Page<ConsentView>)))]
pub async fn list_consents(admin: &Admin, call: Call<'_>) -> Answer {
    let (table, query) = (admin.table(), &call.request.query);
    let paging = Paging::read(query, &["partner", "school", "api", "state"])?;
    let filter = Filter::read(table, query, admin.env.now()).await?;
    let page = match (&filter.school, &filter.partner) {
        (Some(school), partner) => {
            let range = Mention::range(school, partner.as_ref());
            let locate = |row: &Row| Ok(row.decode::<Mention>()?.item.consent);
            paging.rows(table, &range, |rows| filter.fetch(table, rows, locate)).await?
        }
        (None, Some(partner)) => {
            let prefix = filter.api.map(|api| keys::prefix(&[&api])).unwrap_or_default();
            let range = Range::Partition { pk: keys::consents(partner), prefix };
            paging.items(table, &range, |consent| filter.view(consent)).await?
        }
        (None, None) => {
            let (range, locate) = (Range::list(keys::CONSENT_LIST), |row: &Row| Ok(row.decode()?.item));
            paging.rows(table, &range, |rows| filter.fetch(table, rows, locate)).await?
        }
    };
    ok(&page)
}

impl Filter {
    async fn read(table: &Table, query: &Query, now: Timestamp) -> Result<Self, Problem> {
        let (partner, api, state) = (query.parsed("partner")?, query.parsed("api")?, query.parsed("state")?);
        let school = match query.parsed("school")? {
            Some(identifier) => Some(lookup::school_of(table, &identifier).await?),
            None => None,
        };
        Ok(Self { partner, school, api, state, now })
    }

    fn view(&self, consent: Consent) -> Option<ConsentView> {
        let consent = consent.as_of(self.now);
        let passes = self.state.is_none_or(|state| state == consent.state())
            && self.school.as_ref().is_none_or(|school| *school == consent.terms.school_key);
        passes.then(|| (&consent).into())
    }

    /// The consents that `rows` point to, as far as they pass the filter.
    async fn fetch(
        &self,
        table: &Table,
        rows: Vec<Row>,
        locate: fn(&Row) -> Result<Locator, Unavailable>,
    ) -> Result<Vec<Option<ConsentView>>, Unavailable> {
        let mut wanted = Vec::new();
        for row in &rows {
            let locator = locate(row)?;
            let passes = self.api.is_none_or(|api| api == locator.api)
                && self.school.as_ref().is_none_or(|school| *school == locator.school);
            wanted.push(passes.then(|| locator.consent_key()));
        }
        let found = table.rows(wanted.iter().flatten().cloned().collect()).await?;
        let consent = |key: &Option<_>| key.as_ref().map_or(Ok(None), |key| found.item(key));
        wanted.iter().map(|key| Ok(consent(key)?.and_then(|consent| self.view(consent)))).collect()
    }
}
