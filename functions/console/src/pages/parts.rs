//! Pieces that several pages show.

use eduv_consent_shared::domain::{Action, ClientId, Consent, Partner, Scopes};
use eduv_consent_shared::screen::{Language, link};
use jiff::Timestamp;
use maud::{Markup, Render, html};

use crate::decide::clause::Clause;
use crate::dossier::{Dossier, Suppliers};
use crate::field;
use crate::glance::Mark;
use crate::notice::{self, Notice};
use crate::route::Page;
use crate::text::{self, plain};
use crate::trouble::Slip;
use crate::visit::Visit;

/// A longer list shows this many lines, and the rest on unfolding.
const LINES_IN_VIEW: usize = 5;

pub fn time(language: Language, at: Timestamp) -> Markup {
    html! { time datetime=(format!("{at:.0}")) { (language.moment(at)) } }
}

pub fn scope_list(language: Language, scopes: Scopes) -> Markup {
    html! { ul.data { @for scope in scopes.iter() { li { (language.scope(scope)) } } } }
}

/// Every field that `scopes` release, folded.
pub fn fields(language: Language, scopes: Scopes) -> Markup {
    html! {
        details.fields {
            summary { (language.pick("Welke gegevens zijn dit precies?", "Which data is this exactly?")) }
            dl {
                @for scope in scopes.iter() {
                    dt { (language.scope(scope)) }
                    dd { ul.data { @for field in language.fields(scope) { li { (field) } } } }
                }
            }
        }
    }
}

/// One line of a description list.
pub fn fact(name: &str, value: &impl Render) -> Markup {
    html! { div { dt { (name) } dd { (value) } } }
}

/// Who made a change, how and why. The register's own note on a replacement says no more than the event.
pub fn author(language: Language, action: Action, sentence: &str, reason: Option<&str>) -> Markup {
    html! {
        p.quiet { (sentence) }
        @if let Some(reason) = reason.filter(|_| action != Action::Replaced) {
            p.quiet { (language.pick("Reden: ", "Reason: ")) bdi { (plain(reason)) } }
        }
    }
}

pub fn badge(mark: Mark, words: &str) -> Markup {
    html! { span class={ "badge " (mark) } { i aria-hidden="true" {} (words) } }
}

/// The supplier's name, and what kind of system it is.
pub fn who(suppliers: &Suppliers, id: &ClientId) -> Markup {
    html! { span.who { strong { bdi { (suppliers.name(id)) } } " " (component(suppliers, id)) } }
}

/// The school's name, and what tells it from a namesake.
pub fn school(dossier: &Dossier) -> Markup {
    html! { bdi { (dossier.school_name) } " " span.quiet { "(" bdi { (dossier.particulars()) } ")" } }
}

pub fn component(suppliers: &Suppliers, id: &ClientId) -> Markup {
    let component = suppliers.get(id).and_then(|partner| partner.component.as_deref());
    html! { @if let Some(component) = component { span.quiet { bdi { (plain(component)) } } } }
}

/// In a tab of its own, so that the form that is being filled in stays.
pub fn outside_link(url: &str) -> Markup {
    html! {
        @match link::web_url(url) {
            Ok(url) => a href=(url) target="_blank" rel="noopener noreferrer" { (url) },
            Err(_) => (plain(url)),
        }
    }
}

pub fn privacy(language: Language, partner: Option<&Partner>) -> Markup {
    html! {
        @if let Some(url) = partner.and_then(|it| it.privacy_url.as_deref()) {
            p.quiet.privacy { (text::privacy_label(language)) ": " (outside_link(url)) }
        }
        @if let Some(contact) = partner.and_then(|it| it.contact.as_deref()) {
            p.quiet.privacy { (text::contact_label(language)) ": " bdi { (plain(contact)) } }
        }
    }
}

pub fn clause(language: Language, clause: &Clause, more: &Markup) -> Markup {
    html! {
        .panel {
            h2 { (clause.heading(language)) }
            p.quiet { (clause.flow) }
            (scope_list(language, clause.scopes))
            @for note in &clause.notes { p { (note) } }
            (fields(language, clause.scopes))
            (more)
        }
    }
}

pub fn naming(consents: &[&Consent]) -> Vec<(&'static str, String)> {
    consents.iter().map(|consent| (field::CONSENT, consent.terms.id.to_string())).collect()
}

pub fn slip(language: Language, slip: Option<Slip>) -> Markup {
    html! {
        @if let Some(slip) = slip {
            p.notice.bad role="alert" {
                (slip.words(language)) " " (language.pick("Er is nog niets opgeslagen.", "Nothing has been saved yet."))
            }
        }
    }
}

/// What the form that led here did about `partner`, if one did.
pub fn notice(visit: &Visit<'_>, suppliers: &Suppliers, partner: &ClientId) -> Markup {
    let language = visit.language;
    let count = visit.form.parsed::<usize>(field::COUNT).ok().flatten().filter(|_| visit.is_board());
    html! {
        div id=(notice::ANCHOR) tabindex="-1" {
            @if let Ok(Some(notice)) = visit.form.parsed::<Notice>(field::DONE) {
                p.notice.warn[notice == Notice::RevokedButAnotherHolds] role="status" {
                    (notice.words(language, &suppliers.name(partner)))
                    @if let Some(count) = count {
                        (language.pick(" Dit geldt voor ", " This holds for ")) (text::schools(language, count)) "."
                    }
                }
            }
        }
    }
}

fn incomplete(language: Language, suppliers: &Suppliers) -> Markup {
    html! {
        @if !suppliers.is_whole {
            p.notice.warn {
                (language.pick(
                    "De lijst is nu niet volledig: leveranciers zonder toestemming kunnen ontbreken.",
                    "The list is incomplete just now: suppliers without consent may be missing.",
                ))
            }
        }
    }
}

/// The top of an overview.
pub fn title(visit: &Visit<'_>, suppliers: &Suppliers, title: &str) -> Markup {
    let (language, vendor) = (visit.language, &suppliers.vendor_name);
    html! {
        (incomplete(language, suppliers))
        .head {
            div {
                h1 { (title) }
                p.lead {
                    (language.pick(
                        format!("Hier bepaalt u welke gegevens {vendor} met andere leveranciers mag uitwisselen."),
                        format!("Here you decide which data {vendor} may exchange with other suppliers."),
                    ))
                }
            }
            (downloads(visit, Page::Current, &[], 1))
        }
    }
}

/// A section of things that want attention, one line per supplier. `count` is of the things.
pub fn attention(language: Language, (id, title): (&str, &str), count: usize, lines: &[Markup]) -> Markup {
    let in_view = if lines.len() > LINES_IN_VIEW + 1 { LINES_IN_VIEW } else { lines.len() };
    let rest = lines.len() - in_view;
    html! {
        section id=(id) {
            h2 { (title) @if count > 0 { " " span.count { (count) } } }
            @if lines.is_empty() {
                p.empty { (language.pick("Er zijn geen openstaande verzoeken.", "There are no open requests.")) }
            } @else {
                .lines.urgent {
                    @for line in lines.iter().take(in_view) { (line) }
                    @if rest > 0 {
                        details.more {
                            summary { (language.pick(format!("Nog {rest} leveranciers"), format!("{rest} more suppliers"))) }
                            @for line in lines.iter().skip(in_view) { (line) }
                        }
                    }
                }
            }
        }
    }
}

pub fn downloads(visit: &Visit<'_>, page: Page, query: &[(&str, &str)], files: usize) -> Markup {
    let label = visit.language.pick("Downloaden als CSV", "Download as CSV");
    html! {
        .actions {
            @if files == 1 {
                a.button href=(visit.href(page, query)) { (label) }
            } @else {
                @for part in (1..=files).map(|part| part.to_string()) {
                    a.button href=(visit.href(page, &[query, &[(field::PART, part.as_str())]].concat())) {
                        (label) " (" (part) "/" (files) ")"
                    }
                }
            }
        }
    }
}

pub fn cancel(visit: &Visit<'_>, partner: &ClientId) -> Markup {
    html! { a.button href=(visit.supplier_href(partner, &[])) { (visit.language.pick("Annuleren", "Cancel")) } }
}
