//! The standard's terms in words that a school understands, in Dutch and English.

use serde::Deserialize;

use crate::domain::{Api, Scope, UnknownName};
use crate::named_enum;
use crate::settings::{self, Settings};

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
