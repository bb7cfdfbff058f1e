//! Properties of the merge, over seeded random messages.

use eduv_consent_shared::domain::life::{self, Claim, Event};
use eduv_consent_shared::domain::{
    Api, Message, MessageKind, Mode, Role, Scopes, Standing, State, Status, Terms,
};
use fastrand::Rng;

use super::words;

/// One consent's terms, how our side started it if it did, and some of what the partner may say of it.
fn conversation(random: &mut Rng) -> (Terms, Option<Standing>, Vec<Event>) {
    let our_role = *random.choice(Role::ALL).unwrap();
    let terms = Terms {
        started_by: *random.choice(Role::ALL).unwrap(),
        api: Api::Students,
        ..words::terms(our_role, *random.choice(Mode::ALL).unwrap())
    };
    let all = Api::Students.scopes();
    let start = |terms, id: &str| {
        life::advance(terms, None, &Event::Start(all, None), id.parse().unwrap()).unwrap().standing
    };
    let (stored, at_partner) = (start(&terms, "ours"), Terms { our_role: our_role.other(), ..terms.clone() });
    let first = Message::ours(MessageKind::Notification, &at_partner, &start(&at_partner, "theirs"));
    let opening = life::opening(&terms, &first);
    let (stored, opening) =
        if terms.started_by == our_role { (Some(stored), None) } else { (None, Some(opening)) };
    let told = |_| {
        let status = *random.choice(Status::ALL).unwrap();
        Event::Told(Claim {
            kind: if our_role == Role::Consumer {
                MessageKind::Notification
            } else {
                MessageKind::Confirmation
            },
            reference_id: (status != Status::Revoked || random.bool()).then(|| "theirs".parse().unwrap()),
            status,
            scopes: all.iter().filter(|_| random.u8(..8) > 0).collect::<Scopes>(),
            opening: opening.clone(),
        })
    };
    (terms, stored, (0..4).map(told).collect())
}

fn orders(count: usize) -> Vec<Vec<usize>> {
    let Some(last) = count.checked_sub(1) else { return vec![Vec::new()] };
    let with_last_at = |order: &[usize], at: usize| [&order[..at], &[last], &order[at..]].concat();
    orders(last).iter().flat_map(|order| (0..count).map(|at| with_last_at(order, at))).collect()
}

#[test]
fn every_order_and_repetition_of_a_set_of_messages_ends_in_one_state() {
    for seed in 0..400 {
        let mut random = Rng::with_seed(seed);
        let (terms, stored, messages) = conversation(&mut random);
        let mut ends = Vec::new();
        for mut order in orders(messages.len()) {
            for _ in 0..random.usize(..4) {
                order.insert(random.usize(..=order.len()), random.usize(..messages.len()));
            }
            let (mut standing, mut answers) = (stored.clone(), 0);
            for index in order {
                let unused = uuid::Uuid::from_u128(random.u128(..)).into();
                let step = life::advance(&terms, standing.as_ref(), &messages[index], unused).unwrap();
                answers += usize::from(step.owed_to_partner.is_some());
                standing = Some(step.standing);
            }
            assert!(answers <= 1, "seed {seed}: messages echo");
            ends.push(standing);
        }
        assert_eq!(ends.len(), 24);
        assert!(ends.iter().all(|end| *end == ends[0]), "seed {seed}: {ends:#?}");
    }
}

#[test]
fn no_event_widens_a_consent_revives_it_or_lets_the_partner_decide_for_us() {
    let mut seen = std::collections::BTreeSet::new();
    for seed in 0..2000 {
        let mut random = Rng::with_seed(seed);
        let (terms, mut standing, mut events) = conversation(&mut random);
        let some_scopes = Api::Students.scopes().iter().filter(|_| random.bool()).collect();
        events.extend([
            Event::Accept(None, None),
            Event::Accept(Some(some_scopes), None),
            Event::Decline,
            Event::Revoke,
        ]);
        random.shuffle(&mut events);
        for event in events {
            let Ok(step) = life::advance(&terms, standing.as_ref(), &event, "ours".parse().unwrap()) else {
                continue;
            };
            let after = step.standing;
            seen.insert(life::state(&terms, &after));
            let Some(before) = standing.replace(after.clone()) else { continue };
            let (us, ended) = (terms.our_role, |it| life::state(&terms, it).has_ended());
            assert!(before.scopes.covers(after.scopes), "seed {seed}");
            assert!(Role::ALL.iter().all(|side| before.status(*side) <= after.status(*side)), "seed {seed}");
            assert!(!ended(&before) || ended(&after), "seed {seed}");
            if matches!(event, Event::Told(_)) {
                assert!([before.status(us), Status::Revoked].contains(&after.status(us)), "seed {seed}");
            }
        }
    }
    assert_eq!(seen.len(), State::ALL.len());
}
