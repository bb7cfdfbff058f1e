//! One supplier at all of a board's schools: choose the schools, then what to do. Nothing changes here yet.

use std::collections::BTreeSet;

use eduv_consent_shared::domain::{Api, ClientId, Consent, Partner, Scope, Scopes};
use eduv_consent_shared::lambda::Response;
use http::StatusCode;
use maud::{Markup, html};

use crate::decide::end_date;
use crate::decide::plan::Verb;
use crate::dossier::{Dossier, Dossiers, is_given};
use crate::glance::{Glance, Mark, ends_soon};
use crate::pages::{choices, layout, parts};
use crate::route::Page;
use crate::trouble::Slip;
use crate::visit::Visit;
use crate::{field, text};

const NO_SCHOOL: &str = "nothing";

struct Form<'a> {
    visit: &'a Visit<'a>,
    dossiers: &'a Dossiers,
    id: &'a ClientId,
    /// Whether the visitor has filled it in before, and gets those choices back.
    came_back: bool,
}

pub fn page(visit: &Visit<'_>, dossiers: &Dossiers, id: &ClientId, slip: Option<Slip>) -> Response {
    let (language, suppliers) = (visit.language, &dossiers.suppliers);
    let form = Form { visit, dossiers, id, came_back: visit.form.all(field::ACTION).next().is_some() };
    let partner = suppliers.get(id).filter(|partner| !partner.services.is_empty());
    let content = html! {
        section {
            h2 { (language.pick("1. Kies de scholen", "1. Choose the schools")) }
            (form.shortcuts())
            (form.schools())
        }
        section {
            h2 { (language.pick("2. Kies wat u daar wilt doen", "2. Choose what to do there")) }
            p.quiet { (language.pick("U ziet eerst precies wat er verandert.", "You first see exactly what will change.")) }
            .sides {
                @if let Some(partner) = partner { (form.yes(partner)) }
                (form.no())
            }
        }
    };
    let name = suppliers.name(id);
    let content = html! {
        (parts::notice(visit, suppliers, id))
        h1 { bdi { (name) } }
        p { (parts::component(suppliers, id)) }
        (parts::privacy(language, suppliers.get(id)))
        (parts::slip(language, slip))
        (visit.form_to(Page::Review, &[(field::PARTNER, id.to_string())], &content))
    };
    let status = if slip.is_some() { StatusCode::BAD_REQUEST } else { StatusCode::OK };
    layout::board(visit, status, (Page::Supplier, &name), &content)
}

impl Form<'_> {
    /// The number of schools with such a consent.
    fn count(&self, test: impl Fn(&Consent) -> bool) -> usize {
        self.dossiers.schools.iter().filter(|dossier| dossier.with(self.id).any(&test)).count()
    }

    fn apis(&self, test: impl Fn(&Consent) -> bool) -> BTreeSet<Api> {
        let consents = self.dossiers.schools.iter().flat_map(|dossier| dossier.with(self.id));
        consents.filter(|it| test(it)).map(|it| it.terms.api).collect()
    }

    fn has(&self, dossier: &Dossier, mark: Mark) -> bool {
        Glance::of(dossier, self.id, None).has(mark)
    }

    fn renews(&self) -> bool {
        let form = &self.visit.form;
        form.all(field::TICK).any(|tick| tick == Mark::Ending.as_str())
            || form.all(field::ONLY_ENDING).next().is_some()
    }

    /// Ticking many boxes at once takes a script, so these load the page again.
    fn shortcuts(&self) -> Markup {
        let (language, schools) = (self.visit.language, &self.dossiers.schools);
        let mode = self.renews().then_some((field::ONLY_ENDING, "yes"));
        let link = |tick: &str, label: &str| html! { a href=(self.visit.supplier_href(self.id, &[&[(field::TICK, tick)], mode.as_slice()].concat())) { (label) } };
        html! {
            nav.states aria-label=(language.pick("Scholen aanvinken", "Tick schools")) {
                span.quiet { (language.pick("Vink aan:", "Tick:")) }
                (link("all", language.pick("Alle scholen", "All schools")))
                (link(NO_SCHOOL, language.pick("Geen enkele", "None")))
                @for mark in Mark::ALL.iter().copied() {
                    @let count = schools.iter().filter(|dossier| self.has(dossier, mark)).count();
                    @if 0 < count && count < schools.len() { (link(mark.as_str(), &format!("{} ({count})", mark.words(language)))) }
                }
            }
        }
    }

    fn is_ticked(&self, dossier: &Dossier) -> bool {
        if self.came_back {
            return self
                .visit
                .form
                .all(field::SCHOOL)
                .any(|number| number.parse::<usize>() == Ok(dossier.number));
        }
        let tick = self.visit.form.all(field::TICK).next().unwrap_or_default();
        tick.parse().map_or(tick != NO_SCHOOL, |mark| self.has(dossier, mark))
    }

    fn schools(&self) -> Markup {
        let (language, suppliers) = (self.visit.language, &self.dossiers.suppliers);
        let mut apis = self.apis(|it| !it.state().has_ended());
        apis.extend(suppliers.get(self.id).iter().flat_map(|it| &it.services).map(|it| it.api));
        html! {
            .scroll.picker role="region" aria-label=(language.pick("Scholen", "Schools")) tabindex="0" {
                table {
                    thead { tr {
                        th scope="col" { "School" }
                        @for api in &apis { th scope="col" { (language.api(*api)) } }
                        th scope="col" { "Details" }
                    } }
                    tbody { @for dossier in &self.dossiers.schools { (self.school(dossier, &apis)) } }
                }
            }
        }
    }

    fn school(&self, dossier: &Dossier, apis: &BTreeSet<Api>) -> Markup {
        let (language, name) = (self.visit.language, format!("school-{}", dossier.number));
        html! {
            tr {
                th scope="row" {
                    label.tick {
                        input type="checkbox" name=(field::SCHOOL) value=(dossier.number) checked[self.is_ticked(dossier)];
                        span id=(name) { bdi { (dossier.school_name) } " " small.quiet { bdi { (dossier.particulars()) } } }
                    }
                }
                @for api in apis.iter().copied() {
                    @let ends = dossier.on(self.id, api).filter(|it| is_given(it)).filter_map(|it| it.standing.expires_at);
                    td {
                        @for mark in Glance::of(dossier, self.id, Some(api)).marks() { (parts::badge(mark, mark.words(language))) " " }
                        @if let Some(end) = ends.min() { small.quiet { (language.until(end)) } }
                    }
                }
                td { a href=(self.visit.school_href(dossier.number, Some(self.id))) aria-describedby=(name) { (language.pick("Bekijken", "View")) } }
            }
        }
    }

    fn button(&self, verb: Verb, class: &str, (dutch, english): (&str, &str)) -> Markup {
        // A browser's own check of a half-typed date must not hold up a no.
        html! { button class=(class) type="submit" formnovalidate[verb.as_no().is_some()] name=(field::ACTION) value=(verb) { (self.visit.language.pick(dutch, english)) } }
    }

    fn yes(&self, partner: &Partner) -> Markup {
        let (visit, language) = (self.visit, self.visit.language);
        let ticked = visit.values::<Scope, Scopes>(field::SCOPE).ok().filter(|_| self.came_back);
        let hint = |scope: Scope| {
            let asked = self.count(|it| it.awaits_our_decision() && it.standing.scopes.contains(scope));
            (asked > 0).then(|| {
                format!(
                    "{} {}",
                    language.pick("Gevraagd bij", "Asked for at"),
                    text::schools(language, asked)
                )
            })
        };
        let (waits, has_given) = (self.count(Consent::awaits_our_decision) > 0, self.count(is_given) > 0);
        // Whoever comes to renew wants a later date, and not to lift the date by leaving the form as it is.
        let renews = self.renews();
        let ending =
            self.dossiers.schools.iter().flat_map(|at| at.with(self.id).filter(move |it| ends_soon(at, it)));
        let ending = ending.filter_map(|it| it.standing.expires_at).max().filter(|_| renews);
        let later =
            ending.and_then(|end| end_date::school_years(visit.frame.now()).find(|later| end < *later));
        html! {
            .card { .choice {
                h3 { (language.pick("Toestaan", "Allow")) }
                @for service in &partner.services {
                    @let flow = text::flow(language, &self.dossiers.suppliers.sides(self.id, service.our_role), service.mode);
                    (choices::scopes(language, (service, &flow), (service.scopes, ticked.unwrap_or(service.required())), hint))
                }
                (choices::end_date(visit, None, later))
                @if partner.bundle { p.quiet { (text::bundled(language)) } }
                @if has_given {
                    div { label.tick {
                        input type="checkbox" name=(field::REPLACE) value="yes" checked[visit.form.all(field::REPLACE).next().is_some()];
                        span {
                            (language.pick(
                                "Pas bij het geven ook bestaande toestemmingen aan deze keuze aan",
                                "On giving, also change existing consents to this choice",
                            ))
                        }
                    } }
                }
                // Enter presses the first button.
                @if renews {
                    input type="hidden" name=(field::ONLY_ENDING) value="yes";
                    (self.button(Verb::Renew, "primary", ("Verlengen wat afloopt", "Renew what is ending")))
                }
                @if waits { (self.button(Verb::Accept, if renews { "" } else { "primary" }, ("Verzoeken accepteren", "Accept the requests"))) }
                (self.button(Verb::Give, if waits || renews { "" } else { "primary" }, ("Toestemming geven", "Give consent")))
                @if has_given && !renews {
                    (self.button(Verb::Renew, "", ("Alleen de einddatum wijzigen", "Change only the end date")))
                }
            } }
        }
    }

    fn no(&self) -> Markup {
        let language = self.visit.language;
        let live = self.apis(|it| !it.state().has_ended());
        let chosen: Option<Api> = self.visit.form.parsed(field::API).ok().flatten();
        html! {
            @if !live.is_empty() {
                .card { .choice {
                    h3 { (language.pick("Stoppen", "Stop")) }
                    @if live.len() > 1 && !self.dossiers.suppliers.is_bundle(self.id) {
                        .field {
                            label for="api" { (language.pick("Dienst", "Service")) }
                            select #api name=(field::API) {
                                option value="" { (language.pick("Alle diensten", "All services")) }
                                @for api in live { option value=(api) selected[chosen == Some(api)] { (language.api(api)) } }
                            }
                        }
                    }
                    @if self.count(is_given) > 0 { (self.button(Verb::Revoke, "danger", ("Intrekken", "Revoke"))) }
                    @if self.count(Consent::awaits_our_decision) > 0 {
                        (self.button(Verb::Decline, "danger", ("Verzoeken weigeren", "Decline the requests")))
                    }
                } }
            }
        }
    }
}
