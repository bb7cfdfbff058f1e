//! The functions' real calls, held against their roles. The deploy test cannot do all of this, because its
//! stand-in for IAM ignores `dynamodb:LeadingKeys`.

use std::collections::BTreeSet;

use eduv_consent::local::layout::QUEUES;
use eduv_consent_tests::samples::{self, ACTOR, SCHOOL};
use eduv_consent_tests::{Call, Caller, Fate, Stack, eventually};
use serde_json::{Value, json};

use super::resolved::{Deployed, list};
use super::vendors::{PEER, PULLED, PUSHED, Vendors, polled};

/// One thing that IAM has to allow.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Need {
    action: String,
    resource: String,
    partition: String,
}

fn needs(stack: &Stack, Call { service, operation, body, .. }: &Call) -> Vec<Need> {
    let on_table = |action: &str, item: &Value| Need {
        action: format!("dynamodb:{action}"),
        resource: body["IndexName"]
            .as_str()
            .map_or("${Table.Arn}".into(), |it| format!("${{Table.Arn}}/index/{it}")),
        partition: item["pk"]["S"].as_str().unwrap_or_default().to_owned(),
    };
    let one_item = |action: &str, call: &Value| on_table(action, call.get("Item").unwrap_or(&call["Key"]));
    let fields = |object: &Value| object.as_object().unwrap().clone();
    match (*service, operation.as_str()) {
        ("DynamoDB", "BatchGetItem") => {
            let tables = fields(&body["RequestItems"]);
            let keys = tables.values().flat_map(|table| table["Keys"].as_array().unwrap());
            keys.map(|key| on_table(operation, key)).collect()
        }
        ("DynamoDB", "TransactWriteItems") => {
            let writes = body["TransactItems"].as_array().unwrap().iter().flat_map(fields);
            writes.map(|(kind, write)| one_item(&format!("{kind}Item"), &write)).collect()
        }
        ("DynamoDB", _) => vec![one_item(operation, body)],
        ("SQS", _) => {
            let is_called = |name: &&str| body["QueueUrl"] == stack.file.outputs[&format!("{name}QueueUrl")];
            let queue = QUEUES.iter().map(|queue| queue.name).find(is_called).unwrap();
            let resource = format!("${{{queue}Queue.Arn}}");
            vec![Need { action: format!("sqs:{operation}"), resource, partition: String::new() }]
        }
        _ => Vec::new(),
    }
}

fn allows(statement: &Value, need: &Need) -> bool {
    let holds = |(test, keys): (&String, &Value)| {
        let patterns = list(&keys["dynamodb:LeadingKeys"]);
        let is_like = patterns.iter().any(|it| need.partition.starts_with(it.strip_suffix('*').unwrap()));
        is_like == (test == "ForAllValues:StringLike")
    };
    list(&statement["Action"]).contains(&need.action.as_str())
        && list(&statement["Resource"]).contains(&need.resource.as_str())
        && statement["Condition"].as_object().into_iter().flatten().all(holds)
}

/// The table's actions and the sends. Lambda itself reads the queues, and the local stack keeps secrets in files.
fn granted<'a>(statements: &[&'a Value]) -> BTreeSet<(&'a str, &'a str)> {
    let pairs = statements.iter().flat_map(|it| {
        list(&it["Action"])
            .into_iter()
            .flat_map(|action| list(&it["Resource"]).into_iter().map(move |arn| (action, arn)))
    });
    pairs.filter(|(action, _)| action.starts_with("dynamodb:") || *action == "sqs:SendMessage").collect()
}

async fn a_partner_reads(stack: &Stack) {
    let partner = stack.caller(PEER).await;
    partner.get(&format!("/consent/statuses/school?orgMasterId={SCHOOL}")).await.expect(200);
    for list in ["statuses", "confirmations", "requests"] {
        for query in ["", "?since=2020-01-01T00:00:00Z"] {
            partner.get(&format!("/consent/{list}{query}")).await.expect(200);
        }
    }
}

/// A revoke or a confirmation writes only when it brings an id that is new to us.
async fn a_partner_brings_its_own_ids(stack: &Stack) {
    let partner = stack.partner("without-api").await;
    let pulled = stack.start_consent("without-api", SCHOOL, PULLED.0, &[PULLED.1]).await;
    let revoke = samples::with(samples::revoke(&pulled), json!({"consumerReferenceId": "c1"}));
    assert_eq!(partner.put("/consent/revokes", &revoke).await.status, 202);
    let pushed = stack.start_consent("without-api", SCHOOL, "progress-api", &["progress"]).await;
    let confirmation = samples::confirmation(&pushed, "c2", "accepted");
    assert_eq!(partner.put("/consent/confirmations", &confirmation).await.status, 202);
}

/// Each endpoint applies a no by itself.
async fn a_partner_says_no_at_each_endpoint(stack: &Stack) {
    let (name, partner) = ("naysayer", stack.partner("naysayer").await);
    let pushed = stack.start_consent(name, SCHOOL, "progress-api", &["progress"]).await;
    let (request, notification) = (samples::request("c1"), samples::notification("p1"));
    partner.put("/consent/requests", &request).await.expect(202);
    partner.put("/consent/notifications", &notification).await.expect(202);
    stack.processed().await;
    let pulled =
        stack.decide(&stack.consent(name, &json!({"consumerReferenceId": "c1"})).await, "accept").await;
    for (path, no) in [
        ("requests", samples::with(request, json!({"scopes": ["student.basic"]}))),
        ("notifications", samples::with(notification, json!({"scopes": ["employee.basic"]}))),
        ("confirmations", samples::confirmation(&pushed, "c2", "declined")),
        ("revokes", samples::revoke(&pulled)),
    ] {
        partner.put(&format!("/consent/{path}"), &no).await.expect(202);
    }
}

async fn the_vendor_manages(stack: &Stack) {
    stack.partner("short-lived").await;
    assert_eq!(stack.admin.delete("/partners/short-lived").await.status, 204);
    stack.list("/partners").await;
    let check = format!("/check?partner={PEER}&orgMasterId={SCHOOL}&scope={}&exchange=true", PULLED.1);
    assert_eq!(stack.admin.get(&check).await.expect(200)["allowed"], true);
    eventually("the exchange is noted", async || {
        stack.calls.operations("check").contains(&"PutItem".into()).then_some(())
    })
    .await;
}

async fn a_school_accepts(stack: &Stack, school: &str) {
    let session = json!({"school": samples::school(school), "actor": ACTOR});
    let link = stack.admin.post("/console-sessions", &session).await.expect(201)["url"].take();
    let (_, secret) = link.as_str().unwrap().split_once('?').unwrap();
    let browser = Caller::new(&stack.url);
    let opened = browser.call("POST", "/console/open", secret.to_owned()).await;
    let browser = browser.with("cookie", opened.header("set-cookie").unwrap().split(';').next().unwrap());
    let overview = opened.header("location").unwrap().trim_start_matches(&stack.url);

    let page = browser.get(overview).await.text();
    let form = page.split("<form").find(|form| form.contains("/approve")).unwrap();
    let after = |input: &str, name| input.split_once(name).unwrap().1.split('"').next().unwrap().to_owned();
    let inputs =
        form.split("<input").skip(1).map(|input| (after(input, "name=\""), after(input, "value=\"")));
    let fields = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(inputs).finish();
    assert_eq!(browser.call("POST", &after(form, "action=\""), fields).await.status, 303);
}

/// With every nudge and stamp of a change lost, the sweeper has all of its kinds of work. The consumer is told
/// nothing, so its courier has to take the consent from a poll.
async fn the_sweeper_and_a_poll_repair(Vendors { provider, consumer }: &Vendors) {
    provider.calls.intercept(|call| match (call.function, call.operation.as_str()) {
        ("admin", "SendMessage" | "UpdateItem") | ("courier", "PUT /consent/notifications") => Fate::Drop,
        _ => Fate::Pass,
    });
    provider.start_consent(PEER, "300C003", PULLED.0, &[PULLED.1]).await;
    for (what, write) in [("stamps the change", "UpdateItem"), ("notes what it queued", "PutItem")] {
        let wrote = async || provider.calls.operations("sweeper").contains(&write.into()).then_some(());
        eventually(&format!("the sweeper {what}"), wrote).await;
    }
    let before = polled(consumer, &Value::Null).await;
    consumer.admin.post(&format!("/partners/{PEER}/sync"), &json!({})).await.expect(202);
    polled(consumer, &before).await;
    assert!(consumer.allowed(PEER, "300C003", PULLED.1).await);
}

#[tokio::test]
async fn each_role_allows_just_what_its_function_calls() {
    let vendors = Vendors::with(true).await;
    vendors.agree(SCHOOL, PULLED).await;
    vendors.revoke(&vendors.agree(SCHOOL, PUSHED).await).await;
    vendors.consumer.start_consent(PEER, "200B002", PULLED.0, &[PULLED.1]).await;
    vendors.provider.consent(PEER, &json!({"providerStatus": "pending"})).await;
    a_school_accepts(&vendors.provider, "200B002").await;
    a_partner_reads(&vendors.consumer).await;
    a_partner_brings_its_own_ids(&vendors.provider).await;
    a_partner_says_no_at_each_endpoint(&vendors.provider).await;
    the_vendor_manages(&vendors.provider).await;
    the_sweeper_and_a_poll_repair(&vendors).await;

    let (template, mut wrong) = (Deployed::with(&[]), Vec::new());
    for (function, _) in template.functions() {
        let made = |stack: &Stack| -> Vec<Need> {
            stack.calls.by(function).iter().flat_map(|it| needs(stack, it)).collect()
        };
        let needed: BTreeSet<_> = [&vendors.provider, &vendors.consumer].into_iter().flat_map(made).collect();
        let statements = template.statements(function);
        let refused = needed.iter().filter(|need| !statements.iter().any(|it| allows(it, need)));
        wrong.extend(refused.map(|need| format!("{function} is refused {need:?}")));
        let used = needed.iter().map(|need| (need.action.as_str(), need.resource.as_str())).collect();
        wrong.extend(
            granted(&statements).difference(&used).map(|grant| format!("{function} never uses {grant:?}")),
        );
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}
