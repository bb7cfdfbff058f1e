//! Each fuzz target on its seeds and on seeded mutations of them. `EDUV_FUZZ_CASES` sets how many.

use std::panic::{AssertUnwindSafe, catch_unwind};

use eduv_consent_tests::fuzz::Fuzzer;
use fastrand::Rng;

fn fuzz(target: &str, cases: u64) {
    let fuzzer = Fuzzer::named(target);
    let is_accepted = |input: &[u8]| {
        let outcome = catch_unwind(AssertUnwindSafe(|| fuzzer.run(input)));
        outcome.unwrap_or_else(|_| panic!("the input: {}", input.escape_ascii()))
    };
    let (good, refused): (Vec<_>, Vec<_>) = fuzzer.seeds.iter().partition(|seed| is_accepted(seed));
    let refused: Vec<_> = refused.iter().map(|seed| String::from_utf8_lossy(seed)).collect();
    assert!(good.len() > refused.len(), "the seeds have gone stale: {refused:#?}");

    let cases = std::env::var("EDUV_FUZZ_CASES").map_or(cases, |cases| cases.parse().unwrap());
    let accepted = (0..cases).filter(|seed| {
        let mut random = Rng::with_seed(*seed);
        let input = random.choice(&fuzzer.seeds).unwrap().clone();
        is_accepted(&(0..random.u8(1..4)).fold(input, |input, _| fuzzer.mutate(&input, &mut random)))
    });
    assert!((1..cases).contains(&(accepted.count() as u64)), "both outcomes must occur");
}

macro_rules! targets {
    ($($target:ident: $cases:literal),+) => {$(
        #[test]
        fn $target() {
            fuzz(stringify!($target), $cases);
        }
    )+};
}

#[test]
fn a_listed_status_that_cannot_be_read_is_not_taken_as_absent() {
    let yes = eduv_consent_tests::samples::notification("p1").to_string();
    for status in ["1e999", r#""\ud800""#] {
        let record = yes.replacen('{', &format!(r#"{{"consumerStatus":{status},"#), 1);
        assert!(Fuzzer::named("lists").run(format!("statuses\n200\n\n[{record}]").as_bytes()));
    }
}

targets!(bodies: 400, lists: 3000, queries: 200, cursors: 200, tokens: 300, key_sets: 300, certificates: 400, csv: 400, guard: 400);
