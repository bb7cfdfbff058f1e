//! Names and JSON, read so that no other parser can find something else in them.

use std::collections::BTreeSet;
use std::fmt;

use eduv_consent_shared::wire::json;
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use super::refusal::Refused;

/// A name without letter case. By way of upper case, since Go and Java take `ſ` for `s` and `ı` for `i`.
pub fn folded(name: &str) -> String {
    name.chars().flat_map(char::to_uppercase).flat_map(char::to_lowercase).collect()
}

/// All that is left of a name when a framework also ignores punctuation, as in `org_id[]`.
pub fn bare(name: &str) -> String {
    let mut name = folded(name);
    name.retain(|it| it.is_ascii_alphanumeric());
    name
}

/// Whether some framework takes a parameter or header of this name for the request's method.
pub fn overrides_method(name: &str) -> bool {
    let plain = bare(name);
    (plain == "method" && folded(name) != plain)
        || plain.contains("httpmethod")
        || plain.contains("methodoverride")
}

/// One JSON value in which no object has a key twice, in any letter case.
pub fn parse(body: &[u8]) -> Result<Value, Refused> {
    match serde_json::from_str(json::text(body)?) {
        Ok(Unique(value)) => Ok(value),
        Err(error) if error.is_data() => Err(Refused::ambiguous("body", error)),
        Err(error) => Err(Refused::invalid("body", format!("is not JSON: {error}"))),
    }
}

/// A member of `object`, which must not also be there in another spelling. `null` and `""` count as absent.
pub fn member<'a>(object: &'a Value, name: &str) -> Result<Option<&'a Value>, Refused> {
    let members = object.as_object().ok_or_else(|| Refused::invalid(name, "must stand in an object"))?;
    let wanted = bare(name);
    if members.keys().any(|key| key != name && bare(key) == wanted) {
        return Err(Refused::ambiguous(name, "is there in another spelling"));
    }
    Ok(members.get(name).filter(|value| !value.is_null() && *value != ""))
}

pub fn text<'a>(object: &'a Value, name: &str) -> Result<Option<&'a str>, Refused> {
    let text = |value: &'a Value| value.as_str().ok_or_else(|| Refused::invalid(name, "must be a string"));
    member(object, name)?.map(text).transpose()
}

pub fn list<'a>(value: &'a Value, name: &str) -> Result<&'a [Value], Refused> {
    value.as_array().map(Vec::as_slice).ok_or_else(|| Refused::invalid(name, "must be a list"))
}

struct Unique(Value);

impl<'de> Deserialize<'de> for Unique {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(UniqueKeys).map(Self)
    }
}

struct UniqueKeys;

macro_rules! scalars {
    ($($visit:ident: $kind:ty),+) => {$(
        fn $visit<E: de::Error>(self, value: $kind) -> Result<Value, E> {
            Ok(value.into())
        }
    )+};
}

impl<'de> Visitor<'de> for UniqueKeys {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn visit_unit<E: de::Error>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        let mut values = Vec::new();
        while let Some(Unique(value)) = list.next_element()? {
            values.push(value);
        }
        Ok(Value::Array(values))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Value, A::Error> {
        let (mut members, mut seen) = (Map::new(), BTreeSet::new());
        while let Some(key) = object.next_key::<String>()? {
            if !seen.insert(folded(&key)) {
                return Err(de::Error::custom("has a key twice"));
            }
            members.insert(key, object.next_value::<Unique>()?.0);
        }
        Ok(Value::Object(members))
    }
}
