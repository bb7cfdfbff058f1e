//! What a vendor and its partners do with a local stack, wherever that runs.

use eduv_consent::local::StackFile;
use eduv_consent_shared::auth;
use eduv_consent_shared::env::Env;
use serde_json::{Value, json};

use crate::{Caller, eventually, samples};

#[derive(Clone)]
pub struct Vendor {
    pub url: String,
    pub file: StackFile,
    /// The settings of the stack's functions, on the real network.
    pub env: Env,
    /// Calls paths below `/admin/v1` with the admin key.
    pub admin: Caller,
}

impl Vendor {
    pub fn of(file: StackFile) -> Self {
        let admin = Caller::new(&format!("{}/admin/v1", file.url)).bearer(&file.admin_key);
        Self { url: file.url.clone(), env: Env::new(file.settings()).unwrap(), admin, file }
    }

    pub async fn token(&self, client_id: &str) -> String {
        auth::issue_access_token(&self.env, &client_id.parse().unwrap()).await.unwrap()
    }

    /// Calls the stack with a token for `client_id`, whether that is a partner or not.
    pub async fn caller(&self, client_id: &str) -> Caller {
        Caller::new(&self.url).bearer(&self.token(client_id).await)
    }

    /// Registers a partner, and gives its caller.
    pub async fn register(&self, client_id: &str, partner: &Value) -> Caller {
        let reply = self.admin.put(&format!("/partners/{client_id}"), partner).await;
        assert!(matches!(reply.status, 200 | 201), "{}", reply.text());
        self.caller(client_id).await
    }

    /// Registers [`samples::partner`].
    pub async fn partner(&self, client_id: &str) -> Caller {
        self.register(client_id, &samples::partner()).await
    }

    /// Grants or requests, by master id, and gives the consent.
    pub async fn start_consent(&self, partner: &str, school: &str, api: &str, scopes: &[&str]) -> Value {
        let school = samples::school(school);
        let body = json!({"partner": partner, "school": school, "api": api, "scopes": scopes, "actor": samples::ACTOR});
        self.admin.post("/consents", &body).await.expect(201)
    }

    /// Accepts, declines or revokes, and gives the consent.
    pub async fn decide(&self, consent: &Value, decision: &str) -> Value {
        let path = format!("/consents/{}/{decision}", consent["id"].as_str().unwrap());
        self.admin.post(&path, &json!({"actor": samples::ACTOR})).await.expect(200)
    }

    /// Every item of a list of the management API, over all its pages.
    pub async fn list(&self, path: &str) -> Vec<Value> {
        let (mut items, mut next) = (Vec::new(), path.to_owned());
        loop {
            let page = self.admin.get(&next).await.expect(200);
            items.extend(page["items"].as_array().unwrap().iter().cloned());
            let Some(cursor) = page["next"].as_str() else { return items };
            next = format!("{path}{}cursor={cursor}", if path.contains('?') { '&' } else { '?' });
        }
    }

    /// Waits for a consent with `partner` that has all of the fields of `wanted`.
    pub async fn consent(&self, partner: &str, wanted: &Value) -> Value {
        eventually(&format!("{partner} has a consent like {wanted}"), async || {
            let is_wanted =
                |it: &Value| wanted.as_object().unwrap().iter().all(|(name, value)| it[name] == *value);
            self.list(&format!("/consents?partner={partner}")).await.into_iter().find(is_wanted)
        })
        .await
    }

    /// What `check` says, by master id.
    pub async fn allowed(&self, partner: &str, school: &str, scope: &str) -> bool {
        let path = format!("/check?partner={partner}&orgMasterId={school}&scope={scope}");
        self.admin.get(&path).await.expect(200)["allowed"].as_bool().unwrap()
    }

    /// A DynamoDB call in its own JSON, which the SDK has no way to give or take.
    pub async fn dynamodb(&self, operation: &str, mut request: Value) -> Value {
        let signature = "AWS4-HMAC-SHA256 Credential=test/20260101/eu-central-1/dynamodb/aws4_request, SignedHeaders=host, Signature=0";
        request["TableName"] = self.file.outputs["TableName"].clone().into();
        let caller =
            Caller::new(&self.file.dynamodb_endpoint).with("content-type", "application/x-amz-json-1.0");
        let caller = caller.with("authorization", signature).with("x-amz-date", "20260101T000000Z");
        caller
            .with("x-amz-target", &format!("DynamoDB_20120810.{operation}"))
            .post("/", &request)
            .await
            .expect(200)
    }

    pub fn sqs(&self) -> aws_sdk_sqs::Client {
        aws_sdk_sqs::Client::new(&self.env.aws("SQS").unwrap())
    }

    /// Takes what is visible on the queue that `output` names, such as `EventsQueueUrl`, and gives the bodies.
    pub async fn drain(&self, output: &str) -> Vec<String> {
        let (sqs, url, mut bodies) = (self.sqs(), &self.file.outputs[output], Vec::new());
        loop {
            let answer =
                sqs.receive_message().queue_url(url).max_number_of_messages(10).send().await.unwrap();
            let Some(messages) = answer.messages.filter(|messages| !messages.is_empty()) else {
                return bodies;
            };
            for message in messages {
                sqs.delete_message()
                    .queue_url(url)
                    .set_receipt_handle(message.receipt_handle)
                    .send()
                    .await
                    .unwrap();
                bodies.extend(message.body);
            }
        }
    }

    /// Waits until the processor has dealt with every queued message.
    pub async fn processed(&self) {
        self.emptied("InboxQueueUrl").await;
    }

    /// Waits until the queue under this output has nothing waiting or under way, for as long as it gets shorter.
    pub async fn emptied(&self, output: &str) {
        use aws_sdk_sqs::types::QueueAttributeName as Name;

        let counts = vec![Name::ApproximateNumberOfMessages, Name::ApproximateNumberOfMessagesNotVisible];
        let call = self.sqs().get_queue_attributes().queue_url(&self.file.outputs[output]);
        let mut left = usize::MAX;
        while left > 0 {
            left = eventually("the queue is shorter", async || {
                let answer = call.clone().set_attribute_names(Some(counts.clone())).send().await.unwrap();
                let count = |name| answer.attributes().unwrap()[name].parse::<usize>().unwrap();
                Some(counts.iter().map(count).sum()).filter(|now| *now < left)
            })
            .await;
        }
    }
}
