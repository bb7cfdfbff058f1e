//! A file of consents.

use eduv_consent_admin::{ConsentImport, ConsentRow, ImportedRow};
use eduv_consent_shared::domain::{SchoolReference, Scopes, State};
use eduv_consent_shared::management::spelling::plain;
use eduv_consent_shared::time::{NETHERLANDS, end_of};
use eduv_consent_shared::wire::EndDate;
use jiff::civil::{DateTime, Time};

use super::cells::{self, Cells, KEY, LIST_SEPARATORS, SCHOOL, names_a_school};
use super::claims::Claim;
use super::header::{Column, Header};
use super::kind::{Batch, Kind};

const PARTNER: &str = "partner";
const API: &str = "api";
const SCOPES: &str = "scopes";
const STATE: &str = "state";
const PROVIDER_STATUS: &str = "providerStatus";
const CONSUMER_STATUS: &str = "consumerStatus";
const PROVIDER_ID: &str = "providerReferenceId";
const CONSUMER_ID: &str = "consumerReferenceId";
const OUR_ROLE: &str = "ourRole";
const EXPIRES_AT: &str = "expiresAt";

/// A column with one of these in its name says which consents have ended. Ignoring it would make them active.
const WORDS_OF_ENDING: &[&str] = &[
    "revok",
    "revoc",
    "ingetrokken",
    "intrek",
    "enddate",
    "einddatum",
    "expir",
    "validuntil",
    "geldigtot",
    "status",
];

pub struct Consents {
    pub actor: String,
}

impl Kind for Consents {
    const PATH: &str = "/imports/consents";
    const COLUMNS: &[Column] = &[
        &[PARTNER, "partnerId", "clientId", "leverancier"],
        &[API, "service", "dienst", "gegevensdienst"],
        &[SCOPES, "scope"],
        &[STATE, "status", "active", "actief"],
        &[PROVIDER_STATUS],
        &[CONSUMER_STATUS],
        &[PROVIDER_ID, "providerReference", "providerId"],
        &[CONSUMER_ID, "consumerReference", "consumerId"],
        &[OUR_ROLE],
        &[EXPIRES_AT, "endDate", "validUntil", "einddatum", "geldigTot", "geldigTotEnMet", "vervaldatum"],
    ];

    type Row = ConsentRow;

    fn lacking(header: &mut Header) -> Option<&'static str> {
        // Beside a column of keys, `school` is the school's name.
        header.reassign(SCHOOL, (!header.has(KEY)).then_some(KEY));
        let lacking = [PARTNER, SCOPES].into_iter().find(|column| !header.has(column));
        lacking.or((!names_a_school(header)).then_some(SCHOOL))
    }

    fn may_ignore(header: &Header, column: &str) -> Result<(), &'static str> {
        let says_state = header.has(STATE) || header.has(PROVIDER_STATUS);
        if !says_state && WORDS_OF_ENDING.iter().any(|word| plain(column).contains(word)) {
            return Err(
                "without it every consent would be active; say in a column \"state\" which are revoked",
            );
        }
        Ok(())
    }

    fn parse(cells: &Cells<'_>) -> Result<ConsentRow, String> {
        let partner = cells.required(PARTNER, cells.identifier(PARTNER)?)?;
        let (key, others) = cells.school()?;
        let school = SchoolReference::try_from(key.into_iter().chain(others).collect::<Vec<_>>());
        let words =
            cells.text(SCOPES)?.unwrap_or_default().split(LIST_SEPARATORS).filter(|it| !it.is_empty());
        let scopes: Scopes =
            words.map(cells::scope).collect::<Result<_, _>>().map_err(|it| cells.fault(SCOPES, it))?;
        let first_scope = cells.required(SCOPES, scopes.iter().next())?;
        let (state, provider_status) = (state(cells)?, cells.word(PROVIDER_STATUS)?);
        // In a file that says which consents are active, a blank is no yes.
        if let Some(column) = [STATE, PROVIDER_STATUS].into_iter().find(|column| cells.has(column)) {
            cells.required(column, (state.is_some() || provider_status.is_some()).then_some(()))?;
        }
        Ok(ConsentRow {
            partner,
            school: (&school
                .map_err(|_| cells.fault(SCHOOL, "needs one identifier, and takes at most 20 beside it"))?)
                .into(),
            api: cells.word(API)?.unwrap_or(first_scope.api()),
            scopes,
            provider_reference_id: cells.identifier(PROVIDER_ID)?,
            consumer_reference_id: cells.identifier(CONSUMER_ID)?,
            state,
            provider_status,
            consumer_status: cells.word(CONSUMER_STATUS)?,
            our_role: cells.word(OUR_ROLE)?,
            expires_at: end_date(cells)?,
        })
    }

    fn body(&self, Batch { rows, dry_run, source }: Batch<'_, ConsentRow>) -> impl serde::Serialize {
        ConsentImport { dry_run, actor: self.actor.clone(), source: source.to_owned(), rows: rows.to_vec() }
    }

    fn claims(row: &ConsentRow, judged: &ImportedRow) -> Vec<Claim> {
        let ids = [(PROVIDER_ID, &row.provider_reference_id), (CONSUMER_ID, &row.consumer_reference_id)];
        let statuses =
            (row.state, row.provider_status, row.consumer_status, row.expires_at.map(|EndDate(end)| end));
        let (place, consent) =
            ((&row.partner, &judged.school, row.api), (&judged.school, row.api, row.scopes, ids, statuses));
        let mut claims: Vec<Claim> = ids
            .iter()
            .filter_map(|(column, id)| Some(format!("{column} {} is also that of the consent", id.as_ref()?)))
            .map(|conflict| Claim::new(conflict, &row.partner, &consent))
            .collect();
        if claims.is_empty() {
            claims.push(Claim::new("partner, school and API are the same as".to_owned(), &place, &consent));
        }
        if judged.exclusive {
            claims.push(Claim::new(
                "partner, school and API have another accepted consent".to_owned(),
                &place,
                &consent,
            ));
        }
        claims
    }
}

fn state(cells: &Cells<'_>) -> Result<Option<State>, String> {
    if !cells.has(STATE) && !cells.has(PROVIDER_STATUS) {
        let is_no = |text: &str| state_in_words(text).is_some_and(|state| state != State::Active);
        if let Some((column, text)) = cells.unread().find(|(_, text)| is_no(text)) {
            return Err(format!("{column}: says {text:?}, but is not read; name it \"state\", or remove it"));
        }
    }
    cells.text(STATE)?.and_then(state_in_words).map_or_else(|| cells.word(STATE), |state| Ok(Some(state)))
}

fn end_date(cells: &Cells<'_>) -> Result<Option<EndDate>, String> {
    // Many databases write the year 9999 for "never".
    let is_never = |text: &&str| text.split(['-', ' ', 'T']).take(3).any(|part| part == "9999");
    let Some(text) = cells.text(EXPIRES_AT)?.filter(|text| !is_never(text)) else { return Ok(None) };
    // A spreadsheet's time has no zone, and its midnight stands for the whole day.
    let on_the_clock = || {
        let formats = [
            "%Y-%m-%d %H:%M:%S",
            "%Y-%m-%dT%H:%M:%S",
            "%Y-%m-%d %H:%M",
            "%d-%m-%Y %H:%M:%S",
            "%d-%m-%Y %H:%M",
        ];
        let read = |format: &&str| DateTime::strptime(format, text).ok().filter(|time| time.year() >= 1970);
        match formats.iter().find_map(read)? {
            time if time.time() == Time::midnight() => end_of(time.date()),
            time => NETHERLANDS.to_timestamp(time).ok(),
        }
    };
    let end = text.parse().or_else(|cause| on_the_clock().map(EndDate).ok_or(cause));
    end.map(Some).map_err(|cause| cells.fault(EXPIRES_AT, cause))
}

fn state_in_words(text: &str) -> Option<State> {
    Some(match text.to_lowercase().as_str() {
        "accepted" | "granted" | "true" | "yes" | "1" => State::Active,
        "actief" | "geaccepteerd" | "verleend" | "waar" | "ja" => State::Active,
        "false" | "no" | "0" | "ingetrokken" | "onwaar" | "nee" => State::Revoked,
        "geweigerd" | "afgewezen" => State::Declined,
        word => return word.parse().ok(),
    })
}
