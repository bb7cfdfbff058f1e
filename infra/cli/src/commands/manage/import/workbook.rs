//! One sheet of an `.xlsx` workbook as CSV, a line per row, so that it is read like any other file.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek, Write};

use anyhow::{Context, anyhow, ensure};
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

/// Excel keeps 15 digits of a number.
const EXACT_BELOW: f64 = 1e15;
const MAX_COLUMNS: u32 = 16_384;

pub struct Sheet {
    pub csv: File,
    pub name: String,
    /// The other visible sheets.
    pub others: Vec<String>,
}

/// The sheet `wanted`, or else the first visible one. It is streamed, so a stray cell far away costs no memory.
pub fn read(file: File, wanted: Option<&str>, max_bytes: u64) -> anyhow::Result<Sheet> {
    let workbook = Xlsx::new(BufReader::new(file));
    let mut workbook =
        workbook.map_err(|_| anyhow!("is an archive, but no .xlsx workbook; save it as CSV"))?;
    let sheets = workbook.sheets_metadata().iter();
    let shown = sheets.filter(|it| it.typ == SheetType::WorkSheet && it.visible == SheetVisible::Visible);
    let mut others: Vec<String> = shown.map(|sheet| sheet.name.clone()).collect();
    let index = others.iter().position(|name| wanted.is_none_or(|wanted| name.eq_ignore_ascii_case(wanted)));
    let index = index.with_context(|| format!("has no such sheet; its sheets are {}", others.join(", ")))?;
    let name = others.remove(index);

    let damaged = || format!("the sheet {name:?} is damaged");
    let mut cells = workbook.worksheet_cells_reader(&name).with_context(damaged)?;
    let (mut csv, mut at, mut written) = (BufWriter::new(tempfile::tempfile()?), (0, 0), 0);
    let mut last = None;
    while let Some(cell) = cells.next_cell().with_context(damaged)? {
        let (text, (row, column)) = (text(cell.get_value()), cell.get_position());
        ensure!(last.replace((row, column)) < Some((row, column)) && column < MAX_COLUMNS, damaged());
        if text.is_empty() {
            continue;
        }
        let (lines, separators) = (row - at.0, if row == at.0 { column - at.1 } else { column });
        written += u64::from(lines) + u64::from(separators) + text.len() as u64;
        ensure!(written <= max_bytes, "holds more than the limit of {} MiB; split it", max_bytes >> 20);
        let text = text.replace('"', "\"\"").replace(['\r', '\n'], " ");
        write!(csv, "{}{}\"{text}\"", "\n".repeat(lines as usize), ";".repeat(separators as usize))?;
        at = (row, column);
    }
    let mut csv = csv.into_inner()?;
    csv.rewind()?;
    Ok(Sheet { csv, name, others })
}

fn text(value: &DataRef<'_>) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) if number.abs() < EXACT_BELOW => number.to_string(),
        DataRef::Float(number) => format!("{number:.2E}"),
        DataRef::Bool(value) => value.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
    }
}
