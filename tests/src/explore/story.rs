//! A counter-example in words.

use std::fmt::Write;

use eduv_consent_shared::domain::{Message, ReferenceId, Role, Standing};
use stateright::Path;

use super::poll::Record;
use super::site::{Content, Decision, Post};
use super::terms::{self, Registration};
use super::vendor::ids;
use super::world::{Explorer, SIDES, Step, World};

pub fn tell(explorer: &Explorer, path: Path<World, (Role, Step)>) -> String {
    let (path, mut story) = (path.into_vec(), String::new());
    let consumer = path[0].0.site(Role::Consumer);
    writeln!(story, "  the consumer begins with {}", registration(consumer.vendor.registration)).unwrap();
    for (index, (world, step)) in path.iter().enumerate() {
        let Some((side, step)) = *step else { break };
        writeln!(story, "{:3}. {side}: {}", index + 1, action(world, side, step)).unwrap();
        story += &changes(world, &path[index + 1].0);
    }
    let (last, _) = path.last().unwrap();
    if SIDES.iter().all(|side| last.is_open(*side)) {
        story += "  if messages then flow again:\n";
        story += &changes(last, &explorer.settled(last));
    }
    story
}

fn action(world: &World, side: Role, step: Step) -> String {
    match step {
        Step::Start if side == Role::Provider => "the school grants".to_owned(),
        Step::Start => "the school requests".to_owned(),
        Step::Decide(place, decision) => {
            let consent = names(ids(&world.site(side).vendor.consents[place].standing));
            match decision {
                Decision::Accept(None) => format!("the school accepts {consent}"),
                Decision::Accept(Some(data)) => {
                    format!("the school keeps {:?} of {consent}", terms::scopes(data))
                }
                Decision::Decline => format!("the school declines {consent}"),
                Decision::Revoke => format!("the school revokes {consent}"),
            }
        }
        Step::Edit(edited) => format!("registers {}", registration(edited)),
        Step::Backup => "this is the restore point".to_owned(),
        Step::Restore { has_export: true } => "closes, exports and restores".to_owned(),
        Step::Restore { has_export: false } => "closes and restores, without an export".to_owned(),
        Step::Runbook(stage) => format!("runbook: {stage:?}"),
        Step::Take(taken) => format!("takes {}", post(&taken)),
        Step::Deliver(_, sent) => format!("delivers {}", post(&sent)),
        Step::GiveUp(_, sent) => format!("gives up {}", post(&sent)),
        Step::Compare => "polls".to_owned(),
    }
}

fn changes(before: &World, after: &World) -> String {
    let holds = |world: &World, side| {
        let site = world.site(side);
        let consents: Vec<_> = site.vendor.consents.iter().map(|it| standing(&it.standing)).collect();
        let allows = terms::scopes(site.view().allows);
        format!("       {side} holds {{{}}} and allows {allows:?}\n", consents.join("; "))
    };
    SIDES
        .iter()
        .map(|side| (holds(before, *side), holds(after, *side)))
        .filter(|(old, new)| old != new)
        .map(|it| it.1)
        .collect()
}

fn post(post: &Post) -> String {
    match &post.content {
        Content::Message(sent) => message(sent),
        Content::Record(Record::Sent(listed)) => format!("from a list {}", message(listed)),
        Content::Record(Record::Status(listed)) => format!("from a list {}", standing(&listed.standing)),
        Content::Queued(queued) => {
            let (claim, number) = (&queued.claim, post.number);
            format!(
                "from its queue the {} on consent {number}, {} {:?}",
                claim.kind, claim.status, claim.scopes
            )
        }
    }
}

fn message(Message { kind, provider_id, consumer_id, scopes, status, .. }: &Message) -> String {
    format!("the {kind} {} {status} {scopes:?}", names([provider_id, consumer_id]))
}

fn standing(it: &Standing) -> String {
    format!("{} {}/{} {:?}", names(ids(it)), it.status(Role::Provider), it.status(Role::Consumer), it.scopes)
}

fn names(ids: [&Option<ReferenceId>; 2]) -> String {
    ids.map(|id| id.as_ref().map_or("-", ReferenceId::as_str)).join("/")
}

fn registration(Registration { agreed, mode, asks_school }: Registration) -> String {
    format!("{mode} {:?}{}", terms::scopes(agreed), if asks_school { ", asking the school" } else { "" })
}
