//! One vendor's table, and the order in which the functions put the rules to it.
//!
//! This stands in for `Intake::hear`, `Plan::add`, the endpoints, the courier's sending and the import after a restore.
//! Each call is atomic. It looks things up and stores them, and leaves what to store to the rules.

use std::collections::{BTreeMap, BTreeSet};

use eduv_consent_shared::domain::admission::{Admitted, Facts, Fresh, Judgement, Said};
use eduv_consent_shared::domain::life::{self, Event, Step};
use eduv_consent_shared::domain::no::Subject;
use eduv_consent_shared::domain::outbox::{Delivery, Payload};
use eduv_consent_shared::domain::{
    Binding, Consent, ConsentId, Directory, Filing, Message, Mode, Partner, ReferenceId, Refusal, Role, Slot,
    Standing, Terms, UnknownSchools, turns,
};
use eduv_consent_shared::wire::{self, MessageBody};
use uuid::Uuid;

use super::Rules;
use super::terms::{self, API, Data, NOW, Number, Registration, SCOPES};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Vendor {
    pub role: Role,
    /// Whether the partner has a `consentApi`.
    pub calls: bool,
    /// It keeps the ids that are made after a restore apart from those that the restore lost.
    pub is_restored: bool,
    pub registration: Registration,
    pub consents: Vec<Consent>,
    bindings: Vec<Binding>,
    slot: Slot,
    ended: BTreeSet<(Role, ReferenceId)>,
    /// The pending deliveries to the partner.
    pub outbox: Vec<Delivery>,
    /// As the partner listed them, by our forgotten id.
    pub orphans: BTreeMap<ReferenceId, Standing>,
}

/// The rules refuse or forbid a command.
pub struct Rejected;

impl Vendor {
    pub fn new(role: Role, calls: bool, registration: Registration) -> Self {
        let slot = Slot::empty(terms::client(role.other()), terms::school(), API);
        let (is_restored, consents, bindings, ended, outbox, orphans) = Default::default();
        Self { role, calls, is_restored, registration, consents, bindings, slot, ended, outbox, orphans }
    }

    pub fn partner(&self) -> Partner {
        self.registration.partner(self.role)
    }

    pub fn consent(&self, id: ConsentId) -> Option<&Consent> {
        self.consents.iter().find(|consent| consent.terms.id == id)
    }

    fn binding(&self, side: Role, id: &ReferenceId) -> Option<&Binding> {
        self.bindings.iter().find(|bound| bound.side == side && bound.reference_id == *id)
    }

    /// The provider's first.
    pub fn bindings(&self, ids: [&Option<ReferenceId>; 2]) -> Vec<&Binding> {
        Role::ALL.iter().zip(ids).filter_map(|(side, id)| self.binding(*side, id.as_ref()?)).collect()
    }

    pub fn was_ended(&self, side: Role, id: &ReferenceId) -> bool {
        self.ended.contains(&(side, id.clone()))
    }

    pub fn has_bound(&self, number: Number) -> bool {
        self.bindings.iter().any(|bound| terms::number([&Some(bound.reference_id.clone()), &None]) == number)
    }

    fn bind(&mut self, binding: Binding) {
        self.bindings.retain(|old| (old.side, &old.reference_id) != (binding.side, &binding.reference_id));
        self.bindings.push(binding);
        self.bindings.sort_by_key(|bound| (bound.side, bound.reference_id.clone()));
    }

    /// A consent gets an id only while none of its reference ids is bound, so once before a restore and once after.
    fn fresh(&self, number: Number) -> Fresh {
        Fresh { now: NOW, consent: Uuid::from_u128(u128::from(number) * 2 + u128::from(self.is_restored)) }
    }

    fn fresh_terms(&self, number: Number, mode: Mode) -> Terms {
        Terms {
            id: ConsentId::new(NOW, self.fresh(number).consent),
            partner: terms::client(self.role.other()),
            our_role: self.role,
            started_by: self.role,
            api: API,
            mode,
            school: terms::school().into(),
            school_key: terms::school(),
            filing: Filing::default(),
            created_at: NOW,
        }
    }

    /// The scopes for which a check says yes.
    pub fn allows(&self, rules: &Rules) -> Data {
        let partner = self.partner();
        let verdict = |scope| (rules.verdict)(&self.slot, Some(&partner), From::from(scope), NOW);
        terms::data(SCOPES.into_iter().filter(|scope| verdict(*scope).outcome.is_ok()).collect())
    }

    /// Grants or requests all that is agreed.
    pub fn start(&mut self, rules: &Rules, number: Number) -> Result<(), Rejected> {
        let event = Event::Start(terms::scopes(self.registration.agreed), None);
        self.commit(rules, number, &self.fresh_terms(number, self.registration.mode), &event)
    }

    pub fn commit(
        &mut self,
        rules: &Rules,
        number: Number,
        terms: &Terms,
        event: &Event,
    ) -> Result<(), Rejected> {
        let held = self.consent(terms.id).cloned();
        let (terms, before) = held.as_ref().map_or((terms, None), |it| (&it.terms, Some(&it.standing)));
        let event = (rules.vetted)(terms, before, event, Some(&self.partner())).or(Err(Rejected))?;
        let fresh_id = terms::reference_id(self.role, number, self.is_restored);
        let step = (rules.advance)(terms, before, &event, fresh_id.clone()).or(Err(Rejected))?;
        if before == Some(&step.standing) {
            return Ok(());
        }
        if let Some(opening) = event.opening().filter(|_| before.is_none()) {
            self.bind_opening(terms, opening)?;
        }
        let after = stored(terms, &step);
        if let Some(ours) = Binding::minted(&after, before, &event) {
            self.bind(ours);
        }
        for id in (rules.rivals)(&self.slot, &after, &event) {
            let Consent { terms, standing, .. } = self.consent(id).unwrap().clone();
            if life::gives_way(&terms, &standing) {
                let step =
                    (rules.advance)(&terms, Some(&standing), &Event::Revoke, fresh_id.clone()).unwrap();
                self.record(stored(&terms, &step), &step);
            }
        }
        self.record(after, &step);
        Ok(())
    }

    fn bind_opening(&mut self, terms: &Terms, opening: &Standing) -> Result<(), Rejected> {
        if self.bindings(ids(opening)).iter().any(|bound| bound.terms.id != terms.id) {
            return Err(Rejected);
        }
        for side in Role::ALL.iter().copied() {
            if let Some(id) = opening.id(side).filter(|id| self.binding(side, id).is_none()) {
                self.bind(Binding::new(side, id.clone(), terms, opening.scopes));
            }
        }
        Ok(())
    }

    /// Counters and the order within the slot are wiped, since they would only tell equal states apart.
    fn record(&mut self, consent: Consent, step: &Step) {
        self.slot.record(&consent);
        self.slot.changes = 0;
        self.slot.held.sort_by_key(|held| held.id);
        self.slot.waiting.sort();
        let owed = Delivery::owed_by(step, &consent, 0, "").into_iter();
        self.outbox.extend(owed.filter(|delivery| self.calls && delivery.message().is_some()));
        self.consents.retain(|old| old.terms.id != consent.terms.id);
        self.consents.push(consent);
        self.consents.sort_by_key(|consent| consent.terms.id);
    }

    pub fn hear(&mut self, rules: &Rules, said: &Said) -> Judgement {
        let (partner, ids) = (self.partner(), [&said.gist.provider_id, &said.gist.consumer_id]);
        let bindings = self.bindings(ids);
        let facts = Facts {
            partner: Some(&partner),
            school: said.gist.school.as_ref().map(|school| Directory::default().resolve(school)),
            unknown_schools: UnknownSchools::Register,
            twin: None,
            likenesses: &[],
            slot: bindings.is_empty().then_some(&self.slot),
            bindings,
            was_ended: Role::ALL
                .iter()
                .any(|side| said.gist.id(*side).is_some_and(|id| self.was_ended(*side, id))),
        };
        let judgement = (rules.judge)(said, &facts, self.fresh(terms::number(ids)));
        judgement.to_bind.iter().for_each(|binding| self.bind(binding.clone()));
        for ended in &judgement.to_remember {
            if let Subject::Id(side, id) = &ended.subject {
                self.ended.insert((*side, id.clone()));
            }
        }
        judgement
    }

    /// As an endpoint: what is admitted is for the queue, and a no has been applied as well.
    pub fn receive(&mut self, rules: &Rules, message: &Message) -> Judgement {
        let body = serde_json::to_vec(&MessageBody::from(message)).unwrap();
        let judgement = self.hear(rules, &wire::read_pushed(message.kind, &body));
        if let Some(no) = judgement.admitted.as_ref().filter(|_| judgement.is_no) {
            self.apply(rules, terms::number([&message.provider_id, &message.consumer_id]), no);
        }
        judgement
    }

    /// What is rejected here stays in the queue, or becomes a dead letter.
    pub fn apply(&mut self, rules: &Rules, number: Number, admitted: &Admitted) {
        let Admitted { terms, claim, .. } = admitted;
        let them = self.role.other();
        let theirs = claim.opening.as_ref().and_then(|opening| self.binding(them, opening.id(them)?));
        let (terms, claim) = match theirs.filter(|bound| bound.terms.id != terms.id) {
            Some(bound) => (bound.terms.clone(), bound.inherit(terms, claim)),
            None => (terms.clone(), claim.clone()),
        };
        let before = self.consent(terms.id).map(|it| &it.standing);
        let event = Event::Told(claim).minding(&terms, before, |side, id| self.was_ended(side, id));
        _ = self.commit(rules, number, &terms, &event);
    }

    /// The places in the outbox of the deliveries whose turn it is.
    pub fn turns(&self) -> Vec<usize> {
        let places: Vec<_> = self.outbox.iter().enumerate().collect();
        turns::lines(&places, |(_, delivery)| delivery).iter().map(|line| line.head.0).collect()
    }

    /// Stores what those deliveries say now, as the courier does before it calls.
    pub fn take_turns(&mut self) {
        for place in self.turns() {
            let head = &self.outbox[place];
            if let Some(message) =
                head.replacement(self.consent(head.consent_id).unwrap(), self.outbox.iter())
            {
                self.outbox[place].payload = Payload::Message(message);
            }
        }
    }

    /// Every answer settles a delivery, but for one.
    pub fn settle(&mut self, place: usize, is_id_used: bool) {
        let head = &self.outbox[place];
        if is_id_used && head.is_outgrown(self.consent(head.consent_id).unwrap()) {
            self.outbox[place].resent = true;
        } else {
            self.outbox.remove(place);
        }
    }

    /// `consents import --after-restore`, of the export of `damaged`.
    pub fn catch_up(&mut self, rules: &Rules, damaged: &Self) {
        for Consent { standing: later, .. } in &damaged.consents {
            let number = terms::number(ids(later));
            for terms in self.terms_to_end(later) {
                let events = (rules.catch_up)(&terms, self.consent(terms.id), later, NOW);
                if events.iter().any(|event| self.commit(rules, number, &terms, event).is_err()) {
                    _ = self.commit(rules, number, &terms, &Event::Disown(later.clone()));
                }
            }
        }
    }

    /// `partners orphans --end`.
    pub fn end_orphans(&mut self, rules: &Rules) {
        for (id, listed) in std::mem::take(&mut self.orphans) {
            let terms = self.terms_to_end(&listed).remove(0);
            let is_unknown =
                self.binding(Role::Provider, &id).is_none() && !self.was_ended(Role::Provider, &id);
            if is_unknown && self.consent(terms.id).is_none_or(Consent::awaits_our_decision) {
                _ = self.commit(rules, terms::number(ids(&listed)), &terms, &Event::Disown(listed));
            }
        }
    }

    /// Of the consents that the ids of `standing` name, or else of a new one.
    fn terms_to_end(&self, standing: &Standing) -> Vec<Terms> {
        let mut named: Vec<Terms> = self.bindings(ids(standing)).iter().map(|it| it.terms.clone()).collect();
        named.dedup_by_key(|terms| terms.id);
        if named.is_empty() {
            named.push(self.fresh_terms(terms::number(ids(standing)), API.default_mode()));
        }
        named
    }
}

pub fn ids(standing: &Standing) -> [&Option<ReferenceId>; 2] {
    [&standing.provider_id, &standing.consumer_id]
}

pub fn is_id_used(judgement: &Judgement) -> bool {
    matches!(judgement.refusal, Some(Refusal::IdAlreadyUsed(_)))
}

fn stored(terms: &Terms, step: &Step) -> Consent {
    Consent { terms: terms.clone(), standing: step.standing.clone(), version: 1, updated_at: NOW }
}
