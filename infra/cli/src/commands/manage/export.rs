//! `eduv-consent export`.

use std::io::{BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use eduv_consent_admin::{HistoryView, PartnerBody, SchoolView};
use eduv_consent_shared::management::ConsentView;
use serde::{Serialize, de::DeserializeOwned};

use super::consents::Filter;
use super::import::cells::{guard_formula, school_cell};
use super::output::{self, JsonArray, or_blank};
use super::{Session, schools};
use crate::target::{Client, printable};

#[derive(clap::Args)]
pub struct Args {
    /// [default: consents; with --dir, all but the history]
    parts: Vec<Part>,
    /// Write files into this directory instead of one part to standard output
    #[arg(long, alias = "out", value_name = "DIR")]
    dir: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Which consents")]
    filter: Filter,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// Always JSON
    Partners,
    /// As CSV, only those that have a name
    Schools,
    Consents,
    /// Every change to those consents; always JSON
    History,
}

/// Takes the text of an export, piece by piece.
type Sink<'a> = &'a mut dyn FnMut(&str) -> anyhow::Result<()>;

struct Export<'a> {
    client: &'a Client,
    consents: String,
    json: bool,
    /// Whether the text goes to a terminal, which must not get control characters.
    is_shown: bool,
}

pub(super) async fn run(session: &Session, Args { parts, dir, filter }: Args) -> anyhow::Result<ExitCode> {
    let is_shown = dir.is_none() && std::io::stdout().is_terminal();
    let export =
        Export { client: &session.client, consents: filter.path(), json: session.output.json, is_shown };
    match (dir, parts.as_slice()) {
        (None, []) => export.write(Part::Consents, &mut output::print).await?,
        (None, [part]) => export.write(*part, &mut output::print).await?,
        (None, _) => anyhow::bail!("more than one part needs --dir"),
        (Some(dir), parts) => {
            for part in
                if parts.is_empty() { &[Part::Partners, Part::Schools, Part::Consents] } else { parts }
            {
                let file = dir.join(export.file_name(*part));
                export
                    .save(*part, &dir, &file)
                    .await
                    .with_context(|| format!("{} is not written", file.display()))?;
                output::note(format!("Wrote {}.", file.display()));
            }
        }
    }
    Ok(ExitCode::SUCCESS)
}

impl Export<'_> {
    fn file_name(&self, part: Part) -> &'static str {
        match (part, self.json) {
            (Part::Partners, _) => "partners.json",
            (Part::History, _) => "history.json",
            (Part::Schools, true) => "schools.json",
            (Part::Schools, false) => "schools.csv",
            (Part::Consents, true) => "consents.json",
            (Part::Consents, false) => "consents.csv",
        }
    }

    /// The file appears whole or not at all, so half an export never replaces a whole one.
    async fn save(&self, part: Part, dir: &Path, file: &Path) -> anyhow::Result<()> {
        std::fs::create_dir_all(dir)?;
        let mut writer = BufWriter::new(tempfile::NamedTempFile::new_in(dir)?);
        if file.extension().is_some_and(|extension| extension == "csv") {
            // Without a byte-order mark Excel reads UTF-8 as Windows-1252.
            writer.write_all("\u{FEFF}".as_bytes())?;
        }
        self.write(part, &mut |text| Ok(writer.write_all(text.as_bytes())?)).await?;
        writer.into_inner()?.persist(file)?;
        Ok(())
    }

    async fn write(&self, part: Part, sink: Sink<'_>) -> anyhow::Result<()> {
        match (part, self.json) {
            (Part::Partners, _) => self.array::<PartnerBody>("/partners", sink).await,
            (Part::Schools, true) => self.array::<SchoolView>("/schools", sink).await,
            (Part::Schools, false) => self.csv("/schools", SCHOOL_COLUMNS, school_row, sink).await,
            (Part::Consents, true) => self.array::<ConsentView>(&self.consents, sink).await,
            (Part::Consents, false) => self.csv(&self.consents, CONSENT_COLUMNS, consent_row, sink).await,
            (Part::History, _) => {
                let mut array = JsonArray::new(sink);
                let entries = async |consent: ConsentView| {
                    let path = format!("/consents/{}/history", consent.id);
                    self.client.each(&path, async |entry: HistoryView| array.push(&entry)).await
                };
                self.each(&self.consents, entries).await?;
                array.finish()
            }
        }
    }

    async fn array<T: Serialize + DeserializeOwned>(&self, path: &str, sink: Sink<'_>) -> anyhow::Result<()> {
        let mut array = JsonArray::new(sink);
        self.each(path, async |item: T| array.push(&item)).await?;
        array.finish()
    }

    async fn csv<T: DeserializeOwned>(
        &self,
        path: &str,
        header: &str,
        row: fn(T) -> Option<Vec<String>>,
        sink: Sink<'_>,
    ) -> anyhow::Result<()> {
        sink(&format!("{header}\n"))?;
        let cell = |text: &String| if self.is_shown { printable(text) } else { guard_formula(text) };
        let line = async |item| {
            let Some(cells) = row(item) else { return Ok(()) };
            // Quoted throughout, since a Dutch Excel would split a bare cell at a semicolon.
            let mut line =
                csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(Vec::new());
            line.write_record(cells.iter().map(cell))?;
            sink(&String::from_utf8(line.into_inner()?)?)
        };
        self.each(path, line).await
    }

    async fn each<T: DeserializeOwned>(
        &self,
        path: &str,
        mut take: impl AsyncFnMut(T) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let bar = (!self.is_shown).then(|| output::progress("Exporting", None));
        let counted = async |item| {
            bar.iter().for_each(|bar| bar.inc(1));
            take(item).await
        };
        self.client.each(path, counted).await
    }
}

const SCHOOL_COLUMNS: &str = "key,name,organisationIds,sharedIds,masterIds,town,board,boardName";

/// A school without a name was only ever named by a consent, and comes back with that consent.
fn school_row(school: SchoolView) -> Option<Vec<String>> {
    let masters: Vec<String> = school.master_ids.iter().map(|id| format!("MASTER:{}", id.value())).collect();
    let (board, board_name) = school.board.map(|board| (board.id, board.name)).unzip();
    Some(vec![
        school_cell(&school.key),
        school.name?,
        schools::identifiers(&school.organisation_ids),
        schools::identifiers(&school.shared_ids),
        masters.join(" "),
        or_blank(school.town),
        or_blank(board),
        or_blank(board_name.flatten()),
    ])
}

const CONSENT_COLUMNS: &str = "id,partner,school,organisationIds,api,scopes,ourRole,mode,state,\
    providerStatus,consumerStatus,providerReferenceId,consumerReferenceId,createdAt,updatedAt,expiresAt";

fn consent_row(consent: ConsentView) -> Option<Vec<String>> {
    let status = consent.status;
    Some(output::texts(&[
        &consent.id,
        &consent.partner,
        &school_cell(&consent.school_key),
        &schools::identifiers(&status.school.organisation_ids),
        &status.api,
        &status.scopes.to_string().replace(',', ""),
        &consent.our_role,
        &consent.mode,
        &consent.state,
        &status.provider_status,
        &or_blank(status.consumer_status),
        &status.provider_reference_id,
        &or_blank(status.consumer_reference_id),
        &consent.created_at,
        &consent.updated_at,
        &or_blank(consent.expires_at),
    ]))
}
