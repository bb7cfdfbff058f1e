//! Reading the directory.

use eduv_consent_shared::domain::{BoardId, Directory, DirectoryEntry, School, SchoolKey};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::register::directory;
use eduv_consent_shared::store::layout::Member;
use eduv_consent_shared::store::{Key, Range, Row, Rows, keys};
use utoipa::IntoParams;

use super::amend;
use super::view::{self, SchoolView};
use crate::call::{Admin, Answer, Call, ok};
use crate::paging::{Page, Paging};

/// Each unlisted school takes reads of its own.
const MAX_UNLISTED_PAGE: usize = 100;

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Filter {
    /// `false` gives at most 100 unlisted schools a page, with their live consents and what they probably are.
    listed: Option<bool>,
    /// A board's id.
    #[param(value_type = Option<String>)]
    board: Option<BoardId>,
}

/// List the schools
#[utoipa::path(get, path = "/schools", tag = "schools", params(Filter, Paging),
    responses((status = OK, description = "By key", body = Page<SchoolView>)))]
pub async fn list_schools(admin: &Admin, call: Call<'_>) -> Answer {
    let (table, query) = (admin.table(), &call.request.query);
    let mut paging = Paging::read(query, &["listed", "board"])?;
    let listed = query.text("listed")?.map(|text| text.to_ascii_lowercase().parse()).transpose();
    let listed = listed.map_err(|_| Problem::invalid("listed", "must be true or false"))?;
    let filter = Filter { listed, board: query.parsed("board")? };
    if filter.listed == Some(false) {
        paging.limit = paging.limit.min(MAX_UNLISTED_PAGE);
    }
    let view = &|entry| match entry {
        DirectoryEntry::School(school) if filter.listed.is_none_or(|it| it == school.is_listed()) => {
            Some(SchoolView::from(school))
        }
        _ => None,
    };
    let mut page = match &filter.board {
        None => paging.items(table, &Range::list(keys::SCHOOL_LIST), view).await?,
        Some(board) => {
            let select = |rows: Vec<Row>| async move {
                let wanted =
                    rows.iter().map(|row| row.decode::<Member>().map(|it| keys::school(&it.item.school)));
                let wanted: Vec<Key> = wanted.collect::<Result<_, _>>()?;
                let found = table.rows(wanted.clone()).await?;
                wanted.iter().map(|key| Ok(found.item(key)?.and_then(view))).collect()
            };
            paging.rows(table, &Range::partition(keys::board(board)), select).await?
        }
    };
    if filter.listed == Some(false) {
        view::explain(table, &mut page.items).await?;
    }
    ok(&page)
}

/// Read a school
///
/// A shared identifier is a 409 that names the schools under it.
#[utoipa::path(get, path = "/schools/{key}", tag = "schools",
    params(("key" = String, Path, description = "Any of its identifiers: a master identifier, or `TYPE:value`")),
    responses((status = OK, description = "The school", body = SchoolView)))]
pub async fn get_school(admin: &Admin, call: Call<'_>) -> Answer {
    let key: SchoolKey = call.parameter("key")?;
    let directory = directory::read(admin.table(), &mut Rows::default(), std::slice::from_ref(&key)).await?;
    let mut school = [SchoolView::in_full(admin.table(), find(&directory, &key)?).await?];
    view::explain(admin.table(), &mut school).await?;
    let [school] = school;
    ok(&school)
}

/// The school that a path names.
pub fn find<'a>(directory: &'a Directory, identifier: &SchoolKey) -> Result<&'a School, Problem> {
    match (directory.school_of(identifier).filter(|school| !school.deleted), directory.sharers(identifier)) {
        (Some(school), _) => Ok(school),
        (None, []) => Err(Problem::no_such("school")),
        (None, sharers) => Err(amend::is_shared(identifier, sharers)),
    }
}
