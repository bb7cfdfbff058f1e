//! Applies the export of the table that a restore has replaced, by the rules of [`restore`].

use eduv_consent_shared::domain::life::{self, Event};
use eduv_consent_shared::domain::{Binding, Consent, Partner, Standing, Terms, restore};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::register::{Command, CommitError};
use eduv_consent_shared::store::{Key, Rows, keys};
use futures_util::FutureExt;

use super::row::ConsentRow;
use super::run::Run;
use super::{ImportOutcome, ImportedRow, together};

const REASON: &str = "after a restore, from the export of the damaged table";

pub async fn catch_up(run: &Run<'_>, rows: &[ConsentRow]) -> Result<Vec<ImportedRow>, Problem> {
    let (table, ids) = (run.admin.table(), rows.iter().flat_map(binding_keys).collect::<Vec<_>>());
    let partners = rows.iter().map(|row| keys::partner(&row.partner));
    let mut read = table.rows(ids.iter().cloned().chain(partners).collect()).await?;
    let consents = read.items::<Binding>(&ids)?.iter().map(|it| keys::consent_of(&it.terms)).collect();
    table.extend(&mut read, consents).await?;
    let results = rows.iter().map(|row| one(run, &read, row).map(ImportedRow::or_invalid));
    together(results.collect()).await
}

fn binding_keys(row: &ConsentRow) -> Vec<Key> {
    keys::bindings(&row.partner, |side| row.reference_id(side))
}

async fn one(run: &Run<'_>, read: &Rows, row: &ConsentRow) -> Result<ImportedRow, Problem> {
    let mut named: Vec<Terms> =
        read.items::<Binding>(&binding_keys(row))?.into_iter().map(|it| it.terms).collect();
    named.dedup_by_key(|terms| terms.id);
    let now = run.admin.env.now();
    if named.is_empty() {
        let partner = read.item::<Partner>(&keys::partner(&row.partner))?;
        let our_role = row.our_role.or(partner.and_then(|it| Some(it.service(row.api)?.our_role)));
        match our_role.filter(|_| !binding_keys(row).is_empty()) {
            Some(our_role) => {
                named.push(run.admin.register.terms_to_end(&row.new_consent()?, our_role).await?)
            }
            None if row.furthest(now).has_ended() => {}
            None => {
                return Err(Problem::invalid(
                    "ourRole",
                    "and a reference id are needed, as an export has them",
                ));
            }
        }
    }
    let mut result = ImportedRow::new(ImportOutcome::Unchanged, None);
    for terms in named {
        let (held, later) = (read.item::<Consent>(&keys::consent_of(&terms))?, row.with_defaults(&terms));
        let events = restore::catch_up(&terms, held.as_ref(), &later, now);
        let Some(first) = events.first() else { continue };
        let is_lost = matches!(first, Event::Disown(_)) && !life::state(&terms, &later).has_ended();
        let outcome = if held.is_some() { ImportOutcome::Updated } else { ImportOutcome::Created };
        let detail = format!(
            "{} with {} at {} is revoked, and has to be given again",
            terms.api, terms.partner, terms.school_key
        );
        result = ImportedRow::new(outcome, is_lost.then_some(detail));
        if !run.dry_run {
            apply(run, &terms, events, later).await?;
        }
    }
    Ok(result)
}

/// Where the consent's state forbids a smaller change, it ends.
async fn apply(run: &Run<'_>, terms: &Terms, events: Vec<Event>, later: Standing) -> Result<(), CommitError> {
    let command = |event| Command {
        reason: Some(REASON.to_owned()),
        ..Command::new(terms.clone(), event, run.actor.clone())
    };
    let (register, commands) = (&run.admin.register, events.into_iter().map(command).collect::<Vec<_>>());
    match register.commit_all(run.request_id, &commands).await {
        Err(CommitError::Forbidden(_) | CommitError::Refused(_)) => {
            register.commit(run.request_id, command(Event::Disown(later))).await.map(drop)
        }
        outcome => outcome.map(drop),
    }
}
