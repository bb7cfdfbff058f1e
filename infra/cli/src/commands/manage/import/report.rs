//! What an import did, or would do.

use std::collections::BTreeSet;

use eduv_consent_admin::ImportOutcome;
use eduv_consent_shared::domain::SchoolKey;
use eduv_consent_shared::domain::directory::some_of;
use serde::Serialize;

use crate::commands::manage::output::{self, Output};

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    /// Whether the counts say what was done. Otherwise nothing is written, and they say what would be.
    pub written: bool,
    pub created: u64,
    pub updated: u64,
    pub unchanged: u64,
    pub skipped: u64,
    pub invalid: u64,
    /// The rows that are skipped or invalid.
    pub rows: Vec<Remark>,
    /// The schools that rows name and the directory does not list.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub unlisted: BTreeSet<SchoolKey>,
}

#[derive(Serialize)]
pub struct Remark {
    line: u64,
    outcome: ImportOutcome,
    cause: String,
}

impl Report {
    pub fn count(&mut self, line: u64, outcome: ImportOutcome, cause: Option<String>) {
        *match outcome {
            ImportOutcome::Created => &mut self.created,
            ImportOutcome::Updated => &mut self.updated,
            ImportOutcome::Unchanged => &mut self.unchanged,
            ImportOutcome::Skipped => &mut self.skipped,
            ImportOutcome::Invalid => &mut self.invalid,
        } += 1;
        self.rows.extend(cause.map(|cause| Remark { line, outcome, cause }));
    }

    pub fn print(&mut self, output: &Output) -> anyhow::Result<()> {
        self.rows.sort_by_key(|remark| remark.line);
        if !output.json {
            for Remark { line, outcome, cause } in &self.rows {
                let skipped = if *outcome == ImportOutcome::Skipped { "skipped: " } else { "" };
                output::note(format!("line {line}: {skipped}{cause}"));
            }
        }
        let Self { created, updated, unchanged, skipped, invalid, .. } = *self;
        let counts =
            format!("{created} created, {updated} updated, {unchanged} unchanged, {skipped} skipped");
        let mut sentence = match (self.written, invalid) {
            (true, 0) => format!("{counts}."),
            (true, _) => format!("{counts}, and {invalid} that became invalid while the import ran."),
            (false, 0) => format!("Dry run, nothing is written: {counts}."),
            (false, 1) => "Nothing is written: 1 row is bad.".to_owned(),
            (false, _) => format!("Nothing is written: {invalid} rows are bad."),
        };
        if invalid == 0 && !self.unlisted.is_empty() {
            let schools = some_of(&self.unlisted.iter().collect::<Vec<_>>());
            sentence += &format!(" Unlisted schools: {schools}; see `eduv-consent schools list --unlisted`.");
        }
        output::even_if_unread(output.say(self, sentence))
    }
}
