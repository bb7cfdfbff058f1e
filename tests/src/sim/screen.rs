//! A school's administrator on the consent screen, with just enough of a browser.

use std::sync::Arc;

use bytes::Bytes;
use serde_json::{Value, json};
use url::form_urlencoded;

use super::calls::{manage, quiet, reference, request};
use super::checks::allows;
use super::setup::{NAMES, SCHOOLS};
use super::world::World;
use crate::Reply;
use crate::samples::{ACTOR, with};

struct Session<'a> {
    world: &'a World,
    vendor: usize,
    path: String,
    cookie: String,
}

/// Gives or revokes, for one school or for both as a board.
pub async fn visit(world: Arc<World>, vendor: usize) {
    let (partner, (api, scopes)) = (NAMES[1 - vendor], world.variant.service());
    let scope = format!("scope={}", world.pick(&scopes));
    let one = json!({"school": reference(world.school(), world.names())});
    let both = json!({"schools": [reference(0, world.names()), reference(1, world.names())]});
    let review = format!("review?partner={partner}&school=0&school=1&action");
    let (deed, link, page, form, ticked) = world.pick(&[
        ("did: give on the screen", &one, format!("grant?partner={partner}&api={api}"), "/approve", &*scope),
        ("did: revoke all on the screen", &one, format!("confirm-revoke?partner={partner}"), "/revoke", ""),
        ("did: give for a board", &both, format!("{review}=give&replace=yes&{scope}"), "/decide", ""),
        ("did: accept for a board", &both, format!("{review}=accept&{scope}"), "/decide", ""),
        ("did: revoke for a board", &both, format!("{review}=revoke"), "/decide", ""),
    ]);
    if let Some(session) = Session::open(&world, vendor, link).await
        && session.submit(&page, form, ticked).await
    {
        world.note(deed, String::new);
    }
}

/// Guarantee 10: once a school has revoked all that it sees, no check by an identifier of its link or entry says yes.
pub async fn audit(world: &World, vendor: usize) {
    for (school, [master, other]) in SCHOOLS.into_iter().enumerate() {
        quiet(world).await;
        let in_link = world.names();
        let listed_as = async |name| {
            let entry = manage(world, vendor, "GET", &format!("/schools/{name}"), &Value::Null).await.json();
            entry["name"].is_string().then(|| entry["key"].clone())
        };
        let names = match (listed_as(master).await, listed_as(other).await) {
            (Some(one), Some(other)) if one == other => [true, true],
            // The directory has them as two schools, and the master id decides.
            (Some(_), Some(_)) if in_link[0] => [true, false],
            _ => in_link,
        };
        let session = Session::open(world, vendor, &json!({"school": reference(school, in_link)})).await;
        let Some(session) = session else {
            return world.state().model.require(false, || "the screen does not open".to_owned());
        };
        if session.submit(&format!("confirm-revoke?partner={}", NAMES[1 - vendor]), "/revoke", "").await {
            world.note("did: revoke all, and check each name", String::new);
        }
        for name in (0..2).filter(|name| names[*name]) {
            for scope in world.variant.service().1 {
                let is_allowed = allows(world, vendor, school, [name == 0, name == 1], scope).await;
                world.state().model.require(!is_allowed, || {
                    format!(
                        "the {} allows {} what its screen does not show",
                        NAMES[vendor], SCHOOLS[school][name]
                    )
                });
            }
        }
    }
}

impl<'a> Session<'a> {
    async fn open(world: &'a World, vendor: usize, schools: &Value) -> Option<Self> {
        let link = manage(
            world,
            vendor,
            "POST",
            "/console-sessions",
            &with(json!({"actor": ACTOR}), schools.clone()),
        )
        .await;
        let secret = link.json()["url"].as_str()?.split_once('?')?.1.to_owned();
        let stranger = Self { world, vendor, path: "/console".to_owned(), cookie: String::new() };
        let opened = stranger.call("POST", "open", secret).await;
        let cookie = opened.header("set-cookie")?.split(';').next()?.to_owned();
        Some(Self { path: opened.header("location")?.trim_end_matches('/').to_owned(), cookie, ..stranger })
    }

    async fn call(&self, method: &str, page: &str, body: String) -> Reply {
        let request = request(self.vendor, method, &format!("{}/{page}", self.path))
            .header("content-type", "application/x-www-form-urlencoded")
            .header("cookie", &self.cookie);
        self.world.gateway(self.vendor, request.body(Bytes::from(body)).unwrap()).await.into()
    }

    /// Sends the hidden fields of the page's form that goes to `action`, and `ticked`. `true` if that is stored.
    async fn submit(&self, page: &str, action: &str, ticked: &str) -> bool {
        let html = self.call("GET", page, String::new()).await.text();
        let forms = html.split("<form").skip(1).filter_map(|form| form.split("</form>").next());
        let target =
            |form: &'_ str| attribute(form, "action").rsplit_once('/').map(|(_, last)| last.to_owned());
        let Some(form) = forms.into_iter().find(|form| attribute(form, "action").contains(action)) else {
            return false;
        };
        let hidden = form.split("<input").filter(|input| attribute(input, "type") == "hidden");
        let fields = hidden.map(|input| (attribute(input, "name"), attribute(input, "value")));
        let body = form_urlencoded::Serializer::new(ticked.to_owned()).extend_pairs(fields).finish();
        self.call("POST", &target(form).unwrap(), body).await.status == 303
    }
}

fn attribute(tag: &str, name: &str) -> String {
    let value =
        tag.split('>').next().and_then(|tag| tag.split_once(&format!(" {name}=\""))?.1.split('"').next());
    value.unwrap_or_default().replace("&quot;", "\"").replace("&amp;", "&")
}
