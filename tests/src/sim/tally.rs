//! How often each kind of action and fault took effect.

use std::collections::BTreeMap;

/// Every kind is listed, so that one which no longer happens shows as 0.
const KINDS: &[&str] = &[
    "AWS calls",
    "HTTP calls",
    "authorize: no",
    "authorize: yes",
    "checks: no",
    "checks: yes",
    "commits",
    "dead letters",
    "did: accept",
    "did: accept for a board",
    "did: close",
    "did: decline",
    "did: delete a school",
    "did: delete the partner",
    "did: give for a board",
    "did: give on the screen",
    "did: import",
    "did: import in vain",
    "did: join",
    "did: list a school",
    "did: list both identifiers",
    "did: part",
    "did: register in full",
    "did: renew",
    "did: restore",
    "did: restore without an export",
    "did: revoke",
    "did: revoke all on the screen",
    "did: revoke all, and check each name",
    "did: revoke for a board",
    "did: set an end date",
    "did: start",
    "did: switch askSchool",
    "did: take a scope out",
    "did: take the address off",
    "did: withdraw the service",
    "end dates that came",
    "fault: answer lost",
    "fault: delayed",
    "fault: dropped",
    "fault: duplicated",
    "fault: error under HTTP 200",
    "fault: function died",
    "fault: stale read",
    "fault: throttled",
    "fault: transaction conflict",
    "fault: webhook refused",
    "webhook events",
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Tally(BTreeMap<&'static str, u64>);

impl Default for Tally {
    fn default() -> Self {
        Self(KINDS.iter().map(|kind| (*kind, 0)).collect())
    }
}

impl Tally {
    pub(super) fn count(&mut self, kind: &str) {
        *self.0.get_mut(kind).unwrap_or_else(|| panic!("{kind} is not among the kinds")) += 1;
    }

    pub fn add(&mut self, other: &Self) {
        self.0.values_mut().zip(other.0.values()).for_each(|(sum, count)| *sum += count);
    }

    pub fn quiet(&self) -> Vec<&'static str> {
        self.0.iter().filter(|(_, count)| **count == 0).map(|(kind, _)| *kind).collect()
    }
}

impl std::fmt::Display for Tally {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.iter().try_for_each(|(kind, count)| writeln!(f, "{count:>10} {kind}"))
    }
}
