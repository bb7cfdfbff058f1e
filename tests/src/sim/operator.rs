//! What a vendor changes around the consents: its registration of the other, its directory, and its register by a file.

use std::sync::Arc;

use serde_json::{Value, json};

use super::calls::{end_all, insist, manage, reference};
use super::model::{ORDER, Seen};
use super::setup::{NAMES, SCHOOLS};
use super::world::World;
use crate::samples::with;

/// One person, who does one thing at a time.
pub struct Operator {
    pub world: Arc<World>,
    pub vendor: usize,
    /// The registration as it is meant, and as it is now.
    full: Value,
    pub registration: Value,
    pub has_deleted: bool,
    /// Joins and closes that failed half way, as path and body.
    pub unfinished: Vec<(String, Value)>,
}

impl Operator {
    pub fn new(world: &Arc<World>, vendor: usize) -> Self {
        let full = world.variant.partner(vendor, world.chance(2));
        Self {
            world: world.clone(),
            vendor,
            registration: full.clone(),
            full,
            has_deleted: false,
            unfinished: Vec::new(),
        }
    }

    pub fn partner_path(&self) -> String {
        format!("/partners/{}", NAMES[1 - self.vendor])
    }

    pub async fn register(&mut self, changes: Value) {
        self.registration = with(self.registration.clone(), changes);
        let reply = insist(&self.world, self.vendor, "PUT", &self.partner_path(), &self.registration).await;
        assert!(reply.status < 300, "{}", reply.text());
        self.has_deleted = false;
    }

    pub async fn register_in_full(&mut self) {
        if self.registration != self.full || self.has_deleted {
            self.register(self.full.clone()).await;
        }
    }

    /// Without its address, a partner that cannot poll can be told nothing.
    pub async fn put_address_back(&mut self) {
        if self.registration["consentApi"] != self.full["consentApi"] {
            self.register(json!({"consentApi": self.full["consentApi"]})).await;
        }
    }

    pub async fn edit_registration(&mut self) {
        let (world, service) = (self.world.clone(), self.full["services"][0].clone());
        let changed = |changes| json!({"services": [with(service.clone(), changes)]});
        let one_scope = [world.pick(&world.variant.service().1)];
        let (deed, changes) = world.pick(&[
            ("did: take a scope out", changed(json!({"scopes": one_scope}))),
            (
                "did: switch askSchool",
                changed(json!({"askSchool": self.vendor == 1 && service["askSchool"] == false})),
            ),
            ("did: withdraw the service", json!({"services": []})),
            ("did: take the address off", json!({"consentApi": null})),
            ("did: register in full", self.full.clone()),
            ("did: register in full", self.full.clone()),
        ]);
        self.register(changes).await;
        world.note(deed, String::new);
    }

    pub async fn part(&mut self) {
        self.put_address_back().await;
        let (world, vendor, path) = (self.world.clone(), self.vendor, self.partner_path());
        let consents = world.state().model.consents(vendor);
        if !end_all(&world, vendor, &format!("{path}/part")).await {
            return;
        }
        self.registration["services"] = json!([]);
        world.state().model.have_ended(vendor, &consents, "parting");
        world.note("did: part", String::new);
        // The answer to a delete that took effect may have been lost.
        if world.chance(2)
            && matches!(insist(&world, vendor, "DELETE", &path, &Value::Null).await.status, 204 | 404)
        {
            self.has_deleted = true;
            world.note("did: delete the partner", String::new);
        }
    }

    pub async fn edit_directory(&mut self) {
        let (world, school) = (self.world.clone(), self.world.school());
        let ([master, other], key) = (SCHOOLS[school], world.pick(&SCHOOLS[school]));
        let entry = |has_other| json!({"name": "De Linde", "organisationIds": reference(school, [true, has_other])["organisationIds"]});
        let join = (
            "did: join",
            "POST",
            format!("{master}/join"),
            json!({"actor": "operator", "identifiers": [other]}),
        );
        let (deed, method, path, body) = world.pick(&[
            ("did: list a school", "PUT", key.to_owned(), entry(false)),
            ("did: list both identifiers", "PUT", master.to_owned(), entry(true)),
            join.clone(),
            join,
            ("did: close", "POST", format!("{key}/close"), json!({"actor": "operator"})),
            ("did: delete a school", "DELETE", key.to_owned(), Value::Null),
        ]);
        let mut filed = world.state().model.consents(self.vendor);
        filed.retain(|it| it.filed == key);
        let path = format!("/schools/{path}");
        match manage(&world, self.vendor, method, &path, &body).await.status {
            ..300 => {
                world.note(deed, String::new);
                if deed == "did: close" {
                    world.state().model.have_ended(self.vendor, &filed, "a close");
                }
            }
            500.. if method == "POST" => self.unfinished.push((path, body)),
            _ => {}
        }
    }

    pub async fn finish_corrections(&mut self) {
        for (path, body) in std::mem::take(&mut self.unfinished) {
            insist(&self.world, self.vendor, "POST", &path, &body).await;
        }
    }

    /// Imports a yes from an old file: one from before both stacks, or one that either register has held.
    pub async fn import(&self) {
        let (world, vendor) = (&self.world, self.vendor);
        let (api, scopes) = world.variant.service();
        let ids = NAMES.map(|side| Some(format!("old-{side}")));
        let from_before = (Seen { ids, statuses: [1, 1], scopes: scopes.map(str::to_owned).into() }, 1);
        let old = world.state().model.old_yeses(vendor);
        let mut rows: Vec<_> = old.into_iter().map(|it| (it.seen, it.school)).collect();
        rows.extend(vec![from_before; rows.len().max(1)]);
        let ((mut seen, school), names) = (world.pick(&rows), world.names());
        seen.ids = seen.ids.map(|id| id.filter(|_| !world.chance(6)));
        let row = json!({
            "partner": NAMES[1 - vendor], "school": reference(school, names), "api": api, "scopes": seen.scopes,
            "providerReferenceId": seen.ids[0], "consumerReferenceId": seen.ids[1], "providerStatus": ORDER[seen.statuses[0]],
        });
        let (has_ended, source) = {
            let mut state = world.state();
            (state.model.knows_an_end(vendor, &seen, school, names), state.random.u64(..).to_string())
        };
        let batch = json!({"actor": "operator", "source": source, "rows": [row]});
        let is_created = insist(world, vendor, "POST", "/imports/consents", &batch).await.json()["rows"][0]["outcome"]
            == "created";
        world.note(if is_created { "did: import" } else { "did: import in vain" }, String::new);
        world.state().model.require(!(is_created && has_ended), || format!("an import revived {row}"));
    }
}
