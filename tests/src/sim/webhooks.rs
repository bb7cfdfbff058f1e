//! Each vendor's own receiver of events.

use bytes::Bytes;
use http::Response;
use serde_json::{Value, json};

use super::calls::insist;
use super::world::World;
use crate::json_response;

pub const HOST: &str = "crm.example";

pub async fn register(world: &World, vendor: usize) {
    let webhook = json!({"url": format!("https://{HOST}/events")});
    assert_eq!(insist(world, vendor, "PUT", "/webhooks/crm", &webhook).await.status, 200);
}

pub fn receive(world: &World, vendor: usize, event: &Value) -> Response<Bytes> {
    if world.strikes("fault: webhook refused") {
        return json_response(world.pick(&[302, 404, 500]), &json!({}));
    }
    world.note("webhook events", || event.to_string());
    world.state().model.event_arrived(vendor, event);
    json_response(200, &json!({}))
}
