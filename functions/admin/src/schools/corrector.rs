//! Carrying out a correction: in one transaction where that fits, and otherwise in several.
//!
//! Each transaction is planned afresh from the table, and holds only if all that it read is unchanged. Between
//! two of them the schools carry the [`Correction`], so whoever touches them next finishes it.

use std::collections::BTreeSet;

use eduv_consent_shared::domain::correction::{Change, Correction};
use eduv_consent_shared::domain::{Actor, Consent, Directory, DirectoryEntry, School, SchoolKey};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::register::{CommitError, Step, lookup};
use eduv_consent_shared::store::layout::Locator;
use eduv_consent_shared::store::{Key, MAX_TRANSACTION_ITEMS, Retries, Table, keys};

use super::draft::{self, Draft};
use super::intent::Intent;
use super::stand_ins;
use crate::call::Admin;

/// Whom the history names for an edit or an import, which have no actor.
pub const DIRECTORY_ACTOR: &str = "directory";

pub struct Corrector<'a> {
    pub admin: &'a Admin,
    pub request_id: &'a str,
    pub actor: &'a str,
    pub dry_run: bool,
}

/// What a correction did, or in a dry run would do.
pub struct Done {
    pub before: Directory,
    pub after: Directory,
    pub steps: Vec<Step>,
}

enum Progress {
    Finished(Directory),
    Advanced,
    LostRace,
}

impl Corrector<'_> {
    fn table(&self) -> &Table {
        self.admin.table()
    }

    /// Carries out what `intend` makes of the entries that `identifiers` lead to.
    pub async fn run(
        &self,
        identifiers: &[SchoolKey],
        intend: impl Fn(&Directory) -> Result<Option<Intent>, Problem>,
    ) -> Result<Done, Problem> {
        let (mut steps, mut retries, mut first) = (Vec::new(), Retries::default(), None);
        loop {
            let draft = self.settled(identifiers, &mut steps).await?;
            let before = first.get_or_insert_with(|| draft.directory.clone()).clone();
            let Some(intent) = intend(&draft.directory)? else {
                return Ok(Done { before, after: draft.directory, steps });
            };
            let begun = draft::unfinished(&draft.directory, identifiers);
            let request_id = begun.map_or(self.request_id, |it| &it.request_id).to_owned();
            match self.advance(draft, intent, self.actor, &request_id, &mut steps).await? {
                Progress::Finished(after) => return Ok(Done { before, after, steps }),
                Progress::Advanced => {}
                Progress::LostRace => retries.pause().await?,
            }
        }
    }

    /// Reads the entries that `identifiers` lead to, once every correction that began on them is finished.
    pub async fn settled(&self, identifiers: &[SchoolKey], steps: &mut Vec<Step>) -> Result<Draft, Problem> {
        let mut retries = Retries::default();
        loop {
            let draft = Draft::read(self.table(), identifiers).await?;
            let begun = draft::unfinished(&draft.directory, identifiers).filter(|_| !self.dry_run).cloned();
            let Some(correction) = begun else { return Ok(draft) };
            let names = match &correction.change {
                Change::Join { identifiers: names, .. } | Change::Edit { left: names, .. } => {
                    names.as_slice()
                }
                Change::Close { .. } => &[],
            };
            let draft = Draft::read(self.table(), &[names, &correction.schools].concat()).await?;
            let holds = |key| {
                draft.directory.school(key).is_some_and(|it| it.unfinished.as_deref() == Some(&correction))
            };
            let progress = if correction.schools.iter().any(holds) {
                let intent = Intent::resume(&draft.directory, &correction)?;
                self.advance(draft, intent, &correction.actor, &correction.request_id, steps).await?
            } else {
                Progress::LostRace
            };
            match progress {
                Progress::LostRace => retries.pause().await?,
                _ => retries = Retries::default(),
            }
        }
    }

    /// One transaction.
    async fn advance(
        &self,
        mut draft: Draft,
        mut intent: Intent,
        actor: &str,
        request_id: &str,
        done: &mut Vec<Step>,
    ) -> Result<Progress, Problem> {
        let consents = self.consents(&mut draft, &intent).await?;
        let weighed = if matches!(intent.change, Change::Join { .. }) { consents.as_slice() } else { &[] };
        let history = lookup::history_of(self.table(), weighed).await?;
        let mut steps = intent.steps(&draft.directory, &consents, &history, request_id)?;
        let Intent { change, schools, mut meanwhile, mut end, .. } = intent;
        let told = stand_ins::overruled(self.table(), (&draft.directory, &end), &consents, &steps).await?;
        steps.splice(..0, told);

        mark(&mut end, &schools, None);
        let mut writes = draft.writes(self.table(), &end, &schools).await?;
        let room = |writes: usize| {
            MAX_TRANSACTION_ITEMS
                .checked_sub(writes)
                .map(|free| free / Step::MAX_WRITES)
                .ok_or(CommitError::TooLarge)
        };
        let in_last = room(writes.len())?;
        if self.dry_run {
            done.extend(steps);
            return Ok(Progress::Finished(end));
        }
        let is_last = steps.len() <= in_last;
        if !is_last {
            let (actor, request_id) = (actor.to_owned(), request_id.to_owned());
            mark(
                &mut meanwhile,
                &schools,
                Some(&Correction { change, schools: schools.clone(), actor, request_id }),
            );
            writes = draft.writes(self.table(), &meanwhile, &schools).await?;
            steps.truncate(room(writes.len())?.min(steps.len() - in_last));
        }
        let actor = Actor::Vendor(actor.to_owned());
        if !self.admin.register.try_correct(request_id, draft.rows, &steps, &actor, writes).await? {
            return Ok(Progress::LostRace);
        }
        done.extend(steps);
        Ok(if is_last { Progress::Finished(end) } else { Progress::Advanced })
    }

    /// The consents of the intent's schools. Their slots are read first: a move rewrites both, so it fails if any
    /// consent that it was weighed against has changed since.
    async fn consents(&self, draft: &mut Draft, intent: &Intent) -> Result<Vec<Consent>, Problem> {
        let schools = &intent.schools;
        let stored = schools.iter().filter(|key| draft.directory.school(key).is_some());
        let locators = lookup::locators(self.table(), stored.collect(), None).await?;
        let slots =
            locators.iter().flat_map(|it| schools.iter().map(|key| keys::slot(&it.partner, key, it.api)));
        self.table().extend(&mut draft.rows, slots.collect::<BTreeSet<_>>().into_iter().collect()).await?;
        let wanted: Vec<Key> = locators.iter().map(Locator::consent_key).collect();
        self.table().extend(&mut draft.rows, wanted.clone()).await?;
        let mut consents: Vec<Consent> = draft.rows.items(&wanted)?;
        consents.retain(|consent| schools.contains(&consent.terms.school_key));
        Ok(consents)
    }
}

fn mark(directory: &mut Directory, schools: &[SchoolKey], correction: Option<&Correction>) {
    for key in schools {
        let marked = directory
            .school(key)
            .cloned()
            .map(|it| School { unfinished: correction.cloned().map(Box::new), ..it });
        directory.extend(marked.map(DirectoryEntry::School));
    }
}
