//! What the school can say yes to with one button: a request, a new consent, or a whole bundle.
//!
//! The page that shows an offer and the POST that approves it both build it here, from the register as it
//! then is. The form carries the offer's fingerprint, so the POST can tell that they built the same one.

use eduv_consent_shared::domain::{
    Api, ClientId, Consent, ConsentId, Mode, Partner, Role, SchoolKey, Scopes, Service,
};
use eduv_consent_shared::lambda::Query;
use eduv_consent_shared::screen::{Language, link};
use jiff::Timestamp;

use crate::dossier::{Dossier, is_given};
use crate::trouble::Trouble;
use crate::{field, text};

/// What a form is about. With a partner whose services are a bundle, either stands for the whole bundle.
#[derive(Debug, Clone)]
pub enum Subject {
    Request(ConsentId),
    Service(ClientId, Api),
}

impl Subject {
    pub fn read(form: &Query) -> Result<Self, Trouble> {
        Ok(match form.parsed(field::CONSENT)? {
            Some(id) => Self::Request(id),
            None => Self::Service(form.required(field::PARTNER)?, form.required(field::API)?),
        })
    }

    pub fn fields(&self) -> Vec<(&'static str, String)> {
        match self {
            Self::Request(id) => vec![(field::CONSENT, id.to_string())],
            Self::Service(partner, api) => {
                vec![(field::PARTNER, partner.to_string()), (field::API, api.to_string())]
            }
        }
    }
}

pub struct Offer<'a> {
    pub subject: Subject,
    pub partner: &'a Partner,
    /// At least one, and at most one per API.
    pub parts: Vec<Part<'a>>,
    dossier: &'a Dossier,
}

pub struct Part<'a> {
    pub service: &'a Service,
    pub mode: Mode,
    /// The most that can be approved.
    pub scopes: Scopes,
    /// The request to accept. Without one, our side starts a consent.
    pub request: Option<&'a Consent>,
    /// The consent that ends when this part is approved.
    pub replaces: Option<&'a Consent>,
    /// Those that end with it, which the link shows but the register has under another of its identifiers.
    pub strays: Vec<&'a Consent>,
}

impl<'a> Part<'a> {
    fn new(dossier: &'a Dossier, partner: &ClientId, service: &'a Service, school: &SchoolKey) -> Self {
        let given = given(dossier, partner, service).filter(|_| service.our_role == Role::Provider);
        let (here, strays): (Vec<&Consent>, Vec<&Consent>) =
            given.partition(|it| it.terms.school_key == *school);
        let replaces = here.last().or(strays.last()).copied();
        Self { service, mode: service.mode, scopes: service.scopes, request: None, replaces, strays }
    }

    fn accepting(dossier: &'a Dossier, request: &'a Consent) -> Option<Self> {
        let (terms, scopes) = (&request.terms, dossier.suppliers.agreed_scopes(request));
        let service = dossier.suppliers.service_of(request)?;
        (request.awaits_our_decision() && !scopes.is_empty()).then(|| Self {
            mode: terms.mode,
            scopes,
            request: Some(request),
            ..Self::new(dossier, &terms.partner, service, &terms.school_key)
        })
    }

    /// The newest request for the service that can be accepted.
    pub fn asked(dossier: &'a Dossier, partner: &Partner, service: &Service) -> Option<Self> {
        dossier
            .on(&partner.client_id, service.api)
            .rev()
            .find_map(|request| Self::accepting(dossier, request))
    }

    /// Only a provider's new consent takes the place of its last one, so only a provider can change one.
    pub fn starting(dossier: &'a Dossier, partner: &Partner, service: &'a Service) -> Option<Self> {
        let is_open = service.our_role == Role::Provider
            || given(dossier, &partner.client_id, service).next().is_none();
        (is_open && !service.scopes.is_empty())
            .then(|| Self::new(dossier, &partner.client_id, service, &dossier.school.key))
    }

    /// In a bundle: the newest request for the service, or else a new consent if it has none.
    pub fn bundled(dossier: &'a Dossier, partner: &Partner, service: &'a Service) -> Option<Self> {
        Self::asked(dossier, partner, service)
            .or_else(|| Self::starting(dossier, partner, service).filter(|part| part.replaces.is_none()))
    }

    /// Whether approving it only puts a question to the partner, who holds the data.
    pub fn only_asks(&self) -> bool {
        self.request.is_none() && self.service.our_role == Role::Consumer
    }

    /// What is ticked at first: what the school gives already, and for anything new what it cannot work without.
    pub fn ticked(&self) -> Scopes {
        let held = self.replaces.map(|held| held.standing.scopes);
        let ticked = match (self.request, held) {
            (None, Some(held)) => held,
            _ => self.service.required().union(held.unwrap_or_default()),
        };
        ticked.intersection(self.scopes)
    }

    pub fn present_end(&self) -> Option<Timestamp> {
        self.request.into_iter().chain(self.replaces).filter_map(|consent| consent.standing.expires_at).min()
    }

    /// The consent that needs only another end date to be what `scopes` asks.
    pub fn held_as(&self, scopes: Scopes) -> Option<&'a Consent> {
        let is_same = |held: &&Consent| held.standing.scopes == scopes && held.terms.mode == self.mode;
        self.replaces.filter(is_same).filter(|_| self.request.is_none() && self.strays.is_empty())
    }

    /// All in the register that a yes to this part rests on.
    pub fn facts(&self, dossier: &Dossier, partner: &ClientId) -> Vec<String> {
        let about: Vec<&Consent> = match self.request {
            Some(request) => [request].into_iter().chain(self.replaces).chain(self.strays.clone()).collect(),
            // Ended ones too: a page from before a revocation must not grant again.
            None => dossier.on(partner, self.service.api).collect(),
        };
        let terms = format!("{} {} {} {}", dossier.school.key, self.service.our_role, self.mode, self.scopes);
        let consents = about.iter().map(|it| format!("{} {} {}", it.terms.id, it.version, it.state()));
        [partner.to_string(), terms].into_iter().chain(consents).collect()
    }
}

fn given<'a>(
    dossier: &'a Dossier,
    partner: &ClientId,
    service: &'a Service,
) -> impl Iterator<Item = &'a Consent> + use<'a> {
    dossier.on(partner, service.api).filter(|it| is_given(it) && it.terms.our_role == service.our_role)
}

pub fn fingerprint(facts: &[String]) -> String {
    link::hash(&facts.iter().map(String::as_str).collect::<Vec<_>>())
}

impl<'a> Offer<'a> {
    /// `None` if there is nothing to approve.
    pub fn on(dossier: &'a Dossier, subject: Subject) -> Option<Self> {
        let (partner, asked) = match &subject {
            Subject::Request(id) => {
                let request = dossier.consent(*id).ok()?;
                (dossier.suppliers.get(&request.terms.partner)?, Some(Part::accepting(dossier, request)?))
            }
            Subject::Service(partner, api) => {
                let partner = dossier.suppliers.get(partner)?;
                (partner, Part::starting(dossier, partner, partner.service(*api)?))
            }
        };
        let parts: Vec<Part<'a>> = if partner.bundle {
            partner.services.iter().filter_map(|service| Part::bundled(dossier, partner, service)).collect()
        } else {
            asked.into_iter().collect()
        };
        (!parts.is_empty()).then_some(Self { subject, partner, parts, dossier })
    }

    pub fn requests(&self) -> Vec<&'a Consent> {
        self.parts.iter().filter_map(|part| part.request).collect()
    }

    pub fn scopes(&self) -> Scopes {
        self.parts.iter().map(|part| part.scopes).fold(Scopes::default(), Scopes::union)
    }

    pub fn only_asks(&self) -> bool {
        self.parts.iter().all(Part::only_asks)
    }

    /// The end date that the form starts with, so that a change does not lift one unnoticed.
    pub fn present_end(&self) -> Option<Timestamp> {
        self.parts.iter().filter_map(Part::present_end).min()
    }

    pub fn lead(&self, language: Language) -> String {
        let school = &self.dossier.school_name;
        language.pick(
            format!("Met uw akkoord staat {school} toe dat de aangevinkte gegevens worden uitgewisseld."),
            format!("If you agree, {school} allows the data that is ticked to be exchanged."),
        )
    }

    pub fn flow(&self, language: Language, part: &Part<'_>) -> String {
        text::flow(
            language,
            &self.dossier.suppliers.sides(&self.partner.client_id, part.service.our_role),
            part.mode,
        )
    }

    /// What else the school should know before it says yes.
    pub fn notes(&self, language: Language) -> Vec<&'static str> {
        let any = |test: fn(&Part<'_>) -> bool| self.parts.iter().any(test);
        let notes = [
            (
                any(|part| part.replaces.is_some()),
                "Dit vervangt de toestemming die nu voor deze gegevens geldt.",
                "This replaces the consent that now holds for this data.",
            ),
            (
                any(|part| part.only_asks()),
                "Gegevens van de andere leverancier komen pas als de school ook daar toestemming geeft.",
                "Data from the other supplier comes only once the school consents there too.",
            ),
        ];
        let notes =
            notes.into_iter().filter(|note| note.0).map(|(_, dutch, english)| language.pick(dutch, english));
        let bundled = self.partner.bundle.then(|| text::bundled(language));
        bundled.into_iter().chain(notes).chain([text::revocable(language)]).collect()
    }

    /// The page's own sentences, with the `chosen` scopes as the ones that were ticked.
    pub fn wording(&self, language: Language, chosen: Scopes, end: Option<Timestamp>) -> String {
        let mut lines = vec![self.lead(language)];
        for part in &self.parts {
            let ticked = text::scopes(language, chosen.intersection(part.scopes));
            lines.push(format!(
                "{}: {ticked}. {}",
                language.api(part.service.api),
                self.flow(language, part)
            ));
            lines.extend(text::purpose(language, Some(part.service)));
        }
        lines.push(text::validity(language, end));
        lines.extend(text::privacy(language, self.partner));
        lines.push(self.notes(language).join(" "));
        lines.join("\n")
    }

    /// Differs whenever the words on the page, or the consents that they were about, differ.
    pub fn fingerprint(&self, language: Language) -> String {
        let facts = self.parts.iter().flat_map(|part| part.facts(self.dossier, &self.partner.client_id));
        fingerprint(&facts.chain([self.wording(language, self.scopes(), None)]).collect::<Vec<_>>())
    }
}
