//! Why a partner's call or a new consent is refused.

use super::{Api, Role, SchoolKey, Scopes};

/// The text is the `statusMessage` that a partner reads.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("Schema incorrect. {field}: {cause}")]
    Schema { field: String, cause: String },
    #[error("{0}")]
    Limit(String),
    #[error("the client is not a partner")]
    NotAPartner,
    #[error("service not agreed: {0} in this role")]
    ServiceNotAgreed(Api),
    #[error("scope not agreed: {0}")]
    ScopeNotAgreed(Scopes),
    #[error("scope of another API than {api}: {scopes}")]
    ScopeOfAnotherApi { api: Api, scopes: Scopes },
    #[error("no scopes: a consent needs at least one")]
    NoScopes,
    #[error("school unknown")]
    SchoolUnknown,
    #[error("school unknown: {0} is shared by several schools; add an identifier of one of them")]
    SchoolShared(SchoolKey),
    #[error("{0}ReferenceId unknown")]
    IdUnknown(Role),
    #[error("{0}ReferenceId already used")]
    IdAlreadyUsed(Role),
}

impl Refusal {
    pub fn schema(field: &str, cause: impl std::fmt::Display) -> Self {
        Self::Schema { field: field.to_owned(), cause: cause.to_string() }
    }

    /// Edu-V's functional status code.
    pub fn code(&self) -> u16 {
        match self {
            Self::Schema { .. } => 11,
            Self::SchoolUnknown | Self::SchoolShared(_) => 23,
            Self::IdUnknown(Role::Provider) => 1001,
            Self::IdAlreadyUsed(Role::Provider) => 1002,
            Self::IdUnknown(Role::Consumer) => 1003,
            Self::IdAlreadyUsed(Role::Consumer) => 1004,
            Self::Limit(_)
            | Self::NotAPartner
            | Self::ServiceNotAgreed(_)
            | Self::ScopeNotAgreed(_)
            | Self::ScopeOfAnotherApi { .. }
            | Self::NoScopes => 99,
        }
    }
}
