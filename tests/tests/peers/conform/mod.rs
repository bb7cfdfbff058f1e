//! `eduv-consent conform`, against a second stack and against partners that each have one fault.

mod faulty;

use std::collections::BTreeSet;
use std::process::Stdio;

use eduv_consent_tests::samples::{self, SCHOOL, with};
use eduv_consent_tests::{Stack, command, eventually};
use futures_util::future::join_all;
use serde_json::{Value, json};

use self::faulty::{Fault, Partner};
use super::pair::{CONSUMER, PROVIDER, Pair, Variant};
use super::scripted::sync;
use crate::oauth::command::{Ran, run, run_with_input};

async fn conform(stack: &Stack, partner: &str, more: &str) -> Value {
    let ran = run(stack, &format!("conform --partner {partner} --school {SCHOOL} --yes --json {more}")).await;
    let report: Value = serde_json::from_str(&ran.stdout).expect(&ran.stderr);
    assert_eq!(ran.code, i32::from(report["passed"] == false));
    report
}

/// The rules in one part of the report that had `result`.
fn rules<'a>(report: &'a Value, part: &str, result: &str) -> BTreeSet<&'a str> {
    let outcomes = report[part].as_array().unwrap().iter().filter(|it| it["result"] == result);
    outcomes.map(|it| it["rule"].as_str().unwrap()).collect()
}

/// A stack that does not poll, so that a partner hears from the command alone.
async fn quiet_stack() -> Stack {
    let stack = Stack::start().await;
    stack.local.pause("courier");
    stack
}

async fn passes_against_a_second_stack(variant: Variant, roles: &[&str]) {
    let pair = Pair::start(variant).await;
    pair.begin(roles[0], "OTHER", pair.plain).await;
    for &role in roles {
        let (stack, partner) = pair.side(role);
        let report = conform(stack, partner, "--wait 120").await;
        assert!(report["passed"] == true && rules(&report, "ourChoices", "differs").is_empty(), "{report:#}");
        let passed = rules(&report, "standard", "passed");
        for rule in
            ["start", "repeat", "read-since", "read-school", "revoked", "unknown-id", "reused-id", "no-token"]
        {
            assert!(passed.contains(rule), "{rule}: {report:#}");
        }
        assert_eq!(passed.contains("read-confirmation"), pair.is_push && role == PROVIDER);
        assert_eq!(report["consents"].as_array().unwrap().len(), 2);
        sync(stack, partner).await;
        for side in [PROVIDER, CONSUMER] {
            let held = pair.held(side, SCHOOL).await;
            assert!(held.iter().all(|it| it["state"] == "revoked"), "{held:#?}");
        }
    }
    for side in [PROVIDER, CONSUMER] {
        pair.reaches(side, "OTHER", &[if roles[0] == PROVIDER { "active" } else { "pending" }]).await;
    }
}

#[tokio::test]
async fn an_afnemer_that_polls_passes_a_bron() {
    passes_against_a_second_stack(Variant::AfnemerPolls, &[CONSUMER]).await;
}

#[tokio::test]
async fn a_bron_and_an_afnemer_pass_each_other() {
    passes_against_a_second_stack(Variant::BronAndAfnemer, &[PROVIDER, CONSUMER]).await;
}

#[tokio::test]
async fn a_verzender_that_polls_passes_an_ontvanger() {
    passes_against_a_second_stack(Variant::VerzenderPolls, &[PROVIDER]).await;
}

#[tokio::test]
async fn a_verzender_and_an_ontvanger_pass_each_other() {
    passes_against_a_second_stack(Variant::VerzenderAndOntvanger, &[PROVIDER, CONSUMER]).await;
}

#[tokio::test]
async fn a_request_that_the_partner_accepts_is_confirmed_and_never_enters_our_register() {
    let pair = Pair::start(Variant::VerzenderAndOntvanger).await;
    let accept = async {
        pair.reaches(PROVIDER, SCHOOL, &["pending"]).await;
        pair.decide(PROVIDER, SCHOOL, "accept", Some(&pair.plain.scopes[..1])).await;
        sync(&pair.consumer, PROVIDER).await;
    };
    let more = format!("--api {} --await-decision 120 --wait 120", pair.plain.api);
    let (report, ()) = tokio::join!(conform(&pair.consumer, PROVIDER, &more), accept);
    assert!(
        report["passed"] == true && rules(&report, "standard", "passed").contains("confirm"),
        "{report:#}"
    );
    assert_eq!(pair.held(PROVIDER, SCHOOL).await[0]["state"], "revoked");
    assert!(pair.held(CONSUMER, SCHOOL).await.is_empty());
}

#[tokio::test]
async fn each_fault_is_caught_by_its_rule_and_only_the_trials_consents_are_touched() {
    use Fault::*;

    let stack = quiet_stack().await;
    // The fault, the rules of the standard that it breaks, and our choices that it differs from.
    let cases: [(Fault, &[&str], &[&str]); 25] = [
        (Flawless, &[], &[]),
        (EmptyIs404, &[], &[]),
        (EmptyIs204, &["list"], &[]),
        (GivesNoToken, &["token"], &[]),
        (NoVersion, &["api-version"], &[]),
        (TakesAnyToken, &["bad-token"], &[]),
        (WritesWithoutToken, &["no-token", "intact"], &["revoked-since"]),
        (Answers200, &["start", "repeat", "revoke"], &["revoke-again"]),
        (RefusesRepeats, &["repeat"], &[]),
        (StoresRepeats, &["intact"], &["stays-ended"]),
        (IgnoresSince, &["filter-since"], &[]),
        (IgnoresSchool, &["filter-school"], &[]),
        (FindsNoSchool, &["read-school", "read-id"], &[]),
        (PascalCase, &["record-schema"], &[]),
        (AddsAScope, &["record-content"], &[]),
        (TakesReusedIds, &["reused-id", "intact"], &[]),
        (TakesUnknownIds, &["unknown-id"], &[]),
        (IgnoresRevokes, &["revoked"], &[]),
        (SinceIsCreation, &[], &["revoked-since"]),
        (Revives, &[], &["stays-ended"]),
        (IgnoresIds, &["filter-id"], &[]),
        (StoresWhatItRefuses, &["no-token"], &[]),
        (GoesDark, &["revoked"], &[]),
        (Slow, &["read-since", "read-id", "read-school"], &[]),
        (ErrorsAre422, &["broken-message"], &["reused-id-http", "unknown-id-http"]),
    ];
    let try_one = async |(fault, failed, differs): (Fault, &[&str], &[&str]), role: &str| {
        let (partner, name) = (Partner::start(fault, role).await, format!("{fault:?}-{role}"));
        stack.register(&name, &partner.registration()).await;
        let report = conform(&stack, &name, "--wait 0").await;
        assert_eq!(rules(&report, "standard", "failed"), failed.iter().copied().collect(), "{report:#}");
        assert_eq!(rules(&report, "ourChoices", "differs"), differs.iter().copied().collect(), "{report:#}");
        assert_eq!(report["passed"], failed.is_empty(), "{name}");
        let is_left = report["consents"].as_array().unwrap().iter().any(|it| it["ended"] == false);
        assert_eq!(
            (is_left, partner.live()),
            ([IgnoresRevokes, GoesDark, Slow].contains(&fault), 1 + usize::from(is_left && fault != Slow)),
            "{report:#}"
        );
        assert!(partner.has_its_bystander() && !report.to_string().contains("bystander"), "{name}");
    };
    // Each fault in one role, in turns, and none in both.
    let roles = [PROVIDER, CONSUMER].into_iter().cycle();
    let all = cases.into_iter().zip(roles).chain([(cases[0], CONSUMER)]);
    join_all(all.map(|(case, role)| try_one(case, role))).await;
}

#[tokio::test]
async fn it_says_what_it_will_write_and_writes_nothing_without_a_yes() {
    let (stack, partner) = (quiet_stack().await, Partner::start(Fault::Revives, PROVIDER).await);
    stack.register("it", &partner.registration()).await;
    let words = format!("conform --partner it --school {SCHOOL} --wait 0");
    for answer in ["", "\n", "no\n"] {
        let ran = run_with_input(&stack, &words, answer.as_bytes()).await;
        ran.fails_with("nothing was written");
        assert!(ran.stderr.contains("grant students-api") && ran.stderr.contains(&partner.mock.url));
    }
    assert_eq!(partner.puts(), 0);
    let ran = run_with_input(&stack, &words, b"y\r\n").await;
    let (standard, ours) = ran.text().split_once("OUR OWN CHOICES").unwrap();
    assert!(standard.contains("passed   start") && ours.contains("differs  stays-ended"), "{}", ran.stdout);
    assert!(!ran.stdout.contains(faulty::TOKEN));
}

#[tokio::test]
async fn a_school_with_a_live_consent_on_either_side_is_left_alone() {
    let (stack, partner) = (quiet_stack().await, Partner::start(Fault::Flawless, PROVIDER).await);
    stack.register("it", &partner.registration()).await;
    stack.start_consent("it", SCHOOL, "students-api", &["student.basic"]).await;
    for (school, place) in [(SCHOOL, "with us"), (faulty::BYSTANDERS_SCHOOL, "at the partner")] {
        let Ran { code, stdout, .. } =
            run(&stack, &format!("conform --partner it --school {school} --yes")).await;
        assert!(
            code == 1 && stdout.contains(&format!("students-api: the school has a live consent {place}")),
            "{stdout}"
        );
    }
    assert_eq!(partner.puts(), 0);
}

#[tokio::test]
async fn a_service_that_the_partner_has_not_agreed_is_not_tried_and_is_no_fault() {
    let pair = Pair::start(Variant::AfnemerPolls).await;
    let registered = pair.provider.admin.get(&format!("/partners/{CONSUMER}")).await.expect(200);
    pair.provider.register(CONSUMER, &with(registered, json!({"services": []}))).await;
    let report = conform(&pair.consumer, PROVIDER, "--wait 0").await;
    assert!(report["passed"] == false && rules(&report, "standard", "failed").is_empty(), "{report:#}");
    assert!(report["notTried"][1]["reason"].as_str().unwrap().contains("not agreed"), "{report:#}");
}

#[tokio::test]
async fn ctrl_c_or_a_closed_terminal_still_ends_what_was_made() {
    tokio::join!(stopped_by("INT"), stopped_by("HUP"));
}

async fn stopped_by(signal: &str) {
    let (stack, partner) = (quiet_stack().await, Partner::start(Fault::Flawless, CONSUMER).await);
    let push = json!([{"api": "results-api", "ourRole": "consumer", "scopes": ["result"]}]);
    stack.register("it", &with(partner.registration(), json!({"services": push}))).await;
    let words =
        format!("conform --partner it --school {SCHOOL} --yes --await-decision 600 --wait 0 --data-dir .");
    let mut command = command("eduv-consent");
    let child = command
        .args(words.split(' '))
        .current_dir(stack.data_dir())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    eventually("the request has come", async || (partner.live() == 2).then_some(())).await;
    let signal = format!("kill -{signal} {}", child.id().unwrap());
    assert!(tokio::process::Command::new("sh").args(["-c", &signal]).status().await.unwrap().success());
    let output = child.wait_with_output().await.unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains("INTERRUPTED"));
    assert_eq!((output.status.code(), partner.live()), (Some(1), 1));
}

#[tokio::test]
async fn what_cannot_be_tried_is_said() {
    let (stack, partner) = (quiet_stack().await, Partner::start(Fault::Flawless, PROVIDER).await);
    stack.register("it", &partner.registration()).await;
    stack.register("polls", &samples::partner()).await;
    for (words, cause) in [
        ("--partner nobody --school A", "there is no partner"),
        ("--partner polls --school A", "has no consentApi"),
        ("--partner it --school A --api usage-api", "usage-api is not agreed"),
        ("--partner it --school V_ID:09QQ00", "has no V_ID"),
    ] {
        run(&stack, &format!("conform --yes {words}")).await.fails_with(cause);
    }
    assert_eq!(partner.mock.requests().len(), 0);
}
