//! What is sent, and in which order.

use eduv_consent_shared::domain::life::{self, Event};
use eduv_consent_shared::domain::outbox::{Channel, Delivery, DeliveryState, Payload, Posted, WebhookId};
use eduv_consent_shared::domain::{Consent, Message, turns};
use uuid::Uuid;

use super::words::{at, consent, id, message, number, scopes};

const US: &str = "provider pull";
const GRANTED: &str = "p1 accepted - - PD";
const REVOKED: &str = "p1 revoked - revoked PD";
const YES: &str = "notification p1 - accepted PD";
const REVOKE: &str = "revoke p1 - revoked PD";

fn owed(of: u128, text: &str) -> Delivery {
    let delivery = Delivery::owed(&consent(US, GRANTED), 7, Payload::Message(message(text)), "");
    Delivery { consent_id: number(of), ..delivery }
}

fn hook() -> Delivery {
    let (id, event_type, body) = Default::default();
    let leased = Delivery { leased_until: Some(at(30)), attempt_count: 2, ..owed(1, YES) };
    leased.for_webhook(WebhookId(Uuid::max()), Posted { id, event_type, is_no: true, body }, at(3))
}

#[test]
fn a_narrowing_owes_the_partner_a_no_and_the_vendor_an_event() {
    let before = consent(US, GRANTED);
    let narrow = Event::Accept(Some(scopes("P")), None);
    let step = life::advance(&before.terms, Some(&before.standing), &narrow, id("p2").unwrap()).unwrap();
    let owed = Delivery::owed_by(&step, &Consent { standing: step.standing.clone(), ..before }, 1, "");
    let found: Vec<_> = owed.iter().map(|it| (it.lane.channel, it.is_no(), it.message().cloned())).collect();
    let fewer = Some(message("notification p1 - accepted P"));
    assert_eq!(found, [(Channel::Partner, true, fewer), (Channel::Events, false, None)]);
}

#[test]
fn a_no_waits_behind_no_other_consent() {
    let heads = |pending: &[Delivery]| {
        let places: Vec<_> = pending.iter().enumerate().collect();
        turns::lines(&places, |(_, delivery)| delivery).iter().map(|line| line.head.0).collect::<Vec<_>>()
    };
    assert_eq!(heads(&[owed(1, YES), owed(2, YES)]), [0]);
    assert_eq!(heads(&[owed(1, REVOKE), owed(2, YES)]), [0]);
    assert_eq!(heads(&[owed(1, YES), owed(2, YES), owed(2, REVOKE)]), [1, 0]);
    assert_eq!(heads(&[hook(), hook()]), [0]);
    assert_eq!(heads(&[Delivery { attempt_count: 1, ..hook() }, hook()]), [0, 1]);
}

#[test]
fn a_yes_that_no_longer_holds_goes_only_ahead_of_its_end() {
    let (yes, again) = (owed(1, YES), Delivery { resent: true, ..owed(1, YES) });
    let fewer = "p1 accepted - - P";
    for (delivery, now, behind, is_replaced) in [
        (&yes, GRANTED, vec![], false),
        (&yes, REVOKED, vec![], true),
        (&yes, REVOKED, vec![owed(1, REVOKE)], false),
        (&yes, REVOKED, vec![owed(2, REVOKE), owed(1, YES)], true),
        (&owed(1, REVOKE), REVOKED, vec![], false),
        (&again, fewer, vec![], true),
    ] {
        let consent = consent(US, now);
        let current = Message::current(&consent).filter(|_| is_replaced);
        assert_eq!(delivery.replacement(&consent, behind.iter()), current, "{now}, {behind:?}");
    }
    let outgrown = [(&yes, fewer), (&yes, GRANTED), (&again, fewer)];
    assert_eq!(outgrown.map(|(it, now)| it.is_outgrown(&consent(US, now))), [true, false, false]);
}

#[test]
fn a_delivery_that_is_tried_again_by_hand_says_what_holds_then() {
    let (state, settled_at) = (DeliveryState::Failed, Some(at(1)));
    let reopened = Delivery { state, settled_at, times_queued: 3, ..owed(1, YES) }.reopened(at(10));
    assert_eq!(reopened, Delivery { resent: true, due_at: at(15), ..owed(1, YES) });
    assert!(!owed(1, YES).reopened(at(10)).resent);
    assert!(reopened.reopened(at(20)).resent);
}

#[test]
fn what_is_owed_between_two_changes_overwrites_neither() {
    let all = [owed(1, YES), owed(1, YES).inserted(at(3)), hook()];
    let ids = all.each_ref().map(|it| it.id().to_string());
    assert!(ids[0] != ids[1] && ids[1] != ids[2]);
    for (delivery, text) in all.iter().zip(ids) {
        assert_eq!(text.parse(), Ok(delivery.id()));
        assert_eq!(delivery.lane.channel.to_string().parse(), Ok(delivery.lane.channel));
    }
    assert_eq!((hook().message(), hook().is_leased(at(4)), hook().due_at), (None, false, at(8)));
    assert_eq!("events".parse(), Ok(Channel::Events));
    let leased = Delivery { leased_until: Some(at(5)), ..hook() };
    assert_eq!([4, 5, 6].map(|second| leased.is_leased(at(second))), [true, false, false]);
}
