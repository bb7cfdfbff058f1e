//! What the register has under the ids of a batch of records.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::comparison::Known;
use eduv_consent_shared::domain::{ClientId, ReferenceId, Role};
use eduv_consent_shared::store::{Key, Rows, Table, keys};

use super::record::Record;

/// As a rule three batch reads at most, which is all that a batch without news costs.
pub async fn look_up(
    table: &Table,
    partner: &ClientId,
    records: &[Record],
) -> Result<Vec<Known>, Unavailable> {
    let mut rows = Rows::default();
    let mut known: Vec<Known> = records.iter().map(|_| Known::default()).collect();
    let passes =
        [(true, Role::Provider), (true, Role::Consumer), (false, Role::Provider), (false, Role::Consumer)];
    for (is_exact, side) in passes {
        let spelt = |id: &ReferenceId| if is_exact { vec![id.clone()] } else { id.respellings() };
        let keys_of = |record: &Record| -> Vec<Key> {
            record
                .gist
                .id(side)
                .into_iter()
                .flat_map(spelt)
                .map(|id| keys::binding(partner, side, &id))
                .collect()
        };
        let unknown = records.iter().zip(&mut known).filter(|(_, known)| known.binding.is_none());
        let wanted: Vec<_> = unknown.map(|(record, known)| (keys_of(record), known)).collect();
        table.extend(&mut rows, wanted.iter().flat_map(|(keys, _)| keys).cloned().collect()).await?;
        for (keys, known) in wanted {
            known.binding = rows.items(&keys)?.pop();
        }
    }
    let key = |known: &Known| known.binding.as_ref().map(|binding| keys::consent_of(&binding.terms));
    table.extend(&mut rows, known.iter().filter_map(key).collect()).await?;
    for known in &mut known {
        known.consent = rows.items(key(known).as_slice())?.pop();
    }
    Ok(known)
}
