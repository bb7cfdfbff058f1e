//! The runbook's steps after a restore, on either of two stacks.

use eduv_consent_tests::{Stack, samples};
use serde_json::{Value, json};

use super::pair::{CONSUMER, PROVIDER, Pair, Variant};
use super::scripted::cli;

const WORKERS: [&str; 3] = ["processor", "courier", "sweeper"];
const KEPT: &str = "100A001";
const REVOKED: &str = "100A002";
const NARROWED: &str = "100A003";
const LATER: &str = "100A004";

async fn backup(stack: &Stack) -> Vec<Value> {
    let scan = stack.dynamodb("Scan", json!({"ConsistentRead": true})).await;
    assert!(scan["LastEvaluatedKey"].is_null());
    scan["Items"].as_array().unwrap().clone()
}

async fn restore(stack: &Stack, items: &[Value]) {
    WORKERS.iter().for_each(|worker| stack.local.pause(worker));
    put_back(stack, items).await;
    WORKERS.iter().for_each(|worker| stack.local.resume(worker));
}

async fn put_back(stack: &Stack, items: &[Value]) {
    for item in backup(stack).await {
        stack.dynamodb("DeleteItem", json!({"Key": {"pk": item["pk"], "sk": item["sk"]}})).await;
    }
    for item in items {
        stack.dynamodb("PutItem", json!({"Item": item})).await;
    }
}

async fn run(stack: &Stack, line: &str) -> String {
    let (code, said) = cli(stack, line).await;
    assert_eq!(code, 0, "{line}: {said}");
    said
}

/// Three consents, a backup of `role`, and then a revocation, a narrowing and a new consent.
async fn after_a_backup(variant: Variant, role: &str) -> (Pair, Vec<Value>) {
    let pair = Pair::start(variant).await;
    let (service, all) = (pair.plain, pair.plain.scopes);
    for school in [KEPT, REVOKED, NARROWED] {
        pair.begin(PROVIDER, school, service).await;
    }
    for school in [KEPT, REVOKED, NARROWED] {
        pair.agree(school, &["active"], service, &all).await;
    }
    let items = backup(pair.side(role).0).await;
    pair.decide(role, REVOKED, "revoke", None).await;
    pair.decide(PROVIDER, NARROWED, "accept", Some(&all[..1])).await;
    pair.begin(PROVIDER, LATER, service).await;
    pair.agree(REVOKED, &["revoked"], service, &[]).await;
    pair.agree(NARROWED, &["active"], service, &all[..1]).await;
    pair.agree(LATER, &["active"], service, &all).await;
    (pair, items)
}

async fn agree_again(pair: &Pair, later: &str) {
    let (service, all) = (pair.plain, pair.plain.scopes);
    pair.agree(KEPT, &["active"], service, &all).await;
    pair.agree(REVOKED, &["revoked"], service, &[]).await;
    pair.agree(NARROWED, &["active"], service, &all[..1]).await;
    pair.agree(LATER, &[later], service, if later == "active" { &all } else { &[] }).await;
}

#[tokio::test]
async fn the_runbook_ends_with_both_sides_agreeing() {
    // As consumer, what we can poll comes back. All other yeses from after the restore point end.
    for (variant, role, polls, later) in [
        (Variant::AfnemerPolls, PROVIDER, false, "revoked"),
        (Variant::BronAndAfnemer, CONSUMER, true, "active"),
        (Variant::VerzenderPolls, CONSUMER, false, "revoked"),
        (Variant::VerzenderAndOntvanger, PROVIDER, true, "revoked"),
    ] {
        let (pair, items) = after_a_backup(variant, role).await;
        let (stack, partner) = pair.side(role);
        run(stack, "export --dir damaged").await;
        restore(stack, &items).await;
        if polls {
            run(stack, &format!("partners sync {partner} --wait")).await;
        }
        let said = run(stack, "consents import damaged/consents.csv --after-restore").await;
        assert_eq!(said.contains("has to be given again"), later == "revoked", "{said}");
        run(stack, &format!("partners orphans {partner} --end")).await;
        // This is when the data API opens again.
        assert!(!stack.allowed(partner, REVOKED, pair.plain.scopes[0]).await);
        assert!(!stack.allowed(partner, NARROWED, pair.plain.scopes[1]).await);
        agree_again(&pair, later).await;
    }
}

#[tokio::test]
async fn without_an_export_the_partners_list_does_the_same() {
    for (role, later) in [(PROVIDER, "revoked"), (CONSUMER, "active")] {
        let (pair, items) = after_a_backup(Variant::BronAndAfnemer, role).await;
        let (stack, partner) = pair.side(role);
        restore(stack, &items).await;
        run(stack, &format!("partners sync {partner} --wait")).await;
        assert_eq!(
            run(stack, &format!("partners orphans {partner}")).await.contains(LATER),
            role == PROVIDER
        );
        run(stack, &format!("partners orphans {partner} --end")).await;
        agree_again(&pair, later).await;
    }
}

#[tokio::test]
async fn a_yes_that_was_queued_before_the_restore_does_not_outlive_its_revoke() {
    let stack = Stack::start().await;
    let partner = stack.partner("rekenrijk").await;
    let (items, yes) = (backup(&stack).await, samples::notification("p1"));
    stack.local.pause("processor");
    partner.put("/consent/notifications", &yes).await.expect(202);
    put_back(&stack, &items).await;
    partner.put("/consent/revokes", &samples::revoke(&yes)).await.expect(404);
    stack.local.resume("processor");
    stack.consent("rekenrijk", &json!({"providerReferenceId": "p1", "state": "revoked"})).await;
}

#[tokio::test]
async fn a_no_that_was_queued_before_the_restore_ends_the_consent_that_has_its_id_now() {
    let stack = Stack::start().await;
    let partner = stack.partner("rekenrijk").await;
    let (items, yes) = (backup(&stack).await, samples::notification("p1"));
    stack.local.pause("processor");
    let no = samples::with(yes.clone(), json!({"providerStatus": "declined"}));
    partner.put("/consent/notifications", &no).await.expect(202);
    put_back(&stack, &items).await;
    partner.put("/consent/notifications", &yes).await.expect(202);
    stack.local.resume("processor");
    stack.processed().await;
    assert_eq!(stack.list("/consents").await.iter().map(|it| &it["state"]).collect::<Vec<_>>(), ["declined"]);
}

#[tokio::test]
async fn a_school_that_is_asked_again_can_decline() {
    for (starter, asked) in [(CONSUMER, PROVIDER), (PROVIDER, CONSUMER)] {
        let pair = Pair::start(Variant::VerzenderAndOntvanger).await;
        let (service, stack) = (pair.asking, pair.side(asked).0);
        pair.begin(starter, KEPT, service).await;
        pair.reaches(asked, KEPT, &["pending"]).await;
        let items = backup(stack).await;
        pair.decide(asked, KEPT, "accept", None).await;
        pair.agree(KEPT, &["active"], service, &service.scopes).await;
        restore(stack, &items).await;
        pair.decide(asked, KEPT, "decline", None).await;
        pair.reaches(starter, KEPT, &["declined"]).await;
        let (stack, partner) = pair.side(starter);
        assert!(!stack.allowed(partner, KEPT, service.scopes[0]).await);
    }
}
