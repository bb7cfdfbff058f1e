//! Whether a partner may exchange data of a school: two strongly consistent calls at most.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{
    Api, ClientId, ConsentId, Denial, Directory, Partner, Resolved, School, SchoolKey, SchoolReference,
    Scopes, Slot,
};
use eduv_consent_shared::register::directory;
use eduv_consent_shared::store::{Key, MAX_BATCH_KEYS, Rows, Table, keys};
use jiff::Timestamp;

/// What the table holds on one partner and one reference to a school.
pub struct Facts {
    pub partner: Option<Partner>,
    /// One, or all those under a shared identifier.
    pub schools: Vec<SchoolKey>,
    /// Whether neither the vendor nor any consent has named the school.
    pub school_unknown: bool,
    /// For each school its slot for each API, or why those cannot decide.
    slots: Result<Vec<Vec<Slot>>, Denial>,
}

pub struct Decision {
    /// All that is allowed on the APIs in question.
    pub scopes: Scopes,
    /// The consent for each school and API, or the first denial.
    pub outcome: Result<Vec<ConsentId>, Denial>,
}

impl Facts {
    pub async fn read(
        table: &Table,
        client: &ClientId,
        reference: &SchoolReference,
        apis: &[Api],
    ) -> Result<Self, Unavailable> {
        let partner_key = keys::partner(client);
        let slot_keys =
            |school: &SchoolKey| apis.iter().map(|api| keys::slot(client, school, *api)).collect::<Vec<_>>();
        let (mut rows, mut directory) = (Rows::default(), Directory::default());
        match reference.identifiers() {
            [only] if !only.is_master() => directory.extend(table.item(&keys::school(only)).await?),
            // A master id is nearly always its school's key, and then this one call is enough.
            identifiers => {
                let entries = directory::keys_of(identifiers);
                let likely = slot_keys(reference.most_specific());
                let wanted = [&entries, &likely, std::slice::from_ref(&partner_key)].concat();
                table.extend(&mut rows, wanted).await?;
                directory.extend(rows.items(&entries)?);
            }
        }

        let first = directory.resolve(reference);
        let schools =
            if first.shared { directory.sharers(&first.key).to_vec() } else { vec![first.key.clone()] };
        let unread = schools.iter().filter(|key| !reference.identifiers().contains(key));
        let entries: Vec<Key> = unread.map(keys::school).collect();
        let mut second: Vec<Key> =
            schools.iter().flat_map(slot_keys).chain(entries.iter().cloned()).collect();
        let is_too_wide = second.len() >= MAX_BATCH_KEYS;
        if is_too_wide {
            second.clear();
        }
        second.push(partner_key.clone());
        table.extend(&mut rows, second).await?;
        directory.extend(rows.items(&entries)?);

        let slot = |school: &SchoolKey, api: Api| {
            let is_open = !directory.school(school).is_some_and(School::is_closing);
            let slot = rows.item(&keys::slot(client, school, api))?.filter(|_| is_open);
            Ok(slot.unwrap_or_else(|| Slot::empty(client.clone(), school.clone(), api)))
        };
        let slots_of = |school| apis.iter().map(|api| slot(school, *api)).collect();
        let doubt =
            if is_too_wide { Some(Denial::TooManySchools) } else { doubt(&directory, reference, &first) };
        let slots = match doubt {
            Some(denial) => Err(denial),
            None => Ok(schools.iter().map(slots_of).collect::<Result<_, Unavailable>>()?),
        };
        Ok(Self {
            partner: rows.item(&partner_key)?,
            schools,
            school_unknown: !first.known && !first.shared,
            slots,
        })
    }

    /// `wanted` has a scope of each API that was read. Of several schools, each must allow.
    pub fn decide(&self, wanted: Scopes, now: Timestamp) -> Decision {
        let schools = match &self.slots {
            Ok(schools) => schools,
            Err(denial) => return Decision { scopes: Scopes::default(), outcome: Err(*denial) },
        };
        let (mut scopes, mut outcomes) = (None::<Scopes>, Vec::new());
        for slots in schools {
            let mut allowed = Scopes::default();
            for slot in slots {
                let verdict =
                    slot.verdict(self.partner.as_ref(), wanted.intersection(slot.api.scopes()), now);
                allowed = allowed.union(verdict.scopes);
                outcomes.push(verdict.outcome);
            }
            scopes = Some(scopes.map_or(allowed, |so_far| so_far.intersection(allowed)));
        }
        Decision { scopes: scopes.unwrap_or_default(), outcome: outcomes.into_iter().collect() }
    }
}

/// Why the identifiers do not plainly mean the school whose slots were read, now that its own entry is known.
fn doubt(directory: &Directory, reference: &SchoolReference, first: &Resolved) -> Option<Denial> {
    if directory.loose_aliases().iter().any(|alias| *directory.key_of(alias) == first.key) {
        // The directory changed between the two calls.
        return Some(Denial::NoActiveConsent);
    }
    // A shared identifier covers several schools, so with one of them listed the others cannot be asked.
    if first.shared && directory.sharers(&first.key).len() < 2 {
        return Some(Denial::PartlyListed);
    }
    let disagree = directory.resolve(reference) != *first
        || reference.identifiers().iter().any(|id| directory.is_another_school(id, first));
    disagree.then_some(Denial::DifferentSchools)
}
