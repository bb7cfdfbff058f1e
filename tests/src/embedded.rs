//! The embedded DynamoDB, called without a socket.

use dynoxide::Database;
use eduv_consent::local::{dynamodb, layout};
use serde::Deserialize;
use serde_json::{Value, json};

pub struct Embedded(Database);

impl Embedded {
    pub fn new() -> Self {
        let database = Database::memory().unwrap();
        dynamodb::create_table(&database).unwrap();
        Self(database)
    }

    /// The HTTP status and the body.
    pub fn call(&self, operation: &str, request: &Value) -> (u16, Value) {
        macro_rules! run {
            ($method:ident) => {
                self.0.$method(Deserialize::deserialize(request).unwrap()).map(|answer| json!(answer))
            };
        }
        let answer = match operation {
            "GetItem" => run!(get_item),
            "BatchGetItem" => run!(batch_get_item),
            "Query" => run!(query),
            "PutItem" => run!(put_item),
            "UpdateItem" => run!(update_item),
            "DeleteItem" => run!(delete_item),
            "TransactWriteItems" => run!(transact_write_items),
            other => panic!("the table does not know {other}"),
        };
        answer.map_or_else(
            |it| (it.status_code(), serde_json::from_str(&it.to_json()).unwrap()),
            |it| (200, it),
        )
    }

    /// Puts `item` under the key of `named`, or deletes what is there if `item` is null.
    pub fn set(&self, named: &Value, item: &Value) {
        let (table, key) = (layout::TABLE_NAME, json!({"pk": named["pk"], "sk": named["sk"]}));
        let (status, answer) = match item {
            Value::Null => self.call("DeleteItem", &json!({"TableName": table, "Key": key})),
            item => self.call("PutItem", &json!({"TableName": table, "Item": item})),
        };
        assert_eq!(status, 200, "{answer}");
    }
}
