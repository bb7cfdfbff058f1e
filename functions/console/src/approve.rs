//! Saying yes: granting, requesting and accepting, for one service or a whole bundle.

use eduv_consent_shared::domain::life::Event;
use eduv_consent_shared::domain::{Api, ClientId, ConsentId, SchoolReference, Scope, Scopes, Terms};
use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::register::{Command, CommitError, NewConsent};
use eduv_consent_shared::screen::link;
use jiff::Timestamp;
use uuid::Uuid;

use crate::dossier::{Dossier, is_given};
use crate::offer::{Offer, Part, Subject};
use crate::pages::offer::{FINGERPRINT_FIELD, SCOPE_FIELD, SHOWN_AT_FIELD};
use crate::pages::{self, Notice};
use crate::trouble::Trouble;
use crate::visit::Visit;

pub async fn ask(visit: &Visit<'_>, mut dossier: Dossier) -> Result<Response, Trouble> {
    let (subject, _) = subject(visit, &mut dossier).await?;
    let offer = Offer::on(&dossier, subject).ok_or(Trouble::Stale)?;
    Ok(pages::offer::page(visit, &dossier, &offer, None))
}

pub async fn submit(visit: &Visit<'_>, mut dossier: Dossier) -> Result<Response, Trouble> {
    let (subject, partner) = subject(visit, &mut dossier).await?;
    let chosen = visit.form.all(SCOPE_FIELD).map(str::parse::<Scope>).collect::<Result<Scopes, _>>();
    let chosen = chosen.map_err(|_| Trouble::BadForm)?;
    let fingerprint: String = visit.form.required(FINGERPRINT_FIELD)?;
    let offer =
        Offer::on(&dossier, subject.clone()).filter(|it| it.fingerprint(visit.language) == fingerprint);

    // A form sent twice finds that its page is stale, and that it got what it asked for.
    let is_open = offer.as_ref().is_some_and(|offer| offer.partner.bundle || !offer.requests().is_empty());
    if !is_open && holds_already(&dossier, &subject, &partner, chosen) {
        return Ok(visit.done(Notice::Saved));
    }
    let offer = offer.ok_or(Trouble::Stale)?;
    if !offer.scopes().covers(chosen) {
        return Err(Trouble::BadForm);
    }
    if offer.parts.iter().any(|part| part.scopes.intersection(chosen).is_empty()) {
        return Ok(pages::offer::page(visit, &dossier, &offer, Some(chosen)));
    }
    let approval = Approval::new(visit, &offer, chosen, fingerprint)?;
    match approval.commit(&visit.session.school).await {
        // Each identifier of the school adds an item per consent, and a transaction holds a hundred.
        Err(Trouble::TooLarge) => approval.commit(&visit.session.school_key.clone().into()).await?,
        outcome => outcome?,
    }
    Ok(visit.done(if offer.only_asks() { Notice::Requested } else { Notice::Saved }))
}

async fn subject(visit: &Visit<'_>, dossier: &mut Dossier) -> Result<(Subject, ClientId), Trouble> {
    let subject = Subject::read(&visit.form)?;
    let partner = match &subject {
        Subject::Request(id) => dossier.consent(*id)?.terms.partner.clone(),
        Subject::Service(partner, _) => partner.clone(),
    };
    dossier.add_partner(visit.frame.table(), &partner).await?;
    Ok((subject, partner))
}

fn holds_already(dossier: &Dossier, subject: &Subject, partner: &ClientId, chosen: Scopes) -> bool {
    let holds = |api: Api| {
        let wanted = chosen.intersection(api.scopes());
        dossier
            .on(partner, api)
            .any(|it| is_given(it) && it.standing.scopes == wanted && dossier.agreed_scopes(it) == wanted)
    };
    let is_decided = match subject {
        Subject::Request(id) => dossier.consent(*id).is_ok_and(is_given),
        Subject::Service(..) => true,
    };
    is_decided && !chosen.is_empty() && chosen.iter().map(Scope::api).all(holds)
}

struct Approval<'a> {
    visit: &'a Visit<'a>,
    offer: &'a Offer<'a>,
    chosen: Scopes,
    wording: String,
    fingerprint: String,
    shown_at: Timestamp,
}

impl<'a> Approval<'a> {
    fn new(
        visit: &'a Visit<'a>,
        offer: &'a Offer<'a>,
        chosen: Scopes,
        fingerprint: String,
    ) -> Result<Self, Trouble> {
        let wording = offer.wording(visit.language, chosen);
        let shown_at = visit.form.required(SHOWN_AT_FIELD)?;
        Ok(Self { visit, offer, chosen, wording, fingerprint, shown_at })
    }

    async fn commit(&self, school: &SchoolReference) -> Result<(), Trouble> {
        let mut commands = Vec::new();
        for part in &self.offer.parts {
            commands.push(self.command(part, school).await?);
        }
        let consents = self.visit.commit(&commands).await?;
        // The same form, sent with other ticks, may have come first.
        let as_chosen = consents.iter().all(|it| is_given(it) && self.chosen.covers(it.standing.scopes));
        if as_chosen { Ok(()) } else { Err(Trouble::Stale) }
    }

    async fn command(&self, part: &Part<'_>, school: &SchoolReference) -> Result<Command, CommitError> {
        let (visit, scopes) = (self.visit, self.chosen.intersection(part.scopes));
        if let Some(request) = part.request {
            let accept =
                visit.command(request.terms.clone(), Event::Accept(Some(scopes), None), &self.wording);
            return Ok(Command { seen_version: Some(request.version), ..accept });
        }
        let partner = self.offer.partner.client_id.clone();
        let new = NewConsent { partner, school: school.clone(), api: part.api, scopes };
        let terms = visit.frame.console.register.terms(&new).await?;
        // This read the partner and the directory afresh, and either may have just changed.
        if (terms.our_role, terms.mode, &terms.school_key)
            != (part.our_role, part.mode, &visit.session.school_key)
        {
            return Err(CommitError::Stale);
        }
        Ok(visit.command(
            Terms { id: self.new_id(part.api), ..terms },
            Event::Start(scopes, None),
            &self.wording,
        ))
    }

    /// One form always makes the same id, so two copies of it that race make one consent.
    fn new_id(&self, api: Api) -> ConsentId {
        let hash = link::hash(&[&self.visit.session.id, &self.fingerprint, api.as_str()]);
        let random = hash.chars().filter_map(|digit| digit.to_digit(16));
        let random = random.fold(0, |bits: u128, digit| bits << 4 | u128::from(digit));
        ConsentId::new(self.shown_at, Uuid::from_u128(random))
    }
}
