//! Cursors. An input is a list's path on a line, and then what its cursor holds. A `!` there sends the rest as it is.
//!
//! A cursor is refused, or it is a place in the caller's own list: the page is then the end of that list.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use eduv_consent::target::with_query;
use eduv_consent_shared::store::{Range, Stamp};
use serde_json::Value;

use super::keys::encode;
use super::register::{BOARD, READER};
use super::site::Site;
use super::{Target, text};

pub struct Cursors {
    site: Site,
    /// Each list's items, and the cursor after its first.
    lists: BTreeMap<String, (Vec<Value>, String)>,
}

/// The items and the next cursor, unless the call is refused.
async fn page(
    site: &Site,
    path: &str,
    limit: &str,
    cursor: Option<&str>,
) -> Option<(Vec<Value>, Option<String>)> {
    let target = with_query(path, &[("limit", Some(limit)), ("cursor", cursor)]);
    let (request, _) = site.request(format!("GET {target}\nauthorization: {READER}").as_bytes())?;
    let answer = site.call(&request).await.unwrap();
    if answer.status() != 200 {
        assert_eq!(answer.status(), 400);
        return None;
    }
    let body: Value = serde_json::from_slice(answer.body()).unwrap();
    let linked =
        answer.headers().get("link").map(|link| link.to_str().unwrap().split(['?', '>']).nth(1).unwrap());
    let next = linked.and_then(|query| text::values(query, |name| name == "cursor").pop());
    let items = body.as_array().or(body["items"].as_array()).unwrap().clone();
    Some((items, next.or(body["next"].as_str().map(str::to_owned))))
}

impl Target for Cursors {
    const WORDS: &str = "# %23 ~ = CONSENTS#schooldossier PARTNER#schooldossier results-api#";

    async fn new() -> Self {
        let (site, mut lists) = (Site::filled().await, BTreeMap::new());
        for path in [
            "/consent/statuses",
            "/consent/statuses?api=students-api",
            "/consent/statuses?since=2020-01-01T00:00:00Z",
            "/admin/v1/partners",
            "/admin/v1/schools",
            &format!("/admin/v1/schools?board={BOARD}"),
            "/admin/v1/consents",
            &format!("/admin/v1/consents?partner={READER}&state=active"),
            "/admin/v1/consents?school=104A158",
        ] {
            let (items, _) = page(&site, path, "500", None).await.unwrap();
            let (_, next) = page(&site, path, "1", None).await.unwrap();
            lists.insert(path.to_owned(), (items, next.expect(path)));
        }
        Self { site, lists }
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        let forms = |(path, (_, cursor)): (&String, &(_, String))| {
            let inside = String::from_utf8(URL_SAFE_NO_PAD.decode(cursor).unwrap()).unwrap();
            [format!("{path}\n{inside}"), format!("{path}\n!{cursor}")]
        };
        self.lists.iter().flat_map(forms).map(Into::into).collect()
    }

    async fn run(&self, input: &[u8]) -> bool {
        let (path, inside) = text::split(input, "\n");
        let cursor =
            inside.strip_prefix(b"!").map_or_else(|| encode(inside), |it| String::from_utf8_lossy(it).into());
        for range in [
            Range::Partition { pk: "p".into(), prefix: "students-api#".into() },
            Range::Changes { pk: "p".into(), since: Stamp("0017".into()) },
            Range::list("SCHOOLS"),
        ] {
            assert!(range.read_cursor(&cursor).is_none_or(|read| read.to_string() == cursor));
        }
        let Some((path, (whole, _))) = self.lists.get_key_value(&*String::from_utf8_lossy(path)) else {
            return false;
        };
        let found = page(&self.site, path, "500", Some(&cursor)).await;
        found
            .inspect(|(items, next)| assert!(whole.ends_with(items) && next.is_none(), "{items:?}"))
            .is_some()
    }
}
