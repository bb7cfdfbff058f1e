//! The questions that a vendor asks before data flows. The model judges each yes.

use std::sync::Arc;

use eduv_consent_shared::auth::{ACCESS_TOKEN_LIFETIME, Issuer, Secrets, TokenScopes};
use jiff::SignedDuration;
use serde_json::{Value, json};

use super::calls::manage;
use super::model::Moment;
use super::setup::{NAMES, SCHOOLS};
use super::world::World;

/// A check, or at the provider half of the time a request to its data API.
pub async fn ask(world: Arc<World>, vendor: usize, school: usize) {
    if vendor == 0 && world.chance(2) {
        authorize(&world, school, world.names()).await;
    } else {
        allows(&world, vendor, school, world.names(), world.pick(&world.variant.service().1)).await;
    }
}

/// What a check by those of the school's identifiers says.
pub async fn allows(world: &World, vendor: usize, school: usize, names: [bool; 2], scope: &str) -> bool {
    let path = format!("/check?partner={}&scope={scope}{}", NAMES[1 - vendor], query(school, names));
    let began = now(world, vendor);
    let is_allowed = manage(world, vendor, "GET", &path, &Value::Null).await.json()["allowed"] == true;
    world.note(if is_allowed { "checks: yes" } else { "checks: no" }, String::new);
    if is_allowed {
        world.state().model.allowed(vendor, school, scope, began);
    }
    is_allowed
}

async fn authorize(world: &World, school: usize, names: [bool; 2]) {
    let list = if world.variant.is_push() { "deliveryorders" } else { "students" };
    let path = format!("/v1/{list}/school?filterByOrgId={}{}", names[1], query(school, names));
    let request = json!({"method": "GET", "path": path, "authorization": bearer(world).await});
    let began = now(world, 0);
    let answer = manage(world, 0, "POST", "/authorize", &request).await.json();
    if answer["allowed"] != true {
        return world.note("authorize: no", String::new);
    }
    world.note("authorize: yes", String::new);
    let scopes: Vec<String> = serde_json::from_value(answer["scopes"].clone()).unwrap();
    let model = &mut world.state().model;
    model.require(!scopes.is_empty(), || format!("authorize said yes without a scope: {answer}"));
    scopes.iter().for_each(|scope| model.allowed(0, school, scope, began));
}

/// The consumer's token, with every scope that needs a consent. It is used for as long as it lasts.
async fn bearer(world: &World) -> String {
    let env = &world.sites[0].outsider;
    if let Some((bearer, _)) = world.state().bearer.clone().filter(|(_, end)| env.now() < *end) {
        return bearer;
    }
    let scopes = TokenScopes { consent_free: Default::default(), ..TokenScopes::all() };
    let issuer = Issuer::new(env, &Secrets::new(env).unwrap()).unwrap();
    let token = issuer.issue_with(&NAMES[1].parse().unwrap(), &scopes, ACCESS_TOKEN_LIFETIME).await;
    let bearer = format!("Bearer {}", token.unwrap());
    world.state().bearer = Some((bearer.clone(), env.now() + ACCESS_TOKEN_LIFETIME));
    bearer
}

fn query(school: usize, names: [bool; 2]) -> String {
    let [master, other] = SCHOOLS[school];
    let (id_type, id) = other.split_once(':').unwrap();
    let parts = [format!("&orgMasterId={master}"), format!("&orgIdType={id_type}&orgId={id}")];
    parts.into_iter().zip(names).filter_map(|(part, is_used)| is_used.then_some(part)).collect()
}

fn now(world: &World, vendor: usize) -> Moment {
    let time = world.sites[vendor].outsider.now() - SignedDuration::from_millis(500);
    Moment { tick: world.state().model.tick, time }
}
