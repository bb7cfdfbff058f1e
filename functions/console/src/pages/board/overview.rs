//! A board's first page: what waits and what ends soon at any school, then suppliers against schools.

use eduv_consent_shared::domain::{ClientId, Consent};
use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::screen::Language;
use http::StatusCode;
use maud::{Markup, html};

use crate::dossier::Dossiers;
use crate::glance::{Glance, Mark, ends_soon};
use crate::pages::filter::{self, Filter};
use crate::pages::{layout, parts};
use crate::route::Page;
use crate::visit::Visit;
use crate::{field, text};

/// With more suppliers than this, the table leaves out those with which no school has had a consent.
const MAX_COLUMNS: usize = 40;
/// Up to this many columns have room for words.
const FEW_COLUMNS: usize = 4;
/// More do not fit a cell. They are in its words all the same.
const MARKS_PER_CELL: usize = 2;

/// One supplier at each school, in the schools' order.
struct Column<'a> {
    id: &'a ClientId,
    name: String,
    cells: Vec<Glance>,
}

impl Column<'_> {
    fn count(&self, mark: Mark) -> usize {
        self.cells.iter().filter(|cell| cell.has(mark)).count()
    }
}

pub fn page(visit: &Visit<'_>, dossiers: &Dossiers) -> Response {
    let (language, filter) = (visit.language, Filter::read(visit));
    let column = |id| Column {
        id,
        name: dossiers.suppliers.name(id),
        cells: dossiers.schools.iter().map(|dossier| Glance::of(dossier, id, None)).collect(),
    };
    let all: Vec<Column<'_>> = dossiers.suppliers.by_name().into_iter().map(column).collect();
    let found: Vec<&Column<'_>> = all.iter().filter(|it| filter.finds(&it.name)).collect();
    let kept: Vec<&Column<'_>> =
        found.iter().copied().filter(|it| filter.keeps(|mark| it.count(mark) > 0)).collect();
    let fits = |it: &&Column<'_>| kept.len() <= MAX_COLUMNS || dossiers.suppliers.has_consents(it.id);
    let columns: Vec<&Column<'_>> = kept.iter().copied().filter(fits).collect();
    let title = language.pick("Toestemmingen van alle scholen", "Consents of all schools");
    let content = html! {
        (parts::title(visit, &dossiers.suppliers, title))
        (attention(visit, dossiers, &all, Mark::Waiting))
        @if all.iter().any(|it| it.count(Mark::Ending) > 0) { (attention(visit, dossiers, &all, Mark::Ending)) }
        section id=(filter::ANCHOR) {
            .head { h2 { (language.pick("Scholen en leveranciers", "Schools and suppliers")) } (filter.search_form(all.len())) }
            (filter.states(found.len(), |mark| found.iter().filter(|it| it.count(mark) > 0).count()))
            @if kept.is_empty() { (filter.nothing()) }
            (table(visit, dossiers, &columns))
            @if columns.len() > FEW_COLUMNS { (legend(language)) }
        }
        @if !kept.is_empty() {
            section {
                h2 { (language.pick("Beslissen per leverancier", "Decide per supplier")) }
                .lines { @for column in &kept { (line(visit, dossiers, column)) } }
            }
        }
    };
    layout::board(visit, StatusCode::OK, (Page::Overview, title), &content)
}

/// `mark` is waiting or ending.
fn attention(visit: &Visit<'_>, dossiers: &Dossiers, all: &[Column<'_>], mark: Mark) -> Markup {
    let (language, mut lines, mut count) = (visit.language, Vec::new(), 0);
    let (id, title, label) = match mark {
        Mark::Waiting => {
            ("requests", text::waiting(language).to_owned(), language.pick("Beoordelen", "Review"))
        }
        _ => ("ending", text::ending(language), language.pick("Verlengen", "Renew")),
    };
    for (number, column) in all.iter().enumerate().filter(|(_, it)| it.count(mark) > 0) {
        let consents = dossiers.schools.iter().flat_map(|dossier| {
            let has_mark = move |it: &&Consent| {
                if mark == Mark::Waiting { it.awaits_our_decision() } else { ends_soon(dossier, it) }
            };
            dossier.with(column.id).filter(has_mark)
        });
        let consents: Vec<&Consent> = consents.collect();
        let end =
            consents.iter().filter_map(|it| it.standing.expires_at).min().filter(|_| mark == Mark::Ending);
        let some_later = consents.iter().any(|it| it.standing.expires_at != end);
        let name = format!("{id}-{number}");
        count += consents.len();
        let line = html! {
            .line {
                span.who id=(name) {
                    strong { bdi { (column.name) } } " "
                    span.quiet { (text::services(language, consents.iter().copied())) }
                }
                span {
                    (text::schools(language, column.count(mark)))
                    @if let Some(end) = end { (language.pick(", geldig ", ", valid ")) (language.until(end)) @if some_later { (language.pick(" of later", " or later")) } }
                }
                a.button href=(visit.supplier_href(column.id, &[(field::TICK, mark.as_str())])) aria-describedby=(name) { (label) }
            }
        };
        lines.push((end, line));
    }
    lines.sort_by_key(|(end, _)| *end);
    parts::attention(
        language,
        (id, &title),
        count,
        &lines.into_iter().map(|(_, line)| line).collect::<Vec<_>>(),
    )
}

fn table(visit: &Visit<'_>, dossiers: &Dossiers, columns: &[&Column<'_>]) -> Markup {
    let language = visit.language;
    let label = language.pick("Stand per school en leverancier", "State per school and supplier");
    let is_dense = columns.len() > FEW_COLUMNS;
    html! {
        .scroll.matrix.dense[is_dense] role="region" aria-label=(label) tabindex="0" {
            table {
                thead { tr {
                    th scope="col" { "School" }
                    @for column in columns {
                        th scope="col" { a href=(visit.supplier_href(column.id, &[])) title=(column.name) { bdi { (column.name) } } }
                    }
                } }
                tbody {
                    @for (row, dossier) in dossiers.schools.iter().enumerate() {
                        tr {
                            th scope="row" {
                                a href=(visit.school_href(dossier.number, None)) { bdi { (dossier.school_name) } } " "
                                small.quiet { bdi { (dossier.particulars()) } }
                            }
                            @for glance in columns.iter().filter_map(|it| it.cells.get(row)) { (cell(language, glance, is_dense)) }
                        }
                    }
                }
            }
        }
    }
}

fn cell(language: Language, glance: &Glance, is_dense: bool) -> Markup {
    let words = glance.marks().map(|mark| mark.words(language)).collect::<Vec<_>>().join(", ");
    html! {
        td title=(words) {
            @if is_dense {
                @for mark in glance.marks().take(MARKS_PER_CELL) { span class=(mark) { i aria-hidden="true" {} } }
                span.unseen { (words) }
            } @else {
                @for mark in glance.marks() { (parts::badge(mark, mark.words(language))) " " }
            }
        }
    }
}

fn legend(language: Language) -> Markup {
    html! {
        ul.legend aria-label=(language.pick("Legenda", "Legend")) {
            @for mark in Mark::ALL { li class=(mark) { i aria-hidden="true" {} (mark.words(language)) } }
        }
    }
}

fn line(visit: &Visit<'_>, dossiers: &Dossiers, column: &Column<'_>) -> Markup {
    let (language, schools) = (visit.language, dossiers.schools.len());
    let marks = [Mark::Active, Mark::Waiting, Mark::Ending, Mark::Asked, Mark::Stalled];
    let counts: Vec<_> =
        marks.into_iter().map(|mark| (mark, column.count(mark))).filter(|(_, count)| *count > 0).collect();
    let (at, of) = language.pick(("bij", "van"), ("at", "of"));
    html! {
        .line {
            span.who {
                a href=(visit.supplier_href(column.id, &[])) { strong { bdi { (column.name) } } } " "
                (parts::component(&dossiers.suppliers, column.id))
            }
            span.marks {
                @for (mark, count) in &counts {
                    (parts::badge(*mark, &format!("{} {at} {count} {of} {schools}", mark.words(language))))
                }
                @if counts.is_empty() { (parts::badge(Mark::Absent, Mark::Absent.words(language))) }
            }
        }
    }
}
