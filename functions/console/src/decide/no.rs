//! Saying no: declining a request and revoking a consent. Neither asks whether the page was still current.

use eduv_consent_shared::domain::life::Event;
use eduv_consent_shared::domain::{Api, ClientId, Consent};
use eduv_consent_shared::register::Command;
use eduv_consent_shared::screen::Language;

use super::clause::{Clause, distinct};
use super::succession;
use crate::dossier::{Dossier, Suppliers, is_given};
use crate::field;
use crate::trouble::Trouble;
use crate::visit::Visit;

pub const MAX_REASON_CHARS: usize = 500;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum No {
    Decline,
    Revoke,
}

impl No {
    pub fn question(self, language: Language, suppliers: &Suppliers, partner: &ClientId) -> String {
        let name = suppliers.name(partner);
        match self {
            Self::Decline => language
                .pick(format!("Verzoek van {name} weigeren?"), format!("Decline the request from {name}?")),
            Self::Revoke => language
                .pick(format!("Toestemming voor {name} intrekken?"), format!("Revoke consent for {name}?")),
        }
    }

    pub fn clause(self, language: Language, dossier: &Dossier, consent: &Consent) -> Clause {
        let verb = match self {
            Self::Decline => language.pick("verzoek weigeren", "decline the request"),
            Self::Revoke => language.pick("toestemming intrekken", "revoke the consent"),
        };
        Clause::about(language, dossier, consent, verb)
    }

    pub fn consequence(self, language: Language) -> &'static str {
        match self {
            Self::Decline => language.pick(
                "Op dit verzoek worden geen gegevens uitgewisseld. Toestemming die u eerder gaf, blijft gelden. \
                 U kunt later alsnog toestemming geven.",
                "No data is exchanged on this request. Consent that you gave before still holds. You can give \
                 consent later after all.",
            ),
            Self::Revoke => language.pick(
                "De toestemming vervalt meteen. Gegevens die al zijn gedeeld, worden hierdoor niet gewist. U \
                 kunt later opnieuw toestemming geven.",
                "The consent ends at once. This does not erase data that was already shared. You can give \
                 consent again later.",
            ),
        }
    }

    /// The history keeps the page's sentences, but for the scopes: those may have shrunk since it was shown.
    async fn commit(
        self,
        visit: &Visit<'_>,
        dossier: &Dossier,
        partner: &ClientId,
        ending: &[&Consent],
    ) -> Result<(), Trouble> {
        let language = visit.language;
        let clauses = ending.iter().map(|it| self.clause(language, dossier, it));
        let lines = distinct(clauses.map(|it| format!("{}. {}", it.heading(language), it.flow))).join("\n");
        let question = self.question(language, &dossier.suppliers, partner);
        let wording = format!("{question}\n{lines}\n{}", self.consequence(language));
        let reason = visit.form.all(field::REASON).next().map(str::trim).filter(|reason| !reason.is_empty());
        let reason: Option<String> = reason.map(|reason| reason.chars().take(MAX_REASON_CHARS).collect());
        let event = if self == Self::Decline { Event::Decline } else { Event::Revoke };
        let command = |it: &&Consent| Command {
            reason: reason.clone(),
            ..visit.command(it.terms.clone(), event.clone(), &wording)
        };
        let commands: Vec<Command> = ending.iter().map(command).collect();
        Ok(visit.commit_in_parts(&commands).await?)
    }
}

/// Declines those of `shown` that still wait, and fails if another was accepted since.
pub async fn decline(
    visit: &Visit<'_>,
    dossier: &Dossier,
    partner: &ClientId,
    shown: &[&Consent],
) -> Result<(), Trouble> {
    let waiting: Vec<&Consent> = shown.iter().copied().filter(|it| it.awaits_our_decision()).collect();
    No::Decline.commit(visit, dossier, partner, &waiting).await?;
    if shown.iter().any(|it| is_given(it)) { Err(Trouble::AcceptedMeanwhile) } else { Ok(()) }
}

/// Revokes `shown`, whatever took the place of one of them, and the rest of a bundle.
pub async fn revoke(
    visit: &Visit<'_>,
    dossier: &Dossier,
    partner: &ClientId,
    shown: &[&Consent],
) -> Result<(), Trouble> {
    let mut ending = Vec::new();
    for consent in shown {
        ending.extend(succession::present(visit, dossier, consent).await?);
    }
    No::Revoke.commit(visit, dossier, partner, &dossier.with_bundle(partner, ending)).await
}

/// What the school has given the partner on `api`; without one, or in a bundle, on any.
pub fn given<'a>(dossier: &'a Dossier, partner: &ClientId, api: Option<Api>) -> Vec<&'a Consent> {
    let api = api.filter(|_| !dossier.suppliers.is_bundle(partner));
    let mut given: Vec<&Consent> = dossier
        .with(partner)
        .filter(|it| is_given(it) && api.is_none_or(|api| api == it.terms.api))
        .collect();
    given.sort_by_key(|it| (it.terms.api, it.terms.id));
    given
}
