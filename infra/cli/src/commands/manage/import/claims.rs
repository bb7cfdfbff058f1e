//! Rows of one file that contradict each other, which the stack cannot see before they are written.
//!
//! Only hashes are kept, so a row costs about a hundred bytes however long it is.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

/// Something that rows may share only if they agree on it.
pub struct Claim {
    /// Says what is claimed, and reads on with "on line 7".
    conflict: String,
    subject: u64,
    holder: u64,
    clash: Clash,
    /// Whether later rows meet it.
    is_kept: bool,
}

/// Whether the kept holder of a subject contradicts a later one.
type Clash = fn(u64, u64) -> bool;

impl Claim {
    /// Two claims clash if `conflict` and `within` are the same, and `holder` is not.
    pub fn new(conflict: String, within: &impl Hash, holder: &impl Hash) -> Self {
        Self {
            subject: hash(&(&conflict, within)),
            holder: hash(holder),
            conflict,
            clash: |first, this| first != this,
            is_kept: true,
        }
    }

    /// Clashes with earlier rows, and not with later ones.
    pub fn probe(self) -> Self {
        Self { is_kept: false, ..self }
    }

    /// An end at `time` clashes with a later row that gives a yes from before that.
    pub fn dated(conflict: String, within: &impl Hash, time: u64, is_end: bool) -> Self {
        let clash: Clash = if is_end { |_, _| false } else { |end, yes| end > yes };
        Self { holder: time, clash, is_kept: is_end, ..Self::new(conflict, within, &()) }
    }
}

#[derive(Default)]
pub struct Claims(HashMap<u64, (u64, u64)>);

impl Claims {
    /// How a row contradicts an earlier one. The stack may have refused it for that, and knows no lines.
    pub fn clash(&self, claims: &[Claim]) -> Option<String> {
        claims.iter().find_map(|Claim { conflict, subject, holder, clash, .. }| {
            let (_, line) = self.0.get(subject).filter(|(first, _)| clash(*first, *holder))?;
            Some(format!("{conflict} on line {line}"))
        })
    }

    /// Gives whether the row claims anything new, or else how it contradicts an earlier one.
    pub fn add(&mut self, line: u64, claims: Vec<Claim>) -> Result<bool, String> {
        if let Some(clash) = self.clash(&claims) {
            return Err(clash);
        }
        let mut is_new = false;
        for Claim { subject, holder, .. } in claims.into_iter().filter(|claim| claim.is_kept) {
            let kept = self.0.entry(subject).or_insert((holder, line));
            // Kept holders differ only where they are the times of ends, of which the latest counts.
            if holder > kept.0 {
                *kept = (holder, line);
            }
            is_new |= kept.1 == line;
        }
        Ok(is_new)
    }
}

fn hash(value: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
