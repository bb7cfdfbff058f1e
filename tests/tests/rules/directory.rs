//! Which school a reference means. A yes that is filed under another school is a wrong yes.

use eduv_consent_shared::domain::correction::{Change, Correction};
use eduv_consent_shared::domain::{
    Binding, Directory, DirectoryEntry, Filing, Role, School, SchoolKey, Terms, UnknownSchools,
};

use super::words::{SCHOOL, id, key, keys, school, scopes, side};

const BRIN: &str = "OIE_CODE:09QQ";

fn listed(text: &str, name: &str, own: &str, shared: &str) -> School {
    let (name, organisation_ids, shared_ids) = (Some(name.to_owned()), keys(own), keys(shared));
    School { name, organisation_ids, shared_ids, ..School::unlisted(key(text)) }
}

fn linde() -> School {
    listed(SCHOOL, "De Linde", "V_ID:09QQ00 BP_ID:1", BRIN)
}

fn eik() -> School {
    listed("V_ID:09QQ01", "De Eik", "BP_ID:2", BRIN)
}

/// Two sisters under one BRIN, a school that was only seen, a deleted one, and one whose key became shared.
fn directory() -> Directory {
    let mut directory = Directory::default();
    let split = School { sharers: keys("200A001 200A002"), ..listed("OIE_CODE:10AA", "De Beuk", "", "") };
    let deleted = School { deleted: true, ..School::unlisted(key("BP_ID:8")) };
    for school in [linde(), eik(), School::unlisted(key("BP_ID:7")), deleted, split] {
        let alias =
            |id: &SchoolKey| DirectoryEntry::Alias { identifier: id.clone(), school: school.key.clone() };
        directory.extend(school.organisation_ids.iter().map(alias));
        directory.extend([DirectoryEntry::School(school)]);
    }
    directory
        .extend([DirectoryEntry::Shared { identifier: key(BRIN), schools: vec![linde().key, eik().key] }]);
    directory
}

#[test]
fn an_end_may_mean_each_school_that_it_names_and_does_not_contradict() {
    for (reference, schools) in [
        ("104A158 BP_ID:7 BP_ID:9", "BP_ID:7"),
        ("999A001 V_ID:09QQ01", "V_ID:09QQ01"),
        ("999A001 V_ID:09QQ01 BP_ID:3", ""),
        ("999A001 BP_ID:2", ""),
        ("104A158 V_ID:09QQ00", "104A158"),
        ("999A001 OIE_CODE:10AA", ""),
    ] {
        assert_eq!(directory().may_mean(&school(reference)), keys(schools), "{reference}");
    }
}

#[test]
fn a_reference_means_one_school_and_never_its_sister() {
    for (reference, meant, kind) in [
        ("BP_ID:1", SCHOOL, "listed"),
        ("BP_ID:2 OIE_CODE:09QQ", "V_ID:09QQ01", "listed"),
        ("BP_ID:2 V_ID:09QQ00", SCHOOL, "listed"),
        ("BP_ID:1 BP_ID:3", SCHOOL, "listed"),
        ("999A001 BP_ID:2", "V_ID:09QQ01", "listed"),
        ("999A001 BP_ID:1", "999A001", "new"),
        ("V_ID:09QQ02 BP_ID:2", "V_ID:09QQ02", "new"),
        ("V_ID:09QQ00 BP_ID:3", SCHOOL, "listed"),
        ("V_ID:09QQ02 BP_ID:7", "V_ID:09QQ02", "new"),
        ("BP_ID:7", "BP_ID:7", "seen"),
        ("BP_ID:8", "BP_ID:8", "new"),
        (BRIN, BRIN, "shared"),
        ("OIE_CODE:10AA", "OIE_CODE:10AA", "shared"),
    ] {
        let found = directory().resolve(&school(reference));
        let takes =
            [UnknownSchools::Register, UnknownSchools::Refuse].map(|it| found.takes_consents(it).is_ok());
        let found_kind = match (found.listed, takes) {
            (true, [true, true]) => "listed",
            (false, [true, true]) => "seen",
            (false, [true, false]) => "new",
            (false, [false, false]) => "shared",
            _ => "impossible",
        };
        assert_eq!((found.key, found_kind), (key(meant), kind), "{reference}");
    }
}

#[test]
fn an_identifier_of_another_school_is_told_from_one_that_says_nothing() {
    for (identifier, of, is_elsewhere, is_another) in [
        ("BP_ID:1", SCHOOL, false, false),
        ("BP_ID:2", SCHOOL, true, true),
        (BRIN, SCHOOL, false, false),
        ("OIE_CODE:10AA", SCHOOL, true, true),
        (BRIN, "999A001", false, false),
        ("BP_ID:7", SCHOOL, false, true),
        ("BP_ID:7", "999A001", false, false),
        ("BP_ID:9", SCHOOL, false, false),
    ] {
        let (directory, id) = (directory(), key(identifier));
        let school = directory.resolve(&school(of));
        let found = (directory.gives_elsewhere(&id, &school), directory.is_another_school(&id, &school));
        assert_eq!(found, (is_elsewhere, is_another), "{identifier} beside {of}");
    }
}

#[test]
fn a_school_has_all_of_its_names_and_no_others() {
    let mut directory = directory();
    assert_eq!(directory.names_of(&key("BP_ID:1")), keys("BP_ID:1 V_ID:09QQ00 104A158"));
    assert_eq!(directory.names_of(&key("BP_ID:9")), keys("BP_ID:9"));
    assert_eq!(directory.under(&key(BRIN)).cloned().collect::<Vec<_>>(), [linde().key, eik().key]);
    assert_eq!(["BP_ID:7", "OIE_CODE:10AA"].map(|it| directory.owner(&key(it))), [None; 2]);
    assert_eq!((directory.schools().count(), directory.entries().count()), (5, 9));
    assert_eq!(["BP_ID:1", "BP_ID:2", BRIN].map(|it| linde().owns(&key(it))), [true, false, false]);
    assert_eq!(directory.loose_aliases(), []);
    directory.forget(&eik().key);
    assert_eq!(directory.loose_aliases(), keys("BP_ID:2"));

    // A join may bring in a name that was once given as a master id.
    let master = |school: School| school.master().cloned();
    assert_eq!(master(listed("BP_ID:3", "De Es", "ES 300A001", "")), Some(key("300A001")));
    assert_eq!(master(listed("ES", "De Es", "", "")), Some(key("ES")));
    assert_eq!(master(eik()), None);
    assert_eq!([linde().brin(), listed("V_ID:11BB01", "De Es", "", "").brin()], [Some("09QQ"), Some("11BB")]);
    assert_eq!(key("V_ID:09QQ01").institution(), Some(key(BRIN)));
}

#[test]
fn a_vendors_slip_makes_no_second_school() {
    for (reference, is_refused) in [
        (SCHOOL, false),
        ("999A001", false),
        ("V_ID:09QQ02", false),
        ("DD_ID:1", false),
        ("OIE_CODE:11BB", false),
        ("09QQ00", true),
        ("1", true),
        ("de-linde", true),
        ("de-berk", false),
        ("V_ID:104A158", true),
        ("V_ID:09QQ", true),
        ("OIE_CODE:09QQ01", true),
    ] {
        let found = directory().resolve_for_vendor(&school(reference), UnknownSchools::Register);
        assert_eq!(found.is_err(), is_refused, "{reference}");
    }
}

#[test]
fn identifiers_are_equal_only_where_their_kind_ignores_the_difference() {
    assert_eq!(keys("104a158 v_id:09qq00 master:a:b"), keys("104A158 V_ID:09QQ00 MASTER:A:B"));
    assert_ne!(key("BP_ID:a"), key("BP_ID:A"));
    for text in [SCHOOL, "BP_ID:a", "MASTER:BP_ID:A"] {
        assert_eq!(serde_json::json!(school(text)), serde_json::json!([text]));
    }
    for (other, names_it) in [
        ("104A158 OIE_CODE:11BB", true),
        ("200A001 OIE_CODE:11BB", true),
        ("OIE_CODE:09QQ OIE_CODE:11BB", true),
        ("BP_ID:1", true),
        ("OIE_CODE:11BB", false),
        ("999A001 OIE_CODE:09QQ", false),
    ] {
        let (named, school_key) = (school("104A158 OIE_CODE:09QQ"), key("200A001"));
        let terms = Terms { school: named, school_key, ..side("provider pull") };
        let bound = Binding::new(Role::Provider, id("p1").unwrap(), &terms, scopes("P"));
        assert_eq!(bound.names_school(&school(other)), names_it, "{other}");
    }
}

#[test]
fn the_partner_is_given_names_that_mean_the_school_which_consented() {
    for (given, named, added) in [
        ("BP_ID:1", "104A158 BP_ID:1", SCHOOL),
        ("104A158 BP_ID:2", SCHOOL, ""),
        ("BP_ID:2 OIE_CODE:09QQ", "BP_ID:2 OIE_CODE:09QQ", ""),
    ] {
        let (directory, reference) = (directory(), school(given));
        let found = Filing::name(&reference, &directory.resolve(&reference), &directory);
        assert_eq!(found, (school(named), Filing { first_key: None, added: keys(added) }), "{given}");
    }

    let start = |given| Terms { school: school(given), school_key: key(given), ..side("provider pull") };
    assert_eq!(start("BP_ID:2").placed_at(&eik()).school, school("BP_ID:2"));
    let first = start(BRIN).placed_at(&linde());
    assert_eq!((&first.school, first.first_key()), (&school("104A158 OIE_CODE:09QQ"), &key(SCHOOL)));
    let moved = first.moved_to(&eik());
    assert_eq!((&moved.school, &moved.school_key), (&school("V_ID:09QQ01 OIE_CODE:09QQ"), &eik().key));
    assert_eq!((moved.first_key(), moved.named_by()), (&key(SCHOOL), school(BRIN)));
    assert_eq!(serde_json::from_value(serde_json::json!(moved)).ok().as_ref(), Some(&moved));
    assert_eq!(moved.moved_to(&linde()), first);
}

#[test]
fn a_correction_that_is_under_way_says_which_schools_it_closes_or_joins() {
    let correction = |change| Correction {
        change,
        schools: keys("A B C"),
        actor: String::new(),
        request_id: String::new(),
    };
    let join = correction(Change::Join { into: key("A"), identifiers: keys("B"), by_edit: false });
    assert_eq!(join.merging(), [&key("A"), &key("B")]);
    let is_closing = |it| School { unfinished: Some(Box::new(it)), ..linde() }.is_closing();
    assert_eq!([correction(Change::Close { reason: None }), join].map(is_closing), [true, false]);
}
