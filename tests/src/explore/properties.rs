//! What must hold in every state, and what must happen in some.

use eduv_consent_shared::domain::Role;
use stateright::Property;

use super::terms::BOTH;
use super::truth::Knowledge;
use super::world::{Explorer, Restore, SIDES, World};
use super::{Search, Variant};

pub const NO_WRONG_YES: &str = "no check says yes without the school's standing consent";
pub const NEVER_RETURNS: &str = "an ended consent never returns, nor does a scope";
pub const NOES_ARRIVE: &str = "once messages flow again, every no has reached both sides";

pub fn all(search: &Search) -> Vec<Property<Explorer>> {
    let always = [
        Property::always(NO_WRONG_YES, |_, world| has_no_wrong_yes(world)),
        Property::always(NEVER_RETURNS, |_, world| has_nothing_back(world)),
        Property::always(NOES_ARRIVE, noes_arrive),
    ];
    // Each with whether the search is wide enough for it.
    let Search { actions, consents, restores, edits, .. } = *search;
    let sometimes: [(bool, Property<Explorer>); _] = [
        (
            true,
            Property::sometimes("both sides say yes", |_, it| {
                SIDES.map(|side| allows(it, side)) == [BOTH; 2]
            }),
        ),
        (
            actions >= 2,
            Property::sometimes("a side says yes while a no is on its way", |_, it: &World| {
                SIDES
                    .iter()
                    .any(|side| allows(it, *side) != 0 && it.truth.of(side.other(), 0).refused == BOTH)
            }),
        ),
        (
            actions >= 2,
            Property::sometimes("both sides allow fewer scopes", |_, it| {
                SIDES
                    .iter()
                    .all(|side| ![0, BOTH].contains(&allows(it, *side)) && it.truth.of(*side, 0).lost != 0)
            }),
        ),
        (
            actions >= 2,
            Property::sometimes("a poll repairs a lost no", |_, it: &World| {
                it.sites.iter().flat_map(|site| &site.vendor.outbox).any(|owed| owed.resent && owed.is_no())
            }),
        ),
        (
            actions >= 2 && consents >= 2,
            Property::sometimes("a consent has replaced another at the consumer", |_, it: &World| {
                it.truth.of(Role::Consumer, 0).lost == BOTH && allows(it, Role::Consumer) != 0
            }),
        ),
        (
            actions >= 2 && edits >= 1,
            Property::sometimes("an edit has taken a yes from one side", |_, it: &World| {
                it.site(Role::Provider).vendor.registration.agreed == 0 && allows(it, Role::Consumer) == BOTH
            }),
        ),
        (
            actions >= 2 && restores,
            Property::sometimes("a restored vendor says yes", |_, it: &World| {
                it.restore == Restore::Done
                    && it.sites.iter().any(|at| at.vendor.is_restored && at.view().allows != 0)
            }),
        ),
        (
            actions >= 3 && restores,
            Property::sometimes("a restore brings back an ended consent, while closed", |_, it: &World| {
                let is_back = |side| allows(it, side) != 0 && it.truth.of(side, 0).lost == BOTH;
                SIDES.into_iter().any(|side| !it.is_open(side) && is_back(side))
            }),
        ),
    ];
    let reachable = sometimes.into_iter().filter_map(|(is_reachable, it)| is_reachable.then_some(it));
    always.into_iter().chain(reachable).collect()
}

fn allows(world: &World, side: Role) -> u8 {
    world.site(side).view().allows
}

fn open_sides(world: &World) -> impl Iterator<Item = Role> {
    SIDES.into_iter().filter(|side| world.is_open(*side))
}

fn has_no_wrong_yes(world: &World) -> bool {
    let permitted = |side| world.truth.permits(side, world.registration(side));
    open_sides(world).all(|side| allows(world, side) & !permitted(side) == 0)
}

fn has_nothing_back(world: &World) -> bool {
    open_sides(world).all(|side| {
        world.site(side).view().holdings.iter().all(|it| it.live & world.truth.of(side, it.number).lost == 0)
    })
}

/// A runbook that is under way can always be finished, and the states after it are judged.
fn noes_arrive(explorer: &Explorer, world: &World) -> bool {
    if open_sides(world).count() < SIDES.len() {
        return true;
    }
    let mut later = explorer.settled(world);
    for side in SIDES {
        for number in 0..world.truth.started {
            let Knowledge { withdrawn, lost, .. } = world.truth.of(side.other(), number);
            let theirs = withdrawn | lost;
            // A pull consumer has no message for fewer scopes, and this provider does not poll.
            let cannot_hear = (explorer.search.variant, side) == (Variant::PullOneApi, Role::Provider);
            later.truth.refuse(side, number, if cannot_hear && theirs != BOTH { 0 } else { theirs });
        }
    }
    let is_rid = |side: Role| {
        later
            .site(side)
            .view()
            .holdings
            .iter()
            .all(|it| it.live & later.truth.of(side, it.number).refused == 0)
    };
    SIDES.into_iter().all(is_rid) && has_no_wrong_yes(&later)
}
