//! What a check found, and what to do about it.

use std::fmt::Display;

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use crate::target::printable;

/// Time enough to order a PKIoverheid certificate.
const RENEWAL_NOTICE: SignedDuration = SignedDuration::from_hours(30 * 24);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Ok,
    Warning,
    Failed,
}

#[derive(Debug, Serialize)]
pub struct Finding {
    /// `None` where it is about the stack itself.
    pub partner: Option<String>,
    pub check: &'static str,
    pub status: Status,
    pub detail: String,
    pub fix: Option<String>,
}

/// A check, by its name.
#[derive(Clone, Copy)]
pub struct Check(pub &'static str);

impl Check {
    pub fn ok(self, detail: impl Display) -> Finding {
        Finding { partner: None, check: self.0, status: Status::Ok, detail: format!("{detail:#}"), fix: None }
    }

    pub fn warning(self, detail: impl Display, fix: impl Display) -> Finding {
        let found = self.ok(detail);
        let fix = tls_fix(&found.detail).map_or_else(|| fix.to_string(), str::to_owned);
        Finding { status: Status::Warning, fix: Some(fix), ..found }
    }

    pub fn failed(self, detail: impl Display, fix: impl Display) -> Finding {
        Finding { status: Status::Failed, ..self.warning(detail, fix) }
    }

    /// Judges the end of a certificate's validity.
    pub fn expiry(self, what: &str, end: Timestamp, now: Timestamp, fix: &str) -> Finding {
        let day = end.strftime("%F");
        match end.duration_since(now) {
            left if left.is_negative() => self.failed(format!("{what} expired on {day}"), fix),
            left if left < RENEWAL_NOTICE => self.warning(format!("{what} expires on {day}"), fix),
            _ => self.ok(format!("{what} is valid until {day}")),
        }
    }
}

/// A handshake fails the same way in every check, and in the errors that the stack stored as text.
fn tls_fix(detail: &str) -> Option<&'static str> {
    let refusals = ["CertificateRequired", "alert: BadCertificate", "alert: UnknownCA", "alert: Certificate"];
    if detail.contains("UnknownIssuer") {
        Some(
            "its TLS certificate leads to no trusted root. Add the root to ExtraCaCertificates (locally, and for \
             this command, EDUV_EXTRA_CA_PEM), or partners' roots to ExtraCaSecret with `eduv-consent keys extra-ca`",
        )
    } else if refusals.iter().any(|alert| detail.contains(alert)) {
        Some(
            "it wants a TLS client certificate that it trusts: store one with `eduv-consent keys tls-certificate`, \
             and name it as consentApi.tlsCertificateName",
        )
    } else {
        None
    }
}

/// The findings under a heading per subject, and their sum.
pub fn report(findings: &[Finding]) -> String {
    let mut lines = Vec::new();
    for group in findings.chunk_by(|one, next| one.partner == next.partner) {
        let partner = group.first().and_then(|finding| finding.partner.as_ref());
        lines.push(partner.map_or("The stack".to_owned(), |partner| format!("Partner {partner}")));
        for Finding { check, status, detail, fix, .. } in group {
            lines.push(format!("  {:<8} {check:<15} {detail}", format!("{status:?}").to_lowercase()));
            lines.extend(fix.iter().map(|fix| format!("  {:<24} Fix: {fix}", "")));
        }
        lines.push(String::new());
    }
    let count = |status| findings.iter().filter(|finding| finding.status == status).count();
    let [ok, warnings, failed] = [Status::Ok, Status::Warning, Status::Failed].map(count);
    lines.push(format!("ok: {ok}, warnings: {warnings}, failed: {failed}"));
    lines.iter().map(|line| printable(line) + "\n").collect()
}
