//! The table in a map. It knows only the calls and expressions that `shared/src/store` makes, and panics on any other.
//!
//! The embedded DynamoDB would be a third of a schedule's time. The tests hold this one against it, call by call.

use std::collections::{BTreeMap, BTreeSet};

use eduv_consent::local::layout::TABLE_NAME;
use eduv_consent_shared::store::{CHANGES_INDEX, LIST_INDEX, MAX_BATCH_KEYS, MAX_TRANSACTION_ITEMS};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Value, json};

#[derive(Default)]
pub struct Memory {
    /// By partition key and sort key.
    partitions: BTreeMap<String, BTreeMap<String, Item>>,
    /// DynamoDB does not apply a transaction that the SDK repeats.
    tokens: BTreeSet<String>,
}

struct Item {
    attributes: Value,
    json: Box<RawValue>,
}

fn text<'a>(item: &'a Value, name: &str) -> Option<&'a str> {
    item[name]["S"].as_str()
}

fn key(item: &Value) -> [&str; 2] {
    ["pk", "sk"].map(|name| text(item, name).filter(|part| !part.is_empty()).unwrap())
}

fn target(write: &Value) -> &Value {
    write.get("Item").unwrap_or(&write["Key"])
}

fn list<'a>(items: impl Iterator<Item = &'a Item>) -> String {
    items.map(|item| item.json.get()).collect::<Vec<_>>().join(",")
}

pub fn error(name: &str) -> Value {
    json!({"__type": format!("com.amazonaws.dynamodb.v20120810#{name}")})
}

pub fn cancelled(reasons: &[&str]) -> Value {
    let mut error = error("TransactionCanceledException");
    error["CancellationReasons"] = reasons.iter().map(|code| json!({"Code": code})).collect();
    error
}

impl Memory {
    pub fn items(&self) -> impl Iterator<Item = &Value> {
        self.partitions.values().flat_map(BTreeMap::values).map(|item| &item.attributes)
    }

    pub fn put(&mut self, attributes: Value) {
        let ([pk, sk], json) = (key(&attributes).map(str::to_owned), to_raw_value(&attributes).unwrap());
        self.partitions.entry(pk).or_default().insert(sk, Item { attributes, json });
    }

    pub fn clear(&mut self) {
        self.partitions.clear();
    }

    fn get(&self, named: &Value) -> Option<&Item> {
        let [pk, sk] = key(named);
        self.partitions.get(pk)?.get(sk)
    }

    /// The HTTP status and the body.
    pub fn execute(&mut self, operation: &str, request: &Value) -> (u16, String) {
        let answer = match operation {
            "GetItem" => self.get(&request["Key"]).map(|item| format!(r#"{{"Item":{}}}"#, item.json)),
            "BatchGetItem" => {
                let keys = request["RequestItems"][TABLE_NAME]["Keys"].as_array().unwrap();
                assert!((1..=MAX_BATCH_KEYS).contains(&keys.len()));
                let items = list(keys.iter().filter_map(|key| self.get(key)));
                Some(format!(r#"{{"Responses":{{"{TABLE_NAME}":[{items}]}}}}"#))
            }
            "Query" => Some(self.query(request)),
            "PutItem" | "UpdateItem" if !self.holds(request) => {
                return (400, error("ConditionalCheckFailedException").to_string());
            }
            "PutItem" | "UpdateItem" => {
                self.write(request);
                None
            }
            "TransactWriteItems" => match self.transact(request) {
                Ok(()) => None,
                Err(error) => return (400, error.to_string()),
            },
            other => panic!("the simulation does not know {other}"),
        };
        (200, answer.unwrap_or_else(|| "{}".to_owned()))
    }

    fn transact(&mut self, request: &Value) -> Result<(), Value> {
        let token = request["ClientRequestToken"].as_str().unwrap();
        if self.tokens.contains(token) {
            return Ok(());
        }
        let steps = request["TransactItems"].as_array().unwrap().iter();
        let writes: Vec<_> = steps.map(|step| step.get("Put").or(step.get("Delete")).unwrap()).collect();
        let keys: BTreeSet<_> = writes.iter().map(|write| key(target(write))).collect();
        assert!(
            keys.len() == writes.len() && keys.len() <= MAX_TRANSACTION_ITEMS,
            "DynamoDB refuses {keys:?}"
        );
        if !writes.iter().all(|write| self.holds(write)) {
            let reason = |write: &&Value| if self.holds(write) { "None" } else { "ConditionalCheckFailed" };
            return Err(cancelled(&writes.iter().map(reason).collect::<Vec<_>>()));
        }
        writes.into_iter().for_each(|write| self.write(write));
        self.tokens.insert(token.to_owned());
        Ok(())
    }

    fn holds(&self, write: &Value) -> bool {
        let Some(condition) = write["ConditionExpression"].as_str() else { return true };
        let item = self.get(target(write)).map(|item| &item.attributes);
        let held = |name: &str| item?.get(write["ExpressionAttributeNames"][name].as_str().unwrap());
        condition.split(" AND ").all(|term| match term.split_once(" = ") {
            Some((name, value)) => held(name) == Some(&write["ExpressionAttributeValues"][value]),
            None => held(term.strip_prefix("attribute_not_exists(").unwrap().trim_end_matches(')')).is_none(),
        })
    }

    fn write(&mut self, write: &Value) {
        if let Some(item) = write.get("Item") {
            return self.put(item.clone());
        }
        let [pk, sk] = key(&write["Key"]);
        let removed = self.partitions.get_mut(pk).and_then(|partition| partition.remove(sk));
        if let Some(update) = write["UpdateExpression"].as_str() {
            assert_eq!(update, "SET #stamp = :stamp REMOVE #list, #listKey");
            let mut item = removed.unwrap().attributes;
            item["stamp"] = write["ExpressionAttributeValues"][":stamp"].clone();
            item.as_object_mut().unwrap().retain(|name, _| !["list", "listKey"].contains(&name.as_str()));
            self.put(item);
        }
    }

    fn query(&self, request: &Value) -> String {
        let values = &request["ExpressionAttributeValues"];
        let (hash, bound) = (text(values, ":hash").unwrap(), text(values, ":bound").unwrap_or_default());
        let partition = || self.partitions.get(hash).into_iter().flat_map(BTreeMap::values).collect();
        let (sort, mut items): (_, Vec<&Item>) = match request["IndexName"].as_str() {
            None => ("sk", partition()),
            Some(CHANGES_INDEX) => ("stamp", partition()),
            Some(LIST_INDEX) => {
                let all = self.partitions.values().flat_map(BTreeMap::values);
                ("listKey", all.filter(|item| text(&item.attributes, "list") == Some(hash)).collect())
            }
            Some(other) => panic!("there is no index {other}"),
        };
        let condition = request["KeyConditionExpression"].as_str().unwrap();
        let is_within = |value: &str| match condition.strip_prefix("#hash = :hash").unwrap() {
            "" => true,
            " AND begins_with(#sort, :bound)" => value.starts_with(bound),
            " AND #sort >= :bound" => value >= bound,
            " AND #sort < :bound" => value < bound,
            other => panic!("the simulation does not know {other}"),
        };
        items.retain(|item| text(&item.attributes, sort).is_some_and(is_within));
        let order = |one: &Value, other: &Value| {
            let order = (text(one, sort), key(one)).cmp(&(text(other, sort), key(other)));
            if request["ScanIndexForward"] == false { order.reverse() } else { order }
        };
        items.sort_by(|one, other| order(&one.attributes, &other.attributes));
        if let Some(start) = request.get("ExclusiveStartKey") {
            items.retain(|item| order(&item.attributes, start).is_gt());
        }
        // DynamoDB gives a cursor whenever it reaches the limit, also on the last item.
        let limit = request["Limit"].as_u64().map_or(usize::MAX, |limit| limit as usize);
        let cursor = items.get(limit - 1).map(|last| format!(r#","LastEvaluatedKey":{}"#, last.json));
        format!(r#"{{"Items":[{}]{}}}"#, list(items.into_iter().take(limit)), cursor.unwrap_or_default())
    }
}
