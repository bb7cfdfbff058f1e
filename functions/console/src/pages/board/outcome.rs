//! A board's decision that did not hold everywhere: which schools are done, and why the others are not.

use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::screen::Language;
use http::StatusCode;
use maud::html;

use crate::decide::bulk::Outcome;
use crate::decide::plan::Wish;
use crate::dossier::{Dossier, Suppliers};
use crate::pages::{layout, parts};
use crate::route::Page;
use crate::trouble::Trouble;
use crate::visit::Visit;
use crate::{field, text};

pub fn page(
    visit: &Visit<'_>,
    suppliers: &Suppliers,
    wish: &Wish,
    outcomes: &[(&Dossier, Outcome)],
) -> Response {
    let language = visit.language;
    let (done, left): (Vec<_>, Vec<_>) =
        outcomes.iter().partition(|(_, outcome)| matches!(outcome, Outcome::Done));
    let may_pass = left.iter().any(|(_, outcome)| outcome.may_pass());
    let sent = visit.form.0.iter().filter(|(name, _)| name != field::CSRF);
    let sent: Vec<(&str, String)> = sent.map(|(name, value)| (name.as_str(), value.clone())).collect();
    let again = html! {
        p { (language.pick("Opnieuw proberen is veilig: wat al klaar is, blijft zo.", "Trying again is safe: what is done stays as it is.")) }
        button.primary type="submit" { (language.pick("Opnieuw proberen", "Try again")) }
    };
    let (title, name) = (
        language.pick("Nog niet bij alle scholen gelukt", "Not done at all schools yet"),
        suppliers.name(&wish.partner),
    );
    let content = html! {
        .narrow {
            h1 { (title) }
            p.lead { (wish.question(language, suppliers).trim_end_matches('?')) }
            .card { .choice {
                div #left {
                    h2.failed { (language.pick("Niet klaar: ", "Not done: ")) (text::schools(language, left.len())) }
                    ul.data { @for (dossier, outcome) in &left { li { (parts::school(dossier)) ": " (why(language, outcome)) } } }
                }
                @if may_pass { (visit.form_to(Page::Decide, &sent, &again)) }
                a.button href=(visit.supplier_href(&wish.partner, &[])) { (language.pick("Terug naar ", "Back to ")) (name) }
                div #finished {
                    h2 { (language.pick("Klaar: ", "Done: ")) (text::schools(language, done.len())) }
                    @if !done.is_empty() { ul.names { @for (dossier, _) in &done { li { (parts::school(dossier)) } } } }
                }
            } }
        }
    };
    let status = if may_pass { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::CONFLICT };
    layout::board(visit, status, (Page::Decide, title), &content)
}

fn why(language: Language, outcome: &Outcome) -> &'static str {
    match outcome {
        Outcome::Done => "",
        Outcome::AnotherHolds => language.pick(
            "Er is intussen een nieuwe toestemming gegeven, en die geldt nog",
            "A new consent has been given since, and that still holds",
        ),
        Outcome::OutOfTime => language.pick("Nog niet aan de beurt gekomen", "Its turn did not come in time"),
        Outcome::Failed(Trouble::Unavailable(_)) => language
            .pick("Door een storing misschien niet opgeslagen", "May not be saved, because of a fault"),
        Outcome::Failed(trouble) => trouble.words(language).0,
    }
}
