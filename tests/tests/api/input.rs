//! Untidy input reads like clean input; what the schema forbids is named.

use eduv_consent_shared::domain::{MessageKind, SchoolKey};
use eduv_consent_shared::wire::{Since, read_message};
use eduv_consent_tests::samples::{self, SCHOOL, with};
use serde_json::{Value, json};

use super::support::*;

#[test]
fn untidy_bodies_read_like_the_clean_one() {
    let read = |body: &[u8]| read_message(MessageKind::Notification, body).unwrap();
    let clean = samples::notification("p1");
    let blank_id = json!({"organisationId": "", "organisationIdType": "BP_ID"});
    for change in [
        json!({"consumerReferenceId": null}),
        json!({"consumerReferenceId": ""}),
        json!({"consumerStatus": 7, "extra": {"deep": [[[]]]}}),
        json!({"scopes": ["employee.roles", "employee.basic", "employee.roles"]}),
        json!({"school": {"organisationMasterIdentifier": " 104a158 ", "organisationIds": null}}),
        json!({"school": {"organisationMasterIdentifier": SCHOOL, "organisationIds": ""}}),
        json!({"school": {"organisationMasterIdentifier": SCHOOL, "organisationIds": [blank_id]}}),
    ] {
        let untidy = format!("\u{FEFF}{:#}\r\n", with(clean.clone(), change));
        assert_eq!(read(untidy.as_bytes()), read(clean.to_string().as_bytes()), "{untidy}");
    }
}

#[test]
fn what_the_schema_forbids_is_named_with_its_field() {
    use MessageKind::{Confirmation, Notification, Request, Revoke};

    let ids =
        |count| (0..count).map(|n| json!({"organisationId": format!("{n}"), "organisationIdType": "BP_ID"}));
    let school_with = |ids: Vec<Value>| json!({"school": {"organisationIds": ids}});
    let all =
        with(samples::notification("p1"), json!({"consumerReferenceId": "c1", "consumerStatus": "accepted"}));
    let no_statuses = json!({"providerStatus": null, "consumerStatus": ""});
    let no_ids = with(no_statuses, json!({"providerReferenceId": "", "consumerReferenceId": ""}));
    for (kind, change, code, naming) in [
        (Notification, json!({"providerStatus": "revoked"}), 11, "providerStatus"),
        (Notification, json!({"providerReferenceId": ""}), 11, "providerReferenceId: must not be empty"),
        (Notification, json!({"providerReferenceId": 7}), 11, "providerReferenceId: invalid type"),
        (Notification, json!({"consumerReferenceId": false}), 11, "consumerReferenceId: invalid type"),
        (
            Notification,
            json!({"scopes": ["employee.basic", "pupil"]}),
            11,
            "scopes[1]: \"pupil\" is not one of",
        ),
        (Notification, json!({"scopes": "employee.basic"}), 11, "scopes: invalid type"),
        (Notification, json!({"school": [SCHOOL]}), 11, "school: invalid type"),
        (Notification, json!({"school": {}}), 11, "school: needs an organisationMasterIdentifier"),
        (Notification, school_with(vec![json!({"organisationId": "1"})]), 11, "organisationIdType"),
        (Notification, school_with(vec![json!(["1", "BP_ID"])]), 11, "school.organisationIds[0]"),
        (Notification, school_with(ids(21).collect()), 99, "limit of 20"),
        (Notification, json!({"providerReferenceId": "é".repeat(129)}), 99, "limit of 256 bytes"),
        (Notification, json!({"padding": "x".repeat(65_536)}), 99, "limit of 64 KiB"),
        (Request, json!({"consumerStatus": "pending"}), 11, "consumerStatus"),
        (Confirmation, json!({}), 11, "api: employees-api cannot be confirmed"),
        (Revoke, json!({}), 11, "providerStatus"),
        (Revoke, no_ids, 11, "must not both be empty"),
    ] {
        let refusal = read_message(kind, with(all.clone(), change).to_string().as_bytes()).unwrap_err();
        assert!(refusal.to_string().contains(naming), "{refusal} does not name {naming}");
        assert_eq!(refusal.code(), code, "{refusal}");
    }
    let at_the_limits = with(school_with(ids(20).collect()), json!({"providerReferenceId": "é".repeat(128)}));
    read_message(Notification, with(all, at_the_limits).to_string().as_bytes()).unwrap();
}

#[test]
fn a_body_that_is_no_json_object_in_utf8_says_so() {
    let utf16: Vec<u8> = "{}".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (body, naming) in [
        (&b""[..], "is empty"),
        (b"{\"api\":\"caf\xe9\"}", "is not UTF-8"),
        (&utf16, "is UTF-16"),
        (b"{\"api\":", "is not JSON"),
        (b"[]", "expected an object"),
        (b"{}", "missing field `consumerReferenceId`"),
        (br#"{"api":"usage-api","api":"results-api"}"#, "duplicate field `api`"),
        (format!("{} {{}}", samples::request("c1")).as_bytes(), "trailing characters"),
    ] {
        let refusal = read_message(MessageKind::Request, body).unwrap_err().to_string();
        assert!(refusal.starts_with("Schema incorrect. body: ") && refusal.contains(naming), "{refusal}");
    }
}

#[test]
fn since_takes_all_of_rfc_3339_and_a_whole_minute() {
    let time = |text: &str| text.parse::<Since>().map(|since| since.0.to_string());
    for (text, meaning) in [
        ("2017-07-21T17:32:28Z", "2017-07-21T17:32:28Z"),
        ("2017-07-21t17:32:28.5z", "2017-07-21T17:32:28.5Z"),
        ("2017-07-21 19:32:28+02:00", "2017-07-21T17:32:28Z"),
        ("2017-07-21T19:32:28 02:00", "2017-07-21T17:32:28Z"),
        ("2017-07-21T17:32:28.123456789123-00:00", "2017-07-21T17:32:28.123456789Z"),
        ("2026-03-01T10:00Z", "2026-03-01T10:00:00Z"),
        ("2026-03-01T11:00+01:00", "2026-03-01T10:00:00Z"),
        ("2026-03-01T11:00 01:00", "2026-03-01T10:00:00Z"),
        ("2016-12-31T23:59:60Z", "2016-12-31T23:59:59Z"),
        ("0001-01-01T00:00:00Z", "1970-01-01T00:00:00Z"),
        ("9999-12-31T23:59:59Z", &jiff::Timestamp::MAX.to_string()),
    ] {
        assert_eq!(time(text).as_deref(), Ok(meaning), "{text}");
    }
    for text in
        ["2017-07-21", "2017-07-21T17:32.5Z", "2017-02-30T00:00:00Z", "2017-07-21T17:32:28.Z", "1500658348"]
    {
        assert!(time(text).unwrap_err().to_string().contains("not an RFC 3339 time"), "{text}");
    }
    for text in ["2017-07-21T17:32", "2017-07-21T17:32:28", "2017-07-21T17:32:28.1234567"] {
        assert!(time(text).unwrap_err().to_string().contains("the offset is missing"), "{text}");
    }
}

#[test]
fn a_master_id_cannot_pose_as_a_secondary_one() {
    let posing = SchoolKey::new(None, "OIE_CODE:09QQ").unwrap();
    assert_ne!(posing.to_string(), "oie_code: 09qq".parse::<SchoolKey>().unwrap().to_string());
    assert_eq!(posing.to_string().parse(), Ok(posing));
    assert!("BRIN:09QQ".parse::<SchoolKey>().is_err(), "a mistyped type is no master id");
}

#[tokio::test]
async fn any_content_type_or_none_will_do() {
    let (_stack, partner) = stack().await;
    let of_type = |content_type| partner.with("content-type", content_type);
    for caller in
        [partner.without("content-type"), of_type("application/json; charset=UTF-8"), of_type("text/plain")]
    {
        let reply = caller.put(&format!("/v0{REQUESTS}"), &samples::request("c1")).await;
        assert_eq!((reply.status, reply.header("api-version"), reply.body.len()), (202, Some("0.9.1"), 0));
    }
}

#[tokio::test]
async fn odd_characters_in_an_id_come_back_as_they_were_sent() {
    let (stack, partner) = stack().await;
    let ids = ["a#b", "a%23b", "\u{FFFF}\u{FFFE}", "nul\0\n", "\"<ü> + 🎒", &"#".repeat(256)];
    for id in ids {
        partner
            .put(REQUESTS, &with(samples::request(id), json!({"school": samples::school(id)})))
            .await
            .expect(202);
    }
    stack.processed().await;
    for id in ids {
        let query = url::form_urlencoded::byte_serialize(id.as_bytes()).collect::<String>();
        let found =
            list(&partner, &format!("{STATUSES}/school?consumerReferenceId={query}&orgMasterId={query}"))
                .await;
        assert_eq!(found.iter().map(|it| &it["consumerReferenceId"]).collect::<Vec<_>>(), [id]);
    }
}

#[tokio::test]
async fn a_bad_query_is_named() {
    let (_stack, partner) = stack().await;
    for (query, naming) in [
        ("?since=yesterday", "since"),
        ("?api=pupils-api", "api"),
        ("?api=usage-api&api=results-api", "more than once"),
        ("?limit=0", "limit"),
        ("?limit=1&cursor=%21", "cursor"),
        ("/school", "orgMasterId"),
        ("/school?orgId=09QQ", "orgIdType"),
        ("/school?orgId=09QQ&orgIdType=BRIN", "orgIdType"),
    ] {
        assert_refused(&partner.get(&format!("{STATUSES}{query}")).await, 400, 11, naming);
    }
    assert!(list(&partner, &format!("{STATUSES}?since=&api=&unknown=1")).await.is_empty());
}
