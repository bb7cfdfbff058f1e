//! From a consent and an event to the next consent, and which events the registration lets through.

use eduv_consent_shared::domain::life::{self, Claim, Event, Forbidden, Milestone, Step};
use eduv_consent_shared::domain::{
    MessageKind, Partner, ReferenceId, Refusal, Role, State, Status, agreement,
};

use super::words::{at, claim, consent, id, partner, scopes, side, standing, told};

const GRANTED: &str = "p1 accepted - - PD";
const ASKED: &str = "- pending c1 accepted PD";
const BOTH: &str = "p1 accepted c1 accepted PD";
const REVOKED: &str = "p1 revoked c1 revoked PD";

fn advance(us: &str, before: &str, event: &Event) -> Result<Step, Forbidden> {
    let before = (!before.is_empty()).then(|| standing(before));
    life::advance(&side(us), before.as_ref(), event, id("new").unwrap())
}

fn accept(letters: &str) -> Event {
    Event::Accept(Some(scopes(letters)), None)
}

#[test]
fn a_consent_is_active_only_with_each_yes_that_it_needs() {
    use State::{Active, Declined, Pending, Revoked};
    for (us, text, state) in [
        ("provider pull", GRANTED, Active),
        ("provider push", GRANTED, Pending),
        ("consumer pull", GRANTED, Pending),
        ("provider pull", ASKED, Pending),
        ("consumer pull", ASKED, Pending),
        ("provider push", BOTH, Active),
        ("consumer pull", BOTH, Active),
        ("provider pull", "p1 accepted c1 accepted -", Declined),
        ("provider pull", "p1 accepted c1 declined PD", Declined),
        ("provider pull", "p1 accepted c1 revoked PD", Revoked),
    ] {
        assert_eq!(consent(us, text).state(), state, "{us}: {text}");
    }
}

#[test]
fn each_event_gives_its_consent_and_owes_its_message() {
    use MessageKind::{Confirmation, Notification, Request, Revoke};
    use Status::{Accepted, Declined, Pending, Revoked};
    let until = |second| Some(at(second));
    let import = |text| Event::Import(standing(text));
    let (offered, ending) = ("p1 accepted - pending PD", "p1 accepted - - PD until 10");
    #[rustfmt::skip]
    let steps = [
        ("provider pull", "", Event::Start(scopes("P"), until(9)), "new accepted - - P until 9", Some(Notification)),
        ("consumer push", "", Event::Start(scopes("P"), None), "- pending new accepted P", Some(Request)),
        ("provider pull", ASKED, Event::Start(scopes("P"), None), ASKED, None),
        ("provider pull", ASKED, accept("P"), "new accepted c1 accepted P", Some(Notification)),
        ("provider pull", ASKED, Event::Decline, "new declined c1 accepted PD", Some(Notification)),
        ("provider pull", "p1 declined - - PD", Event::Decline, "p1 declined - - PD", None),
        ("consumer push", offered, accept("D"), "p1 accepted new accepted D", Some(Confirmation)),
        ("consumer pull", offered, accept("D"), "p1 accepted new accepted D", None),
        ("consumer push", offered, Event::Decline, "p1 accepted new declined PD", Some(Confirmation)),
        ("consumer pull", offered, Event::Decline, "p1 accepted new declined PD", Some(Revoke)),
        ("consumer pull", BOTH, Event::Revoke, REVOKED, Some(Revoke)),
        ("provider pull", "", Event::Disown(standing(BOTH)), REVOKED, Some(Revoke)),
        ("provider pull", GRANTED, told("c1", Accepted, "P"), "p1 accepted c1 accepted P", None),
        ("provider pull", BOTH, told("c2", Revoked, "P"), REVOKED, None),
        ("consumer push", ASKED, told("p1", Accepted, "PD"), BOTH, Some(Confirmation)),
        ("consumer push", ASKED, told("p1", Declined, "PD"), "p1 declined c1 accepted PD", None),
        ("consumer push", BOTH, told("p1", Pending, "P"), "p1 accepted c1 accepted P", None),
        ("consumer pull", offered, Event::Welcomed(claim("p1", Accepted, "P")), "p1 accepted new accepted P", None),
        ("consumer pull", offered, Event::Welcomed(claim("p1", Accepted, "-")), "p1 accepted - pending -", None),
        ("provider pull", "", import(GRANTED), GRANTED, None),
        ("provider pull", "", import("- accepted - - PD"), "new accepted - - PD", Some(Notification)),
        ("provider pull", "", import("- declined - - PD"), "new declined - - PD", None),
        ("provider pull", "", import("p1 accepted c1 revoked PD"), REVOKED, None),
        ("provider pull", "", import(ASKED), ASKED, None),
        ("provider pull", ending, Event::Expire(at(9)), ending, None),
        ("provider pull", ending, Event::Expire(at(10)), "p1 revoked - revoked PD until 10", Some(Revoke)),
        ("provider pull", ending, Event::Renew(None), GRANTED, None),
        ("provider pull", ending, Event::Accept(None, until(20)), ending, None),
        ("provider pull", ending, Event::Accept(None, None), ending, None),
        ("provider pull", GRANTED, Event::Accept(None, until(10)), ending, None),
        ("consumer pull", "p1 accepted - - P until 5", accept("P"), "p1 accepted new accepted P until 5", None),
        ("consumer pull", "p1 accepted - - P until 5", Event::Accept(None, until(9)), "p1 accepted new accepted P until 9", None),
    ];
    for (us, before, event, after, owed) in steps {
        let step = advance(us, before, &event).unwrap();
        assert_eq!(
            (step.standing, step.owed_to_partner),
            (standing(after), owed),
            "{us}: {before} {event:?}"
        );
    }
}

#[test]
fn no_decision_of_ours_revives_widens_or_speaks_for_the_provider() {
    for (us, before, event, forbidden) in [
        ("provider pull", "", Event::Revoke, Forbidden::Missing),
        ("provider pull", REVOKED, accept("P"), Forbidden::Ended(State::Revoked)),
        ("provider pull", REVOKED, Event::Renew(None), Forbidden::Ended(State::Revoked)),
        ("provider pull", REVOKED, Event::Decline, Forbidden::Ended(State::Revoked)),
        ("provider pull", GRANTED, Event::Decline, Forbidden::AlreadyAccepted),
        ("consumer pull", ASKED, accept("P"), Forbidden::ProviderDecides),
        ("provider pull", ASKED, Event::Renew(None), Forbidden::NotAccepted),
        ("provider pull", ASKED, accept("-"), Forbidden::NoScopes),
        ("provider pull", "p1 accepted - - P", accept("PD"), Forbidden::WiderScopes(scopes("D"))),
    ] {
        assert_eq!(advance(us, before, &event), Err(forbidden), "{us}: {before} {event:?}");
    }
}

#[test]
fn the_vendor_hears_of_each_loss_and_a_narrowing_counts_as_a_no() {
    for (before, event, milestone, narrows) in [
        ("", Event::Import(standing(ASKED)), Some(Milestone::Requested), false),
        (ASKED, accept("P"), Some(Milestone::Activated), false),
        (GRANTED, accept("P"), Some(Milestone::Narrowed), true),
        (GRANTED, accept("PD"), None, false),
        (GRANTED, Event::Revoke, Some(Milestone::Ended), false),
        ("p1 declined - - PD", Event::Revoke, None, false),
    ] {
        let step = advance("provider pull", before, &event).unwrap();
        assert_eq!((step.owed_to_vendor, step.narrows), (milestone, narrows), "{before} {event:?}");
    }
}

#[test]
fn a_consent_reads_as_revoked_from_its_end_date() {
    let ending = consent("provider pull", "p1 accepted - - PD until 10");
    let seen = |second| ending.clone().as_of(at(second));
    assert_eq!((seen(9).state(), seen(9).has_expired()), (State::Active, false));
    assert_eq!((seen(10).state(), seen(10).has_expired()), (State::Revoked, true));
    assert!(!consent("provider pull", "p1 revoked - - PD until 10").has_expired());
    assert_eq!(consent("provider pull", "p1 declined - - P until 1").as_of(at(2)).state(), State::Declined);
    assert_eq!(Event::Renew(Some(at(3))).end_date(), Some(at(3)));
}

#[test]
fn a_queued_yes_is_an_end_once_the_partner_has_ended_its_id() {
    let (opening, asked) = (Some("p1 pending c1 pending P"), Some("- pending c1 accepted P"));
    for (opening, before, ended, status) in [
        (opening, None, (Role::Provider, "p1"), Status::Revoked),
        (opening, opening, (Role::Consumer, "c1"), Status::Revoked),
        (opening, None, (Role::Provider, "p2"), Status::Accepted),
        (None, asked, (Role::Provider, "p1"), Status::Revoked),
        (None, asked, (Role::Consumer, "p1"), Status::Accepted),
        // The end named the consent by this id, and has had its effect.
        (None, Some("p1 declined c1 accepted P"), (Role::Provider, "p1"), Status::Accepted),
    ] {
        let queued =
            Event::Told(Claim { opening: opening.map(standing), ..claim("p1", Status::Accepted, "P") });
        let was_ended = |side, id: &ReferenceId| (side, id.as_str()) == ended;
        let event = queued.minding(&side("consumer pull"), before.map(standing).as_ref(), was_ended);
        assert_eq!(event.claim().unwrap().status, status, "{opening:?} {before:?} {ended:?}");
    }
}

#[test]
fn a_provider_cannot_lift_an_end_date_by_naming_a_consent_anew() {
    for (us, before, after, takes_over) in [
        ("consumer pull", None, BOTH, true),
        ("consumer pull", Some("p1 pending - - PD"), GRANTED, true),
        ("consumer pull", Some(ASKED), BOTH, false),
        ("consumer pull", None, "p1 pending - - PD", false),
        ("consumer pull", None, "p1 accepted - - PD until 9", false),
        ("consumer pull", None, "p1 accepted c1 declined PD", false),
        ("provider pull", None, BOTH, false),
    ] {
        let found = life::takes_over_end_date(&side(us), before.map(standing).as_ref(), &standing(after));
        assert_eq!(found, takes_over, "{us}: {before:?} to {after}");
    }
}

#[test]
fn only_our_own_yes_must_fit_the_registration() {
    let (ending, renew) = ("p1 accepted - - PD until 10", |second| Event::Renew(Some(at(second))));
    for (before, event, agreed, is_refused) in [
        ("", Event::Start(scopes("P"), None), "P", false),
        ("", Event::Start(scopes("PD"), None), "P", true),
        (ASKED, Event::Accept(None, None), "P", true),
        (ASKED, accept("D"), "P", true),
        (ASKED, accept("P"), "P", false),
        (GRANTED, accept("PD"), "P", true),
        (GRANTED, accept("D"), "", false),
        (GRANTED, Event::Revoke, "", false),
        (ending, renew(9), "", false),
        (ending, renew(10), "", false),
        (ending, renew(11), "", true),
        (ending, Event::Renew(None), "", true),
        (ending, renew(11), "P", false),
        ("p1 accepted - - D until 10", renew(11), "P", true),
        // These are left to `advance`, which has better words for them.
        (REVOKED, accept("PD"), "", false),
        (ASKED, accept("-"), "", false),
        ("- pending c1 accepted P", accept("PD"), "", false),
    ] {
        let (us, held) = ("provider pull", (!before.is_empty()).then(|| standing(before)));
        let vetted = agreement::vetted(&side(us), held.as_ref(), &event, Some(&partner(us, agreed)));
        assert_eq!(vetted.ok(), (!is_refused).then_some(event.clone()), "{before} {event:?} under {agreed}");
    }
    let start = Event::Start(scopes("P"), None);
    assert_eq!(agreement::vetted(&side("provider pull"), None, &start, None), Err(Refusal::NotAPartner));
    let other_role = partner("consumer pull", "PD");
    assert!(agreement::vetted(&side("provider pull"), None, &start, Some(&other_role)).is_err());
}

#[test]
fn we_accept_by_ourselves_only_as_a_consumer_that_need_not_ask_and_only_with_the_provider() {
    let is_welcomed = |us, before: Option<&str>, status, partner: &Partner| {
        let before = before.map(standing);
        let event = agreement::vetted(&side(us), before.as_ref(), &told("p1", status, "PD"), Some(partner));
        matches!(event.unwrap(), Event::Welcomed(_))
    };
    let (us, yes) = ("consumer pull", Status::Accepted);
    let (willing, mut asking) = (partner(us, "PD"), partner(us, "PD"));
    asking.services[0].ask_school = true;
    assert!(is_welcomed(us, None, yes, &willing));
    assert!(is_welcomed(us, Some("p1 pending - - PD"), yes, &willing));
    assert!(!is_welcomed(us, Some(GRANTED), yes, &willing));
    assert!(!is_welcomed(us, None, Status::Pending, &willing));
    assert!(!is_welcomed("provider pull", None, yes, &willing));
    for registered in [&asking, &partner(us, ""), &partner("provider pull", "PD")] {
        assert!(!is_welcomed(us, None, yes, registered));
    }

    // Format 1 queued our yes along with the message.
    for (opening, kept) in [(BOTH, "p1 accepted - pending PD"), (REVOKED, REVOKED)] {
        let queued = Event::Told(Claim { opening: Some(standing(opening)), ..claim("p1", yes, "PD") });
        let event = agreement::vetted(&side(us), None, &queued, Some(&asking)).unwrap();
        assert_eq!(event.opening(), Some(&standing(kept)));
    }
}
