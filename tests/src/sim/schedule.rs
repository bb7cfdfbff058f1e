//! One schedule: schools and operators act while faults strike, then the faults stop and the model gives its verdict.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use eduv_consent_shared::auth;
use futures_util::future::join_all;
use jiff::Timestamp;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::Outcome;
use super::calls::{quiet, request, sweep};
use super::checks::ask;
use super::operator::Operator;
use super::schools::act;
use super::setup::{Change, NAMES};
use super::world::World;
use super::{screen, webhooks};
use crate::Reply;

/// The waits before each sweep once the faults have stopped. The last ones span the daily comparison, and the
/// growing pause before a refused yes is offered again.
const HEALING_SECONDS: [u64; 12] =
    [70, 70, 300, 1000, 4000, 20_000, 90_000, 90_000, 90_000, 90_000, 2_000_000, 90_000];

struct Schedule {
    world: Arc<World>,
    operators: [Operator; 2],
    poller: Poller,
    /// The operator that restored without an export.
    must_end_orphans: Option<usize>,
}

/// A partner that passes the start of its previous poll as `since`.
struct Poller {
    vendor: usize,
    previous_start: Timestamp,
    seen: Vec<Value>,
}

pub(super) async fn play(world: Arc<World>) -> Outcome {
    let operators = [0, 1].map(|vendor| Operator::new(&world, vendor));
    let vendor = usize::from(!world.variant.has_api(0));
    let poller = Poller { vendor, previous_start: Timestamp::UNIX_EPOCH, seen: Vec::new() };
    let mut schedule = Schedule { world: world.clone(), operators, poller, must_end_orphans: None };
    for operator in &mut schedule.operators {
        operator.register(json!({})).await;
        if world.has(Change::Webhooks) {
            webhooks::register(&world, operator.vendor).await;
        }
    }
    schedule.prepare().await;
    world.state().fault_rate = world.pick(&[3, 3, 10, 10, 30, 60]);
    schedule.act_under_faults().await;
    quiet(&world).await;
    world.state().fault_rate = 0;
    schedule.judge().await;
    let state = world.state();
    Outcome { variant: world.variant, violations: state.model.violations.clone(), tally: state.tally.clone() }
}

impl Schedule {
    /// Something to lose, before the faults begin.
    async fn prepare(&mut self) {
        let (world, first) = (self.world.clone(), self.world.pick(&[0, 1]));
        // Two vendors move their old registers over, and a school does not wait for the second.
        if world.has(Change::Imports) && world.chance(2) {
            self.operators[first].import().await;
            act(world.clone(), first).await;
            quiet(&world).await;
            self.operators[1 - first].import().await;
        }
        for vendor in [0, 1] {
            act(world.clone(), vendor).await;
            quiet(&world).await;
        }
        if world.has(Change::Directory) {
            self.operators[first].edit_directory().await;
        }
    }

    async fn act_under_faults(&mut self) {
        let world = self.world.clone();
        let steps = world.state().random.usize(12..36);
        let backup_at = world.state().random.usize(..steps - 4);
        let restore_at = world.state().random.usize(backup_at + 1..steps);
        let (restorer, mut backup) = (world.pick(&[0, 1]), None);
        for step in 0..steps {
            if step == backup_at && world.has(Change::Restores) {
                backup = Some(self.operators[restorer].backup());
            }
            if let Some(backup) = backup.take_if(|_| step == restore_at) {
                let had_export = self.operators[restorer].restore(backup).await;
                self.must_end_orphans = (!had_export).then_some(restorer);
                // The runbook asks partners to read their whole list once.
                self.poller.previous_start = Timestamp::UNIX_EPOCH;
            }
            self.step().await;
            let (vendor, school) = (world.pick(&[0, 1]), world.school());
            drop(world.spawn(ask(world.clone(), vendor, school)));
            // Many steps overlap, and some wait long enough for a retry or a poll to come due.
            let longest = world.pick(&[20, 200, 200, 2000, 2000, 2000, 100_000]);
            let pause = world.state().random.u64(..longest);
            sleep(Duration::from_millis(pause)).await;
        }
    }

    async fn step(&mut self) {
        let world = self.world.clone();
        let (vendor, choice) = (world.pick(&[0, 1]), world.state().random.u8(..42));
        let operator = &mut self.operators[vendor];
        match choice {
            0..=3 => drop(world.spawn(sweep(world.clone(), vendor))),
            4..=5 => self.poller.poll(&world).await,
            6..=9 if world.has(Change::Registrations) => operator.edit_registration().await,
            10 if world.has(Change::Parting) => operator.part().await,
            11..=14 if world.has(Change::Imports) => operator.import().await,
            15..=19 if world.has(Change::Directory) => operator.edit_directory().await,
            20..=24 if world.has(Change::Screen) => drop(world.spawn(screen::visit(world.clone(), vendor))),
            _ => drop(world.spawn(act(world.clone(), vendor))),
        }
    }

    async fn judge(&mut self) {
        let world = self.world.clone();
        let dead_letters = std::mem::take(&mut world.state().dead_letters);
        for (vendor, function, body) in dead_letters {
            world.enqueue(vendor, function, body);
        }
        quiet(&world).await;
        world.state().model.nothing_accepted_is_lost();
        for operator in &mut self.operators {
            if !operator.unfinished.is_empty() && world.has(Change::Screen) {
                screen::audit(&world, operator.vendor).await;
            }
            operator.finish_corrections().await;
            operator.put_address_back().await;
        }
        // A no gets through whatever is registered. A yes needs the registrations as they were meant.
        self.heal(false).await;
        for operator in &mut self.operators {
            operator.register_in_full().await;
        }
        self.heal(true).await;
        self.poller.poll(&world).await;
        for vendor in 0..2 {
            let history = world.sites[vendor].table.documents("HISTORY#");
            world.state().model.history_explains_every_state(vendor, &history);
        }
        world.state().model.nothing_accepted_is_lost();
        world.state().model.poller_missed_nothing(self.poller.vendor, &self.poller.seen);
        if world.has(Change::Screen) {
            let first = world.pick(&[0, 1]);
            screen::audit(&world, first).await;
            screen::audit(&world, 1 - first).await;
        }
    }

    /// Sweeps at growing intervals until every no has arrived and, if asked, every yes.
    async fn heal(&self, yeses_too: bool) {
        let (world, mut waits) = (&self.world, HEALING_SECONDS.iter());
        // Every end date has passed after the first wait.
        let mut wrong = if yeses_too { self.wrong(true).await } else { vec![String::new()] };
        while !wrong.is_empty()
            && let Some(seconds) = waits.next()
        {
            sleep(Duration::from_secs(*seconds)).await;
            join_all((0..2).map(|vendor| sweep(world.clone(), vendor))).await;
            if let Some(vendor) = self.must_end_orphans.filter(|_| yeses_too) {
                self.operators[vendor].end_orphans().await;
            }
            wrong = self.wrong(yeses_too).await;
        }
        world.state().model.violations.extend(wrong);
    }

    async fn wrong(&self, yeses_too: bool) -> Vec<String> {
        quiet(&self.world).await;
        let hooked = (0..2).filter(|_| self.world.has(Change::Webhooks));
        let mut wrong: Vec<_> = hooked.flat_map(|it| self.world.state().model.unheard_events(it)).collect();
        // Who has deleted a partner neither polls nor tells it anything, and allows it nothing.
        for vendor in (0..2).filter(|_| self.operators.iter().all(|it| !it.has_deleted)) {
            let history = self.world.sites[vendor].table.documents("HISTORY#");
            let model = &self.world.state().model;
            wrong.extend(model.unheard_noes(vendor, &history));
            wrong.extend(yeses_too.then(|| model.disagreements(vendor)).into_iter().flatten());
        }
        wrong
    }
}

impl Poller {
    async fn poll(&mut self, world: &World) {
        let env = &world.sites[self.vendor].outsider;
        let token = auth::issue_access_token(env, &NAMES[1 - self.vendor].parse().unwrap()).await.unwrap();
        let start = env.now();
        let poll = request(self.vendor, "GET", &format!("/consent/statuses?since={}", self.previous_start));
        let poll = poll.header("authorization", format!("Bearer {token}")).body(Bytes::new()).unwrap();
        let reply = Reply::from(world.gateway(self.vendor, poll).await);
        if reply.status == 200 {
            self.seen.extend(reply.json().as_array().unwrap().iter().cloned());
            self.previous_start = start;
        }
    }
}
