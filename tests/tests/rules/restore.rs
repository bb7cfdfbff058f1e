//! What the export of a damaged table does to the restored one.

use eduv_consent_shared::domain::life::Event;
use eduv_consent_shared::domain::restore;

use super::words::{at, consent, scopes, side, standing};

#[test]
fn every_no_in_the_export_is_applied_and_a_lost_yes_is_revoked() {
    let (granted, ending, asked) =
        ("p1 accepted - - PD", "p1 accepted - - PD until 20", "- pending c1 accepted PD");
    let (narrow, renew) = (Event::Accept(Some(scopes("P")), None), |second| Event::Renew(Some(at(second))));
    // `None` stands for a revoke.
    for (us, held, later, events) in [
        ("provider pull", "", granted, None),
        ("provider pull", granted, granted, Some(vec![])),
        ("provider pull", asked, asked, Some(vec![])),
        ("provider pull", "p1 revoked - revoked PD", granted, Some(vec![])),
        ("provider pull", granted, "p1 revoked - revoked PD", None),
        ("provider pull", granted, "p1 accepted c1 declined PD", None),
        ("provider pull", granted, "p1 accepted - - P", Some(vec![narrow.clone()])),
        ("provider pull", granted, "p1 accepted - - P until 15", Some(vec![narrow, renew(15)])),
        ("provider pull", ending, "p1 accepted - - PD until 15", Some(vec![renew(15)])),
        ("provider pull", ending, ending, Some(vec![])),
        ("provider pull", ending, "p1 accepted - - PD until 25", Some(vec![])),
        ("provider pull", ending, "p1 accepted - - PD until 10", None),
        ("provider pull", asked, "- pending c1 accepted P", None),
        ("provider push", asked, "p1 accepted c1 pending PD", None),
        ("provider push", granted, "p1 accepted c1 accepted PD", None),
    ] {
        let stored = (!held.is_empty()).then(|| consent(us, held));
        let found = restore::catch_up(&side(us), stored.as_ref(), &standing(later), at(10));
        assert_eq!(found, events.unwrap_or(vec![Event::Disown(standing(later))]), "{held}, later {later}");
    }
}
