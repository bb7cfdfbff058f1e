//! What surrounds every page: the vendor's bar, the navigation of the school or the board, and the footer.

use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::lambda::response::{self, WithHeader};
use eduv_consent_shared::screen::Language;
use eduv_consent_shared::time::local;
use http::{Method, StatusCode, header};
use maud::{DOCTYPE, Markup, html};

use crate::dossier::Dossier;
use crate::field;
use crate::frame::Frame;
use crate::route::{self, Page};
use crate::text::{self, plain};
use crate::visit::Visit;

pub fn back_label(frame: &Frame<'_>) -> String {
    format!("{} {}", frame.language.pick("Terug naar", "Back to"), frame.vendor())
}

pub fn bare(frame: &Frame<'_>, status: StatusCode, title: &str, content: &Markup) -> Response {
    document(
        frame,
        status,
        title,
        &html! { header { (bar(frame)) } main #content tabindex="-1" { (content) } },
    )
}

/// The school's name is on each of its pages, since another school may be open in the next tab.
pub fn school(
    visit: &Visit<'_>,
    dossier: &Dossier,
    status: StatusCode,
    (at, title): (Page, &str),
    content: &Markup,
) -> Response {
    let language = visit.language;
    let tab = |page, label| (visit.href(page, &[]), label, page == at);
    let board = visit.school.map(|_| (visit.frame.first_page(&visit.session), all_schools(language), false));
    let own = [
        tab(Page::Overview, language.pick("Overzicht", "Overview")),
        tab(Page::History, language.pick("Geschiedenis", "History")),
    ];
    let tabs: Vec<_> = board.into_iter().chain(own).collect();
    let body = body(visit, (&dossier.school_name, &dossier.particulars()), &tabs, content);
    document(&visit.frame, status, &format!("{title} · {}", dossier.school_name), &body)
}

pub fn board(visit: &Visit<'_>, status: StatusCode, (at, title): (Page, &str), content: &Markup) -> Response {
    let (language, group) = (visit.language, visit.session.group.as_ref());
    let name =
        plain(group.and_then(|it| it.name.as_deref()).unwrap_or(language.pick("Uw scholen", "Your schools")));
    let tabs = [(visit.href(Page::Overview, &[]), all_schools(language), at == Page::Overview)];
    let body = body(visit, (&name, &text::schools(language, visit.session.school_count())), &tabs, content);
    document(&visit.frame, status, &format!("{title} · {name}"), &body)
}

fn all_schools(language: Language) -> &'static str {
    language.pick("Alle scholen", "All schools")
}

/// A tab is its address, its label, and whether it is this page.
fn body(
    visit: &Visit<'_>,
    (name, detail): (&str, &str),
    tabs: &[(String, &str, bool)],
    content: &Markup,
) -> Markup {
    let language = visit.language;
    html! {
        header {
            a.skip href="#content" { (language.pick("Naar de inhoud", "Skip to the content")) }
            (bar(&visit.frame))
            .school { .within {
                p { strong { bdi { (name) } } " " span.quiet { bdi { (detail) } } }
                nav aria-label=(language.pick("Hoofdmenu", "Main menu")) {
                    @for (href, label, is_here) in tabs {
                        a href=(href) aria-current=[is_here.then_some("page")] { (label) }
                    }
                }
            } }
        }
        main #content tabindex="-1" { (content) }
        (footer(visit))
    }
}

fn document(frame: &Frame<'_>, status: StatusCode, title: &str, body: &Markup) -> Response {
    let asset = |path| frame.href(path, &[("v", &frame.site.brand.version)]);
    let page = html! {
        (DOCTYPE)
        html lang=(frame.language) {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · " (frame.vendor()) }
                link rel="stylesheet" href=(asset(route::STYLESHEET));
                link rel="icon" href=(asset(route::ICON));
            }
            body { (body) }
        }
    };
    response::bytes(status, "text/html; charset=utf-8", page.into_string().into_bytes())
        .with(header::CONTENT_LANGUAGE, frame.language.as_str())
}

fn bar(frame: &Frame<'_>) -> Markup {
    let (other, name) = frame.language.pick((Language::English, "English"), (Language::Dutch, "Nederlands"));
    html! {
        .bar { .within {
            p.vendor { bdi { (frame.vendor()) } }
            ul {
                // The answer to a form has no address to come back to.
                @if frame.request.method != Method::POST {
                    @let query = frame.request.query.with(field::LANGUAGE, other.as_str());
                    li { a href={ "?" (query) } lang=(other) hreflang=(other) { (name) } }
                }
                @if let (Some(url), Some(_)) = (&frame.return_url, &frame.overview) {
                    li { a href=(url) rel="noreferrer" { (back_label(frame)) } }
                }
            }
        } }
    }
}

fn footer(visit: &Visit<'_>) -> Markup {
    let language = visit.language;
    let until = local(visit.session.expires_at).strftime("%H:%M").to_string();
    let close = html! { button type="submit" { (language.pick("Afsluiten", "Sign out")) } };
    html! {
        footer.within {
            p.quiet {
                (language.pick("U bent ingelogd als ", "You are signed in as ")) bdi { (plain(&visit.session.actor)) } ". "
                (language.pick(
                    format!("Dit scherm sluit om {until} uur vanzelf."),
                    format!("This screen closes by itself at {until}. All times are Dutch local time."),
                ))
            }
            (visit.form_to(Page::Close, &[], &close))
        }
    }
}
