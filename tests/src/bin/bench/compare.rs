//! Cold start, warm CPU and memory of a poll, a PUT, a check and a revoke: ours, the floor's and Node's.

use std::ffi::OsString;

use eduv_consent_shared::domain::Consent;
use eduv_consent_tests::{bulk, samples};
use serde_json::json;

use crate::lambda::{Lambda, event};
use crate::stand_ins::{PARTNER, StandIns};
use crate::{Args, median};

const COLD_STARTS: usize = 22;
/// Enough for Node's compiler to have done its work.
const WARM_UP: usize = 2000;
const ROUNDS: usize = 10;
const REQUESTS_PER_ROUND: usize = 200;

#[derive(Debug, Clone, Copy)]
pub enum Work {
    Poll,
    Put,
    Check,
    Authorize,
    Revoke,
    BySchool,
}

impl Work {
    pub fn function(self) -> &'static str {
        match self {
            Self::Poll | Self::BySchool => "statuses",
            Self::Put => "requests",
            Self::Check | Self::Authorize => "check",
            Self::Revoke => "revokes",
        }
    }

    /// Makes one request about one of the first `consents`, checks the answer, and gives when it arrived.
    pub async fn run(self, lambda: &mut Lambda, stand_ins: &StandIns, consents: usize) -> std::time::Instant {
        let school = bulk::school(fastrand::usize(..consents));
        let request = samples::request(&uuid::Uuid::new_v4().to_string()).to_string();
        let check = format!("/admin/v1/check?partner={PARTNER}&scope=student.basic&orgMasterId={school}");
        let live = matches!(self, Self::Revoke).then(|| stand_ins.next_revocable());
        let (method, target, body, status, holding) = match self {
            Self::Poll => {
                ("GET", "/consent/statuses?since=2026-06-01T00:00:00Z".into(), String::new(), 200, "[]")
            }
            Self::BySchool => (
                "GET",
                format!("/consent/statuses/school?orgMasterId={school}"),
                String::new(),
                200,
                "education",
            ),
            Self::Put => ("PUT", "/consent/requests".into(), request, 202, ""),
            Self::Revoke => ("PUT", "/consent/revokes".into(), revoke(live.as_ref().unwrap()), 202, ""),
            Self::Check => ("GET", check, String::new(), 200, r#""allowed":true"#),
            Self::Authorize => {
                let path = format!("/v1/students/school?orgMasterId={school}");
                let asked = json!({"method": "GET", "path": path, "authorization": format!("Bearer {}", stand_ins.token)});
                ("POST", "/admin/v1/authorize".into(), asked.to_string(), 200, r#""allowed":true"#)
            }
        };
        let answer = lambda.invoke(event(stand_ins, method, &target, false, body)).await;
        assert!(
            answer.reply.status == status && answer.reply.text().contains(holding),
            "{self:?}: {:?}",
            answer.reply
        );
        assert!(
            live.is_none_or(|it| stand_ins.has_revoked(&it)),
            "the revoke was not applied before its answer"
        );
        answer.arrived
    }

    /// The mean CPU time of the function over a round of requests, in microseconds.
    pub async fn round(self, lambda: &mut Lambda, stand_ins: &StandIns, consents: usize) -> f64 {
        let before = lambda.cpu();
        for _ in 0..REQUESTS_PER_ROUND {
            self.run(lambda, stand_ins, consents).await;
        }
        (lambda.cpu() - before).as_secs_f64() * 1e6 / REQUESTS_PER_ROUND as f64
    }
}

fn revoke(Consent { terms, standing, .. }: &Consent) -> String {
    let about = json!({
        "providerReferenceId": standing.provider_id,
        "consumerReferenceId": standing.consumer_id,
        "school": samples::school(terms.school_key.value()),
        "api": terms.api,
        "scopes": standing.scopes,
    });
    samples::revoke(&about).to_string()
}

pub fn binary(args: &Args, name: &str) -> Vec<OsString> {
    vec![args.binaries.join(name).join("bootstrap").into()]
}

pub async fn run(args: &Args, stand_ins: &StandIns) {
    let on_path = std::env::split_paths(&std::env::var_os("PATH").unwrap())
        .map(|it| it.join("node"))
        .find(|it| it.exists());
    let node = vec![on_path.expect("node is on the PATH").into(), args.node_script.clone().into()];
    println!("| | Ours | Floor | Node | Ours ÷ floor | Node ÷ ours |\n|---|--:|--:|--:|--:|--:|");
    let (cold_starts, warm_up, rounds) =
        if args.trial { (1, 0, 1) } else { (COLD_STARTS, WARM_UP / REQUESTS_PER_ROUND, ROUNDS) };
    // A revoke uses its consent up, so revokes get a register of their own.
    let revocable = StandIns::start().await;
    revocable.load_revocable(3 * (cold_starts + (warm_up + rounds) * REQUESTS_PER_ROUND));
    for work in [Work::Poll, Work::Put, Work::Check, Work::Revoke] {
        let stand_ins = if matches!(work, Work::Revoke) { &revocable } else { stand_ins };
        let programs = [binary(args, work.function()), binary(args, "floor"), node.clone()];
        // The three take turns throughout, so that a change in the machine's load falls on all alike.
        // Whichever follows Node is slowed by it, so ours and the floor swap places each time.
        let order = |turn: usize| [turn % 2, 1 - turn % 2, 2];
        let mut cold = [const { Vec::new() }; 3];
        for turn in 0..cold_starts {
            for side in order(turn) {
                let mut lambda = Lambda::start(&programs[side], stand_ins).await;
                let answered = work.run(&mut lambda, stand_ins, crate::scale::SMALL).await;
                cold[side].push((answered - lambda.started).as_secs_f64() * 1e3);
                lambda.stop().await;
            }
        }
        let mut warm = Vec::new();
        for program in &programs {
            warm.push((Lambda::start(program, stand_ins).await, Vec::new()));
        }
        for round in 0..warm_up + rounds {
            for side in order(round) {
                let (lambda, times) = &mut warm[side];
                let time = work.round(lambda, stand_ins, crate::scale::SMALL).await;
                times.extend((round >= warm_up).then_some(time));
            }
        }
        print_row(&format!("{work:?}: exec to first answer, ms"), cold.into_iter().map(median));
        print_row(&format!("{work:?}: warm CPU, µs"), warm.iter().map(|(_, times)| median(times.clone())));
        print_row(&format!("{work:?}: peak memory, MiB"), warm.iter().map(|(lambda, _)| lambda.peak_mib()));
    }
    println!(
        "\nSeeding aws-lc's random generator takes {:.1} ms of each Rust start.",
        stand_ins.seeding.as_secs_f64() * 1e3
    );
    println!("\n| Zip | MB |\n|---|--:|");
    for name in ["statuses", "revokes", "notifications", "confirmations", "requests", "check"] {
        let bytes = std::fs::metadata(args.bundle.join(format!("{name}.zip"))).unwrap().len();
        println!("| {name} | {:.2} |", bytes as f64 / 1e6);
    }
}

fn print_row(title: &str, figures: impl Iterator<Item = f64>) {
    let [ours, floor, node] = figures.collect::<Vec<_>>().try_into().unwrap();
    println!("| {title} | {ours:.1} | {floor:.1} | {node:.1} | {:.2} | {:.1} |", ours / floor, node / ours);
}
