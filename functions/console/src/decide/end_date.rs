//! Choosing an end date, and moving one. The consent itself stays, so renewing leaves no gap.

use eduv_consent_shared::domain::life::Event;
use eduv_consent_shared::domain::{ClientId, Consent};
use eduv_consent_shared::register::Command;
use eduv_consent_shared::screen::Language;
use eduv_consent_shared::time::{end_of, local};
use eduv_consent_shared::wire::EndDate;
use jiff::Timestamp;
use jiff::civil::Date;

use super::clause::{Clause, distinct};
use super::offer;
use crate::dossier::Dossier;
use crate::trouble::{Slip, Trouble};
use crate::visit::Visit;
use crate::{field, text};

/// The ends of this school year and the next. By law a school year runs through 31 July.
pub fn school_years(now: Timestamp) -> impl Iterator<Item = Timestamp> {
    let ends = (local(now).year()..).map_while(|year| end_of(Date::new(year, 7, 31).ok()?));
    ends.filter(move |end| now < *end).take(2)
}

/// The end date that the form asks for.
pub fn chosen(visit: &Visit<'_>) -> Result<Option<Timestamp>, Slip> {
    let name =
        if visit.form.all(field::DAY).all(|day| day.trim().is_empty()) { field::END } else { field::DAY };
    let ends: Vec<EndDate> = visit.values(name).map_err(|_| Slip::BadEnd)?;
    match ends.into_iter().map(|EndDate(end)| end).min() {
        Some(end) if end <= visit.frame.now() => Err(Slip::BadEnd),
        end => Ok(end),
    }
}

/// A later end is a yes, and an earlier one a no.
pub fn extends(consent: &Consent, end: Option<Timestamp>) -> bool {
    consent.standing.expires_at.is_some_and(|was| end.is_none_or(|end| was < end))
}

pub fn question(language: Language, dossier: &Dossier, partner: &ClientId) -> String {
    let name = dossier.suppliers.name(partner);
    language.pick(format!("Einddatum voor {name} wijzigen"), format!("Change the end date for {name}"))
}

pub fn clause(language: Language, dossier: &Dossier, consent: &Consent) -> Clause {
    let now = present(language, consent.standing.expires_at);
    let purpose = text::purpose(language, dossier.suppliers.service_of(consent));
    let clause =
        Clause::about(language, dossier, consent, language.pick("einddatum wijzigen", "change the end date"));
    Clause { notes: purpose.into_iter().chain([now]).collect(), ..clause }
}

pub fn present(language: Language, end: Option<Timestamp>) -> String {
    format!("{}: {}", language.pick("Nu", "Now"), text::validity(language, end))
}

pub fn outcome(language: Language, end: Option<Timestamp>) -> String {
    format!("{}: {}", language.pick("Wordt", "Becomes"), text::validity(language, end))
}

pub fn no_gap(language: Language) -> &'static str {
    language.pick(
        "De toestemming loopt zonder onderbreking door, voor dezelfde gegevens.",
        "The consent carries on without a gap, for the same data.",
    )
}

/// The sentences of a school's page, without the new date.
fn shown(language: Language, dossier: &Dossier, partner: &ClientId, consents: &[&Consent]) -> Vec<String> {
    let clauses = distinct(consents.iter().map(|it| clause(language, dossier, it)));
    let lines = clauses.iter().flat_map(|clause| clause.lines(language));
    [question(language, dossier, partner)]
        .into_iter()
        .chain(lines)
        .chain([no_gap(language).to_owned()])
        .collect()
}

pub fn wording(
    language: Language,
    dossier: &Dossier,
    partner: &ClientId,
    consents: &[&Consent],
    end: Option<Timestamp>,
) -> String {
    format!("{}\n{}", shown(language, dossier, partner, consents).join("\n"), outcome(language, end))
}

pub fn facts(consents: &[&Consent]) -> Vec<String> {
    consents.iter().map(|it| format!("{} {}", it.terms.id, it.version)).collect()
}

pub fn fingerprint(
    language: Language,
    dossier: &Dossier,
    partner: &ClientId,
    consents: &[&Consent],
) -> String {
    offer::fingerprint(&[facts(consents), shown(language, dossier, partner, consents)].concat())
}

/// Gives `consents` this end. A later one needs them to be as they were shown.
pub async fn renew(
    visit: &Visit<'_>,
    consents: &[&Consent],
    end: Option<Timestamp>,
    wording: &str,
    is_as_shown: bool,
) -> Result<(), Trouble> {
    // Against a later version, an end that was sooner here could be the later one.
    let command = |it: &&Consent| Command {
        seen_version: Some(it.version),
        ..visit.command(it.terms.clone(), Event::Renew(end), wording)
    };
    let moving = || consents.iter().filter(|it| it.standing.expires_at != end);
    let sooner: Vec<Command> = moving().filter(|it| !extends(it, end)).map(command).collect();
    let later: Vec<Command> = moving().filter(|it| extends(it, end)).map(command).collect();
    visit.commit_in_parts(&sooner).await?;
    if !later.is_empty() && !is_as_shown {
        return Err(Trouble::Stale);
    }
    Ok(visit.commit_in_parts(&later).await?)
}
