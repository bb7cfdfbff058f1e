//! The time of a consent's last data exchange. It is stored after the answer has gone, so it cannot delay
//! or fail one.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::ConsentId;
use eduv_consent_shared::env::Env;
use eduv_consent_shared::lock;
use eduv_consent_shared::store::layout::Exchange;
use eduv_consent_shared::store::{Table, Write, keys};
use jiff::{SignedDuration, Timestamp};

/// A consent's time is written at most once in this long.
const INTERVAL: SignedDuration = SignedDuration::from_mins(15);
/// Lambda gives this process no other request meanwhile, and counts the time against its timeout.
const STORE_TIMEOUT: Duration = Duration::from_secs(2);
/// Forgetting costs only a read, so the memory of stored times is simply emptied at this size.
const MAX_REMEMBERED: usize = 20_000;

pub struct Exchanges {
    env: Env,
    table: Table,
    times: Mutex<Times>,
}

#[derive(Default)]
struct Times {
    to_store: BTreeMap<ConsentId, Timestamp>,
    stored: BTreeMap<ConsentId, Timestamp>,
}

fn is_recent(stored: Timestamp, now: Timestamp) -> bool {
    now.duration_since(stored) < INTERVAL
}

impl Exchanges {
    pub fn new(env: &Env, table: Table) -> Self {
        Self { env: env.clone(), table, times: Mutex::default() }
    }

    pub fn note(&self, consents: &[ConsentId]) {
        let (now, mut times) = (self.env.now(), lock(&self.times));
        for id in consents {
            if !times.stored.get(id).is_some_and(|stored| is_recent(*stored, now)) {
                times.to_store.insert(*id, now);
            }
        }
    }

    /// Stores what was noted. After a failure the next exchange tries again.
    pub async fn store(&self) {
        let noted = std::mem::take(&mut lock(&self.times).to_store);
        let work = async {
            for (consent_id, at) in noted {
                self.store_one(Exchange { consent_id, at }).await?;
            }
            Ok(())
        };
        let outcome = tokio::time::timeout(STORE_TIMEOUT, work).await;
        if let Err(error) = outcome.unwrap_or_else(|_| Err(Unavailable("DynamoDB is too slow".to_owned()))) {
            tracing::warn!(%error, "the time of an exchange is not stored");
        }
    }

    async fn store_one(&self, mut exchange: Exchange) -> Result<(), Unavailable> {
        match self.table.get::<Exchange>(&keys::exchange(exchange.consent_id)).await? {
            Some(stored) if is_recent(stored.item.at, exchange.at) => exchange = stored.item,
            // After a conflict, another process wrote its own time just now, which is as good.
            stored => {
                self.table.try_write(vec![Write::put(&exchange, stored.map(|it| it.rev))]).await?;
            }
        }
        let mut times = lock(&self.times);
        if times.stored.len() >= MAX_REMEMBERED {
            times.stored.clear();
        }
        times.stored.insert(exchange.consent_id, exchange.at);
        Ok(())
    }
}
