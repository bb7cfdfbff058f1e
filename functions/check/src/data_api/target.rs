//! A request's path and query: which operation it calls, and with which parameters.

use std::borrow::Cow;
use std::collections::BTreeSet;

use percent_encoding::percent_decode_str;

use super::operations::{OPERATIONS, Operation};
use super::refusal::Refused;
use super::strict::{bare, folded, overrides_method};

const MAX_BYTES: usize = 8 * 1024;
/// Parsers stop reading after a number of pairs, 1,000 in Node and PHP, and some count the empty ones.
const MAX_PAIRS: usize = 50;

/// A path that every server splits into the same segments.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Path<'a> {
    /// Still percent-encoded. Only the last can be empty.
    segments: Vec<&'a str>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Target<'a> {
    pub operation: &'static Operation,
    /// The path's parameter, if the operation has one.
    pub parameter: &'a str,
    query: &'a str,
}

/// A query's names and values, decoded. No name is there twice.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Parameters<'a>(Vec<(Cow<'a, str>, &'a str)>);

/// Percent-decodes, and refuses what decoders repair each in their own way.
fn decoded<'a>(field: &str, text: &'a str) -> Result<Cow<'a, str>, Refused> {
    let is_escape =
        |rest: &str| rest.as_bytes().get(..2).is_some_and(|it| it.iter().all(u8::is_ascii_hexdigit));
    let text = Some(text).filter(|text| text.split('%').skip(1).all(is_escape));
    text.and_then(|text| percent_decode_str(text).decode_utf8().ok())
        .filter(|text| !text.contains(char::is_control))
        .ok_or_else(|| Refused::ambiguous(field, "is not percent-encoded UTF-8 without control characters"))
}

fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').skip(1)
}

/// Whether a router that ignores case, spaces or an ending like `.json` takes `segment` for `word`.
fn resembles(segment: &str, word: &str) -> bool {
    let segment = percent_decode_str(segment).decode_utf8_lossy();
    bare(segment.split('.').next().unwrap_or_default()) == word
}

impl<'a> Path<'a> {
    /// `path` is as it came over the wire, without its query.
    pub fn read(path: &'a str) -> Result<Self, Refused> {
        if !path.starts_with('/') || path.len() > MAX_BYTES {
            return Err(Refused::invalid(
                "path",
                format!("must start with / and have at most {MAX_BYTES} bytes"),
            ));
        }
        if path.contains("//") {
            return Err(Refused::ambiguous("path", "has an empty segment"));
        }
        for segment in segments(path).filter(|segment| !segment.is_empty()) {
            let text = decoded("path", segment)?;
            if text.contains(['/', '\\', ';', '?', '#', '%']) || text.chars().all(|it| it == '.' || it == ' ')
            {
                return Err(Refused::ambiguous("path", "has a dot segment, or a separator within a segment"));
            }
        }
        Ok(Self { segments: segments(path).collect() })
    }

    /// Whether any router could take it for one of the operations, by whatever method. Some ignore what follows.
    pub fn resembles_an_operation(&self) -> bool {
        OPERATIONS.iter().any(|operation| {
            self.segments.windows(segments(operation.path).count()).any(|given| {
                let mut pairs = segments(operation.path).zip(given);
                pairs.all(
                    |(word, segment)| {
                        if word.starts_with('{') { !segment.is_empty() } else { resembles(segment, word) }
                    },
                )
            })
        })
    }

    /// The operations whose path this is, each with its parameter.
    fn operations(&self) -> Vec<(&'static Operation, &'a str)> {
        // The prefix ends at the first word with which an operation starts. If it could hold such a word,
        // `/students/school/entitlements/1` would pass as an entitlement and might be served as students.
        let starts_one = |segment: &&str| {
            let word =
                bare(percent_decode_str(segment).decode_utf8_lossy().split('.').next().unwrap_or_default());
            OPERATIONS.iter().any(|operation| segments(operation.path).next() == Some(&word))
        };
        let Some(start) = self.segments.iter().position(starts_one) else { return Vec::new() };
        let given = &self.segments[start..];
        OPERATIONS.iter().filter_map(|operation| Some((operation, parameter(operation, given)?))).collect()
    }
}

/// `None` unless `given` is the operation's path. A parameter is never a word that another path has there.
fn parameter<'a>(operation: &Operation, given: &[&'a str]) -> Option<&'a str> {
    if segments(operation.path).count() != given.len() {
        return None;
    }
    let mut found = "";
    for (word, segment) in segments(operation.path).zip(given) {
        if word.starts_with('{') {
            let before = operation.path.split('{').next()?;
            let siblings =
                OPERATIONS.iter().filter_map(|other| other.path.strip_prefix(before)?.split('/').next());
            if segment.is_empty()
                || siblings.filter(|it| !it.starts_with('{')).any(|it| resembles(segment, it))
            {
                return None;
            }
            found = segment;
        } else if word != *segment {
            return None;
        }
    }
    Some(found)
}

impl<'a> Target<'a> {
    /// `target` is the path with its query, under any prefix, as it came over the wire.
    pub fn read(method: &str, target: &'a str) -> Result<Self, Refused> {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let found = Path::read(path)?.operations();
        match found.iter().find(|(operation, _)| operation.method == method) {
            Some(&(operation, parameter)) => Ok(Self { operation, parameter, query }),
            None if found.is_empty() => Err(Refused::unknown_route()),
            None => Err(Refused::wrong_method(&found.iter().map(|(it, _)| it.method).collect::<Vec<_>>())),
        }
    }

    pub fn parameters(&self) -> Result<Parameters<'a>, Refused> {
        if self.query.len() > MAX_BYTES {
            return Err(Refused::invalid("query", format!("has more than {MAX_BYTES} bytes")));
        }
        if self.query.contains([';', '#']) {
            return Err(Refused::ambiguous("query", "has a ; or # that is not percent-encoded"));
        }
        if self.query.split('&').count() > MAX_PAIRS {
            return Err(Refused::ambiguous("query", format!("has more than {MAX_PAIRS} parameters")));
        }
        let (mut pairs, mut seen) = (Vec::new(), BTreeSet::new());
        for pair in self.query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let name = decoded("query", name)?;
            decoded(&name, value)?;
            if overrides_method(&name) {
                return Err(Refused::ambiguous(&name, "overrides the method"));
            }
            if !seen.insert(folded(&name)) {
                return Err(Refused::ambiguous(&name, "is given more than once"));
            }
            pairs.push((name, value));
        }
        Ok(Parameters(pairs))
    }
}

impl<'a> Parameters<'a> {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_ref())
    }

    /// A value that the decision rests on, so it must have one reading. An empty one counts as absent.
    pub fn get(&self, name: &str) -> Result<Option<Cow<'a, str>>, Refused> {
        let wanted = bare(name);
        if self.names().any(|given| given != name && bare(given) == wanted) {
            return Err(Refused::ambiguous(name, "is there in another spelling"));
        }
        match self.0.iter().find(|(given, value)| given == name && !value.is_empty()) {
            Some((_, value)) if value.contains('+') => {
                Err(Refused::ambiguous(name, "has a +; write %20 or %2B"))
            }
            Some((_, value)) => decoded(name, value).map(Some),
            None => Ok(None),
        }
    }
}
