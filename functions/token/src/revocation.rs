//! Revocation lists (RFC 5280), fetched from where the certificates say and cached.
//!
//! Doubt is never a yes: without a list that is still in date, the partner gets no token.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use eduv_consent_shared::auth::USER_AGENT;
use eduv_consent_shared::net::Outbound;
use eduv_consent_shared::time::shifted;
use eduv_consent_shared::{Unavailable, lock};
use futures_util::future::join_all;
use http::{StatusCode, header};
use jiff::{SignedDuration, Timestamp};
use rustls::pki_types::{CertificateRevocationListDer, pem::PemObject};
use x509_cert::crl::TbsCertList;
use x509_cert::der::asn1::{AnyRef, BitStringRef, ObjectIdentifier};
use x509_cert::der::{Decode, Reader, SliceReader, Tag};
use x509_cert::ext::pkix::name::{DistributionPointName, GeneralName};
use x509_cert::ext::pkix::{CrlDistributionPoints, IssuingDistributionPoint};
use x509_cert::name::Name;
use x509_cert::time::Time;

use crate::certificate::Link;

/// How long a list is used without asking again, and so how late a revocation may be noticed.
const FRESH_FOR: SignedDuration = SignedDuration::from_mins(15);
/// How soon a failed download is tried again while the last list is in date.
const RETRY_AFTER: SignedDuration = SignedDuration::from_mins(1);
/// For a list that does not say when the next is due.
const ASSUMED_VALIDITY: SignedDuration = SignedDuration::from_hours(24);
const CLOCK_SKEW: SignedDuration = SignedDuration::from_mins(5);
const FETCH_TIMEOUT: Duration = Duration::from_secs(4);
const MAX_LIST_BYTES: usize = 8 << 20;
const MAX_URLS: usize = 2;
const ISSUING_DISTRIBUTION_POINT: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.29.28");

#[derive(Debug, thiserror::Error)]
pub enum RevocationError {
    #[error("a certificate in the chain has been revoked")]
    Revoked,
    #[error(transparent)]
    Unknown(Unavailable),
}

/// A list's URL, and the key that must have signed it.
type Source = (String, Vec<u8>);

/// Only certificates that lead to a trust anchor name what is fetched, so no caller can make this grow.
#[derive(Default)]
pub struct RevocationLists(Mutex<BTreeMap<Source, Held>>);

#[derive(Clone)]
struct Held {
    list: Arc<List>,
    ask_again_at: Timestamp,
}

impl RevocationLists {
    /// Whether no certificate of `path` is revoked. One that names no list on the web counts as not revoked.
    pub async fn check(
        &self,
        path: &[Link],
        outbound: &Outbound,
        now: Timestamp,
    ) -> Result<(), RevocationError> {
        let outbound = outbound.for_signed_files();
        let verdicts = join_all(path.iter().map(|link| self.is_revoked(link, &outbound, now))).await;
        if verdicts.iter().any(|verdict| matches!(verdict, Ok(true))) {
            return Err(RevocationError::Revoked);
        }
        verdicts.into_iter().try_for_each(|verdict| verdict.map(drop)).map_err(RevocationError::Unknown)
    }

    async fn is_revoked(
        &self,
        link: &Link,
        outbound: &Outbound,
        now: Timestamp,
    ) -> Result<bool, Unavailable> {
        let mut verdict = Ok(false);
        for url in link.list_urls()?.into_iter().take(MAX_URLS) {
            let (list, failure) = self.latest(&url, link, outbound, now).await;
            let cause = match list.map(|list| list.says_revoked(link, now)) {
                Some(Ok(is_revoked)) => return Ok(is_revoked),
                Some(Err(cause)) => failure.unwrap_or(cause.to_owned()),
                None => failure.unwrap_or_default(),
            };
            verdict = Err(Unavailable(format!("the revocation list {url}: {cause}")));
        }
        verdict
    }

    /// The newest list that we have seen at `url`, and why asking again failed, if it did.
    async fn latest(
        &self,
        url: &str,
        link: &Link,
        outbound: &Outbound,
        now: Timestamp,
    ) -> (Option<Arc<List>>, Option<String>) {
        let source = (url.to_owned(), link.issuer_key.clone());
        let held = lock(&self.0).get(&source).cloned();
        if let Some(held) = held.filter(|held| now < held.ask_again_at.min(held.list.valid_until)) {
            return (Some(held.list), None);
        }
        // A list from the future would be kept over every real one.
        let fetched = download(url, &link.issuer_key, outbound).await.and_then(|list| {
            let is_issued = list.issued_at <= shifted(now, CLOCK_SKEW);
            is_issued.then_some(list).ok_or_else(|| "it is dated in the future".to_owned())
        });
        let failure = fetched.as_ref().err().cloned();
        if let Some(cause) = &failure {
            tracing::warn!(url, cause, "revocation list not refreshed");
        }
        let mut lists = lock(&self.0);
        // Over plain http anyone on the way can serve an older list.
        let known = lists.get(&source).map(|held| held.list.clone());
        let list = known.into_iter().chain(fetched.map(Arc::new)).max_by_key(|list| list.issued_at);
        let ask_again_at = shifted(now, if failure.is_some() { RETRY_AFTER } else { FRESH_FOR });
        lists.extend(list.clone().map(|list| (source, Held { list, ask_again_at })));
        (list, failure)
    }
}

impl Link {
    /// Where the whole list for this certificate is, over http or https.
    fn list_urls(&self) -> Result<Vec<String>, Unavailable> {
        let points = self.certificate.tbs_certificate.get::<CrlDistributionPoints>();
        let points =
            points.map_err(|_| Unavailable("a certificate's revocation lists are malformed".to_owned()))?;
        let points = points.into_iter().flat_map(|(_, points)| points.0);
        let urls = points.flat_map(|point| urls(point.distribution_point));
        Ok(urls.filter(|url| url.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("http"))).collect())
    }

    /// Whether it is a partner's own certificate, of which a revocation would go unnoticed.
    pub fn cannot_be_revoked(&self) -> bool {
        !self.is_authority && self.list_urls().is_ok_and(|urls| urls.is_empty())
    }
}

fn urls(point: Option<DistributionPointName>) -> Vec<String> {
    let Some(DistributionPointName::FullName(names)) = point else { return Vec::new() };
    let url = |name| {
        if let GeneralName::UniformResourceIdentifier(url) = name { Some(url.to_string()) } else { None }
    };
    names.into_iter().filter_map(url).collect()
}

async fn download(url: &str, issuer_key: &[u8], outbound: &Outbound) -> Result<List, String> {
    let request = http::Request::get(url).header(header::USER_AGENT, USER_AGENT).body(Default::default());
    let answer =
        outbound.send(request.map_err(|error| error.to_string())?, FETCH_TIMEOUT, MAX_LIST_BYTES).await;
    let answer = answer.map_err(|error| error.to_string())?;
    if answer.status() != StatusCode::OK {
        return Err(format!("it answered {}", answer.status()));
    }
    let from_pem = CertificateRevocationListDer::from_pem_slice(answer.body()).ok();
    List::read(from_pem.as_deref().unwrap_or(answer.body()), issuer_key).map_err(str::to_owned)
}

/// A list whose signature has been checked.
struct List {
    issuer: Name,
    /// Which of the issuer's certificates it is about, if not all.
    scope: Option<IssuingDistributionPoint>,
    issued_at: Timestamp,
    valid_until: Timestamp,
    serial_numbers: BTreeSet<Vec<u8>>,
}

impl List {
    fn read(der: &[u8], issuer_key: &[u8]) -> Result<Self, &'static str> {
        const MALFORMED: &str = "it is not a revocation list";
        let (list, is_signed) = open(der, issuer_key).map_err(|_| MALFORMED)?;
        if !is_signed {
            return Err("the certificate's issuer did not sign it");
        }
        let extensions = list.crl_extensions.unwrap_or_default();
        let scope = extensions.iter().find(|it| it.extn_id == ISSUING_DISTRIBUTION_POINT);
        let scope = scope.map(|it| IssuingDistributionPoint::from_der(it.extn_value.as_bytes()));
        let scope = scope.transpose().map_err(|_| MALFORMED)?;
        // The mark of a delta list is such a critical extension.
        if extensions.iter().any(|it| it.critical && it.extn_id != ISSUING_DISTRIBUTION_POINT)
            || scope.as_ref().is_some_and(|it| it.indirect_crl || it.only_some_reasons.is_some())
        {
            return Err("it is a partial or an indirect list");
        }
        let time =
            |time: Time| Timestamp::UNIX_EPOCH.checked_add(time.to_unix_duration()).unwrap_or(Timestamp::MAX);
        let (issued_at, revoked) = (time(list.this_update), list.revoked_certificates.unwrap_or_default());
        Ok(Self {
            issuer: list.issuer,
            scope,
            issued_at,
            valid_until: list.next_update.map_or(shifted(issued_at, ASSUMED_VALIDITY), time),
            serial_numbers: revoked.iter().map(|it| it.serial_number.as_bytes().to_vec()).collect(),
        })
    }

    /// A list that is out of date still proves a revocation, but not that there was none.
    fn says_revoked(&self, link: &Link, now: Timestamp) -> Result<bool, &'static str> {
        let certificate = &link.certificate.tbs_certificate;
        let is_in_scope = self.scope.as_ref().is_none_or(|scope| {
            let named = urls(scope.distribution_point.clone());
            let is_for_others =
                if link.is_authority { scope.only_contains_user_certs } else { scope.only_contains_ca_certs };
            !(is_for_others || scope.only_contains_attribute_certs)
                && (named.is_empty()
                    || link.list_urls().is_ok_and(|ours| ours.iter().any(|it| named.contains(it))))
        });
        if self.issuer != certificate.issuer || !is_in_scope {
            return Err("it is about other certificates");
        }
        let is_revoked = self.serial_numbers.contains(certificate.serial_number.as_bytes());
        if is_revoked || now < self.valid_until { Ok(is_revoked) } else { Err("it is out of date") }
    }
}

/// The list, and whether `key` signed its bytes as they came, which writing it again need not give.
fn open(der: &[u8], key: &[u8]) -> x509_cert::der::Result<(TbsCertList, bool)> {
    const VERSION_1: &[u8] = &[2, 1, 0];
    let mut parts = SliceReader::new(AnyRef::from_der(der)?.value())?;
    let (signed, named, signature) =
        (parts.tlv_bytes()?, parts.decode::<AnyRef>()?, parts.decode::<BitStringRef>()?);
    let mut algorithms =
        webpki::ALL_VERIFICATION_ALGS.iter().filter(|it| it.signature_alg_id().as_ref() == named.value());
    let is_signed = algorithms.any(|it| it.verify_signature(key, signed, signature.raw_bytes()).is_ok());
    // A list of version 1, as OpenSSL writes by default, leaves its version out. The parser wants one.
    let fields = AnyRef::from_der(signed)?.value();
    let fields = [if fields.first() == VERSION_1.first() { &[] } else { VERSION_1 }, fields].concat();
    Ok((AnyRef::new(Tag::Sequence, &fields)?.decode_as()?, is_signed))
}
