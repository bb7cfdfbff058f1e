//! Seeded mutations of valid bodies, queries and cursors. `EDUV_FUZZ_CASES` sets how many of each.
//!
//! Nothing may panic, and whatever is accepted must mean the same when it is written and read again.

use base64::Engine;
use eduv_consent_shared::auth::Jwt;
use eduv_consent_shared::domain::{MessageKind, SchoolKey};
use eduv_consent_shared::lambda::Query;
use eduv_consent_shared::store::{Range, Stamp};
use eduv_consent_shared::wire::{self, MessageBody, Since};
use eduv_consent_tests::samples;
use fastrand::Rng;
use serde_json::json;

const PIECES: [&str; 24] = [
    "{", "}", "[", "]", "\"", ",", ":", "null", "\"\"", "\\u0000", "\\ud800", "\u{FEFF}", "1e999", "é", "🎒",
    " ", "%", "%FF", "&", "+", "#", "9", ".", "MASTER:",
];

fn encode(bytes: &[u8]) -> String {
    base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(bytes)
}

fn mutate(random: &mut Rng, sample: &[u8]) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    for _ in 0..random.u8(1..4) {
        let start = random.usize(..=bytes.len());
        let span = start..bytes.len().min(start + random.usize(..12));
        let (removed, added) = match random.u8(..5) {
            0 => (span, Vec::new()),
            1 => (start..start, bytes[span].repeat(random.usize(..40))),
            2 => (start..span.end.min(start + 1), vec![random.u8(..)]),
            3 => (start..span.end.min(start + 1), vec![random.alphanumeric() as u8]),
            _ => (start..start, random.choice(PIECES).unwrap().into()),
        };
        bytes.splice(removed, added);
    }
    bytes
}

/// Gives each mutation to `read`, which says whether it was accepted. Both outcomes must occur.
fn fuzz(sample: &str, read: impl Fn(&[u8]) -> bool) {
    let cases = std::env::var("EDUV_FUZZ_CASES").map_or(3000, |cases| cases.parse().unwrap());
    let accepted = (0..cases).filter(|seed| {
        let input = mutate(&mut Rng::with_seed(*seed), sample.as_bytes());
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| read(&input)));
        outcome.unwrap_or_else(|_| panic!("seed {seed}: {}", input.escape_ascii()))
    });
    assert!((1..cases).contains(&(accepted.count() as u64)), "{sample}");
}

#[test]
fn bodies() {
    let ids = json!([{"organisationId": "09QQ", "organisationIdType": "OIE_CODE"}]);
    let about = json!({"providerReferenceId": "p1", "school": {"organisationIds": ids}, "api": "results-api", "scopes": ["result"]});
    for (kind, sample) in [
        (MessageKind::Request, samples::request("c1")),
        (MessageKind::Notification, samples::notification("p1")),
        (MessageKind::Confirmation, samples::confirmation(&about, "c1", "accepted")),
        (MessageKind::Revoke, samples::revoke(&about)),
    ] {
        fuzz(&sample.to_string(), |body| {
            let read = wire::read_message(kind, body)
                .inspect_err(|refusal| assert!(refusal.to_string().len() < 4000));
            let Ok(message) = read else { return false };
            assert_eq!(
                wire::read_message(kind, json!(MessageBody::from(&message)).to_string().as_bytes()),
                Ok(message)
            );
            true
        });
    }
}

#[test]
fn queries() {
    fuzz("since=2017-07-21T17:32:28.5%2B02:00&orgId=09qq&orgIdType=OIE_CODE", |text| {
        let query = Query::parse(text);
        let (Ok(Some(since)), Ok(Some(school))) =
            (query.parsed::<Since>("since"), wire::school_from_query(&query))
        else {
            return false;
        };
        assert_eq!(since.0.to_string().parse(), Ok(since));
        for key in school.identifiers() {
            assert_eq!(key.to_string().parse::<SchoolKey>().as_ref(), Ok(key));
        }
        true
    });
}

#[test]
fn cursors() {
    for (range, sample) in [
        (Range::Partition { pk: "p".into(), prefix: "students-api#".into() }, "students-api#0193"),
        (Range::Changes { pk: "p".into(), since: Stamp("0017".into()) }, "0018\nstudents-api#0193"),
        (Range::list("SCHOOLS"), "104A158\n-\nSCHOOL#104A158"),
    ] {
        let read = |text: &str| {
            range.read_cursor(text).inspect(|cursor| assert_eq!(cursor.to_string(), text)).is_some()
        };
        fuzz(sample, |inside| read(&encode(inside)));
        fuzz(&encode(sample.as_bytes()), |outside| read(&String::from_utf8_lossy(outside)));
    }
}

#[test]
fn tokens() {
    let now = jiff::Timestamp::from_second(1_800_000_000).unwrap();
    fuzz(r#"{"exp":1900000000,"nbf":1700000000.5,"aud":["a"]}"#, |claims| {
        let token = format!("{}.{}.x", encode(br#"{"alg":"ES256"}"#), encode(claims));
        Jwt::parse(&token)
            .and_then(|jwt| jwt.valid_until(now))
            .inspect(|expires| assert!(*expires > now))
            .is_ok()
    });
}
