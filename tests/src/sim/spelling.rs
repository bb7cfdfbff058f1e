//! A vendor that spells things its own way, as one on another stack would.

use bytes::Bytes;
use http::{Request, Response};
use serde_json::{Value, json};

use crate::samples::school;

/// Its revokes leave an empty id out, and otherwise name the school as nobody knows it.
pub fn respell_request(request: &mut Request<Bytes>) {
    if !request.uri().path().ends_with("/revokes") {
        return;
    }
    let mut body: Value = serde_json::from_slice(request.body()).unwrap();
    if body["consumerReferenceId"] == "" {
        body.as_object_mut().unwrap().remove("consumerReferenceId");
    } else {
        body["school"] = school("100X100");
    }
    *request.body_mut() = body.to_string().into();
}

/// Its lists have names and statuses as .NET writes them.
pub fn respell_list(response: &mut Response<Bytes>) {
    if let Ok(list @ Value::Array(_)) = serde_json::from_slice(response.body()) {
        *response.body_mut() = pascal(list).to_string().into();
    }
}

fn pascal(value: Value) -> Value {
    let capital = |word: &str| word[..1].to_uppercase() + &word[1..];
    let field = |(name, value): (String, Value)| match value.as_str().filter(|_| name.ends_with("Status")) {
        Some(status) => (capital(&name), json!(capital(status))),
        None => (capital(&name), pascal(value)),
    };
    match value {
        Value::Array(items) => items.into_iter().map(pascal).collect(),
        Value::Object(fields) => fields.into_iter().map(field).collect(),
        other => other,
    }
}
