//! One vendor's table, and the ways in which DynamoDB fails.

use std::collections::BTreeMap;
use std::sync::Mutex;

use bytes::Bytes;
use eduv_consent::local::layout;
use serde_json::{Value, json};

use super::memory::{Memory, cancelled, error};
use crate::Call;
use crate::embedded::Embedded;

pub(super) struct Table {
    memory: Mutex<Memory>,
    /// It gets every call too, and must answer the same.
    twin: Option<Embedded>,
    /// The last fresh answer to each read that DynamoDB may answer from the past.
    earlier: Mutex<BTreeMap<String, Bytes>>,
}

impl Table {
    pub fn new(has_twin: bool) -> Self {
        Self { memory: Mutex::default(), twin: has_twin.then(Embedded::new), earlier: Mutex::default() }
    }

    /// The HTTP status and the body. Where `lags` says so, a read that is not strongly consistent gets an old answer.
    pub fn execute(&self, call: &Call, lags: impl Fn() -> bool) -> (u16, Bytes) {
        let Some(read) = lagging_read(call) else { return self.fresh(call) };
        let mut earlier = self.earlier.lock().unwrap();
        match earlier.get(&read) {
            Some(answer) if lags() => (200, answer.clone()),
            _ => {
                let (status, answer) = self.fresh(call);
                earlier.insert(read, answer.clone());
                (status, answer)
            }
        }
    }

    fn fresh(&self, call: &Call) -> (u16, Bytes) {
        let (status, answer) = self.memory.lock().unwrap().execute(&call.operation, &call.body);
        if let Some(twin) = &self.twin {
            let ((expected_status, expected), answer) =
                (twin.call(&call.operation, &call.body), serde_json::from_str(&answer).unwrap());
            assert_eq!((status, essence(&answer)), (expected_status, essence(&expected)), "{call:?}");
            let has_more = |answer: &Value| answer["LastEvaluatedKey"].is_object();
            assert!(has_more(&answer) || !has_more(&expected), "{call:?}");
        }
        (status, answer.into())
    }

    pub fn items(&self) -> Vec<Value> {
        self.memory.lock().unwrap().items().cloned().collect()
    }

    /// The documents of all items whose partition key starts with `start`.
    pub fn documents(&self, start: &str) -> Vec<Value> {
        self.memory.lock().unwrap().items().filter_map(|item| document(item, start)).collect()
    }

    /// Makes `items` all that the table holds.
    pub fn replace(&self, items: Vec<Value>) {
        let mut memory = self.memory.lock().unwrap();
        if let Some(twin) = &self.twin {
            memory.items().for_each(|item| twin.set(item, &Value::Null));
            items.iter().for_each(|item| twin.set(item, item));
        }
        memory.clear();
        items.into_iter().for_each(|item| memory.put(item));
        self.earlier.lock().unwrap().clear();
    }
}

/// What the functions read of an answer.
fn essence(answer: &Value) -> Value {
    let reasons = answer["CancellationReasons"].as_array().into_iter().flatten();
    let batch = answer["Responses"][layout::TABLE_NAME].as_array().cloned().unwrap_or_default();
    json!([
        answer["__type"],
        Vec::from_iter(reasons.map(|it| &it["Code"])),
        answer["Item"],
        answer["Items"],
        batch
    ])
}

pub(super) fn document(item: &Value, start: &str) -> Option<Value> {
    item["pk"]["S"].as_str().filter(|pk| pk.starts_with(start))?;
    serde_json::from_str(item["doc"]["S"].as_str()?).ok()
}

/// Names what a read asks for, unless it is strongly consistent.
fn lagging_read(call: &Call) -> Option<String> {
    let (options, subject) = match call.operation.as_str() {
        "GetItem" => (&call.body, &call.body["Key"]),
        "Query" => (&call.body, &call.body["ExpressionAttributeValues"][":hash"]),
        "BatchGetItem" => {
            let request = &call.body["RequestItems"][layout::TABLE_NAME];
            (request, &request["Keys"])
        }
        _ => return None,
    };
    let texts = |keys: &Value| ["S", "pk", "sk"].map(|part| keys[part].to_string()).concat();
    let subject = subject.as_array().map_or_else(|| texts(subject), |keys| keys.iter().map(texts).collect());
    (options["ConsistentRead"] != true).then(|| format!("{} {subject}", call.function))
}

/// How DynamoDB turns a call away under load, or while another transaction holds one of its items.
pub(super) fn turn_away(call: &Call, conflict: bool) -> (u16, Value) {
    match (call.operation.as_str(), conflict) {
        ("TransactWriteItems", _) => {
            (400, cancelled(&[if conflict { "TransactionConflict" } else { "ThrottlingError" }]))
        }
        ("PutItem" | "UpdateItem", true) => (400, error("TransactionConflictException")),
        ("BatchGetItem", true) => {
            (200, json!({"Responses": {}, "UnprocessedKeys": call.body["RequestItems"]}))
        }
        _ => (400, error("ProvisionedThroughputExceededException")),
    }
}
