//! Revocation lists, behind the token function and in `doctor`.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use eduv_consent_shared::auth::Algorithm;
use eduv_consent_shared::net::{Outbound, UrlError};
use eduv_consent_tests::samples::with;
use eduv_consent_tests::{Mock, Stack};
use jiff::{SignedDuration, Timestamp};
use rcgen::{
    CertificateRevocationListParams, CertifiedIssuer, CrlDistributionPoint, CrlIssuingDistributionPoint,
    CrlScope, KeyIdMethod, KeyPair, RevokedCertParams, SigningKey, date_time_ymd,
};
use serde_json::json;

use super::authority::{Authority, Holder, OIN};
use super::command::put_file;
use super::doctor::Report;
use super::fixtures::{PARTNER, World, ask, assertion, register};

const PARTNERS_SERIAL: u64 = 0x8001;
const CAS_SERIAL: u64 = 2;

/// A list of `issuer`'s that was made `hours_ago`, and is in date for a day.
fn params(revoked: &[u64], hours_ago: i64) -> CertificateRevocationListParams {
    let seconds = (Timestamp::now().as_second() - hours_ago * 3600).unsigned_abs();
    let this_update = date_time_ymd(1970, 1, 1) + std::time::Duration::from_secs(seconds);
    let entry = |serial: &u64| RevokedCertParams {
        serial_number: (*serial).into(),
        revocation_time: this_update,
        reason_code: None,
        invalidity_date: None,
    };
    CertificateRevocationListParams {
        this_update,
        next_update: this_update + std::time::Duration::from_secs(24 * 3600),
        crl_number: 1.into(),
        issuing_distribution_point: None,
        revoked_certs: revoked.iter().map(entry).collect(),
        key_identifier_method: KeyIdMethod::Sha256,
    }
}

fn list(issuer: &CertifiedIssuer<'static, KeyPair>, revoked: &[u64], hours_ago: i64) -> Vec<u8> {
    params(revoked, hours_ago).signed_by(issuer).unwrap().der().to_vec()
}

/// A partner whose certificate names the list `/ca`, under a CA whose own names `/root`.
struct Scene {
    stack: Stack,
    authority: Authority,
    holder: Holder,
    files: Arc<Mutex<BTreeMap<String, Vec<u8>>>>,
    server: Mock,
    _keys: Mock,
}

impl Scene {
    async fn start() -> Self {
        let files = Arc::<Mutex<BTreeMap<String, Vec<u8>>>>::default();
        let served = files.clone();
        let server = Mock::start(move |request| {
            let file = served.lock().unwrap().get(request.uri().path()).cloned();
            std::future::ready(file.map(|file| http::Response::new(Bytes::from(file))))
        })
        .await;
        let names = |params: &mut rcgen::CertificateParams, serial: u64, path: &str| {
            let uris = vec!["ldap://directory.example/list".to_owned(), format!("{}{path}", server.url)];
            params.serial_number = Some(serial.into());
            params.crl_distribution_points = vec![CrlDistributionPoint { uris }];
        };
        let authority = Authority::with(|it| names(it, CAS_SERIAL, "/root"));
        let holder = authority.certify(Algorithm::Es256, |it| names(it, PARTNERS_SERIAL, "/ca"));
        let stack = Stack::start().await;
        put_file(&stack, "secrets/trust-anchors", authority.root.pem());
        let key = with(holder.signer.jwk(), json!({"x5c": holder.x5c}));
        let _keys = register(&stack, PARTNER, &[key], json!({"oin": OIN})).await;
        let it = Self { stack, authority, holder, files, server, _keys };
        it.publish("/root", list(&it.authority.root, &[], 1));
        it.publish("/ca", list(&it.authority.issuing, &[7], 1));
        it
    }

    fn publish(&self, path: &str, file: Vec<u8>) {
        self.files.lock().unwrap().insert(path.to_owned(), file);
    }

    async fn status_after(&self, minutes: i64) -> u16 {
        self.stack.advance(SignedDuration::from_mins(minutes));
        ask(&self.stack, &self.holder.signer.sign(&assertion(&self.stack, json!({})))).await.status
    }
}

#[tokio::test]
async fn a_revocation_holds_within_a_quarter_of_an_hour_and_for_good() {
    let it = Scene::start().await;
    assert_eq!(it.status_after(0).await, 200);
    it.publish("/ca", list(&it.authority.issuing, &[7, PARTNERS_SERIAL], 0));
    assert_eq!((it.status_after(10).await, it.server.requests().len()), (200, 2));
    assert_eq!(it.status_after(6).await, 401);
    Report::of(&it.stack).await.has(Some(PARTNER), "its certificate", "failed", "has been revoked");
    it.publish("/ca", list(&it.authority.issuing, &[], 2));
    assert_eq!(it.status_after(16).await, 401, "an older list undid it");
    it.files.lock().unwrap().clear();
    assert_eq!(it.status_after(48 * 60).await, 401);
}

#[tokio::test]
async fn a_revoked_issuing_ca_takes_its_certificates_along() {
    let it = Scene::start().await;
    let pem = params(&[CAS_SERIAL], 0).signed_by(&it.authority.root).unwrap().pem().unwrap();
    it.publish("/root", pem.into_bytes());
    assert_eq!(it.status_after(0).await, 401);
}

#[tokio::test]
async fn a_list_out_of_reach_serves_until_its_next_update_and_then_nobody_gets_in() {
    let it = Scene::start().await;
    assert_eq!(it.status_after(0).await, 200);
    it.files.lock().unwrap().clear();
    assert_eq!([it.status_after(22 * 60).await, it.status_after(2 * 60).await], [200, 503]);
    Report::of(&it.stack).await.has(Some(PARTNER), "its certificate", "failed", "the revocation list");
}

#[tokio::test]
async fn only_the_issuers_own_current_list_for_this_certificate_lets_it_in() {
    let it = Scene::start().await;
    let scoped = |path: &str, scope, hours_ago| {
        let distribution_point = CrlDistributionPoint { uris: vec![format!("{}{path}", it.server.url)] };
        let issuing_distribution_point = Some(CrlIssuingDistributionPoint { distribution_point, scope });
        let params = CertificateRevocationListParams { issuing_distribution_point, ..params(&[], hours_ago) };
        params.signed_by(&it.authority.issuing).unwrap().der().to_vec()
    };
    for (case, (file, status)) in [
        (b"<html>".to_vec(), 503),
        (list(&Authority::new().issuing, &[], 0), 503),
        (list(&it.authority.root, &[], 0), 503),
        (list(&it.authority.issuing, &[], 25), 503),
        (list(&it.authority.issuing, &[], -100), 503),
        (scoped("/other", None, 3), 503),
        (scoped("/ca", Some(CrlScope::CaCertsOnly), 2), 503),
        (scoped("/ca", Some(CrlScope::UserCertsOnly), 1), 200),
    ]
    .into_iter()
    .enumerate()
    {
        it.publish("/ca", file);
        assert_eq!(it.status_after(16).await, status, "case {case}");
    }
}

/// The items in a DER sequence, each with its head.
fn items(sequence: &[u8]) -> Vec<&[u8]> {
    let sizes = |der: &[u8]| match usize::from(der[1]) {
        short @ ..0x80 => (2, short),
        long => {
            (long - 0x7e, der[2..long - 0x7e].iter().fold(0, |size, byte| size * 256 + usize::from(*byte)))
        }
    };
    let mut rest = &sequence[sizes(sequence).0..];
    let next = || (!rest.is_empty()).then(|| rest.split_off(..sizes(rest).0 + sizes(rest).1).unwrap());
    std::iter::from_fn(next).collect()
}

fn item(tag: u8, content: &[u8]) -> Vec<u8> {
    let size = u8::try_from(content.len()).unwrap();
    [&[tag][..], if size < 0x80 { &[] } else { &[0x81] }, &[size], content].concat()
}

#[tokio::test]
async fn a_list_of_version_1_is_read() {
    let it = Scene::start().await;
    for (serial, status) in [(7, 200), (PARTNERS_SERIAL, 401)] {
        let newer = list(&it.authority.issuing, &[serial], 0);
        let (parts, fields) = (items(&newer), items(items(&newer)[0]));
        // Without the version and the extensions.
        let signed = item(0x30, &fields[1..fields.len() - 1].concat());
        let signature = item(3, &[vec![0], it.authority.issuing.key().sign(&signed).unwrap()].concat());
        it.publish("/ca", item(0x30, &[&signed[..], parts[1], &signature[..]].concat()));
        assert_eq!(it.status_after(16).await, status);
    }
}

#[test]
fn a_list_may_come_over_plain_http_but_not_from_a_private_address() {
    let outbound = Outbound::to_partners(&World::new().env([])).unwrap().for_signed_files();
    assert!(outbound.check("http://lists.example/ca.crl").is_ok());
    assert_eq!(outbound.check("http://127.0.0.1/ca.crl"), Err(UrlError::Private));
}
