//! The standard's terms in words that a school understands, in Dutch and English.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Deserialize;

use crate::domain::{Api, Scope, UnknownName};
use crate::named_enum;
use crate::settings::{self, Settings};
use crate::time::{day_that_ends_at, local};

named_enum! {
    #[derive(Default)]
    pub enum Language {
        #[default]
        Dutch = "nl",
        English = "en",
    }
}

impl Language {
    /// Reads a language tag by its first part, so `en-GB` and `NL` work too.
    pub fn from_tag(tag: &str) -> Result<Self, UnknownName> {
        tag.trim().split(['-', '_']).next().unwrap_or_default().to_ascii_lowercase().parse()
    }

    /// For `deserialize_with` on an optional language tag.
    pub fn optional<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Self>, D::Error> {
        let tag = Option::<String>::deserialize(deserializer)?.filter(|tag| !tag.trim().is_empty());
        tag.as_deref().map(Self::from_tag).transpose().map_err(serde::de::Error::custom)
    }

    /// Every text is written with its translation beside it, so neither can be missing.
    pub fn pick<T>(self, dutch: T, english: T) -> T {
        match self {
            Self::Dutch => dutch,
            Self::English => english,
        }
    }

    fn day(self, date: Date) -> String {
        const MONTHS: &str =
            "januari februari maart april mei juni juli augustus september oktober november december";
        let month = MONTHS.split(' ').zip(1..).find(|(_, number)| *number == date.month());
        match (self, month) {
            (Self::Dutch, Some((month, _))) => format!("{} {month} {}", date.day(), date.year()),
            _ => date.strftime("%-d %B %Y").to_string(),
        }
    }

    /// In Dutch local time.
    pub fn moment(self, time: Timestamp) -> String {
        let time = local(time);
        format!("{}, {}", self.day(time.date()), time.strftime("%H:%M"))
    }

    /// How long a consent with this end date holds.
    pub fn until(self, end: Timestamp) -> String {
        match day_that_ends_at(end) {
            Some(last) => format!("{} {}", self.pick("tot en met", "through"), self.day(last)),
            None => format!("{} {}", self.pick("tot", "until"), self.moment(end)),
        }
    }

    pub fn api(self, api: Api) -> &'static str {
        match api {
            Api::Students => self.pick("Leerlinggegevens", "Student data"),
            Api::Employees => self.pick("Medewerkergegevens", "Staff data"),
            Api::Education => self.pick("Onderwijsaanbod", "Courses offered"),
            Api::Association => self.pick("Groepen en inschrijvingen", "Groups and enrolments"),
            Api::Delivery => self.pick("Leveringen van leermiddelen", "Deliveries of learning materials"),
            Api::Entitlement => self.pick("Aanspraken op leermiddelen", "Entitlements to learning materials"),
            Api::Usage => self.pick("Gebruik van leermiddelen", "Use of learning materials"),
            Api::Progress => self.pick("Leervoortgang", "Learning progress"),
            Api::Results => self.pick("Toetsresultaten", "Test results"),
        }
    }

    /// The words for `scope` in an earlier [edition](crate::domain::HistoryEntry::words_edition).
    pub fn scope_in(self, edition: Option<u32>, scope: Scope) -> &'static str {
        let (dutch, english) = match scope {
            _ if edition.is_some() => return self.scope(scope),
            Scope::StudentAccessibility => (
                "taal en voorkeuren voor toegankelijkheid van leerlingen",
                "language and accessibility preferences of students",
            ),
            Scope::StudentDeliveryAddress => ("bezorgadres van leerlingen", "delivery address of students"),
            Scope::EmployeeCommunication => {
                ("e-mailadres en telefoonnummer van medewerkers", "email address and phone number of staff")
            }
            Scope::Education => (
                "locaties, opleidingen en vakken van de school",
                "locations, programmes and subjects of the school",
            ),
            Scope::Association => (
                "wie in welke groep zit, welk vak volgt of er les in geeft",
                "who is in which group, and who takes or teaches which subject",
            ),
            Scope::DeliveryPortal => (
                "bestelde leermiddelen, om te tonen in een portaal",
                "ordered learning materials, to show in a portal",
            ),
            Scope::DeliveryDashboard => (
                "stand van de leveringen, voor een overzicht van de school",
                "status of deliveries, for the school's dashboard",
            ),
            Scope::UsageDashboard => (
                "wie welk leermiddel heeft geactiveerd en gebruikt",
                "who has activated and used which learning material",
            ),
            Scope::Progress => {
                ("voortgang van leerlingen in een leermiddel", "progress of students in a learning material")
            }
            Scope::Result => ("scores en cijfers van leerlingen", "scores and grades of students"),
            _ => return self.scope(scope),
        };
        self.pick(dutch, english)
    }

    pub fn scope(self, scope: Scope) -> &'static str {
        let (dutch, english) = match scope {
            Scope::StudentBasic => ("naam en nummer van leerlingen", "name and number of students"),
            Scope::StudentCommunication => ("e-mailadres van leerlingen", "email address of students"),
            Scope::StudentDemographics => {
                ("geboortedatum en geslacht van leerlingen", "date of birth and gender of students")
            }
            Scope::StudentAccessibility => (
                "voorkeurstaal van leerlingen, en wie extra tijd krijgt bij toetsen",
                "preferred language of students, and who gets extra time in tests",
            ),
            Scope::StudentDeliveryAddress => (
                "woonadres en privé-e-mailadres van leerlingen, en e-mailadressen van hun ouders",
                "home address and private email address of students, and email addresses of their parents",
            ),
            Scope::EmployeeBasic => ("naam en nummer van medewerkers", "name and number of staff"),
            Scope::EmployeeCommunication => (
                "e-mailadres, telefoonnummer en mobiel nummer van medewerkers",
                "email address, phone number and mobile number of staff",
            ),
            Scope::EmployeeRoles => ("rollen van medewerkers op school", "roles of staff at the school"),
            Scope::Education => (
                "bestuur, locaties, opleidingen en vakken van de school",
                "board, locations, programmes and subjects of the school",
            ),
            Scope::Association => (
                "groep, opleiding, leerjaar en vakken van elke leerling, en wie hen lesgeeft of begeleidt",
                "group, programme, year and subjects of each student, and who teaches or coaches them",
            ),
            Scope::DeliveryPortal => (
                "welke leermiddelen door wie en voor wie zijn besteld, om te tonen in een portaal",
                "which learning materials were ordered, by whom and for whom, to show in a portal",
            ),
            Scope::DeliveryDashboard => (
                "welke leermiddelen door wie en voor wie zijn besteld, voor een overzicht van de school",
                "which learning materials were ordered, by whom and for whom, for the school's dashboard",
            ),
            Scope::EntitlementPortal => (
                "wie welk leermiddel mag gebruiken, om te tonen in een portaal",
                "who may use which learning material, to show in a portal",
            ),
            Scope::EntitlementDashboard => (
                "wie welk leermiddel mag gebruiken, voor een overzicht van de school",
                "who may use which learning material, for the school's dashboard",
            ),
            Scope::UsageDashboard => (
                "wie welk leermiddel gebruikt, wanneer en hoe vaak",
                "who uses which learning material, when and how often",
            ),
            Scope::Progress => (
                "voortgang van elke leerling in een leermiddel, en wie aandacht nodig heeft",
                "progress of each student in a learning material, and who needs attention",
            ),
            Scope::Result => (
                "scores en cijfers van leerlingen, met opmerkingen en links naar hun werk",
                "scores and grades of students, with remarks and links to their work",
            ),
        };
        self.pick(dutch, english)
    }
}

/// The vendor's name, if it set one.
#[derive(Debug, Clone)]
pub struct VendorName(Option<String>);

impl VendorName {
    pub fn new(settings: &Settings) -> Self {
        Self(settings.text(settings::VENDOR_NAME).map(str::to_owned))
    }

    pub fn get(&self, language: Language) -> &str {
        self.0.as_deref().unwrap_or(language.pick("Uw leverancier", "Your supplier"))
    }
}
