//! What each of the template's options changes.

use std::collections::BTreeSet;

use eduv_consent_shared::domain::{MessageKind, Operation, Profile, Profiles};
use eduv_consent_shared::settings;
use serde_json::{Value, json};

use super::resolved::{Deployed, EVERY_OPTION, list, read};

/// Every list of profiles that starts with `chosen`, in every order.
fn profile_lists(chosen: &[&str]) -> Vec<String> {
    let unused = Profile::ALL.iter().map(|it| it.as_str()).filter(|it| !chosen.contains(it));
    let longer = unused.flat_map(|next| profile_lists(&[chosen, &[next]].concat()));
    longer.chain([if chosen.is_empty() { "all".to_owned() } else { chosen.join(",") }]).collect()
}

fn routes_of<'a>(stack: &'a Deployed, api: &str) -> Vec<(&'a str, &'a Value)> {
    stack.all("AWS::ApiGatewayV2::Route").into_iter().filter(|(_, it)| it["ApiId"] == api).collect()
}

#[test]
fn a_function_is_deployed_just_when_a_profile_needs_it() {
    let optional = [
        ("notifications", &[Operation::Put(MessageKind::Notification)][..]),
        ("confirmations", &[Operation::Put(MessageKind::Confirmation), Operation::GetConfirmations]),
        ("requests", &[Operation::Put(MessageKind::Request), Operation::GetRequests]),
    ];
    for value in profile_lists(&[]) {
        let stack = Deployed::with(&[EVERY_OPTION, &[("Profiles", &value)]].concat());
        let profiles = value.parse::<Profiles>().unwrap();
        for (function, operations) in optional {
            let needed = operations.iter().any(|operation| profiles.offer(*operation));
            assert_eq!(stack.functions().iter().any(|it| it.0 == function), needed, "{function} for {value}");
            let routes = stack.all("AWS::ApiGatewayV2::Route").into_iter().map(|(_, route)| route);
            let own = routes.filter(|route| route["RouteKey"].as_str().unwrap().ends_with(function));
            let targets: Vec<_> = own.map(|route| stack.target(route)).collect();
            assert_eq!(targets, [if needed { function } else { "statuses" }; 4], "{function} for {value}");
        }
    }
}

#[test]
fn each_route_has_the_rate_limit_of_its_function_and_may_invoke_it() {
    let defaults = Deployed::with(&[]);
    let names = defaults.0["Parameters"].as_object().unwrap().keys().filter(|it| it.ends_with("RateLimit"));
    let by_own_name: Vec<_> = names.map(|name| (name.as_str(), name.as_str())).collect();
    for stack in [&[][..], EVERY_OPTION].map(|options| Deployed::with(&[options, &by_own_name].concat())) {
        for (name, stage) in stack.all("AWS::ApiGatewayV2::Stage") {
            let created_first = list(&stack.0["Resources"][name]["DependsOn"]);
            let (api, mut limits) = (stage["ApiId"].as_str().unwrap(), stage["RouteSettings"].clone());
            for (id, route) in routes_of(&stack, api) {
                let (key, function) = (route["RouteKey"].as_str().unwrap(), stack.target(route));
                let permits = |(_, it): &(&str, &Value)| {
                    stack.get(it["FunctionName"].as_str().unwrap()) == stack.function(function)
                        && it["SourceArn"].as_str().unwrap().ends_with(&format!(":{api}/*"))
                };
                assert!(stack.all("AWS::Lambda::Permission").iter().any(permits), "{key}");
                if !key.contains(".well-known") {
                    let limit = limits.as_object_mut().unwrap().remove(key).unwrap();
                    let wanted = format!("{function}RateLimit");
                    assert!(
                        limit["ThrottlingRateLimit"].as_str().unwrap().eq_ignore_ascii_case(&wanted),
                        "{key}"
                    );
                    assert!(created_first.contains(&id), "{key}");
                }
            }
            assert_eq!(limits, json!({}), "API Gateway refuses limits for a route that it lacks");
        }
    }
}

#[test]
fn with_mutual_tls_partners_have_no_way_in_without_a_certificate() {
    let stack = Deployed::with(EVERY_OPTION);
    let open = |stack: &Deployed, api| -> BTreeSet<(String, String)> {
        let routes = routes_of(stack, api).into_iter().filter(|(_, it)| it["AuthorizationType"] != "AWS_IAM");
        routes.map(|(_, it)| (it["RouteKey"].as_str().unwrap().into(), stack.target(it).into())).collect()
    };
    let for_anyone = open(&stack, "${Api}");
    let paths: BTreeSet<_> = for_anyone.iter().map(|(key, _)| key.split('/').nth(1).unwrap()).collect();
    assert_eq!(paths, [".well-known", "console"].into());
    let mut for_partners = open(&Deployed::with(&[]), "${Api}");
    for_partners.retain(|(_, function)| function != "console");
    assert_eq!(open(&stack, "${PartnerApi}"), for_partners);
    assert_eq!(stack.get("PartnerApi")["DisableExecuteApiEndpoint"], true);
    assert_eq!(stack.get("DomainMapping")["ApiId"], "${PartnerApi}");
    assert_eq!(
        stack.get("Domain")["MutualTlsAuthentication"],
        json!({"TruststoreUri": "s3://trust/roots.pem"})
    );

    assert_eq!(stack.settings("token")[settings::PUBLIC_URL], "https://consent.vendor.example");
    assert_eq!(stack.settings("console")[settings::PUBLIC_URL], "${Api.ApiEndpoint}");
    assert_eq!(stack.settings("revokes")[settings::JWKS_URL], "${Api.ApiEndpoint}/.well-known/jwks.json");
}

/// API Gateway keeps the settings of a route that is gone, and fails the next update on them. It also refuses
/// a route whose key another still has, and CloudFormation creates before it deletes.
#[test]
fn no_option_adds_moves_or_removes_a_route_of_the_first_api() {
    let fixed = |options: &[(&str, &str)]| {
        let stack = Deployed::with(options);
        let routes = routes_of(&stack, "${Api}").into_iter().map(|(id, it)| (id, it["RouteKey"].clone()));
        (routes.collect::<Value>(), stack.get("Stage")["RouteSettings"].clone())
    };
    for options in [EVERY_OPTION, &[("Profiles", "bron")], &[("Issuer", "https://login.example")]] {
        assert_eq!(fixed(options), fixed(&[]), "{options:?}");
    }
}

#[test]
fn by_default_the_workers_leave_a_new_account_room_for_calls() {
    let at_once = |stack: &Deployed| {
        ["processor", "courier"].map(|name| {
            let trigger = &stack.function(name)["Events"]["Queue"]["Properties"];
            trigger["ScalingConfig"]["MaximumConcurrency"]
                .to_string()
                .trim_matches('"')
                .parse::<u32>()
                .unwrap()
        })
    };
    let defaults = Deployed::with(&[]);
    assert_eq!(at_once(&defaults), [2, 3]);
    let for_doctor =
        ["ProcessorMaximumConcurrency", "CourierMaximumConcurrency"].map(|it| defaults.output(it));
    assert_eq!(for_doctor, ["2", "3"]);
    let raised = [("ProcessorMaximumConcurrency", "10"), ("CourierMaximumConcurrency", "50")];
    assert_eq!(at_once(&Deployed::with(&raised)), [10, 50]);
}

#[test]
fn an_outside_issuer_replaces_the_built_in_one() {
    let stack = Deployed::with(&[("Issuer", "https://login.example")]);
    let endpoint = stack.settings("statuses");
    let trusted = [settings::ISSUER, settings::JWKS_URL, settings::AUDIENCE].map(|name| &endpoint[name]);
    assert_eq!(trusted, ["https://login.example", "", ""]);
    assert_eq!(stack.settings("token")[settings::BUILT_IN_ISSUER], "false");
    assert_eq!(["TokenUrl", "JwksUrl", "Audience"].map(|name| stack.output(name)), [&Value::Null; 3]);
}

#[test]
fn an_own_key_encrypts_all_that_is_stored_and_every_function_may_use_it() {
    let stack = Deployed::with(EVERY_OPTION);
    assert_eq!(stack.get("Table")["SSESpecification"]["KMSMasterKeyId"], "own-key");
    for (kind, property) in
        [("AWS::SQS::Queue", "KmsMasterKeyId"), ("AWS::SecretsManager::Secret", "KmsKeyId")]
    {
        assert!(stack.all(kind).iter().all(|(_, it)| it[property] == "own-key"), "{kind}");
    }
    for (function, _) in stack.functions() {
        assert!(stack.statements(function).iter().any(|it| it["Resource"] == "own-key"), "{function}");
    }
}

#[test]
fn extra_roots_become_pem() {
    let stack = Deployed::with(&[("ExtraCaCertificates", "QQ==,Qg==")]);
    let pem =
        ["QQ==", "Qg=="].map(|it| format!("-----BEGIN CERTIFICATE-----\n{it}\n-----END CERTIFICATE-----"));
    assert_eq!(stack.settings("courier")[settings::EXTRA_CA_PEM], pem.join("\n"));
}

#[test]
fn after_a_restore_nothing_uses_the_old_table() {
    let stack = Deployed::with(&[("RestoredTableSuffix", "-restored")]).0.to_string();
    let uses: Vec<_> = stack.split("${Table").skip(1).map(|rest| rest.split_once('}').unwrap().1).collect();
    assert!(!uses.is_empty() && uses.iter().all(|rest| rest.starts_with("-restored")));
}

#[test]
fn the_access_log_is_json_and_holds_no_path_query_or_header() {
    for (_, stage) in Deployed::with(EVERY_OPTION).all("AWS::ApiGatewayV2::Stage") {
        let format = stage["AccessLogSettings"]["Format"].as_str().unwrap();
        assert_eq!(serde_json::from_str::<Value>(format).unwrap()["request_id"], "$context.requestId");
        for secret in ["path", "query", "header", "authorizer", "message", "\n"] {
            assert!(!format.to_lowercase().contains(secret), "{secret}");
        }
    }
}

#[test]
fn the_manual_has_every_parameter_and_output() {
    let (stack, manual) = (Deployed::with(EVERY_OPTION), read("docs/deployment.md"));
    for name in ["Parameters", "Outputs"].iter().flat_map(|it| stack.0[it].as_object().unwrap().keys()) {
        let per_function =
            ["MemorySize", "ReservedConcurrency", "RateLimit"].into_iter().find(|it| name.ends_with(it));
        assert!(manual.contains(&format!("{}`", per_function.unwrap_or(name))), "{name}");
    }
}
