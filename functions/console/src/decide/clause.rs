//! One change as a confirmation shows it, and as the history then keeps it.

use eduv_consent_shared::domain::{Api, Consent, Scopes};
use eduv_consent_shared::screen::Language;

use crate::dossier::Dossier;
use crate::text;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Clause {
    pub api: Api,
    /// What happens, such as "accept the request".
    pub verb: &'static str,
    pub flow: String,
    pub scopes: Scopes,
    pub notes: Vec<String>,
}

impl Clause {
    pub fn about(language: Language, dossier: &Dossier, consent: &Consent, verb: &'static str) -> Self {
        let Consent { terms, standing, .. } = consent;
        let flow = text::flow(language, &dossier.suppliers.sides(&terms.partner, terms.our_role), terms.mode);
        Self { api: terms.api, verb, flow, scopes: standing.scopes, notes: Vec::new() }
    }

    pub fn heading(&self, language: Language) -> String {
        format!("{}: {}", language.api(self.api), self.verb)
    }

    pub fn lines(&self, language: Language) -> Vec<String> {
        let first = format!("{}. {}", self.heading(language), self.flow);
        [first, text::scopes(language, self.scopes)].into_iter().chain(self.notes.iter().cloned()).collect()
    }
}

/// Each once, in the order in which they came.
pub fn distinct<T: PartialEq>(all: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut distinct = Vec::new();
    for one in all {
        if !distinct.contains(&one) {
            distinct.push(one);
        }
    }
    distinct
}
