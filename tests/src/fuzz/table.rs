//! The embedded DynamoDB, called without a socket, with a way to take back what one input wrote.

use std::sync::Mutex;

use dynoxide::Database;
use eduv_consent::local::{dynamodb, layout};
use serde::Deserialize;
use serde_json::{Value, json};

pub struct Table {
    database: Database,
    /// Each key that was written, with the item that it held before.
    earlier: Mutex<Vec<(Value, Value)>>,
}

impl Table {
    pub fn new() -> Self {
        let database = Database::memory().unwrap();
        dynamodb::create_table(&database).unwrap();
        Self { database, earlier: Mutex::default() }
    }

    /// The HTTP status and the body.
    pub fn execute(&self, operation: &str, mut request: Value) -> (u16, Value) {
        // The database would remember each, and slow down.
        request.as_object_mut().unwrap().remove("ClientRequestToken");
        let writes: Vec<&Value> = match (operation, request["TransactItems"].as_array()) {
            (_, Some(steps)) => steps.iter().flat_map(|step| step.as_object().unwrap().values()).collect(),
            ("PutItem" | "UpdateItem" | "DeleteItem", _) => vec![&request],
            _ => Vec::new(),
        };
        let held = |write: &Value| {
            let item = write.get("Item").unwrap_or(&write["Key"]);
            let key = json!({"pk": item["pk"], "sk": item["sk"]});
            let (_, mut found) = self.call("GetItem", &json!({"TableName": layout::TABLE_NAME, "Key": key}));
            (key, found["Item"].take())
        };
        let before: Vec<_> = writes.into_iter().map(held).collect();
        let (status, answer) = self.call(operation, &request);
        if status == 200 {
            self.earlier.lock().unwrap().extend(before);
        }
        (status, answer)
    }

    fn call(&self, operation: &str, request: &Value) -> (u16, Value) {
        macro_rules! run {
            ($method:ident) => {
                self.database.$method(Deserialize::deserialize(request).unwrap()).map(|answer| json!(answer))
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

    pub fn has_changed(&self) -> bool {
        !self.earlier.lock().unwrap().is_empty()
    }

    pub fn keep(&self) {
        self.earlier.lock().unwrap().clear();
    }

    /// Goes back to the last [`Self::keep`].
    pub fn undo(&self) {
        for (key, item) in self.earlier.lock().unwrap().drain(..).rev() {
            let (status, answer) = match item {
                Value::Null => self.call("DeleteItem", &json!({"TableName": layout::TABLE_NAME, "Key": key})),
                item => self.call("PutItem", &json!({"TableName": layout::TABLE_NAME, "Item": item})),
            };
            assert_eq!(status, 200, "{answer}");
        }
    }
}
