//! What has become of the consents that a page showed.

use std::collections::BTreeSet;

use eduv_consent_shared::domain::{Action, Consent, ConsentId, HistoryEntry};
use eduv_consent_shared::register::lookup;

use crate::dossier::{Dossier, is_given};
use crate::trouble::Trouble;
use crate::visit::Visit;

/// `shown` itself while it lasts, and then what took its place. One that was revoked has no successor, so
/// sending an old form again leaves alone what the school has granted since.
pub async fn present<'a>(
    visit: &Visit<'_>,
    dossier: &'a Dossier,
    shown: &'a Consent,
) -> Result<Vec<&'a Consent>, Trouble> {
    let (mut consent, mut passed) = (shown, BTreeSet::new());
    while consent.state().has_ended() {
        let history: Vec<HistoryEntry> =
            visit.frame.table().all(&lookup::history_range(&consent.terms)).await?;
        let Some(replaced) = history.iter().find(|entry| entry.action == Action::Replaced) else {
            return Ok(Vec::new());
        };
        // The register's note ends in the successor's id.
        let id =
            replaced.reason.as_deref().and_then(|note| note.rsplit(' ').next()?.parse::<ConsentId>().ok());
        match id.filter(|id| passed.insert(*id)).and_then(|id| dossier.consent(id).ok()) {
            Some(successor) => consent = successor,
            None => {
                return Ok(dossier
                    .on(&shown.terms.partner, shown.terms.api)
                    .filter(|it| is_given(it))
                    .collect());
            }
        }
    }
    Ok(vec![consent])
}

/// The same for several, and whether each has lived on as something that the school has given.
pub async fn all_given<'a>(
    visit: &Visit<'_>,
    dossier: &'a Dossier,
    shown: &[&'a Consent],
) -> Result<(Vec<&'a Consent>, bool), Trouble> {
    let (mut all, mut is_whole) = (Vec::new(), true);
    for consent in shown {
        let given: Vec<&Consent> =
            present(visit, dossier, consent).await?.into_iter().filter(|it| is_given(it)).collect();
        is_whole &= !given.is_empty();
        all.extend(given);
    }
    all.sort_by_key(|it| (it.terms.api, it.terms.id));
    all.dedup_by_key(|it| it.terms.id);
    Ok((all, is_whole))
}
