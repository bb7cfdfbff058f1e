//! The controls with which a school or a board decides.

use eduv_consent_shared::domain::{Scope, Scopes, Service};
use eduv_consent_shared::screen::Language;
use eduv_consent_shared::time::local;
use jiff::Timestamp;
use maud::{Markup, html};

use super::parts;
use crate::decide::end_date;
use crate::decide::no::{MAX_REASON_CHARS, No};
use crate::glance::is_soon;
use crate::visit::Visit;
use crate::{field, text};

/// A tick for each of `scopes`. `hint` may add a word to one.
pub fn scopes(
    language: Language,
    (service, flow): (&Service, &str),
    (scopes, ticked): (Scopes, Scopes),
    hint: impl Fn(Scope) -> Option<String>,
) -> Markup {
    html! {
        fieldset {
            legend { (language.api(service.api)) }
            p.quiet { (flow) }
            @if let Some(purpose) = text::purpose(language, Some(service)) { p.purpose { (purpose) } }
            @for scope in scopes.iter() {
                label.tick {
                    input type="checkbox" name=(field::SCOPE) value=(scope) checked[ticked.contains(scope)];
                    span {
                        (language.scope(scope)) " "
                        small.quiet {
                            @if service.required().contains(scope) {
                                (language.pick("(nodig voor deze dienst)", "(needed for this service)"))
                            } @else {
                                (language.pick("(naar keuze)", "(optional)"))
                            }
                            @if let Some(hint) = hint(scope) { " " (hint) }
                        }
                    }
                }
            }
            (parts::fields(language, scopes))
        }
    }
}

/// `present` is the date that holds now, and `first` the choice to start with unless the form came back.
pub fn end_date(visit: &Visit<'_>, present: Option<Timestamp>, first: Option<Timestamp>) -> Markup {
    let (language, now) = (visit.language, visit.frame.now());
    let years: Vec<Timestamp> = end_date::school_years(now).collect();
    let wants_next = present.or(first).is_some()
        || visit.is_board()
        || years.first().is_some_and(|end| is_soon(*end, now));
    let names = [
        language.pick("Tot het einde van het schooljaar", "Until the end of the school year"),
        language.pick("Tot het einde van volgend schooljaar", "Until the end of the next school year"),
    ];
    let mut options: Vec<(Timestamp, &str)> =
        years.iter().copied().zip(names).take(1 + usize::from(wants_next)).collect();
    options.extend(
        present
            .filter(|end| !years.contains(end))
            .map(|end| (end, language.pick("Zoals nu", "As it is now"))),
    );
    let came_back = visit.form.0.iter().any(|(name, _)| name == field::END);
    let chosen = if came_back { visit.form.parsed(field::END).ok().flatten() } else { first };
    html! {
        fieldset.term {
            legend { (language.pick("Hoe lang geldt de toestemming?", "How long does the consent hold?")) }
            label.tick {
                input type="radio" name=(field::END) value="" checked[chosen.is_none()];
                span { (text::validity(language, None)) }
            }
            @for (end, name) in options {
                label.tick {
                    input type="radio" name=(field::END) value=(end) checked[chosen == Some(end)];
                    span { (name) " " small.quiet { "(" (language.until(end)) ")" } }
                }
            }
            label.day {
                span { (language.pick("Of vul zelf een laatste dag in", "Or enter a last day yourself")) }
                input type="date" name=(field::DAY) min=(local(now).date()) value=(visit.form.all(field::DAY).next().unwrap_or_default());
            }
        }
    }
}

/// The end of the form that confirms a no.
pub fn no(language: Language, no: No) -> Markup {
    let label = match no {
        No::Decline => language.pick("Ja, weigeren", "Yes, decline"),
        No::Revoke => language.pick("Ja, intrekken", "Yes, revoke"),
    };
    html! {
        p { (no.consequence(language)) }
        .field {
            label for="reason" { (language.pick("Reden (niet verplicht)", "Reason (optional)")) }
            input #reason type="text" name=(field::REASON) maxlength=(MAX_REASON_CHARS) autocomplete="off";
        }
        button.danger.primary type="submit" { (label) }
    }
}
