//! Many clients at once against the real binary, with a `kill -9` midway.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use eduv_consent_tests::samples::{self, with};
use eduv_consent_tests::{Caller, Served};
use futures_util::future::{join, join_all};
use serde_json::json;
use tempfile::TempDir;

use super::support::*;

#[derive(Default)]
struct Ledger {
    /// Per provider id, whether a revoke got its 202 too.
    accepted: BTreeMap<String, bool>,
    answers: BTreeMap<Option<u16>, usize>,
}

/// Notifies one consent after another, and revokes every second one.
async fn client(number: usize, partner: &Caller, until: Instant, ledger: &Mutex<Ledger>) {
    for round in (0..).take_while(|_| Instant::now() < until) {
        let id = format!("{number}-{round}");
        let notification = with(
            samples::notification(&id),
            json!({"school": samples::school(&format!("{number}-{}", round / 4))}),
        );
        let messages = [(NOTIFICATIONS, notification.clone()), (REVOKES, samples::revoke(&notification))];
        for (path, message) in &messages[..=round % 2] {
            let status =
                partner.try_call("PUT", path, message.to_string()).await.ok().map(|reply| reply.status);
            *ledger.lock().unwrap().answers.entry(status).or_default() += 1;
            if status != Some(202) {
                tokio::time::sleep(Duration::from_millis(100)).await;
                break;
            }
            ledger.lock().unwrap().accepted.insert(id.clone(), *path == REVOKES);
        }
    }
}

async fn every_202_is_accounted_for(clients: usize, duration: Duration) {
    let directory = TempDir::new().unwrap();
    let served = Served::start(directory.path(), &["--no-demo"]).await;
    let partner = served.partner(P).await;
    let (until, ledger) = (Instant::now() + duration, Mutex::default());
    let accepted = || Mutex::<Ledger>::lock(&ledger).unwrap().accepted.len();
    let restart = async {
        tokio::time::sleep(duration / 2).await;
        eduv_consent_tests::eventually("something is accepted", async || (accepted() > 0).then_some(()))
            .await;
        served.kill().await;
        let files = std::fs::read_dir(directory.path().join("queues")).unwrap();
        let queued = files.filter(|file| file.as_ref().unwrap().path().is_file()).count();
        println!("killed after {} consents, with {queued} messages queued", accepted());
        Served::start(directory.path(), &["--no-demo"]).await
    };
    let (_, served) =
        join(join_all((0..clients).map(|number| client(number, &partner, until, &ledger))), restart).await;
    served.processed().await;

    let ledger = ledger.into_inner().unwrap();
    println!("answers by status, where None is no answer: {:?}", ledger.answers);
    let held = list(&served.caller(P).await.with("accept-encoding", "gzip"), STATUSES).await;
    let held: BTreeMap<_, _> =
        held.iter().map(|it| (it["providerReferenceId"].as_str().unwrap(), statuses(it).0)).collect();
    for (id, revoked) in &ledger.accepted {
        // A revoke may have been kept although the kill took its answer.
        let status = held.get(id.as_str()).copied();
        assert!(status == Some("revoked") || (status == Some("accepted") && !revoked), "{id} is {status:?}");
    }
    assert!(
        ledger.answers.keys().flatten().all(|status| [202, 503].contains(status)),
        "{:?}",
        ledger.answers
    );
    assert!(served.drain("InboxDeadLetterQueueUrl").await.is_empty());
    println!("all {} consents are there", ledger.accepted.len());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_short_load_with_a_kill_loses_no_202() {
    every_202_is_accounted_for(8, Duration::from_secs(3)).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "takes over a minute: see docs/reliability.md"]
async fn sixty_four_clients_for_a_minute_with_a_kill_lose_no_202() {
    every_202_is_accounted_for(64, Duration::from_secs(60)).await;
}
