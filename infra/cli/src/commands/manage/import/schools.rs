//! A file of schools.

use eduv_consent_admin::{ImportedRow, SchoolImport, SchoolRow};
use eduv_consent_shared::wire::OrganisationId;

use super::cells::{Cells, KEY, SCHOOL, names_a_school};
use super::claims::Claim;
use super::header::{Column, Header};
use super::kind::{Batch, Kind};

const NAME: &str = "name";

pub struct Schools;

impl Kind for Schools {
    const PATH: &str = "/imports/schools";
    const COLUMNS: &[Column] =
        &[&[NAME, "naam", "schoolName", "schoolnaam", "naamSchool", "instellingsnaam"]];

    type Row = SchoolRow;

    fn lacking(header: &mut Header) -> Option<&'static str> {
        // `school` is whichever of the two the header does not have.
        let meaning = [NAME, KEY].into_iter().find(|column| !header.has(column));
        if meaning == Some(NAME) && !names_a_school(header) {
            header.reassign(SCHOOL, Some(KEY));
        }
        header.reassign(SCHOOL, meaning);
        if !names_a_school(header) {
            return Some("the school's identifier (key)");
        }
        (!header.has(NAME)).then_some("the school's name (name)")
    }

    fn parse(cells: &Cells<'_>) -> Result<SchoolRow, String> {
        let (key, mut others) = cells.school()?;
        let key = cells.required(KEY, key.or_else(|| others.iter().min().cloned()))?;
        others.retain(|other| *other != key);
        Ok(SchoolRow {
            key,
            name: cells.required(NAME, cells.text(NAME)?)?.to_owned(),
            organisation_ids: others.iter().filter_map(OrganisationId::of).collect(),
        })
    }

    fn body(&self, Batch { rows, dry_run, .. }: Batch<'_, SchoolRow>) -> impl serde::Serialize {
        SchoolImport { dry_run, rows: rows.to_vec() }
    }

    fn claims(row: &SchoolRow, _: &ImportedRow) -> Vec<Claim> {
        let ids = row
            .organisation_ids
            .iter()
            .map(|id| format!("{}:{}", id.organisation_id_type, id.organisation_id));
        let taken =
            |id: String| Claim::new(format!("{id} is also an identifier of the school"), &(), &row.key);
        let named = Claim::new(format!("{} has another name", row.key), &(), &row.name);
        ids.chain([row.key.to_string()]).map(taken).chain([named]).collect()
    }
}
