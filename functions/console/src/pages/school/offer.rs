//! The form with which the school says yes, on a page of its own or in a waiting request's line.

use eduv_consent_shared::domain::Scopes;
use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::screen::Language;
use http::StatusCode;
use maud::{Markup, html};

use crate::decide::offer::Offer;
use crate::dossier::Dossier;
use crate::field;
use crate::pages::{choices, layout, parts};
use crate::route::Page;
use crate::trouble::Slip;
use crate::visit::Visit;

/// `again` is what was wrong with the form, and the ticks that it came back with.
pub fn page(
    visit: &Visit<'_>,
    dossier: &Dossier,
    offer: &Offer<'_>,
    again: Option<(Slip, Scopes)>,
) -> Response {
    let (language, (slip, ticked)) = (visit.language, again.unzip());
    let (title, partner) = (approve_label(language, offer), &offer.partner.client_id);
    let content = html! {
        .narrow {
            h1 { (title) }
            (parts::slip(language, slip))
            .card {
                h2 { (parts::who(&dossier.suppliers, partner)) }
                .choice { (form(visit, offer, ticked)) (parts::cancel(visit, partner)) }
            }
        }
    };
    let status = if again.is_some() { StatusCode::BAD_REQUEST } else { StatusCode::OK };
    layout::school(visit, dossier, status, (Page::Offer, title), &content)
}

pub(super) fn form(visit: &Visit<'_>, offer: &Offer<'_>, ticked: Option<Scopes>) -> Markup {
    let language = visit.language;
    let mut fields = offer.subject.fields();
    fields.push((field::SHOWN, offer.fingerprint(language)));
    fields.push((field::SHOWN_AT, visit.frame.now().to_string()));
    let content = html! {
        p { (offer.lead(language)) }
        @for part in &offer.parts {
            @let scopes = (part.scopes, ticked.unwrap_or_else(|| part.ticked()));
            (choices::scopes(language, (part.service, &offer.flow(language, part)), scopes, |_| None))
        }
        (choices::end_date(visit, offer.present_end(), offer.present_end()))
        div {
            (parts::privacy(language, Some(offer.partner)))
            p.quiet { (offer.notes(language).join(" ")) }
        }
        button.primary type="submit" { (approve_label(language, offer)) }
    };
    visit.form_to(Page::Approve, &fields, &content)
}

pub(super) fn approve_label(language: Language, offer: &Offer<'_>) -> &'static str {
    if !offer.requests().is_empty() {
        language.pick("Accepteren", "Accept")
    } else if offer.only_asks() {
        language.pick("Aanvragen", "Request")
    } else {
        language.pick("Toestemming geven", "Give consent")
    }
}
