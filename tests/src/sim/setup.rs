//! Builds the two vendors for a seed.

use std::sync::{Arc, LazyLock, Mutex, Weak};

use bytes::Bytes;
use clap::ValueEnum;
use eduv_consent::local::{Functions, base_settings, layout};
use eduv_consent_shared::env::{Clock, Env};
use eduv_consent_shared::net::{Answer, Limits, Transport};
use eduv_consent_shared::settings::{self, Settings};
use fastrand::Rng;
use futures_util::future::BoxFuture;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use tokio::time::Instant;
use uuid::Uuid;

use super::Options;
use super::database::Table;
use super::world::{Site, World};

/// Vendor 0 is the provider and vendor 1 the consumer. Each is also the other's client id.
pub(super) const NAMES: [&str; 2] = ["provider", "consumer"];
/// The two names of each real school. Only a vendor's directory, or a reference with both, says that they are one.
pub(super) const SCHOOLS: [[&str; 2]; 2] = [["104A158", "BP_ID:1234"], ["999A001", "BP_ID:5678"]];
/// How far a function's clock may be off. Any two of them differ by less than [`TOLERATED_SKEW_MS`].
const CLOCK_ERROR_MS: i64 = 240;
const TOLERATED_SKEW_MS: i64 = 500;

/// What may happen in a schedule beside plain decisions. Each has about half of them, so that none drowns out another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Change {
    Registrations,
    Parting,
    Imports,
    Restores,
    /// Schools go by mixed identifiers, and are listed, joined, closed and deleted.
    Directory,
    Screen,
    EndDates,
    /// One vendor writes as another stack would.
    Spelling,
    /// Each vendor has a receiver of events.
    Webhooks,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variant {
    PullPolled,
    PullBothApis,
    PushPolled,
    PushBothApis,
}

impl Variant {
    pub(super) fn is_push(self) -> bool {
        matches!(self, Self::PushPolled | Self::PushBothApis)
    }

    /// Whether the other vendor may call this one.
    pub(super) fn has_api(self, vendor: usize) -> bool {
        !matches!((self, vendor), (Self::PullPolled, 1) | (Self::PushPolled, 0))
    }

    pub(super) fn service(self) -> (&'static str, [&'static str; 2]) {
        if self.is_push() {
            ("delivery-api", ["delivery.portal", "delivery.dashboard"])
        } else {
            ("students-api", ["student.basic", "student.communication"])
        }
    }

    /// How `vendor` registers the other.
    pub(super) fn partner(self, vendor: usize, ask_school: bool) -> Value {
        let (other, (api, scopes)) = (url(1 - vendor), self.service());
        let consent_api =
            json!({"baseUrl": other, "tokenUrl": format!("{other}/oauth2/token"), "clientId": NAMES[vendor]});
        json!({
            "name": NAMES[1 - vendor],
            "services": [{
                "api": api, "scopes": scopes, "ourRole": NAMES[vendor],
                "mode": if self.is_push() { "push" } else { "pull" }, "askSchool": ask_school && vendor == 1,
            }],
            "jwksUri": format!("{other}/.well-known/jwks.json"),
            "consentApi": self.has_api(1 - vendor).then_some(consent_api),
        })
    }
}

pub(super) fn url(vendor: usize) -> String {
    format!("https://{}.example", NAMES[vendor])
}

/// Each vendor's settings. Its keys are made once, below the build's own directory.
pub(super) static SETTINGS: LazyLock<[Settings; 2]> = LazyLock::new(|| {
    [0, 1].map(|vendor| {
        let secrets =
            std::env::current_exe().unwrap().with_file_name(format!("simulated-{}-keys", NAMES[vendor]));
        std::fs::create_dir_all(&secrets).unwrap();
        let all = base_settings(&url(vendor), &secrets).unwrap();
        let all =
            all.with("AWS_ENDPOINT_URL", "https://aws.example").with(settings::POLL_INTERVAL_SECONDS, 60);
        let all = all.with(settings::CLOCK_SKEW_MS, TOLERATED_SKEW_MS);
        layout::QUEUES.iter().fold(all, |all, queue| all.with(queue.setting, queue.name))
    })
});

struct SimulatedClock {
    start: (Timestamp, Instant),
    random: Mutex<Rng>,
}

impl Clock for SimulatedClock {
    fn now(&self) -> Timestamp {
        self.start.0 + self.start.1.elapsed()
    }

    fn uuid(&self) -> Uuid {
        uuid::Builder::from_random_bytes(self.random.lock().unwrap().u128(..).to_le_bytes()).into_uuid()
    }
}

struct Wire {
    world: Weak<World>,
    vendor: usize,
    function: &'static str,
}

impl Transport for Wire {
    fn send(&self, request: http::Request<Bytes>, limits: Limits) -> BoxFuture<'_, Answer> {
        Box::pin(self.world.upgrade().unwrap().carry(self.vendor, self.function, request, limits.timeout))
    }
}

pub(super) fn world(seed: u64, region: &str, mut options: Options) -> Arc<World> {
    use Variant::{PullBothApis, PullPolled, PushBothApis, PushPolled};

    let variant = [PullPolled, PullBothApis, PushPolled, PushBothApis][(seed % 4) as usize];
    let random = Mutex::new(Rng::with_seed(seed));
    let drawn = Change::value_variants().iter().copied().filter(|_| random.lock().unwrap().bool());
    options.changes.get_or_insert(drawn.collect());
    Arc::new_cyclic(|world| {
        let sites = [0, 1].map(|vendor| {
            let settings = Arc::new(SETTINGS[vendor].clone().with("AWS_REGION", region));
            // The two vendors' clocks differ by seconds, and one vendor's functions by less.
            let base = "2027-01-01T00:00:00Z".parse::<Timestamp>().unwrap()
                + SignedDuration::from_millis(random.lock().unwrap().i64(-10_000..10_000));
            let env_of = |function| {
                let mut random = random.lock().unwrap();
                let start = (
                    base + SignedDuration::from_millis(random.i64(-CLOCK_ERROR_MS..CLOCK_ERROR_MS)),
                    Instant::now(),
                );
                Env {
                    settings: settings.clone(),
                    transport: Arc::new(Wire { world: world.clone(), vendor, function }),
                    clock: Arc::new(SimulatedClock { start, random: Mutex::new(random.fork()) }),
                }
            };
            Site {
                functions: Functions::new(env_of).unwrap(),
                table: Table::new(options.has_twin),
                outsider: env_of("outsider"),
            }
        });
        World::new(variant, sites, options, random.into_inner().unwrap())
    })
}
