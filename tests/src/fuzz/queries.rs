//! Queries: of `check`, of partners' and the vendor's lists, and of the screen. An input is a whole request.
//!
//! `check` says yes only to what the query plainly asks and the school allows, and a partner sees only its own.

use eduv_consent_shared::domain::SchoolKey;
use eduv_consent_shared::lambda::Query;
use eduv_consent_shared::wire::{self, EndDate, Since};
use jiff::Timestamp;
use serde_json::Value;

use super::register::{BOARD, CONSENTS, READER, SENDER, schools_with, scopes_allowed};
use super::screen::Screen;
use super::site::Site;
use super::{Target, text};

pub struct Queries {
    site: Site,
    screen: Screen,
}

impl Target for Queries {
    const WORDS: &str = "200B300 300C400 09QQ 09QQ01 09QQ02 OIE_CODE AS_ID employee.basic student.accessibility \
        %3Cscript%3E %22%3E%3Cscript%3E 9999-12-31T23:59:60-23:59 0000-01-01T00:00Z 18446744073709551615 %00 %20";

    async fn new() -> Self {
        let site = Site::filled().await;
        Self { screen: Screen::new(&site).await, site }
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        let vendors = [
            format!("check?partner={READER}&orgMasterId=104A158&scope=student.basic&exchange=true"),
            format!("check?partner={SENDER}&orgId=09qq00&orgIdType=V_ID&scope=eduv.result,student.basic"),
            format!(
                "check?partner={READER}&orgMasterId=200B300&orgId=1002&orgIdType=BP_ID&scope=employee.roles"
            ),
            format!("check?partner={READER}&orgId=%20&orgIdType=BP_ID&scope=student.basic"),
            format!("consents?partner={READER}&school=BP_ID:1001&api=students-api&state=active&limit=2"),
            format!("schools?listed=true&board={BOARD}"),
            "schools/-?id=V_ID%3A09QQ00".to_owned(),
            format!("deliveries?state=failed&partner={READER}"),
        ];
        let partners = [
            "statuses?since=2017-07-21T17:32:28.5%2B02:00&api=students-api&limit=1",
            "statuses/school?orgId=09qq&orgIdType=OIE_CODE&since=2027-01-15T08:00Z",
            "statuses/school?orgMasterId=104A158&providerReferenceId=p0&consumerReferenceId=c0",
            "requests?api=usage-api",
        ];
        let vendors = vendors.map(|it| format!("GET /admin/v1/{it}"));
        let partners = partners.map(|it| format!("GET /consent/{it}\nauthorization: {READER}"));
        let values =
            ["?at=2017-07-21T17:32:28.123456789123-00:30&at=31-07-2030&at=2030-7-31&at=MASTER:a:b"
                .to_owned()];
        [&vendors[..], &partners, &values, &self.screen.pages].concat().into_iter().map(Into::into).collect()
    }

    async fn run(&self, input: &[u8]) -> bool {
        self.site.reset();
        let Some((request, caller)) = self.site.request(input) else {
            return read(text::split(input, "?").1);
        };
        let (path, query) =
            (text::percent_decoded(request.uri().path()), request.uri().query().unwrap_or_default());
        read(query.as_bytes());
        if path.starts_with("/console") {
            return self.screen.visit(&self.site, &request).await;
        }
        let Some(answer) = self.site.call(&request).await else { return false };
        if !answer.status().is_success() || request.method() != "GET" {
            return false;
        }
        let body: Value = serde_json::from_slice(answer.body()).unwrap_or_default();
        let values = |name: &str| text::values(query, |it| it == name);
        if body["allowed"] == true {
            let ids =
                Some(values("orgMasterId")).filter(|it| !it.is_empty()).unwrap_or_else(|| values("orgId"));
            let (partners, scopes) = (values("partner"), values("scope").join(" "));
            let scopes: Vec<_> = scopes.split([' ', ',']).filter(|it| !it.is_empty()).collect();
            assert!(!ids.is_empty() && !partners.is_empty() && !scopes.is_empty());
            assert!(ids.iter().all(|id| !schools_with(id).is_empty()), "an unknown school allows it");
            for (partner, school) in partners
                .iter()
                .flat_map(|it| ids.iter().flat_map(|id| schools_with(id)).map(move |school| (it, school)))
            {
                let allowed = scopes_allowed(partner, school);
                assert!(
                    scopes.iter().all(|it| allowed.contains(&it.trim_start_matches("eduv."))),
                    "{school}"
                );
            }
        } else if !path.starts_with("/admin/") {
            assert!(!self.site.table().has_changed() || path.contains("/.well-known/"));
            for item in body.as_array().into_iter().flatten() {
                let place: usize = item["consumerReferenceId"].as_str().unwrap()[1..].parse().unwrap();
                assert_eq!(Some(CONSENTS[place].0), caller);
                assert!(values("api").iter().all(|api| item["api"] == **api));
            }
        }
        true
    }
}

/// Reads every value as each of our types. Whatever is accepted must mean the same when it is written and read again.
fn read(encoded: &[u8]) -> bool {
    let query = Query::parse(encoded);
    let others: Vec<_> = query.0.iter().filter(|(name, _)| name != "cursor").cloned().collect();
    let next = Query::parse(query.with("cursor", "a b").as_bytes());
    assert_eq!(next.0, [others, vec![("cursor".to_owned(), "a b".to_owned())]].concat());
    // A query may ask for a blank identifier on its own, which a body cannot hold.
    if let Ok(Some(school)) = wire::school_from_query(&query)
        && !school.most_specific().value().trim().is_empty()
    {
        assert_eq!(wire::SchoolBody::from(&school).parse(), Ok(school));
    }
    let mut has_time = false;
    for (_, value) in &query.0 {
        if let Ok(key) = value.parse::<SchoolKey>() {
            assert_eq!(key.to_string().parse(), Ok(key));
        }
        if let Ok(end) = value.parse::<EndDate>() {
            // Any time before 1970 is as far in the past as another.
            assert_eq!(end.to_string().parse(), Ok(EndDate(end.0.max(Timestamp::UNIX_EPOCH))));
        }
        if let Ok(Since(time)) = value.parse() {
            assert_eq!(time.to_string().parse(), Ok(Since(time)));
            assert!(
                value.parse::<Timestamp>().ok().is_none_or(|exact| exact.max(Timestamp::UNIX_EPOCH) == time)
            );
            has_time = true;
        }
    }
    has_time
}
