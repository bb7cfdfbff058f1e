//! A partner's answer to a poll. An input is the list's name on a line, and then the answer.
//!
//! No record spoils another or goes missing, a plain no is read as one, and our token stays on the partner's host.

use eduv_consent_courier::{FetchError, read_page};
use eduv_consent_shared::domain::comparison::Content;
use eduv_consent_shared::domain::{Message, Role, Status};
use eduv_consent_shared::outbox::polling::List;
use eduv_consent_shared::wire::StatusResponse;
use jiff::SignedDuration;
use serde_json::json;

use super::json::Json;
use super::messages::{IDS, STATUSES, says_no};
use super::register::{identifier, status};
use super::site::NOW;
use super::{Target, text};
use crate::samples::{self, with};

const ORIGIN: &str = "https://partner.example/";

pub struct Lists;

impl Target for Lists {
    const WORDS: &str = "pending Declined REVOKED 204 400 401 405 429 success errors statusCode detail title \
        path database rel prev @ \\ // https: http: :443 eduv.result";

    async fn new() -> Self {
        Self
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        let ended = with(status(1), json!({"consumerStatus": "revoked", "note": "x"}));
        let ids = json!({"organisationIds": [identifier("BP_ID", "1001")]});
        let respelt = json!({"provider_reference_id": 7, "SCHOOL": ids, "Api": "StudentsApi",
            "Scopes": {"1": "student_basic"}, "ProviderStatus": "Accepted"});
        let seeds = [
            format!("statuses\n200\n\n{}", json!([status(0), ended])),
            format!("statuses\n200\ncontent-encoding: gzip\n\n{}", json!([respelt])),
            format!("statuses\n200\n\n{}", json!([{"data": ended}, [ended], ended.to_string(), null])),
            format!("confirmations\n200\n\n{}", json!([samples::confirmation(&status(3), "c3", "declined")])),
            format!(
                "requests\n200\nlink: <?cursor=a&limit=5>; rel=\"next\"\n\n{}",
                json!([samples::request("c")])
            ),
            format!("requests\n200\nlink: <{ORIGIN}1>; rel=prev, <{ORIGIN}3>; rel=next\n\n[]"),
            format!("statuses\n404\n\n{}", json!({"status": 23, "statusMessage": "No consents found"})),
            format!(
                "statuses\n503\nretry-after: 1,5\n\n{}",
                json!({"error": {"message": "away"}, "errors": {"a": ["b"]}})
            ),
            "statuses\n429\nretry-after: Fri, 15 Jan 2027 09:00:00 GMT\n\n".to_owned(),
            "statuses\n401\nwww-authenticate: Bearer error=\"invalid_token\"\n\n".to_owned(),
        ];
        seeds.map(Into::into).into()
    }

    async fn run(&self, input: &[u8]) -> bool {
        let (list, answer) = text::split(input, "\n");
        let list = String::from_utf8_lossy(list).parse().unwrap_or(List::Statuses);
        let Some((answer, plain)) = text::answer(answer) else { return false };
        let (status, body) = (answer.status().as_u16(), Json::read(&plain));
        let said = StatusResponse::read(&answer);
        assert!(!said.describe(answer.status()).contains(char::is_control));
        let page = match read_page(list, &format!("{ORIGIN}consent/{list}"), Ok(answer), NOW) {
            Ok(page) => page,
            Err(error) => {
                assert!(status != 200 || !matches!(body, Some(Json::List(_))), "a list is refused: {error}");
                match error {
                    FetchError::Nothing(_) => assert!([204, 404].contains(&status)),
                    FetchError::Away { retry_after: Some(time), .. } => {
                        assert!((NOW..=NOW + SignedDuration::from_hours(24)).contains(&time));
                    }
                    _ => {}
                }
                return false;
            }
        };
        assert_eq!(status, 200);
        assert!(page.next.iter().flatten().all(|url| is_partners(url)), "{:?}", page.next);
        assert!(page.records.is_sorted_by_key(|record| record.gist.end().is_none()));
        let Some(body) = body else { return true };
        assert_eq!(page.records.len(), body.items().len());
        let ends = page.records.iter().filter(|record| record.gist.end().is_some());
        assert!(ends.clone().count() >= body.items().iter().filter(|it| says_no(it)).count(), "a no is lost");
        for item in body.items().iter().filter(|it| says_no(it)) {
            for (side, name) in [Role::Provider, Role::Consumer].into_iter().zip(IDS) {
                if let ([Json::Text(id)], Some(_)) = (&item.loosely(&[name])[..], item.all(name).next())
                    && (id.is_ascii() && (1..=256).contains(&id.len()))
                {
                    let mut ids = ends.clone().filter_map(|record| record.gist.id(side));
                    assert!(ids.any(|it| it.as_str() == id), "the no for {id} is lost");
                }
            }
        }
        // A status that cannot be read may be a no.
        let is_in_doubt = |item: &&Json| {
            let theirs = &STATUSES[usize::from(list != List::Statuses)..];
            theirs.iter().any(|name| item.all(name).any(|it| it.text().is_none() && !it.is_blank()))
        };
        let is_yes = |content: &Content| match content {
            Content::Shown(shown) => !shown.has_ended(),
            Content::Sent(Message { status, .. }) => *status == Status::Accepted,
            Content::Malformed(..) => false,
        };
        let yeses = page.records.iter().filter(|it| is_yes(&it.content) && it.gist.end().is_none()).count();
        assert!(
            yeses + body.items().iter().filter(is_in_doubt).count() <= page.records.len(),
            "a yes in doubt"
        );
        true
    }
}

/// As the HTTP client reads it, which is not the library that made it.
fn is_partners(url: &str) -> bool {
    url.parse::<http::Uri>().map_or(true, |url| {
        url.scheme_str() == Some("https") && url.host() == Some("partner.example") && url.port().is_none()
    })
}
