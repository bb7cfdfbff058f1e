//! A backup, and the runbook's steps to go back to it.

use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::sleep;

use super::calls::{end_all, insist, quiet, sweep};
use super::model::Register;
use super::operator::Operator;
use super::schools::act;

pub struct Backup {
    items: Vec<Value>,
    register: Register,
}

impl Operator {
    pub fn backup(&self) -> Backup {
        let register = self.world.state().model.backup(self.vendor);
        Backup { items: self.world.sites[self.vendor].table.items(), register }
    }

    /// `false` if the damaged table could not be exported, so that only the partner's list can mend this one.
    pub async fn restore(&mut self, Backup { items, register }: Backup) -> bool {
        let (world, vendor) = (self.world.clone(), self.vendor);
        let has_export = !world.variant.has_api(1 - vendor) || !world.chance(3);
        let meanwhile = || drop(world.spawn(act(world.clone(), 1 - vendor)));
        world.state().closed = Some(vendor);
        quiet(&world).await;
        let export = insist(&world, vendor, "GET", "/consents?limit=50", &Value::Null).await.json();
        assert!(export["next"].is_null());
        world.sites[vendor].table.replace(items);
        let before = world.state().model.restored(vendor, register, has_export);
        world.note(if has_export { "did: restore" } else { "did: restore without an export" }, String::new);
        self.unfinished.clear();

        meanwhile();
        self.register(json!({})).await;
        self.compare().await;
        if has_export {
            let batch = json!({"actor": "operator", "source": "damaged", "afterRestore": true, "rows": export["items"]});
            insist(&world, vendor, "POST", "/imports/consents", &batch).await;
        }
        meanwhile();
        self.end_orphans().await;
        if has_export {
            world.state().model.reopened(vendor, &before);
        }
        world.state().closed = None;
        has_export
    }

    /// `partners sync --wait`, where the partner can be polled. It may fail.
    async fn compare(&self) {
        let (world, path) = (&self.world, format!("{}/sync", self.partner_path()));
        if insist(world, self.vendor, "POST", &path, &json!({})).await.status != 202 {
            return;
        }
        for _ in 0..5 {
            quiet(world).await;
            let status = insist(world, self.vendor, "GET", &path, &Value::Null).await.json();
            if status["syncRequested"] == false && status["running"].is_null() {
                return;
            }
            sleep(Duration::from_secs(60)).await;
            sweep(world.clone(), self.vendor).await;
        }
    }

    pub async fn end_orphans(&self) {
        end_all(&self.world, self.vendor, &format!("{}/orphans/end", self.partner_path())).await;
    }
}
