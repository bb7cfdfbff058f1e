//! The embedded DynamoDB, with a way to take back what one input wrote.

use std::sync::Mutex;

use eduv_consent::local::layout;
use serde_json::{Value, json};

use crate::embedded::Embedded;

pub struct Table {
    database: Embedded,
    /// Each key that was written, with the item that it held before.
    earlier: Mutex<Vec<(Value, Value)>>,
}

impl Table {
    pub fn new() -> Self {
        Self { database: Embedded::new(), earlier: Mutex::default() }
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
            let (_, mut found) =
                self.database.call("GetItem", &json!({"TableName": layout::TABLE_NAME, "Key": key}));
            (key, found["Item"].take())
        };
        let before: Vec<_> = writes.into_iter().map(held).collect();
        let (status, answer) = self.database.call(operation, &request);
        if status == 200 {
            self.earlier.lock().unwrap().extend(before);
        }
        (status, answer)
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
            self.database.set(&key, &item);
        }
    }
}
