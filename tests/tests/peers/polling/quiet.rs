//! Polls that find no news, at the interval that AWS has.

use eduv_consent_shared::settings;
use eduv_consent_tests::samples::{SCHOOL, notification};
use eduv_consent_tests::{Stack, eventually};
use http::Method;
use jiff::SignedDuration;
use serde_json::{Value, json};

use crate::peers::scripted::{Api, is_statuses, poll_status, polled, text};

const PARTNERS: [&str; 3] = ["a", "b", "c"];

struct Quiet {
    stack: Stack,
    apis: Vec<Api>,
}

impl Quiet {
    async fn start() -> Self {
        let (stack, mut apis) = (Stack::with(&[(settings::POLL_INTERVAL_SECONDS, "60")]).await, Vec::new());
        for partner in PARTNERS {
            let api = Api::start().await;
            stack.register(partner, &api.registration()).await;
            apis.push(api);
        }
        for partner in PARTNERS {
            polled(&stack, partner, &Value::Null).await;
        }
        Self { stack, apis }
    }

    fn polls(&self) -> Vec<usize> {
        self.apis
            .iter()
            .map(|api| api.requests(&Method::GET).iter().filter(|it| is_statuses(it)).count())
            .collect()
    }

    /// Waits until each partner has been asked again.
    async fn after(&self, minutes: i64) {
        // A poll that the clock's jump falls in has lasted long, and is recorded.
        self.stack.emptied("CourierQueueUrl").await;
        let before = self.polls();
        self.stack.advance(SignedDuration::from_mins(minutes));
        let all_asked = async || self.polls().iter().zip(&before).all(|(now, then)| now > then).then_some(());
        eventually("all are polled", all_asked).await;
    }

    async fn last_poll(&self, partner: &str) -> Value {
        poll_status(&self.stack, partner).await["lastPoll"].take()
    }

    fn count(&self, function: &str, operation: &str) -> usize {
        self.stack.calls.operations(function).iter().filter(|it| *it == operation).count()
    }
}

#[tokio::test]
async fn they_come_every_minute_share_a_job_and_cost_one_write_in_ten_minutes() {
    let it = Quiet::start().await;
    let first = it.last_poll("a").await;
    it.stack.calls.forget();
    for _ in 0..4 {
        it.after(1).await;
    }
    assert_eq!([it.count("courier", "PutItem"), it.count("sweeper", "PutItem")], [0, 0]);
    let reads = it.stack.calls.by("courier").iter().filter(|call| call.service == "DynamoDB").count();
    assert!(reads <= 3 * (it.polls().iter().sum::<usize>() - PARTNERS.len()), "{reads}");
    // A sweep that the clock's jump cuts in two may queue a job more.
    assert!((4..=6).contains(&it.count("sweeper", "SendMessage")));
    assert!(it.polls().iter().all(|polls| (5..=6).contains(polls)), "{:?}", it.polls());

    it.after(7).await;
    assert_eq!(polled(&it.stack, "a", &first).await["records"], 0);
    let writes =
        it.stack.calls.by("courier").into_iter().filter(|call| call.body["Item"]["pk"]["S"] == "POLL#a");
    let sizes: Vec<_> = writes.map(|write| write.body["Item"].to_string().len().div_ceil(1024)).collect();
    assert!(matches!(sizes[..], [1 | 2]), "{sizes:?}");
}

#[tokio::test]
async fn news_and_failures_among_them_count_and_are_recorded_at_once() {
    let it = Quiet::start().await;
    let (a, b) = (it.last_poll("a").await, it.last_poll("b").await);
    it.after(1).await;
    it.apis[0].lists(json!([notification("p1")]));
    it.apis[1].on_get(|_| text(500, ""));
    it.after(1).await;
    assert_eq!(polled(&it.stack, "a", &a).await["applied"], 1);
    assert!(it.stack.allowed("a", SCHOOL, "employee.basic").await);
    assert!(polled(&it.stack, "b", &b).await["error"].is_string());
}

#[tokio::test]
async fn one_that_goes_unrecorded_leaves_since_where_it_was() {
    let it = Quiet::start().await;
    for _ in 0..2 {
        it.after(1).await;
    }
    let gets = it.apis[0].requests(&Method::GET);
    let queries: Vec<_> =
        gets.iter().filter(|it| is_statuses(it)).filter_map(|it| it.uri().query()).collect();
    assert!(queries.len() >= 2 && queries.iter().all(|query| *query == queries[0]), "{queries:?}");
}
