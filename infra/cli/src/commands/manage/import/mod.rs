//! `schools import` and `consents import`.
//!
//! The file is streamed twice. The first pass has the stack judge every row and writes nothing; only if no
//! row is bad does the second write them.

pub mod cells;
mod claims;
mod consents;
mod days;
mod header;
mod kind;
mod preview;
mod report;
mod rows;
mod schools;
pub mod selection;
mod survey;
pub mod text;
mod unread;
mod values;
mod workbook;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, ensure};
pub use cells::scope;
pub use consents::Consents;
use eduv_consent_admin::{ImportOutcome, ImportResult, MAX_IMPORT_ROWS};
use encoding_rs::Encoding;
pub use preview::Preview;
pub use schools::Schools;

use self::cells::Cells;
use self::claims::Claims;
use self::header::{Header, Mapping};
use self::kind::{Batch, Kind, Read};
use self::report::Report;
use self::rows::Rows;
use self::text::{Limits, Text};
use super::{Session, exit_code, output};
use crate::target::Client;

const LIMITS: Limits = Limits { file_bytes: 256 << 20, line_bytes: rows::MAX_ROW_BYTES };
const MAX_ROWS: u64 = 500_000;
/// A longer row is bad anyway, and a batch of such rows would be refused whole instead of row by row.
const MAX_ROW_JSON_BYTES: usize = 16 * 1024;

#[derive(Default, clap::Args)]
#[group(id = "import")]
pub struct Args {
    /// The CSV or .xlsx file, or - for standard input
    file: PathBuf,
    /// Check every row and say what would happen, but write nothing
    #[arg(long)]
    dry_run: bool,
    /// The file's encoding, such as macintosh [default: UTF-8, UTF-16 or else Windows-1252]
    #[arg(long, value_parser = |label: &str| Encoding::for_label_no_replacement(label.as_bytes()).ok_or("is unknown"))]
    encoding: Option<&'static Encoding>,
    /// Read the file's column HEADER as our column NAME; may repeat
    #[arg(long = "column", value_name = "NAME=HEADER")]
    columns: Vec<Mapping>,
    /// Leave the file's column HEADER unread, whatever it holds; may repeat
    #[arg(long = "ignore-column", value_name = "HEADER")]
    ignored: Vec<String>,
    /// The workbook's sheet [default: the first]
    #[arg(long)]
    sheet: Option<String>,
}

struct Import<K> {
    kind: K,
    text: Text,
    header: Header,
}

pub(super) async fn run<K: Kind>(session: &Session, args: &Args, kind: K) -> anyhow::Result<ExitCode> {
    let name = || args.file.display().to_string();
    let import = Import::open(kind, args, output::note).with_context(name)?;
    let stops = K::unread(&import.text, &import.header).with_context(name)?;
    let mut report =
        import.pass(&session.client, true).await.with_context(name).context("nothing is written")?;
    stops.into_iter().for_each(|(line, cause)| report.count(line, ImportOutcome::Invalid, Some(cause)));
    if report.invalid == 0 && !args.dry_run {
        if report.created + report.updated > 0 {
            report = import
                .pass(&session.client, false)
                .await
                .context("the import stopped part way; run it again to finish")?;
        }
        report.written = true;
    }
    report.print(&session.output)?;
    Ok(exit_code(report.invalid == 0))
}

impl<K: Kind> Import<K> {
    /// `note` gets what the user should know of how the file is read.
    fn open(mut kind: K, args: &Args, note: fn(String)) -> anyhow::Result<Self> {
        let text = Text::read_table(&args.file, args.encoding, args.sheet.as_deref(), LIMITS)?;
        let header = Header::find(
            &text,
            &[K::COLUMNS, cells::SCHOOL_COLUMNS].concat(),
            &args.columns,
            &args.ignored,
            K::lacking,
        )?;
        ensure!(
            text.filled_lines <= MAX_ROWS + header.line,
            "has more than the limit of {MAX_ROWS} rows; split it"
        );
        if let Some(encoding) = text.guessed {
            note(format!("Read as {}; --encoding names another.", encoding.name()));
        }
        if let Some((sheet, others)) =
            text.sheets.as_ref().filter(|(_, it)| args.sheet.is_none() && !it.is_empty())
        {
            note(format!("Read the sheet {sheet}, and not {}; --sheet names another.", others.join(", ")));
        }
        let unread: Vec<_> =
            header.ignored().filter(|column| !unread::EXPORT_ONLY.contains(column)).collect();
        if !unread.is_empty() {
            note(format!("Columns not read: {}.", unread.join(", ")));
        }
        if K::SURVEYS {
            let mut rows = Rows::new(&text, &header)?;
            while let Some((_, record)) = rows.next()? {
                Cells::new(&header, &record).iter().for_each(|cells| kind.survey(cells));
            }
            kind.notes().into_iter().for_each(note);
        }
        Ok(Self { kind, text, header })
    }

    async fn pass(&self, client: &Client, dry_run: bool) -> anyhow::Result<Report> {
        let bar = output::progress(if dry_run { "Checking" } else { "Importing" }, Some(self.text.lines));
        let mut file = Rows::new(&self.text, &self.header)?;
        let (mut report, mut claims) = (Report::default(), Claims::default());
        loop {
            let (lines, rows) = self.next_batch(&mut file, &mut report)?;
            let Some(last_line) = lines.last().copied() else { return Ok(report) };
            let body = self.kind.body(Batch { rows: &rows, dry_run, source: &self.text.digest });
            let result: ImportResult = client.post(K::PATH, &body).await?;
            ensure!(result.rows.len() == rows.len(), "the stack did not answer for every row");
            for ((line, row), judged) in lines.into_iter().zip(&rows).zip(result.rows) {
                report.unlisted.extend(judged.school.clone().filter(|_| judged.unlisted));
                let is_new = match judged.outcome {
                    _ if !dry_run => Ok(true),
                    ImportOutcome::Invalid if K::SURVEYS => {
                        claims.clash(&K::claims(row, &judged)).map_or(Ok(true), Err)
                    }
                    ImportOutcome::Invalid => Ok(true),
                    _ => claims.add(line, K::claims(row, &judged)),
                };
                match is_new {
                    Err(conflict) => report.count(line, ImportOutcome::Invalid, Some(conflict)),
                    Ok(false) => report.count(line, ImportOutcome::Unchanged, None),
                    Ok(true) => report.count(line, judged.outcome, judged.detail),
                }
            }
            bar.set_position(last_line);
        }
    }

    /// The next rows that can be read, with their lines. The others go into `report`.
    fn next_batch(
        &self,
        file: &mut Rows<'_>,
        report: &mut Report,
    ) -> anyhow::Result<(Vec<u64>, Vec<K::Row>)> {
        let mut batch = Vec::new();
        while batch.len() < MAX_IMPORT_ROWS
            && let Some((line, record)) = file.next()?
        {
            match Cells::new(&self.header, &record).and_then(|cells| self.kind.read(&cells)) {
                Ok(Read::Skipped(why)) => report.count(line, ImportOutcome::Skipped, why),
                Ok(Read::Row(row)) if serde_json::to_vec(&row)?.len() <= MAX_ROW_JSON_BYTES => {
                    batch.push((line, row))
                }
                Ok(_) => report.count(line, ImportOutcome::Invalid, Some("is too long".to_owned())),
                Err(cause) => report.count(line, ImportOutcome::Invalid, Some(cause)),
            }
        }
        Ok(batch.into_iter().unzip())
    }
}
