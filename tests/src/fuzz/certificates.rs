//! Certificates and revocation lists. An input's first byte says what the rest is, in [`der`]'s loose form:
//!
//! - `L`, `A` and `R`: the signed part of the partner's certificate, of its authority's, and of that one's
//!   revocation list. Each gets its issuer's signature here;
//! - `C` and `X`: a chain and a list, with whatever signatures they hold;
//! - anything else: all of the input is a chain in PEM.
//!
//! What is accepted was signed, is in date, is the partner's, may be used so, and is not listed as revoked.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use eduv_consent_shared::domain::Partner;
use eduv_consent_shared::net::Outbound;
use eduv_consent_token::certificate::{Chain, TrustAnchors};
use eduv_consent_token::revocation::RevocationLists;
use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, CertifiedIssuer,
    CrlDistributionPoint, CrlIssuingDistributionPoint, CrlScope, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyIdMethod, KeyPair, KeyUsagePurpose, RevocationReason, RevokedCertParams, SigningKey, date_time_ymd,
};
use serde_json::json;

use super::Target;
use super::der::{self, Element, SEQUENCE};
use super::keys::{Holder, Key};
use super::site::{NOW, Site};

const OIN: &str = "00000003123456780000";
const LIST: &str = "http://authority.example/list";
/// The partner's, and two that differ from it in one bit. The list always has the second.
const SERIALS: [u64; 3] = [0x8001, 0x8003, 0x8000];
const ECDSA_WITH_SHA256: [u8; 8] = [0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 3, 2];
const CLIENT_AUTHENTICATION: [u8; 8] = [0x2b, 6, 1, 5, 5, 7, 3, 2];
/// The last number of each extension's OID.
const KEY_USAGE: u8 = 15;
const BASIC_CONSTRAINTS: u8 = 19;
const DISTRIBUTION_POINTS: u8 = 31;
const EXTENDED_KEY_USAGE: u8 = 37;

pub struct Certificates {
    site: Site,
    anchors: TrustAnchors,
    partner: Partner,
    root: CertifiedIssuer<'static, KeyPair>,
    authority: CertifiedIssuer<'static, KeyPair>,
    leaf: rcgen::Certificate,
    list: Vec<u8>,
}

fn list(authority: &CertifiedIssuer<KeyPair>, revoked: &[u64], scope: Option<CrlScope>) -> Vec<u8> {
    let this_update = date_time_ymd(2027, 1, 15);
    let entry = |serial: &u64| RevokedCertParams {
        serial_number: (*serial).into(),
        revocation_time: this_update,
        reason_code: Some(RevocationReason::KeyCompromise),
        invalidity_date: None,
    };
    let distribution_point = CrlDistributionPoint { uris: vec![LIST.to_owned()] };
    let params = CertificateRevocationListParams {
        this_update,
        next_update: date_time_ymd(2027, 1, 16),
        crl_number: 1.into(),
        issuing_distribution_point: scope
            .is_some()
            .then_some(CrlIssuingDistributionPoint { distribution_point, scope }),
        revoked_certs: revoked.iter().map(entry).collect(),
        key_identifier_method: KeyIdMethod::Sha256,
    };
    params.signed_by(authority).unwrap().der().to_vec()
}

fn signed_part(der: &[u8]) -> Element<'_> {
    der::elements(der)[0].parts()[0]
}

fn signed_by(issuer: &CertifiedIssuer<KeyPair>, loose: &[u8]) -> Vec<u8> {
    let part = der::element(SEQUENCE, &der::tightened(loose));
    let signature = der::element(3, &[&[0], &*issuer.key().sign(&part).unwrap()].concat());
    let algorithm = der::element(SEQUENCE, &der::element(6, &ECDSA_WITH_SHA256));
    der::element(SEQUENCE, &[part, algorithm, signature].concat())
}

/// How it lies to now, if it is a time.
fn when(time: Element) -> Option<std::cmp::Ordering> {
    let century: &[u8] = match time.tag {
        0x17 if time.content < b"50".as_slice() => b"20",
        0x17 => b"19",
        0x18 => b"",
        _ => return None,
    };
    Some(
        [century, time.content].concat().as_slice().cmp(NOW.strftime("%Y%m%d%H%M%SZ").to_string().as_bytes()),
    )
}

struct Fields<'a> {
    serial: Element<'a>,
    issuer: Element<'a>,
    subject: Element<'a>,
    extensions: Vec<Element<'a>>,
}

impl<'a> Fields<'a> {
    /// Of a certificate that must be in date.
    fn of(der: &'a [u8]) -> Self {
        let parts = signed_part(der).parts();
        let [_, serial, _, issuer, validity, subject, ..] = parts[..] else { panic!("fields are missing") };
        assert!(when(validity.parts()[0]).unwrap().is_le() && when(validity.parts()[1]).unwrap().is_ge());
        let extensions =
            parts.iter().filter(|it| it.tag == 0xa3).flat_map(|it| it.parts()[0].parts()).collect();
        Self { serial, issuer, subject, extensions }
    }

    fn extension(&self, number: u8) -> Option<Element<'a>> {
        let found =
            self.extensions.iter().map(|it| it.parts()).find(|it| it[0].content == [0x55, 0x1d, number])?;
        Some(found.last().unwrap().parts()[0])
    }

    fn may(&self, usage_bit: u8) -> bool {
        self.extension(KEY_USAGE).is_none_or(|usage| usage.content[1] & usage_bit != 0)
    }
}

fn check_accepted(leaf: &[u8], authority: &[u8], list: &[u8]) {
    let (leaf, authority) = (Fields::of(leaf), Fields::of(authority));
    assert!(leaf.may(0x80) && authority.may(0x04) && leaf.issuer == authority.subject);
    assert_eq!(authority.extension(BASIC_CONSTRAINTS).unwrap().parts()[0].content, [0xff]);
    let purposes = leaf.extension(EXTENDED_KEY_USAGE).map(Element::parts);
    assert!(purposes.is_none_or(|all| all.iter().any(|it| it.content == CLIENT_AUTHENTICATION)));
    let attributes = leaf.subject.parts().into_iter().flat_map(Element::parts).map(Element::parts);
    let numbers: Vec<_> =
        attributes.filter(|it| it[0].content == [0x55, 4, 5]).map(|it| it[1].content).collect();
    assert_eq!(numbers, [OIN.as_bytes()]);

    // A sequence of points, each with a name that is a list of names.
    let points = Vec::from_iter(leaf.extension(DISTRIBUTION_POINTS));
    let names = [SEQUENCE, 0xa0, 0xa0, 0x86].iter().fold(points, |found, tag| {
        found.into_iter().flat_map(Element::parts).filter(|it| it.tag == *tag).collect()
    });
    if names.iter().any(|it| it.content.starts_with(b"http")) {
        let parts: Vec<_> = signed_part(list).parts().into_iter().skip_while(|it| it.tag == 2).collect();
        assert_eq!(parts[1], leaf.issuer);
        assert!(
            parts.get(3).and_then(|next| when(*next)).is_none_or(|it| it.is_gt()),
            "the list is out of date"
        );
        let mut entries = parts[3..].iter().filter(|it| it.tag == SEQUENCE).flat_map(|it| it.parts());
        assert!(entries.all(|it| it.parts()[0] != leaf.serial), "it is revoked");
    }
}

impl Certificates {
    async fn accepts(&self, chain: &Chain, list: &[u8]) -> bool {
        assert_eq!(Chain::from_x5c(&chain.to_x5c()).unwrap().to_x5c(), chain.to_x5c());
        let Ok(path) = self.anchors.check(chain, None, &self.partner, NOW) else { return false };
        self.site.publish(LIST, list.to_vec());
        RevocationLists::default().check(&path, &Outbound::to_operator(&self.site.env), NOW).await.is_ok()
    }
}

impl Target for Certificates {
    const WORDS: &str =
        "\x01\x01\x7f \x02\x01\x01 \x05 0 $ http ldap 491231235959Z 500101000000Z 270115080000Z =";

    async fn new() -> Self {
        let key = |holder| Key::of(holder).for_certificates();
        let params = |name: &str, usages: &[KeyUsagePurpose]| {
            let mut params = CertificateParams::default();
            params.distinguished_name.push(DnType::CommonName, name);
            (params.not_before, params.not_after) = (date_time_ymd(2027, 1, 15), date_time_ymd(2027, 1, 16));
            params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
            params.key_usages = usages.to_vec();
            params
        };
        let issuing = [KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let root = CertifiedIssuer::self_signed(params("Root", &issuing), key(Holder::Root)).unwrap();
        let authority =
            CertifiedIssuer::signed_by(params("CA", &issuing), key(Holder::Authority), &root).unwrap();
        let mut leaf = params("Partner", &[KeyUsagePurpose::DigitalSignature]);
        leaf.distinguished_name.push(DnType::CustomDnType(vec![2, 5, 4, 5]), OIN);
        (leaf.is_ca, leaf.serial_number) = (IsCa::ExplicitNoCa, Some(SERIALS[0].into()));
        leaf.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        leaf.crl_distribution_points = vec![CrlDistributionPoint { uris: vec![LIST.to_owned()] }];
        let partner = json!({"clientId": OIN, "name": "R", "services": [], "bundle": false});
        Self {
            site: Site::empty().await,
            anchors: TrustAnchors::from_pem(&root.pem()).unwrap(),
            partner: serde_json::from_value(partner).unwrap(),
            leaf: leaf.signed_by(&key(Holder::Partner), &authority).unwrap(),
            list: list(&authority, &SERIALS[1..2], None),
            root,
            authority,
        }
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        let loose = |kind: u8, der: &[u8]| [&[kind], &*der::loosened(der)].concat();
        let lists = [(&SERIALS[..], None), (&SERIALS[1..], Some(CrlScope::UserCertsOnly)), (&[], None)];
        let lists = lists
            .map(|(revoked, scope)| loose(b'R', signed_part(&list(&self.authority, revoked, scope)).content));
        let others = [
            loose(b'L', signed_part(self.leaf.der()).content),
            loose(b'A', signed_part(self.authority.der()).content),
            loose(b'C', &[self.leaf.der().to_vec(), self.authority.der().to_vec()].concat()),
            loose(b'X', &self.list),
            (self.leaf.pem() + &self.authority.pem()).into(),
        ];
        others.into_iter().chain(lists).collect()
    }

    async fn run(&self, input: &[u8]) -> bool {
        let Some((kind, rest)) = input.split_first() else { return false };
        let (mut chain, mut list) =
            (vec![self.leaf.der().to_vec(), self.authority.der().to_vec()], self.list.clone());
        match kind {
            b'L' => chain[0] = signed_by(&self.authority, rest),
            b'A' => chain[1] = signed_by(&self.root, rest),
            b'R' => list = signed_by(&self.authority, rest),
            b'X' => list = der::tightened(rest),
            b'C' => {
                chain = der::elements(&der::tightened(rest))
                    .iter()
                    .map(|it| der::element(it.tag, it.content))
                    .collect()
            }
            _ => {
                let pem = String::from_utf8_lossy(input);
                let Ok(read) = Chain::from_pem(&pem) else { return false };
                assert!(TrustAnchors::from_pem(&pem).ok().is_none_or(|it| it.expires() == read.expires()));
                chain = read.to_x5c().iter().map(|it| STANDARD.decode(it).unwrap()).collect();
            }
        }
        let x5c: Vec<_> = chain.iter().map(|der| STANDARD.encode(der)).collect();
        let Ok(read) = Chain::from_x5c(&x5c) else { return false };
        if !self.accepts(&read, &list).await {
            return false;
        }
        if b"LAR".contains(kind) {
            check_accepted(&chain[0], &chain[1], &list);
        } else {
            assert_eq!(signed_part(&chain[0]), signed_part(self.leaf.der()), "nobody signed this");
            assert!(chain.iter().any(|it| signed_part(it) == signed_part(self.authority.der())));
            assert_eq!(signed_part(&list), signed_part(&self.list), "nobody signed this");
        }
        true
    }
}
