//! One row's cells, as people type them and as spreadsheets leave them.

use std::{fmt::Display, str::FromStr};

use csv::StringRecord;
use eduv_consent_shared::domain::{IdType, SchoolKey, SchoolKeyError, Scope};

use super::header::{Column, Header};
use super::text::trim;

/// A spreadsheet runs a cell that starts with one of these.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];
/// What may stand between the items of a list in one cell.
pub const LIST_SEPARATORS: [char; 7] = [' ', '\u{A0}', '\t', '\n', ',', ';', '|'];
const NO_VALUE: [&str; 8] = ["null", "none", "nan", "na", "n/a", "nvt", "n.v.t.", "-"];
const MASTER_PREFIX: &str = "MASTER:";
const MAX_QUOTED_CHARS: usize = 60;
const TURNED_INTO_A_NUMBER: &str =
    "is an identifier that Excel turned into a number; format the column as text and enter it again";

pub const KEY: &str = "key";
pub const SCHOOL: &str = "school";
const ID_LIST: &str = "organisationIds";
const ID: &str = "orgId";
const ID_TYPE: &str = "orgIdType";

/// The columns that name a school, in either kind of file.
pub const SCHOOL_COLUMNS: &[Column] = &[
    &[
        KEY,
        "schoolKey",
        "schoolId",
        "organisationMasterIdentifier",
        "organizationMasterIdentifier",
        "masterIdentifier",
        "masterId",
        "orgMasterId",
        "onderwijsaanbieder",
        "onderwijsaanbiederId",
        "onderwijsaanbiederCode",
    ],
    &[SCHOOL],
    &[ID_LIST, "organizationIds", "identifiers"],
    &[ID, "organisationId"],
    &[ID_TYPE, "organisationIdType"],
    &["OIE_CODE", "brin", "brinnummer", "brincode", "brinNr", "instellingscode"],
    &["V_ID", "vestigingscode", "vestigingsnummer", "vestigingNummer", "vestigingsNr", "brinvest", "brin6"],
    &["BP_ID", "basispoortId"],
    &["DD_ID", "digiDeliveryId"],
    &["AS_ID"],
];

pub fn names_a_school(header: &Header) -> bool {
    id_columns(header) > 0
}

pub fn id_columns(header: &Header) -> usize {
    [KEY, ID_LIST, ID].iter().chain(IdType::WORDS).filter(|column| header.has(column)).count()
}

fn is_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(FORMULA_STARTS)
}

/// `text` as a cell that a spreadsheet shows and does not run. Reading a cell undoes it.
pub fn guard_formula(text: &str) -> String {
    if is_formula(text) { format!("'{text}") } else { text.to_owned() }
}

/// A key as a cell that is not taken for a school's name or an `OIE_CODE`.
pub fn school_cell(key: &SchoolKey) -> String {
    if is_doubtful_master_id(key) { format!("{MASTER_PREFIX}{}", key.value()) } else { key.to_string() }
}

/// A name or a BRIN such as `09QQ`, taken for a master id, would make a second school.
fn is_doubtful_master_id(key: &SchoolKey) -> bool {
    let is_brin = matches!(key.value().as_bytes(), [b'0'..=b'9', b'0'..=b'9', b'A'..=b'Z', b'A'..=b'Z']);
    key.id_type().is_none() && (is_brin || key.value().contains(|it: char| it.is_whitespace() || it == ':'))
}

/// A scope in any case, with or without the prefix that it has in tokens.
pub fn scope(word: &str) -> Result<Scope, String> {
    let word = word.trim().to_lowercase();
    word.strip_prefix("eduv.").unwrap_or(&word).parse().map_err(|cause| format!("{cause}"))
}

/// Whether a spreadsheet wrote this for a number, such as `1,00E+02` for the master id `100E002`.
fn is_spreadsheet_number(text: &str) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let is_number = |text: &str| text.split([',', '.']).all(digits);
    match text.split_once(['E', 'e']) {
        Some((mantissa, exponent)) => {
            let unsigned = exponent.strip_prefix(['+', '-']);
            // Without a sign or a decimal mark it is a valid identifier.
            is_number(mantissa) && unsigned.map_or(digits(exponent) && !digits(mantissa), digits)
        }
        None => is_number(text) && !digits(text),
    }
}

/// Whether this is one of a spreadsheet's error values, such as `#N/A`, `#NAAM?` or `####`.
fn is_spreadsheet_error(text: &str) -> bool {
    text.starts_with('#') && (text.ends_with(['!', '?', '#']) || text.starts_with("#N/"))
}

pub struct Cells<'a> {
    header: &'a Header,
    record: &'a StringRecord,
}

impl<'a> Cells<'a> {
    pub fn new(header: &'a Header, record: &'a StringRecord) -> Result<Self, String> {
        let separator = char::from(header.separator);
        let width = header.cells.len();
        if record.iter().skip(width).any(|cell| !trim(cell).is_empty()) {
            return Err(format!(
                "has more cells than the header; put quotes around a cell with {separator:?} in it"
            ));
        }
        if record
            .iter()
            .any(|cell| cell.lines().skip(1).any(|line| line.matches(separator).count() + 1 >= width))
        {
            return Err("has a cell that swallows the next row; is a quote not closed?".to_owned());
        }
        Ok(Self { header, record })
    }

    pub fn has(&self, column: &str) -> bool {
        self.header.has(column)
    }

    /// The cells of the columns that are not read, each with its column's name.
    pub fn unread(&self) -> impl Iterator<Item = (&str, &str)> {
        let cells = self.header.cells.iter().zip(self.record);
        cells.filter(|((_, column), _)| column.is_none()).map(|((name, _), cell)| (name.as_str(), trim(cell)))
    }

    /// A cause, with the column as the file names it.
    pub fn fault(&self, column: &str, cause: impl Display) -> String {
        let own = self.header.cells.iter().find(|(_, it)| *it == Some(column));
        format!("{}: {cause}", own.map_or(column, |(text, _)| text))
    }

    /// `None` for a cell that is empty or absent.
    pub fn text(&self, column: &str) -> Result<Option<&'a str>, String> {
        let index = self.header.cells.iter().position(|(_, it)| *it == Some(column));
        let cell = trim(index.and_then(|index| self.record.get(index)).unwrap_or_default());
        if cell.contains([char::REPLACEMENT_CHARACTER, '\0']) {
            return Err(self.fault(column, "has a damaged character; does the file mix encodings?"));
        }
        if is_spreadsheet_error(cell) {
            return Err(self.fault(column, format!("holds the spreadsheet error {}", quoted(cell))));
        }
        // `="0123"` is how some programs keep a spreadsheet from reading a number.
        let literal = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
        let guarded = cell.strip_prefix('\'').filter(|rest| is_formula(rest));
        Ok(Some(literal.or(guarded).unwrap_or(cell)).filter(|text| !text.is_empty()))
    }

    /// As [`Self::text`], and `None` too for what a program writes where it has no value.
    pub fn value(&self, column: &str) -> Result<Option<&'a str>, String> {
        Ok(self.text(column)?.filter(|text| !NO_VALUE.iter().any(|word| word.eq_ignore_ascii_case(text))))
    }

    pub fn required<T>(&self, column: &str, value: Option<T>) -> Result<T, String> {
        value.ok_or_else(|| self.fault(column, "is empty"))
    }

    /// One of a type's fixed words, in any case.
    pub fn word<T: FromStr<Err: Display>>(&self, column: &str) -> Result<Option<T>, String> {
        let word = self.text(column)?.map(|text| text.to_lowercase().parse());
        word.transpose().map_err(|cause| self.fault(column, cause))
    }

    pub fn identifier<T: FromStr<Err: Display>>(&self, column: &str) -> Result<Option<T>, String> {
        let Some(text) = self.text(column)? else { return Ok(None) };
        self.intact(column, text)?;
        text.parse().map(Some).map_err(|cause| self.fault(column, cause))
    }

    fn intact(&self, column: &str, identifier: &str) -> Result<(), String> {
        let cause = if is_spreadsheet_number(identifier) {
            TURNED_INTO_A_NUMBER
        } else if identifier.contains(char::is_control) {
            "has a line break or another control character"
        } else {
            return Ok(());
        };
        Err(self.fault(column, format!("{} {cause}", quoted(identifier))))
    }

    /// The row's key, if it has one, and then its other identifiers.
    pub fn school(&self) -> Result<(Option<SchoolKey>, Vec<SchoolKey>), String> {
        let key = self.text(KEY)?.map(|text| self.key(KEY, text)).transpose()?;
        let mut others = Vec::new();
        for id_type in IdType::ALL.iter().copied() {
            let column = id_type.as_str();
            let id = match self.value(column)? {
                Some(id) if id_type == IdType::Location => self.location(id)?,
                Some(id) => id.to_owned(),
                None => continue,
            };
            others.push(self.key(column, &format!("{id_type}:{id}"))?);
        }
        if let Some(id) = self.text(ID)? {
            let id_type = self.required(ID_TYPE, self.text(ID_TYPE)?)?.to_uppercase();
            let id_type: IdType = id_type.parse().map_err(|cause| self.fault(ID_TYPE, cause))?;
            others.push(self.key(ID, &format!("{id_type}:{id}"))?);
        }
        others.extend(self.typed_list(ID_LIST)?);
        Ok((key, others))
    }

    /// Some lists give a location as two digits beside its institution, or as `09QQ 00`. A spreadsheet drops a
    /// leading zero.
    fn location(&self, id: &str) -> Result<String, String> {
        if id.len() > 2 || !id.bytes().all(|byte| byte.is_ascii_digit()) {
            let spaced = id.split_once(' ').filter(|(brin, number)| brin.len() == 4 && number.len() == 2);
            return Ok(spaced.map_or_else(|| id.to_owned(), |(brin, number)| [brin, number].concat()));
        }
        let lacking =
            || self.fault(IdType::Location.as_str(), format!("{} needs a BRIN beside it", quoted(id)));
        Ok(format!("{}{id:0>2}", self.value(IdType::Institution.as_str())?.ok_or_else(lacking)?))
    }

    /// A cell with several `TYPE:value`.
    pub fn typed_list(&self, column: &str) -> Result<Vec<SchoolKey>, String> {
        let typed = |item| {
            let fault =
                || self.fault(column, format!("{} is not TYPE:value, as in OIE_CODE:09QQ", quoted(item)));
            Some(self.key(column, item)?).filter(|id| !id.is_master()).ok_or_else(fault)
        };
        self.text(column)?.map(split_identifiers).unwrap_or_default().into_iter().map(typed).collect()
    }

    /// A cell with one identifier, or several that each have a prefix such as `MASTER:`.
    pub fn list(&self, column: &str) -> Result<Vec<SchoolKey>, String> {
        let items = self.text(column)?.map(split_identifiers).unwrap_or_default();
        items.into_iter().map(|item| self.key(column, item)).collect()
    }

    fn key(&self, column: &str, text: &str) -> Result<SchoolKey, String> {
        let fault = |cause: SchoolKeyError| self.fault(column, format!("{} {cause}", quoted(text)));
        let key: SchoolKey = text.parse().map_err(fault)?;
        let key =
            SchoolKey::new(key.id_type(), trim(key.value())).map_err(|cause| self.fault(column, cause))?;
        self.intact(column, key.value())?;
        // Excel reads the master id `100E002` as 10000.
        if self.header.in_workbook
            && key.id_type().is_none()
            && text.bytes().all(|byte| byte.is_ascii_digit())
        {
            return Err(self.fault(column, format!("{} {TURNED_INTO_A_NUMBER}", quoted(text))));
        }
        if is_doubtful_master_id(&key) && !text.to_uppercase().starts_with(MASTER_PREFIX) {
            return Err(fault(SchoolKeyError::UnknownType));
        }
        Ok(key)
    }
}

fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(MAX_QUOTED_CHARS).collect::<String>())
}

/// Splits only where a word with a colon follows, since a value may itself hold a space or a comma.
fn split_identifiers(list: &str) -> Vec<&str> {
    let (mut items, mut start, mut position) = (Vec::new(), 0, 0);
    for word in list.split_inclusive(LIST_SEPARATORS) {
        if word.contains(':') {
            items.extend(list.get(start..position));
            start = position;
        }
        position += word.len();
    }
    items.extend(list.get(start..));
    items.into_iter().map(|item| item.trim_matches(LIST_SEPARATORS)).filter(|item| !item.is_empty()).collect()
}
