//! A file to import, which is read as one of schools and as one of consents.
//!
//! The stack can read each row that is sent, no line goes missing, a row that plainly says no is not active, and
//! the encoding makes no difference.

use std::path::Path;

use eduv_consent::Preview;
use eduv_consent_admin::{ConsentRow, SchoolRow};
use eduv_consent_shared::domain::State;
use eduv_consent_shared::wire::json;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tempfile::NamedTempFile;

use super::Target;
use super::site::NOW;

const SEEDS: [&str; 6] = [
    "Scholen;;\r\nkey;naam;brin;organisationIds\r\n104A158;\"Mariën;daal\";09QQ;BP_ID:1 AS_ID:a b\r\n\
     ;;\r\n100E002;'=De Linde;=\"0042\";\r\nV_ID:7;Het Baken;;DD_ID:x|BP_ID:2\r\n",
    "INSTELLINGSCODE\tVESTIGINGSCODE\tVESTIGINGSNAAM\tPLAATSNAAM\tBEVOEGD GEZAG NUMMER\tEINDDATUM\n\
     09QQ\t0\tDe Linde\tEde\t41234\t\n09QQ\t09QQ 01\tDe Es\tEde\t41234\t1-8-2030\n10AB\t00\tOud\tEde\t7\t20200801\n",
    "school,name,masterIds,sharedIds,board,boardName,orgId,orgIdType\n\
     104A158,De Linde,MASTER:200B300,OIE_CODE:09QQ,41234,Stichting,7,bp_id\n",
    "partner,school,api,scopes,state,providerReferenceId\n\
     rekenrijk,104A158,students-api,\"student.basic, student.communication\",actief,p-1\n\n\
     rekenrijk,BP_ID:7,,eduv.result,revoked,\n",
    "partner,key,scopes,state,providerStatus,consumerStatus,revokedAt,expiresAt\n\
     rekenrijk,104A158,student.basic,ja,accepted,accepted,,31-07-2030\n\
     rekenrijk,200B300,result,active,,,2025-08-01,2030-07-31 12:00\n\
     rekenrijk,300C400,progress,,accepted,declined,NULL,2020-01-01\n",
    "leverancier;brin;scope;ourRole;verleendOp;created at;notitie;vlag\n\
     rekenrijk;09QQ;student.basic;provider;1 aug 2025;/Date(1735689600000)/;mooi;0\n",
];

pub struct Files(NamedTempFile);

impl Files {
    fn read<Row: Serialize + DeserializeOwned>(
        &self,
        bytes: &[u8],
        read: fn(&Path) -> Option<Preview>,
    ) -> Option<Preview> {
        let preview = |bytes: &[u8]| std::fs::write(&self.0, bytes).map(|()| read(self.0.path())).unwrap();
        let found = preview(bytes)?;
        let lines: Vec<_> = [found.header_line].into_iter().chain(found.rows.iter().map(|it| it.0)).collect();
        assert!(lines.is_sorted_by(|one, next| one < next), "{lines:?}");
        for (_, sent) in &found.rows {
            let received: Row = json::read(sent.to_string().as_bytes()).unwrap();
            assert_eq!(serde_json::to_value(received).unwrap(), *sent);
            assert!(!sent.to_string().contains(char::REPLACEMENT_CHARACTER), "{sent}");
            assert!(
                sent["key"] != "1,00E+02" && sent["school"]["organisationMasterIdentifier"] != "1,00E+02"
            );
        }
        if let Some(text) =
            str::from_utf8(bytes).ok().filter(|it| !it.contains('\0') && !found.rows.is_empty())
        {
            let text = format!("\u{FEFF}{}", text.strip_prefix('\u{FEFF}').unwrap_or(text));
            let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            assert_eq!(preview(&utf16).as_ref(), Some(&found), "it reads differently as UTF-16");
        }
        Some(found)
    }
}

/// The cells of each line, if the file has one reading: commas, no quotes, and its header on the first line.
fn plain_table<'a>(bytes: &'a [u8], found: &Preview) -> Option<Vec<Vec<&'a str>>> {
    let text = str::from_utf8(bytes).ok().filter(|it| it.is_ascii() && !it.contains(['"', '\r', '\0']))?;
    let has_commas = !text.lines().next()?.contains([';', '|', '\t']);
    let cells = |line: &'a str| line.split(',').map(str::trim).collect();
    (has_commas && found.header_line == 1).then(|| text.lines().map(cells).collect())
}

fn check_complete(table: &[Vec<&str>], found: &Preview) {
    let filled =
        |cells: &[&str]| cells.iter().filter(|it| !it.is_empty()).copied().collect::<Vec<_>>().join(",");
    let rows =
        table.iter().map(|cells| filled(cells)).filter(|it| !it.is_empty() && *it != filled(&table[0]));
    assert!(found.rows.len() as u64 + found.left_out >= rows.count() as u64, "a line is lost");
}

fn says_no(heading: &str, cell: &str) -> bool {
    let is_past = || {
        cell.len() == 10
            && cell.starts_with("20")
            && cell < "2027"
            && cell.parse::<jiff::civil::Date>().is_ok()
    };
    match heading {
        "state" | "providerStatus" | "consumerStatus" => {
            ["revoked", "declined", "ingetrokken", "nee", "false"].contains(&cell.to_lowercase().as_str())
        }
        "revokedAt" | "expiresAt" => is_past(),
        _ => false,
    }
}

impl Target for Files {
    const WORDS: &str = "ingetrokken nee false x 1 Revoked pending 1,00E+02 #N/A 0000-00-00 9999-12-31 45000 \
        20250801 01aug2025 b'1' n.v.t. einddatum status active id mode createdAt updatedAt grantedBy \u{4} ' = | \u{200B}";

    async fn new() -> Self {
        Self(NamedTempFile::new().unwrap())
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        let windows = SEEDS[0].chars().map(|it| u8::try_from(it).unwrap()).collect();
        let utf16 = SEEDS[3].encode_utf16().flat_map(u16::to_le_bytes).collect();
        SEEDS.map(Into::into).into_iter().chain([windows, utf16]).collect()
    }

    async fn run(&self, input: &[u8]) -> bool {
        let today = |file: &Path| Preview::of_schools(file, jiff::civil::date(2027, 1, 15)).ok();
        let schools = self.read::<SchoolRow>(input, today);
        let consents = self.read::<ConsentRow>(input, |file| Preview::of_consents(file).ok());
        for found in schools.iter().chain(&consents) {
            plain_table(input, found).inspect(|table| check_complete(table, found));
        }
        if let Some((found, table)) = consents.as_ref().and_then(|it| Some((it, plain_table(input, it)?))) {
            for (line, sent) in &found.rows {
                let row: ConsentRow = serde_json::from_value(sent.clone()).unwrap();
                let cells = &table[*line as usize - 1];
                let is_no = table[0].iter().zip(cells).any(|(heading, cell)| says_no(heading, cell));
                assert!(!is_no || row.furthest(NOW).has_ended(), "line {line} says no: {sent}");
                let written = cells.join(" ").to_lowercase();
                assert!(
                    row.furthest(NOW) != State::Active
                        || row.scopes.iter().all(|it| written.contains(it.as_str()))
                );
            }
        }
        schools.iter().chain(&consents).any(|found| !found.rows.is_empty() && !found.is_stopped)
    }
}
