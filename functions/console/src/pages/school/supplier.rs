//! One supplier's line on the overview. Unfolded, it has each data service, how it stands, and what can be done.

use std::collections::BTreeSet;

use eduv_consent_shared::domain::{Api, ClientId, Consent, Role, Service, Status};
use eduv_consent_shared::outbox::Told;
use maud::{Markup, html};

use super::offer;
use crate::activity::{Activity, shown};
use crate::decide::offer::{Offer, Subject};
use crate::dossier::{Dossier, is_given};
use crate::glance::{Glance, Mark, ends_soon};
use crate::pages::parts::{self, fact};
use crate::route::Page;
use crate::visit::Visit;
use crate::{field, text};

pub(super) struct Supplier<'a> {
    pub visit: &'a Visit<'a>,
    pub dossier: &'a Dossier,
    pub activity: &'a Activity,
    pub id: &'a ClientId,
    /// Its place on the page, from which its elements get their ids.
    pub number: usize,
    pub glance: Glance,
    /// Whether the visitor comes back to it.
    pub is_chosen: bool,
}

impl Supplier<'_> {
    pub fn line(&self) -> Markup {
        let (language, dossier, id) = (self.visit.language, self.dossier, self.id);
        let suppliers = &dossier.suppliers;
        let is_listed =
            |api: &Api| suppliers.service(id, *api).is_some() || dossier.on(id, *api).any(is_given);
        let has_failed =
            dossier.with(id).any(|it| self.activity.told.get(&it.terms.id) == Some(&Told::Failed));
        html! {
            @if self.is_chosen { (parts::notice(self.visit, suppliers, id)) }
            details.supplier open[self.is_chosen] {
                summary {
                    span id=(self.anchor("name")) { (parts::who(suppliers, id)) }
                    span.marks {
                        @if has_failed { (parts::badge(Mark::Stalled, language.pick("Bericht niet aangekomen", "Message did not arrive"))) }
                        @for mark in self.glance.marks() { (parts::badge(mark, mark.words(language))) }
                    }
                }
                .unfolded {
                    .head { div { (parts::privacy(language, suppliers.get(id))) } (self.switches()) }
                    @for api in Api::ALL.iter().copied().filter(is_listed) { (self.service(api)) }
                }
            }
        }
    }

    /// What acts on all of the supplier's services.
    fn switches(&self) -> Markup {
        let (dossier, id, language) = (self.dossier, self.id, self.visit.language);
        let bundled = dossier.suppliers.get(id).filter(|it| it.bundle).and_then(|it| it.services.first());
        let revoke = html! {
            button.danger type="submit" aria-describedby=(self.anchor("name")) { (language.pick("Alles intrekken", "Revoke all")) }
        };
        html! {
            .actions {
                @if let Some(service) = bundled {
                    p.quiet { (text::bundled(language)) }
                    (self.offer_button(service.api, "name"))
                }
                @if dossier.with(id).any(is_given) {
                    (self.visit.form_to(Page::ConfirmRevoke, &[(field::PARTNER, id.to_string())], &revoke))
                }
            }
        }
    }

    fn service(&self, api: Api) -> Markup {
        let (language, consents) = (self.visit.language, shown(self.dossier, self.id, api));
        let hidden = self.dossier.on(self.id, api).filter(|it| is_given(it)).skip(consents.len()).count();
        html! {
            .service {
                h4 id=(self.anchor(api.as_str())) { (language.api(api)) }
                @for (index, consent) in consents.iter().enumerate() {
                    (self.row(api, Some(consent), index + 1 == consents.len()))
                }
                @if consents.is_empty() { (self.row(api, None, true)) }
                @if hidden > 0 {
                    p.empty {
                        (language.pick("Oudere toestemmingen die hierna volgen: ", "Older consents that follow: "))
                        (hidden)
                    }
                }
            }
        }
    }

    fn row(&self, api: Api, consent: Option<&Consent>, is_last: bool) -> Markup {
        let (language, is_bundle) = (self.visit.language, self.dossier.suppliers.is_bundle(self.id));
        let given = consent.filter(|consent| is_given(consent));
        let mark = consent.map_or(Mark::Absent, |it| Mark::of(self.dossier, it));
        let words = consent
            .filter(|_| mark == Mark::Ended)
            .map_or(mark.words(language), |it| text::standing(language, it));
        html! {
            .row {
                .what { (self.what(api, consent.filter(|it| !it.state().has_ended()))) }
                .standing {
                    p { (parts::badge(mark, words)) }
                    @if let Some(consent) = consent { (self.facts(consent)) }
                }
                .actions {
                    @if is_last && !is_bundle { (self.offer_button(api, api.as_str())) }
                    @if let Some(given) = given {
                        @if mark != Mark::Stalled {
                            @let label = if ends_soon(self.dossier, given) { language.pick("Verlengen", "Renew") } else { language.pick("Einddatum", "End date") };
                            (self.button(Page::ChooseEnd, given, label))
                        }
                        @if !is_bundle { (self.button(Page::ConfirmRevoke, given, language.pick("Intrekken", "Revoke"))) }
                    }
                    @if let Some(consent) = consent {
                        @let receipt = self.visit.href(Page::Receipt(consent.terms.id), &[]);
                        a href=(receipt) aria-describedby=(self.described(api.as_str())) { (language.pick("Bewijs", "Receipt")) }
                    }
                }
            }
        }
    }

    /// The data of the `live` consent, or else of the service.
    fn what(&self, api: Api, live: Option<&Consent>) -> Markup {
        let (language, suppliers) = (self.visit.language, &self.dossier.suppliers);
        let service = live.map_or(suppliers.service(self.id, api), |it| suppliers.service_of(it));
        let of_service = |service: &Service| (service.our_role, service.mode, service.scopes);
        let about =
            live.map(|it| (it.terms.our_role, it.terms.mode, it.standing.scopes)).or(service.map(of_service));
        let Some((our_role, mode, scopes)) = about else { return html! {} };
        html! {
            p.quiet { (text::flow(language, &suppliers.sides(self.id, our_role), mode)) }
            @if let Some(purpose) = text::purpose(language, service) { p.quiet { (purpose) } }
            ul.data {
                @for scope in scopes.iter() {
                    li {
                        (language.scope(scope))
                        @if service.is_none_or(|it| !it.scopes.contains(scope)) {
                            " " small.quiet { (language.pick("(niet meer aangeboden)", "(no longer offered)")) }
                        }
                    }
                }
            }
            @if live.is_some() { (parts::fields(language, scopes)) }
        }
    }

    fn facts(&self, consent: &Consent) -> Markup {
        let (language, terms) = (self.visit.language, &consent.terms);
        let (provider, consumer) = self.dossier.suppliers.sides(self.id, terms.our_role);
        let on_service = self.dossier.on(self.id, terms.api);
        let exchanged = on_service.filter_map(|it| self.activity.exchanged.get(&it.terms.id)).max();
        let exchanged = exchanged
            .map_or(html! { (language.pick("niet bekend", "not known")) }, |at| parts::time(language, *at));
        let agreed = language.pick("Akkoord bij", "Agreed at");
        let message = format!(
            "{} {}",
            language.pick("Bericht aan", "Message to"),
            self.dossier.suppliers.name(self.id)
        );
        html! {
            dl.facts {
                @if let Some(end) = consent.standing.expires_at.filter(|_| is_given(consent) || consent.has_expired()) {
                    (fact(language.pick("Geldig", "Valid"), &language.until(end)))
                }
                @if !consent.state().has_ended() {
                    (fact(&format!("{agreed} {provider}"), &self.side(consent, Role::Provider)))
                    (fact(&format!("{agreed} {consumer}"), &self.side(consent, Role::Consumer)))
                }
                @if !consent.awaits_our_decision() { (fact(&message, &self.told(consent))) }
                (fact(language.pick("Laatst uitgewisseld", "Last exchanged"), &exchanged))
            }
        }
    }

    fn side(&self, consent: &Consent, side: Role) -> &'static str {
        let standing = &consent.standing;
        let status =
            if side == Role::Provider { Some(standing.provider_status) } else { standing.consumer_status };
        let (dutch, english) = match status {
            None if self.dossier.flows(consent) => ("niet nodig", "not needed"),
            None | Some(Status::Pending) => ("nog niet", "not yet"),
            Some(Status::Accepted) => ("ja", "yes"),
            Some(Status::Declined | Status::Revoked) => ("nee", "no"),
        };
        self.visit.language.pick(dutch, english)
    }

    /// Says that a message arrived only where the outbox shows so, and none can have been left unsent since.
    fn told(&self, consent: &Consent) -> Markup {
        let language = self.visit.language;
        let has_api =
            self.dossier.suppliers.get(self.id).is_some_and(|partner| partner.consent_api.is_some());
        html! {
            @match self.activity.told.get(&consent.terms.id) {
                Some(Told::Delivered(at)) if has_api || consent.updated_at <= *at => {
                    (language.pick("aangekomen op ", "arrived on ")) (parts::time(language, *at))
                }
                Some(Told::Failed) => strong.failed { (language.pick("niet aangekomen", "did not arrive")) },
                Some(Told::Pending | Told::Unsent) if has_api => (language.pick("nog niet aangekomen", "has not arrived yet")),
                _ if has_api => (language.pick("geen recent bericht", "no recent message")),
                _ => (language.pick(
                    "niet verstuurd: deze leverancier moet wijzigingen zelf ophalen",
                    "not sent: this supplier has to fetch changes itself",
                )),
            }
        }
    }

    /// A waiting request has its own form, and is the way to say yes while it waits.
    fn offer_button(&self, api: Api, about: &str) -> Markup {
        let (language, dossier) = (self.visit.language, self.dossier);
        let is_asked = |api| {
            dossier
                .on(self.id, api)
                .any(|it| it.awaits_our_decision() && !dossier.suppliers.agreed_scopes(it).is_empty())
        };
        let offer = Offer::on(dossier, Subject::Service(self.id.clone(), api));
        let Some(offer) = offer.filter(|offer| !offer.parts.iter().any(|part| is_asked(part.service.api)))
        else {
            return html! {};
        };
        let held = offer.parts.iter().find_map(|part| part.replaces).map(|held| held.standing.scopes);
        let label = match held {
            Some(held) if held == offer.scopes() && held.iter().count() == 1 => return html! {},
            Some(_) => language.pick("Wijzigen", "Change"),
            None => offer::approve_label(language, &offer),
        };
        let button = html! { button type="submit" aria-describedby=(self.described(about)) { (label) } };
        self.visit.form_to(Page::Offer, &offer.subject.fields(), &button)
    }

    fn button(&self, to: Page, consent: &Consent, label: &str) -> Markup {
        let described = self.described(consent.terms.api.as_str());
        let button = html! { button.danger[to == Page::ConfirmRevoke] type="submit" aria-describedby=(described) { (label) } };
        self.visit.form_to(to, &parts::naming(&[consent]), &button)
    }

    fn anchor(&self, part: &str) -> String {
        format!("supplier-{}-{part}", self.number)
    }

    /// Many controls have the same word on them. A screen reader adds these headings to tell them apart.
    fn described(&self, about: &str) -> String {
        let anchors: BTreeSet<String> = [self.anchor("name"), self.anchor(about)].into();
        anchors.into_iter().collect::<Vec<_>>().join(" ")
    }
}
