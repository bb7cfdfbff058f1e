//! Certificate chains, the trust anchors that they must lead to, and the OIN that they carry.

use std::ops::RangeInclusive;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use eduv_consent_shared::auth::Jwt;
use eduv_consent_shared::domain::Partner;
use jiff::Timestamp;
use rustls::pki_types::{CertificateDer, TrustAnchor, UnixTime, pem::PemObject};
use x509_cert::Certificate;
use x509_cert::der::asn1::{AnyRef, BitStringRef};
use x509_cert::der::{Decode, Reader, SliceReader, oid::ObjectIdentifier};
use x509_cert::ext::pkix::KeyUsage;

/// The attribute of the subject in which PKIoverheid puts the OIN.
const SERIAL_NUMBER: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.4.5");
const OIN_DIGITS: usize = 20;
const MAX_CHAIN_LENGTH: usize = 8;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum CertificateError {
    #[error("there is no certificate")]
    Missing,
    #[error("a certificate is malformed")]
    Malformed,
    #[error("the chain has more than {MAX_CHAIN_LENGTH} certificates")]
    TooLong,
    #[error("the first certificate is for another key")]
    OtherKey,
    #[error("a certificate in the chain has expired or is not valid yet")]
    OutOfDate,
    #[error("the certificate is not for client authentication")]
    Usage,
    #[error("the certificate's key is not for digital signatures")]
    KeyUsage,
    #[error("an issuer in the chain may not sign certificates")]
    IssuerUsage,
    #[error("the chain does not lead to a trust anchor")]
    Untrusted,
    #[error("no OIN is registered for the partner")]
    NoOin,
    #[error("the certificate does not carry the partner's OIN")]
    OtherOin,
}

/// A certificate, followed by those of its issuers.
pub struct Chain {
    first: (CertificateDer<'static>, Certificate),
    issuers: Vec<CertificateDer<'static>>,
    expires: Timestamp,
}

impl Chain {
    pub fn from_pem(pem: &str) -> Result<Self, CertificateError> {
        Self::new(certificates(pem)?)
    }

    pub fn from_x5c(x5c: &[impl AsRef<str>]) -> Result<Self, CertificateError> {
        let decode = |text: &str| STANDARD.decode(text.split_ascii_whitespace().collect::<String>());
        let given = x5c.iter().filter(|text| !text.as_ref().is_empty());
        let chain = given.map(|text| decode(text.as_ref()).map(CertificateDer::from));
        Self::new(chain.collect::<Result<_, _>>().map_err(|_| CertificateError::Malformed)?)
    }

    fn new(chain: Vec<CertificateDer<'static>>) -> Result<Self, CertificateError> {
        if chain.len() > MAX_CHAIN_LENGTH {
            return Err(CertificateError::TooLong);
        }
        let expires = earliest_end(&chain)?;
        let mut chain = chain.into_iter();
        let der = chain.next().ok_or(CertificateError::Missing)?;
        let parsed = parse(&der)?;
        Ok(Self { first: (der, parsed), issuers: chain.collect(), expires })
    }

    pub fn to_x5c(&self) -> Vec<String> {
        std::iter::once(&self.first.0).chain(&self.issuers).map(|der| STANDARD.encode(der)).collect()
    }

    /// When the first of its certificates runs out.
    pub fn expires(&self) -> Timestamp {
        self.expires
    }

    pub fn subject_public_key(&self) -> &[u8] {
        self.first.1.tbs_certificate.subject_public_key_info.subject_public_key.raw_bytes()
    }

    /// A certificate is public, so it proves nothing until its own key is seen to sign.
    pub(crate) fn check_signed(&self, jwt: &Jwt) -> Result<(), CertificateError> {
        jwt.is_signed_by_subject(self.subject_public_key()).then_some(()).ok_or(CertificateError::OtherKey)
    }

    /// The subject's OIN, if it has exactly one.
    fn oin(&self) -> Option<&[u8]> {
        let attributes = self.first.1.tbs_certificate.subject.0.iter().flat_map(|name| name.0.iter());
        let mut numbers = attributes.filter(|it| it.oid == SERIAL_NUMBER).map(|it| it.value.value());
        numbers.next().filter(|_| numbers.next().is_none())
    }
}

/// A certificate on the way to a trust anchor, and the `subjectPublicKey` that was seen to have signed it.
pub struct Link {
    pub(crate) certificate: Certificate,
    pub(crate) issuer_key: Vec<u8>,
    pub(crate) is_authority: bool,
}

pub struct TrustAnchors {
    /// With the time in which each is valid, which webpki does not look at.
    anchors: Vec<(TrustAnchor<'static>, RangeInclusive<Duration>)>,
    expires: Timestamp,
}

impl TrustAnchors {
    pub fn from_pem(pem: &str) -> Result<Self, CertificateError> {
        let certificates = certificates(pem)?;
        let anchors = certificates.iter().map(|der| {
            let anchor = webpki::anchor_from_trusted_cert(der).map_err(|_| CertificateError::Malformed)?;
            let validity = parse(der)?.tbs_certificate.validity;
            Ok((
                anchor.to_owned(),
                validity.not_before.to_unix_duration()..=validity.not_after.to_unix_duration(),
            ))
        });
        let anchors = anchors.collect::<Result<_, CertificateError>>()?;
        Ok(Self { anchors, expires: earliest_end(&certificates)? })
    }

    pub fn count(&self) -> usize {
        self.anchors.len()
    }

    /// When the first of them runs out.
    pub fn expires(&self) -> Timestamp {
        self.expires
    }

    /// The way from `chain` to one of the anchors, if it belongs to `partner`. `spare` may lend it issuers.
    pub fn check(
        &self,
        chain: &Chain,
        spare: Option<&Chain>,
        partner: &Partner,
        now: Timestamp,
    ) -> Result<Vec<Link>, CertificateError> {
        let mut issuers = chain.issuers.clone();
        issuers.extend(
            spare.iter().flat_map(|it| &it.issuers).filter(|it| !chain.issuers.contains(it)).cloned(),
        );
        let now = Duration::from_secs(now.as_second().try_into().unwrap_or(0));
        let in_date = self.anchors.iter().filter(|(_, validity)| validity.contains(&now));
        let anchors: Vec<_> = in_date.map(|(anchor, _)| anchor.clone()).collect();
        let time = UnixTime::since_unix_epoch(now);
        let (algorithms, usage) = (webpki::ALL_VERIFICATION_ALGS, webpki::KeyUsage::client_auth());
        let certificate =
            webpki::EndEntityCert::try_from(&chain.first.0).map_err(|_| CertificateError::Malformed)?;
        let path = certificate.verify_for_usage(algorithms, &anchors, &issuers, time, usage, None, None);
        let path = path.map_err(|error| match error {
            webpki::Error::CertExpired { .. } | webpki::Error::CertNotValidYet { .. } => {
                CertificateError::OutOfDate
            }
            webpki::Error::RequiredEkuNotFoundContext(_) => CertificateError::Usage,
            _ => CertificateError::Untrusted,
        })?;
        if !allows(&chain.first.1, KeyUsage::digital_signature)? {
            return Err(CertificateError::KeyUsage);
        }
        // Without an OIN to hold it against, any organisation's certificate would do.
        let oin = registered_oin(partner).ok_or(CertificateError::NoOin)?;
        (chain.oin() == Some(oin.as_bytes())).then_some(()).ok_or(CertificateError::OtherOin)?;
        links(&path)
    }
}

/// A certificate that states no key usage allows any.
fn allows(certificate: &Certificate, wanted: fn(&KeyUsage) -> bool) -> Result<bool, CertificateError> {
    let usage = certificate.tbs_certificate.get::<KeyUsage>().map_err(|_| CertificateError::Malformed)?;
    Ok(usage.is_none_or(|(_, usage)| wanted(&usage)))
}

fn links(path: &webpki::VerifiedPath) -> Result<Vec<Link>, CertificateError> {
    // An anchor holds its key as the contents of a SubjectPublicKeyInfo: an algorithm, and then the bits.
    let anchor_key = SliceReader::new(&path.anchor().subject_public_key_info).and_then(|mut info| {
        info.decode::<AnyRef>()?;
        Ok(info.decode::<BitStringRef>()?.raw_bytes().to_vec())
    });
    let mut issuer_key = anchor_key.map_err(|_| CertificateError::Malformed)?;
    let authorities = path.intermediate_certificates().rev().map(|it| (it.der(), true));
    let links = authorities.chain([(path.end_entity().der(), false)]).map(|(der, is_authority)| {
        let certificate = parse(&der)?;
        if is_authority && !allows(&certificate, KeyUsage::key_cert_sign)? {
            return Err(CertificateError::IssuerUsage);
        }
        let own_key =
            certificate.tbs_certificate.subject_public_key_info.subject_public_key.raw_bytes().to_vec();
        Ok(Link { certificate, issuer_key: std::mem::replace(&mut issuer_key, own_key), is_authority })
    });
    links.collect()
}

/// The partner's `oin`, or else a client id that is one.
pub fn registered_oin(partner: &Partner) -> Option<&str> {
    let is_oin = |id: &&str| id.len() == OIN_DIGITS && id.bytes().all(|byte| byte.is_ascii_digit());
    partner.oin.as_deref().or(Some(partner.client_id.as_str()).filter(is_oin))
}

fn certificates(pem: &str) -> Result<Vec<CertificateDer<'static>>, CertificateError> {
    let found = CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<_, _>>();
    found.map_err(|_| CertificateError::Malformed)
}

fn parse(der: &[u8]) -> Result<Certificate, CertificateError> {
    Certificate::from_der(der).map_err(|_| CertificateError::Malformed)
}

fn earliest_end(certificates: &[CertificateDer]) -> Result<Timestamp, CertificateError> {
    let ends = certificates.iter().map(|der| {
        let end = parse(der)?.tbs_certificate.validity.not_after.to_unix_duration();
        Ok(Timestamp::UNIX_EPOCH.checked_add(end).unwrap_or(Timestamp::MAX))
    });
    ends.collect::<Result<Vec<_>, _>>()?.into_iter().min().ok_or(CertificateError::Missing)
}
