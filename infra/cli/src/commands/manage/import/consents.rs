//! A file of consents.

use anyhow::bail;
use eduv_consent_admin::{ConsentImport, ConsentRow, ImportedRow};
use eduv_consent_shared::domain::{SchoolReference, Scopes, State, Status};
use eduv_consent_shared::management::spelling::plain;
use eduv_consent_shared::time::{NETHERLANDS, end_of, shifted};
use eduv_consent_shared::wire::EndDate;
use jiff::civil::{DateTime, Time};
use jiff::{SignedDuration, Timestamp};

use super::cells::{self, Cells, KEY, LIST_SEPARATORS, SCHOOL, names_a_school};
use super::claims::Claim;
use super::days;
use super::header::{Column, Header};
use super::kind::{Batch, Kind};
use super::text::Text;
use super::unread::{self, ADVICE, EXPORT_ONLY};
use super::values::{self, Look};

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
const REVOKED_AT: &str = "revokedAt";
const GRANTED_AT: &str = "grantedAt";
const GRANTED_BY: &str = "grantedBy";

/// A column with one of these in its name says which consents have ended, whatever its values look like.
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
/// A consent that is replaced is revoked just after its successor is granted.
const TIME_TO_REPLACE: SignedDuration = SignedDuration::from_hours(24);

pub struct Consents {
    pub actor: String,
    pub after_restore: bool,
}

#[derive(serde::Serialize)]
#[serde(transparent)]
pub struct Row {
    consent: ConsentRow,
    /// Its latest start, change or revocation, where the file has such a column.
    #[serde(skip)]
    dated: Option<Timestamp>,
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
        &[REVOKED_AT, "ingetrokkenOp"],
        &[GRANTED_AT, "verleendOp"],
        &[GRANTED_BY, "verleendDoor"],
    ];

    type Row = Row;

    fn lacking(header: &mut Header) -> Option<&'static str> {
        // Beside a column of keys, `school` is the school's name.
        header.reassign(SCHOOL, (!header.has(KEY)).then_some(KEY));
        let lacking = [PARTNER, SCOPES].into_iter().find(|column| !header.has(column));
        lacking.or((!names_a_school(header)).then_some(SCHOOL))
    }

    fn unread(text: &Text, header: &Header) -> anyhow::Result<Vec<(u64, String)>> {
        let says_state = [STATE, PROVIDER_STATUS, REVOKED_AT].iter().any(|column| header.has(column));
        let is_of_ending = |column: &&str| WORDS_OF_ENDING.iter().any(|word| plain(column).contains(word));
        if let Some(column) = header.ignored().find(is_of_ending).filter(|_| !says_state) {
            let line = header.line;
            bail!(
                "line {line}: the column {column:?} is not read, and without it every consent would be active; {ADVICE}"
            );
        }
        unread::stops(text, header)
    }

    fn parse(cells: &Cells<'_>) -> Result<Row, String> {
        let partner = cells.required(PARTNER, cells.identifier(PARTNER)?)?;
        let (key, others) = cells.school()?;
        let school = SchoolReference::try_from(key.into_iter().chain(others).collect::<Vec<_>>());
        let words =
            cells.text(SCOPES)?.unwrap_or_default().split(LIST_SEPARATORS).filter(|it| !it.is_empty());
        let scopes: Scopes =
            words.map(cells::scope).collect::<Result<_, _>>().map_err(|it| cells.fault(SCOPES, it))?;
        let api = cells.word(API)?.or(scopes.iter().next().map(|scope| scope.api()));
        let (mut state, mut provider_status) = (state(cells)?, cells.word(PROVIDER_STATUS)?);
        if is_revoked(cells)? && !state.is_some_and(State::has_ended) {
            (state, provider_status) = (Some(State::Revoked), Some(Status::Revoked));
        }
        // A consent can end by losing its last scope.
        cells.required(SCOPES, (!scopes.is_empty() || state.is_some_and(State::has_ended)).then_some(()))?;
        let unread =
            |name: &str| cells.unread().find(|(column, _)| *column == name).map(|(_, text)| text.to_owned());
        // In a file that says which consents are active, a blank is no yes.
        if let Some(column) = [STATE, PROVIDER_STATUS].into_iter().find(|column| cells.has(column)) {
            cells.required(column, (state.is_some() || provider_status.is_some()).then_some(()))?;
        }
        let consent = ConsentRow {
            partner,
            school: (&school
                .map_err(|_| cells.fault(SCHOOL, "needs one identifier, and takes at most 20 beside it"))?)
                .into(),
            api: cells.required(SCOPES, api)?,
            scopes,
            provider_reference_id: cells.identifier(PROVIDER_ID)?,
            consumer_reference_id: cells.identifier(CONSUMER_ID)?,
            state,
            provider_status,
            consumer_status: cells.word(CONSUMER_STATUS)?,
            our_role: cells.word(OUR_ROLE)?,
            expires_at: end_date(cells)?,
            granted_at: cells.text(GRANTED_AT)?.map(str::to_owned),
            granted_by: cells.text(GRANTED_BY)?.map(str::to_owned),
            id: unread("id").filter(|_| EXPORT_ONLY.into_iter().all(|name| unread(name).is_some())),
        };
        let times = cells.unread().filter(|(heading, _)| unread::heads_a_time(heading)).map(|(_, text)| text);
        let time = |text: &str| {
            let text = Some(text).filter(|text| !values::is_nothing(text))?;
            instant(text).ok().map(|end| end.0).or_else(|| end_of(days::day(text)?))
        };
        let revoked = cells.text(REVOKED_AT)?.and_then(time).map(|at| shifted(at, -TIME_TO_REPLACE));
        let dated = times.chain(consent.granted_at.as_deref()).filter_map(time).chain(revoked).max();
        Ok(Row { consent, dated })
    }

    fn body(&self, Batch { rows, dry_run, source }: Batch<'_, Row>) -> impl serde::Serialize {
        let (actor, after_restore) = (self.actor.clone(), self.after_restore);
        ConsentImport {
            dry_run,
            after_restore,
            actor,
            source: source.to_owned(),
            rows: rows.iter().map(|row| row.consent.clone()).collect(),
        }
    }

    fn claims(Row { consent: row, dated }: &Row, judged: &ImportedRow) -> Vec<Claim> {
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
        // Which of the two is meant to hold, the order of a file does not say for sure.
        let (now, doubt) = (Timestamp::now(), "has ended, but is active for that partner, school and API");
        let (is_yes, is_end) = (row.furthest(now) == State::Active, row.ends_earlier_rows(now));
        if is_yes || is_end {
            let claim = Claim::new(doubt.to_owned(), &place, &is_yes);
            claims.push(if is_yes { claim } else { claim.probe() });
            let older = "is active, but older than the end for that partner, school and API".to_owned();
            claims.extend(
                dated.map(|time| Claim::dated(older, &place, time.as_second().unsigned_abs(), is_end)),
            );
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
    cells.text(STATE)?.and_then(values::state).map_or_else(|| cells.word(STATE), |state| Ok(Some(state)))
}

/// The column may hold a date, or a yes or a no.
fn is_revoked(cells: &Cells<'_>) -> Result<bool, String> {
    let Some(text) = cells.text(REVOKED_AT)? else { return Ok(false) };
    match (values::yes_or_no(text), values::state(text), values::look(text)) {
        (Some(answer), ..) => Ok(answer),
        (_, Some(state), _) => Ok(state.has_ended()),
        (.., Look::Nothing) => Ok(false),
        (.., Look::Other) => Err(cells.fault(REVOKED_AT, "must be empty, a date, or yes or no")),
        (.., Look::Plain | Look::Possible) => Ok(true),
    }
}

fn end_date(cells: &Cells<'_>) -> Result<Option<EndDate>, String> {
    let text = cells.text(EXPIRES_AT)?.filter(|text| !values::is_nothing(text));
    text.map(instant).transpose().map_err(|cause| cells.fault(EXPIRES_AT, cause))
}

/// A day stands for its end.
fn instant(text: &str) -> Result<EndDate, &'static str> {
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
    text.parse().or_else(|cause| on_the_clock().map(EndDate).ok_or(cause))
}
