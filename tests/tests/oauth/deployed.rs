//! Secrets Manager and `--stack`: a stack and the command line on one stand-in for AWS.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use eduv_consent_shared::auth::Algorithm;
use eduv_consent_shared::settings;
use eduv_consent_tests::samples::with;
use eduv_consent_tests::{Mock, Stack, command, json_response};
use http::{Request, Response};
use jiff::SignedDuration;
use serde_json::{Value, json};

use super::authority::{Authority, OIN};
use super::command::{Ran, finish, put_file};
use super::fixtures::{PARTNER, ask, assertion, published, register};

#[derive(Default)]
struct Account {
    secrets: BTreeMap<String, Value>,
    outputs: BTreeMap<String, String>,
    /// `None` where the caller may not read it.
    concurrency: Option<u64>,
}

impl Account {
    fn answer(&mut self, request: &Request<Bytes>) -> Response<Bytes> {
        if request.uri().path() == "/2016-08-19/account-settings" {
            let signature = request.headers()["authorization"].to_str().unwrap();
            let Some(limit) = self.concurrency.filter(|_| signature.contains("/lambda/aws4_request")) else {
                return json_response(403, &json!({}));
            };
            let limits = json!({"ConcurrentExecutions": limit, "UnreservedConcurrentExecutions": limit});
            return json_response(200, &json!({"AccountLimit": limits}));
        }
        let Some(target) = request.headers().get("x-amz-target") else { return self.describe_stack() };
        let body: Value = serde_json::from_slice(request.body()).unwrap();
        let name = body["SecretId"].as_str().or(body["Name"].as_str()).unwrap().to_owned();
        match (target.to_str().unwrap().trim_start_matches("secretsmanager."), self.secrets.get(&name)) {
            ("GetSecretValue", Some(text)) => json_response(200, &json!({"SecretString": text})),
            ("PutSecretValue", Some(_)) | ("CreateSecret", None) => {
                self.secrets.insert(name, body["SecretString"].clone());
                json_response(200, &json!({}))
            }
            (_, None) => json_response(400, &json!({"__type": "ResourceNotFoundException"})),
            (_, Some(_)) => json_response(400, &json!({"__type": "ResourceExistsException"})),
        }
    }

    fn describe_stack(&self) -> Response<Bytes> {
        let member = |(key, value)| {
            format!("<member><OutputKey>{key}</OutputKey><OutputValue>{value}</OutputValue></member>")
        };
        let outputs: String = self.outputs.iter().map(member).collect();
        let around = ["Outputs", "member", "Stacks", "DescribeStacksResult", "DescribeStacksResponse"];
        Response::new(around.iter().fold(outputs, |inner, tag| format!("<{tag}>{inner}</{tag}>")).into())
    }
}

struct Deployed {
    stack: Stack,
    aws: Mock,
    account: Arc<Mutex<Account>>,
}

impl Deployed {
    async fn start() -> Self {
        let seed = |name: &str| (name.to_owned(), json!(json!({"seed": name.repeat(6)}).to_string()));
        let secrets = ["token-keys", "client-keys"].map(seed).into();
        let account = Arc::new(Mutex::new(Account { secrets, ..Account::default() }));
        let served = account.clone();
        let aws =
            Mock::start(move |request| std::future::ready(Some(served.lock().unwrap().answer(&request))))
                .await;
        let stack =
            Stack::with(&[(settings::SECRET_DIR, ""), ("AWS_ENDPOINT_URL_SECRETS_MANAGER", &aws.url)]).await;
        account.lock().unwrap().outputs = stack.file.outputs.clone();
        Self { stack, aws, account }
    }

    async fn run(&self, words: &str) -> Ran {
        let mut command = command("eduv-consent");
        command.args(words.split(' ')).args(["--stack", "test"]).current_dir(self.stack.data_dir());
        command.env("HOME", self.stack.data_dir()).env("AWS_ENDPOINT_URL", &self.aws.url);
        command.env("AWS_ENDPOINT_URL_SQS", &self.stack.file.sqs_endpoint);
        finish(command, b"").await
    }
}

#[tokio::test]
async fn a_rotation_reaches_the_functions_within_a_minute() {
    let deployed = Deployed::start().await;
    assert_eq!(published(&deployed.stack).await.len(), 2);
    deployed.run("keys rotate").await.text();
    deployed.stack.advance(SignedDuration::from_mins(1));
    assert_eq!(published(&deployed.stack).await.len(), 4);
    assert!(deployed.run("keys rotate client --after 0s").await.stderr.contains("calls may fail"));
}

#[tokio::test]
async fn configured_anchors_let_nobody_in_until_their_secret_exists() {
    let (deployed, authority) = (Deployed::start().await, Authority::new());
    let (stack, holder) = (&deployed.stack, authority.certify(Algorithm::Es256, |_| ()));
    let key = with(holder.signer.jwk(), json!({"x5c": holder.x5c}));
    let _keys = register(stack, PARTNER, &[key], json!({"oin": OIN})).await;
    let signed = holder.signer.sign(&assertion(stack, json!({})));
    ask(stack, &signed).await.expect(503);
    put_file(stack, "root.pem", authority.root.pem());
    deployed.run("keys trust-anchors root.pem").await.text();
    ask(stack, &signed).await.expect(200);
}

#[tokio::test]
async fn doctor_works_from_a_stacks_outputs() {
    let ran = Deployed::start().await.run("doctor --json").await;
    let report: Value = serde_json::from_str(&ran.stdout).expect(&ran.stderr);
    let findings = report["findings"].as_array().unwrap();
    let faults: Vec<_> = findings.iter().filter(|it| it["status"] != "ok").map(|it| &it["check"]).collect();
    // The anchors' secret does not exist, and the local gateway takes no IAM signature.
    assert_eq!(faults, ["trust anchors", "management API"], "{report:#}");
    assert_eq!(findings.len(), 9);
}

#[tokio::test]
async fn doctor_holds_the_workers_against_the_accounts_concurrency() {
    let deployed = Deployed::start().await;
    for (couriers, concurrency, status, words) in [
        ("3", Some(10), "ok", "leave 4 for calls. Before production"),
        ("4", Some(10), "failed", "leave 3 for calls"),
        ("50", Some(1000), "ok", "leave 947 for calls"),
        ("3", None, "warning", "403"),
    ] {
        {
            let mut account = deployed.account.lock().unwrap();
            let workers = [("ProcessorMaximumConcurrency", "2"), ("CourierMaximumConcurrency", couriers)];
            account.outputs.extend(workers.map(|(name, value)| (name.into(), value.into())));
            account.concurrency = concurrency;
        }
        let ran = deployed.run("doctor --json").await;
        let report: Value = serde_json::from_str(&ran.stdout).expect(&ran.stderr);
        let finding = report["findings"].as_array().unwrap().iter().find(|it| it["check"] == "concurrency");
        let finding = finding.unwrap();
        assert!(
            finding["status"] == status && finding["detail"].as_str().unwrap().contains(words),
            "{finding}"
        );
    }
}
