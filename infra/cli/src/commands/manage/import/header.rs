//! Finding a file's header below its title, and with it the separator and what each column holds.

use std::collections::HashMap;
use std::io::Read;

use anyhow::{Context, bail, ensure};
use csv::StringRecord;
use eduv_consent_shared::management::spelling::{plain, resembles};

use super::text::{Text, trim};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The header is looked for in this much of the file's start, and in this many lines that have a letter.
const SEARCH_BYTES: u64 = 64 * 1024;
const SEARCH_LINES: usize = 100;
/// Shorter names are too easily like an unrelated word.
const MIN_SPELLCHECKED: usize = 6;
/// A header like one of these is harmless unread, or stops the import by its values.
const NOT_SPELLCHECKED: [&str; 3] = ["grantedAt", "grantedBy", "revokedAt"];
/// A refusal shows this many of the headers that it saw, and this many characters of each.
const MAX_SHOWN: usize = 60;

/// A column's name, then the others that it may go by. Case, spaces and punctuation do not count.
pub type Column = &'static [&'static str];

/// From each name in its plain form to its column.
type Names = HashMap<String, Option<&'static str>>;

/// `--column NAME=HEADER`: what a header means that we do not know.
#[derive(Debug, Clone)]
pub struct Mapping {
    name: String,
    header: String,
}

impl std::str::FromStr for Mapping {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text
            .split_once('=')
            .filter(|(name, header)| !plain(name).is_empty() && !plain(header).is_empty());
        let (name, header) = parts.ok_or("must be NAME=HEADER, as in name=Schoolnaam")?;
        Ok(Self { name: name.to_owned(), header: header.to_owned() })
    }
}

#[derive(Debug, Clone)]
pub struct Header {
    /// In a workbook a number does not show that it once was text.
    pub in_workbook: bool,
    pub line: u64,
    pub separator: u8,
    /// For each cell of the header: its text, and the name of the column that it is, if any.
    pub cells: Vec<(String, Option<&'static str>)>,
    /// The plain form of each header that the user has said to ignore.
    waived: Vec<String>,
}

impl Header {
    /// The first line in which nothing is `lacking`. That may also settle what an unclear name means.
    pub fn find(
        text: &Text,
        columns: &[Column],
        mappings: &[Mapping],
        waived: &[String],
        lacking: impl Fn(&mut Self) -> Option<&'static str>,
    ) -> anyhow::Result<Self> {
        let mut nearest: Option<(Self, String)> = None;
        let mut start = Vec::new();
        text.reader()?.take(SEARCH_BYTES).read_to_end(&mut start)?;
        let names =
            columns.iter().flat_map(|names| names.iter().map(|name| (plain(name), names.first().copied())));
        let (mut names, waived): (Names, Vec<_>) =
            (names.collect(), waived.iter().map(|it| plain(it)).collect());
        let all =
            || columns.iter().filter_map(|column| column.first().copied()).collect::<Vec<_>>().join(", ");
        let mut mapped = Vec::new();
        for Mapping { name, header } in mappings {
            let column = names.get(&plain(name)).copied().flatten();
            mapped.push((
                column.with_context(|| format!("--column {name}: the columns are {}", all()))?,
                header,
            ));
        }
        names.retain(|name, _| !waived.contains(name));
        let lines = (1..).zip(start.split(|byte| *byte == b'\n'));
        for (line, content) in
            lines.filter(|(_, it)| it.iter().any(u8::is_ascii_alphabetic)).take(SEARCH_LINES)
        {
            let readings = SEPARATORS.map(|separator| {
                let mut header = Self::read(line, separator, content, &names);
                let absent = header.map(&mapped);
                (Self { in_workbook: text.sheets.is_some(), waived: waived.clone(), ..header }, absent)
            });
            let best = readings.into_iter().max_by_key(|(header, _)| header.likeness());
            let Some((mut header, absent)) = best else { continue };
            let absent = absent.map(|text| format!("no column {text:?}"));
            let Some(lack) = absent.or_else(|| Some(format!("no column for {}", lacking(&mut header)?)))
            else {
                header.check(columns)?;
                return Ok(header);
            };
            if nearest.as_ref().is_none_or(|(nearest, _)| header.likeness() > nearest.likeness()) {
                nearest = Some((header, lack));
            }
        }
        let advice = format!("The columns are {}; --column NAME=HEADER says which is which", all());
        match nearest {
            Some((header, lack)) if header.known() > 0 => {
                bail!("line {}: the header has {lack}. It has {}. {advice}", header.line, header.shown())
            }
            Some((header, _)) => {
                bail!("has no header that we know. Line {} has {}. {advice}", header.line, header.shown())
            }
            None => bail!("has no header. {advice}"),
        }
    }

    fn read(line: u64, separator: u8, content: &[u8], names: &Names) -> Self {
        let mut reader =
            csv::ReaderBuilder::new().delimiter(separator).has_headers(false).from_reader(content);
        let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
        let cell = |text: &str| (trim(text).to_owned(), names.get(&plain(text)).copied().flatten());
        let mut cells: Vec<_> = record.iter().map(cell).collect();
        while cells.pop_if(|(text, _)| text.is_empty()).is_some() {}
        Self { in_workbook: false, line, separator, cells, waived: Vec::new() }
    }

    /// Gives each header of `mapped` its column, which no other then has. Returns one that is not here.
    fn map<'a>(&mut self, mapped: &[(&'static str, &'a String)]) -> Option<&'a String> {
        mapped.iter().for_each(|(column, _)| self.reassign(column, None));
        let mut absent = None;
        for (column, header) in mapped {
            match self.cells.iter_mut().find(|(text, _)| plain(text) == plain(header)) {
                Some((_, meaning)) => *meaning = Some(column),
                None => absent = absent.or(Some(*header)),
            }
        }
        absent
    }

    /// How much this looks like the header.
    fn likeness(&self) -> (usize, usize) {
        (self.known(), self.cells.len())
    }

    fn shown(&self) -> String {
        let shown =
            |(text, _): &(String, _)| format!("{:?}", text.chars().take(MAX_SHOWN).collect::<String>());
        self.cells.iter().take(MAX_SHOWN).map(shown).collect::<Vec<_>>().join(", ")
    }

    fn known(&self) -> usize {
        self.cells.iter().filter(|(_, column)| column.is_some()).count()
    }

    pub fn has(&self, name: &str) -> bool {
        self.cells.iter().any(|(_, column)| *column == Some(name))
    }

    pub fn reassign(&mut self, from: &str, to: Option<&'static str>) {
        self.cells
            .iter_mut()
            .filter(|(_, column)| *column == Some(from))
            .for_each(|(_, column)| *column = to);
    }

    /// The place and the text of each header that is not read, and of which the user has not said so.
    pub fn unread(&self) -> impl Iterator<Item = (usize, &str)> {
        let is_unread = |text: &str| text.is_empty() || !self.waived.contains(&plain(text));
        let cells = self
            .cells
            .iter()
            .enumerate()
            .filter(move |(_, (text, column))| column.is_none() && is_unread(text));
        cells.map(|(index, (text, _))| (index, text.as_str()))
    }

    pub fn ignored(&self) -> impl Iterator<Item = &str> {
        self.unread().map(|(_, text)| text).filter(|text| !text.is_empty())
    }

    /// Whether `record` is this header once more, as where files were joined.
    pub fn is_repeated_by(&self, record: &StringRecord) -> bool {
        let own = self.cells.iter().map(|(text, _)| text.as_str());
        record.iter().take(self.cells.len()).map(trim).eq(own)
    }

    /// Refuses what would otherwise leave a column unread without anybody knowing.
    fn check(&self, columns: &[Column]) -> anyhow::Result<()> {
        let line = self.line;
        for name in columns.iter().filter_map(|names| names.first()) {
            let mut cells = self.cells.iter().filter(|(_, column)| *column == Some(name));
            if let (Some((one, _)), Some((other, _))) = (cells.next(), cells.next()) {
                bail!(
                    "line {line}: the columns {one:?} and {other:?} both mean {name}; remove one, or choose with --column {name}=HEADER"
                );
            }
        }
        let is_absent = |name: &&str| !self.has(name) && !NOT_SPELLCHECKED.contains(name);
        let absent = columns.iter().filter(|names| names.first().is_some_and(is_absent));
        for known in absent.copied().flatten().filter(|known| known.len() >= MIN_SPELLCHECKED) {
            for text in self.ignored() {
                let is_slip = plain(text) != plain(known) && resembles(text, known);
                ensure!(
                    !is_slip,
                    "line {line}: the column {text:?} is unknown; is {known} meant? Say so with --column, or pass --ignore-column"
                );
            }
        }
        Ok(())
    }
}
