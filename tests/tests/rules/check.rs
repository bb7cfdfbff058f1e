//! What a slot holds, and what a check makes of it.

use eduv_consent_shared::domain::life::{self, Event};
use eduv_consent_shared::domain::{Api, Consent, Denial, Refusal, Slot, Status};

use super::words::{SCHOOL, at, consent, key, number, partner, scopes, told};

fn numbered(place: u128, us: &str, text: &str) -> Consent {
    let mut consent = consent(us, text);
    consent.terms.id = number(place);
    consent
}

/// Its consents are numbered from 1.
pub fn slot(us: &str, consents: &[&str]) -> Slot {
    let mut slot = Slot::empty("rekenrijk".parse().unwrap(), key(SCHOOL), Api::Delivery);
    (1..).zip(consents).for_each(|(place, text)| slot.record(&numbered(place, us, text)));
    slot
}

#[test]
fn a_check_says_yes_only_to_what_is_active_current_and_agreed() {
    use Denial::{NoActiveConsent, ScopeNotAllowed, ServiceNotAgreed};
    let (pull, push, granted) = ("provider pull", "provider push", "p1 accepted - - PD");
    for (given_as, text, registered_as, agreed, wanted, outcome) in [
        (pull, granted, pull, "PD", "PD", Ok(())),
        (pull, granted, pull, "P", "P", Ok(())),
        (pull, granted, pull, "P", "PD", Err(ScopeNotAllowed)),
        (pull, granted, pull, "PD", "-", Err(ScopeNotAllowed)),
        (pull, granted, pull, "", "P", Err(ServiceNotAgreed)),
        (pull, "p1 accepted - - P", pull, "PD", "D", Err(ScopeNotAllowed)),
        (pull, "p1 accepted - - P until 11", pull, "PD", "P", Ok(())),
        (pull, "p1 accepted - - P until 10", pull, "PD", "P", Err(NoActiveConsent)),
        (pull, "p1 accepted - - P until 9", pull, "PD", "P", Err(NoActiveConsent)),
        (pull, "- pending c1 accepted PD", pull, "PD", "P", Err(NoActiveConsent)),
        (pull, "p1 revoked - revoked PD", pull, "PD", "P", Err(NoActiveConsent)),
        (pull, granted, "consumer pull", "PD", "P", Err(NoActiveConsent)),
        (push, granted, pull, "PD", "P", Err(NoActiveConsent)),
        (pull, granted, push, "PD", "P", Err(NoActiveConsent)),
        (pull, "p1 accepted c1 accepted PD", push, "PD", "P", Ok(())),
        ("consumer push", "- accepted c1 accepted PD", "consumer push", "PD", "P", Ok(())),
    ] {
        let partner = partner(registered_as, agreed);
        let verdict = slot(given_as, &[text]).verdict(Some(&partner), scopes(wanted), at(10));
        let case = format!("{given_as}: {text}, now {registered_as} {agreed}, asked {wanted}");
        assert_eq!(verdict.outcome, outcome.map(|()| number(1)), "{case}");
    }
    let verdict = slot(pull, &[granted]).verdict(None, scopes("P"), at(0));
    assert_eq!(verdict.outcome, Err(Denial::UnknownPartner));
}

#[test]
fn a_change_takes_the_place_of_what_the_slot_had_of_that_consent_alone() {
    let us = "consumer pull";
    let mut slot = slot(us, &["p1 accepted c1 accepted P", "p2 accepted c2 accepted D", "p3 accepted - - P"]);
    let allowed = |slot: &Slot| slot.verdict(Some(&partner(us, "PD")), scopes("P"), at(0)).scopes;
    assert_eq!((allowed(&slot), &slot.waiting), (scopes("PD"), &vec![number(3)]));
    slot.record(&numbered(1, us, "p1 revoked c1 revoked P"));
    assert_eq!((allowed(&slot), &slot.waiting), (scopes("D"), &vec![number(3)]));
    slot.release(number(3));
    assert_eq!((slot.waiting.len(), slot.changes), (0, 5));
}

#[test]
fn a_slot_takes_a_hundred_live_consents() {
    let mut consents = ["p accepted c accepted P", "p accepted - - P"].repeat(50);
    assert!(matches!(slot("consumer pull", &consents).has_room(), Err(Refusal::Limit(_))));
    consents[0] = "p revoked c revoked P";
    assert_eq!(slot("consumer pull", &consents).has_room(), Ok(()));
}

#[test]
fn a_grant_replaces_the_last_one_and_the_providers_word_replaces_a_stand_in() {
    let (granted, stand_in, both) =
        ("p1 accepted - - P", "- accepted c1 accepted P", "p2 accepted c2 accepted P");
    let (start, yes) = (Event::Start(scopes("P"), None), told("p2", Status::Accepted, "P"));
    for (us, older, newer, event, is_replaced) in [
        ("provider pull", granted, both, &start, true),
        ("provider push", granted, granted, &start, true),
        ("provider pull", granted, "- pending c2 accepted P", &yes, false),
        ("provider pull", granted, "p2 accepted c2 declined P", &yes, false),
        ("consumer pull", stand_in, both, &yes, true),
        ("consumer pull", stand_in, "p2 revoked - revoked P", &told("p2", Status::Revoked, "P"), true),
        ("consumer pull", stand_in, "p2 pending - - P", &told("p2", Status::Pending, "P"), false),
        ("consumer pull", stand_in, "- revoked c2 revoked P", &told("-", Status::Revoked, "P"), false),
        ("consumer pull", stand_in, both, &start, false),
        ("consumer pull", stand_in, "p2 revoked - revoked P", &Event::Revoke, true),
        ("consumer pull", stand_in, "- revoked c2 revoked P", &Event::Revoke, false),
        ("consumer pull", "p1 accepted c1 accepted P", both, &yes, false),
    ] {
        let (mut slot, newest) = (slot(us, &[older]), numbered(2, us, newer));
        slot.record(&newest);
        assert_eq!(
            slot.rivals(&newest, event),
            Vec::from_iter(is_replaced.then(|| number(1))),
            "{us}: {newer}"
        );
    }
    let (crowded, ended) =
        (slot("consumer pull", &[stand_in; 40]), numbered(99, "consumer pull", "p2 revoked - - P"));
    assert_eq!([&Event::Revoke, &yes].map(|event| crowded.rivals(&ended, event).len()), [8, 40]);
    // What we had in the other role is no rival.
    assert!(slot("consumer pull", &[stand_in]).rivals(&numbered(2, "provider pull", both), &yes).is_empty());
    assert!(slot("provider pull", &[granted]).rivals(&numbered(2, "consumer pull", both), &yes).is_empty());

    for (us, text, gives_way) in [
        ("provider pull", granted, true),
        ("consumer pull", stand_in, true),
        ("consumer pull", both, false),
        ("consumer pull", "- pending c1 accepted P", false),
        ("consumer pull", "- accepted c1 declined P", false),
    ] {
        let Consent { terms, standing, .. } = consent(us, text);
        assert_eq!(life::gives_way(&terms, &standing), gives_way, "{us}: {text}");
    }
}

#[test]
fn each_scope_is_its_own_and_belongs_to_one_api() {
    let all = Api::ALL.iter().flat_map(|api| api.scopes().iter().map(move |scope| (scope, *api)));
    let (found, apis): (Vec<_>, Vec<_>) = all.unzip();
    assert_eq!(found, eduv_consent_shared::domain::Scope::ALL);
    assert!(found.iter().zip(apis).all(|(scope, api)| scope.api() == api));
    assert_eq!(scopes("PD").union(scopes("DS")), scopes("PDS"));
    assert_eq!(scopes("PD").without(scopes("DS")), scopes("P"));
    assert_eq!(serde_json::from_value(serde_json::json!(scopes("PS"))).ok(), Some(scopes("PS")));
}

#[test]
fn a_new_grant_has_only_what_the_service_cannot_do_without() {
    let required = |agreed, said: Option<&str>| {
        let mut service = partner("provider pull", agreed).services.remove(0);
        service.required_scopes = said.map(scopes);
        service.required()
    };
    assert_eq!(
        [required("P", None), required("PD", None), required("PS", None)],
        ["P", "-", "S"].map(scopes)
    );
    assert_eq!(required("PD", Some("DS")), scopes("D"));
}
