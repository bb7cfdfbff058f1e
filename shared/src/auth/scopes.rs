//! What an access token's scopes open.

use std::collections::BTreeSet;
use std::fmt;

use super::SCOPE;
use crate::domain::{ConsentFreeScope, Partner, Scope, Scopes, TOKEN_PREFIX};

/// The scopes that we know among a token's. As text, they are what its `scope` claim holds.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TokenScopes {
    /// Whether it has [`SCOPE`], without which it opens nothing on the Consent API.
    pub consent_api: bool,
    pub data: Scopes,
    pub consent_free: BTreeSet<ConsentFreeScope>,
}

impl TokenScopes {
    pub fn consent_api() -> Self {
        Self { consent_api: true, ..Self::default() }
    }

    /// All that the built-in issuer may give this partner.
    pub fn agreed_with(partner: &Partner) -> Self {
        let data = partner.services.iter().flat_map(|service| service.scopes.iter()).collect();
        Self { consent_api: true, data, consent_free: partner.consent_free_scopes.clone() }
    }

    /// Words that we do not know are left out.
    pub fn from_words<'a>(words: impl IntoIterator<Item = &'a str>) -> Self {
        let mut scopes = Self::default();
        for word in words {
            scopes.consent_api |= word == SCOPE;
            let Some(name) = word.strip_prefix(TOKEN_PREFIX) else { continue };
            scopes.data = scopes.data.union(name.parse::<Scope>().into_iter().collect());
            scopes.consent_free.extend(name.parse::<ConsentFreeScope>());
        }
        scopes
    }

    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        Self {
            consent_api: self.consent_api && other.consent_api,
            data: self.data.intersection(other.data),
            consent_free: &self.consent_free & &other.consent_free,
        }
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Every scope that we know.
    pub fn all() -> Self {
        let (data, consent_free) = (Scope::ALL.iter().copied(), ConsentFreeScope::ALL.iter().copied());
        Self { consent_api: true, data: data.collect(), consent_free: consent_free.collect() }
    }

    pub fn words(&self) -> Vec<String> {
        let names = self.data.iter().map(Scope::as_str).chain(self.consent_free.iter().map(|it| it.as_str()));
        let own = self.consent_api.then(|| SCOPE.to_owned());
        own.into_iter().chain(names.map(|name| format!("{TOKEN_PREFIX}{name}"))).collect()
    }
}

impl fmt::Display for TokenScopes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.words().join(" "))
    }
}
