//! What the template's policies allow, and what they must never.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::resolved::{Deployed, EVERY_OPTION, list, statements_of};

const READS: [&str; 3] = ["dynamodb:GetItem", "dynamodb:BatchGetItem", "dynamodb:Query"];

fn every_statement(stack: &Deployed) -> Vec<&Value> {
    let managed = stack.all("AWS::IAM::ManagedPolicy").into_iter().flat_map(|(_, it)| statements_of(it));
    stack.functions().iter().flat_map(|(name, _)| stack.statements(name)).chain(managed).collect()
}

/// The functions that may do `action` to a resource whose ARN holds `part`.
fn who_may<'a>(stack: &'a Deployed, action: &str, part: &str) -> Vec<&'a str> {
    let allows = |it: &&Value| {
        list(&it["Action"]).contains(&action) && list(&it["Resource"]).iter().any(|arn| arn.contains(part))
    };
    stack.functions().iter().map(|it| it.0).filter(|name| stack.statements(name).iter().any(allows)).collect()
}

/// The conditions of each statement that lets a function change the table.
fn write_conditions<'a>(stack: &'a Deployed, function: &str) -> Vec<&'a Value> {
    let writes = |action: &&str| action.starts_with("dynamodb:") && !READS.contains(action);
    let statements = stack.statements(function).into_iter();
    statements.filter(|it| list(&it["Action"]).iter().any(writes)).map(|it| &it["Condition"]).collect()
}

#[test]
fn no_policy_has_a_wildcard_action_or_takes_every_resource() {
    for stack in [Deployed::with(&[]), Deployed::with(EVERY_OPTION)] {
        for statement in every_statement(&stack) {
            let (actions, resources) = (list(&statement["Action"]), list(&statement["Resource"]));
            assert!(!actions.is_empty() && !resources.is_empty(), "NotAction or NotResource: {statement}");
            assert!(!actions.iter().any(|action| action.contains(['*', '?'])), "{statement}");
            let is_named = resources.iter().all(|arn| arn.contains("${") || *arn == "own-key");
            // That action has no resource.
            assert!(is_named || actions == ["lambda:GetAccountSettings"], "{statement}");
        }
    }
}

#[test]
fn no_policy_stands_where_these_tests_do_not_look() {
    let stack = Deployed::with(EVERY_OPTION);
    let roles: BTreeSet<_> = stack.functions().iter().map(|(_, it)| it["Role"].as_str().unwrap()).collect();
    assert_eq!([roles.len(), stack.all("AWS::IAM::Role").len()], [stack.functions().len(); 2]);
    let with_a_policy = stack.0.to_string().matches("\"PolicyDocument\"").count();
    assert_eq!(with_a_policy, roles.len() + stack.all("AWS::IAM::ManagedPolicy").len());
}

#[test]
fn statuses_only_reads() {
    let stack = Deployed::with(&[]);
    let actions = stack.statements("statuses").into_iter().flat_map(|it| list(&it["Action"]));
    assert_eq!(actions.filter(|it| !it.starts_with("logs:")).collect::<BTreeSet<_>>(), READS.into());
}

#[test]
fn token_and_check_write_only_their_own_kind_of_item() {
    let stack = Deployed::with(EVERY_OPTION);
    for (function, keys) in [("token", &["JTI#*", "ISSUER#*"][..]), ("check", &["EXCHANGE#*"])] {
        let only = json!({"ForAllValues:StringLike": {"dynamodb:LeadingKeys": keys}});
        assert_eq!(write_conditions(&stack, function), [&only], "{function}");
    }
}

#[test]
fn only_admin_changes_a_partner_or_a_webhook_and_no_worker_the_issuers_keys() {
    let stack = Deployed::with(EVERY_OPTION);
    for (function, _) in stack.functions().into_iter().filter(|it| it.0 != "admin") {
        for condition in write_conditions(&stack, function) {
            let keys = |test: &str| list(&condition[format!("ForAllValues:{test}")]["dynamodb:LeadingKeys"]);
            let others_only = keys("StringLike").iter().all(|it| it.ends_with("#*") && *it != "PARTNER#*");
            let barred = keys("StringNotLike") == ["PARTNER#*", "ISSUER#*", "WEBHOOKS*"];
            assert!(barred || (others_only && !keys("StringLike").is_empty()), "{function}: {condition}");
        }
    }
}

#[test]
fn only_what_signs_reads_keys() {
    const READ: &str = "secretsmanager:GetSecretValue";
    let stack = Deployed::with(EVERY_OPTION);
    assert_eq!(who_may(&stack, READ, ""), ["courier", "token"]);
    assert_eq!(who_may(&stack, READ, "TokenKeys"), ["token"]);
    assert_eq!(who_may(&stack, READ, "/partners/"), ["courier"]);
    let outside = Deployed::with(&[("Issuer", "https://login.example")]);
    assert_eq!(who_may(&outside, READ, "TokenKeys"), [""; 0]);
}

#[test]
fn the_policies_for_applications_reach_the_management_api_and_the_check_alone() {
    let stack = Deployed::with(EVERY_OPTION);
    let allowed = |output: &str| -> Vec<String> {
        let statements = statements_of(stack.get(stack.output(output).as_str().unwrap())).iter();
        let pairs =
            statements.flat_map(|it| list(&it["Resource"]).into_iter().map(|arn| (&it["Action"], arn)));
        let end = |arn: &str| arn.rsplit(":$").next().unwrap().to_owned();
        pairs.map(|(action, arn)| format!("{} {}", action.as_str().unwrap(), end(arn))).collect()
    };
    assert_eq!(
        allowed("CheckPolicyArn"),
        [
            "execute-api:Invoke {Api}/$default/GET/admin/v1/check",
            "execute-api:Invoke {Api}/$default/POST/admin/v1/authorize",
            "lambda:InvokeFunction ${CheckFunction.Arn}"
        ]
    );
    assert_eq!(
        allowed("ManagePolicyArn"),
        [
            "execute-api:Invoke {Api}/$default/*/admin/v1/*",
            "cloudformation:DescribeStacks {AWS::AccountId}:stack/${AWS::StackName}/*"
        ]
    );
}
