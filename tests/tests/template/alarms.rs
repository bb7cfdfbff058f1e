//! The alarms and the dashboard, against the metrics that exist and the runbook.

use std::collections::BTreeSet;

use eduv_consent_shared::telemetry::{METRIC_NAMESPACE, Metric};
use serde_json::{Value, json};

use super::resolved::{Deployed, EVERY_OPTION, list, read};

const ALARM: &str = "AWS::CloudWatch::Alarm";

/// The metrics that the functions write, and those that are counted in a log.
fn our_metrics(stack: &Deployed) -> BTreeSet<&str> {
    let filters = stack.all("AWS::Logs::MetricFilter").into_iter();
    let counted = filters.map(|(_, it)| it["MetricTransformations"][0]["MetricName"].as_str().unwrap());
    Metric::ALL.iter().map(|metric| metric.as_str()).chain(counted).collect()
}

#[test]
fn every_alarm_goes_to_the_topic_and_has_an_entry_in_the_runbook() {
    let (stack, runbook) = (Deployed::with(EVERY_OPTION), read("docs/runbook.md"));
    let headings: Vec<_> =
        runbook.lines().filter_map(|it| it.strip_prefix("### ")).flat_map(|it| it.split(", ")).collect();
    for (id, alarm) in stack.all(ALARM) {
        assert_eq!(list(&alarm["AlarmActions"]), list(stack.output("AlarmTopicArn")), "{id}");
        let name = alarm["AlarmName"].as_str().unwrap().strip_prefix("${AWS::StackName}-").unwrap();
        assert!(headings.contains(&name), "{name}");
    }
}

#[test]
fn every_queue_is_watched() {
    let stack = Deployed::with(EVERY_OPTION);
    let watched: Vec<_> = stack.all(ALARM).into_iter().map(|(_, it)| &it["Dimensions"][0]["Value"]).collect();
    for (id, _) in stack.all("AWS::SQS::Queue") {
        assert!(watched.iter().any(|queue| **queue == format!("${{{id}.QueueName}}")), "{id}");
    }
}

#[test]
fn the_table_and_each_global_index_are_watched_for_throttles() {
    let stack = Deployed::with(&[]);
    let table = json!({"Name": "TableName", "Value": "${Table}"});
    let indexes = stack.get("Table")["GlobalSecondaryIndexes"].as_array().unwrap().iter();
    let indexes =
        indexes.map(|it| json!([table, {"Name": "GlobalSecondaryIndexName", "Value": it["IndexName"]}]));
    for dimensions in indexes.chain([json!([table])]) {
        let alarms = stack.all(ALARM).into_iter().filter(|(_, it)| it["Dimensions"] == dimensions);
        let metrics: BTreeSet<_> = alarms.map(|(_, it)| it["MetricName"].as_str().unwrap()).collect();
        assert_eq!(metrics, ["ReadThrottleEvents", "WriteThrottleEvents"].into(), "{dimensions}");
    }
}

#[test]
fn alarms_on_our_own_metrics_name_ones_that_exist() {
    let stack = Deployed::with(EVERY_OPTION);
    let ours: Vec<_> =
        stack.all(ALARM).into_iter().filter(|(_, it)| it["Namespace"] == METRIC_NAMESPACE).collect();
    assert!(!ours.is_empty());
    for (id, alarm) in ours {
        assert!(our_metrics(&stack).contains(alarm["MetricName"].as_str().unwrap()), "{id}");
        assert_eq!(alarm["Dimensions"][0]["Name"], "Stack", "{id}");
    }
    assert_eq!(stack.get("SilentSweeperAlarm")["TreatMissingData"], "breaching");
}

#[test]
fn the_dashboard_shows_each_of_our_metrics() {
    let stack = Deployed::with(&[]);
    let body: Value =
        serde_json::from_str(stack.get("Dashboard")["DashboardBody"].as_str().unwrap()).unwrap();
    let widgets = body["widgets"].as_array().unwrap().iter();
    let lines = widgets.flat_map(|widget| widget["properties"]["metrics"].as_array().unwrap());
    let shown = lines.filter(|line| line[0] == METRIC_NAMESPACE).map(|line| line[1].as_str().unwrap());
    assert_eq!(shown.collect::<BTreeSet<_>>(), our_metrics(&stack));
}
