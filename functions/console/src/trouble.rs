//! Why a request is not carried out, and what the visitor can do about it.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::Refusal;
use eduv_consent_shared::domain::life::Forbidden;
use eduv_consent_shared::register::CommitError;
use eduv_consent_shared::screen::Language;
use http::StatusCode;

/// A mistake in a form, which is then shown again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Slip {
    NoTick,
    ServiceWithoutTick,
    BadEnd,
    NoSchool,
}

impl Slip {
    pub fn words(self, language: Language) -> &'static str {
        match self {
            Self::NoTick => {
                language.pick("Vink minstens één soort gegevens aan.", "Tick at least one kind of data.")
            }
            Self::ServiceWithoutTick => language.pick(
                "Vink bij elke dienst minstens één soort gegevens aan.",
                "Tick at least one kind of data for each service.",
            ),
            Self::BadEnd => language.pick(
                "Kies als laatste dag vandaag of een latere datum (dag-maand-jaar).",
                "As the last day, choose today or a later date (day-month-year).",
            ),
            Self::NoSchool => language.pick("Vink minstens één school aan.", "Tick at least one school."),
        }
    }
}

#[derive(Debug)]
pub enum Trouble {
    /// Expired, used or never made: a stranger learns no more than that.
    LinkGone,
    NoSession,
    Forged,
    BadForm,
    /// Also the answer about another school's consent.
    NotFound,
    Method {
        allow: &'static str,
    },
    Stale,
    AcceptedMeanwhile,
    EndedMeanwhile,
    NotOffered,
    UnknownSchool,
    TooLarge,
    Unavailable(Unavailable),
}

impl From<Unavailable> for Trouble {
    fn from(error: Unavailable) -> Self {
        Self::Unavailable(error)
    }
}

impl From<Refusal> for Trouble {
    fn from(_: Refusal) -> Self {
        Self::BadForm
    }
}

impl From<CommitError> for Trouble {
    fn from(error: CommitError) -> Self {
        match error {
            CommitError::Refused(
                Refusal::NotAPartner | Refusal::ServiceNotAgreed(_) | Refusal::ScopeNotAgreed(_),
            ) => Self::NotOffered,
            CommitError::Refused(Refusal::SchoolUnknown | Refusal::SchoolShared(_)) => Self::UnknownSchool,
            CommitError::Refused(Refusal::Limit(_)) | CommitError::TooLarge => Self::TooLarge,
            CommitError::Forbidden(Forbidden::AlreadyAccepted) => Self::AcceptedMeanwhile,
            CommitError::Forbidden(Forbidden::Ended(_)) => Self::EndedMeanwhile,
            // A page offers only what the register would take at the time, so something has changed since.
            CommitError::Refused(_) | CommitError::Forbidden(_) | CommitError::Stale => Self::Stale,
            CommitError::Unavailable(error) => Self::Unavailable(error),
        }
    }
}

impl Trouble {
    pub fn status(&self) -> StatusCode {
        match self {
            Self::LinkGone => StatusCode::GONE,
            Self::NoSession | Self::Forged => StatusCode::FORBIDDEN,
            Self::BadForm => StatusCode::BAD_REQUEST,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::Method { .. } => StatusCode::METHOD_NOT_ALLOWED,
            Self::Stale
            | Self::AcceptedMeanwhile
            | Self::EndedMeanwhile
            | Self::NotOffered
            | Self::UnknownSchool
            | Self::TooLarge => StatusCode::CONFLICT,
            Self::Unavailable(_) => StatusCode::SERVICE_UNAVAILABLE,
        }
    }

    /// A title and advice.
    pub fn words(&self, language: Language) -> (&'static str, &'static str) {
        match self {
            Self::LinkGone => language.pick(
                (
                    "Deze link is verlopen of al gebruikt",
                    "Een link naar dit scherm werkt voor uw veiligheid één keer, en maar enkele minuten. Ga \
                     terug naar de applicatie waar u vandaan kwam en open het scherm opnieuw voor een nieuwe link.",
                ),
                (
                    "This link has expired or was already used",
                    "For your safety a link to this screen works once, and for a few minutes only. Go back to \
                     the application you came from and open the screen again for a new link.",
                ),
            ),
            Self::NoSession => language.pick(
                (
                    "Uw sessie is verlopen",
                    "Wat u net wilde doen, is niet uitgevoerd. Ga terug naar de applicatie waar u vandaan kwam \
                     en open het scherm opnieuw. Uw browser moet daarvoor cookies toestaan.",
                ),
                (
                    "Your session has expired",
                    "What you just tried was not carried out. Go back to the application you came from and \
                     open the screen again. Your browser has to allow cookies for that.",
                ),
            ),
            Self::Forged | Self::BadForm => language.pick(
                (
                    "Dit formulier is niet verwerkt",
                    "Het was onvolledig of kwam niet van dit scherm. Er is niets gewijzigd. Laad de pagina \
                     opnieuw en probeer het nog eens.",
                ),
                (
                    "This form was not processed",
                    "It was incomplete or did not come from this screen. Nothing has changed. Load the page \
                     afresh and try again.",
                ),
            ),
            Self::NotFound | Self::Method { .. } => language.pick(
                ("Deze pagina bestaat niet", "Controleer het adres, of ga terug naar de vorige pagina."),
                ("This page does not exist", "Check the address, or go back to the previous page."),
            ),
            Self::Stale => language.pick(
                (
                    "Er is intussen iets gewijzigd",
                    "De pagina die u zag, was verouderd. Daarom is uw keuze niet opgeslagen. Bekijk de \
                     huidige stand en kies opnieuw.",
                ),
                (
                    "Something has changed in the meantime",
                    "The page you saw was out of date, so your choice was not saved. Look at how things \
                     stand now and choose again.",
                ),
            ),
            Self::AcceptedMeanwhile => language.pick(
                (
                    "Dit verzoek is intussen geaccepteerd",
                    "Weigeren kan daarom niet meer. Wilt u de uitwisseling stoppen, trek de toestemming dan \
                     in via het overzicht.",
                ),
                (
                    "This request was accepted in the meantime",
                    "It can no longer be declined. To stop the exchange, revoke the consent from the overview.",
                ),
            ),
            Self::EndedMeanwhile => language.pick(
                (
                    "Dit is intussen beëindigd",
                    "Het verzoek of de toestemming is ingetrokken, geweigerd, vervangen of verlopen. Uw keuze \
                     is daarom niet opgeslagen. In het overzicht ziet u wat er nu geldt.",
                ),
                (
                    "This has ended in the meantime",
                    "The request or the consent was revoked, declined or replaced, or has expired. So your \
                     choice was not saved. The overview shows what holds now.",
                ),
            ),
            Self::NotOffered => language.pick(
                (
                    "Deze uitwisseling wordt niet meer aangeboden",
                    "De leveranciers hebben niet langer afgesproken om deze gegevens uit te wisselen. Uw keuze \
                     is daarom niet opgeslagen. Weigeren en intrekken kan nog wel.",
                ),
                (
                    "This exchange is no longer offered",
                    "The suppliers no longer have an agreement to exchange this data. So your choice was not \
                     saved. You can still decline and revoke.",
                ),
            ),
            Self::UnknownSchool => language.pick(
                (
                    "Deze school is niet goed geregistreerd",
                    "Nieuwe toestemming kan daarom niet worden opgeslagen. Meld dit bij de leverancier van dit \
                     scherm. Weigeren en intrekken kan nog wel.",
                ),
                (
                    "This school is not properly registered",
                    "So no new consent can be saved. Tell the supplier of this screen. You can still decline \
                     and revoke.",
                ),
            ),
            Self::TooLarge => language.pick(
                (
                    "Dit is te veel om in één keer vast te leggen",
                    "Er is niets gewijzigd. Trek eerst de bestaande toestemmingen voor deze leverancier in.",
                ),
                (
                    "This is too much to record at once",
                    "Nothing has changed. First revoke the existing consents for this supplier.",
                ),
            ),
            Self::Unavailable(_) => language.pick(
                (
                    "Het scherm is even niet bereikbaar",
                    "Probeer het zo opnieuw. Maakte u net een keuze, kijk dan in het overzicht of die is \
                     opgeslagen.",
                ),
                (
                    "The screen is unavailable for a moment",
                    "Try again shortly. If you just made a choice, look in the overview whether it was saved.",
                ),
            ),
        }
    }
}
