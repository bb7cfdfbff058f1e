//! The rules in which a test can plant a bug. The others are called directly.

use eduv_consent_shared::domain::admission::{self, Facts, Fresh, Judgement, Said};
use eduv_consent_shared::domain::comparison::{self, Content, Gap, Hearing, Known, Shown};
use eduv_consent_shared::domain::life::{self, Event, Forbidden, Step};
use eduv_consent_shared::domain::no::Gist;
use eduv_consent_shared::domain::{
    Consent, ConsentId, Partner, ReferenceId, Refusal, Scopes, Slot, Standing, Terms, Verdict, agreement,
    restore,
};
use jiff::Timestamp;

#[derive(Debug, Clone, Copy)]
#[allow(clippy::type_complexity)]
pub struct Rules {
    pub judge: fn(&Said, &Facts<'_>, Fresh) -> Judgement,
    pub vetted: fn(&Terms, Option<&Standing>, &Event, Option<&Partner>) -> Result<Event, Refusal>,
    pub advance: fn(&Terms, Option<&Standing>, &Event, ReferenceId) -> Result<Step, Forbidden>,
    pub rivals: fn(&Slot, &Consent, &Event) -> Vec<ConsentId>,
    pub verdict: fn(&Slot, Option<&Partner>, Scopes, Timestamp) -> Verdict,
    pub hearing: fn(&Gist, &Content, &Known, &Partner) -> Option<Hearing>,
    pub gap: fn(&Consent, &Shown) -> Option<Gap>,
    pub catch_up: fn(&Terms, Option<&Consent>, &Standing, Timestamp) -> Vec<Event>,
}

impl Rules {
    pub const REAL: Self = Self {
        judge: admission::judge,
        vetted: agreement::vetted,
        advance: life::advance,
        rivals: Slot::rivals,
        verdict: Slot::verdict,
        hearing: comparison::hearing,
        gap: comparison::gap,
        catch_up: restore::catch_up,
    };
}
