//! What a poll of a partner found.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::domain::{ConsentId, ReferenceId};
use crate::named_enum;

named_enum! {
    /// Why a poll reports a record or a consent.
    pub enum FindingKind {
        /// The record is not what the standard's schema allows.
        Malformed = "malformed",
        /// A message with the record's content would have been refused.
        Refused = "refused",
        /// A consent that is live here is not in the partner's whole list.
        Absent = "absent",
        /// The partner has not taken in our side of a consent.
        Behind = "behind",
        /// The partner lists as live a consent under a provider's id of ours that we do not know.
        Orphan = "orphan",
    }
}

/// Something in a partner's list that needs a look.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Finding {
    pub kind: FindingKind,
    pub detail: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub consent_id: Option<ConsentId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider_reference_id: Option<ReferenceId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub consumer_reference_id: Option<ReferenceId>,
}

/// The outcome of one poll of a partner.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PollReport {
    #[schema(value_type = String, format = DateTime)]
    pub started_at: Timestamp,
    /// Absent while the poll is under way.
    #[schema(value_type = Option<String>, format = DateTime)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub finished_at: Option<Timestamp>,
    /// Whether whole lists were compared, and not only their changes.
    pub full: bool,
    /// The records read.
    pub records: u64,
    /// The records that changed a consent here.
    pub applied: u64,
    /// The messages owed again.
    pub resent: u64,
    pub finding_count: u64,
    /// The findings that may hold a no, about a consent that is live here. They are listed first.
    #[serde(default)]
    pub misunderstood: u64,
    /// The first findings.
    pub findings: Vec<Finding>,
    /// Why a list could not be read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

impl PollReport {
    /// With ids of the greatest length, two reports still fit one item.
    const MAX_FINDINGS: usize = 25;

    pub fn new(started_at: Timestamp, full: bool) -> Self {
        let (records, applied, resent, finding_count, misunderstood, findings) = Default::default();
        Self {
            started_at,
            finished_at: None,
            full,
            records,
            applied,
            resent,
            finding_count,
            misunderstood,
            findings,
            error: None,
        }
    }

    /// Whether the poll worked, and had nothing to take in, send or report.
    pub fn is_quiet(&self) -> bool {
        self.error.is_none() && [self.records, self.resent, self.finding_count] == [0; 3]
    }

    pub fn note_misunderstood(&mut self, finding: Finding) {
        (self.finding_count, self.misunderstood) = (self.finding_count + 1, self.misunderstood + 1);
        self.findings.insert(0, finding);
        self.findings.truncate(Self::MAX_FINDINGS);
    }

    pub fn note(&mut self, finding: Finding) {
        self.finding_count += 1;
        if self.findings.len() < Self::MAX_FINDINGS {
            self.findings.push(finding);
        }
    }
}
