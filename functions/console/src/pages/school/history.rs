//! Every change to the school's consents, newest first.

use eduv_consent_shared::lambda::Response;
use http::StatusCode;
use maud::{Markup, html};

use crate::changes::{Change, Filter, Kind};
use crate::dossier::Dossier;
use crate::pages::{layout, parts};
use crate::route::Page;
use crate::visit::Visit;
use crate::{field, text};

const CHANGES_PER_PAGE: usize = 50;

/// `files` is the number of parts in which `changes` download.
pub fn page(
    visit: &Visit<'_>,
    dossier: &Dossier,
    filter: &Filter,
    changes: &[Change<'_>],
    files: usize,
) -> Response {
    let language = visit.language;
    let pages = changes.len().div_ceil(CHANGES_PER_PAGE).max(1);
    let number = visit.form.parsed(field::PAGE).ok().flatten().unwrap_or(1_usize).clamp(1, pages);
    let shown = changes.iter().rev().skip((number - 1) * CHANGES_PER_PAGE).take(CHANGES_PER_PAGE);
    let (title, has_any) = (language.pick("Geschiedenis", "History"), dossier.consents().next().is_some());
    let content = html! {
        .head { h1 { (title) } (parts::downloads(visit, Page::Export, &filter.fields(), files)) }
        @if has_any { (filter_form(visit, dossier, filter)) }
        @if !has_any {
            p.empty { (language.pick("Er is nog niets vastgelegd.", "Nothing has been recorded yet.")) }
        } @else if changes.is_empty() {
            p.empty { (language.pick("Niets gevonden met dit filter.", "Nothing matches this filter.")) }
        } @else {
            ol.card.changes { @for change in shown { (line(visit, dossier, change)) } }
        }
        @if pages > 1 { (pager(visit, filter, number, pages)) }
    };
    layout::school(visit, dossier, StatusCode::OK, (Page::History, title), &content)
}

fn filter_form(visit: &Visit<'_>, dossier: &Dossier, filter: &Filter) -> Markup {
    let language = visit.language;
    let content = html! {
        .field {
            label for="partner" { (language.pick("Leverancier", "Supplier")) }
            select #partner name=(field::PARTNER) {
                option value="" { (language.pick("Alle leveranciers", "All suppliers")) }
                @for id in dossier.suppliers.by_name() {
                    option value=(id) selected[filter.partner.as_ref() == Some(id)] { (dossier.suppliers.name(id)) }
                }
            }
        }
        .field {
            label for="event" { (language.pick("Gebeurtenis", "Event")) }
            select #event name=(field::EVENT) {
                option value="" { (language.pick("Alle gebeurtenissen", "All events")) }
                @for kind in Kind::ALL { option value=(kind) selected[filter.kind == Some(*kind)] { (kind.words(language)) } }
            }
        }
        button type="submit" { (language.pick("Filteren", "Filter")) }
    };
    html! { .filter { (visit.form_to(Page::History, &[], &content)) } }
}

fn line(visit: &Visit<'_>, dossier: &Dossier, change: &Change<'_>) -> Markup {
    let (language, entry) = (visit.language, &change.entry);
    let author = text::author(language, &change.actor, change.method, &dossier.suppliers.vendor_name);
    let end_before = entry.from.as_ref().and_then(|it| it.expires_at);
    html! {
        li {
            p.quiet { (parts::time(language, entry.at)) }
            div {
                p {
                    strong { (text::action(language, entry.action, change.state)) } " · "
                    bdi { (dossier.suppliers.name(&entry.partner)) } " · " (language.api(entry.api))
                }
                p { (text::scopes(language, entry.to.scopes)) }
                @if entry.to.expires_at != end_before { p { (text::validity(language, entry.to.expires_at)) } }
                (parts::author(language, entry.action, &author, entry.reason.as_deref()))
            }
            a href=(visit.href(Page::Receipt(entry.consent_id), &[])) { (language.pick("Bewijs", "Receipt")) }
        }
    }
}

fn pager(visit: &Visit<'_>, filter: &Filter, number: usize, pages: usize) -> Markup {
    let language = visit.language;
    let to = |number: usize| {
        visit.href(
            Page::History,
            &[filter.fields(), vec![(field::PAGE, number.to_string().as_str())]].concat(),
        )
    };
    html! {
        nav.actions aria-label=(language.pick("Pagina's", "Pages")) {
            @if number > 1 { a.button href=(to(number - 1)) rel="prev" { (language.pick("Nieuwer", "Newer")) } }
            p.quiet { (language.pick(format!("Pagina {number} van {pages}"), format!("Page {number} of {pages}"))) }
            @if number < pages { a.button href=(to(number + 1)) rel="next" { (language.pick("Ouder", "Older")) } }
        }
    }
}
