//! Consents that name a school and were filed under another, when the directory knew less.
//!
//! Only a join moves them. The other school said yes to them, and a partner may have chosen the identifiers.

use std::collections::BTreeSet;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{Consent, Directory, School, SchoolKey};
use eduv_consent_shared::register::directory;
use eduv_consent_shared::store::layout::Mention;
use eduv_consent_shared::store::{Key, Rows, Table};

/// The consents that name one of `identifiers`, and do not belong to `school`.
pub async fn naming(
    table: &Table,
    identifiers: &[SchoolKey],
    school: &SchoolKey,
) -> Result<Vec<Consent>, Unavailable> {
    let mut wanted = BTreeSet::new();
    for identifier in identifiers {
        let range = Mention::range(identifier, None);
        let located = table.all::<Mention>(&range).await?.into_iter().map(|mention| mention.consent);
        wanted.extend(located.filter(|it| it.school != *school).map(|it| it.consent_key()));
    }
    let mut consents: Vec<Consent> = table.items(&wanted.into_iter().collect::<Vec<Key>>()).await?;
    consents.retain(|it| {
        it.terms.school_key != *school
            && it.terms.named_by().identifiers().iter().any(|id| identifiers.contains(id))
    });
    Ok(consents)
}

/// Whether it names an identifier that its school has to itself.
pub fn is_anchored(consent: &Consent, directory: &Directory) -> bool {
    let (named, school) = (consent.terms.named_by(), directory.school(&consent.terms.school_key));
    school.is_some_and(|school| named.identifiers().iter().any(|id| school.owns(id)))
}

/// The live consents of other schools that would be filed under `school` today, each with what to join to get it.
pub async fn misfiled(table: &Table, school: &School) -> Result<Vec<(Consent, SchoolKey)>, Unavailable> {
    let own: Vec<SchoolKey> = school.own_ids().cloned().collect();
    let mut consents = naming(table, &own, &school.key).await?;
    consents.retain(|consent| !consent.state().has_ended());
    let names =
        consents.iter().flat_map(|it| it.terms.school.identifiers().iter().chain([&it.terms.school_key]));
    let directory = directory::read(table, &mut Rows::default(), &names.cloned().collect::<Vec<_>>()).await?;
    let with_remedy = |consent: Consent| {
        let named = consent.terms.named_by();
        let identifier = named.identifiers().iter().filter(|id| own.contains(id)).min()?;
        let join =
            if is_anchored(&consent, &directory) { &consent.terms.school_key } else { identifier }.clone();
        (directory.resolve(&named).key == school.key).then_some((consent, join))
    };
    Ok(consents.into_iter().filter_map(with_remedy).collect())
}
