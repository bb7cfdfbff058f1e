//! A vendor's lists, and its poll of the partner's. This stands in for the courier's `poll`, without its pauses.

use eduv_consent_shared::domain::comparison::{Content, Gap, Hearing, Known, Shown};
use eduv_consent_shared::domain::outbox::{Delivery, Payload};
use eduv_consent_shared::domain::{Consent, ConsentId, Message, MessageKind, Mode, Role, life};
use eduv_consent_shared::wire::{ConsentStatus, MessageBody, Respelt};

use super::Rules;
use super::terms::{self, API};
use super::vendor::Vendor;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Record {
    Status(Box<Consent>),
    /// A confirmation or a request.
    Sent(Message),
}

impl Vendor {
    /// In the order in which a poll takes them.
    pub fn lists(&self) -> Vec<Record> {
        let mut statuses: Vec<&Consent> = self.consents.iter().collect();
        statuses.sort_by_key(|consent| !consent.state().has_ended());
        let sent = |kind, is_listed: fn(&_, &_) -> bool| {
            let listed = statuses.iter().filter(move |it| is_listed(&it.terms, &it.standing));
            listed.map(move |it| Record::Sent(Message::ours(kind, &it.terms, &it.standing)))
        };
        (statuses.iter().map(|consent| Record::Status(Box::new((*consent).clone()))))
            .chain(sent(MessageKind::Confirmation, life::has_confirmation))
            .chain(sent(MessageKind::Request, life::has_request))
            .collect()
    }

    pub fn reads(&self, record: &Record) -> bool {
        let Self { role, registration, .. } = self;
        let pushes = *role == Role::Provider && registration.mode == Mode::Push && registration.agreed != 0;
        self.calls && (pushes || matches!(record, Record::Status(_)))
    }

    /// Gives the consent that the record names, and what the partner lacks of that.
    pub fn take(&mut self, rules: &Rules, record: &Record) -> (Option<ConsentId>, Option<Gap>) {
        let (json, content) = match record {
            Record::Status(consent) => {
                let (school, standing) = (consent.terms.school.clone(), consent.standing.clone());
                let shown = Shown { school, api: API, standing };
                (serde_json::to_vec(&ConsentStatus::from(&**consent)), Content::Shown(shown))
            }
            Record::Sent(message) => {
                (serde_json::to_vec(&MessageBody::from(message)), Content::Sent(message.clone()))
            }
        };
        let gist = Respelt::read(&json.unwrap()).gist();
        let ids = [&gist.provider_id, &gist.consumer_id];
        let binding = self.bindings(ids).first().copied().cloned();
        let mut named = binding.as_ref().map(|bound| bound.terms.id);
        let known = Known { binding, consent: named.and_then(|id| self.consent(id)).cloned() };
        if let Some(Hearing { us, opening, said }) = (rules.hearing)(&gist, &content, &known, &self.partner())
        {
            if let Some(opening) = opening {
                self.hear(rules, &opening);
            }
            if let Some(admitted) = self.hear(rules, &said).admitted {
                self.apply(rules, terms::number(ids), &admitted);
                named = Some(admitted.terms.id);
            }
            if let (Content::Shown(shown), Some(Role::Provider)) = (&content, us)
                && let Some(id) = shown.orphan_id(&known, named.and_then(|id| self.consent(id)))
            {
                self.orphans.entry(id.clone()).or_insert_with(|| shown.standing.clone());
            }
        }
        let held = known.consent.and(named).and_then(|id| self.consent(id));
        match (&content, held) {
            (Content::Shown(shown), Some(held)) => (named, (rules.gap)(held, shown)),
            _ => (named, None),
        }
    }

    /// A full comparison with the partner's lists as they are now.
    pub fn compare(&mut self, rules: &Rules, records: &[&Record]) {
        let (statuses, others): (Vec<&Record>, _) =
            records.iter().partition(|it| matches!(it, Record::Status(_)));
        let mut seen = Vec::new();
        for record in statuses {
            let (named, gap) = self.take(rules, record);
            seen.extend(named);
            if let Some((id, gap)) = named.zip(gap) {
                self.repair(id, gap);
            }
        }
        for consent in self.consents.clone() {
            if !consent.state().has_ended() && !seen.contains(&consent.terms.id) {
                self.repair(consent.terms.id, Gap::of_absent(&consent));
            }
        }
        for record in others {
            self.take(rules, record);
        }
    }

    fn repair(&mut self, id: ConsentId, gap: Gap) {
        let consent = self.consent(id).unwrap();
        let is_under_way = self.outbox.iter().any(|delivery| delivery.consent_id == id);
        if let Some(message) = gap.remedy(consent).filter(|_| !is_under_way) {
            let owed = Delivery::owed(consent, 0, Payload::Message(message), "");
            self.outbox.push(Delivery { resent: true, narrows: gap == Gap::TooWide, ..owed });
        }
    }
}
