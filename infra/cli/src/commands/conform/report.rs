//! The report for the partner. It holds no token, and nothing of consents that the run did not make.

use std::fmt::Display;

use eduv_consent_shared::API_VERSION;
use eduv_consent_shared::domain::{Api, ClientId, ReferenceId, Role, SchoolKey};
use jiff::Timestamp;
use serde::Serialize;

use super::rules::{Rule, Source};
use crate::target::printable;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Verdict {
    Passed,
    /// Breaks the standard.
    Failed,
    /// Is not what we chose.
    Differs,
    Skipped,
}

#[derive(Serialize)]
struct Outcome {
    /// `None` where it is about the API as a whole.
    api: Option<Api>,
    rule: &'static str,
    source: Source,
    expected: &'static str,
    result: Verdict,
    detail: String,
}

#[derive(Serialize)]
pub struct NotTried {
    pub api: Api,
    pub reason: String,
}

/// A consent that the partner took, or may have taken.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Written {
    pub api: Api,
    pub school: SchoolKey,
    pub our_role: Role,
    pub reference_id: ReferenceId,
    pub ended: bool,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    partner: ClientId,
    base_url: String,
    school: SchoolKey,
    started_at: Timestamp,
    standard: Vec<Outcome>,
    our_choices: Vec<Outcome>,
    pub not_tried: Vec<NotTried>,
    pub consents: Vec<Written>,
    pub interrupted: bool,
    /// The service that outcomes are about from here on.
    #[serde(skip)]
    pub subject: Option<Api>,
}

impl Report {
    pub fn new(partner: ClientId, base_url: String, school: SchoolKey, started_at: Timestamp) -> Self {
        Self {
            partner,
            base_url,
            school,
            started_at,
            standard: Vec::new(),
            our_choices: Vec::new(),
            not_tried: Vec::new(),
            consents: Vec::new(),
            interrupted: false,
            subject: None,
        }
    }

    /// Gives `holds` back.
    pub fn judge(&mut self, rule: Rule, holds: bool, detail: impl Display) -> bool {
        let otherwise = if rule.source == Source::Ours { Verdict::Differs } else { Verdict::Failed };
        self.note(rule, if holds { Verdict::Passed } else { otherwise }, detail.to_string());
        holds
    }

    pub fn skip(&mut self, rule: Rule, why: impl Display) {
        self.note(rule, Verdict::Skipped, why.to_string());
    }

    fn note(&mut self, Rule { id, source, text }: Rule, result: Verdict, detail: String) {
        let list = if source == Source::Ours { &mut self.our_choices } else { &mut self.standard };
        list.push(Outcome { api: self.subject, rule: id, source, expected: text, result, detail });
    }

    fn count(&self, verdict: Verdict) -> usize {
        self.standard.iter().chain(&self.our_choices).filter(|it| it.result == verdict).count()
    }

    /// Whether every service was played to its end, by the standard, and nothing is left.
    pub fn has_passed(&self) -> bool {
        self.count(Verdict::Failed) == 0
            && self.not_tried.is_empty()
            && self.consents.iter().all(|it| it.ended)
            && !self.interrupted
    }

    pub fn json(&self) -> impl Serialize {
        #[derive(Serialize)]
        struct Whole<'a> {
            passed: bool,
            #[serde(flatten)]
            report: &'a Report,
        }
        Whole { passed: self.has_passed(), report: self }
    }

    pub fn text(&self) -> String {
        let Self { partner, base_url, school, started_at, .. } = self;
        let mut lines = vec![
            format!("Edu-V Consent API {API_VERSION}: a trial of {partner}"),
            format!("{base_url}, school {school}, {}", started_at.strftime("%F %T UTC")),
        ];
        let mut section = |heading: &str, body: Vec<String>| {
            if !body.is_empty() {
                lines.extend([String::new(), heading.to_owned()].into_iter().chain(body));
            }
        };
        section("THE STANDARD", outcomes(&self.standard));
        section(
            "OUR OWN CHOICES: the standard is silent here, so a difference is no fault",
            outcomes(&self.our_choices),
        );
        section(
            "NOT TRIED",
            self.not_tried.iter().map(|it| format!("  {}: {}", it.api, it.reason)).collect(),
        );
        let written = |it: &Written| {
            let fate = if it.ended { "ended" } else { "MAY STILL BE LIVE: please remove it" };
            format!("  {}, {}ReferenceId {}: {fate}", it.api, it.our_role, it.reference_id)
        };
        section("CONSENTS THAT THIS TRIAL MADE", self.consents.iter().map(written).collect());
        let [passed, failed, differs, skipped] =
            [Verdict::Passed, Verdict::Failed, Verdict::Differs, Verdict::Skipped].map(|it| self.count(it));
        let verdict = match (self.has_passed(), self.interrupted) {
            (true, _) => "PASSED",
            (_, true) => "INTERRUPTED",
            _ => "NOT PASSED",
        };
        lines.push(String::new());
        lines.push(format!(
            "{verdict}. passed: {passed}, failed: {failed}, differs: {differs}, skipped: {skipped}"
        ));
        lines.iter().map(|line| printable(line) + "\n").collect()
    }
}

fn outcomes(outcomes: &[Outcome]) -> Vec<String> {
    let mut lines = Vec::new();
    for group in outcomes.chunk_by(|one, next| one.api == next.api) {
        lines.push(format!("  {}", group.first().and_then(|it| it.api).map_or("any API", Api::as_str)));
        for Outcome { rule, source, expected, result, detail, .. } in group {
            let source = match source {
                Source::OpenApi => " [OpenAPI file]",
                Source::EduV => " [Edu-V documentation]",
                Source::Ours => "",
            };
            lines.push(format!(
                "    {:<8} {rule:<18} {expected}{source}",
                format!("{result:?}").to_lowercase()
            ));
            lines.extend((*result != Verdict::Passed).then(|| format!("{:<32}{detail}", "")));
        }
    }
    lines
}
