//! What the form that led to a page did. It travels in the address, so reloading repeats nothing.

use eduv_consent_shared::named_enum;
use eduv_consent_shared::screen::Language;

/// The id of the element that holds the notice, to which the browser scrolls.
pub const ANCHOR: &str = "done";

named_enum! {
    pub enum Notice {
        Saved = "saved",
        Requested = "requested",
        Renewed = "renewed",
        Declined = "declined",
        Revoked = "revoked",
        RevokedButAnotherHolds = "revoked-one",
        AlreadyEnded = "ended",
    }
}

impl Notice {
    /// None of these says that the supplier knows: only the outbox can tell.
    pub fn words(self, language: Language, supplier: &str) -> String {
        let (dutch, english) = match self {
            Self::Saved => (
                format!("Uw toestemming voor {supplier} is opgeslagen."),
                format!("Your consent for {supplier} is saved."),
            ),
            Self::Requested => (
                format!("Uw aanvraag bij {supplier} is opgeslagen."),
                format!("Your request to {supplier} is saved."),
            ),
            Self::Renewed => (
                format!("De einddatum voor {supplier} is opgeslagen."),
                format!("The end date for {supplier} is saved."),
            ),
            Self::Declined => (
                format!("Het verzoek van {supplier} is geweigerd."),
                format!("The request from {supplier} is declined."),
            ),
            Self::Revoked => (
                format!("De toestemming voor {supplier} is ingetrokken."),
                format!("The consent for {supplier} is revoked."),
            ),
            Self::RevokedButAnotherHolds => (
                format!(
                    "Die toestemming is ingetrokken, maar voor {supplier} geldt nog een andere. Trek ook die \
                     in om de uitwisseling te stoppen."
                ),
                format!(
                    "That consent is revoked, but another still holds for {supplier}. Revoke that one too to \
                     stop the exchange."
                ),
            ),
            Self::AlreadyEnded => (
                format!("Dit was bij {supplier} al beëindigd."),
                format!("This had already ended for {supplier}."),
            ),
        };
        language.pick(dutch, english)
    }
}
