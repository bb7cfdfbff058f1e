//! What the world is made of: one school, one API with two scopes, a clock that stands still, and ids that tell which
//! consent they belong to.

use eduv_consent_shared::domain::{
    Api, ClientId, Mode, Partner, ReferenceId, Role, SchoolKey, Scope, Scopes, Service,
};
use jiff::Timestamp;

pub const API: Api = Api::Delivery;
pub const SCOPES: [Scope; 2] = [Scope::DeliveryPortal, Scope::DeliveryDashboard];
pub const NOW: Timestamp = Timestamp::UNIX_EPOCH;

/// A set of [`SCOPES`], one bit each.
pub type Data = u8;
pub const PORTAL: Data = 0b01;
pub const DASHBOARD: Data = 0b10;
pub const BOTH: Data = PORTAL | DASHBOARD;

pub fn scopes(data: Data) -> Scopes {
    SCOPES.iter().enumerate().filter(|(bit, _)| data & (1 << bit) != 0).map(|(_, scope)| *scope).collect()
}

pub fn data(scopes: Scopes) -> Data {
    SCOPES.iter().enumerate().filter(|(_, scope)| scopes.contains(**scope)).map(|(bit, _)| 1 << bit).sum()
}

pub fn school() -> SchoolKey {
    "104A158".parse().unwrap()
}

pub fn client(role: Role) -> ClientId {
    role.as_str().parse().unwrap()
}

/// Consents are numbered as the school starts them, and have that number at both vendors.
pub type Number = u8;

/// Such as `p0` for the provider's id of the first consent, or `p0'` if it was made after a restore.
pub fn reference_id(side: Role, number: Number, is_restored: bool) -> ReferenceId {
    let (side, mark) = (&side.as_str()[..1], if is_restored { "'" } else { "" });
    format!("{side}{number}{mark}").parse().unwrap()
}

pub fn number(ids: [&Option<ReferenceId>; 2]) -> Number {
    let id = ids.into_iter().flatten().next().expect("whoever starts a consent gives it an id");
    id.as_str()[1..2].parse().unwrap()
}

/// How a vendor has registered the other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Registration {
    /// Without any, the service is withdrawn.
    pub agreed: Data,
    pub mode: Mode,
    pub asks_school: bool,
}

impl Registration {
    pub fn partner(self, our_role: Role) -> Partner {
        let service = Service {
            api: API,
            our_role,
            scopes: scopes(self.agreed),
            mode: self.mode,
            ask_school: self.asks_school,
            purpose: None,
            required_scopes: None,
        };
        Partner {
            client_id: client(our_role.other()),
            name: String::new(),
            component: None,
            privacy_url: None,
            contact: None,
            services: Vec::from_iter((self.agreed != 0).then_some(service)),
            consent_free_scopes: Default::default(),
            bundle: false,
            jwks_uri: None,
            oin: None,
            consent_api: None,
        }
    }

    /// All that differ from this in one respect.
    pub fn edits(self, our_role: Role) -> impl Iterator<Item = Self> {
        let agreed = [BOTH, PORTAL, 0].map(|agreed| Self { agreed, ..self });
        let modes = [Mode::Pull, Mode::Push].map(|mode| Self { mode, ..self });
        let asking = Self { asks_school: !self.asks_school && our_role == Role::Consumer, ..self };
        agreed.into_iter().chain(modes).chain([asking]).filter(move |edited| *edited != self)
    }
}
