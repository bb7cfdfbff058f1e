//! Reading a request's body, and the limits on the texts in it.

use eduv_consent_shared::lambda::Request;
use eduv_consent_shared::management::{Problem, spelling};
use eduv_consent_shared::wire::{MAX_BODY_BYTES, json};
use http::StatusCode;
use serde::de::DeserializeOwned;
use serde_json::Value;
use utoipa::ToSchema;
use utoipa::openapi::schema::ArrayItems;
use utoipa::openapi::{Ref, RefOr, Schema};

/// The most characters in a name or an actor.
pub const MAX_NAME: usize = 256;
/// The most characters in a reason or a URL.
pub const MAX_TEXT: usize = 2000;

pub fn read<T: DeserializeOwned + ToSchema>(request: &Request) -> Result<T, Problem> {
    read_up_to(request, MAX_BODY_BYTES)
}

/// Unknown fields are ignored, unless one looks like a field of `T` that is missing.
pub fn read_up_to<T: DeserializeOwned + ToSchema>(request: &Request, max_bytes: usize) -> Result<T, Problem> {
    read_checked(request, max_bytes, |_| Vec::new())
}

/// As [`read`], and a field that `T` has elsewhere is refused: ignoring it would drop a setting silently.
pub fn read_placed<T: DeserializeOwned + ToSchema>(request: &Request) -> Result<T, Problem> {
    read_checked(request, MAX_BODY_BYTES, |schemas| schemas.places(&T::schema(), ""))
}

fn read_checked<T: DeserializeOwned + ToSchema>(
    request: &Request,
    max_bytes: usize,
    places: fn(&Schemas) -> Vec<(String, String)>,
) -> Result<T, Problem> {
    if request.body.len() > max_bytes {
        let detail = format!("body: is larger than the limit of {max_bytes} bytes");
        return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail));
    }
    let mut schemas = Schemas::default();
    T::schemas(&mut schemas.named);
    schemas.places = places(&schemas);
    schemas.check_spelling(&json::read(&request.body)?, &T::schema(), "")?;
    Ok(json::read(&request.body)?)
}

/// A text that must say something, without its outer spaces.
pub fn text(field: &str, given: &str, max_chars: usize) -> Result<String, Problem> {
    optional_text(field, Some(given), max_chars)?.ok_or_else(|| Problem::invalid(field, "must not be empty"))
}

pub fn optional_text(field: &str, given: Option<&str>, max_chars: usize) -> Result<Option<String>, Problem> {
    match given.map(str::trim).filter(|text| !text.is_empty()) {
        Some(text) if text.chars().count() > max_chars => {
            Err(Problem::invalid(field, format!("is longer than the limit of {max_chars} characters")))
        }
        text => Ok(text.map(str::to_owned)),
    }
}

/// A name that is cut short counts too, as `clientSecret` for `clientSecretName`.
fn stands_for(given: &str, known: &str) -> bool {
    spelling::resembles(given, known) || (given.len() > known.len() / 2 && known.starts_with(given))
}

#[derive(Default)]
struct Schemas {
    /// Those that a body's own schema refers to.
    named: Vec<(String, RefOr<Schema>)>,
    /// The fields that are refused out of place, each with its path.
    places: Vec<(String, String)>,
}

impl Schemas {
    fn target(&self, reference: &Ref) -> Option<&RefOr<Schema>> {
        let name = reference.ref_location.rsplit('/').next();
        self.named.iter().find(|(known, _)| Some(known.as_str()) == name).map(|(_, schema)| schema)
    }

    /// Every field below `schema`, with its path.
    fn places(&self, schema: &RefOr<Schema>, path: &str) -> Vec<(String, String)> {
        match schema {
            RefOr::Ref(reference) => {
                self.target(reference).map(|it| self.places(it, path)).unwrap_or_default()
            }
            RefOr::T(Schema::OneOf(choice)) => {
                choice.items.iter().flat_map(|it| self.places(it, path)).collect()
            }
            RefOr::T(Schema::Array(array)) => match &array.items {
                ArrayItems::RefOrSchema(item) => {
                    self.places(item, &format!("{}[].", path.trim_end_matches('.')))
                }
                ArrayItems::False => Vec::new(),
            },
            RefOr::T(Schema::Object(object)) => {
                let field = |(name, schema): (&String, _)| {
                    let inner = self.places(schema, &format!("{path}{name}."));
                    [(name.clone(), format!("{path}{name}"))].into_iter().chain(inner)
                };
                object.properties.iter().flat_map(field).collect()
            }
            RefOr::T(_) => Vec::new(),
        }
    }

    fn check_place(&self, name: &str, path: &str) -> Result<(), Problem> {
        let place = self.places.iter().find(|(known, _)| spelling::plain(known) == spelling::plain(name));
        place.map_or(Ok(()), |(known, place)| {
            Err(Problem::invalid(
                &format!("{path}{known}"),
                format!("is in the wrong place; is {place} meant?"),
            ))
        })
    }

    /// `path` is where `value` is in the body: empty, or ending in a dot.
    fn check_spelling(&self, value: &Value, schema: &RefOr<Schema>, path: &str) -> Result<(), Problem> {
        match (value, schema) {
            (_, RefOr::Ref(reference)) => {
                self.target(reference).map_or(Ok(()), |schema| self.check_spelling(value, schema, path))
            }
            (_, RefOr::T(Schema::OneOf(choice))) => {
                choice.items.iter().try_for_each(|schema| self.check_spelling(value, schema, path))
            }
            (Value::Array(values), RefOr::T(Schema::Array(array))) => {
                let ArrayItems::RefOrSchema(schema) = &array.items else { return Ok(()) };
                values.iter().enumerate().try_for_each(|(index, value)| {
                    self.check_spelling(value, schema, &format!("{}[{index}].", path.trim_end_matches('.')))
                })
            }
            (Value::Object(fields), RefOr::T(Schema::Object(object))) if !object.properties.is_empty() => {
                fields.iter().try_for_each(|(name, value)| match object.properties.get(name) {
                    Some(schema) => self.check_spelling(value, schema, &format!("{path}{name}.")),
                    None => object
                        .properties
                        .keys()
                        .find(|known| {
                            stands_for(name, known)
                                && fields.get(*known).is_none_or(|right| right.is_null() && !value.is_null())
                        })
                        .map_or_else(
                            || self.check_place(name, path),
                            |known| Err(spelling::misspelt(&format!("{path}{name}"), known)),
                        ),
                })
            }
            _ => Ok(()),
        }
    }
}
