//! The operations of the data APIs, and the fields that each scope releases. A test holds both against
//! Edu-V's OpenAPI files.

use eduv_consent_shared::domain::{Api, ConsentFreeScope as Free, Role, Scope, Scopes};

#[derive(Debug, PartialEq, Eq)]
pub struct Operation {
    pub method: &'static str,
    /// Below the vendor's prefix, with at most one `{parameter}`.
    pub path: &'static str,
    pub access: Access,
    /// A consent for data that flows the other way opens nothing.
    pub our_role: Role,
    pub school: SchoolAt,
}

/// The scopes of which a token needs one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Access {
    /// Any scope of these, if the school consented to it too.
    pub apis: &'static [Api],
    /// Any of these, without a consent.
    pub consent_free: &'static [Free],
}

/// Where an operation names its school.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SchoolAt {
    /// Only scopes that need no consent open it.
    Unneeded,
    /// It needs a scope of the API in its path, and no consent.
    Subscription,
    Query,
    /// In the query, where a secondary id stands for its whole onderwijsaanbieder unless `filterByOrgId=true`.
    WideningQuery,
    /// In the query, which may also search by board or by name.
    Search,
    /// At `school`.
    Body,
    /// In the body's entitlement, unless that is a private customer's.
    Entitlement,
    /// At `school`, for the API that `objectType` belongs to.
    Notification,
    /// The same, in each item of a list.
    Notifications,
    /// In these objects of the answer, at this path.
    Answer(Objects, &'static [&'static str]),
    /// In each notification of the answer.
    AnsweredNotifications,
    /// In the entitlement whose id the body has.
    ConfirmedEntitlement,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Objects {
    One,
    List,
    ListAt(&'static str),
}

const fn access(apis: &'static [Api], consent_free: &'static [Free]) -> Access {
    Access { apis, consent_free }
}

const DELIVERY_CHAIN: &[Free] = &[Free::DeliveryEntitlor, Free::DeliveryLicensor];
const ENTITLEMENT_CHAIN: &[Free] = &[Free::EntitlementSeller, Free::EntitlementLicensor];
const USAGE_CHAIN: &[Free] = &[Free::UsageSeller, Free::UsageEntitlor];

const STUDENTS: Access = access(&[Api::Students], &[]);
const EMPLOYEES: Access = access(&[Api::Employees], &[]);
const EDUCATION: Access = access(&[Api::Education], &[]);
const ASSOCIATION: Access = access(&[Api::Association], &[]);
const DELIVERY: Access = access(&[Api::Delivery], &[]);
const ENTITLEMENT: Access = access(&[Api::Entitlement], &[]);
const USAGE: Access = access(&[Api::Usage], &[]);
const CATALOGUE: Access = access(&[], &[Free::Catalogue]);
const COURSE: Access = access(&[], &[Free::Course]);
const NOTIFIED: Access = access(
    &[Api::Education, Api::Association, Api::Students, Api::Employees],
    &[Free::Catalogue, Free::Course],
);

pub const IN_ENTITLEMENT: &[&str] = &["entitlementSpecification", "school"];
const IN_ORDER: &[&str] = &["deliverySpecification", "school"];

macro_rules! operations {
    ($($method:ident $path:literal, $access:expr, $role:ident, $school:expr;)+) => {
        pub static OPERATIONS: &[Operation] = {
            use {Objects::*, SchoolAt::*};
            &[$(Operation {
                method: stringify!($method), path: $path, access: $access, our_role: Role::$role, school: $school,
            }),+]
        };
    };
}

operations! {
    GET "/students/school", STUDENTS, Provider, WideningQuery;
    POST "/students", STUDENTS, Provider, Body;

    GET "/employees/school", EMPLOYEES, Provider, WideningQuery;
    POST "/employees", EMPLOYEES, Provider, Body;

    GET "/organisations", EDUCATION, Provider, Search;
    GET "/studyofferings/school", EDUCATION, Provider, WideningQuery;
    GET "/studyofferings/school/{id}", EDUCATION, Provider, Query;
    GET "/subjectofferings/school", EDUCATION, Provider, WideningQuery;
    GET "/subjectofferings/school/{id}", EDUCATION, Provider, Query;

    GET "/schoolperiods/school", ASSOCIATION, Provider, WideningQuery;
    GET "/schoolperiods/school/{id}", ASSOCIATION, Provider, Query;
    GET "/enrollments/school", ASSOCIATION, Provider, WideningQuery;
    GET "/enrollments/school/{id}", ASSOCIATION, Provider, Query;
    POST "/enrollments/school/student", ASSOCIATION, Provider, Body;
    GET "/assignments/school", ASSOCIATION, Provider, WideningQuery;
    GET "/assignments/school/{id}", ASSOCIATION, Provider, Query;
    POST "/assignments/school/employee", ASSOCIATION, Provider, Body;
    GET "/groups/school", ASSOCIATION, Provider, WideningQuery;
    GET "/groups/school/{id}", ASSOCIATION, Provider, Query;

    GET "/deliveryorders/school", DELIVERY, Provider, Query;
    POST "/deliveryorders/school/user", DELIVERY, Provider, Body;
    GET "/deliveryorders/{id}", access(&[Api::Delivery], DELIVERY_CHAIN), Provider, Answer(One, IN_ORDER);
    GET "/deliveryorders/contracts/{id}", access(&[], DELIVERY_CHAIN), Provider, Unneeded;
    PUT "/deliveryorders", access(&[], &[Free::DeliveryEntitlor]), Consumer, Unneeded;
    PUT "/deliveryorders/confirmations", access(&[], &[Free::DeliveryEntitlor]), Provider, Unneeded;

    GET "/entitlements/school", ENTITLEMENT, Provider, Query;
    POST "/entitlements/school/user", ENTITLEMENT, Provider, Body;
    POST "/entitlements/school/user/products", ENTITLEMENT, Provider, Body;
    GET "/entitlements/{id}", access(&[Api::Entitlement], ENTITLEMENT_CHAIN), Provider, Answer(One, IN_ENTITLEMENT);
    GET "/entitlements/deliveryorder/{id}", access(&[Api::Entitlement], ENTITLEMENT_CHAIN), Provider, Answer(List, IN_ENTITLEMENT);
    GET "/entitlements/contracts/{id}", access(&[], ENTITLEMENT_CHAIN), Provider, Unneeded;
    PUT "/entitlements", access(&[Api::Entitlement], &[Free::EntitlementLicensor]), Consumer, Entitlement;
    PUT "/entitlements/confirmations", access(&[Api::Entitlement], &[Free::EntitlementLicensor]), Provider, ConfirmedEntitlement;

    GET "/usage/school", USAGE, Provider, Query;
    POST "/usage/school/user", USAGE, Provider, Body;
    GET "/usage/entitlements/{id}", access(&[Api::Usage], USAGE_CHAIN), Provider, Answer(One, &["school"]);
    GET "/usage/deliveryorders/{id}", access(&[Api::Usage], USAGE_CHAIN), Provider, Answer(ListAt("entitlements"), &["school"]);
    GET "/usage/contracts/{id}", access(&[], USAGE_CHAIN), Provider, Unneeded;
    PUT "/usage/activation", access(&[], &[Free::UsageEntitlor]), Consumer, Unneeded;

    PUT "/progress/{id}", access(&[Api::Progress], &[]), Consumer, Body;
    POST "/results", access(&[Api::Results], &[]), Consumer, Body;

    POST "/subscribe/{api}", NOTIFIED, Provider, Subscription;
    POST "/notification", NOTIFIED, Consumer, Notification;
    POST "/notifications", NOTIFIED, Consumer, Notifications;
    GET "/notifications", NOTIFIED, Provider, AnsweredNotifications;
}

const FIELDS: &[(Scope, &[&str])] = &[
    (Scope::StudentBasic, BASIC_FIELDS),
    (Scope::StudentDemographics, &["dateOfBirth", "gender"]),
    (Scope::StudentCommunication, &["email"]),
    (Scope::StudentAccessibility, &["accessibility", "language"]),
    (Scope::StudentDeliveryAddress, &["address", "emailPrivate", "emailsParents"]),
    (Scope::EmployeeBasic, BASIC_FIELDS),
    (Scope::EmployeeCommunication, &["email", "phone", "mobile"]),
    (Scope::EmployeeRoles, &["organisationRoles"]),
];

const BASIC_FIELDS: &[&str] = &[
    "userMasterIdentifier",
    "userIds",
    "givenName",
    "preferredFirstName",
    "familyName",
    "familyNamePrefix",
    "alias",
    "status",
    "dateCreated",
    "dateLastModified",
];

impl Access {
    pub fn scopes(self) -> Scopes {
        self.apis.iter().flat_map(|api| api.scopes().iter()).collect()
    }

    /// For notifications of this `objectType`. The last three words are only in the query's list of types.
    pub fn to_object_type(word: &str) -> Option<Self> {
        Some(match word {
            "Organisation" | "StudyOffering" | "SubjectOffering" => EDUCATION,
            "SchoolPeriod" | "Enrollment" | "Assignment" | "Group" => ASSOCIATION,
            "Student" => STUDENTS,
            "Employee" => EMPLOYEES,
            "Product" | "ProductInfo" => CATALOGUE,
            "Course" => COURSE,
            "StudentDelivery" => STUDENTS,
            "Class" => ASSOCIATION,
            "SchoolSubject" => EDUCATION,
            _ => return None,
        })
    }

    /// For a subscription to this API.
    pub fn to_api(word: &str) -> Option<Self> {
        let consented = [EDUCATION, ASSOCIATION, STUDENTS, EMPLOYEES];
        match word {
            "catalogue-api" => Some(CATALOGUE),
            "course-api" => Some(COURSE),
            _ => consented.into_iter().find(|access| access.apis.iter().any(|api| api.as_str() == word)),
        }
    }
}

impl Operation {
    /// The scopes that open it, given a consent.
    pub fn scopes(&self) -> Scopes {
        match self.school {
            // Only a portal is sent entitlements; a dashboard fetches them.
            SchoolAt::Entitlement | SchoolAt::ConfirmedEntitlement => Scope::EntitlementPortal.into(),
            _ => self.access.scopes(),
        }
    }

    /// Whether it answers with students or employees, of whom each scope releases only some fields.
    pub fn is_filtered(&self) -> bool {
        [STUDENTS, EMPLOYEES].contains(&self.access)
    }

    /// The top-level fields that `scopes` release, if its answer is filtered.
    pub fn fields(&self, scopes: Scopes) -> Option<Vec<&'static str>> {
        let released = FIELDS.iter().filter(|(scope, _)| scopes.intersection(self.scopes()).contains(*scope));
        self.is_filtered().then(|| released.flat_map(|(_, fields)| fields.iter().copied()).collect())
    }
}
