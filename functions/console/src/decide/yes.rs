//! Saying yes: granting, requesting and accepting, for some of a supplier's services at one school.

use std::collections::BTreeMap;

use eduv_consent_shared::domain::life::Event;
use eduv_consent_shared::domain::{Api, ClientId, Consent, ConsentId, SchoolReference, Scope, Scopes, Terms};
use eduv_consent_shared::register::{Command, CommitError, NewConsent};
use eduv_consent_shared::screen::link;
use futures_util::future::try_join_all;
use jiff::Timestamp;
use uuid::Uuid;

use super::offer::Part;
use crate::dossier::{Dossier, is_given};
use crate::trouble::Trouble;
use crate::visit::Visit;

/// What the school says yes to.
#[derive(Clone, Copy)]
pub struct Yes<'a> {
    pub dossier: &'a Dossier,
    pub partner: &'a ClientId,
    pub scopes: Scopes,
    pub end: Option<Timestamp>,
}

/// The page on which it did.
pub struct Shown<'a> {
    pub wording: &'a str,
    pub fingerprint: &'a str,
    pub at: Timestamp,
}

impl Yes<'_> {
    /// A form that is sent twice finds that its page is stale, and by this that it got what it asked for.
    pub fn holds_already(self) -> bool {
        let holds = |api: Api| {
            let wanted = self.scopes.intersection(api.scopes());
            let mut given = self.dossier.on(self.partner, api).filter(|it| is_given(it)).peekable();
            given.peek().is_some()
                && given.all(|it| {
                    (it.standing.scopes, it.standing.expires_at) == (wanted, self.end)
                        && self.dossier.suppliers.agreed_scopes(it) == wanted
                })
        };
        !self.scopes.is_empty() && self.scopes.iter().map(Scope::api).all(holds)
    }

    /// Why a page that offered this no longer holds.
    pub fn why_stale(self) -> Trouble {
        let suppliers = &self.dossier.suppliers;
        let is_agreed =
            |it: Scope| suppliers.service(self.partner, it.api()).is_some_and(|s| s.scopes.contains(it));
        if self.scopes.iter().all(is_agreed) { Trouble::Stale } else { Trouble::NotOffered }
    }

    /// All of `parts` or none.
    pub async fn commit(
        self,
        visit: &Visit<'_>,
        parts: &[Part<'_>],
        shown: &Shown<'_>,
    ) -> Result<(), Trouble> {
        let consents = match self.commit_as(visit, parts, shown, &self.dossier.link).await {
            // Each identifier of the school adds an item per consent, and a transaction holds a hundred.
            Err(CommitError::TooLarge) => {
                self.commit_as(visit, parts, shown, &self.dossier.school.key.clone().into()).await?
            }
            outcome => outcome?,
        };
        // The same form, sent with other choices, may have come first.
        let latest: BTreeMap<ConsentId, &Consent> = consents.iter().map(|it| (it.terms.id, it)).collect();
        let is_as_chosen = |it: &Consent| {
            is_given(it) && self.scopes.covers(it.standing.scopes) && it.standing.expires_at == self.end
        };
        if latest.into_values().all(is_as_chosen) { Ok(()) } else { Err(Trouble::Stale) }
    }

    async fn commit_as(
        self,
        visit: &Visit<'_>,
        parts: &[Part<'_>],
        shown: &Shown<'_>,
        school: &SchoolReference,
    ) -> Result<Vec<Consent>, CommitError> {
        let commands: Vec<_> = parts.iter().map(|part| self.commands(visit, part, shown, school)).collect();
        let strays = parts.iter().flat_map(|part| &part.strays);
        let revokes: Vec<Command> =
            strays.map(|it| visit.command(it.terms.clone(), Event::Revoke, shown.wording)).collect();
        let (revoked, yeses) = (revokes.len(), try_join_all(commands).await?.concat());
        Ok(visit.commit(&[revokes, yeses].concat()).await?.into_iter().skip(revoked).collect())
    }

    async fn commands(
        self,
        visit: &Visit<'_>,
        part: &Part<'_>,
        shown: &Shown<'_>,
        school: &SchoolReference,
    ) -> Result<Vec<Command>, CommitError> {
        let (api, scopes) = (part.service.api, self.scopes.intersection(part.scopes));
        let on = |it: &Consent, event| visit.command(it.terms.clone(), event, shown.wording);
        if let Some(request) = part.request {
            let accept = on(request, Event::Accept(Some(scopes), self.end));
            // An imported request may have an end date, which accepting without one would keep.
            let lifts = self.end.is_none() && request.standing.expires_at.is_some();
            let accept = Command { seen_version: Some(request.version), ..accept };
            return Ok([accept].into_iter().chain(lifts.then(|| on(request, Event::Renew(None)))).collect());
        }
        if let Some(held) = part.held_as(scopes) {
            return Ok(vec![Command {
                seen_version: Some(held.version),
                ..on(held, Event::Renew(self.end))
            }]);
        }
        let new = NewConsent { partner: self.partner.clone(), school: school.clone(), api, scopes };
        let terms = visit.frame.site.register.terms(&new).await?;
        // This read the partner and the directory afresh, and either may have just changed.
        if (terms.our_role, terms.mode, &terms.school_key)
            != (part.service.our_role, part.mode, &self.dossier.school.key)
        {
            return Err(CommitError::Stale);
        }
        let terms = Terms { id: new_id(visit, shown, api), ..terms };
        Ok(vec![visit.command(terms, Event::Start(scopes, self.end), shown.wording)])
    }
}

/// One form always makes the same id, so two copies of it that race make one consent.
fn new_id(visit: &Visit<'_>, shown: &Shown<'_>, api: Api) -> ConsentId {
    let hash = link::hash(&[&visit.session.id, shown.fingerprint, api.as_str()]);
    let random = hash.chars().filter_map(|digit| digit.to_digit(16));
    let random = random.fold(0, |bits: u128, digit| bits << 4 | u128::from(digit));
    ConsentId::new(shown.at, Uuid::from_u128(random))
}
