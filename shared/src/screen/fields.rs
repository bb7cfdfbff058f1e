//! The fields that each scope releases, as Edu-V's data APIs define them, in words that a school understands.

use super::Language;
use crate::domain::Scope;

/// The names in the API's schemas, and what they are in Dutch and in English.
type Field = (&'static str, &'static str, &'static str);

const RECORD: Field = (
    "status dateCreated dateLastModified",
    "status, en wanneer dit is vastgelegd of gewijzigd",
    "status, and when this was recorded or changed",
);
const NAMES: Field = (
    "givenName preferredFirstName familyNamePrefix familyName alias",
    "voornamen, roepnaam, tussenvoegsel, achternaam en een toevoeging bij gelijke namen",
    "given names, preferred name, family name and an alias for namesakes",
);
const SCHOOL_EMAIL: Field =
    ("email", "het e-mailadres dat de school uitgeeft", "the email address that the school issues");

fn table(scope: Scope) -> &'static [Field] {
    match scope {
        Scope::StudentBasic => &[
            NAMES,
            (
                "userMasterIdentifier userIds",
                "ECK iD en andere nummers van de leerling, zoals die van Basispoort en de leerlingadministratie",
                "ECK iD and other numbers of the student, such as those of Basispoort and the school's records",
            ),
            RECORD,
        ],
        Scope::StudentCommunication => &[SCHOOL_EMAIL],
        Scope::StudentDemographics => {
            &[("dateOfBirth", "geboortedatum", "date of birth"), ("gender", "geslacht", "gender")]
        }
        Scope::StudentAccessibility => &[
            ("language", "voorkeurstaal", "preferred language"),
            (
                "accessibility",
                "extra tijd bij toetsen; dit kan iets zeggen over de gezondheid van een leerling",
                "extra time in tests, which can say something about a student's health",
            ),
        ],
        Scope::StudentDeliveryAddress => &[
            (
                "address",
                "woonadres: straat, huisnummer, postcode, plaats en land",
                "home address: street, number, postcode, town and country",
            ),
            ("emailPrivate", "privé-e-mailadres van de leerling", "the student's private email address"),
            ("emailsParents", "e-mailadressen van de ouders", "the parents' email addresses"),
        ],
        Scope::EmployeeBasic => &[
            NAMES,
            (
                "userMasterIdentifier userIds",
                "nummers van de medewerker, zoals het ECK iD en dat van Basispoort",
                "numbers of the employee, such as the ECK iD and that of Basispoort",
            ),
            RECORD,
        ],
        Scope::EmployeeCommunication => &[
            SCHOOL_EMAIL,
            ("phone mobile", "telefoonnummer en mobiel nummer", "phone number and mobile number"),
        ],
        Scope::EmployeeRoles => &[(
            "organisationRoles",
            "welke rol de medewerker op welke school heeft, met begin- en einddatum",
            "which role the employee has at which school, with start and end date",
        )],
        Scope::Education => &[
            (
                "organisationMasterIdentifier organisationIds name boards locations",
                "naam en nummers van de school, het bestuur en de locaties",
                "name and numbers of the school, its board and its locations",
            ),
            (
                "studyOfferingId studyOfferingName studyName studyCode studyCharacteristics studyLevel studyYear",
                "opleidingen, met kenmerken, niveau en leerjaar",
                "programmes, with their characteristics, level and year",
            ),
            (
                "subjectOfferingId subjectOfferingName subjectOfferingAbbr subjectCode studyOfferings",
                "vakken, en bij welke opleiding ze horen",
                "subjects, and the programmes that they belong to",
            ),
            RECORD,
        ],
        Scope::Association => &[
            (
                "enrollmentId student enrollmentType study studyPublicId studyYear location subject",
                "per leerling: nummer, opleiding, leerjaar, locatie en vakken",
                "for each student: number, programme, year, location and subjects",
            ),
            (
                "groupId groupName groupType students assignments",
                "klassen en lesgroepen, met hun leerlingen en leraren",
                "classes and lesson groups, with their students and teachers",
            ),
            (
                "assignmentId employee assignmentType group",
                "per medewerker: nummer, groepen, vakken en de leerlingen die zij of hij persoonlijk begeleidt",
                "for each employee: number, groups, subjects and the students whom they coach",
            ),
            (
                "schoolPeriodId title type superSchoolPeriod subSchoolPeriods startDate schoolPeriod beginDate endDate",
                "schooljaren en perioden, en van wanneer tot wanneer dit alles geldt",
                "school years and periods, and from when to when all this holds",
            ),
            RECORD,
        ],
        Scope::DeliveryPortal | Scope::DeliveryDashboard => &[
            (
                "deliveryOrderId contractId productId portals",
                "het leermiddel, de bestelling, het contract en de portalen",
                "the learning material, the order, the contract and the portals",
            ),
            (
                "buyer",
                "de koper: de school, of de naam en het e-mailadres van een particulier",
                "the buyer: the school, or the name and email address of a private customer",
            ),
            (
                "deliveryType deliverySpecification",
                "aantallen en voor wie: leerjaren, vakken, groepen, nummers van leerlingen en medewerkers, of activatiecodes",
                "quantities and for whom: years, subjects, groups, numbers of students and staff, or activation codes",
            ),
            (
                "startDate activationUntilDate endDate",
                "van wanneer tot wanneer de levering geldt",
                "from when to when the delivery holds",
            ),
            RECORD,
        ],
        Scope::EntitlementPortal | Scope::EntitlementDashboard => &[
            (
                "entitlementType entitlementSpecification",
                "het nummer van de leerling of medewerker, of een activatiecode",
                "the number of the student or employee, or an activation code",
            ),
            (
                "entitlementId deliveryOrderId contractId productId",
                "het leermiddel, de bestelling en het contract",
                "the learning material, the order and the contract",
            ),
            (
                "startDate activationUntilDate expirationDate endDate",
                "van wanneer tot wanneer het gebruikt mag worden",
                "from when to when it may be used",
            ),
            (
                "entitlementStatus urlStatuses",
                "of het is geactiveerd, geblokkeerd of geannuleerd, en in welke portalen het staat",
                "whether it is activated, blocked or cancelled, and which portals show it",
            ),
            RECORD,
        ],
        Scope::UsageDashboard => &[
            (
                "school user activationCode entitlementType",
                "de school en het nummer van de leerling of medewerker, of een activatiecode",
                "the school and the number of the student or employee, or an activation code",
            ),
            (
                "entitlements entitlementId deliveryOrderId productId entitlementStatus expirationDate",
                "het leermiddel, de bestelling, en de status en einddatum van de licentie",
                "the learning material, the order, and the status and end date of the licence",
            ),
            (
                "usage",
                "per persoon: het eerste en het laatste gebruik, en hoe vaak",
                "for each person: the first and the last use, and how often",
            ),
            (
                "totalEntitled totalLicensed totalCancelled totalBlocked totalExpired",
                "totalen per bestelling en per persoon",
                "totals for each order and each person",
            ),
        ],
        Scope::Progress => &[
            (
                "student school",
                "de school en het nummer van de leerling",
                "the school and the student's number",
            ),
            (
                "id courseId assignableUnitId status timestamp",
                "welk onderdeel van het leermiddel is begonnen, afgerond of afgebroken, en wanneer",
                "which part of the learning material was started, completed or abandoned, and when",
            ),
            (
                "additionalInfo pleaseFollowup detailsUrl",
                "een kort oordeel, of de leerling aandacht nodig heeft, en een link naar de details",
                "a short judgement, whether the student needs attention, and a link to the details",
            ),
        ],
        Scope::Result => &[
            (
                "school student employees",
                "de school, en de nummers van de leerlingen en de betrokken medewerkers",
                "the school, and the numbers of the students and the staff involved",
            ),
            (
                "id assessmentDefinition assessmentDateTime schoolPeriod scoreScaleDefinitions toolName timestamp",
                "de toets, het vak, de datum, de normering en het toetssysteem",
                "the test, the subject, the date, the scale and the testing system",
            ),
            (
                "studentScoresAndResults scores results missing",
                "per leerling: scores, cijfers en niveaus, ook per onderdeel, en of het resultaat ontbreekt",
                "for each student: scores, grades and levels, by part too, and whether the result is missing",
            ),
            (
                "additionalInfo reviewUrl",
                "opmerkingen, en een link naar de details van het gemaakte werk",
                "remarks, and a link to the details of the work",
            ),
            RECORD,
        ],
    }
}

impl Language {
    pub fn fields(self, scope: Scope) -> impl Iterator<Item = &'static str> {
        table(scope).iter().map(move |&(_, dutch, english)| self.pick(dutch, english))
    }
}

/// The names in the API's schemas that [`Language::fields`] accounts for.
pub fn described_fields(scope: Scope) -> impl Iterator<Item = &'static str> {
    table(scope).iter().flat_map(|(names, ..)| names.split(' '))
}
