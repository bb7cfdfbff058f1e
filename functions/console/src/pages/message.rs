//! The pages with one thing to say.

use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::lambda::response::WithHeader;
use eduv_consent_shared::screen::link::{LINK_PARAMETER, OPEN_PATH};
use http::{StatusCode, header};
use maud::{Markup, html};

use super::{layout, parts};
use crate::field;
use crate::frame::Frame;
use crate::route::Page;
use crate::trouble::Trouble;
use crate::visit::Visit;

const RETRY_AFTER_SECONDS: &str = "5";

/// Names neither the school nor the person: a mail scanner reads this page too.
pub fn landing(frame: &Frame<'_>, link: &str) -> Response {
    let language = frame.language;
    let title = language.pick("Toestemming voor gegevensuitwisseling", "Consent for exchanging data");
    let content = html! {
        .card.single {
            h1 { (title) }
            p {
                (language.pick(
                    "Hier bepaalt u namens uw school of bestuur welke gegevens leveranciers met elkaar mogen uitwisselen.",
                    "Here you decide for your school or board which data suppliers may exchange with each other.",
                ))
            }
            form method="post" action=(frame.href(OPEN_PATH, &[(field::LANGUAGE, language.as_str())])) {
                input type="hidden" name=(LINK_PARAMETER) value=(link);
                button.primary type="submit" { (language.pick("Doorgaan", "Continue")) }
            }
            p.quiet {
                (language.pick("Deze link is persoonlijk en werkt één keer.", "This link is personal and works once."))
            }
        }
    };
    layout::bare(frame, StatusCode::OK, title, &content)
}

pub fn closed(frame: &Frame<'_>) -> Response {
    let words = frame.language.pick(
        ("U hebt het scherm afgesloten", "Uw keuzes zijn opgeslagen. U kunt dit venster sluiten."),
        ("You have closed the screen", "Your choices are saved. You can close this window."),
    );
    message(frame, StatusCode::OK, words, &html! {})
}

pub fn files(visit: &Visit<'_>, files: usize) -> Response {
    let words = visit.language.pick(
        ("Download in delen", "De lijst is te lang voor één bestand. Samen zijn deze bestanden volledig."),
        ("Download in parts", "The list is too long for one file. Together these files are complete."),
    );
    message(&visit.frame, StatusCode::OK, words, &parts::downloads(visit, Page::Current, &[], files))
}

pub fn trouble(frame: &Frame<'_>, trouble: &Trouble) -> Response {
    let page = message(frame, trouble.status(), trouble.words(frame.language), &html! {});
    match trouble {
        Trouble::Method { allow } => page.with(header::ALLOW, allow),
        Trouble::Unavailable(error) => {
            tracing::error!(%error, "the screen cannot answer");
            page.with(header::RETRY_AFTER, RETRY_AFTER_SECONDS)
        }
        _ => page,
    }
}

/// Ends with the best way on that is known.
fn message(frame: &Frame<'_>, status: StatusCode, (title, advice): (&str, &str), more: &Markup) -> Response {
    let content = html! {
        .card.single {
            h1 { (title) }
            p { (advice) }
            (more)
            @if let Some(overview) = &frame.overview {
                a.button.primary href=(overview) { (frame.language.pick("Naar het overzicht", "To the overview")) }
            } @else if let Some(url) = &frame.return_url {
                a.button.primary href=(url) rel="noreferrer" { (layout::back_label(frame)) }
            }
        }
    };
    layout::bare(frame, status, title, &content)
}
