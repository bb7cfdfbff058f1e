//! A consent whose two ids belong to two consents on the other side, as imports can bring about.

use std::sync::{Arc, Mutex};

use eduv_consent_tests::samples::{self, with};
use jiff::SignedDuration;
use serde_json::{Value, json};

use super::scripted::{PARTNER, Scripted, accepted, answer, body, refusal};

/// A service for each of our roles: the API, a scope that stays, one that goes, and our id's field and the partner's.
const SERVICES: [[&str; 5]; 2] = [
    ["students-api", "student.basic", "student.communication", "providerReferenceId", "consumerReferenceId"],
    ["employees-api", "employee.basic", "employee.roles", "consumerReferenceId", "providerReferenceId"],
];

async fn import(it: &Scripted, [api, stays, goes, ..]: [&str; 5], school: &Value, ids: Value) {
    let row = json!({"partner": PARTNER, "school": school, "api": api, "scopes": [stays, goes]});
    let batch = json!({"actor": "migration", "source": "one file", "rows": [with(row, ids)]});
    it.admin.post("/imports/consents", &batch).await.expect(200);
}

/// Imports both, and gives the partner's one record.
async fn split(it: &Scripted, service @ [api, stays, goes, ours, theirs]: [&str; 5], case: &str) -> Value {
    let ids = json!([{"organisationIdType": "BP_ID", "organisationId": case}]);
    let (our_id, their_id) = (format!("our-{api}-{case}"), format!("their-{api}-{case}"));
    import(it, service, &samples::school(case), json!({ours: our_id})).await;
    import(it, service, &json!({"organisationIds": ids}), json!({theirs: their_id})).await;
    assert_eq!(allowed(it, case, goes).await, [true; 2]);
    json!({
        ours: our_id,
        theirs: their_id,
        "school": with(samples::school(case), json!({"organisationIds": ids})),
        "api": api,
        "scopes": [stays, goes],
        "providerStatus": "accepted",
        "consumerStatus": "accepted",
    })
}

/// By the school's master id, and by its `BP_ID`.
async fn allowed(it: &Scripted, school: &str, scope: &str) -> [bool; 2] {
    let path = format!("/check?partner={PARTNER}&orgIdType=BP_ID&orgId={school}&scope={scope}");
    [it.allowed(PARTNER, school, scope).await, it.admin.get(&path).await.expect(200)["allowed"] == true]
}

#[tokio::test]
async fn a_pushed_no_takes_effect_on_both() {
    let it = Scripted::start().await;
    // The schema allows no confirmation of a service that is pulled.
    let messages = [("confirmations", 400), ("notifications", 202)];
    for (service @ [_, stays, goes, ..], (path, status)) in SERVICES.into_iter().zip(messages) {
        let (record, path) = (split(&it, service, "1").await, format!("/consent/{path}"));
        it.partner.put(&path, &record).await.expect(400);
        it.partner.put(&path, &with(record.clone(), json!({"scopes": [stays]}))).await.expect(status);
        assert_eq!([allowed(&it, "1", stays).await, allowed(&it, "1", goes).await], [[true; 2], [false; 2]]);
        it.partner.put("/consent/revokes", &samples::revoke(&record)).await.expect(202);
        assert_eq!(allowed(&it, "1", stays).await, [false; 2]);
    }
}

#[tokio::test]
async fn a_listed_no_takes_effect_on_both_also_where_one_has_ended() {
    let it = Scripted::start().await;
    let mut records = Vec::new();
    for service @ [.., ours, theirs] in SERVICES {
        for (case, ended_here) in [("1", None), ("2", Some(ours)), ("3", Some(theirs))] {
            let record = split(&it, service, case).await;
            if let Some(field) = ended_here {
                it.decide(&it.consent(PARTNER, &json!({field: record[field]})).await, "revoke").await;
            }
            records.push(record);
        }
    }
    let narrowed = |record: &Value| with(record.clone(), json!({"scopes": [record["scopes"][0]]}));
    it.api.lists(records.iter().map(narrowed).collect());
    it.sync().await;
    let active = it.list("/consents?state=active").await;
    assert_eq!(active.iter().map(|it| it["scopes"].as_array().unwrap().len()).collect::<Vec<_>>(), [1; 8]);

    let ended = json!({"providerStatus": "revoked", "consumerStatus": "revoked"});
    it.api.lists(records.into_iter().map(|record| with(record, ended.clone())).collect());
    it.sync().await;
    assert_eq!(it.list("/consents?state=revoked").await.len(), 12);
}

#[tokio::test]
async fn ids_of_two_whole_rows_or_of_a_grant_are_no_twins() {
    let it = Scripted::start().await;
    for (school, id) in [("A", "a"), ("B", "b")] {
        let ids = json!({"providerReferenceId": format!("p-{id}"), "consumerReferenceId": format!("c-{id}")});
        import(&it, SERVICES[0], &samples::school(school), ids).await;
    }
    let granted = it.grant("C").await;
    for ours in [&json!("p-a"), &granted["providerReferenceId"]] {
        let crossed = with(samples::request("c-b"), json!({"providerReferenceId": ours}));
        it.partner.put("/consent/revokes", &samples::revoke(&crossed)).await.expect(400);
    }
    it.processed().await;
    assert_eq!(it.list("/consents?state=active").await.len(), 3);
}

#[tokio::test]
async fn our_end_goes_under_each_id_alone_to_a_partner_that_refuses_the_pair() {
    let it = Scripted::start().await;
    for (school, pair, (http, code), state) in [
        ("A", 1004, (404, 1003), "delivered"),
        ("B", 1004, (400, 11), "failed"),
        ("C", 1004, (503, 99), "pending"),
        ("D", 1001, (400, 11), "delivered"),
        ("E", 1001, (400, 0), "delivered"),
        ("F", 1001, (503, 99), "pending"),
        ("G", 1001, (403, 0), "pending"),
        ("H", 1001, (404, 0), "pending"),
        ("I", 1001, (400, 21), "pending"),
    ] {
        let (ours, theirs) = (format!("p-{school}"), format!("c-{school}"));
        let ids = json!({"providerReferenceId": ours, "consumerReferenceId": theirs});
        import(&it, SERVICES[0], &samples::school(school), ids.clone()).await;
        it.api.on_put(move |put| {
            match ["providerReferenceId", "consumerReferenceId"].map(|id| body(put)[id] != "") {
                [true, true] => refusal(400, pair),
                [true, false] => accepted(),
                _ if code == 0 => answer(http, &json!({"title": "an id must not be empty"})),
                _ => refusal(http, code),
            }
        });
        let consent = it.consent(PARTNER, &ids).await;
        it.decide(&consent, "revoke").await;
        let delivery = it.delivery(&consent, json!({"kind": "revoke", "attemptCount": 1})).await;
        assert_eq!(delivery["state"], state, "{school}");
        let sent: Vec<Value> = it.api.requests(&http::Method::PUT).iter().map(body).collect();
        for (provider, consumer) in [(ours.as_str(), ""), ("", theirs.as_str())] {
            let has_ids =
                |it: &Value| it["providerReferenceId"] == provider && it["consumerReferenceId"] == consumer;
            assert!(sent.iter().any(has_ids), "{sent:?}");
        }
    }
}

#[tokio::test]
async fn an_end_between_the_two_imports_holds_for_the_second() {
    let it = Scripted::start().await;
    for service @ [api, stays, _, ours, theirs] in SERVICES {
        let school = json!({"organisationIds": [{"organisationIdType": "BP_ID", "organisationId": "1"}]});
        let (our_id, their_id) = (format!("our-{api}"), format!("their-{api}"));
        import(&it, service, &school, json!({theirs: their_id})).await;
        let record = json!({ours: our_id, theirs: their_id, "school": school, "api": api, "scopes": [stays]});
        it.partner.put("/consent/revokes", &samples::revoke(&record)).await.expect(202);
        import(&it, service, &samples::school("1"), json!({ours: our_id})).await;
        assert_eq!(allowed(&it, "1", stays).await, [false; 2], "{api}");
    }
}

#[tokio::test]
async fn our_end_reaches_the_second_consent_of_a_partner_that_has_forgotten_the_first() {
    let it = Scripted::start().await;
    let ids = json!({"providerReferenceId": "p1", "consumerReferenceId": "c1"});
    import(&it, SERVICES[0], &samples::school("A"), ids.clone()).await;
    let live = Arc::new(Mutex::new((vec!["p1", "c1"], true)));
    let partner = live.clone();
    it.api.on_put(move |put| {
        let (live, is_down) = &mut *partner.lock().unwrap();
        let named = ["providerReferenceId", "consumerReferenceId"].map(|id| body(put)[id].clone());
        let named: Vec<&Value> = named.iter().filter(|id| **id != "").collect();
        match named[..] {
            _ if named.iter().any(|id| live.iter().all(|held| *id != held)) => refusal(404, 1001),
            [id] if id == "c1" && std::mem::take(is_down) => refusal(503, 99),
            [id] => {
                live.retain(|held| id != held);
                accepted()
            }
            _ => refusal(400, 1004),
        }
    });
    let consent = it.consent(PARTNER, &ids).await;
    it.decide(&consent, "revoke").await;
    it.delivery(&consent, json!({"kind": "revoke", "attemptCount": 1})).await;
    it.advance(SignedDuration::from_mins(1));
    it.delivery(&consent, json!({"kind": "revoke", "state": "delivered"})).await;
    assert_eq!(live.lock().unwrap().0, [""; 0]);
}

#[tokio::test]
async fn a_partner_that_always_fails_on_an_empty_id_is_not_asked_for_ever() {
    let it = Scripted::start().await;
    let ids = json!({"providerReferenceId": "p1", "consumerReferenceId": "c1"});
    import(&it, SERVICES[0], &samples::school("A"), ids.clone()).await;
    it.api.on_put(|put| match ["providerReferenceId", "consumerReferenceId"].map(|id| body(put)[id] != "") {
        [true, true] => refusal(404, 1001),
        _ => refusal(500, 99),
    });
    let consent = it.consent(PARTNER, &ids).await;
    it.decide(&consent, "revoke").await;
    for attempts in 1..=9 {
        it.delivery(&consent, json!({"state": "pending", "attemptCount": attempts})).await;
        it.advance(SignedDuration::from_mins(30));
    }
    it.delivery(&consent, json!({"state": "delivered", "attemptCount": 10})).await;
}
