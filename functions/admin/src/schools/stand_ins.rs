//! A school that gains a name gains the ends that providers told under it, which reach its
//! [stand-ins](life::is_stand_in) as they would have at the time.

use std::collections::BTreeSet;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::no::{Ended, Subject};
use eduv_consent_shared::domain::{Action, Consent, Directory, SchoolKey, Status, Terms, life};
use eduv_consent_shared::register::{Step, lookup};
use eduv_consent_shared::store::layout::Mention;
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
        let gained: Vec<_> = names.iter().filter(|name| has_begun || !had.contains(name)).cloned().collect();
        cases.push((consent, gained, BTreeSet::from_iter(names)));
    }
    let mut revocations = Vec::new();
    for (consent, gained, names) in cases {
        let mut ends = ends_under(table, &gained, &consent.terms).await?.into_iter();
        let told = ends.find(|it| it.holds_for(&consent.terms.school, &names));
        revocations.extend(told.map(|it| Step::revoke(consent, Action::Overruled, Some(it.to_string()))));
    }
    Ok(revocations)
}

/// The ends under `names` for the partner and API of `terms`: those that are remembered, and those of the provider's
/// consents that are filed under another school. An end that came from a file is no later than the stand-in.
async fn ends_under(table: &Table, names: &[SchoolKey], terms: &Terms) -> Result<Vec<Ended>, Unavailable> {
    let Terms { partner, api, school_key, .. } = terms;
    let place = |name: &SchoolKey| Subject::Place(name.clone(), *api);
    let remembered: Vec<Key> = names.iter().map(|name| Ended::key_of(partner, &place(name))).collect();
    let mut ends: Vec<Ended> = table.items(&remembered).await?;
    for name in names {
        let mentions: Vec<Mention> = table.all(&Mention::range(name, Some(partner))).await?;
        let wanted = mentions.iter().filter(|it| it.consent.api == *api).map(|it| it.consent.consent_key());
        let mut others: Vec<Consent> = table.items(&wanted.collect::<Vec<_>>()).await?;
        others.retain(|it| it.terms.school_key != *school_key && it.standing.provider_id.is_some());
        let history = lookup::history_of(table, &others).await?;
        for Consent { terms, .. } in others {
            let end = history
                .iter()
                .find(|it| it.consent_id == terms.id && it.to.provider_status > Status::Accepted);
            ends.extend(end.filter(|it| it.action != Action::Imported).map(|end| Ended {
                partner: terms.partner,
                subject: place(name),
                school: Some(terms.school),
                status: end.to.provider_status,
                at: end.at,
            }));
        }
    }
    Ok(ends)
}
