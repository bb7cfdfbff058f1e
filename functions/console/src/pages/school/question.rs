//! The questions that come before a no, and before a new end date.

use eduv_consent_shared::domain::{ClientId, Consent};
use eduv_consent_shared::lambda::Response;
use http::StatusCode;
use maud::{Markup, html};

use crate::decide::clause::distinct;
use crate::decide::end_date;
use crate::decide::no::No;
use crate::dossier::Dossier;
use crate::field;
use crate::glance::is_soon;
use crate::pages::{choices, layout, parts};
use crate::route::Page;
use crate::trouble::Slip;
use crate::visit::Visit;

/// With `is_all`, the school means to leave the partner nothing, and is warned if something is left.
pub fn no(
    visit: &Visit<'_>,
    dossier: &Dossier,
    no: No,
    (partner, ending): (&ClientId, &[&Consent]),
    is_all: bool,
) -> Response {
    let language = visit.language;
    let mut fields = parts::naming(ending);
    fields.extend(is_all.then(|| (field::PARTNER, partner.to_string())));
    let content = html! {
        @for clause in distinct(ending.iter().map(|it| no.clause(language, dossier, it))) {
            (parts::clause(language, &clause, &html! {}))
        }
        (choices::no(language, no))
    };
    let form = visit.form_to(if no == No::Decline { Page::Decline } else { Page::Revoke }, &fields, &content);
    page(visit, dossier, partner, &no.question(language, &dossier.suppliers, partner), None, &form)
}

pub fn end_date(
    visit: &Visit<'_>,
    dossier: &Dossier,
    partner: &ClientId,
    consents: &[&Consent],
    slip: Option<Slip>,
) -> Response {
    let language = visit.language;
    let present = consents.iter().filter_map(|it| it.standing.expires_at).min();
    let ending = present.filter(|end| is_soon(*end, dossier.now));
    let later = ending.and_then(|end| end_date::school_years(dossier.now).find(|later| end < *later));
    let mut fields = parts::naming(consents);
    fields.push((field::SHOWN, end_date::fingerprint(language, dossier, partner, consents)));
    let content = html! {
        @for clause in distinct(consents.iter().map(|it| end_date::clause(language, dossier, it))) {
            (parts::clause(language, &clause, &html! {}))
        }
        (choices::end_date(visit, present, later.or(present)))
        div {
            (parts::privacy(language, dossier.suppliers.get(partner)))
            p.quiet { (end_date::no_gap(language)) }
        }
        button.primary type="submit" { (language.pick("Einddatum opslaan", "Save the end date")) }
    };
    let form = visit.form_to(Page::Renew, &fields, &content);
    page(visit, dossier, partner, &end_date::question(language, dossier, partner), slip, &form)
}

fn page(
    visit: &Visit<'_>,
    dossier: &Dossier,
    partner: &ClientId,
    question: &str,
    slip: Option<Slip>,
    form: &Markup,
) -> Response {
    let content = html! {
        .narrow {
            h1 { (question) }
            (parts::slip(visit.language, slip))
            .card { .choice { (form) (parts::cancel(visit, partner)) } }
        }
    };
    let status = if slip.is_some() { StatusCode::BAD_REQUEST } else { StatusCode::OK };
    layout::school(visit, dossier, status, (Page::ConfirmRevoke, question), &content)
}
