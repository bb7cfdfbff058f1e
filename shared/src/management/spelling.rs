//! How the vendor may spell a name, and telling a misspelt one from a merely unknown one.
//!
//! An unknown field is ignored. But `scope` for `scopes`, ignored, would accept more than the caller meant.

use std::collections::BTreeSet;
use std::str::FromStr;

use serde::{Deserialize, Deserializer};

use super::Problem;
use crate::domain::{Scope, Scopes, TOKEN_PREFIX, UnknownName};
use crate::lambda::Query;
use crate::wire::json;

/// A slip changes at most this many neighbouring letters, as swapping two does.
const MAX_SLIP: usize = 2;
/// Names that share fewer letters than this are simply different.
const MIN_SHARED: usize = 3;

/// A name without case, spaces and punctuation.
pub fn plain(name: &str) -> String {
    name.chars().filter(|it| it.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether `given` is `known` but for case, punctuation or one slip of the fingers.
pub fn resembles(given: &str, known: &str) -> bool {
    let [given, known] = [given, known].map(|name| plain(name).into_bytes());
    let start = given.iter().zip(&known).take_while(|(one, other)| one == other).count();
    let end = given.iter().rev().zip(known.iter().rev()).take_while(|(one, other)| one == other).count();
    let shared = (start + end).min(given.len()).min(known.len());
    given == known || (shared >= MIN_SHARED && given.len().max(known.len()) - shared <= MAX_SLIP)
}

pub fn misspelt(given: &str, known: &str) -> Problem {
    Problem::invalid(&given.chars().take(100).collect::<String>(), format!("is unknown; is {known} meant?"))
}

/// Refuses a query parameter that resembles one of `known`.
pub fn check_query(query: &Query, known: &[&str]) -> Result<(), Problem> {
    let mut unknown = query.0.iter().map(|(name, _)| name).filter(|name| !known.contains(&name.as_str()));
    let slip = unknown.find_map(|name| Some(misspelt(name, known.iter().find(|it| resembles(name, it))?)));
    slip.map_or(Ok(()), Err)
}

/// A scope by its name, with or without the prefix that it has in a token.
pub fn scope<S: FromStr<Err = UnknownName>>(word: &str) -> Result<S, UnknownName> {
    word.strip_prefix(TOKEN_PREFIX).unwrap_or(word).parse()
}

struct Spelt<S>(S);

impl<'de, S: FromStr<Err = UnknownName>> Deserialize<'de> for Spelt<S> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        scope(&String::deserialize(deserializer)?).map(Self).map_err(serde::de::Error::custom)
    }
}

/// For `deserialize_with` on a set of scopes, each read as [`scope`] does.
pub fn scopes<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Scopes, D::Error> {
    Ok(Vec::deserialize(deserializer)?.into_iter().map(|Spelt(scope)| scope).collect())
}

/// The same where leaving them out means all, which an empty text therefore must not do.
pub fn scopes_or_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Scopes>, D::Error> {
    let words = Option::<Vec<_>>::deserialize(deserializer)?;
    Ok(words.map(|words| words.into_iter().map(|Spelt(scope)| scope).collect()))
}

/// The same for an optional set, of any kind of scope.
pub fn optional_scopes<'de, D, C>(deserializer: D) -> Result<Option<C>, D::Error>
where
    D: Deserializer<'de>,
    C: ScopeSet,
{
    let words: Option<Vec<Spelt<C::Scope>>> = json::optional(deserializer)?;
    Ok(words.map(|words| words.into_iter().map(|Spelt(scope)| scope).collect()))
}

pub trait ScopeSet: FromIterator<Self::Scope> {
    type Scope: FromStr<Err = UnknownName>;
}

impl ScopeSet for Scopes {
    type Scope = Scope;
}

impl<S: FromStr<Err = UnknownName> + Ord> ScopeSet for BTreeSet<S> {
    type Scope = S;
}
