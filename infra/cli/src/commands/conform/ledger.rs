//! Every consent that the run may have started, and ending them.

use eduv_consent_shared::domain::{Message, MessageKind};
use jiff::Timestamp;
use serde_json::Value;

use super::heard::{Heard, Record};
use super::line::{Line, Token};
use super::report::{Report, Written};
use super::rules::Rule;
use super::trial::{self, STATUSES, Trial};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    /// The partner has not listed it, but may yet.
    Sent,
    Refused,
    Listed,
    Ended,
}

struct Entry {
    trial: Trial,
    /// What its first message was sent to try.
    rule: Rule,
    fate: Fate,
}

pub struct Ledger {
    /// Before the run, on the partner's clock.
    pub since: Timestamp,
    entries: Vec<Entry>,
}

impl Ledger {
    pub fn new(since: Timestamp) -> Self {
        Self { since, entries: Vec::new() }
    }

    /// Sends a message that would start `trial`. It is noted first, because the run may be stopped at any moment.
    pub async fn start(
        &mut self,
        line: &Line,
        rule: Rule,
        trial: &Trial,
        body: &Value,
        token: Token,
    ) -> Heard {
        self.entries.push(Entry { trial: trial.clone(), rule, fate: Fate::Sent });
        let heard = line.call(trial.start().kind.path(), Some(body), token).await;
        if heard.is_refused() {
            self.set(trial, Fate::Refused);
        }
        heard
    }

    pub fn was_listed(&mut self, trial: &Trial) {
        self.set(trial, Fate::Listed);
    }

    fn set(&mut self, trial: &Trial, fate: Fate) {
        self.entries.iter_mut().filter(|it| it.trial.id == trial.id).for_each(|it| it.fate = fate);
    }

    /// Goes by what the partner lists, and not by what it answered.
    pub async fn end_all(&mut self, line: &Line, report: &mut Report) {
        for entry in &mut self.entries {
            let (path, records) = entry.find(line, self.since).await;
            if !records.is_empty() {
                if entry.fate == Fate::Refused {
                    report.subject = Some(entry.trial.api);
                    report.judge(
                        entry.rule,
                        false,
                        format!("it was refused, but {} is stored", entry.trial.id),
                    );
                }
                entry.fate = Fate::Listed;
            }
            if entry.fate != Fate::Refused && entry.end(line, &path, &records).await {
                entry.fate = Fate::Ended;
            }
        }
    }

    pub fn written(self) -> Vec<Written> {
        let written = |Entry { trial: Trial { us, id, school, api, .. }, fate, .. }| {
            let ended = fate == Fate::Ended;
            (fate != Fate::Refused).then_some(Written { api, school, our_role: us, reference_id: id, ended })
        };
        self.entries.into_iter().filter_map(written).collect()
    }
}

impl Entry {
    /// Its records, and the path that they are at. A reused id may have given several.
    async fn find(&self, line: &Line, since: Timestamp) -> (String, Vec<Record>) {
        let (trial, recent) = (&self.trial, trial::since(STATUSES, since));
        let records = trial.records_in(&line.get(&recent).await).unwrap_or_default();
        if !records.is_empty() {
            return (recent, records);
        }
        let heard = line.look(&trial.by_id(), |heard| self.fate != Fate::Sent || trial.is_in(heard)).await;
        (trial.by_id(), trial.records_in(&heard).unwrap_or_default())
    }

    /// Whether it is seen to have ended. What was never listed may be in the partner's queue, behind our revoke.
    async fn end(&self, line: &Line, path: &str, records: &[Record]) -> bool {
        let trial = &self.trial;
        if records.is_empty() {
            line.put(&trial.message(MessageKind::Revoke, None)).await;
        }
        for record @ Record { gist, .. } in records.iter().filter(|it| it.is_live()) {
            let sent = trial.message(MessageKind::Revoke, trial.their_id(record));
            let (api, scopes) = gist.api.zip(gist.scopes).unwrap_or((sent.api, sent.scopes));
            let school = gist.school.clone().unwrap_or_else(|| sent.school.clone());
            line.put(&Message { school, api, scopes, ..sent }).await;
        }
        let is_over =
            |heard: &Heard| trial.is_over_in(heard) && (self.fate == Fate::Listed || trial.is_in(heard));
        is_over(&line.look(path, is_over).await)
    }
}
