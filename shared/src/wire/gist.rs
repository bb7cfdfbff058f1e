//! Reading what a partner means, however its framework spells it.

use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::MAX_BODY_BYTES;
use crate::domain::no::Gist;
use crate::domain::{
    Api, IdType, MAX_SECONDARY_IDS, ReferenceId, SchoolKey, SchoolReference, Scope, Scopes, Status,
};

const PROVIDER_ID: &str = "providerReferenceId";
const CONSUMER_ID: &str = "consumerReferenceId";
const PROVIDER_STATUS: &str = "providerStatus";
const CONSUMER_STATUS: &str = "consumerStatus";
const SCHOOL: &str = "school";
const API: &str = "api";
const SCOPES: &str = "scopes";
const MASTER_ID: &str = "organisationMasterIdentifier";
const IDS: &str = "organisationIds";
const ID: &str = "organisationId";
const ID_TYPE: &str = "organisationIdType";
const FIELDS: &[&str] = &[PROVIDER_ID, CONSUMER_ID, PROVIDER_STATUS, CONSUMER_STATUS, SCHOOL, API, SCOPES];
const INNER_FIELDS: &[&str] = &[MASTER_ID, IDS, ID, ID_TYPE];

/// The standard's fields in a JSON object, with their names and fixed words as the standard spells them.
#[derive(Debug, Default)]
pub struct Respelt {
    /// A field that is repeated is here twice, which is enough for the strict reader to refuse it.
    fields: Vec<(&'static str, Value)>,
    gist: Gist,
}

impl Respelt {
    /// Holds the fields up to the first place where `body` is no JSON object.
    pub fn read(body: &[u8]) -> Self {
        let mut fields = Self::default();
        // Without its zero bytes, UTF-16 reads as UTF-8 as far as it is ASCII.
        let text = String::from_utf8_lossy(body).replace('\0', "");
        let text = text.trim_start_matches(['\u{FEFF}', char::REPLACEMENT_CHARACTER]);
        let _what_was_read_stands = serde_json::Deserializer::from_str(text).deserialize_map(&mut fields);
        fields
    }

    /// The same fields as one object, for the strict reader.
    pub fn json(&self) -> String {
        let fields: Vec<_> = self.fields.iter().map(|(name, value)| format!("\"{name}\":{value}")).collect();
        format!("{{{}}}", fields.join(","))
    }

    pub fn gist(&self) -> Gist {
        self.gist.clone()
    }

    /// Of a field that is repeated, however often, the least permissive value counts.
    fn take(&mut self, name: &'static str, value: Value) {
        let (gist, status) = (&mut self.gist, || value.as_str()?.parse::<Status>().ok());
        match name {
            PROVIDER_ID => gist.provider_id = gist.provider_id.take().or_else(|| reference_id(&value)),
            CONSUMER_ID => gist.consumer_id = gist.consumer_id.take().or_else(|| reference_id(&value)),
            PROVIDER_STATUS => gist.provider_status = gist.provider_status.max(status()),
            CONSUMER_STATUS => gist.consumer_status = gist.consumer_status.max(status()),
            SCHOOL => gist.school = gist.school.take().or_else(|| school(&value)),
            API => gist.api = gist.api.or_else(|| value.as_str()?.parse().ok()),
            _ => gist.scopes = gist.scopes.into_iter().chain(scopes(&value)).reduce(Scopes::intersection),
        }
        if self.fields.iter().filter(|(held, _)| *held == name).count() < 2 {
            self.fields.push((name, value));
        }
    }
}

impl<'de> Visitor<'de> for &mut Respelt {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        // As raw text, so that a name with half a surrogate pair does not stop the reading.
        while let Some((name, text)) = object.next_entry::<&RawValue, &RawValue>()? {
            if let Ok(name) = serde_json::from_str::<String>(name.get())
                && let Some(name) = known(&name, FIELDS)
                && text.get().len() <= MAX_BODY_BYTES
            {
                // A value that cannot be read, such as 1e999, must not pass for an absent one. No field takes a boolean.
                let value = serde_json::from_str(text.get()).unwrap_or(Value::Bool(false));
                self.take(name, respelt(name, value));
            }
        }
        Ok(())
    }
}

/// The one of `words` that `given` is, but for letter case, spaces and punctuation.
fn known(given: &str, words: &[&'static str]) -> Option<&'static str> {
    fn plain(word: &str) -> impl Iterator<Item = char> {
        word.chars().filter(|it| it.is_alphanumeric()).map(|it| it.to_ascii_lowercase())
    }
    words.iter().copied().find(|word| plain(word).eq(plain(given)))
}

fn respelt(field: &str, value: Value) -> Value {
    let words = match field {
        PROVIDER_STATUS | CONSUMER_STATUS => Status::WORDS,
        API => Api::WORDS,
        SCOPES => Scope::WORDS,
        ID_TYPE => IdType::WORDS,
        _ => &[],
    };
    match value {
        // A token has `eduv.` before a scope's name.
        Value::String(text) => {
            known(text.strip_prefix("eduv.").unwrap_or(&text), words).map_or(Value::String(text), Value::from)
        }
        Value::Array(values) => values.into_iter().map(|value| respelt(field, value)).collect(),
        // PHP writes a list that has lost an item as an object, with the places that are left as its names.
        Value::Object(items) if !items.is_empty() && items.keys().all(|name| name.parse::<u32>().is_ok()) => {
            items.into_iter().map(|(_, value)| respelt(field, value)).collect()
        }
        Value::Object(fields) => {
            let inner = |(name, value): (String, Value)| {
                let name = known(&name, INNER_FIELDS)?;
                Some((name.to_owned(), respelt(name, value)))
            };
            fields.into_iter().filter_map(inner).collect::<Map<_, _>>().into()
        }
        other => other,
    }
}

/// Some frameworks write a text that holds only digits as a number.
fn text(value: &Value) -> Option<String> {
    value.as_str().map(str::to_owned).or_else(|| value.as_number().map(ToString::to_string))
}

fn reference_id(value: &Value) -> Option<ReferenceId> {
    text(value)?.parse().ok()
}

/// The identifiers that can be read.
fn school(value: &Value) -> Option<SchoolReference> {
    let master = text(&value[MASTER_ID]).and_then(|id| SchoolKey::new(None, &id).ok());
    let secondary = value[IDS].as_array().into_iter().flatten().filter_map(|id| {
        let value = text(&id[ID]).filter(|value| !value.trim().is_empty())?;
        SchoolKey::new(Some(id[ID_TYPE].as_str()?.parse().ok()?), &value).ok()
    });
    master.into_iter().chain(secondary.take(MAX_SECONDARY_IDS)).collect::<Vec<_>>().try_into().ok()
}

/// A word that we do not know is no scope that a consent here can hold. A number could be any of them.
fn scopes(value: &Value) -> Option<Scopes> {
    // Some frameworks write a list of one as that one.
    if let Some(scope) = value.as_str().and_then(|word| word.parse::<Scope>().ok()) {
        return Some([scope].into_iter().collect());
    }
    let items = value.as_array()?.iter().filter(|it| !it.is_null());
    let words: Vec<&str> = items.map(Value::as_str).collect::<Option<_>>()?;
    Some(words.iter().filter_map(|word| word.parse::<Scope>().ok()).collect())
}
