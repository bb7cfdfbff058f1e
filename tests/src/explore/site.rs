//! A vendor as the rest of the world sees it. The two vendors' states recur in very many combinations, so each is stored
//! once, and the rules run once for each thing that can happen to it.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::{Mutex, OnceLock};

use eduv_consent_shared::domain::admission::Admitted;
use eduv_consent_shared::domain::life::Event;
use eduv_consent_shared::domain::{Consent, Message, Role};

use super::Rules;
use super::kept::{Kept, Pool};
use super::poll::Record;
use super::terms::{self, Data, Number, Registration};
use super::truth::{self, Holding};
use super::vendor::{self, Vendor};

/// Something that can reach a vendor at any later time, and again.
#[derive(PartialEq, Eq, Hash)]
pub struct Post {
    pub to: Role,
    pub number: Number,
    /// The scopes to which it says no.
    pub no: Data,
    pub content: Content,
}

#[derive(PartialEq, Eq, Hash)]
pub enum Content {
    Message(Message),
    Record(Record),
    /// In the vendor's own inbox queue.
    Queued(Box<Admitted>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Decision {
    /// With fewer scopes, if given. That also narrows a consent which was accepted before.
    Accept(Option<Data>),
    Decline,
    Revoke,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Input {
    Start(Number),
    /// On the consent at this place.
    Decide(usize, Decision),
    Register(Registration),
    Take(Kept<Post>),
    /// The delivery at this place was answered, or given up.
    Settle {
        place: usize,
        is_id_used: bool,
    },
    Compare(Kept<Vec<Kept<Post>>>),
    /// To the vendor as the backup has it.
    Restore(Registration),
    CatchUp(Kept<Site>),
    EndOrphans,
}

#[derive(Clone, Copy)]
pub struct Outcome {
    pub site: Kept<Site>,
    /// Of a start or a decision.
    pub is_rejected: bool,
    /// Of a message.
    pub is_id_used: bool,
    pub queued: Option<Kept<Post>>,
}

pub struct Site {
    pub vendor: Vendor,
    view: OnceLock<View>,
    outcomes: Mutex<HashMap<Input, Outcome>>,
}

pub struct View {
    /// The scopes for which a check says yes.
    pub allows: Data,
    /// One for each of its consents.
    pub holdings: Vec<Holding>,
    /// The consents of which it has bound an id.
    pub bound: Vec<Number>,
    /// The messages whose turn it is, each with its place in the outbox.
    pub sending: Vec<(usize, Kept<Post>)>,
    pub lists: Kept<Vec<Kept<Post>>>,
}

impl Site {
    pub fn view(&self) -> &View {
        self.view.get().unwrap()
    }

    pub fn reads(&self, post: &Post) -> bool {
        if let Content::Record(record) = &post.content { self.vendor.reads(record) } else { true }
    }
}

impl PartialEq for Site {
    fn eq(&self, other: &Self) -> bool {
        self.vendor == other.vendor
    }
}

impl Eq for Site {}

impl Hash for Site {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.vendor.hash(state);
    }
}

pub struct Sites {
    rules: Rules,
    sites: Pool<Site>,
    posts: Pool<Post>,
    lists: Pool<Vec<Kept<Post>>>,
}

impl Sites {
    pub fn new(rules: Rules) -> Self {
        Self { rules, sites: Pool::default(), posts: Pool::default(), lists: Pool::default() }
    }

    pub fn keep(&self, mut vendor: Vendor) -> Kept<Site> {
        vendor.take_turns();
        let site = self.sites.keep(Site { vendor, view: OnceLock::new(), outcomes: Mutex::default() });
        site.view.get_or_init(|| self.view(&site.vendor));
        site
    }

    fn view(&self, vendor: &Vendor) -> View {
        let post =
            |(number, no), content| self.posts.keep(Post { to: vendor.role.other(), number, no, content });
        let sending = vendor.turns().into_iter().map(|place| {
            let message = vendor.outbox[place].message().unwrap();
            (place, post(truth::no_in_message(message), Content::Message(message.clone())))
        });
        let lists = vendor.lists().into_iter().map(|record| match &record {
            Record::Status(consent) => post(truth::no_in_status(&consent.standing), Content::Record(record)),
            Record::Sent(message) => post(truth::no_in_message(message), Content::Record(record)),
        });
        View {
            allows: vendor.allows(&self.rules),
            holdings: vendor.consents.iter().map(|consent| Holding::of(&consent.standing)).collect(),
            bound: (0..truth::MAX_ACTIONS).filter(|number| vendor.has_bound(*number)).collect(),
            sending: sending.collect(),
            lists: self.lists.keep(lists.collect()),
        }
    }

    pub fn after(&self, site: Kept<Site>, input: Input) -> Outcome {
        *site.outcomes.lock().unwrap().entry(input).or_insert_with(|| self.work_out(site, input))
    }

    fn work_out(&self, site: Kept<Site>, input: Input) -> Outcome {
        let (rules, mut vendor) = (&self.rules, site.vendor.clone());
        let mut outcome = Outcome { site, is_rejected: false, is_id_used: false, queued: None };
        match input {
            Input::Start(number) => outcome.is_rejected = vendor.start(rules, number).is_err(),
            Input::Decide(place, decision) => {
                let event = match decision {
                    Decision::Accept(fewer) => Event::Accept(fewer.map(terms::scopes), None),
                    Decision::Decline => Event::Decline,
                    Decision::Revoke => Event::Revoke,
                };
                let Consent { terms, standing, .. } = &site.vendor.consents[place];
                let number = terms::number(vendor::ids(standing));
                outcome.is_rejected = vendor.commit(rules, number, terms, &event).is_err();
            }
            Input::Register(registration) => vendor.registration = registration,
            Input::Take(post) => match &post.content {
                Content::Message(message) => {
                    let judgement = vendor.receive(rules, message);
                    outcome.is_id_used = vendor::is_id_used(&judgement);
                    outcome.queued = judgement.admitted.map(|admitted| {
                        let content = Content::Queued(admitted.into());
                        self.posts.keep(Post { to: post.to, number: post.number, no: 0, content })
                    });
                }
                Content::Record(record) => _ = vendor.take(rules, record),
                Content::Queued(admitted) => vendor.apply(rules, post.number, admitted),
            },
            Input::Settle { place, is_id_used } => vendor.settle(place, is_id_used),
            Input::Compare(lists) => {
                let read = lists.iter().filter_map(|post| match &post.content {
                    Content::Record(record) if site.reads(post) => Some(record),
                    _ => None,
                });
                vendor.compare(rules, &read.collect::<Vec<_>>());
            }
            Input::Restore(registration) => (vendor.is_restored, vendor.registration) = (true, registration),
            Input::CatchUp(damaged) => vendor.catch_up(rules, &damaged.vendor),
            Input::EndOrphans => vendor.end_orphans(rules),
        }
        if vendor != site.vendor {
            outcome.site = self.keep(vendor);
        }
        outcome
    }
}
