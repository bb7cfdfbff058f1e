//! A partner's message. What is accepted is what it says, and a plain no always gets through.

use bytes::Bytes;
use eduv_consent_shared::domain::no::Gist;
use eduv_consent_shared::domain::{Message, MessageKind, Role, Status};
use eduv_consent_shared::wire::{self, MessageBody};
use http::Request;
use serde_json::json;

use super::json::Json;
use super::register::{CONSENTS, READER, SENDER, allowed_at_first, identifier, status};
use super::site::Site;
use super::text::loose;
use crate::samples::{self, with};

pub const STATUSES: [&str; 2] = ["providerStatus", "consumerStatus"];
pub const IDS: [&str; 2] = ["providerReferenceId", "consumerReferenceId"];

pub fn seeds() -> Vec<String> {
    let ids = json!({"organisationIds": [identifier("V_ID", "09QQ00"), identifier("OIE_CODE", "09QQ")]});
    let messages = [
        ("requests", READER, with(samples::request("c90"), json!({"school": ids}))),
        ("requests", READER, status(0)),
        ("notifications", SENDER, samples::notification("p90")),
        ("notifications", SENDER, with(status(9), json!({"scopes": ["student.basic"]}))),
        ("notifications", SENDER, with(status(9), json!({"providerStatus": "declined"}))),
        ("notifications", SENDER, with(status(11), json!({"providerStatus": "revoked", "note": {"by": 7}}))),
        ("confirmations", READER, samples::confirmation(&status(3), "c3", "accepted")),
        ("confirmations", READER, samples::confirmation(&status(3), "c3", "revoked")),
        ("revokes", READER, samples::revoke(&status(0))),
        ("revokes", SENDER, json!({"ProviderReferenceID": "p9", "Scopes": {"0": "Student_Basic"}})),
    ];
    let both = |(path, partner, body)| {
        [format!("PUT /consent/{path}\nauthorization: {partner}\n\n{body}"), format!("\n\n{body}")]
    };
    messages.into_iter().flat_map(both).collect()
}

fn says(body: &Json, name: &str, word: &str) -> bool {
    body.loosely(&[name]).iter().filter_map(|it| it.text()).any(|it| it.eq_ignore_ascii_case(word))
}

/// Whether a status that anybody would read as an end stands anywhere among its members.
pub fn says_no(body: &Json) -> bool {
    let plain = Json::Object(body.members().iter().filter(|(name, _)| name.is_ascii()).cloned().collect());
    STATUSES.iter().any(|name| says(&plain, name, "revoked") || says(&plain, name, "declined"))
}

/// The loose reading holds the end, and no scope that a list of scopes leaves out.
fn check_gist(body: &Json, gist: &Gist) {
    assert!(!says_no(body) || gist.end().is_some(), "the no is lost: {gist:?}");
    let is_plain = |it: &Json| it.text().is_some_and(str::is_ascii);
    for list in body.all("scopes").filter(|it| matches!(it, Json::List(items) if items.iter().all(is_plain)))
    {
        let words: Vec<_> = list.items().iter().filter_map(Json::text).map(loose).collect();
        for scope in gist.scopes.expect("the scopes are lost").iter() {
            assert!(words.iter().any(|word| word.ends_with(&loose(scope.as_str()))), "{scope} is kept");
        }
    }
}

fn check_message(body: &Json, message: &Message) {
    assert_eq!(body.texts("api"), [message.api.as_str()]);
    let scopes = body.texts("scopes");
    assert!(scopes.iter().all(|word| message.scopes.contains(word.parse().unwrap())));
    assert!(message.scopes.iter().all(|scope| scopes.contains(&scope.as_str())));
    for (side, name) in [Role::Provider, Role::Consumer].into_iter().zip(IDS) {
        assert!(message.id(side).is_none_or(|id| body.texts(name) == [id.as_str()]));
    }
    match message.kind.sender() {
        Some(side) => assert_eq!(body.texts(&format!("{side}Status")), [message.status.as_str()]),
        None => assert_eq!(message.status, Status::Revoked),
    }
}

/// Reads `bytes` as each kind of message.
pub fn read(bytes: &[u8]) -> bool {
    let (body, mut is_accepted) = (Json::read(bytes), false);
    for kind in MessageKind::ALL.iter().copied() {
        let said = wire::read_pushed(kind, bytes);
        body.iter().for_each(|body| check_gist(body, &said.gist));
        match said.message {
            Ok(message) => {
                body.iter().for_each(|body| check_message(body, &message));
                // A no is taken without the other side's id. We only write one so as a revoke.
                if message.status <= Status::Accepted || kind == MessageKind::Revoke {
                    let written = json!(MessageBody::from(&message)).to_string();
                    assert_eq!(wire::read_message(kind, written.as_bytes()), Ok(message));
                }
                is_accepted = true;
            }
            Err(refusal) => assert!(refusal.to_string().len() < 4000),
        }
    }
    is_accepted
}

/// Sends it to the endpoint, and on through the processor.
pub async fn put(site: &Site, request: &Request<Bytes>, caller: Option<&str>) -> bool {
    let Some(answer) = site.call(request).await else { return false };
    site.process().await;
    let (before, after) = (allowed_at_first(), site.allowed().await);
    assert!(before.symmetric_difference(&after).all(|[partner, ..]| caller == Some(partner)));
    let Some(body) = Json::read(request.body()) else { return answer.status() == 202 };
    for [partner, _, scope] in after.difference(&before) {
        // Where we provide the data, only the school can say yes.
        assert!(partner == SENDER && answer.status() == 202, "{partner} got {scope}");
        assert!(body.texts("providerStatus") == ["accepted"] && !says(&body, "providerStatus", "revoked"));
        assert!(body.texts("scopes").contains(&scope.as_str()));
    }
    let kind =
        MessageKind::ALL.iter().find(|it| request.method() == "PUT" && it.path() == request.uri().path());
    let has_token = request.headers().get_all("authorization").iter().count() == 1;
    let theirs = STATUSES[usize::from(caller == Some(READER))];
    let is_no = kind == Some(&MessageKind::Revoke)
        || STATUSES.iter().any(|name| body.all(name).any(|it| it.text() == Some("revoked")))
        || body.all(theirs).any(|it| it.text() == Some("declined"));
    if let Some((partner, school, _, scopes)) = named(&body).map(|place| CONSENTS[place])
        && (kind.is_some() && has_token && caller == Some(partner) && is_no)
    {
        let stands = |scope: &&str| after.contains(&[partner, school, scope].map(str::to_owned));
        assert!(!scopes.iter().any(stands), "the no did not get through: {answer:?}");
    }
    answer.status() == 202
}

/// The consent that it names beyond doubt.
fn named(body: &Json) -> Option<usize> {
    (0..CONSENTS.len()).find(|place| {
        let ids = [(IDS[0], format!("p{place}")), (IDS[1], format!("c{place}"))];
        ids.iter().any(|(name, id)| body.all(name).any(|it| it.text() == Some(id)))
            && ids.iter().all(|(name, id)| {
                body.loosely(&[name]).iter().all(|it| it.is_blank() || it.text() == Some(id))
            })
    })
}
