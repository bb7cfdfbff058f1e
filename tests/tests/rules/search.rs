//! The exhaustive search at a small bound. `explore` goes further.

use eduv_consent_shared::domain::admission::{self, Judgement};
use eduv_consent_shared::domain::life::{self, Event};
use eduv_consent_shared::domain::{Role, Slot, Status, comparison};
use eduv_consent_tests::explore::{NEVER_RETURNS, NO_WRONG_YES, NOES_ARRIVE, Rules, Search, Variant};

#[test]
fn the_rules_hold_in_every_state_that_two_actions_reach() {
    for variant in Variant::ALL {
        let report = Search::new(variant, 2).run();
        assert!(report.holds(), "{variant:?}: {report}");
    }
}

#[test]
fn planted_bugs_are_caught() {
    let narrow = Search { consents: 1, edits: 0, restores: false, ..Search::new(Variant::PullTwoApis, 2) };
    let real = Rules::REAL;
    let bugs = [
        (
            "a check forgets the registration",
            NO_WRONG_YES,
            Search { edits: 1, ..narrow },
            Rules {
                verdict: |slot, partner, wanted, now| {
                    let mut partner = partner.cloned();
                    partner
                        .iter_mut()
                        .flat_map(|it| &mut it.services)
                        .for_each(|it| it.scopes = it.api.scopes());
                    Slot::verdict(slot, partner.as_ref(), wanted, now)
                },
                ..real
            },
        ),
        (
            "a late yes overwrites an end",
            NEVER_RETURNS,
            Search { variant: Variant::PushTwoApis, ..narrow },
            Rules {
                advance: |terms, before, event, id| {
                    let mut step = life::advance(terms, before, event, id)?;
                    if let Some(claim) = event.claim().filter(|_| terms.our_role == Role::Consumer) {
                        step.standing.provider_status = claim.status;
                        step.standing.scopes = claim.scopes;
                    }
                    Ok(step)
                },
                ..real
            },
        ),
        (
            "a no is left to the queue",
            NO_WRONG_YES,
            narrow,
            Rules {
                judge: |said, facts, fresh| Judgement {
                    is_no: false,
                    ..admission::judge(said, facts, fresh)
                },
                ..real
            },
        ),
        (
            "a no must pass the checks of a yes",
            NO_WRONG_YES,
            Search { edits: 1, actions: 3, ..narrow },
            Rules {
                judge: |said, facts, fresh| match facts.partner {
                    Some(partner) if partner.services.iter().all(|it| it.scopes == it.api.scopes()) => {
                        admission::judge(said, facts, fresh)
                    }
                    _ => Judgement::default(),
                },
                ..real
            },
        ),
        (
            "a consumer accepts without asking the school",
            NO_WRONG_YES,
            narrow,
            Rules {
                vetted: |terms, _, event, _| match event {
                    Event::Told(claim)
                        if terms.our_role == Role::Consumer && claim.status == Status::Accepted =>
                    {
                        Ok(Event::Welcomed(claim.clone()))
                    }
                    _ => Ok(event.clone()),
                },
                ..real
            },
        ),
        (
            "a new grant leaves the old one standing",
            NO_WRONG_YES,
            Search { consents: 2, actions: 3, ..narrow },
            Rules { rivals: |_, _, _| Vec::new(), ..real },
        ),
        (
            "a poll does not repair a lost no",
            NOES_ARRIVE,
            Search { variant: Variant::PullOneApi, ..narrow },
            Rules {
                gap: |held, shown| comparison::gap(held, shown).filter(|_| !held.state().has_ended()),
                ..real
            },
        ),
        (
            "a poll takes no end",
            NOES_ARRIVE,
            Search { variant: Variant::PullOneApi, ..narrow },
            Rules {
                hearing: |gist, content, known, partner| {
                    comparison::hearing(gist, content, known, partner).filter(|_| gist.end().is_none())
                },
                ..real
            },
        ),
        (
            "a restore does not apply the export's noes",
            NO_WRONG_YES,
            Search { restores: true, actions: 3, variant: Variant::PullOneApi, ..narrow },
            Rules { catch_up: |_, _, _, _| Vec::new(), ..real },
        ),
    ];
    for (bug, property, search, rules) in bugs {
        let report = Search { rules, ..search }.run();
        let is_caught = report.broken.iter().any(|(broken, _)| *broken == property);
        assert!(is_caught, "{bug}: {report}");
    }
}
