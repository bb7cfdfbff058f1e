//! The template and the local stack have the same parts.

use std::collections::BTreeSet;

use eduv_consent::local::layout::{self, MAX_RECEIVE_COUNT, QUEUES, RETENTION_SECONDS, ROUTES};
use eduv_consent_shared::settings;
use eduv_consent_tests::Stack;
use serde_json::json;

use super::resolved::{Deployed, EVERY_OPTION, in_project, list, read};

#[test]
fn the_table_is_the_local_one_and_is_kept() {
    let stack = Deployed::with(&[]);
    let table = stack.get("Table");
    for (property, local) in layout::table().as_object().unwrap() {
        assert_eq!(&table[property], local, "{property}");
    }
    assert_eq!(
        table["TimeToLiveSpecification"],
        json!({"AttributeName": layout::TTL_ATTRIBUTE, "Enabled": true})
    );
    assert_eq!(table["PointInTimeRecoverySpecification"]["PointInTimeRecoveryEnabled"], true);
    let once_in_use = "RetainExceptOnCreate";
    for (kept, policy) in [
        ("Table", "Retain"),
        ("TokenKeys", once_in_use),
        ("ClientKeys", once_in_use),
        ("FirstClientKey", once_in_use),
    ] {
        let resource = &stack.0["Resources"][kept];
        assert_eq!(
            [&resource["DeletionPolicy"], &resource["UpdateReplacePolicy"]],
            [policy, "Retain"],
            "{kept}"
        );
    }
}

#[test]
fn the_queues_are_the_local_ones() {
    let stack = Deployed::with(&[]);
    assert_eq!(stack.all("AWS::SQS::Queue").len(), 2 * QUEUES.len());
    for local in QUEUES {
        let [queue, dead_letters] = ["Queue", "DeadLetterQueue"].map(|kind| format!("{}{kind}", local.name));
        for id in [&queue, &dead_letters] {
            assert_eq!(stack.get(id)["MessageRetentionPeriod"], RETENTION_SECONDS, "{id}");
            assert_eq!(stack.get(id)["SqsManagedSseEnabled"], true, "{id}");
            assert_eq!(*stack.output(&format!("{id}Url")), format!("${{{id}}}"));
        }
        let redrive = json!({"deadLetterTargetArn": format!("${{{dead_letters}.Arn}}"), "maxReceiveCount": MAX_RECEIVE_COUNT});
        assert_eq!(stack.get(&queue)["RedrivePolicy"], redrive);

        let Some(consumer) = local.consumer.map(|name| stack.function(name)) else { continue };
        let source = &consumer["Events"]["Queue"]["Properties"];
        assert_eq!(source["Queue"], format!("${{{queue}.Arn}}"));
        assert_eq!(list(&source["FunctionResponseTypes"]), ["ReportBatchItemFailures"]);
        assert_eq!(stack.get(&queue)["VisibilityTimeout"], 6 * consumer["Timeout"].as_u64().unwrap());
    }
}

#[test]
fn the_routes_are_the_local_ones() {
    let local: BTreeSet<_> = ROUTES.iter().map(|route| (route.key, route.function, route.iam)).collect();
    let stack = Deployed::with(&[]);
    let routes = stack.all("AWS::ApiGatewayV2::Route").into_iter().map(|(_, it)| {
        (it["RouteKey"].as_str().unwrap(), stack.target(it), it["AuthorizationType"] == "AWS_IAM")
    });
    assert_eq!(routes.collect::<BTreeSet<_>>(), local);
}

#[tokio::test]
async fn the_outputs_include_the_local_ones() {
    let (local, stack) = (Stack::start().await, Deployed::with(EVERY_OPTION));
    let missing: Vec<_> = local.file.outputs.keys().filter(|name| stack.output(name).is_null()).collect();
    assert_eq!(missing, Vec::<&String>::new());
}

#[test]
fn every_function_is_deployed_and_built_in_the_one_cargo_run() {
    let stack = Deployed::with(&[]);
    let crates = std::fs::read_dir(in_project("functions")).unwrap();
    let crates: BTreeSet<_> = crates.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    assert_eq!(stack.functions().iter().map(|it| it.0.to_owned()).collect::<BTreeSet<_>>(), crates);
    let manifest = read("Cargo.toml");
    for name in crates {
        assert!(
            manifest.contains(&format!("\"eduv-consent-{name}\"")),
            "workspace.metadata.lambda lacks {name}"
        );
    }
}

#[test]
fn the_template_sets_the_settings_that_the_code_reads() {
    let (stack, source) = (Deployed::with(&[]), read("shared/src/settings.rs"));
    let read = source.split('"').filter(|it| it.starts_with("EDUV_") && *it != settings::SECRET_DIR);
    let set = stack.functions().into_iter().flat_map(|(name, _)| stack.settings(name)).map(|(name, _)| name);
    assert_eq!(set.collect::<BTreeSet<_>>(), read.map(str::to_owned).collect());
}
