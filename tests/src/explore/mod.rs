//! Searches every state that two vendors can reach under the real rules, up to a number of actions.
//!
//! An action is a decision of the school's, an edit of a registration, or a restore. Only those are bounded. Between
//! them, messages and polled records arrive in any order, any number of times, or never.
//!
//! [`vendor`] and [`poll`] put the rules to work where the functions would use a table. [`world`] says what can happen,
//! and [`truth`] judges it without the rules.

mod kept;
mod poll;
mod properties;
mod rules;
mod site;
mod story;
mod terms;
mod truth;
mod vendor;
mod world;

use eduv_consent_shared::domain::{Mode, Role};
use stateright::{Checker, Expectation, HasDiscoveries, Model};

pub use self::properties::{NEVER_RETURNS, NO_WRONG_YES, NOES_ARRIVE};
pub use self::rules::Rules;
pub use self::truth::MAX_ACTIONS;
use self::world::Explorer;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Variant {
    /// Only the provider has an API
    PullOneApi,
    PullTwoApis,
    /// Only the consumer has an API
    PushOneApi,
    PushTwoApis,
}

impl Variant {
    pub const ALL: [Self; 4] = [Self::PullOneApi, Self::PullTwoApis, Self::PushOneApi, Self::PushTwoApis];

    fn mode(self) -> Mode {
        if matches!(self, Self::PullOneApi | Self::PullTwoApis) { Mode::Pull } else { Mode::Push }
    }

    /// Whether `side` sends messages and polls.
    fn calls(self, side: Role) -> bool {
        !matches!((self, side), (Self::PullOneApi, Role::Provider) | (Self::PushOneApi, Role::Consumer))
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Search {
    pub variant: Variant,
    /// At most [`MAX_ACTIONS`].
    pub actions: u8,
    /// How many of the actions may start a consent.
    pub consents: u8,
    /// Whether one of them may be a restore.
    pub restores: bool,
    /// How many of them may edit a registration.
    pub edits: u8,
    pub rules: Rules,
}

impl Search {
    /// Every kind of action, as often as `actions` allows.
    pub fn new(variant: Variant, actions: u8) -> Self {
        Self { variant, actions, consents: actions, restores: true, edits: actions, rules: Rules::REAL }
    }

    /// Goes breadth first, and stops at the first property that breaks.
    pub fn run(self) -> Report {
        let checker =
            Explorer::new(self).checker().finish_when(HasDiscoveries::AnyFailures).spawn_bfs().join();
        let mut report = Report {
            states: checker.unique_state_count(),
            depth: checker.max_depth() - 1,
            broken: Vec::new(),
            unreached: Vec::new(),
        };
        let mut found = checker.discoveries();
        for property in checker.model().properties() {
            match (property.expectation, found.remove(property.name)) {
                (Expectation::Always, Some(path)) => {
                    report.broken.push((property.name, story::tell(checker.model(), path)));
                }
                (Expectation::Sometimes, None) => report.unreached.push(property.name),
                _ => {}
            }
        }
        report
    }
}

#[derive(Debug)]
pub struct Report {
    pub states: usize,
    /// The steps on the shortest way to the furthest state.
    pub depth: usize,
    /// The properties that do not hold, each with a counter-example.
    pub broken: Vec<(&'static str, String)>,
    /// What must happen in some state, and did in none.
    pub unreached: Vec<&'static str>,
}

impl Report {
    pub fn holds(&self) -> bool {
        self.broken.is_empty() && self.unreached.is_empty()
    }
}

impl std::fmt::Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} states, depth {}", self.states, self.depth)?;
        for (property, story) in &self.broken {
            write!(f, "\nBROKEN: {property}\n{story}")?;
        }
        // A search that stopped early has not had the chance.
        for property in self.unreached.iter().filter(|_| self.broken.is_empty()) {
            write!(f, "\nNEVER SEEN: {property}")?;
        }
        if self.holds() { f.write_str(", all properties hold") } else { Ok(()) }
    }
}
