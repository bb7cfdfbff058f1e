//! A school's first page: what waits for it, what ends soon, and then a line for every supplier.

use eduv_consent_shared::domain::{ClientId, Consent};
use eduv_consent_shared::lambda::Response;
use http::StatusCode;
use maud::{Markup, html};

use super::requests;
use super::supplier::Supplier;
use crate::activity::Activity;
use crate::dossier::{Dossier, is_given};
use crate::glance::{Glance, ends_soon};
use crate::pages::filter::{self, Filter};
use crate::pages::{layout, parts};
use crate::route::Page;
use crate::visit::Visit;
use crate::{field, text};

pub fn page(visit: &Visit<'_>, dossier: &Dossier, activity: &Activity) -> Response {
    let (title, ids) = (visit.language.pick("Toestemmingen", "Consents"), dossier.suppliers.by_name());
    let content = html! {
        (parts::title(visit, &dossier.suppliers, title))
        (requests::section(visit, dossier, &ids))
        (ending(visit, dossier, &ids))
        (suppliers(visit, dossier, activity, &ids))
    };
    layout::school(visit, dossier, StatusCode::OK, (Page::Overview, title), &content)
}

fn ending(visit: &Visit<'_>, dossier: &Dossier, ids: &[&ClientId]) -> Markup {
    let (language, mut lines, mut count) = (visit.language, Vec::new(), 0);
    for (number, id) in ids.iter().enumerate() {
        let ending: Vec<&Consent> = dossier.with(id).filter(|it| ends_soon(dossier, it)).collect();
        let Some(end) = ending.iter().filter_map(|it| it.standing.expires_at).min() else { continue };
        let name = format!("ending-{number}");
        let button =
            html! { button type="submit" aria-describedby=(name) { (language.pick("Verlengen", "Renew")) } };
        count += ending.len();
        let line = html! {
            .line {
                span.who id=(name) {
                    strong { bdi { (dossier.suppliers.name(id)) } } " "
                    span.quiet { (text::services(language, ending.iter().copied())) }
                }
                span { (text::validity(language, Some(end))) }
                (visit.form_to(Page::ChooseEnd, &parts::naming(&ending), &button))
            }
        };
        lines.push((end, line));
    }
    lines.sort_by_key(|(end, _)| *end);
    let lines: Vec<Markup> = lines.into_iter().map(|(_, line)| line).collect();
    html! { @if count > 0 { (parts::attention(language, ("ending", &text::ending(language)), count, &lines)) } }
}

fn suppliers(visit: &Visit<'_>, dossier: &Dossier, activity: &Activity, ids: &[&ClientId]) -> Markup {
    let (language, filter) = (visit.language, Filter::read(visit));
    let chosen: Option<ClientId> = visit.form.parsed(field::PARTNER).ok().flatten();
    let supplier = |(number, id)| {
        let (glance, is_chosen) = (Glance::of(dossier, id, None), chosen.as_ref() == Some(id));
        Supplier { visit, dossier, activity, id, number, glance, is_chosen }
    };
    // One that is no longer registered stays for as long as there is something to end.
    let is_current = |it: &Supplier<'_>| {
        it.is_chosen
            || dossier.suppliers.get(it.id).is_some()
            || dossier.with(it.id).any(|it| !it.state().has_ended())
    };
    let found = ids.iter().copied().enumerate().filter(|(_, id)| filter.finds(&dossier.suppliers.name(id)));
    let found: Vec<Supplier<'_>> = found.map(supplier).filter(is_current).collect();
    let (with, without): (Vec<&Supplier<'_>>, Vec<&Supplier<'_>>) = found
        .iter()
        .filter(|it| filter.keeps(|mark| it.glance.has(mark)))
        .partition(|it| dossier.with(it.id).any(is_given));
    let groups = [
        (language.pick("Met toestemming", "With consent"), with),
        (language.pick("Zonder toestemming", "Without consent"), without),
    ];
    html! {
        section id=(filter::ANCHOR) {
            .head { h2 { (language.pick("Leveranciers", "Suppliers")) } (filter.search_form(ids.len())) }
            (filter.states(found.len(), |mark| found.iter().filter(|it| it.glance.has(mark)).count()))
            @if groups.iter().all(|(_, group)| group.is_empty()) { (filter.nothing()) }
            @for (title, group) in groups.iter().filter(|(_, group)| !group.is_empty()) {
                h3.group { (title) }
                .lines { @for supplier in group { (supplier.line()) } }
            }
        }
    }
}
