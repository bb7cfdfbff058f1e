//! The APIs and scopes of the standard. They are due to change, so this file alone lists them.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::named_enum;

named_enum! {
    /// Whether the consumer fetches the data or the provider sends it.
    pub enum Mode { Pull = "pull", Push = "push" }
}

macro_rules! catalog {
    ($($api:ident = $api_word:literal, [$first:ident $(, $mode:ident)*], { $($scope:ident = $word:literal),+ $(,)? })+) => {
        named_enum! {
            /// A data service for which a school gives consent.
            pub enum Api { $($api = $api_word),+ }
        }

        named_enum! {
            /// A kind of data within one API.
            pub enum Scope { $($($scope = $word),+),+ }
        }

        impl Api {
            pub const fn default_mode(self) -> Mode {
                match self { $(Self::$api => Mode::$first),+ }
            }

            pub const fn modes(self) -> &'static [Mode] {
                match self { $(Self::$api => &[Mode::$first $(, Mode::$mode)*]),+ }
            }
        }

        impl Scope {
            pub const fn api(self) -> Api {
                match self { $($(Self::$scope)|+ => Api::$api),+ }
            }
        }
    };
}

// Each row: the API, the modes that it may use (the default first), and its scopes.
catalog! {
    Students = "students-api", [Pull], {
        StudentBasic = "student.basic",
        StudentCommunication = "student.communication",
        StudentDemographics = "student.demographics",
        StudentAccessibility = "student.accessibility",
        StudentDeliveryAddress = "student.deliveryaddress",
    }
    Employees = "employees-api", [Pull], {
        EmployeeBasic = "employee.basic",
        EmployeeCommunication = "employee.communication",
        EmployeeRoles = "employee.roles",
    }
    Education = "education-api", [Pull], { Education = "education" }
    Association = "association-api", [Pull], { Association = "association" }
    Delivery = "delivery-api", [Pull, Push], {
        DeliveryPortal = "delivery.portal",
        DeliveryDashboard = "delivery.dashboard",
    }
    Entitlement = "entitlement-api", [Pull, Push], {
        EntitlementPortal = "entitlement.portal",
        EntitlementDashboard = "entitlement.dashboard",
    }
    Usage = "usage-api", [Pull, Push], { UsageDashboard = "usage.dashboard" }
    Progress = "progress-api", [Push], { Progress = "progress" }
    Results = "results-api", [Push], { Result = "result" }
}

named_enum! {
    /// A scope of the data APIs for which no school gives consent: a token that has it is enough.
    pub enum ConsentFreeScope {
        DeliveryEntitlor = "delivery.entitlor",
        DeliveryLicensor = "delivery.licensor",
        EntitlementSeller = "entitlement.seller",
        EntitlementLicensor = "entitlement.licensor",
        UsageSeller = "usage.seller",
        UsageEntitlor = "usage.entitlor",
        Catalogue = "catalogue",
        Course = "course",
    }
}

/// What comes before a scope's name in an access token.
pub const TOKEN_PREFIX: &str = "eduv.";

impl Api {
    pub fn scopes(self) -> Scopes {
        Scope::ALL.iter().copied().filter(|scope| scope.api() == self).collect()
    }

    /// Whether the standard's ConsentConfirmation can name this API.
    pub fn can_be_confirmed(self) -> bool {
        self.modes().contains(&Mode::Push)
    }
}

/// A set of scopes. It is stored and sent as a list of words, so the catalog's order may change.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Scopes(u64);

const _: () = assert!(Scope::ALL.len() <= u64::BITS as usize);

impl Scopes {
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn contains(self, scope: Scope) -> bool {
        self.covers(scope.into())
    }

    pub fn covers(self, other: Self) -> bool {
        other.without(self).is_empty()
    }

    #[must_use]
    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[must_use]
    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[must_use]
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn iter(self) -> impl Iterator<Item = Scope> {
        Scope::ALL.iter().copied().filter(move |scope| self.contains(*scope))
    }
}

impl From<Scope> for Scopes {
    fn from(scope: Scope) -> Self {
        Self(1 << scope as u32)
    }
}

impl FromIterator<Scope> for Scopes {
    fn from_iter<I: IntoIterator<Item = Scope>>(scopes: I) -> Self {
        scopes.into_iter().map(Self::from).fold(Self::default(), Self::union)
    }
}

impl std::fmt::Display for Scopes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.iter().map(Scope::as_str).collect::<Vec<_>>().join(", "))
    }
}

impl std::fmt::Debug for Scopes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "[{self}]")
    }
}

impl Serialize for Scopes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl<'de> Deserialize<'de> for Scopes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Vec::<Scope>::deserialize(deserializer)?.into_iter().collect())
    }
}

impl utoipa::PartialSchema for Scopes {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        utoipa::openapi::ArrayBuilder::new().items(utoipa::openapi::Ref::from_schema_name("Scope")).into()
    }
}

impl utoipa::ToSchema for Scopes {
    fn schemas(schemas: &mut Vec<(String, utoipa::openapi::RefOr<utoipa::openapi::Schema>)>) {
        schemas.push(("Scope".to_owned(), <Scope as utoipa::PartialSchema>::schema()));
    }
}
