//! The quick set of the fault simulation. `simulate` runs more, and replays a seed.

use eduv_consent_tests::sim::{self, Bug, Options};

const QUICK_SET: u64 = 12;
/// The search for each bug stops at the first schedule that catches it.
const SCHEDULES_PER_BUG: u64 = 100;

#[test]
fn the_model_holds_under_faults() {
    for seed in 0..QUICK_SET {
        let violations = sim::run(seed, Options { has_twin: true, ..Options::default() }).violations;
        assert!(violations.is_empty(), "`simulate --seed {seed} --trace` shows how: {violations:#?}");
    }
}

#[test]
fn a_seed_reproduces_its_schedule_on_a_new_machine_and_after_other_schedules() {
    // The simulation keeps its keys beside its binary, so in this directory the first run has to make them.
    let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let simulate = directory.path().join("simulate");
    std::fs::hard_link(env!("CARGO_BIN_EXE_simulate"), &simulate).unwrap();
    // When each call and fault came. The rest of a line may hold a token, which no seed decides.
    let steps = |first: u64, schedules: &str| -> Vec<String> {
        let arguments = ["--trace", "--seed", &first.to_string(), "--schedules", schedules];
        let output = std::process::Command::new(&simulate).args(arguments).output().unwrap();
        assert!(output.status.success());
        let step = |line: &str| line.split_whitespace().take(4).collect::<Vec<_>>().join(" ");
        String::from_utf8(output.stderr).unwrap().lines().map(step).collect()
    };
    let alone = steps(QUICK_SET, "1");
    assert!(alone.iter().any(|step| step.contains("fault")));
    assert!(steps(QUICK_SET - 1, "2").ends_with(&alone));
}

#[test]
fn planted_bugs_are_caught() {
    for bug in Bug::ALL {
        let options = Options { bug: Some(bug), changes: Some(bug.changes()), ..Options::default() };
        let caught = |seed| !sim::run(seed, options.clone()).violations.is_empty();
        assert!((0..SCHEDULES_PER_BUG).any(caught), "{bug:?} is not caught");
    }
}
