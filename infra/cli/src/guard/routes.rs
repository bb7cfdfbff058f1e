//! Which requests are guarded, which are passed on, and which are neither.

use std::str::FromStr;

use eduv_consent_check::data_api::operations::Operation;
use eduv_consent_check::data_api::refusal::{Reason, Refused};
use eduv_consent_check::data_api::target::{Path, Target};

/// The start of a path, in whole segments.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Prefix(String);

impl FromStr for Prefix {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let prefix = Path::read(text).map(|_| Self(text.trim_end_matches('/').to_owned()));
        prefix.map_err(|_| "must be a plain path that starts with /, such as /v1")
    }
}

impl Prefix {
    fn strip<'a>(&self, target: &'a str) -> Option<&'a str> {
        target.strip_prefix(&self.0).filter(|rest| rest.is_empty() || rest.starts_with(['/', '?']))
    }
}

#[derive(Debug, Clone)]
pub struct Routes {
    /// Where the data APIs stand. Any prefix will not do: `/export.php/groups/school` runs `export.php`.
    pub prefixes: Vec<Prefix>,
    pub passed: Vec<Prefix>,
}

pub enum Route {
    /// With the length of the prefix that `authorize` need not see.
    Guarded(&'static Operation, usize),
    Passed,
}

impl Routes {
    /// `target` is the path with its query.
    pub fn find(&self, method: &str, target: &str) -> Result<Route, Refused> {
        let path = Path::read(path_of(target))?;
        match self.operation(method, target) {
            Err(refused) if refused.reason == Reason::UnknownRoute => {
                // A wide `--pass` must not open an operation to a caller who spells it differently.
                let is_passed = self.passed.iter().any(|prefix| prefix.strip(target).is_some());
                if is_passed && !path.resembles_an_operation() { Ok(Route::Passed) } else { Err(refused) }
            }
            found => found,
        }
    }

    fn operation(&self, method: &str, target: &str) -> Result<Route, Refused> {
        let below =
            self.prefixes.iter().filter_map(|prefix| prefix.strip(target)).min_by_key(|rest| rest.len());
        let below = below.filter(|rest| rest.starts_with('/')).ok_or_else(Refused::unknown_route)?;
        let operation = Target::read(method, below)?.operation;
        if path_of(below).matches('/').count() != operation.path.matches('/').count() {
            return Err(Refused::unknown_route());
        }
        Ok(Route::Guarded(operation, target.len() - below.len()))
    }
}

pub fn path_of(target: &str) -> &str {
    target.split('?').next().unwrap_or_default()
}
