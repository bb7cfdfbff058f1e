//! A file of schools: the vendor's own, or one of DUO's or RIO's lists.

use eduv_consent_admin::{ImportedRow, SchoolImport, SchoolRow};
use eduv_consent_shared::domain::{Board, BoardId, IdType, SchoolKey};
use eduv_consent_shared::wire::OrganisationId;
use jiff::civil::Date;

use super::cells::{Cells, KEY, SCHOOL, id_columns, names_a_school};
use super::claims::Claim;
use super::header::{Column, Header};
use super::kind::{Batch, Kind, Read};
use super::selection::Selection;
use super::survey::{Survey, identifiers};

const NAME: &str = "name";
const TOWN: &str = "town";
const BOARD_NAME: &str = "boardName";
const SHARED_IDS: &str = "sharedIds";
const MASTER_IDS: &str = "masterIds";
/// Of each of these, a row's first cell that is filled counts.
const NAMES: [&str; 4] = [NAME, "VESTIGINGSNAAM", "INSTELLINGSNAAM", "VOLLEDIGE_NAAM"];
const BOARDS: [&str; 2] = ["board", "ONDERWIJSBESTUURID"];
/// A row counts if none of the first is still to come, and none of the second has passed.
const STARTS: [&str; 3] = ["BEGINDATUM", "BEGINDATUM_PERIODE", "IN_BEDRIJFDATUM"];
const ENDS: [&str; 3] = ["EINDDATUM", "EINDDATUM_PERIODE", "UIT_BEDRIJFDATUM"];

pub struct Schools {
    selection: Selection,
    today: Date,
    survey: Survey,
}

impl Schools {
    pub fn new(selection: Selection, today: Date) -> Self {
        Self { selection, today, survey: Survey::default() }
    }

    fn is_current(&self, cells: &Cells<'_>) -> Result<bool, String> {
        let mut is_current = true;
        for (column, is_end) in STARTS.map(|it| (it, false)).into_iter().chain(ENDS.map(|it| (it, true))) {
            is_current &= date(cells, column)?.is_none_or(|date| (date > self.today) == is_end);
        }
        Ok(is_current)
    }
}

impl Kind for Schools {
    const PATH: &str = "/imports/schools";
    const COLUMNS: &[Column] = &[
        &[NAME, "naam", "schoolName", "schoolnaam", "naamSchool", "onderwijsaanbiederNaam"],
        &[NAMES[1], "naamVestiging", "instellingsnaamVestiging"],
        &[NAMES[2], "naamInstelling"],
        &[NAMES[3], "naamVolledig"],
        &[TOWN, "plaatsnaam", "plaats", "vestigingsplaats", "naamPlaatsVest", "city"],
        &[BOARDS[0], "boardId", "bevoegdGezagNummer", "bevoegdGezagNr", "BGE_CODE", "bestuursnummer"],
        &[BOARDS[1]],
        &[BOARD_NAME, "bevoegdGezagNaam", "naamBevoegdGezag", "bestuursnaam", "onderwijsbestuurNaam"],
        &[SHARED_IDS],
        &[MASTER_IDS],
        &[STARTS[0]],
        &[STARTS[1]],
        &[STARTS[2]],
        &[ENDS[0]],
        &[ENDS[1]],
        &[ENDS[2]],
    ];
    const SURVEYS: bool = true;

    type Row = SchoolRow;

    fn lacking(header: &mut Header) -> Option<&'static str> {
        let has_name = |header: &Header| NAMES.iter().any(|column| header.has(column));
        // `school` is whichever of the two the header does not have.
        let meaning = (!has_name(header)).then_some(NAME).or((!header.has(KEY)).then_some(KEY));
        if meaning == Some(NAME) && !names_a_school(header) {
            header.reassign(SCHOOL, Some(KEY));
        }
        header.reassign(SCHOOL, meaning);
        if !names_a_school(header) {
            return Some("the school's identifier (key)");
        }
        // A file without names can still relate two identifiers, or a school and its board.
        let relates = id_columns(header) > 1 || BOARDS.iter().any(|column| header.has(column));
        (!has_name(header) && !relates).then_some("the school's name (name)")
    }

    fn parse(cells: &Cells<'_>) -> Result<SchoolRow, String> {
        let (key, mut others) = cells.school()?;
        let key = cells.required(KEY, key.or_else(|| others.iter().min().cloned()))?;
        others.retain(|other| *other != key);
        let name = NAMES.iter().find_map(|column| cells.text(column).transpose()).transpose()?;
        if let Some(column) = NAMES.iter().find(|column| cells.has(column)) {
            cells.required(column, name)?;
        }
        let board = BOARDS.iter().find_map(|column| board(cells, column).transpose()).transpose()?;
        let board_name = cells.text(BOARD_NAME)?.map(str::to_owned);
        Ok(SchoolRow {
            key,
            name: name.map(str::to_owned),
            organisation_ids: others.iter().filter_map(OrganisationId::of).collect(),
            shared_ids: cells.typed_list(SHARED_IDS)?.iter().filter_map(OrganisationId::of).collect(),
            master_ids: cells.list(MASTER_IDS)?,
            town: cells.text(TOWN)?.map(str::to_owned),
            board: board.map(|id| Board { id, name: board_name }),
        })
    }

    fn survey(&mut self, cells: &Cells<'_>) {
        if let (Ok(true), Ok(row)) = (self.is_current(cells), Self::parse(cells)) {
            self.selection.note(&row);
            self.survey.note(&row);
        }
    }

    fn notes(&self) -> Vec<String> {
        self.selection.unmatched().into_iter().collect()
    }

    fn read(&self, cells: &Cells<'_>) -> Result<Read<SchoolRow>, String> {
        if !self.is_current(cells)? {
            return Ok(Read::Skipped(None));
        }
        let row = Self::parse(cells)?;
        Ok(if self.selection.takes(&row) { self.survey.settle(row) } else { Read::Skipped(None) })
    }

    fn body(&self, Batch { rows, dry_run, .. }: Batch<'_, SchoolRow>) -> impl serde::Serialize {
        SchoolImport { dry_run, only_known: self.selection.known, rows: rows.to_vec() }
    }

    fn claims(row: &SchoolRow, _: &ImportedRow) -> Vec<Claim> {
        let taken =
            |id: SchoolKey| Claim::new(format!("{id} is also an identifier of the school"), &(), &row.key);
        let named = Claim::new(format!("{} has another name", row.key), &(), &row.name);
        let own =
            identifiers(row).filter(|id| row.name.is_some() || id.id_type() != Some(IdType::Institution));
        own.map(taken).chain([named]).collect()
    }
}

/// A link can open all of a board's schools, so a stray word must not become the board of several.
fn board(cells: &Cells<'_>, column: &str) -> Result<Option<BoardId>, String> {
    let Some(text) = cells.value(column)? else { return Ok(None) };
    let id = cells.identifier(column)?;
    let is_spaced_number = text.contains(char::is_whitespace) && !text.contains(char::is_alphabetic);
    if is_spaced_number { Err(cells.fault(column, "is a number with a space in it")) } else { Ok(id) }
}

fn date(cells: &Cells<'_>, column: &str) -> Result<Option<Date>, String> {
    let Some(text) = cells.value(column)? else { return Ok(None) };
    let day = text.split(['T', ' ']).next().unwrap_or_default().replace(['/', '.'], "-");
    let formats = ["%d-%m-%Y", "%Y-%m-%d", "%Y%m%d"];
    let date =
        formats.iter().filter_map(|format| Date::strptime(format, &day).ok()).find(|date| date.year() > 999);
    date.map(Some).ok_or_else(|| cells.fault(column, "is no date such as 2026-08-01 or 1-8-2026"))
}
