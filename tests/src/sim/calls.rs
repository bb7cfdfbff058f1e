//! How the people in a schedule call a vendor, and wait.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use eduv_consent::local::events;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::setup::{SCHOOLS, url};
use super::world::World;
use crate::Reply;

pub fn request(vendor: usize, method: &str, path: &str) -> http::request::Builder {
    http::Request::builder().method(method).uri(format!("{}{path}", url(vendor)))
}

/// One call to the management API.
pub async fn manage(world: &World, vendor: usize, method: &str, path: &str, body: &Value) -> Reply {
    let body = if body.is_null() { Bytes::new() } else { body.to_string().into() };
    let request =
        request(vendor, method, &format!("/admin/v1{path}")).header("content-type", "application/json");
    world.gateway(vendor, request.body(body).unwrap()).await.into()
}

/// The same, repeated for as long as it fails on the vendor's side.
pub async fn insist(world: &World, vendor: usize, method: &str, path: &str, body: &Value) -> Reply {
    for _ in 0..500 {
        match manage(world, vendor, method, path, body).await {
            reply if reply.status < 500 => return reply,
            _ => sleep(Duration::from_millis(500)).await,
        }
    }
    panic!("{method} {path} never succeeds");
}

/// Calls a route that ends consents until it has no `next`. `false` if it is refused.
pub async fn end_all(world: &World, vendor: usize, path: &str) -> bool {
    let mut cursor = Value::Null;
    loop {
        let reply =
            insist(world, vendor, "POST", path, &json!({"actor": "operator", "cursor": cursor})).await;
        cursor = reply.json()["next"].clone();
        if cursor.is_null() {
            return reply.status == 200;
        }
    }
}

/// A school's reference by its master id, its `BP_ID`, or both.
pub fn reference(school: usize, names: [bool; 2]) -> Value {
    let [master, other] = SCHOOLS[school];
    let (id_type, id) = other.split_once(':').unwrap();
    let ids = names[1].then(|| json!({"organisationIdType": id_type, "organisationId": id}));
    json!({"organisationMasterIdentifier": names[0].then_some(master), "organisationIds": Vec::from_iter(ids)})
}

pub async fn sweep(world: Arc<World>, vendor: usize) {
    world.invoke(vendor, "sweeper", events::schedule()).await;
}

/// Waits until no call and no queued message is under way. Messages that echo would never let it.
pub async fn quiet(world: &World) {
    for _ in 0..2000 {
        if world.state().under_way == 0 {
            return;
        }
        sleep(Duration::from_secs(2)).await;
    }
    world.state().model.violations.push("the vendors never went quiet".to_owned());
}
