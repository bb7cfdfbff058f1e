//! Words and times that more than one page uses.

use eduv_consent_shared::domain::{Action, Mode, Scopes, State};
use eduv_consent_shared::screen::Language;
use eduv_consent_shared::screen::receipt::CollectionMethod;
use jiff::tz::TimeZone;
use jiff::{Timestamp, Zoned};

static NETHERLANDS: TimeZone = jiff::tz::get!("Europe/Amsterdam");

/// Somebody else's text without the characters that could break a line or reverse the sentence around it.
pub fn plain(text: &str) -> String {
    let steers_direction = |it: &char| matches!(it, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.chars().filter(|it| !steers_direction(it)).map(|it| if it.is_control() { ' ' } else { it }).collect()
}

pub fn local(time: Timestamp) -> Zoned {
    time.to_zoned(NETHERLANDS.clone())
}

pub fn moment(language: Language, time: Timestamp) -> String {
    const MONTHS: &str =
        "januari februari maart april mei juni juli augustus september oktober november december";
    let time = local(time);
    let month = MONTHS.split(' ').zip(1..).find(|(_, number)| *number == time.month());
    let date = match (language, month) {
        (Language::Dutch, Some((month, _))) => format!("{} {month} {}", time.day(), time.year()),
        _ => time.strftime("%-d %B %Y").to_string(),
    };
    format!("{date}, {}", time.strftime("%H:%M"))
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

pub fn method(language: Language, method: CollectionMethod) -> &'static str {
    match method {
        CollectionMethod::Screen => language.pick("via het toestemmingsscherm", "on the consent screen"),
        CollectionMethod::Vendor => language.pick("via de applicatie", "through the application"),
        CollectionMethod::EndDate => language.pick("op de einddatum", "on the end date"),
        CollectionMethod::Partner => language.pick("via Edu-V", "through Edu-V"),
    }
}
