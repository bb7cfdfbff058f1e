//! Words and times that more than one page uses.

use std::collections::BTreeSet;

use eduv_consent_shared::domain::{Action, Api, Consent, Mode, Partner, Scopes, Service, State};
use eduv_consent_shared::screen::Language;
use eduv_consent_shared::screen::receipt::CollectionMethod;
use jiff::Timestamp;

/// A consent ends soon from this many days before.
pub const SOON_DAYS: i64 = 60;
/// The command line's actor when it is given none, with `:` and the user's login if it knows that.
const OPERATOR: &str = "cli";

/// Somebody else's text without the characters that could break a line or reverse the sentence around it.
pub fn plain(text: &str) -> String {
    let steers_direction = |it: &char| matches!(it, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.chars().filter(|it| !steers_direction(it)).map(|it| if it.is_control() { ' ' } else { it }).collect()
}

pub fn schools(language: Language, count: usize) -> String {
    format!("{count} {}", if count == 1 { "school" } else { language.pick("scholen", "schools") })
}

/// The services that `consents` are for, each once.
pub fn services<'a>(language: Language, consents: impl Iterator<Item = &'a Consent>) -> String {
    let apis: BTreeSet<Api> = consents.map(|consent| consent.terms.api).collect();
    apis.into_iter().map(|api| language.api(api)).collect::<Vec<_>>().join(", ")
}

pub fn waiting(language: Language) -> &'static str {
    language.pick("Wacht op uw beslissing", "Waiting for your decision")
}

pub fn ending(language: Language) -> String {
    language.pick(format!("Loopt binnen {SOON_DAYS} dagen af"), format!("Ends within {SOON_DAYS} days"))
}

pub fn bundled(language: Language) -> &'static str {
    language.pick(
        "De diensten van deze leverancier gaan samen aan en uit.",
        "This supplier's services are switched on and off together.",
    )
}

/// How long a consent holds.
pub fn validity(language: Language, end: Option<Timestamp>) -> String {
    match end {
        Some(end) => format!("{} {}", language.pick("Geldig", "Valid"), language.until(end)),
        None => language.pick("Geen einddatum", "No end date").to_owned(),
    }
}

pub fn purpose(language: Language, service: Option<&Service>) -> Option<String> {
    Some(format!("{}: {}", language.pick("Doel", "Purpose"), plain(service?.purpose.as_deref()?)))
}

pub fn privacy_label(language: Language) -> &'static str {
    language.pick("Privacyverklaring", "Privacy statement")
}

pub fn contact_label(language: Language) -> &'static str {
    language.pick("Vragen over privacy", "Questions about privacy")
}

/// The partner's privacy statement and contact, as a receipt keeps them.
pub fn privacy(language: Language, partner: &Partner) -> Vec<String> {
    let lines =
        [(privacy_label(language), &partner.privacy_url), (contact_label(language), &partner.contact)];
    lines
        .into_iter()
        .filter_map(|(label, value)| Some(format!("{label}: {}", plain(value.as_deref()?))))
        .collect()
}

pub fn revocable(language: Language) -> &'static str {
    language
        .pick("U kunt de toestemming later altijd weer intrekken.", "You can revoke the consent at any time.")
}

pub fn scopes(language: Language, scopes: Scopes) -> String {
    scopes.iter().map(|scope| language.scope(scope)).collect::<Vec<_>>().join("; ")
}

/// Which way the data goes, and who sets it moving.
pub fn flow(language: Language, (provider, consumer): &(String, String), mode: Mode) -> String {
    match mode {
        Mode::Pull => language.pick(
            format!("{consumer} haalt deze gegevens op bij {provider}."),
            format!("{consumer} fetches this data from {provider}."),
        ),
        Mode::Push => language.pick(
            format!("{provider} stuurt deze gegevens naar {consumer}."),
            format!("{provider} sends this data to {consumer}."),
        ),
    }
}

pub fn state(language: Language, state: State) -> &'static str {
    match state {
        State::Pending => language.pick("In afwachting", "Pending"),
        State::Active => language.pick("Actief", "Active"),
        State::Declined => language.pick("Geweigerd", "Declined"),
        State::Revoked => language.pick("Ingetrokken", "Revoked"),
    }
}

pub fn standing(language: Language, consent: &Consent) -> &'static str {
    if consent.has_expired() {
        language.pick("Verlopen", "Expired")
    } else {
        state(language, consent.state())
    }
}

/// A partner's message says little without the state that it led to.
pub fn action(language: Language, action: Action, after: State) -> &'static str {
    match (action, after) {
        (Action::Declined, _) | (Action::Notified | Action::Confirmed, State::Declined) => {
            language.pick("Geweigerd", "Declined")
        }
        (Action::Revoked, _) => language.pick("Ingetrokken", "Revoked"),
        (Action::Granted, _) => language.pick("Toestemming gegeven", "Consent given"),
        (Action::Requested, _) => language.pick("Aangevraagd", "Requested"),
        (Action::Imported, _) => language.pick("Overgenomen uit een eerder register", "Imported"),
        (Action::Notified, _) => language.pick("Gemeld door de leverancier", "Notified by the supplier"),
        (Action::Confirmed, _) => language.pick("Bevestigd door de leverancier", "Confirmed by the supplier"),
        (Action::Accepted, _) => language.pick("Geaccepteerd", "Accepted"),
        (Action::Renewed, _) => language.pick("Einddatum gewijzigd", "End date changed"),
        (Action::Expired, _) => language.pick("Verlopen", "Expired"),
        (Action::Joined, _) => language.pick("School samengevoegd", "School records joined"),
        (Action::Moved, _) => language.pick("Schoolgegevens gecorrigeerd", "School record corrected"),
        (Action::Overruled, _) => {
            language.pick("Vervallen door een later besluit", "Ended by a later decision")
        }
        (Action::Replaced, _) => language.pick("Vervangen door een nieuwe", "Replaced by a new one"),
    }
}

pub fn method(language: Language, method: CollectionMethod, vendor: &str) -> String {
    match method {
        CollectionMethod::Screen => {
            language.pick("op het toestemmingsscherm", "on the consent screen").into()
        }
        CollectionMethod::Vendor => {
            language.pick(format!("vastgelegd door {vendor}"), format!("recorded by {vendor}"))
        }
        CollectionMethod::EndDate => {
            language.pick("vanzelf, op de einddatum", "by itself, on the end date").into()
        }
        CollectionMethod::Partner => {
            language.pick("doorgegeven door de leverancier", "passed on by the supplier").into()
        }
    }
}

/// Who made a change and how, as a sentence.
pub fn author(language: Language, actor: &str, method: CollectionMethod, vendor: &str) -> String {
    let actor = plain(actor);
    let (dutch, english) = match method {
        CollectionMethod::Screen => {
            (format!("Besloten door {actor}, op dit scherm."), format!("Decided by {actor}, on this screen."))
        }
        CollectionMethod::Vendor if actor.split(':').next() == Some(OPERATOR) => {
            let login = actor.split_once(':').map(|(_, login)| format!(" ({login})")).unwrap_or_default();
            (
                format!("Vastgelegd door een medewerker van {vendor}{login}."),
                format!("Recorded by staff of {vendor}{login}."),
            )
        }
        CollectionMethod::Vendor => (
            format!("Vastgelegd door {vendor}, op naam van {actor}."),
            format!("Recorded by {vendor}, in the name of {actor}."),
        ),
        CollectionMethod::Partner => (format!("Doorgegeven door {actor}."), format!("Passed on by {actor}.")),
        CollectionMethod::EndDate => {
            ("Vanzelf gestopt op de einddatum.".to_owned(), "Stopped by itself on the end date.".to_owned())
        }
    };
    language.pick(dutch, english)
}
