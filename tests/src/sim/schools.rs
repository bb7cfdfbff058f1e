//! What schools decide through a vendor's application.

use std::sync::Arc;

use jiff::SignedDuration;
use serde_json::json;

use super::calls::{manage, reference};
use super::checks::ask;
use super::setup::{Change, NAMES};
use super::world::World;
use crate::samples::{ACTOR, with};

/// A school starts a consent, or decides on one. Then its vendor asks, as it would before an exchange.
pub async fn act(world: Arc<World>, vendor: usize) {
    let (api, all) = world.variant.service();
    let scopes = world.pick(&[&all[..], &all[..], &all[..1], &all[1..]]);
    let lasts = SignedDuration::from_millis(world.pick(&[500, 3000, 60_000]));
    let end =
        (world.has(Change::EndDates) && world.chance(3)).then(|| world.sites[vendor].outsider.now() + lasts);
    let mut consents = world.state().model.consents(vendor);
    consents.retain(|it| !it.seen.has_ended() || world.chance(8));
    if consents.iter().any(|it| it.seen.awaits(vendor)) && !world.chance(3) {
        consents.retain(|it| it.seen.awaits(vendor));
    }
    let (deed, school, path, body) = if consents.is_empty() || world.chance(5) {
        let school = world.school();
        let start = json!({"partner": NAMES[1 - vendor], "school": reference(school, world.names()), "api": api, "scopes": scopes});
        ("did: start", school, String::new(), start)
    } else {
        let consent = world.pick(&consents);
        let choices = match consent.seen.awaits(vendor) {
            true => {
                ["did: accept", "did: accept", "did: accept", "did: accept", "did: decline", "did: revoke"]
            }
            false if world.has(Change::EndDates) => {
                ["did: accept", "did: renew", "did: renew", "did: renew", "did: decline", "did: revoke"]
            }
            false => {
                ["did: accept", "did: accept", "did: accept", "did: decline", "did: revoke", "did: revoke"]
            }
        };
        let deed = world.pick(&choices);
        let scopes = Some(scopes).filter(|_| world.chance(2) || !consent.seen.awaits(vendor));
        (
            deed,
            consent.school,
            format!("/{}/{}", consent.id, &deed["did: ".len()..]),
            json!({"scopes": scopes}),
        )
    };
    let body = with(body, json!({"actor": ACTOR, "expiresAt": end}));
    let reply = manage(&world, vendor, "POST", &format!("/consents{path}"), &body).await;
    let is_refused_no = deed == "did: revoke" && (400..500).contains(&reply.status);
    world.state().model.require(!is_refused_no, || format!("a school's revoke got {}", reply.text()));
    if reply.status < 300 {
        world.note(deed, String::new);
        end.inspect(|_| world.note("did: set an end date", String::new));
        world.state().model.decided(vendor, &reply.json());
        ask(world, vendor, school).await;
    }
}
