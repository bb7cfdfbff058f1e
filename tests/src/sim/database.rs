//! One vendor's table: the embedded DynamoDB, called without a socket, and the ways in which the real one fails.

use std::collections::BTreeMap;
use std::sync::Mutex;

use dynoxide::Database;
use eduv_consent::local::{dynamodb, layout};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::Call;

pub(super) struct Table {
    database: Database,
    /// The last fresh answer to each read that DynamoDB may answer from the past.
    earlier: Mutex<BTreeMap<String, Value>>,
}

impl Table {
    pub fn new() -> Self {
        let database = Database::memory().unwrap();
        dynamodb::create_table(&database).unwrap();
        Self { database, earlier: Mutex::default() }
    }

    /// The HTTP status and the body. Where `lags` says so, a read that is not strongly consistent gets an old answer.
    pub fn execute(&self, call: &Call, lags: impl Fn() -> bool) -> (u16, Value) {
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

    fn fresh(&self, call: &Call) -> (u16, Value) {
        macro_rules! run {
            ($method:ident) => {
                self.database
                    .$method(Deserialize::deserialize(&call.body).unwrap())
                    .map(|answer| json!(answer))
            };
        }
        let answer = match call.operation.as_str() {
            "GetItem" => run!(get_item),
            "BatchGetItem" => run!(batch_get_item),
            "Query" => run!(query),
            "PutItem" => run!(put_item),
            "UpdateItem" => run!(update_item),
            "TransactWriteItems" => run!(transact_write_items),
            other => panic!("the simulation does not know {other}"),
        };
        answer.map_or_else(
            |it| (it.status_code(), serde_json::from_str(&it.to_json()).unwrap()),
            |it| (200, it),
        )
    }

    pub fn items(&self) -> Vec<Value> {
        let scan = serde_json::from_value(json!({"TableName": layout::TABLE_NAME})).unwrap();
        let mut answer = json!(self.database.scan(scan).unwrap());
        assert!(answer["LastEvaluatedKey"].is_null());
        serde_json::from_value(answer["Items"].take()).unwrap()
    }

    /// The documents of all items whose partition key starts with `start`.
    pub fn documents(&self, start: &str) -> Vec<Value> {
        self.items().iter().filter_map(|item| document(item, start)).collect()
    }

    /// Makes `items` all that the table holds.
    pub fn replace(&self, items: &[Value]) {
        for item in self.items() {
            let delete =
                json!({"TableName": layout::TABLE_NAME, "Key": {"pk": item["pk"], "sk": item["sk"]}});
            self.database.delete_item(serde_json::from_value(delete).unwrap()).unwrap();
        }
        for item in items {
            let put = json!({"TableName": layout::TABLE_NAME, "Item": item});
            self.database.put_item(serde_json::from_value(put).unwrap()).unwrap();
        }
        self.earlier.lock().unwrap().clear();
    }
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
    let error = |name| json!({"__type": format!("com.amazonaws.dynamodb.v20120810#{name}")});
    match (call.operation.as_str(), conflict) {
        ("TransactWriteItems", _) => {
            let reasons = json!([{"Code": if conflict { "TransactionConflict" } else { "ThrottlingError" }}]);
            (
                400,
                crate::samples::with(
                    error("TransactionCanceledException"),
                    json!({"CancellationReasons": reasons}),
                ),
            )
        }
        ("PutItem" | "UpdateItem", true) => (400, error("TransactionConflictException")),
        ("BatchGetItem", true) => {
            (200, json!({"Responses": {}, "UnprocessedKeys": call.body["RequestItems"]}))
        }
        _ => (400, error("ProvisionedThroughputExceededException")),
    }
}
