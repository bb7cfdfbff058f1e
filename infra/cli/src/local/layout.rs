//! The table, queues and routes of the local stack. A test holds them equal to the template's.

use eduv_consent_shared::settings;
use eduv_consent_shared::store::{CHANGES_INDEX, LIST_INDEX};
use serde_json::{Value, json};

pub const TABLE_NAME: &str = "eduv-consent";
pub const TTL_ATTRIBUTE: &str = "expires";

/// The table, in the words that CreateTable and CloudFormation share.
pub fn table() -> Value {
    let key = |hash, range| json!([{"AttributeName": hash, "KeyType": "HASH"}, {"AttributeName": range, "KeyType": "RANGE"}]);
    let index =
        |name, key| json!([{"IndexName": name, "KeySchema": key, "Projection": {"ProjectionType": "ALL"}}]);
    let attributes = ["pk", "sk", "stamp", "list", "listKey"]
        .map(|name| json!({"AttributeName": name, "AttributeType": "S"}));
    json!({
        "BillingMode": "PAY_PER_REQUEST",
        "AttributeDefinitions": attributes,
        "KeySchema": key("pk", "sk"),
        "LocalSecondaryIndexes": index(CHANGES_INDEX, key("pk", "stamp")),
        "GlobalSecondaryIndexes": index(LIST_INDEX, key("list", "listKey")),
    })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Queue {
    /// What the names of its outputs start with, as in `InboxQueueUrl` and `InboxDeadLetterQueueUrl`.
    pub name: &'static str,
    /// The setting that gives functions its URL.
    pub setting: &'static str,
    /// The function that it feeds. The vendor reads the events queue.
    pub consumer: Option<&'static str>,
    /// Whether a lost message matters. The courier's are nudges, which the sweeper repeats.
    pub is_kept: bool,
}

pub const QUEUES: [Queue; 3] = [
    Queue { name: "Inbox", setting: settings::INBOX_QUEUE_URL, consumer: Some("processor"), is_kept: true },
    Queue {
        name: "Courier",
        setting: settings::COURIER_QUEUE_URL,
        consumer: Some("courier"),
        is_kept: false,
    },
    Queue { name: "Events", setting: settings::EVENTS_QUEUE_URL, consumer: None, is_kept: true },
];

/// How often a message is received before it goes to the dead-letter queue.
pub const MAX_RECEIVE_COUNT: u32 = 5;
pub const RETENTION_SECONDS: u64 = 14 * 24 * 60 * 60;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Route {
    /// API Gateway's route key.
    pub key: &'static str,
    pub function: &'static str,
    pub iam: bool,
}

const fn open(key: &'static str, function: &'static str) -> Route {
    Route { key, function, iam: false }
}

/// The most specific come first, which is the order in which API Gateway prefers them.
pub const ROUTES: &[Route] = &[
    open("ANY /consent/statuses", "statuses"),
    open("ANY /v0/consent/statuses", "statuses"),
    open("ANY /consent/statuses/school", "statuses"),
    open("ANY /v0/consent/statuses/school", "statuses"),
    open("ANY /consent/revokes", "revokes"),
    open("ANY /v0/consent/revokes", "revokes"),
    open("ANY /consent/notifications", "notifications"),
    open("ANY /v0/consent/notifications", "notifications"),
    open("ANY /consent/confirmations", "confirmations"),
    open("ANY /v0/consent/confirmations", "confirmations"),
    open("ANY /consent/requests", "requests"),
    open("ANY /v0/consent/requests", "requests"),
    open("ANY /oauth2/token", "token"),
    open("ANY /console", "console"),
    Route { key: "GET /admin/v1/check", function: "check", iam: true },
    Route { key: "POST /admin/v1/authorize", function: "check", iam: true },
    Route { key: "ANY /admin/v1/{proxy+}", function: "admin", iam: true },
    open("ANY /consent/{proxy+}", "statuses"),
    open("ANY /v0/consent/{proxy+}", "statuses"),
    open("ANY /.well-known/{proxy+}", "token"),
    open("ANY /console/{proxy+}", "console"),
];

/// The route that API Gateway would pick.
pub fn route(method: &str, path: &str) -> Option<&'static Route> {
    ROUTES.iter().find(|route| {
        let (wanted, pattern) = route.key.split_once(' ').unwrap_or_default();
        let greedy = pattern.strip_suffix("{proxy+}").is_some_and(|start| path.starts_with(start));
        (wanted == "ANY" || wanted == method) && (greedy || pattern == path)
    })
}
