//! What a board's one decision on a supplier comes to at each of its schools.
//!
//! The confirmation and the POST that follows it both plan here, from the register as it then is.

use eduv_consent_shared::domain::{Api, ClientId, Consent, Partner, Scopes};
use eduv_consent_shared::named_enum;
use eduv_consent_shared::screen::Language;
use jiff::Timestamp;

use super::clause::{Clause, distinct};
use super::end_date;
use super::no::{self, No};
use super::offer::{self, Part};
use crate::dossier::{Dossier, Suppliers};
use crate::glance::ends_soon;
use crate::trouble::{Slip, Trouble};
use crate::visit::Visit;
use crate::{field, text};

named_enum! {
    pub enum Verb { Give = "give", Accept = "accept", Renew = "renew", Decline = "decline", Revoke = "revoke" }
}

impl Verb {
    pub fn as_no(self) -> Option<No> {
        match self {
            Self::Decline => Some(No::Decline),
            Self::Revoke => Some(No::Revoke),
            Self::Give | Self::Accept | Self::Renew => None,
        }
    }
}

/// What the administrator wants at all of the chosen schools.
pub struct Wish {
    pub verb: Verb,
    pub partner: ClientId,
    /// For giving and accepting.
    pub scopes: Scopes,
    /// Whether giving also changes what a school has given already.
    pub replaces: bool,
    pub end: Option<Timestamp>,
    /// Whether a new end date is only for what ends soon.
    pub only_ending: bool,
    /// The one service to decline or revoke.
    pub api: Option<Api>,
}

impl Wish {
    /// A no reads nothing that could be wrong with a yes.
    pub fn read(visit: &Visit<'_>) -> Result<Result<Self, Slip>, Trouble> {
        let (verb, partner): (Verb, _) =
            (visit.form.required(field::ACTION)?, visit.form.required(field::PARTNER)?);
        let wish = Self {
            verb,
            partner,
            scopes: Scopes::default(),
            replaces: false,
            end: None,
            only_ending: false,
            api: None,
        };
        if verb.as_no().is_some() {
            return Ok(Ok(Self { api: visit.form.parsed(field::API)?, ..wish }));
        }
        let scopes =
            if verb == Verb::Renew { wish.scopes } else { visit.values::<_, Scopes>(field::SCOPE)? };
        let replaces = verb == Verb::Give && visit.form.all(field::REPLACE).next().is_some();
        let only_ending = verb == Verb::Renew && visit.form.all(field::ONLY_ENDING).next().is_some();
        Ok(end_date::chosen(visit).map(|end| Self { scopes, replaces, end, only_ending, ..wish }))
    }

    pub fn slip(&self, suppliers: &Suppliers) -> Option<Slip> {
        let partner =
            suppliers.get(&self.partner).filter(|_| matches!(self.verb, Verb::Give | Verb::Accept))?;
        let mut ticked = partner.services.iter().map(|it| !it.scopes.intersection(self.scopes).is_empty());
        if partner.bundle {
            (!ticked.all(|it| it)).then_some(Slip::ServiceWithoutTick)
        } else {
            (!ticked.any(|it| it)).then_some(Slip::NoTick)
        }
    }

    pub fn fields(&self) -> Vec<(&'static str, String)> {
        let mut fields =
            vec![(field::ACTION, self.verb.to_string()), (field::PARTNER, self.partner.to_string())];
        fields.extend(self.scopes.iter().map(|scope| (field::SCOPE, scope.to_string())));
        fields.extend(self.replaces.then(|| (field::REPLACE, "yes".to_owned())));
        fields.extend(self.only_ending.then(|| (field::ONLY_ENDING, "yes".to_owned())));
        fields.extend(self.end.map(|end| (field::END, end.to_string())));
        fields.extend(self.api.map(|api| (field::API, api.to_string())));
        fields
    }

    pub fn question(&self, language: Language, suppliers: &Suppliers) -> String {
        let name = suppliers.name(&self.partner);
        match (self.verb, self.verb.as_no()) {
            (_, Some(no)) => no.question(language, suppliers, &self.partner),
            (Verb::Accept, _) => language
                .pick(format!("Verzoek van {name} accepteren?"), format!("Accept the request from {name}?")),
            (Verb::Renew, _) => language
                .pick(format!("Einddatum voor {name} wijzigen?"), format!("Change the end date for {name}?")),
            _ => {
                language.pick(format!("Toestemming geven voor {name}?"), format!("Give consent for {name}?"))
            }
        }
    }

    /// What the confirmation says below the changes.
    pub fn consequence(&self, language: Language) -> &'static str {
        match (self.verb, self.verb.as_no()) {
            (_, Some(no)) => no.consequence(language),
            (Verb::Renew, _) => end_date::no_gap(language),
            _ if self.replaces => language.pick(
                "Diensten waarbij u niets aanvinkte, blijven zoals ze zijn. U kunt de toestemming later altijd \
                 weer intrekken.",
                "Services for which you ticked nothing stay as they are. You can revoke the consent at any time.",
            ),
            _ => text::revocable(language),
        }
    }

    fn parts<'a>(&self, dossier: &'a Dossier, partner: &'a Partner) -> Vec<Part<'a>> {
        let part = |service| match self.verb {
            Verb::Give => Part::asked(dossier, partner, service)
                .or_else(|| Part::starting(dossier, partner, service))
                .filter(|part| self.replaces || part.replaces.is_none()),
            _ if partner.bundle => Part::bundled(dossier, partner, service),
            _ => Part::asked(dossier, partner, service),
        };
        let ticked = |part: Part<'a>| Part { scopes: part.scopes.intersection(self.scopes), ..part };
        let mut parts: Vec<Part<'a>> = partner.services.iter().filter_map(part).map(ticked).collect();
        let is_half_a_bundle = partner.bundle && parts.iter().any(|part| part.scopes.is_empty());
        if is_half_a_bundle || (self.verb == Verb::Accept && parts.iter().all(|part| part.request.is_none()))
        {
            return Vec::new();
        }
        let is_so =
            |part: &Part<'_>| part.held_as(part.scopes).is_some_and(|it| it.standing.expires_at == self.end);
        parts.retain(|part| !part.scopes.is_empty() && !is_so(part));
        parts
    }

    fn consents<'a>(&self, dossier: &'a Dossier) -> Vec<&'a Consent> {
        let api = self.api.filter(|_| !dossier.suppliers.is_bundle(&self.partner));
        let waits = |it: &&Consent| it.awaits_our_decision() && api.is_none_or(|api| api == it.terms.api);
        let can_move = |it: &&Consent| {
            let is_withdrawn = dossier.suppliers.agreed_scopes(it).is_empty();
            let is_meant = !self.only_ending || ends_soon(dossier, it);
            is_meant
                && it.standing.expires_at != self.end
                && !(is_withdrawn && end_date::extends(it, self.end))
        };
        match self.verb {
            Verb::Give | Verb::Accept => Vec::new(),
            Verb::Renew => no::given(dossier, &self.partner, None).into_iter().filter(can_move).collect(),
            Verb::Decline => dossier.with(&self.partner).filter(waits).collect(),
            Verb::Revoke => no::given(dossier, &self.partner, api),
        }
    }
}

/// The changes at one school.
pub struct Plan<'a> {
    pub dossier: &'a Dossier,
    /// For giving and accepting, each with no more scopes than were ticked.
    pub parts: Vec<Part<'a>>,
    /// For the other verbs.
    pub consents: Vec<&'a Consent>,
    pub clauses: Vec<Clause>,
    wish: &'a Wish,
    language: Language,
}

impl<'a> Plan<'a> {
    pub fn new(language: Language, wish: &'a Wish, dossier: &'a Dossier) -> Self {
        let partner =
            dossier.suppliers.get(&wish.partner).filter(|_| matches!(wish.verb, Verb::Give | Verb::Accept));
        let parts = partner.map(|partner| wish.parts(dossier, partner)).unwrap_or_default();
        Self { dossier, parts, consents: Vec::new(), clauses: Vec::new(), wish, language }
            .about(wish.consents(dossier))
    }

    /// The same wish, for `consents` alone.
    pub fn only(&self, consents: Vec<&'a Consent>) -> Self {
        Self { parts: Vec::new(), consents: Vec::new(), clauses: Vec::new(), ..*self }.about(consents)
    }

    fn about(self, consents: Vec<&'a Consent>) -> Self {
        let plan = Self { consents, ..self };
        let Self { language, wish, dossier, .. } = plan;
        let of_parts = plan.parts.iter().map(|part| plan.clause_of(part));
        let of_consents = plan.consents.iter().map(|consent| match wish.verb.as_no() {
            Some(no) => no.clause(language, dossier, consent),
            None => plan.renewal_of(consent),
        });
        let clauses = distinct(of_parts.chain(of_consents));
        Self { clauses, ..plan }
    }

    fn renewal_of(&self, consent: &Consent) -> Clause {
        let mut clause = end_date::clause(self.language, self.dossier, consent);
        clause.notes.push(end_date::outcome(self.language, self.wish.end));
        clause
    }

    fn clause_of(&self, part: &Part<'_>) -> Clause {
        let language = self.language;
        if let Some(held) = part.held_as(part.scopes) {
            return self.renewal_of(held);
        }
        let verb = match part.request {
            Some(_) => language.pick("verzoek accepteren", "accept the request"),
            None if part.only_asks() => language.pick("aanvragen bij de leverancier", "ask the supplier"),
            None => language.pick("toestemming geven", "give consent"),
        };
        let left_out =
            part.request.map(|it| it.standing.scopes.without(part.scopes)).filter(|it| !it.is_empty());
        let lists = [
            (language.pick("Wel gevraagd, niet toegestaan", "Asked for, but not allowed"), left_out),
            (
                language.pick("Vervangt de toestemming voor", "Replaces the consent for"),
                part.replaces.map(|it| it.standing.scopes),
            ),
        ];
        let list = |(label, scopes): (&str, Option<Scopes>)| {
            Some(format!("{label}: {}", text::scopes(language, scopes?)))
        };
        let notes =
            text::purpose(language, Some(part.service)).into_iter().chain(lists.into_iter().filter_map(list));
        let (end, present) = (self.wish.end, part.present_end());
        let term = match present.filter(|_| present != end) {
            Some(_) => vec![end_date::present(language, present), end_date::outcome(language, end)],
            None => vec![text::validity(language, end)],
        };
        let sides = self.dossier.suppliers.sides(&self.wish.partner, part.service.our_role);
        Clause {
            api: part.service.api,
            verb,
            flow: text::flow(language, &sides, part.mode),
            scopes: part.scopes,
            notes: notes.chain(term).collect(),
        }
    }

    pub fn scopes(&self) -> Scopes {
        self.parts.iter().map(|part| part.scopes).fold(Scopes::default(), Scopes::union)
    }

    /// Whether it stops or shortens something that a check allows now.
    pub fn takes_away(&self) -> bool {
        let end = self.wish.end;
        let shortens = |it: &Consent| it.standing.expires_at != end && !end_date::extends(it, end);
        let narrows = |part: &Part<'_>| {
            part.replaces.is_some_and(|held| !part.scopes.covers(held.standing.scopes) || shortens(held))
        };
        let stops =
            |it: &&Consent| self.dossier.flows(it) && (self.wish.verb == Verb::Revoke || shortens(it));
        self.parts.iter().any(narrows) || self.consents.iter().any(stops)
    }

    /// The confirmation's sentences about this school.
    pub fn wording(&self) -> String {
        let (language, suppliers) = (self.language, &self.dossier.suppliers);
        let mut lines = vec![self.wish.question(language, suppliers), self.dossier.school_name.clone()];
        lines.extend(self.clauses.iter().flat_map(|clause| clause.lines(language)));
        lines.extend(suppliers.get(&self.wish.partner).iter().flat_map(|it| text::privacy(language, it)));
        lines.push(self.wish.consequence(language).to_owned());
        lines.join("\n")
    }

    /// Differs whenever those sentences, or the consents that they were about, differ.
    pub fn fingerprint(&self) -> String {
        let of_parts = self.parts.iter().flat_map(|part| part.facts(self.dossier, &self.wish.partner));
        offer::fingerprint(
            &of_parts.chain(end_date::facts(&self.consents)).chain([self.wording()]).collect::<Vec<_>>(),
        )
    }
}
