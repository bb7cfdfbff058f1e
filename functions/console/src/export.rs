//! The history and the current consents, as CSV that a spreadsheet opens as text.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::Consent;
use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::screen::Language;
use eduv_consent_shared::time::{day_that_ends_at, local};
use jiff::Timestamp;

use crate::browser;
use crate::changes::Change;
use crate::dossier::{Dossier, is_given};
use crate::glance::Mark;
use crate::text::{self, plain};
use crate::trouble::Trouble;

/// Lambda answers at most 6 MB. A longer table comes in several files.
const MAX_PART_BYTES: usize = 4_000_000;
/// Without it Excel reads UTF-8 as Windows-1252.
const BYTE_ORDER_MARK: &str = "\u{FEFF}";

/// In Dutch and in English.
type Words = (&'static str, &'static str);

const HISTORY: [Words; 17] = [
    ("Tijdstip (Nederlandse tijd)", "Time (Dutch local time)"),
    ("Tijdstip (UTC)", "Time (UTC)"),
    ("School", "School"),
    ("Leverancier", "Supplier"),
    ("Dienst", "Service"),
    ("Richting", "Direction"),
    ("Gebeurtenis", "Event"),
    ("Status erna", "State afterwards"),
    ("Gegevens", "Data"),
    ("Door", "By"),
    ("Wijze", "Method"),
    ("Reden", "Reason"),
    ("Getoonde tekst", "Wording shown"),
    ("API", "API"),
    ("Scopes", "Scopes"),
    ("Kenmerk toestemming", "Consent id"),
    ("Geldig tot en met", "Valid through"),
];

const CURRENT: [Words; 19] = [
    ("School", "School"),
    ("BRIN", "BRIN"),
    ("Plaats", "Town"),
    ("Leverancier", "Supplier"),
    ("Dienst", "Service"),
    ("Doel", "Purpose"),
    ("Gegevens", "Data"),
    ("Verstrekker", "Provider"),
    ("Ontvanger", "Recipient"),
    ("Status", "State"),
    ("Vastgelegd op", "Recorded on"),
    ("Laatst gewijzigd op", "Last changed on"),
    ("Geldig tot en met", "Valid through"),
    ("Privacyverklaring", "Privacy statement"),
    ("Contact", "Contact"),
    ("Kenmerk school", "School id"),
    ("API", "API"),
    ("Scopes", "Scopes"),
    ("Kenmerk toestemming", "Consent id"),
];

pub struct Sheet {
    language: Language,
    name: Words,
    columns: &'static [Words],
    /// The rows of each file. There is always at least one file.
    parts: Vec<Vec<Vec<String>>>,
}

impl Sheet {
    pub fn history(language: Language, dossier: &Dossier, changes: &[Change<'_>]) -> Self {
        let rows = changes.iter().map(|change| history_row(language, dossier, change));
        Self::new(language, ("toestemmingen-geschiedenis", "consent-history"), &HISTORY, rows)
    }

    /// A row for each consent that a school has given and that has not ended.
    pub fn current(language: Language, schools: &[Dossier]) -> Self {
        let partners = schools.first().map(|it| it.suppliers.by_name()).unwrap_or_default();
        let rows = schools.iter().flat_map(|dossier| {
            let given = partners.iter().flat_map(|id| dossier.with(id)).filter(|it| is_given(it));
            given.map(move |consent| current_row(language, dossier, consent))
        });
        Self::new(language, ("toestemmingen", "consents"), &CURRENT, rows)
    }

    fn new<const N: usize>(
        language: Language,
        name: Words,
        columns: &'static [Words; N],
        rows: impl Iterator<Item = [String; N]>,
    ) -> Self {
        let (mut parts, mut part, mut bytes) = (Vec::new(), Vec::new(), 0);
        for row in rows {
            let row: Vec<String> = row.iter().map(|cell| inert(cell)).collect();
            let size: usize = row.iter().map(|cell| most_bytes(cell)).sum();
            if bytes + size > MAX_PART_BYTES {
                parts.push(std::mem::take(&mut part));
                bytes = 0;
            }
            bytes += size;
            part.push(row);
        }
        parts.push(part);
        Self { language, name, columns, parts }
    }

    pub fn files(&self) -> usize {
        self.parts.len()
    }

    /// Files count from 1.
    pub fn download(&self, number: usize) -> Result<Response, Trouble> {
        let rows = number.checked_sub(1).and_then(|index| self.parts.get(index)).ok_or(Trouble::NotFound)?;
        let body = self.write(rows).map_err(|error| Unavailable::because("writing CSV", &error))?;
        let name = self.language.pick(self.name.0, self.name.1);
        let part = if self.files() > 1 { format!("-{number}-{}", self.files()) } else { String::new() };
        Ok(browser::download("text/csv; charset=utf-8", &format!("{name}{part}.csv"), body))
    }

    fn write(&self, rows: &[Vec<String>]) -> Result<Vec<u8>, csv::Error> {
        let mut body = BYTE_ORDER_MARK.as_bytes().to_vec();
        let mut writer = csv::WriterBuilder::new()
            // Excel splits on the list separator of its own language.
            .delimiter(self.language.pick(b';', b','))
            .terminator(csv::Terminator::CRLF)
            .from_writer(&mut body);
        writer
            .write_record(self.columns.iter().map(|(dutch, english)| self.language.pick(dutch, english)))?;
        for row in rows {
            writer.write_record(row)?;
        }
        writer.flush()?;
        drop(writer);
        Ok(body)
    }
}

fn history_row(language: Language, dossier: &Dossier, change: &Change<'_>) -> [String; HISTORY.len()] {
    let (Change { entry, terms, .. }, suppliers) = (change, &dossier.suppliers);
    [
        clock(entry.at),
        format!("{:.0}", entry.at),
        dossier.school_name.clone(),
        suppliers.name(&entry.partner),
        language.api(entry.api).to_owned(),
        text::flow(language, &suppliers.sides(&entry.partner, terms.our_role), terms.mode),
        text::action(language, entry.action, change.state).to_owned(),
        text::state(language, change.state).to_owned(),
        text::scopes(language, entry.to.scopes),
        change.actor.clone(),
        text::method(language, change.method, &suppliers.vendor_name),
        entry.reason.clone().unwrap_or_default(),
        entry.wording.clone().unwrap_or_default(),
        entry.api.to_string(),
        entry.to.scopes.to_string(),
        entry.consent_id.to_string(),
        last_day(entry.to.expires_at),
    ]
}

fn current_row(language: Language, dossier: &Dossier, consent: &Consent) -> [String; CURRENT.len()] {
    let (Consent { terms, standing, .. }, suppliers) = (consent, &dossier.suppliers);
    let (partner, (provider, consumer)) =
        (suppliers.get(&terms.partner), suppliers.sides(&terms.partner, terms.our_role));
    [
        dossier.school_name.clone(),
        dossier.brin().unwrap_or_default(),
        dossier.school.town.clone().unwrap_or_default(),
        suppliers.name(&terms.partner),
        language.api(terms.api).to_owned(),
        suppliers.service_of(consent).and_then(|it| it.purpose.clone()).unwrap_or_default(),
        text::scopes(language, standing.scopes),
        provider,
        consumer,
        Mark::of(dossier, consent).words(language).to_owned(),
        clock(terms.created_at),
        clock(consent.updated_at),
        last_day(standing.expires_at),
        partner.and_then(|it| it.privacy_url.clone()).unwrap_or_default(),
        partner.and_then(|it| it.contact.clone()).unwrap_or_default(),
        dossier.school.key.to_string(),
        terms.api.to_string(),
        standing.scopes.to_string(),
        terms.id.to_string(),
    ]
}

fn clock(time: Timestamp) -> String {
    local(time).strftime("%Y-%m-%d %H:%M:%S").to_string()
}

fn last_day(end: Option<Timestamp>) -> String {
    end.map(|end| day_that_ends_at(end).map_or_else(|| clock(end), |day| day.to_string())).unwrap_or_default()
}

/// A cell's share of Lambda's answer: CSV doubles a quote and puts two around the cell, and JSON escapes each.
fn most_bytes(cell: &str) -> usize {
    cell.len() + 3 * cell.bytes().filter(|byte| matches!(byte, b'"' | b'\\')).count() + 5
}

/// A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe comes first.
/// One that expects the other separator starts a cell after that too.
fn inert(cell: &str) -> String {
    let mut inert = String::new();
    for piece in plain(cell).split_inclusive([',', ';']) {
        let start = piece.trim_start_matches(|it: char| it.is_whitespace() || matches!(it, '"' | '\u{FEFF}'));
        inert.extend(start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']).then_some('\''));
        inert.push_str(piece);
    }
    inert
}
