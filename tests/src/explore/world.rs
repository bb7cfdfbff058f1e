//! The two vendors, all that is under way between them, and what can happen next.

use eduv_consent_shared::domain::Role;
use stateright::{Model, Property};

use super::kept::Kept;
use super::site::{Content, Decision, Input, Outcome, Post, Site, Sites};
use super::terms::{BOTH, DASHBOARD, PORTAL, Registration};
use super::truth::{Knowledge, MAX_ACTIONS, Truth};
use super::vendor::Vendor;
use super::{Search, properties};

pub const SIDES: [Role; 2] = [Role::Provider, Role::Consumer];

/// Two vendors that still change after this many rounds are judged as they stand.
const MAX_ROUNDS: usize = 8;

pub struct Explorer {
    pub search: Search,
    sites: Sites,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct World {
    pub sites: [Kept<Site>; 2],
    /// All that was ever sent, listed or queued. Taking one does not remove it, and none has to be taken.
    posts: Vec<Kept<Post>>,
    pub truth: Truth,
    pub restore: Restore,
    actions: u8,
    edits: u8,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Restore {
    NoBackup,
    Backup(Kept<Site>, [Knowledge; MAX_ACTIONS as usize]),
    /// The vendor's endpoints and checks are closed. Its queue and its courier run.
    UnderWay {
        damaged: Kept<Site>,
        has_export: bool,
        next: Stage,
    },
    Done,
}

/// The runbook's steps once the restored table is in use, and the partner registered as before.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Stage {
    Sync,
    Import,
    EndOrphansAndOpen,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Start,
    Decide(usize, Decision),
    Edit(Registration),
    /// The moment that a restore will go back to. This is what counts as the action.
    Backup,
    Restore {
        has_export: bool,
    },
    Runbook(Stage),
    Take(Kept<Post>),
    /// The message arrives, and its answer comes back.
    Deliver(usize, Kept<Post>),
    /// The courier stops trying. It never does so with a no, but a partner can lose one after its 202.
    GiveUp(usize, Kept<Post>),
    Compare,
}

impl World {
    pub fn site(&self, side: Role) -> Kept<Site> {
        self.sites[side as usize]
    }

    pub fn is_open(&self, side: Role) -> bool {
        !matches!(self.restore, Restore::UnderWay { damaged, .. } if damaged.vendor.role == side)
    }

    pub fn registration(&self, side: Role) -> Registration {
        self.site(side).vendor.registration
    }

    fn can_take(&self, post: &Post) -> bool {
        match post.content {
            Content::Message(_) => self.is_open(post.to),
            Content::Record(_) => self.is_open(post.to.other()) && self.site(post.to).reads(post),
            Content::Queued(_) => true,
        }
    }

    /// An end counts whatever became of it. Fewer scopes do not, for a consent that the vendor has refused outright.
    fn has_heard(&mut self, post: &Post) {
        if post.no == BOTH || self.site(post.to).view().bound.contains(&post.number) {
            self.truth.refuse(post.to, post.number, post.no);
        }
    }

    fn post(&mut self, post: Kept<Post>) {
        if let Err(place) = self.posts.binary_search_by_key(&post.number(), |it| it.number()) {
            self.posts.insert(place, post);
        }
    }
}

impl Explorer {
    pub fn new(search: Search) -> Self {
        assert!(search.actions <= MAX_ACTIONS);
        Self { search, sites: Sites::new(search.rules) }
    }

    fn feed(&self, world: &mut World, side: Role, input: Input) -> Outcome {
        let outcome = self.sites.after(world.site(side), input);
        world.sites[side as usize] = outcome.site;
        outcome
    }

    fn take(&self, world: &mut World, post: Kept<Post>) -> Outcome {
        let outcome = self.feed(world, post.to, Input::Take(post));
        world.has_heard(&post);
        outcome.queued.into_iter().for_each(|queued| world.post(queued));
        outcome
    }

    /// Gives what the receiver queued.
    fn deliver(&self, world: &mut World, place: usize, post: Kept<Post>) -> Option<Kept<Post>> {
        let Outcome { is_id_used, queued, .. } = self.take(world, post);
        self.feed(world, post.to.other(), Input::Settle { place, is_id_used });
        queued
    }

    /// All that is under way is lost. The vendors then poll and send what they owe, without faults, until nothing changes.
    pub fn settled(&self, world: &World) -> World {
        let mut world = World { posts: Vec::new(), ..*world };
        for _ in 0..MAX_ROUNDS {
            let before = world.sites;
            for side in SIDES {
                self.compare(&mut world, side);
                while let Some(&(place, post)) = world.site(side).view().sending.first() {
                    if let Some(queued) = self.deliver(&mut world, place, post) {
                        self.take(&mut world, queued);
                    }
                }
            }
            if world.sites == before {
                break;
            }
        }
        world
    }

    fn compare(&self, world: &mut World, side: Role) {
        let (site, lists) = (world.site(side), world.site(side.other()).view().lists);
        if site.vendor.calls {
            self.feed(world, side, Input::Compare(lists));
            lists.iter().filter(|post| site.reads(post)).for_each(|post| world.has_heard(post));
        }
    }

    /// The queue and the courier are paused from the export until the registration is back, so this is one step.
    fn restore(&self, world: &mut World, has_export: bool) {
        let Restore::Backup(backup, known) = world.restore else { unreachable!() };
        let side = backup.vendor.role;
        let damaged = world.site(side);
        world.restore = Restore::UnderWay { damaged, has_export, next: Stage::Sync };
        let restored = Input::Restore(world.site(side).vendor.registration);
        world.sites[side as usize] = self.sites.after(backup, restored).site;
        // A poll does not outlast a restore. A message may.
        world.posts.retain(|post| !matches!(post.content, Content::Record(_)));
        // An export has consents only. It lacks the end of one that the damaged table never stored.
        let is_exported = |number| has_export && damaged.view().holdings.iter().any(|it| it.number == number);
        for number in (0..MAX_ACTIONS).filter(|number| !is_exported(*number)).map(usize::from) {
            world.truth.known[side as usize][number] = known[number];
        }
    }

    fn follow_runbook(&self, world: &mut World, side: Role) {
        let Restore::UnderWay { damaged, has_export, next } = world.restore else { unreachable!() };
        let then = |next| Restore::UnderWay { damaged, has_export, next };
        world.restore = match next {
            Stage::Sync => {
                self.compare(world, side);
                then(if has_export { Stage::Import } else { Stage::EndOrphansAndOpen })
            }
            Stage::Import => {
                self.feed(world, side, Input::CatchUp(damaged));
                then(Stage::EndOrphansAndOpen)
            }
            Stage::EndOrphansAndOpen => {
                self.feed(world, side, Input::EndOrphans);
                Restore::Done
            }
        };
    }

    fn step(&self, world: &mut World, side: Role, step: Step) {
        let site = world.site(side);
        world.actions +=
            u8::from(matches!(step, Step::Start | Step::Decide(..) | Step::Edit(_) | Step::Backup));
        match step {
            Step::Start => {
                if !self.feed(world, side, Input::Start(world.truth.started)).is_rejected {
                    world.truth.start(side, site.vendor.registration.agreed);
                }
            }
            Step::Decide(place, decision) => {
                let outcome = self.feed(world, side, Input::Decide(place, decision));
                world.truth.decide(side, site.view().holdings[place], decision, outcome.is_rejected);
            }
            Step::Edit(registration) => {
                world.edits += 1;
                self.feed(world, side, Input::Register(registration));
            }
            Step::Backup => world.restore = Restore::Backup(site, world.truth.known[side as usize]),
            Step::Restore { has_export } => self.restore(world, has_export),
            Step::Runbook(_) => self.follow_runbook(world, side),
            Step::Take(post) => _ = self.take(world, post),
            Step::Deliver(place, post) => _ = self.deliver(world, place, post),
            Step::GiveUp(place, _) => _ = self.feed(world, side, Input::Settle { place, is_id_used: false }),
            Step::Compare => self.compare(world, side),
        }
    }

    /// Takes at once each step that only adds a post: sending, listing, and queueing a message that changes nothing else.
    /// No post has to be taken, so this loses no behaviour, and saves a state for each subset of them.
    fn publish(&self, world: &mut World) {
        for side in SIDES {
            let (site, reader) = (world.site(side), world.site(side.other()));
            site.view().sending.iter().for_each(|(_, post)| world.post(*post));
            if world.is_open(side) && reader.vendor.calls {
                site.view().lists.iter().for_each(|post| world.post(*post));
            }
        }
        for post in world.posts.clone() {
            let is_news = post.no & !world.truth.of(post.to, post.number).refused != 0;
            if matches!(post.content, Content::Message(_)) && world.is_open(post.to) && !is_news {
                let Outcome { site, queued, .. } = self.sites.after(world.site(post.to), Input::Take(post));
                if let Some(queued) = queued.filter(|_| site == world.site(post.to)) {
                    world.post(queued);
                }
            }
        }
    }

    fn offer_actions(&self, world: &World, side: Role, mut offer: impl FnMut(Step)) {
        let site = world.site(side);
        if world.truth.started < self.search.consents {
            offer(Step::Start);
        }
        // Between them, the two sides can leave no scope.
        let fewer = if side == Role::Provider { &[PORTAL][..] } else { &[PORTAL, DASHBOARD] };
        for place in 0..site.vendor.consents.len() {
            let narrowing = fewer.iter().map(|data| Decision::Accept(Some(*data)));
            let decisions = narrowing.chain([Decision::Accept(None), Decision::Decline, Decision::Revoke]);
            decisions.for_each(|decision| offer(Step::Decide(place, decision)));
        }
        if world.edits < self.search.edits {
            site.vendor.registration.edits(side).for_each(|edited| offer(Step::Edit(edited)));
        }
        if self.search.restores && world.restore == Restore::NoBackup {
            offer(Step::Backup);
        }
    }
}

impl Model for Explorer {
    type State = World;
    type Action = (Role, Step);

    fn init_states(&self) -> Vec<World> {
        let variant = self.search.variant;
        let world = |consumer_asks: bool| World {
            sites: SIDES.map(|side| {
                let asks_school = consumer_asks && side == Role::Consumer;
                let registration = Registration { agreed: BOTH, mode: variant.mode(), asks_school };
                self.sites.keep(Vendor::new(side, variant.calls(side), registration))
            }),
            posts: Vec::new(),
            truth: Truth::default(),
            restore: Restore::NoBackup,
            actions: 0,
            edits: 0,
        };
        vec![world(false), world(true)]
    }

    fn actions(&self, world: &World, steps: &mut Vec<(Role, Step)>) {
        steps.extend(world.posts.iter().filter(|it| world.can_take(it)).map(|it| (it.to, Step::Take(*it))));
        for side in SIDES {
            let (site, mut offer) = (world.site(side), |step| steps.push((side, step)));
            for (place, post) in site.view().sending.iter().copied() {
                offer(Step::GiveUp(place, post));
                if world.is_open(side.other()) {
                    offer(Step::Deliver(place, post));
                }
            }
            if site.vendor.calls && world.is_open(side.other()) {
                offer(Step::Compare);
            }
            match world.restore {
                Restore::Backup(backup, _) if backup.vendor.role == side => {
                    offer(Step::Restore { has_export: true });
                    offer(Step::Restore { has_export: false });
                }
                Restore::UnderWay { next, .. } if !world.is_open(side) => offer(Step::Runbook(next)),
                _ => {}
            }
            if world.is_open(side) && world.actions < self.search.actions {
                self.offer_actions(world, side, offer);
            }
        }
    }

    fn next_state(&self, before: &World, (side, step): (Role, Step)) -> Option<World> {
        let mut world = before.clone();
        self.step(&mut world, side, step);
        if world.sites == before.sites && world.truth == before.truth && world.restore == before.restore {
            // A message that is only queued has been so by `publish`.
            return None;
        }
        if !world.registration(Role::Consumer).asks_school {
            world.truth.waive_consumers_yes();
        }
        for side in SIDES {
            if world.is_open(side) {
                world.truth.observe(side, &world.site(side).view().holdings);
            }
        }
        self.publish(&mut world);
        Some(world)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        properties::all(&self.search)
    }
}
