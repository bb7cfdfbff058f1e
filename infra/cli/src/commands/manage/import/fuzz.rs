//! Seeded mutations of good files. `EDUV_FUZZ_CASES` sets how many; a failure names its seed.

use eduv_consent_shared::wire::json;
use fastrand::Rng;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::*;

const SCHOOLS: &str = "Scholen;;\r\nkey;naam;brin;organisationIds\r\n104A158;\"Mariën;daal\";09QQ;BP_ID:1 AS_ID:a b\r\n\
    ;;\r\n100E002;'=De Linde;=\"0042\";\r\nV_ID:7;Het Baken;;DD_ID:x|BP_ID:2\r\n";
const CONSENTS: &str = "partner,school,api,scopes,state,providerReferenceId\n\
    rekenrijk,104A158,students-api,\"student.basic, student.communication\",actief,p-1\n\n\
    rekenrijk,BP_ID:7,,eduv.result,revoked,\n";
const PIECES: &[&str] = &[
    "\"", "\n", "\r", ",", ";", "\t", ":", "'", "=", "\0", "\u{4}", "\u{FEFF}", "ë", "İ", "1,00E+02",
    "MASTER:", " ",
];

fn mutated(sample: &str, rng: &mut Rng) -> Vec<u8> {
    let mut bytes = sample.as_bytes().to_vec();
    for _ in 0..rng.usize(1..5) {
        let start = rng.usize(..=bytes.len());
        let end = (start + rng.usize(..4)).min(bytes.len());
        let piece = match rng.u8(..8) {
            0 => vec![rng.u8(..)],
            1 => bytes[rng.usize(..=start)..start].to_vec(),
            2 => Vec::new(),
            _ => PIECES[rng.usize(..PIECES.len())].into(),
        };
        bytes.splice(start..end, piece);
    }
    bytes
}

/// The rows that are accepted, by line, each as the stack would get it.
fn accepted<K: Kind<Row: DeserializeOwned>>(bytes: &[u8]) -> anyhow::Result<Vec<(u64, Value)>> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, bytes)?;
    let text = Text::read(file.path(), None, LIMITS)?;
    let header = Header::find(&text, &[K::COLUMNS, cells::SCHOOL_COLUMNS].concat(), &[], &[], K::lacking)?;
    let (mut rows, mut last_line, mut accepted) = (Rows::new(&text, &header)?, header.line, Vec::new());
    while let Some((line, record)) = rows.next()? {
        assert!(last_line < line && line <= text.lines, "line {line} after {last_line}");
        last_line = line;
        let Ok(row) = Cells::new(&header, &record).and_then(|cells| K::parse(&cells)) else { continue };
        let sent = serde_json::to_value(row)?;
        let received: K::Row = json::read(sent.to_string().as_bytes()).unwrap();
        assert_eq!(serde_json::to_value(received)?, sent);
        assert!(!sent.to_string().contains([char::REPLACEMENT_CHARACTER]), "{sent}");
        assert!(sent["key"] != "1,00E+02" && sent["school"]["organisationMasterIdentifier"] != "1,00E+02");
        accepted.push((line, sent));
    }
    Ok(accepted)
}

fn fuzz<K: Kind<Row: DeserializeOwned>>(sample: &str) {
    let cases: u64 = std::env::var("EDUV_FUZZ_CASES").map_or(1_000, |cases| cases.parse().unwrap());
    let mut with_rows = 0;
    for seed in 0..cases {
        let bytes = mutated(sample, &mut Rng::with_seed(seed));
        let read = |bytes: &[u8]| {
            std::panic::catch_unwind(|| accepted::<K>(bytes).ok()).unwrap_or_else(|_| panic!("seed {seed}"))
        };
        let Some(rows) = read(&bytes).filter(|rows| !rows.is_empty()) else { continue };
        with_rows += 1;
        if let Ok(text) = std::str::from_utf8(&bytes) {
            let text = format!("\u{FEFF}{}", text.strip_prefix('\u{FEFF}').unwrap_or(text));
            let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            assert_eq!(read(&utf16), Some(rows), "seed {seed} reads differently as UTF-16");
        }
    }
    assert!(with_rows > cases / 5, "only {with_rows} cases got as far as a row");
}

#[test]
fn a_mutated_file_of_schools_gives_valid_rows_or_an_error() {
    fuzz::<Schools>(SCHOOLS);
}

#[test]
fn a_mutated_file_of_consents_gives_valid_rows_or_an_error() {
    fuzz::<Consents>(CONSENTS);
}
