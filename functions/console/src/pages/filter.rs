//! Narrowing an overview's suppliers by name and by state.

use maud::{Markup, html};

use crate::glance::Mark;
use crate::route::Page;
use crate::visit::Visit;
use crate::{field, names};

const SEARCH_FROM_SUPPLIERS: usize = 8;
/// Where the filter's own links come back to.
pub const ANCHOR: &str = "suppliers";

pub struct Filter<'a> {
    visit: &'a Visit<'a>,
    search: &'a str,
    state: Option<Mark>,
}

impl<'a> Filter<'a> {
    pub fn read(visit: &'a Visit<'a>) -> Self {
        let search = visit.form.all(field::SEARCH).next().unwrap_or_default().trim();
        Self { visit, search, state: visit.form.parsed(field::STATE).ok().flatten() }
    }

    pub fn finds(&self, name: &str) -> bool {
        names::matches(name, self.search)
    }

    pub fn keeps(&self, has: impl Fn(Mark) -> bool) -> bool {
        self.state.is_none_or(has)
    }

    /// Only where there are enough `suppliers` to look for one.
    pub fn search_form(&self, suppliers: usize) -> Markup {
        let language = self.visit.language;
        let content = html! {
            label for="search" { (language.pick("Naam van de leverancier", "Supplier's name")) }
            input #search type="search" name=(field::SEARCH) value=(self.search);
            button type="submit" formaction={ "#" (ANCHOR) } { (language.pick("Zoeken", "Search")) }
        };
        let fields: Vec<_> = self.state.iter().map(|state| (field::STATE, state.to_string())).collect();
        html! {
            @if suppliers >= SEARCH_FROM_SUPPLIERS || !self.search.is_empty() {
                .search role="search" { (self.visit.form_to(Page::Overview, &fields, &content)) }
            }
        }
    }

    /// A link for each state that `count` of the `found` suppliers have.
    pub fn states(&self, found: usize, count: impl Fn(Mark) -> usize) -> Markup {
        let language = self.visit.language;
        let link = |state: Option<Mark>, count: usize| {
            let search = (!self.search.is_empty()).then_some((field::SEARCH, self.search));
            let query: Vec<_> =
                search.into_iter().chain(state.map(|it| (field::STATE, it.as_str()))).collect();
            let label = state.map_or(language.pick("Alle", "All"), |state| state.words(language));
            html! {
                @if count > 0 || state.is_none() || state == self.state {
                    a href={ (self.visit.href(Page::Overview, &query)) "#" (ANCHOR) }
                        aria-current=[(state == self.state).then_some("true")] { (label) " (" (count) ")" }
                }
            }
        };
        html! {
            nav.states aria-label=(language.pick("Filter op status", "Filter by state")) {
                (link(None, found))
                @for mark in Mark::ALL { (link(Some(*mark), count(*mark))) }
            }
        }
    }

    pub fn nothing(&self) -> Markup {
        html! { p.empty { (self.visit.language.pick("Geen leveranciers gevonden.", "No suppliers found.")) } }
    }
}
