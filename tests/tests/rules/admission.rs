//! What is taken of a partner's message: a yes must pass every check, and a no needs only to name its consent.

use eduv_consent_shared::domain::admission::{self, Facts, Fresh, Judgement, Said};
use eduv_consent_shared::domain::life::{Claim, Event};
use eduv_consent_shared::domain::no::{Ended, Gist, Subject};
use eduv_consent_shared::domain::{
    Api, Binding, Directory, Message, MessageKind, Partner, ReferenceId, Refusal, Role, Slot, Status, Terms,
    UnknownSchools,
};
use uuid::Uuid;

use super::check::slot;
use super::words::{
    SCHOOL, at, claim, consent, gist, id, key, keys, message, number, partner, school, scopes, side, standing,
};

const CONSUMER: &str = "consumer push";
const PROVIDER: &str = "provider push";
const OFFER: &str = "notification p1 - accepted PD";

/// A register, in which ids that start with `p` are the provider's.
struct Register {
    partner: Option<Partner>,
    bindings: Vec<Binding>,
    slot: Slot,
    unknown_schools: UnknownSchools,
    /// The listed school to which every reference leads.
    listed: Option<&'static str>,
    was_ended: bool,
    /// Its place in `bindings`.
    twin: Option<usize>,
    likenesses: Vec<Binding>,
}

fn binding(us: &str, text: &str, letters: &str) -> Binding {
    let role = if text.starts_with('p') { Role::Provider } else { Role::Consumer };
    Binding::new(role, id(text).unwrap(), &side(us), scopes(letters))
}

fn said(message: Message) -> Said {
    Said { gist: gist(&message), message: Ok(message), is_listed: false }
}

impl Register {
    fn new(us: &str, ids: &[&str]) -> Self {
        Self {
            partner: Some(partner(us, "PD")),
            bindings: ids.iter().map(|text| binding(us, text, "PD")).collect(),
            slot: slot(us, &[]),
            unknown_schools: UnknownSchools::Register,
            listed: None,
            was_ended: false,
            twin: None,
            likenesses: Vec::new(),
        }
    }

    fn judge(&self, said: &Said) -> Judgement {
        let is_named = |bound: &&Binding| said.gist.id(bound.side) == Some(&bound.reference_id);
        let mut school = said.gist.school.as_ref().map(|school| Directory::default().resolve(school));
        if let Some((school, listed)) = school.as_mut().zip(self.listed) {
            (school.key, school.known, school.listed) = (key(listed), true, true);
        }
        let facts = Facts {
            partner: self.partner.as_ref(),
            school,
            unknown_schools: self.unknown_schools,
            bindings: self.bindings.iter().filter(is_named).collect(),
            twin: self.twin.map(|place| &self.bindings[place]),
            likenesses: &self.likenesses,
            slot: Some(&self.slot),
            was_ended: self.was_ended,
        };
        admission::judge(said, &facts, Fresh { now: at(0), consent: Uuid::max() })
    }

    fn hear(&self, text: &str) -> Judgement {
        self.judge(&said(message(text)))
    }

    /// Edu-V's code for a message of which nothing is taken.
    fn refuses(&self, message: Message) -> u16 {
        let judgement = self.judge(&said(message.clone()));
        assert_eq!(judgement.admitted, None, "{message:?}");
        judgement.refusal.unwrap().code()
    }
}

fn taken(judgement: &Judgement) -> &Claim {
    &judgement.admitted.as_ref().unwrap().claim
}

fn elsewhere(text: &str) -> Message {
    Message { school: school("999A001"), ..message(text) }
}

#[test]
fn a_partner_starts_a_consent_with_its_own_side_alone() {
    for (us, text, opening) in [
        (CONSUMER, OFFER, "p1 pending - pending PD"),
        (PROVIDER, "request - c1 accepted P", "- pending c1 accepted P"),
        (PROVIDER, "request - c1 pending P", "- pending c1 pending P"),
    ] {
        let judgement = Register::new(us, &[]).hear(text);
        assert_eq!((judgement.is_no, &judgement.refusal), (false, &None));
        assert_eq!(taken(&judgement).opening, Some(standing(opening)));
        let [bound] = &judgement.to_bind[..] else { panic!("{judgement:?}") };
        assert_eq!(Some(&bound.reference_id), taken(&judgement).reference_id.as_ref());
        assert_eq!((bound.terms.our_role, &bound.partner_id), (side(us).our_role, &None));
    }
    let late = Register { was_ended: true, ..Register::new(CONSUMER, &[]) }.hear(OFFER);
    assert_eq!(taken(&late).opening, Some(standing("p1 revoked - revoked PD")));
}

#[test]
fn a_new_yes_must_pass_every_check() {
    let new = || Register::new(CONSUMER, &[]);
    let full = slot(CONSUMER, &["p accepted - - P"; 100]);
    for (register, text, code) in [
        (Register { partner: None, ..new() }, OFFER, 99),
        (Register { partner: Some(partner(CONSUMER, "P")), ..new() }, OFFER, 99),
        (Register::new(PROVIDER, &[]), OFFER, 99),
        (new(), "notification p1 - accepted -", 99),
        (new(), "notification p1 - accepted PS", 99),
        (Register { slot: full, ..new() }, OFFER, 99),
        (Register { unknown_schools: UnknownSchools::Refuse, ..new() }, OFFER, 23),
        (new(), "notification p1 c1 accepted PD", 1003),
        (Register::new(PROVIDER, &[]), "confirmation p1 c1 accepted PD", 1001),
    ] {
        assert_eq!(register.refuses(message(text)), code, "{text}");
    }
}

#[test]
fn a_yes_under_a_known_id_must_be_about_the_same_consent() {
    let known = || Register::new(CONSUMER, &["p1"]);
    let narrow = Register { bindings: vec![binding(CONSUMER, "p1", "P")], ..known() };
    assert_eq!(narrow.refuses(message(OFFER)), 1002);
    assert_eq!(known().refuses(elsewhere(OFFER)), 1002);
    assert_eq!(Register { listed: Some("999A001"), ..known() }.refuses(elsewhere(OFFER)), 1002);
    assert_eq!(Register { partner: Some(partner(CONSUMER, "")), ..known() }.refuses(message(OFFER)), 99);
    let changes: [fn(&mut Terms); 2] = [|it| it.api = Api::Usage, |it| it.our_role = Role::Provider];
    for change in changes {
        let mut register = known();
        change(&mut register.bindings[0].terms);
        assert_eq!(register.refuses(message(OFFER)), 1002);
    }

    for (register, message) in [
        (Register { listed: Some(SCHOOL), ..known() }, elsewhere(OFFER)),
        (Register { partner: Some(partner(CONSUMER, "P")), ..known() }, message(OFFER)),
        (Register { unknown_schools: UnknownSchools::Refuse, ..known() }, message(OFFER)),
    ] {
        let judgement = register.judge(&said(message));
        assert_eq!(*taken(&judgement), claim("p1", Status::Accepted, "PD"));
        assert!(judgement.to_bind.is_empty());
    }
}

#[test]
fn our_id_is_paired_with_one_id_of_the_partners() {
    let mut register = Register::new(PROVIDER, &["p1"]);
    let judgement = register.hear("confirmation p1 c1 accepted P");
    let ours = Binding { partner_id: id("c1"), ..binding(PROVIDER, "p1", "PD") };
    assert_eq!(judgement.to_bind, [binding(PROVIDER, "c1", "P"), ours.clone()]);
    assert!(judgement.is_no);

    register.bindings = vec![ours];
    assert_eq!(register.hear("confirmation p1 c1 accepted PD").to_bind[0], binding(PROVIDER, "c1", "PD"));
    assert_eq!(register.refuses(message("confirmation p1 c2 accepted PD")), 1002);
}

#[test]
fn only_a_consumer_takes_back_a_forgotten_id_of_its_own_and_only_from_a_list() {
    let listed =
        |us, text: &str| Register::new(us, &[]).judge(&Said { is_listed: true, ..said(message(text)) });
    let mirrored = listed(CONSUMER, "notification p1 c1 accepted PD");
    assert_eq!(mirrored.to_bind.iter().map(|it| it.partner_id.clone()).collect::<Vec<_>>(), [None, id("p1")]);
    assert_eq!(listed(PROVIDER, "confirmation p1 c1 accepted PD").admitted, None);
    let trial = ReferenceId::for_trial(Uuid::max());
    assert_eq!(listed(CONSUMER, &format!("notification p1 {trial} accepted PD")).admitted, None);
}

#[test]
fn an_end_gets_through_whatever_else_is_wrong() {
    let known = || Register::new(CONSUMER, &["p1"]);
    for (text, status) in
        [("revoke p1 c9 revoked P", Status::Revoked), ("notification p1 - declined PDS", Status::Declined)]
    {
        let unreadable = Said { message: Err(Refusal::schema("api", "is missing")), ..said(message(text)) };
        for (register, said, is_refused) in [
            (known(), said(message(text)), false),
            (known(), said(elsewhere(text)), false),
            (Register { partner: Some(partner(CONSUMER, "")), ..known() }, said(message(text)), false),
            (known(), unreadable, true),
        ] {
            let judgement = register.judge(&said);
            let found = (taken(&judgement).status, judgement.is_no, judgement.refusal.is_some());
            assert_eq!(found, (status, true, is_refused), "{said:?}");
        }
    }
    let declined = known().hear("notification p1 - declined PD").admitted.unwrap();
    assert_eq!((declined.claim, declined.note), (claim("p1", Status::Declined, "PD"), None));
    let swapped = known().hear("notification p1 - declined PS");
    assert_eq!((taken(&swapped).scopes, &swapped.refusal), (scopes("PS"), &None));
    let by_our_id = Register::new(CONSUMER, &["c1"]).hear("revoke p1 c1 revoked PD");
    assert_eq!((taken(&by_our_id).kind, &taken(&by_our_id).reference_id), (MessageKind::Revoke, &id("p1")));
    assert_eq!(by_our_id.to_bind.len(), 2);

    let mut of_two = Register::new(CONSUMER, &["p1", "c1"]);
    assert!(of_two.hear("revoke p1 c1 revoked PD").is_no);
    of_two.bindings[1].terms.id = number(2);
    assert_eq!(of_two.refuses(message("revoke p1 c1 revoked PD")), 1002);
}

#[test]
fn a_no_holds_for_a_twin_too_and_a_yes_for_neither() {
    let mut register = Register { twin: Some(1), ..Register::new(CONSUMER, &["p1", "c1"]) };
    let twin = &mut register.bindings[1].terms;
    (twin.id, twin.school, twin.school_key) = (number(2), school("999A001"), key("999A001"));
    for (text, status, kept) in [
        ("revoke p1 c1 revoked PD", Status::Revoked, "PD"),
        ("notification p1 c1 declined PD", Status::Declined, "PD"),
        ("notification p1 c1 accepted P", Status::Pending, "P"),
    ] {
        let Judgement { admitted, mut others, is_no, refusal, to_bind, .. } = register.hear(text);
        assert_eq!((is_no, refusal, to_bind), (true, None, Vec::new()), "{text}");
        for (no, bound) in [admitted.unwrap(), others.remove(0)].iter().zip(&register.bindings) {
            assert_eq!((&no.terms, no.claim.status, no.claim.scopes), (&bound.terms, status, scopes(kept)));
        }
    }
    assert_eq!(register.refuses(message("notification p1 c1 accepted PD")), 1002);
    assert_eq!(register.hear("notification p1 c1 accepted PD").others, []);

    register.bindings[0].scopes = scopes("P");
    let for_the_twin = register.hear("notification p1 c1 accepted P");
    assert_eq!((for_the_twin.is_no, for_the_twin.admitted, for_the_twin.others.len()), (true, None, 1));
}

#[test]
fn a_no_holds_for_every_likeness() {
    let mut likenesses = ["c1", "c2", "c3"].map(|id| binding(CONSUMER, id, "PD")).to_vec();
    (likenesses[1].terms.id, likenesses[2].terms.id) = (number(2), number(3));
    let register = Register { likenesses, ..Register::new(CONSUMER, &[]) };
    let Judgement { admitted, others, .. } = register.hear("revoke p9 - revoked PD");
    let ended: Vec<_> = admitted.iter().chain(&others).map(|no| (no.terms.id, no.claim.status)).collect();
    let all: Vec<_> = register.likenesses.iter().map(|it| (it.terms.id, Status::Revoked)).collect();
    assert_eq!(ended, all);
    assert_eq!(register.hear("revoke p9 - revoked PD").to_remember.len(), 2, "no id named them");

    let mut beside =
        Register { likenesses: register.likenesses[1..].to_vec(), ..Register::new(CONSUMER, &["p1", "c1"]) };
    let Judgement { admitted, others, .. } = beside.hear("revoke p1 c1 revoked PD");
    let ended: Vec<_> = admitted.iter().chain(&others).map(|no| (no.terms.id, no.claim.status)).collect();
    assert_eq!(ended, all);
    beside.bindings[1].terms.id = number(4);
    assert_eq!(beside.hear("revoke p1 c1 revoked PD").others, [], "its ids name two consents");
}

#[test]
fn an_end_is_remembered_under_each_further_name_of_its_school() {
    let remembered = |names, api| {
        let end = Message { school: school(names), api, ..message("revoke p1 - revoked PD") };
        let ends = Register::new(CONSUMER, &["p1"]).judge(&said(end)).to_remember;
        ends.into_iter().map(|end| end.subject).collect::<Vec<_>>()
    };
    assert_eq!(remembered("104A158 BP_ID:1", Api::Delivery), [Subject::Place(key("BP_ID:1"), Api::Delivery)]);
    assert_eq!(
        [remembered("999A001 BP_ID:1", Api::Delivery), remembered("104A158 BP_ID:1", Api::Usage)],
        [[], []]
    );
}

#[test]
fn an_end_is_remembered_if_one_of_its_ids_stays_unknown() {
    for (known, text, is_remembered) in [
        ("p1", "revoke p1 c9 revoked PD", true),
        ("p1", "revoke p1 - revoked PD", false),
        ("c1", "revoke p9 c1 revoked PD", false),
        ("p1", "notification p1 c9 accepted P", false),
    ] {
        let remembered = Register::new(CONSUMER, &[known]).hear(text).to_remember;
        assert_eq!(!remembered.is_empty(), is_remembered, "{text}");
    }
}

#[test]
fn fewer_scopes_get_through_without_the_yes_that_comes_with_them() {
    let withdrawn = Register { partner: Some(partner(CONSUMER, "")), ..Register::new(CONSUMER, &["p1"]) };
    let fewer = withdrawn.hear("notification p1 - accepted P");
    assert_eq!(
        (taken(&fewer), fewer.is_no, &fewer.refusal),
        (&claim("p1", Status::Pending, "P"), true, &None)
    );

    let by_our_id = Register { bindings: vec![binding(CONSUMER, "c1", "PD")], ..withdrawn };
    assert!(by_our_id.hear("notification p1 c1 accepted P").to_bind.is_empty());

    let narrow = Register { bindings: vec![binding(CONSUMER, "p1", "P")], ..Register::new(CONSUMER, &[]) };
    let swapped = narrow.hear("notification p1 - accepted D");
    assert_eq!(*taken(&swapped), claim("p1", Status::Pending, "D"));
    assert_eq!(swapped.refusal, Some(Refusal::IdAlreadyUsed(Role::Provider)));

    let (bound, fewer) = (binding(CONSUMER, "p1", "PD"), gist(&message("notification p1 - accepted P")));
    let other_school = Gist { school: Some(school("999A001")), ..fewer.clone() };
    for (gist, placed, is_no) in [
        (other_school.clone(), None, false),
        (other_school, Some(key(SCHOOL)), true),
        (Gist { school: None, api: None, ..fewer.clone() }, None, true),
        (Gist { api: Some(Api::Usage), ..fewer.clone() }, None, false),
        (Gist { api: None, scopes: Some(scopes("S")), ..fewer.clone() }, None, false),
        (Gist { api: None, scopes: Some(scopes("-")), ..fewer.clone() }, None, false),
        (Gist { scopes: None, consumer_status: Some(Status::Declined), ..fewer.clone() }, None, false),
        (Gist { scopes: None, consumer_status: Some(Status::Revoked), ..fewer }, None, true),
    ] {
        assert_eq!(gist.no(&bound, placed.as_ref()).is_some(), is_no, "{gist:?}");
    }
}

#[test]
fn an_end_of_an_unknown_consent_is_remembered_by_its_ids_and_its_school() {
    let remembered = |text: &str| Register::new(CONSUMER, &[]).hear(text).to_remember;
    let ends = remembered("revoke p1 - revoked PD");
    let subjects =
        [Subject::Id(Role::Provider, id("p1").unwrap()), Subject::Place(key(SCHOOL), Api::Delivery)];
    assert_eq!(ends.iter().map(|end| end.subject.clone()).collect::<Vec<_>>(), subjects);
    let holds = |text, names: &str| {
        let names = keys(names).into_iter().collect();
        ends.iter().map(|end| end.holds_for(&school(text), &names)).collect::<Vec<_>>()
    };
    let found = [holds(SCHOOL, ""), holds("999A001", ""), holds("999A001", SCHOOL)];
    assert_eq!(found, [[true, true], [true, false], [true, true]]);
    let (other, everywhere) = (
        Ended { school: Some(school("BP_ID:1")), ..ends[1].clone() },
        Ended { school: None, ..ends[1].clone() },
    );
    assert_eq!(ends[1].widened(&other).as_ref(), Some(&everywhere));
    assert_eq!(
        [ends[0].widened(&other), ends[1].widened(&ends[1]), everywhere.widened(&other)],
        [None, None, None]
    );
    assert_eq!(remembered(&format!("revoke {} - revoked PD", ReferenceId::for_trial(Uuid::max()))).len(), 1);
    assert!(remembered("notification p1 c1 accepted PD").is_empty());
}

#[test]
fn a_remembered_end_holds_for_no_sister_location() {
    for (told, names, holds) in [
        ("V_ID:09QQ00 OIE_CODE:09QQ", "104A158 OIE_CODE:09QQ", true),
        ("V_ID:09QQ00 OIE_CODE:09QQ", "104A158 V_ID:09QQ01 OIE_CODE:09QQ", false),
        ("999A001 V_ID:09QQ00 OIE_CODE:09QQ", "V_ID:09QQ00 V_ID:09QQ01 OIE_CODE:09QQ", true),
        ("999A001 OIE_CODE:09QQ", "104A158 OIE_CODE:09QQ", false),
        ("999A001 OIE_CODE:09QQ", "09QQ OIE_CODE:09QQ", true),
        ("999A001 OIE_CODE:09QQ OIE_CODE:10AA", "OIE_CODE:09QQ", true),
    ] {
        let end = gist(&Message { school: school(told), ..message("revoke p1 - revoked PD") });
        let subject = Subject::Place(key("OIE_CODE:09QQ"), Api::Delivery);
        let end = Ended { subject, ..end.ended(&side(CONSUMER).partner, at(0)).remove(0) };
        let names = keys(names).into_iter().collect();
        assert_eq!(end.holds_for(&school("OIE_CODE:09QQ"), &names), holds, "{told} for {names:?}");
    }
}

#[test]
fn a_no_in_a_second_spelling_of_a_field_counts() {
    let strict = said(message(OFFER));
    for register in [Register::new(CONSUMER, &[]), Register::new(CONSUMER, &["p1"])] {
        let loosely = |text| register.judge(&Said { gist: gist(&message(text)), ..strict.clone() });
        assert_eq!(taken(&loosely("notification p1 - accepted P")).scopes, scopes("P"));
        assert_eq!(taken(&loosely("notification p1 - declined PD")).status, Status::Declined);
        assert_eq!(taken(&loosely("notification p1 - accepted P")).status, Status::Accepted);
    }
    let gist = Gist { consumer_status: Some(Status::Revoked), ..strict.gist.clone() };
    let ours_revoked = Register::new(CONSUMER, &["p1"]).judge(&Said { gist, ..strict.clone() });
    assert_eq!(taken(&ours_revoked).status, Status::Revoked);
    let pending = Said { message: Ok(message("notification p1 - pending PD")), ..strict };
    assert_eq!(taken(&Register::new(CONSUMER, &[]).judge(&pending)).status, Status::Pending);
}

#[test]
fn a_consent_inherits_only_the_no_of_a_message_that_was_taken_for_another() {
    let (bound, same) = (binding(CONSUMER, "p1", "PD"), side(CONSUMER));
    for (terms, status, inherited) in [
        (same.clone(), Status::Accepted, claim("p1", Status::Pending, "P")),
        (same.clone(), Status::Declined, claim("p1", Status::Declined, "P")),
        (Terms { api: Api::Usage, ..same.clone() }, Status::Revoked, claim("p1", Status::Revoked, "PD")),
        (Terms { school: school("999A001"), ..same }, Status::Accepted, claim("p1", Status::Pending, "PD")),
    ] {
        assert_eq!(bound.inherit(&terms, &claim("p1", status, "P")), inherited);
    }
}

#[test]
fn the_id_that_we_give_is_bound_once() {
    let both = "p1 accepted c1 accepted P";
    let minted = |us, before: Option<&str>, event| {
        Binding::minted(&consent(us, both), before.map(standing).as_ref(), &event)
    };
    let paired =
        |us, ours, theirs, letters| Some(Binding { partner_id: id(theirs), ..binding(us, ours, letters) });
    let accept = || Event::Accept(None, None);
    assert_eq!(
        minted(PROVIDER, Some("- pending c1 accepted PD"), accept()),
        paired(PROVIDER, "p1", "c1", "P")
    );
    assert_eq!(minted(CONSUMER, Some("p1 accepted - - PD"), accept()), paired(CONSUMER, "c1", "p1", "PD"));
    assert_eq!(minted(CONSUMER, Some(both), accept()), None);
}

#[test]
fn a_uuid_is_found_in_either_letter_case() {
    let (small, capital) = (Uuid::max().to_string(), Uuid::max().to_string().to_uppercase());
    let respellings = |text: &str| id(text).unwrap().respellings().into_iter().map(Some).collect::<Vec<_>>();
    assert_eq!([respellings(&small), respellings(&capital)], [[id(&capital)], [id(&small)]]);
    let respelt = |us| binding(us, "p1 ", "P").respelt();
    assert_eq!([respelt(CONSUMER), respelt(PROVIDER)], [Some(binding(CONSUMER, "p1", "P")), None]);
    assert_eq!(binding(CONSUMER, "p1", "P").respelt(), None);
    assert!("".parse::<ReferenceId>().is_err());
    assert_eq!([respellings(" Ab"), respellings("Ab")], [vec![id("Ab")], vec![]]);
}
