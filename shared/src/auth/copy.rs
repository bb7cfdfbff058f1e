//! A copy in the table of the built-in issuer's public keys.
//!
//! To download them, an endpoint would hold its own place in the account's concurrency while it waits for one for
//! the token function. The copy is a download made for all endpoints, and ages like one.

use std::sync::Mutex;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Issuer, PublicKey, Purpose, younger_than};
use crate::Unavailable;
use crate::env::Env;
use crate::lock;
use crate::settings::SettingError;
use crate::store::{Item, Key, Table, Write};

/// Short beside a token's life, so that the copy is fresh for nearly as long as a token is valid.
const RENEW_EVERY: SignedDuration = SignedDuration::from_secs(15);

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct KeyCopy {
    keys: Vec<Value>,
    published_at: Timestamp,
}

fn key() -> Key {
    Key::single("ISSUER#keys".to_owned())
}

impl Item for KeyCopy {
    fn key(&self) -> Key {
        key()
    }
}

/// The copied keys, and the time at which they were the published ones.
pub(super) async fn read(env: &Env) -> Result<Option<(Vec<PublicKey>, Timestamp)>, Unavailable> {
    let table = Table::new(env).map_err(|error| Unavailable::because("reading the keys' copy", &error))?;
    // A batch of one, since that is the read which every endpoint's role allows.
    let copy = table.items::<KeyCopy>(&[key()]).await?.pop();
    let usable =
        |keys: &[Value]| keys.iter().filter_map(|it| PublicKey::from_jwk(it, Purpose::Token)).collect();
    Ok(copy.map(|copy| (usable(&copy.keys), copy.published_at)))
}

/// The token function's side.
pub struct KeyCopier {
    env: Env,
    table: Table,
    last: Mutex<Option<KeyCopy>>,
}

impl KeyCopier {
    pub fn new(env: &Env) -> Result<Self, SettingError> {
        Ok(Self { env: env.clone(), table: Table::new(env)?, last: Mutex::default() })
    }

    /// Comes before a token is handed out. After a failure the endpoints download the keys.
    pub async fn renew(&self, issuer: &Issuer) {
        if let Err(error) = self.write(issuer).await {
            tracing::warn!(%error, "the keys' copy was not renewed");
        }
    }

    async fn write(&self, issuer: &Issuer) -> Result<(), Unavailable> {
        let now = self.env.now();
        let copy = KeyCopy { keys: issuer.keys.get().await?.jwks(now), published_at: now };
        let serves =
            |last: &KeyCopy| last.keys == copy.keys && younger_than(RENEW_EVERY, last.published_at, now);
        if lock(&self.last).as_ref().is_some_and(serves) {
            return Ok(());
        }
        let rev = self.table.get::<KeyCopy>(&key()).await?.map(|stored| stored.rev);
        // After a conflict, another token function has just renewed it.
        self.table.try_write(vec![Write::put(&copy, rev)]).await?;
        *lock(&self.last) = Some(copy);
        Ok(())
    }
}
