//! Finds a partner's consents by school or by reference id.

use std::collections::{BTreeMap, BTreeSet};

use eduv_consent_shared::domain::admission::Binding;
use eduv_consent_shared::domain::{ClientId, Consent, Refusal, Role, SchoolKey, SchoolReference, State};
use eduv_consent_shared::endpoint::{ApiError, ListQuery};
use eduv_consent_shared::lambda::Query;
use eduv_consent_shared::register::{Former, directory};
use eduv_consent_shared::store::layout::Mention;
use eduv_consent_shared::store::{Item, Key, Rows, Table, keys};
use eduv_consent_shared::wire;

pub async fn find(
    table: &Table,
    partner: &ClientId,
    query: &Query,
    filter: ListQuery,
) -> Result<Vec<Consent>, ApiError> {
    let school = wire::school_from_query(query)?;
    let mut binding_keys = Vec::new();
    for side in Role::ALL.iter().copied() {
        let id = wire::reference_id(side, query.text(&format!("{side}ReferenceId"))?)?;
        binding_keys.extend(id.map(|id| keys::binding(partner, side, &id)));
    }
    if school.is_none() && binding_keys.is_empty() {
        return Err(Refusal::schema(
            "orgMasterId",
            "is required, or orgId with orgIdType, or a reference id",
        )
        .into());
    }

    let partner_key = keys::partner(partner);
    let entry_keys = directory::keys_of(school.as_ref().map_or(&[], SchoolReference::identifiers));
    let mut rows =
        table.rows([std::slice::from_ref(&partner_key), &entry_keys, &binding_keys].concat()).await?;
    Former::unless(rows.item(&partner_key)?, table, partner, filter.now)
        .await?
        .ok_or(Refusal::NotAPartner)?;
    let names = match &school {
        Some(school) => Some(names_of(table, &mut rows, school).await?),
        None => None,
    };

    let wanted = match &names {
        Some(names) if binding_keys.is_empty() => mentioned(table, partner, names, filter).await?,
        _ => named_by_all(&rows.items(&binding_keys)?, binding_keys.len()),
    };
    let found = table.rows(wanted.clone()).await?;
    let mut consents: Vec<Consent> = found.items(&wanted)?;
    consents.retain(|consent| names.as_ref().is_none_or(|names| is_of(consent, names)));
    // Per API the active consent, or else the latest.
    consents.sort_by_key(|it| {
        (it.clone().as_of(filter.now).state() == State::Active, it.terms.created_at, it.terms.id)
    });
    let chosen: BTreeMap<_, _> = consents.iter().map(|consent| (consent.terms.api, consent.key())).collect();
    let mut selected = Vec::new();
    for row in chosen.values().filter_map(|key| found.row(key)) {
        selected.extend(filter.select(row)?);
    }
    Ok(selected)
}

/// The identifier that was asked for and the school that it means. Nothing if a second one is another school's.
async fn names_of(
    table: &Table,
    rows: &mut Rows,
    school: &SchoolReference,
) -> Result<BTreeSet<SchoolKey>, ApiError> {
    let directory = directory::read(table, rows, school.identifiers()).await?;
    let resolved = directory.resolve(school);
    if school.identifiers().iter().any(|id| directory.is_another_school(id, &resolved)) {
        return Ok(BTreeSet::new());
    }
    Ok([school.most_specific().clone(), resolved.key].into())
}

async fn mentioned(
    table: &Table,
    partner: &ClientId,
    names: &BTreeSet<SchoolKey>,
    filter: ListQuery,
) -> Result<Vec<Key>, ApiError> {
    let mut wanted = BTreeSet::new();
    for identifier in names {
        let range = Mention::range(identifier, Some(partner));
        let mentions = table.all::<Mention>(&range).await?.into_iter().map(|mention| mention.consent);
        wanted.extend(
            mentions.filter(|it| filter.api.is_none_or(|api| api == it.api)).map(|it| it.consent_key()),
        );
    }
    Ok(wanted.into_iter().collect())
}

/// The consent that every id of the query names. Our id is enough where we never learned the partner's.
fn named_by_all(bindings: &[Binding], ids_given: usize) -> Vec<Key> {
    let named = match bindings {
        [one, other] => Some(one).filter(|_| one.terms.id == other.terms.id),
        [one] if ids_given == 1 || (one.side == one.terms.our_role && one.partner_id.is_none()) => Some(one),
        _ => None,
    };
    named.map(|binding| keys::consent_of(&binding.terms)).into_iter().collect()
}

fn is_of(Consent { terms, .. }: &Consent, names: &BTreeSet<SchoolKey>) -> bool {
    names.iter().any(|it| *it == terms.school_key || terms.school.identifiers().contains(it))
}
