//! A provider's end reaches an imported row without the provider's id, under whichever name its school is filed.

use eduv_consent_tests::samples::{self, with};
use serde_json::{Value, json};

use super::scripted::{PARTNER, Scripted, cli};

/// With this partner we are the consumer of it.
const SCOPE: &str = "employee.basic";

/// School `case` by its master id, by its `BP_ID`, and by both.
fn names(case: &str) -> [Value; 3] {
    let ids = json!({"organisationIds": [{"organisationIdType": "BP_ID", "organisationId": case}]});
    [samples::school(case), ids.clone(), with(samples::school(case), ids)]
}

async fn import(it: &Scripted, school: &Value, ids: Value) -> Value {
    let row = json!({"partner": PARTNER, "school": school, "api": "employees-api", "scopes": [SCOPE]});
    let batch = json!({"actor": "migration", "source": "one file", "rows": [with(row, ids)]});
    it.admin.post("/imports/consents", &batch).await.expect(200)["rows"][0]["outcome"].clone()
}

async fn revoke(it: &Scripted, provider_id: &str, school: &Value, status: u16) {
    let about = with(samples::notification(provider_id), json!({"school": school, "scopes": [SCOPE]}));
    it.partner.put("/consent/revokes", &samples::revoke(&about)).await.expect(status);
}

async fn join(it: &Scripted, case: &str) {
    let body = json!({"identifiers": [format!("BP_ID:{case}")], "actor": "beheer"});
    it.admin.post(&format!("/schools/{case}/join"), &body).await.expect(200);
}

async fn active(it: &Scripted) -> usize {
    it.list("/consents?state=active").await.len()
}

#[tokio::test]
async fn an_end_under_both_names_reaches_the_row_under_either() {
    let it = Scripted::start().await;
    let [master, other, both] = names("1");
    import(&it, &master, json!({})).await;
    import(&it, &other, json!({"providerReferenceId": "p1"})).await;
    revoke(&it, "p1", &both, 202).await;
    let [_, other, both] = names("2");
    import(&it, &other, json!({})).await;
    revoke(&it, "p2", &both, 202).await;
    assert_eq!((it.list("/consents").await.len(), active(&it).await), (3, 0));
}

#[tokio::test]
async fn an_end_that_names_another_school_by_mistake_leaves_that_schools_row() {
    let it = Scripted::start().await;
    import(&it, &samples::school("1"), json!({"providerReferenceId": "p1"})).await;
    import(&it, &samples::school("2"), json!({})).await;
    revoke(&it, "p1", &samples::school("2"), 202).await;
    assert_eq!([it.allowed(PARTNER, "1", SCOPE).await, it.allowed(PARTNER, "2", SCOPE).await], [false, true]);
}

#[tokio::test]
async fn an_end_under_both_names_holds_for_a_later_row_under_the_other() {
    let it = Scripted::start().await;
    let [master, other, both] = names("1");
    import(&it, &other, json!({"providerReferenceId": "p1"})).await;
    revoke(&it, "p1", &both, 202).await;
    assert_eq!(import(&it, &master, json!({})).await, "skipped");
}

#[tokio::test]
async fn an_end_under_the_other_name_takes_effect_when_the_school_gains_that_name() {
    let it = Scripted::start().await;
    for case in ["1", "2", "3"] {
        import(&it, &samples::school(case), json!({})).await;
    }
    for case in ["1", "2"] {
        revoke(&it, &format!("p{case}"), &names(case)[1], 404).await;
    }
    assert_eq!(active(&it).await, 3);
    join(&it, "1").await;
    it.admin.put("/schools/2", &with(json!({"name": "De Linde"}), names("2")[1].clone())).await.expect(200);
    join(&it, "3").await;
    assert!(it.allowed(PARTNER, "3", SCOPE).await);
    assert_eq!(active(&it).await, 1);
}

#[tokio::test]
async fn the_end_of_a_stored_consent_takes_effect_when_the_school_gains_one_of_its_names() {
    let it = Scripted::start().await;
    let ids = |pairs: &[(&str, &str)]| {
        let id = |(kind, id): &(&str, &str)| json!({"organisationIdType": kind, "organisationId": id});
        json!({"organisationIds": pairs.iter().map(id).collect::<Vec<_>>()})
    };
    for (case, state, is_revoked_later, stays) in
        [("1", "active", true, false), ("2", "active", false, true), ("3", "revoked", false, true)]
    {
        let (brin, provider_id) = (format!("0{case}AA"), format!("p{case}"));
        let location = ids(&[("V_ID", &format!("{brin}00")), ("OIE_CODE", &brin)]);
        import(&it, &samples::school(case), json!({})).await;
        import(&it, &location, json!({"providerReferenceId": provider_id, "state": state})).await;
        if is_revoked_later {
            revoke(&it, &provider_id, &location, 202).await;
        }
        assert!(it.allowed(PARTNER, case, SCOPE).await);
        let school = with(json!({"name": "De Linde"}), ids(&[("OIE_CODE", &brin)]));
        it.admin.put(&format!("/schools/{case}"), &school).await.expect(200);
        assert_eq!(it.allowed(PARTNER, case, SCOPE).await, stays, "{case}");
    }
}

#[tokio::test]
async fn a_list_of_schools_says_what_it_revokes_and_spares_a_sister() {
    let it = Scripted::start().await;
    for (school, brin) in [("100A001", "01AA"), ("100A002", "02AA")] {
        import(&it, &samples::school(school), json!({})).await;
        let ids = [("V_ID", format!("{brin}00")), ("OIE_CODE", brin.to_owned())];
        let ids = ids.map(|(kind, id)| json!({"organisationIdType": kind, "organisationId": id}));
        revoke(&it, brin, &json!({"organisationIds": ids}), 404).await;
    }
    let file = it.data_dir().join("schools.csv");
    std::fs::write(&file, "key;V_ID;brin;name\n100A001;01AA00;01AA;De Linde\n100A002;02AA01;02AA;De Eik\n")
        .unwrap();
    let (code, said) = cli(&it, &format!("schools import {}", file.display())).await;
    assert_eq!((code, said.matches("is revoked: the partner told us").count()), (0, 1), "{said}");
    assert!(it.allowed(PARTNER, "100A002", SCOPE).await);
    assert_eq!(active(&it).await, 1);
}

#[tokio::test]
async fn our_revoke_of_the_providers_consent_ends_the_row_beside_it() {
    let it = Scripted::start().await;
    let ([master, other, _], ids) = (names("1"), json!({"providerReferenceId": "p1"}));
    import(&it, &master, json!({})).await;
    import(&it, &other, ids.clone()).await;
    join(&it, "1").await;
    assert_eq!(active(&it).await, 2);
    it.decide(&it.consent(PARTNER, &ids).await, "revoke").await;
    assert_eq!(active(&it).await, 0);
}
