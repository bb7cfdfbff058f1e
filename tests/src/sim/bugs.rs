//! Bugs to plant, to show that the simulation can fail.
//!
//! Each rewrites what a function sends to AWS into what it would send if its code had the bug.

use bytes::Bytes;
use http::Response;
use serde_json::{Value, json};

use super::{Change, database};
use crate::{Call, json_response};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bug {
    /// A transaction is written without its conditions.
    DroppedCondition,
    /// A change does not put what it owes the partner in the outbox.
    SkippedOutbox,
    /// A change by the processor writes no history.
    SkippedHistory,
    /// An endpoint answers 202 although SQS does not have the message.
    IgnoredQueueError,
    /// A check reads eventually consistent.
    StaleCheck,
    /// A change is stamped before its commit, by a clock that is an hour slow.
    EarlyStamp,
    /// An endpoint leaves a no to the queue.
    LateNo,
    /// An import does not look for an end that the partner has told.
    ForgottenEnd,
    /// A join moves a consent, and does not list it under its new school.
    UnlistedMove,
    /// An event is published without its copy for a webhook.
    SkippedWebhook,
    /// A slot is stored without its end dates.
    EndlessSlot,
}

impl Bug {
    pub const ALL: [Self; 11] = [
        Self::DroppedCondition,
        Self::SkippedOutbox,
        Self::SkippedHistory,
        Self::IgnoredQueueError,
        Self::StaleCheck,
        Self::EarlyStamp,
        Self::LateNo,
        Self::ForgottenEnd,
        Self::UnlistedMove,
        Self::SkippedWebhook,
        Self::EndlessSlot,
    ];

    /// What has to happen for it to show.
    pub fn changes(self) -> Vec<Change> {
        match self {
            Self::ForgottenEnd => vec![Change::Imports],
            Self::UnlistedMove => vec![Change::Directory, Change::Screen],
            Self::SkippedWebhook => vec![Change::Webhooks],
            Self::EndlessSlot => vec![Change::EndDates],
            _ => Vec::new(),
        }
    }

    /// Where the bug is a write that is not made: an answer as if it was.
    pub(super) fn answer(self, call: &Call) -> Option<Response<Bytes>> {
        let is_skipped = match self {
            Self::LateNo => is_endpoint(call) && call.body.to_string().contains("HISTORY#"),
            Self::IgnoredQueueError => is_endpoint(call) && call.service == "SQS",
            _ => false,
        };
        is_skipped.then(|| json_response(200, &json!({})))
    }

    pub(super) fn rewrite(self, call: &mut Call) {
        let is = |item: &Value, start| {
            item["Put"]["Item"]["pk"]["S"].as_str().is_some_and(|pk| pk.starts_with(start))
        };
        if self == Self::StaleCheck && call.function == "check" && call.operation == "BatchGetItem" {
            call.body["RequestItems"]["eduv-consent"]["ConsistentRead"] = false.into();
        }
        if self == Self::ForgottenEnd && call.function == "admin" && call.operation == "BatchGetItem" {
            call.body = call.body.to_string().replace("ENDED#", "ELSEWHERE#").parse().unwrap();
        }
        let Some(Value::Array(items)) = call.body.get_mut("TransactItems") else { return };
        if self == Self::SkippedWebhook {
            items.retain(|item| !is(item, "OUTBOX#webhook"));
        }
        if !items.iter().any(|item| is(item, "CONSENTS#")) {
            return;
        }
        let is_move = |item: &Value| {
            let entry = database::document(&item["Put"]["Item"], "HISTORY#").unwrap_or_default();
            entry["action"] == "joined" || entry["action"] == "moved"
        };
        match self {
            Self::DroppedCondition => {
                for put in items.iter_mut().filter_map(|item| item.get_mut("Put")?.as_object_mut()) {
                    put.retain(|name, _| !name.contains("Expression"));
                }
            }
            Self::SkippedOutbox => items.retain(|item| !is(item, "OUTBOX#partner")),
            Self::SkippedHistory if call.function == "processor" => {
                items.retain(|item| !is(item, "HISTORY#"))
            }
            Self::UnlistedMove if items.iter().any(is_move) => {
                let is_mention = |item: &Value| is(item, "SCHOOL#") && item["Put"]["Item"]["sk"]["S"] != "-";
                items.retain(|item| !is_mention(item));
            }
            Self::EndlessSlot => {
                for item in items.iter_mut().filter(|item| is(item, "SLOT#")) {
                    let doc = &mut item["Put"]["Item"]["doc"]["S"];
                    *doc = doc.as_str().unwrap().replace("expiresAt", "elsewhere").into();
                }
            }
            Self::EarlyStamp => {
                for item in items.iter_mut().filter(|item| is(item, "CONSENTS#")) {
                    let item = &mut item["Put"]["Item"];
                    // The key in the list of unsettled changes starts with the time at which this one was planned.
                    let planned: u64 = item["listKey"]["S"].as_str().unwrap()[..18].parse().unwrap();
                    item["stamp"] = json!({"S": format!("{:018}", planned - 3_600_000_000)});
                }
            }
            _ => {}
        }
    }
}

fn is_endpoint(call: &Call) -> bool {
    ["revokes", "notifications", "confirmations", "requests"].contains(&call.function)
}
