//! One consent's receipt, to print or as JSON.

use eduv_consent_shared::domain::Consent;
use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::screen::receipt::{CollectionMethod, PartyRole, ReceiptEvent};
use eduv_consent_shared::screen::{Language, Receipt};
use http::StatusCode;
use maud::{Markup, html};

use crate::dossier::Dossier;
use crate::glance::Mark;
use crate::pages::layout;
use crate::pages::parts::{self, fact, time};
use crate::route::Page;
use crate::text::{self, plain};
use crate::visit::Visit;

pub fn page(visit: &Visit<'_>, dossier: &Dossier, consent: &Consent, receipt: &Receipt) -> Response {
    let (language, terms, id) = (visit.language, &consent.terms, consent.terms.id);
    let mark = Mark::of(dossier, consent);
    let state = if mark == Mark::Ended { text::standing(language, consent) } else { mark.words(language) };
    let title = language.pick("Bewijs van toestemming", "Consent receipt");
    let partner = dossier.suppliers.name(&terms.partner);
    let flow = text::flow(language, &dossier.suppliers.sides(&terms.partner, terms.our_role), terms.mode);
    let content = html! {
        .narrow {
            article.card.receipt {
                .head {
                    h1 { (title) }
                    p { (parts::badge(mark, state)) }
                }
                (parties(language, dossier, receipt))
                (data(language, receipt, &flow))
                h2 { (language.pick("Verloop", "Events")) }
                ol.events { @for it in &receipt.events { (event(language, it, &partner, &dossier.suppliers.vendor_name)) } }
                h2 { (language.pick("Geldigheid en intrekken", "Validity and withdrawal")) }
                p { (receipt.validity_duration) " " (plain(&receipt.withdrawal_method)) }
                (references(visit, receipt))
            }
            .actions.screen-only {
                a.button href=(visit.href(Page::ReceiptJson(id), &[])) download={ (receipt.receipt_id) ".json" } {
                    (language.pick("Downloaden als JSON", "Download as JSON"))
                }
                p.quiet {
                    (language.pick(
                        "Afdrukken of bewaren als pdf kan via het menu van uw browser.",
                        "To print this or save it as a PDF, use your browser's menu.",
                    ))
                }
            }
        }
    };
    layout::school(visit, dossier, StatusCode::OK, (Page::Receipt(id), title), &content)
}

fn parties(language: Language, dossier: &Dossier, receipt: &Receipt) -> Markup {
    let role = |role| match role {
        PartyRole::Controller => language.pick("Verwerkingsverantwoordelijke", "Controller"),
        PartyRole::Provider => language.pick("Levert de gegevens", "Provides the data"),
        PartyRole::Consumer => language.pick("Ontvangt de gegevens", "Receives the data"),
    };
    html! {
        h2 { (language.pick("Partijen", "Parties")) }
        dl.facts {
            @for party in &receipt.parties {
                (fact(role(party.party_role), &html! {
                    bdi { (plain(&party.party_name)) }
                    @if let Some(id) = party.party_id.as_ref().filter(|id| **id != party.party_name) {
                        " " span.quiet { "(" bdi { (plain(id)) } ")" }
                    }
                    @if party.party_role == PartyRole::Controller && (dossier.brin().is_some() || dossier.school.town.is_some()) {
                        p.quiet { bdi { (dossier.particulars()) } }
                    }
                    @if let Some(url) = &party.privacy_url {
                        p.quiet.privacy { (text::privacy_label(language)) ": " (parts::outside_link(url)) }
                    }
                    @if let Some(contact) = &party.contact {
                        p.quiet.privacy { (text::contact_label(language)) ": " bdi { (plain(contact)) } }
                    }
                }))
            }
        }
    }
}

fn data(language: Language, receipt: &Receipt, flow: &str) -> Markup {
    let scopes = receipt.pii_information.iter().map(|data| data.pii_type).collect();
    let kinds = html! {
        ul.data {
            @for data in &receipt.pii_information {
                li {
                    (data.description)
                    @if let Some(correction) = &data.correction {
                        p.quiet { (language.pick("Sindsdien nauwkeuriger omschreven als: ", "Since described more exactly as: ")) (correction) }
                    }
                }
            }
        }
        (parts::fields(language, scopes))
    };
    html! {
        h2 { (language.pick("Gegevens", "Data")) }
        dl.facts {
            (fact(language.pick("Dienst", "Service"), &receipt.service))
            @if let Some(purpose) = &receipt.purpose { (fact(language.pick("Doel", "Purpose"), &plain(purpose))) }
            (fact(language.pick("Richting", "Direction"), &flow))
            (fact(language.pick("Soort gegevens", "Kind of data"), &kinds))
        }
    }
}

fn event(language: Language, event: &ReceiptEvent, partner: &str, vendor: &str) -> Markup {
    let actor = if event.collection_method == CollectionMethod::Partner { partner } else { &event.actor };
    let action = text::action(language, event.event_type, event.event_state);
    html! {
        li {
            p { strong { (action) } " · " (time(language, event.event_time)) }
            (parts::author(language, event.event_type, &text::author(language, actor, event.collection_method, vendor), event.reason.as_deref()))
            @if let Some(wording) = &event.wording {
                figure {
                    figcaption.quiet { (language.pick("Getoonde tekst", "Wording shown")) }
                    blockquote { @for line in wording.lines() { p { (line) } } }
                }
            }
        }
    }
}

fn references(visit: &Visit<'_>, receipt: &Receipt) -> Markup {
    let language = visit.language;
    let ids = [
        (language.pick("Bewijs", "Receipt"), Some(&receipt.receipt_id)),
        (language.pick("Bij de verstrekker", "At the provider"), receipt.provider_reference_id.as_ref()),
        (language.pick("Bij de ontvanger", "At the consumer"), receipt.consumer_reference_id.as_ref()),
    ];
    html! {
        h2 { (language.pick("Kenmerken", "References")) }
        dl.facts {
            @for (name, id) in ids { @if let Some(id) = id { (fact(name, &html! { code { (plain(id)) } })) } }
            (fact(language.pick("Opgemaakt op", "Drawn up on"), &time(language, visit.frame.now())))
            (fact(language.pick("Opbouw naar", "Modelled on"), &"ISO/IEC TS 27560"))
        }
    }
}
