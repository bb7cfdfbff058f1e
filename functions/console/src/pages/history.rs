//! Every change to the school's consents, newest first.

use std::collections::BTreeMap;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{Actor, HistoryEntry, State, Terms, life};
use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::register::lookup;
use eduv_consent_shared::screen::receipt::CollectionMethod;
use http::StatusCode;
use maud::{Markup, html};

use super::{author, frame, time};
use crate::dossier::Dossier;
use crate::export;
use crate::route::Page;
use crate::text::{self, plain};
use crate::trouble::Trouble;
use crate::visit::Visit;

const CHANGES_PER_PAGE: usize = 50;
const PAGE_PARAMETER: &str = "page";

/// A history entry with what it takes to tell it.
pub struct Change<'a> {
    pub entry: HistoryEntry,
    pub terms: &'a Terms,
    /// After the change.
    pub state: State,
    pub actor: String,
    pub method: CollectionMethod,
}

impl<'a> Change<'a> {
    /// Oldest first. A consent that began after `dossier` was read is left for the next time.
    pub async fn read(visit: &Visit<'_>, dossier: &'a Dossier) -> Result<Vec<Self>, Unavailable> {
        let entries = lookup::history_of(visit.frame.table(), &dossier.consents).await?;
        let terms: BTreeMap<_, _> = dossier.consents.iter().map(|it| (it.terms.id, &it.terms)).collect();
        let change = |entry: HistoryEntry| {
            let terms = *terms.get(&entry.consent_id)?;
            let actor = match &entry.actor {
                Actor::School(name) | Actor::Vendor(name) => plain(name),
                Actor::Partner | Actor::Poll => dossier.partner_name(&entry.partner),
                Actor::EndDate => String::new(),
            };
            let (state, method) = (life::state(terms, &entry.to), CollectionMethod::of(&entry.actor));
            Some(Self { entry, terms, state, actor, method })
        };
        Ok(entries.into_iter().filter_map(change).collect())
    }
}

pub async fn show(visit: &Visit<'_>, dossier: &Dossier) -> Result<Response, Trouble> {
    let language = visit.language;
    let changes = Change::read(visit, dossier).await?;
    let pages = changes.len().div_ceil(CHANGES_PER_PAGE).max(1);
    let number = visit.form.parsed(PAGE_PARAMETER).ok().flatten().unwrap_or(1_usize).clamp(1, pages);
    let shown = changes.iter().rev().skip((number - 1) * CHANGES_PER_PAGE).take(CHANGES_PER_PAGE);
    let title = language.pick("Geschiedenis", "History");
    let content = html! {
        .head {
            h1 { (title) }
            (downloads(visit, export::parts(language, dossier, &changes).len()))
        }
        @if changes.is_empty() {
            p.empty { (language.pick("Er is nog niets vastgelegd.", "Nothing has been recorded yet.")) }
        } @else {
            ol.card.changes { @for change in shown { (line(visit, dossier, change)) } }
        }
        @if pages > 1 { (pager(visit, number, pages)) }
    };
    Ok(frame::page(visit, dossier, StatusCode::OK, (Page::History, title), &content))
}

fn downloads(visit: &Visit<'_>, files: usize) -> Markup {
    let label = visit.language.pick("Downloaden als CSV", "Download as CSV");
    html! {
        .actions {
            @if files == 1 {
                a.button href=(visit.href(Page::Export, &[])) { (label) }
            } @else {
                @for part in 1..=files {
                    a.button href=(visit.href(Page::Export, &[(export::PART_PARAMETER, &part.to_string())])) {
                        (label) " (" (part) "/" (files) ")"
                    }
                }
            }
        }
    }
}

fn line(visit: &Visit<'_>, dossier: &Dossier, change: &Change<'_>) -> Markup {
    let (language, entry) = (visit.language, &change.entry);
    html! {
        li {
            p.quiet { (time(language, entry.at)) }
            div {
                p {
                    strong { (text::action(language, entry.action, change.state)) } " · "
                    bdi { (dossier.partner_name(&entry.partner)) } " · " (language.api(entry.api))
                }
                p { (text::scopes(language, entry.to.scopes)) }
                (author(language, entry.action, (&change.actor, change.method), entry.reason.as_deref()))
            }
            a href=(visit.href(Page::Receipt(entry.consent_id), &[])) { (language.pick("Bewijs", "Receipt")) }
        }
    }
}

fn pager(visit: &Visit<'_>, number: usize, pages: usize) -> Markup {
    let language = visit.language;
    let to = |number: usize| visit.href(Page::History, &[(PAGE_PARAMETER, &number.to_string())]);
    html! {
        nav.actions aria-label=(language.pick("Pagina's", "Pages")) {
            @if number > 1 { a.button href=(to(number - 1)) rel="prev" { (language.pick("Nieuwer", "Newer")) } }
            p.quiet { (language.pick(format!("Pagina {number} van {pages}"), format!("Page {number} of {pages}"))) }
            @if number < pages { a.button href=(to(number + 1)) rel="next" { (language.pick("Ouder", "Older")) } }
        }
    }
}
