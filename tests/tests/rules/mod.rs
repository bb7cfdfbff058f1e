//! The domain's rules alone. `tests/mutants/run` runs these on each mutant, so only `search` may use more than the domain.

mod admission;
mod check;
mod comparison;
mod directory;
mod life;
mod merge;
mod outbox;
mod restore;
mod search;
mod words;
