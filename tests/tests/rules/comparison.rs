//! What is taken from a partner's list, and what is sent again because of it.

use eduv_consent_shared::domain::comparison::{self, Content, Gap, Hearing, Known, Shown};
use eduv_consent_shared::domain::no::Gist;
use eduv_consent_shared::domain::{Api, Binding, Consent, Message, Refusal, Role, Status};

use super::words::{SCHOOL, consent, gist, id, message, partner, school, standing};

const CONSUMER: &str = "consumer push";
const PROVIDER: &str = "provider push";
const BOTH: &str = "p1 accepted c1 accepted PD";
const FEWER: &str = "p1 accepted c1 accepted P";
const REVOKED: &str = "p1 revoked c1 revoked PD";
const ASKED: &str = "- pending c1 accepted PD";
const OFFERED: &str = "p1 accepted - pending PD";

fn shown(text: &str) -> Shown {
    Shown { school: school(SCHOOL), api: Api::Delivery, standing: standing(text) }
}

fn known(us: &str, held: &str) -> Known {
    let consent = (!held.is_empty()).then(|| consent(us, held));
    let binding = consent.as_ref().map(|Consent { terms, standing, .. }| {
        let side = if standing.provider_id.is_some() { Role::Provider } else { Role::Consumer };
        Binding::new(side, standing.id(side).unwrap().clone(), terms, standing.scopes)
    });
    Known { binding, consent }
}

fn hear(us: &str, held: &str, shown: Shown) -> Option<Hearing> {
    let gist = Gist {
        provider_status: Some(shown.standing.provider_status),
        consumer_status: shown.standing.consumer_status,
        ..gist(&shown.message(Role::Consumer))
    };
    comparison::hearing(&gist, &Content::Shown(shown), &known(us, held), &partner(us, "PD"))
}

#[test]
fn a_record_speaks_for_the_partners_side_alone() {
    for (us, held, listed, said) in [
        (CONSUMER, "", BOTH, "notification p1 c1 accepted PD"),
        (CONSUMER, ASKED, "- accepted c1 accepted P", "notification - c1 pending P"),
        (PROVIDER, "", ASKED, "request - c1 accepted PD"),
        (PROVIDER, OFFERED, "p1 accepted c1 pending PD", "confirmation p1 c1 pending PD"),
        (PROVIDER, "", "- revoked c1 pending PD", "request - c1 pending PD"),
        (CONSUMER, "", "p1 accepted c1 declined PD", "notification p1 c1 revoked PD"),
        (CONSUMER, "", "p1 declined c1 accepted PD", "notification p1 c1 declined PD"),
    ] {
        assert_eq!(hear(us, held, shown(listed)).unwrap().said.message, Ok(message(said)), "{us}: {listed}");
    }
    let unasked = hear(PROVIDER, "", shown("- accepted c1 pending PD")).unwrap();
    assert_eq!(unasked.said.message, Err(Refusal::IdUnknown(Role::Provider)));
}

#[test]
fn an_end_on_either_side_of_a_record_ends_our_consent() {
    for (listed, end) in [
        ("p1 declined c1 accepted PD", Some(Status::Declined)),
        ("p1 accepted c1 declined PD", Some(Status::Revoked)),
        ("p1 accepted c1 revoked PD", Some(Status::Revoked)),
        (FEWER, None),
    ] {
        let said = hear(CONSUMER, BOTH, shown(listed)).unwrap().said;
        assert_eq!(said.gist.provider_status.filter(|it| *it > Status::Accepted), end, "{listed}");
    }
    let opening = |listed| hear(CONSUMER, "", shown(listed)).unwrap().opening;
    let unseen = opening("p1 revoked - - PD").unwrap();
    assert_eq!((unseen.gist.end(), unseen.message), (None, Ok(message("notification p1 - pending PD"))));
    let withdrawn = hear(PROVIDER, "", shown("- pending c1 revoked PD")).unwrap();
    assert_eq!(withdrawn.opening.unwrap().gist.end(), None);
    assert!(opening(OFFERED).is_none() && opening(REVOKED).is_none());
}

#[test]
fn only_a_record_without_news_is_passed_over() {
    let declined = "p1 accepted c1 declined PD";
    for (held, listed, is_news) in [
        (BOTH, BOTH, false),
        (FEWER, BOTH, false),
        (BOTH, "p1 pending - - PD", false),
        (BOTH, FEWER, true),
        (BOTH, declined, true),
        (BOTH, "p1 accepted c2 accepted PD", true),
        ("p1 pending c1 accepted PD", BOTH, true),
        (REVOKED, BOTH, false),
        (REVOKED, REVOKED, false),
        (declined, declined, false),
        (declined, REVOKED, true),
        ("- revoked c1 revoked PD", REVOKED, true),
        ("- revoked c1 revoked PD", FEWER, true),
        ("p1 revoked c2 revoked PD", FEWER, true),
    ] {
        assert_eq!(hear(CONSUMER, held, shown(listed)).is_some(), is_news, "{held}, listed as {listed}");
    }
    assert!(hear(CONSUMER, BOTH, Shown { api: Api::Usage, ..shown(BOTH) }).is_some());
    assert!(hear(CONSUMER, BOTH, Shown { school: school("999A001"), ..shown(BOTH) }).is_some());
}

#[test]
fn what_the_partner_lacks_is_sent_again() {
    for (us, held, listed, gap) in [
        (PROVIDER, BOTH, BOTH, None),
        (PROVIDER, REVOKED, REVOKED, None),
        (PROVIDER, REVOKED, BOTH, Some(Gap::StillLive)),
        (PROVIDER, REVOKED, "p1 accepted c1 accepted -", Some(Gap::Outdated)),
        (PROVIDER, "p1 declined c1 accepted PD", ASKED, Some(Gap::StillLive)),
        (PROVIDER, "p1 declined c1 accepted PD", "p1 declined c1 accepted PD", None),
        (PROVIDER, FEWER, BOTH, Some(Gap::TooWide)),
        (PROVIDER, BOTH, "p1 pending c1 accepted PD", Some(Gap::Outdated)),
        (PROVIDER, BOTH, "- accepted c1 accepted PD", Some(Gap::Outdated)),
        (CONSUMER, ASKED, "- pending c1 pending PD", None),
        ("consumer pull", FEWER, OFFERED, None),
    ] {
        assert_eq!(
            comparison::gap(&consent(us, held), &shown(listed)),
            gap,
            "{us}: {held}, listed as {listed}"
        );
    }
    let again = |held| Gap::of_absent(&consent(PROVIDER, held)).remedy(&consent(PROVIDER, held));
    assert_eq!([again(OFFERED), again(BOTH)], [Some(message("notification p1 - accepted PD")), None]);
}

#[test]
fn the_message_for_an_ended_consent_never_says_accepted() {
    for (us, held, current) in [
        (PROVIDER, ASKED, None),
        (PROVIDER, FEWER, Some("notification p1 c1 accepted P")),
        (PROVIDER, "p1 declined c1 accepted PD", Some("notification p1 c1 declined PD")),
        (PROVIDER, "p1 accepted c1 declined PD", Some("revoke p1 c1 revoked PD")),
        (CONSUMER, OFFERED, None),
        (CONSUMER, "p1 accepted c1 pending PD", None),
        (CONSUMER, "- pending c1 pending PD", None),
        (CONSUMER, ASKED, Some("request - c1 accepted PD")),
        (CONSUMER, BOTH, Some("confirmation p1 c1 accepted PD")),
        ("consumer pull", BOTH, None),
        ("consumer pull", "p1 accepted c1 declined PD", Some("revoke p1 c1 revoked PD")),
    ] {
        assert_eq!(Message::current(&consent(us, held)), current.map(message), "{us}: {held}");
    }
}

#[test]
fn a_live_record_under_an_id_that_we_forgot_is_an_orphan() {
    for (held, listed, orphan) in [
        ("", BOTH, "p1"),
        (ASKED, BOTH, "p1"),
        ("", REVOKED, "-"),
        (BOTH, BOTH, "-"),
        ("- revoked c1 revoked PD", BOTH, "-"),
        ("- accepted c1 accepted PD", BOTH, "-"),
    ] {
        let (known, shown) = (known(PROVIDER, held), shown(listed));
        assert_eq!(shown.orphan_id(&known, known.consent.as_ref()), id(orphan).as_ref(), "{held}, {listed}");
    }
}
