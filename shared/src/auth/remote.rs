//! Somebody else's keys, cached.
//!
//! Anyone can send a token that no cached key verifies, and a rotation looks just the same. So such a token
//! causes a download only while a small allowance lasts.

use std::sync::{Arc, Mutex};

use jiff::{SignedDuration, Timestamp};

use super::jwk::mismatch;
use super::{Jwt, KeySource, PublicKey, Purpose, TokenError, copy, younger_than};
use crate::env::Env;
use crate::net::Outbound;
use crate::time::shifted;
use crate::{Unavailable, lock};

/// How long keys are used without asking again, and so how long a withdrawn key may still be believed.
const FRESH_FOR: SignedDuration = SignedDuration::from_mins(5);
/// How long they are used when asking again fails.
const USABLE_FOR: SignedDuration = SignedDuration::from_mins(15);
/// The allowance grows by one download in this time,
const DOWNLOAD_INTERVAL: SignedDuration = SignedDuration::from_secs(5);
/// and saves up this much, which makes three in a row.
const DOWNLOAD_CREDIT: SignedDuration = SignedDuration::from_secs(10);

pub struct RemoteKeys {
    env: Env,
    outbound: Outbound,
    source: KeySource,
    purpose: Purpose,
    /// Whether the table has a copy, to try before a download.
    is_copied: bool,
    state: Mutex<State>,
    /// Held during a download, so that calls at the same time share one.
    downloading: tokio::sync::Mutex<()>,
}

#[derive(Clone, Default)]
struct State {
    keys: Arc<[Arc<PublicKey>]>,
    fetched_at: Option<Timestamp>,
    /// Why the last download failed, if it did.
    failure: Option<Unavailable>,
    downloads: u64,
    /// When the allowance is whole again.
    spent_until: Timestamp,
}

impl State {
    fn keys(&self, age: SignedDuration, now: Timestamp) -> &[Arc<PublicKey>] {
        if self.fetched_at.is_some_and(|then| younger_than(age, then, now)) { &self.keys } else { &[] }
    }

    fn spend_download(&mut self, now: Timestamp) -> bool {
        let limit = shifted(now, DOWNLOAD_CREDIT);
        // The upper end only matters after the clock was set back.
        self.spent_until = self.spent_until.clamp(now, shifted(limit, DOWNLOAD_INTERVAL));
        let allowed = self.spent_until <= limit;
        if allowed {
            self.spent_until = shifted(self.spent_until, DOWNLOAD_INTERVAL);
        }
        allowed
    }
}

impl RemoteKeys {
    pub fn new(env: &Env, outbound: Outbound, source: KeySource, purpose: Purpose) -> Self {
        let (state, downloading) = Default::default();
        Self { env: env.clone(), outbound, source, purpose, is_copied: false, state, downloading }
    }

    pub(super) fn copied(self, is_copied: bool) -> Self {
        Self { is_copied, ..self }
    }

    /// The key that signed `jwt`.
    pub async fn signer(&self, jwt: &Jwt<'_>) -> Result<Arc<PublicKey>, TokenError> {
        let cached = lock(&self.state).clone();
        if let Some(key) = find(cached.keys(FRESH_FOR, self.env.now()), jwt) {
            return Ok(key);
        }
        self.refresh(&cached, jwt).await;
        let state = lock(&self.state).clone();
        let keys = state.keys(USABLE_FOR, self.env.now());
        let named = jwt.key_id().is_some_and(|id| keys.iter().any(|key| key.id.as_deref() == Some(id)));
        find(keys, jwt).ok_or_else(|| match &state.failure {
            Some(failure) if !named => failure.clone().into(),
            None if state.fetched_at.is_none() => {
                Unavailable("no download of the keys has finished".into()).into()
            }
            _ => TokenError::Invalid(mismatch(keys, jwt)),
        })
    }

    /// Whether `key` came from the latest download, and that is still fresh.
    pub(super) fn is_current(&self, key: &Arc<PublicKey>) -> bool {
        lock(&self.state).keys(FRESH_FOR, self.env.now()).iter().any(|current| Arc::ptr_eq(current, key))
    }

    async fn refresh(&self, seen: &State, jwt: &Jwt<'_>) {
        let _alone = self.downloading.lock().await;
        {
            let mut state = lock(&self.state);
            if state.downloads != seen.downloads || !state.spend_download(self.env.now()) {
                return;
            }
        }
        let outcome = match self.copy_for(jwt, seen.fetched_at).await {
            Some(copy) => Ok(copy),
            None => self.source.fetch(&self.outbound, self.purpose).await.map(|keys| (keys, self.env.now())),
        };
        let mut state = lock(&self.state);
        state.downloads += 1;
        state.failure = outcome.as_ref().err().cloned();
        match outcome {
            Ok((keys, published_at)) => {
                state.keys = keys.into_iter().map(Arc::new).collect();
                state.fetched_at = Some(published_at);
            }
            Err(error) => tracing::warn!(%error, "keys not refreshed"),
        }
    }

    /// The table's copy, if it is fresh, newer than the keys at hand, and has the key of `jwt`.
    async fn copy_for(
        &self,
        jwt: &Jwt<'_>,
        at_hand: Option<Timestamp>,
    ) -> Option<(Vec<PublicKey>, Timestamp)> {
        if !self.is_copied {
            return None;
        }
        let copy =
            copy::read(&self.env).await.inspect_err(|error| tracing::warn!(%error, "keys' copy not read"));
        copy.ok()?.filter(|(keys, at)| {
            at_hand < Some(*at)
                && younger_than(FRESH_FOR, *at, self.env.now())
                && keys.iter().any(|key| key.may_have_signed(jwt))
        })
    }
}

fn find(keys: &[Arc<PublicKey>], jwt: &Jwt) -> Option<Arc<PublicKey>> {
    keys.iter().find(|key| key.may_have_signed(jwt) && key.verifies(jwt)).cloned()
}
