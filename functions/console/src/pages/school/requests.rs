//! The requests that wait for the school, in a line per supplier that unfolds.

use std::collections::BTreeSet;

use eduv_consent_shared::domain::{ClientId, Consent, ConsentId};
use eduv_consent_shared::screen::Language;
use maud::{Markup, html};

use super::offer;
use crate::decide::offer::{Offer, Subject};
use crate::dossier::Dossier;
use crate::pages::parts;
use crate::route::Page;
use crate::text;
use crate::visit::Visit;

/// So that one partner cannot fill the page with requests. Each decision brings the next one into view.
const MAX_REQUESTS_PER_PARTNER: usize = 20;
/// A lone request starts unfolded, unless the page is long as it is.
const UNFOLD_UP_TO_SUPPLIERS: usize = 20;

pub fn section(visit: &Visit<'_>, dossier: &Dossier, ids: &[&ClientId]) -> Markup {
    let language = visit.language;
    let waiting =
        |id| dossier.with(id).rev().filter(|it| it.awaits_our_decision()).collect::<Vec<&Consent>>();
    let asking: Vec<_> =
        ids.iter().map(|id| (*id, waiting(id))).filter(|(_, requests)| !requests.is_empty()).collect();
    let count = asking.iter().map(|(_, requests)| requests.len()).sum();
    let line = |(id, requests): &(&ClientId, Vec<&Consent>)| {
        html! {
            details.request open[count == 1 && ids.len() <= UNFOLD_UP_TO_SUPPLIERS] {
                summary {
                    (parts::who(&dossier.suppliers, id))
                    span { (text::services(language, requests.iter().copied())) }
                    span.invite { (language.pick("Beoordelen", "Review")) }
                }
                .unfolded { (forms(visit, dossier, requests)) }
            }
        }
    };
    let lines: Vec<Markup> = asking.iter().map(line).collect();
    parts::attention(language, ("requests", text::waiting(language)), count, &lines)
}

fn forms(visit: &Visit<'_>, dossier: &Dossier, requests: &[&Consent]) -> Markup {
    let (mut forms, mut shown) = (Vec::new(), BTreeSet::<ConsentId>::new());
    for &request in requests {
        if forms.len() == MAX_REQUESTS_PER_PARTNER || shown.contains(&request.terms.id) {
            continue;
        }
        let offer = Offer::on(dossier, Subject::Request(request.terms.id));
        let offer = offer.filter(|offer| offer.requests().contains(&request));
        shown.extend(offer.iter().flat_map(Offer::requests).chain([request]).map(|it| it.terms.id));
        forms.push(form(visit, dossier, request, offer.as_ref()));
    }
    let hidden = requests.len() - shown.len();
    html! {
        @for form in forms { (form) }
        @if hidden > 0 {
            p.empty {
                (visit.language.pick("Oudere verzoeken die hierna volgen: ", "Older requests that follow after these: "))
                (hidden)
            }
        }
    }
}

fn form(visit: &Visit<'_>, dossier: &Dossier, request: &Consent, offer: Option<&Offer<'_>>) -> Markup {
    let language = visit.language;
    let decline = html! { button type="submit" { (language.pick("Weigeren", "Decline")) } };
    let requests = offer.map_or_else(|| vec![request], Offer::requests);
    html! {
        .choice {
            p.quiet { (language.pick("Ontvangen op ", "Received on ")) (parts::time(language, request.terms.created_at)) }
            @match offer {
                Some(offer) => (offer::form(visit, offer, None)),
                None => (unacceptable(language, dossier, request)),
            }
            (visit.form_to(Page::ConfirmDecline, &parts::naming(&requests), &decline))
        }
    }
}

fn unacceptable(language: Language, dossier: &Dossier, request: &Consent) -> Markup {
    let terms = &request.terms;
    let why = if dossier.suppliers.agreed_scopes(request).is_empty() {
        language.pick(
            "Deze uitwisseling wordt niet meer aangeboden. U kunt het verzoek alleen nog weigeren.",
            "This exchange is no longer offered. You can only decline the request.",
        )
    } else {
        language.pick(
            "Deze leverancier heeft voor dezelfde dienst een nieuwer verzoek gedaan.",
            "This supplier has made a newer request for the same service.",
        )
    };
    html! {
        .panel {
            h3 { (language.api(terms.api)) }
            p.quiet { (text::flow(language, &dossier.suppliers.sides(&terms.partner, terms.our_role), terms.mode)) }
            (parts::scope_list(language, request.standing.scopes))
        }
        p { (why) }
    }
}
