//! Our side of one service, from a new consent to its end.

use std::time::Duration;

use eduv_consent_shared::domain::{Api, MessageKind, Mode, ReferenceId, Role, SchoolKey, Service, Status};
use eduv_consent_shared::time::shifted;
use jiff::{SignedDuration, Timestamp};
use tokio::time::{Instant, sleep};

use super::heard::{Heard, Record};
use super::ledger::Ledger;
use super::line::{self, Line, Token};
use super::plan::{MADE_UP_SCHOOL, tomorrow};
use super::report::{NotTried, Report};
use super::rules::{self, Rule};
use super::trial::{self, STATUSES, Trial};
use crate::commands::manage::output;

/// Time for a message that should change nothing to do so after all. It also parts two whole-second stamps.
const SETTLE: Duration = Duration::from_secs(2);

pub struct Play<'a> {
    pub line: &'a Line,
    pub report: &'a mut Report,
    pub ledger: &'a mut Ledger,
    pub school: &'a SchoolKey,
    /// How long someone at the partner has to accept a request.
    pub decision_time: Duration,
}

impl Play<'_> {
    /// `others` may lend their API to a message that should be refused.
    pub async fn service(&mut self, service: &Service, others: &[&Service]) -> anyhow::Result<()> {
        self.report.subject = Some(service.api);
        let trial = Trial::new(service, self.school);
        output::note(format!("Trying {} as {}ReferenceId {}", trial.api, trial.us, trial.id));
        let started = self
            .ledger
            .start(self.line, rules::START, &trial, &line::body(&trial.start()), Token::Ours)
            .await;
        // A partner is free to refuse a school that it does not know, or a service that it has not agreed.
        if started.is(400) && matches!(started.code(), Some(23 | 99)) {
            let reason = format!("{started}; see that the partner has registered the school and the service");
            self.report.not_tried.push(NotTried { api: service.api, reason });
            return Ok(());
        }
        self.report.judge(rules::START, started.is_accepted(), &started);
        if !started.is_taken() {
            return Ok(());
        }
        let Some((path, record)) = self.read_back(&trial).await else { return Ok(()) };
        self.ledger.was_listed(&trial);
        let made_up: SchoolKey = MADE_UP_SCHOOL.parse()?;
        self.filters(&trial, &made_up).await;
        let repeated = self.line.put(&trial.start()).await;
        self.report.judge(rules::REPEAT, repeated.is_accepted(), &repeated);
        if let Some(other) = others.iter().find(|it| it.our_role == trial.us && it.api != trial.api) {
            self.reuse(rules::REUSED_API, &Trial { api: other.api, scopes: other.scopes, ..trial.clone() })
                .await;
        }
        self.reuse(rules::REUSED_SCHOOL, &Trial { school: made_up, ..trial.clone() }).await;
        self.refusals(service, &trial, trial.their_id(&record)).await;
        match (service.mode, trial.us) {
            (Mode::Pull, _) => {}
            (Mode::Push, Role::Provider) => self.read_confirmation(&trial, &record).await,
            (Mode::Push, Role::Consumer) => self.confirm(&trial, &path).await,
        }
        let (mark, theirs) = self.intact(&trial, &path, &record).await;
        if self.revoke(&trial, &path, theirs.clone()).await {
            self.after_the_end(&trial, &path, mark, theirs).await;
        }
        Ok(())
    }

    /// Gives the first path that shows it, and its record.
    async fn read_back(&mut self, trial: &Trial) -> Option<(String, Record)> {
        let mut first = None;
        for (rule, path) in [
            (rules::SINCE, trial::since(STATUSES, self.ledger.since)),
            (rules::BY_ID, trial.by_id()),
            (rules::BY_SCHOOL, trial::by_school(&trial.school, Some(trial.api))),
        ] {
            let heard = self.line.look(&path, |it| trial.is_in(it)).await;
            self.report.judge(rule, trial.is_in(&heard), shown(trial, &heard));
            first = first.or(trial.record_in(&heard).map(|record| (path, record)));
        }
        let (_, record) = first.as_ref()?;
        self.expect_none(rules::SCHEMA, record.flaw());
        self.expect_none(rules::CONTENT, trial.difference(record));
        first
    }

    async fn filters(&mut self, trial: &Trial, made_up: &SchoolKey) {
        let other_api = if trial.api == Api::Education { Api::Association } else { Api::Education };
        for (rule, path) in [
            (rules::NOT_SINCE, trial::since(STATUSES, tomorrow())),
            (rules::NOT_API, format!("{}&api={other_api}", trial::since(STATUSES, self.ledger.since))),
            (rules::NOT_SCHOOL, trial::by_school(made_up, None)),
            (rules::NOT_ID, Trial { id: trial::fresh_id(), ..trial.clone() }.by_id()),
        ] {
            // A partner may refuse a school, an API or an id that it does not have.
            let heard = self.line.get(&path).await;
            let is_left_out =
                trial.records_in(&heard).map_or(heard.is_refused(), |records| records.is_empty());
            self.report.judge(rule, is_left_out, shown(trial, &heard));
        }
    }

    async fn reuse(&mut self, rule: Rule, reused: &Trial) {
        let heard = self.line.put(&reused.start()).await;
        let detail = format!("for {} and school {}, {heard}", reused.api, reused.school);
        let wanted = if reused.us == Role::Provider { 1002 } else { 1004 };
        // The school is judged before the ids.
        if heard.code() == Some(23) {
            self.report.skip(rule, detail);
        } else if self.report.judge(rule, heard.code() == Some(wanted), &detail) {
            self.report.judge(rules::REUSED_HTTP, heard.is(400), detail);
        }
    }

    async fn refusals(&mut self, service: &Service, trial: &Trial, theirs: Option<ReferenceId>) {
        let confirms = service.mode == Mode::Push && trial.us == Role::Consumer;
        let confirmation = confirms.then_some((rules::UNKNOWN_CONFIRMATION, MessageKind::Confirmation));
        for (rule, kind) in [(rules::UNKNOWN_REVOKE, MessageKind::Revoke)].into_iter().chain(confirmation) {
            let stranger = Trial::new(service, self.school);
            let message = stranger.message(kind, Some(trial::fresh_id()));
            let heard = self.line.put(&message).await;
            if heard.is_taken() && kind == MessageKind::Confirmation {
                self.line.put(&stranger.message(MessageKind::Revoke, message.provider_id)).await;
            }
            if self.report.judge(rule, matches!(heard.code(), Some(1001 | 1003)), &heard) {
                self.report.judge(rules::UNKNOWN_HTTP, heard.is(404), &heard);
            }
        }

        let anonymous = Trial::new(service, self.school);
        let heard = self
            .ledger
            .start(
                self.line,
                rules::NO_TOKEN_START,
                &anonymous,
                &line::body(&anonymous.start()),
                Token::Missing,
            )
            .await;
        self.report.judge(rules::NO_TOKEN_START, heard.is(401), &heard);
        let revoke = line::body(&trial.message(MessageKind::Revoke, theirs));
        let heard = self.line.call(MessageKind::Revoke.path(), Some(&revoke), Token::Missing).await;
        self.report.judge(rules::NO_TOKEN_REVOKE, heard.is(401), &heard);

        let broken = Trial::new(service, self.school);
        let mut body = line::body(&broken.start());
        body.as_object_mut().map(|fields| fields.remove("scopes"));
        let heard = self.ledger.start(self.line, rules::BROKEN, &broken, &body, Token::Ours).await;
        self.report.judge(rules::BROKEN, heard.is(400) && heard.code() == Some(11), &heard);
    }

    /// The lists from which a Verzender without an API learns what the Ontvanger wants.
    async fn read_confirmation(&mut self, trial: &Trial, record: &Record) {
        let [requests, confirmations] = [MessageKind::Request, MessageKind::Confirmation]
            .map(|kind| trial::since(kind.path(), self.ledger.since));
        for (rule, path) in [(rules::LIST_REQUESTS, &requests), (rules::LIST_CONFIRMATIONS, &confirmations)] {
            let heard = self.line.get(path).await;
            self.report.judge(rule, heard.records().is_some() && !heard.is(204), &heard);
        }
        if record.gist.consumer_status.is_none_or(|status| status == Status::Pending) {
            return self.report.skip(rules::CONFIRMED, "the partner has not decided");
        }
        let heard = self.line.look(&confirmations, |it| trial.is_in(it)).await;
        self.report.judge(rules::CONFIRMED, trial.is_in(&heard), shown(trial, &heard));
    }

    async fn confirm(&mut self, trial: &Trial, path: &str) {
        let started = Instant::now();
        let accepted = loop {
            let record = trial.record_in(&self.line.get(path).await);
            match record.filter(|it| it.gist.provider_status > Some(Status::Pending)) {
                None if started.elapsed() < self.decision_time => sleep(Duration::from_secs(1)).await,
                decided => break decided.filter(|it| it.is_live() && it.gist.provider_id.is_some()),
            }
        };
        let Some(record) = accepted else {
            return self
                .report
                .skip(rules::CONFIRM, "nobody at the partner accepted the request; see --await-decision");
        };
        let granted = Trial { scopes: record.gist.scopes.unwrap_or(trial.scopes), ..trial.clone() };
        let heard = self.line.put(&granted.message(MessageKind::Confirmation, trial.their_id(&record))).await;
        self.report.judge(rules::CONFIRM, heard.is_accepted(), &heard);
    }

    /// Gives a time between all that went before and the revoke, and the partner's id by then.
    async fn intact(
        &mut self,
        trial: &Trial,
        path: &str,
        before: &Record,
    ) -> (Timestamp, Option<ReferenceId>) {
        let mark = shifted(line::clock(&self.line.get(path).await), SignedDuration::from_secs(1));
        sleep(SETTLE).await;
        let heard = self.line.get(path).await;
        let records = trial.records_in(&heard).unwrap_or_default();
        let change = match &records[..] {
            [record] if record.gist.end() == Some(Status::Revoked) => Some("it has been revoked".to_owned()),
            [record] => trial.difference(record).filter(|now| Some(now) != trial.difference(before).as_ref()),
            _ => Some(shown(trial, &heard)),
        };
        self.expect_none(rules::INTACT, change);
        (mark, trial.their_id(records.first().unwrap_or(before)))
    }

    /// Whether it ended.
    async fn revoke(&mut self, trial: &Trial, path: &str, theirs: Option<ReferenceId>) -> bool {
        let rule = if theirs.is_some() { rules::REVOKE } else { rules::REVOKE_ONE_ID };
        let revoked = self.line.put(&trial.message(MessageKind::Revoke, theirs)).await;
        self.report.judge(rule, revoked.is_accepted(), &revoked);
        if !revoked.is_taken() {
            self.report.skip(rules::REVOKED, "the revoke was not taken");
            return false;
        }
        let heard = self.line.look(path, |it| trial.is_over_in(it)).await;
        self.report.judge(rules::REVOKED, trial.is_over_in(&heard), shown(trial, &heard))
    }

    async fn after_the_end(
        &mut self,
        trial: &Trial,
        path: &str,
        mark: Timestamp,
        theirs: Option<ReferenceId>,
    ) {
        let shows_end = |heard: &Heard| trial.is_in(heard) && trial.is_over_in(heard);
        let heard = self.line.look(&trial::since(STATUSES, mark), shows_end).await;
        self.report.judge(rules::REVOKED_SINCE, shows_end(&heard), shown(trial, &heard));
        let again = self.line.put(&trial.message(MessageKind::Revoke, theirs)).await;
        self.report.judge(rules::REVOKE_AGAIN, again.is_accepted(), &again);
        self.line.put(&trial.start()).await;
        sleep(SETTLE).await;
        let heard = self.line.get(path).await;
        self.report.judge(rules::STAYS_ENDED, trial.is_over_in(&heard), shown(trial, &heard));
    }

    fn expect_none(&mut self, rule: Rule, fault: Option<String>) {
        self.report.judge(rule, fault.is_none(), fault.unwrap_or_default());
    }
}

/// The answer, and how it lists `trial`.
fn shown(trial: &Trial, heard: &Heard) -> String {
    match trial.records_in(heard).as_deref() {
        None => heard.to_string(),
        Some([]) => format!("{heard}, without {}", trial.id),
        Some([record]) => {
            format!("{heard}, with {} as {}", trial.id, if record.is_live() { "live" } else { "ended" })
        }
        Some(records) => format!("{heard}, with {} {} times", trial.id, records.len()),
    }
}
