//! Many consents, made without the register, for tests and benchmarks of size.

use eduv_consent_shared::domain::{Api, Consent, ConsentId, Mode, Role, SchoolKey, Standing, Status, Terms};
use jiff::{SignedDuration, Timestamp};
use uuid::Uuid;

const APIS: [Api; 4] = [Api::Students, Api::Employees, Api::Education, Api::Association];

/// The master id of the school of the `number`th consent.
pub fn school(number: usize) -> String {
    format!("{:03}A{:03}", number / APIS.len() / 1000, number / APIS.len() % 1000)
}

/// The `number`th of a partner's consents: four APIs at each school, requested by it and accepted by us.
pub fn consent(partner: &str, number: usize) -> Consent {
    let mut random = fastrand::Rng::with_seed(number as u64);
    let mut uuid = || Uuid::from_u128(random.u128(..));
    let api = APIS[number % APIS.len()];
    let school_key: SchoolKey = school(number).parse().unwrap();
    let created_at =
        "2026-01-01T00:00:00Z".parse::<Timestamp>().unwrap() + SignedDuration::from_secs(number as i64);
    Consent {
        terms: Terms {
            id: ConsentId::new(created_at, uuid()),
            partner: partner.parse().unwrap(),
            our_role: Role::Provider,
            started_by: Role::Consumer,
            api,
            mode: Mode::Pull,
            school: school_key.clone().into(),
            school_key,
            filing: Default::default(),
            created_at,
        },
        standing: Standing {
            scopes: api.scopes().iter().take(2).collect(),
            provider_id: Some(uuid().into()),
            consumer_id: Some(uuid().into()),
            provider_status: Status::Accepted,
            consumer_status: Some(Status::Accepted),
            expires_at: None,
        },
        version: 1,
        updated_at: created_at,
    }
}
