//! A school that gains a name gains the ends that providers told under it, which reach its
//! [stand-ins](life::is_stand_in) as they would have at the time.

use std::collections::BTreeSet;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::no::{Ended, Subject};
use eduv_consent_shared::domain::{Action, Consent, Directory, life};
use eduv_consent_shared::register::Step;
use eduv_consent_shared::store::{Key, Table};

/// The revocations that `steps` lack, which take `consents` from the directory `before` to the one `after`.
pub async fn overruled(
    table: &Table,
    (before, after): (&Directory, &Directory),
    consents: &[Consent],
    steps: &[Step],
) -> Result<Vec<Step>, Unavailable> {
    let mut cases = Vec::new();
    for consent in consents.iter().filter(|it| life::is_stand_in(&it.terms, &it.standing)) {
        let terms = &consent.terms;
        let moved = match steps.iter().find(|step| step.consent.terms.id == terms.id) {
            Some(Step { moved: None, .. }) => continue,
            step => step.and_then(|step| step.moved.as_ref()).unwrap_or(terms),
        };
        let (had, names) = (before.names_of(&terms.school_key), after.names_of(&moved.school_key));
        // A correction that has begun may have stored some names already.
        let has_begun = before.school(&moved.school_key).is_some_and(|it| it.unfinished.is_some());
        let gained = names.iter().filter(|name| has_begun || !had.contains(name));
        let ends = gained.map(|name| Ended::key_of(&terms.partner, &Subject::Place(name.clone(), terms.api)));
        cases.push((consent, ends.collect::<Vec<Key>>(), BTreeSet::from_iter(names)));
    }
    let rows = table.rows(cases.iter().flat_map(|(_, ends, _)| ends).cloned().collect()).await?;
    let mut revocations = Vec::new();
    for (consent, ends, names) in cases {
        let told =
            rows.items::<Ended>(&ends)?.into_iter().find(|it| it.holds_for(&consent.terms.school, &names));
        revocations.extend(told.map(|it| Step::revoke(consent, Action::Overruled, Some(it.to_string()))));
    }
    Ok(revocations)
}
