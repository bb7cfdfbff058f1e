//! Leaving fields out of a list of students or employees, one field at a time.

use std::fmt;
use std::io::{self, BufRead, Write};

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

/// Copies a JSON list of objects with only their top-level `fields`, whose values stay byte for byte.
pub fn keep(fields: &[String], input: impl BufRead, output: &mut dyn Write) -> io::Result<()> {
    // serde_json takes a byte at a time, which only a `BufReader` of its own makes cheap.
    let mut json = serde_json::Deserializer::from_reader(io::BufReader::new(input));
    let copied = json.deserialize_seq(List(Person { fields, output })).and_then(|()| json.end());
    copied.map_err(|error| match error.is_io() {
        true => error.into(),
        // The parser's own message would quote the answer.
        false => {
            io::Error::other(format!("it is no JSON list of objects, at {}:{}", error.line(), error.column()))
        }
    })
}

struct Person<'a> {
    fields: &'a [String],
    output: &'a mut dyn Write,
}

struct List<'a>(Person<'a>);

impl Person<'_> {
    fn write<E: de::Error>(&mut self, parts: &[&str]) -> Result<(), E> {
        parts.iter().try_for_each(|part| self.output.write_all(part.as_bytes())).map_err(E::custom)
    }
}

impl<'de> Visitor<'de> for List<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<(), A::Error> {
        self.0.write(&["["])?;
        let mut before = "";
        while list.next_element_seed(Item { person: &mut self.0, before })?.is_some() {
            before = ",";
        }
        self.0.write(&["]"])
    }
}

struct Item<'a, 'b> {
    person: &'a mut Person<'b>,
    before: &'static str,
}

impl<'de> DeserializeSeed<'de> for Item<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'de> Visitor<'de> for Item<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        self.person.write(&[self.before, "{"])?;
        let mut before = "";
        while let Some(name) = object.next_key::<String>()? {
            if self.person.fields.contains(&name) {
                let value: Box<RawValue> = object.next_value()?;
                self.person.write(&[before, "\"", &name, "\":", value.get()])?;
                before = ",";
            } else {
                object.next_value::<IgnoredAny>()?;
            }
        }
        self.person.write(&["}"])
    }
}
