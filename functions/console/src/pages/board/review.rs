//! A board's one confirmation: each change, and the schools at which it is made.

use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::screen::Language;
use http::StatusCode;
use maud::{Markup, html};

use crate::decide::bulk;
use crate::decide::clause::distinct;
use crate::decide::plan::{Plan, Verb, Wish};
use crate::dossier::Suppliers;
use crate::pages::{choices, layout, parts};
use crate::route::Page;
use crate::text;
use crate::visit::Visit;

pub fn page(visit: &Visit<'_>, suppliers: &Suppliers, wish: &Wish, plans: &[Plan<'_>]) -> Response {
    let language = visit.language;
    let (changing, untouched): (Vec<&Plan<'_>>, Vec<&Plan<'_>>) =
        plans.iter().partition(|it| !it.clauses.is_empty());
    let question = wish.question(language, suppliers);
    let back: Vec<(&str, &str)> =
        visit.form.0.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
    let content = html! {
        .narrow {
            h1 { (question) }
            .card { .choice {
                @if changing.is_empty() {
                    (unchanged(language, wish, &untouched))
                } @else {
                    @let content = changes(language, suppliers, wish, (&changing, &untouched));
                    (visit.form_to(Page::Decide, &bulk::fields(visit, wish, plans), &content))
                }
                a.button href=(visit.href(Page::Supplier, &back)) { (language.pick("Keuze aanpassen", "Change the choice")) }
            } }
        }
    };
    layout::board(visit, StatusCode::OK, (Page::Review, &question), &content)
}

fn changes(
    language: Language,
    suppliers: &Suppliers,
    wish: &Wish,
    (changing, untouched): (&[&Plan<'_>], &[&Plan<'_>]),
) -> Markup {
    let mut clauses = distinct(changing.iter().flat_map(|plan| &plan.clauses));
    clauses.sort_by_key(|clause| clause.api);
    let schools = text::schools(language, changing.len());
    html! {
        div {
            p { strong { (language.pick(format!("Dit verandert er bij {schools}:"), format!("This changes at {schools}:"))) } }
            (names(changing))
        }
        @for clause in clauses {
            @let at: Vec<&Plan<'_>> = changing.iter().copied().filter(|plan| plan.clauses.contains(clause)).collect();
            (parts::clause(language, clause, &html! {
                @if at.len() < changing.len() {
                    p { strong { (language.pick("Alleen bij ", "Only at ")) (text::schools(language, at.len())) ":" } }
                    (names(&at))
                } @else if at.len() > 1 {
                    p { strong { (language.pick("Bij al deze scholen.", "At all of these schools.")) } }
                }
            }))
        }
        @if !untouched.is_empty() { (unchanged(language, wish, untouched)) }
        @if let Some(no) = wish.verb.as_no() {
            (choices::no(language, no))
        } @else {
            div { (parts::privacy(language, suppliers.get(&wish.partner))) p { (wish.consequence(language)) } }
            button.primary type="submit" { (language.pick("Ja, opslaan", "Yes, save")) }
        }
    }
}

fn unchanged(language: Language, wish: &Wish, plans: &[&Plan<'_>]) -> Markup {
    let schools = text::schools(language, plans.len());
    let (dutch, english) = match wish.verb {
        Verb::Give => (
            "Daar is al toestemming gegeven, of wacht een verzoek om andere gegevens dan u aanvinkte.",
            "Consent is given there already, or a request waits for other data than you ticked.",
        ),
        Verb::Accept => (
            "Daar wacht geen verzoek om de gegevens die u aanvinkte.",
            "No request waits there for the data that you ticked.",
        ),
        Verb::Renew => (
            "Daar is geen toestemming waarvan de einddatum hierdoor verandert.",
            "There is no consent there whose end date this changes.",
        ),
        Verb::Decline => ("Daar is geen verzoek om te weigeren.", "There is no request to decline there."),
        Verb::Revoke => {
            ("Daar is geen toestemming om in te trekken.", "There is no consent to revoke there.")
        }
    };
    html! {
        div {
            p {
                strong { (language.pick(format!("Bij {schools} verandert niets."), format!("Nothing changes at {schools}."))) }
                " " (language.pick(dutch, english))
            }
            (names(plans))
        }
    }
}

fn names(plans: &[&Plan<'_>]) -> Markup {
    html! { ul.names { @for plan in plans { li { (parts::school(plan.dossier)) } } } }
}
