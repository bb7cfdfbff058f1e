//! A partner's way in to our token endpoint: its key set and its certificate.

use eduv_consent_shared::auth::{KeySource, PublicKey, Purpose};
use eduv_consent_shared::domain::Partner;
use eduv_consent_shared::net::Outbound;
use eduv_consent_token::certificate::{CertificateError, Chain, Link, TrustAnchors};
use eduv_consent_token::revocation::RevocationError;
use futures_util::future::join_all;

use super::Doctor;
use super::finding::{Check, Finding, Status};

const CERTIFICATE: Check = Check("its certificate");
const RENEW: &str = "ask the partner to publish a current certificate with its whole chain";

impl Doctor<'_> {
    pub(super) async fn its_keys(&self, partner: &Partner, anchors: Option<&TrustAnchors>) -> Vec<Finding> {
        let check = Check("its keys");
        let Some(url) = &partner.jwks_uri else {
            return vec![
                check
                    .warning("it has no jwksUri, so it can get no token", "register one if it is to call us"),
            ];
        };
        let outbound = match self.lines.anonymous().await {
            Ok(outbound) => outbound,
            Err(error) => return vec![check.failed(error, "see that you have the stack's OperatePolicyArn")],
        };
        let keys = match KeySource::Url(url.clone()).fetch(&outbound, Purpose::Client).await {
            Ok(keys) if keys.is_empty() => {
                let fix = "ask the partner to publish a signing key for ES256, RS256 or PS256";
                return vec![check.failed(format!("{url} has no key that we can use"), fix)];
            }
            Ok(keys) => keys,
            Err(error) => return vec![check.failed(error, "check the jwksUri with the partner")],
        };
        // A set may also hold keys for other uses, or a certificate that is being replaced: the best one counts.
        let certificates =
            join_all(keys.iter().map(|key| self.certificate(partner, key, anchors, &outbound))).await;
        let best = (certificates.into_iter().flatten())
            .min_by_key(|finding| (finding.status == Status::Failed, finding.status != Status::Ok));
        let unseen = anchors.map(|_| {
            let fix = "ask the partner to publish x5c there; otherwise each assertion must carry it";
            CERTIFICATE.warning("not checked: its key set has none", fix)
        });
        [check.ok(format!("{url}; usable keys: {}", keys.len()))].into_iter().chain(best.or(unseen)).collect()
    }

    async fn certificate(
        &self,
        partner: &Partner,
        key: &PublicKey,
        anchors: Option<&TrustAnchors>,
        outbound: &Outbound,
    ) -> Option<Finding> {
        let now = self.env.now();
        let judged = Chain::from_x5c(&key.chain).and_then(|chain| {
            let path = anchors.map(|anchors| anchors.check(&chain, None, partner, now)).transpose()?;
            Ok((CERTIFICATE.expiry("it", chain.expires(), now, RENEW), path.unwrap_or_default()))
        });
        let finding = match judged {
            Ok((in_date, path)) => self.revocation(in_date, &path, outbound).await,
            Err(CertificateError::Missing) => return None,
            Err(error @ (CertificateError::NoOin | CertificateError::OtherOin)) => {
                CERTIFICATE.failed(error, "confirm the partner's OIN, and register it as `oin`")
            }
            Err(error @ CertificateError::Untrusted) => {
                CERTIFICATE.failed(error, format!("check the trust anchors, or {RENEW}"))
            }
            Err(error) => CERTIFICATE.failed(error, RENEW),
        };
        // Without anchors no certificate is asked for, so a bad one stops nothing.
        let harmless = anchors.is_none() && finding.status == Status::Failed;
        Some(if harmless { Finding { status: Status::Warning, ..finding } } else { finding })
    }

    async fn revocation(&self, in_date: Finding, path: &[Link], outbound: &Outbound) -> Finding {
        match self.revocations.check(path, outbound, self.env.now()).await {
            Err(error @ RevocationError::Revoked) => CERTIFICATE.failed(error, RENEW),
            Err(error) => CERTIFICATE
                .failed(error, "the partner gets 503 until the stack can fetch a list that is in date"),
            Ok(()) if path.iter().any(Link::cannot_be_revoked) => {
                Finding { detail: in_date.detail + "; it names no revocation list", ..in_date }
            }
            Ok(()) => in_date,
        }
    }
}
