//! Every consent that the run may have started, and ending them.

use eduv_consent_shared::domain::{MessageKind, SchoolKey};
use eduv_consent_shared::management::ConsentView;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::heard::{Heard, Record};
use super::line::{Line, Token};
use super::report::Written;
use super::trial::{self, STATUSES, Trial};
use crate::target::{Client, with_query};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    /// Also while no answer has come.
    MayBeLive,
    Refused,
    Ended,
}

pub struct Ledger {
    /// Before the run, on the partner's clock.
    pub since: Timestamp,
    entries: Vec<(Trial, Fate)>,
}

impl Ledger {
    pub fn new(since: Timestamp) -> Self {
        Self { since, entries: Vec::new() }
    }

    /// Sends a message that would start `trial`. It is noted first, because the run may be stopped at any moment.
    pub async fn start(&mut self, line: &Line, trial: &Trial, body: &Value, token: Token) -> Heard {
        self.entries.push((trial.clone(), Fate::MayBeLive));
        let heard = line.call(trial.start().kind.path(), Some(body), token).await;
        if let Some((_, fate)) = self.entries.last_mut().filter(|_| heard.is_refused()) {
            *fate = Fate::Refused;
        }
        heard
    }

    /// Goes by what the partner lists, and not by what it answered.
    pub async fn end_at_partner(&mut self, line: &Line) {
        let recent = trial::since(STATUSES, self.since);
        for (trial, fate) in &mut self.entries {
            *fate = end(line, trial, *fate, [&recent, &trial.by_id()]).await;
        }
    }

    /// Our own stack polls the partner, and may have taken a request of the run for one of its own.
    pub async fn end_at_home(
        &self,
        line: &Line,
        management: &Client,
        school: &SchoolKey,
    ) -> anyhow::Result<()> {
        for consent in live_at_home(line, management, school).await? {
            let ids =
                [Some(&consent.status.provider_reference_id), consent.status.consumer_reference_id.as_ref()];
            if ids
                .into_iter()
                .flatten()
                .any(|id| self.entries.iter().any(|(trial, _)| trial.id.as_str() == id))
            {
                let why =
                    json!({"actor": "eduv-consent conform", "reason": "a trial of the partner has ended"});
                management.post::<Value>(&format!("/consents/{}/revoke", consent.id), &why).await?;
            }
        }
        Ok(())
    }

    pub fn written(self) -> Vec<Written> {
        let written = |(Trial { us, id, school, api, .. }, fate)| {
            (fate != Fate::Refused).then_some(Written {
                api,
                school,
                our_role: us,
                reference_id: id,
                ended: fate == Fate::Ended,
            })
        };
        self.entries.into_iter().filter_map(written).collect()
    }
}

/// Our own stack's live consents with the partner for `school`.
pub async fn live_at_home(
    line: &Line,
    management: &Client,
    school: &SchoolKey,
) -> anyhow::Result<Vec<ConsentView>> {
    let (partner, school) = (line.partner.client_id.as_str(), school.to_string());
    let path = with_query("/consents", &[("partner", Some(partner)), ("school", Some(&school))]);
    let consents: Vec<ConsentView> = management.list(&path).await?;
    Ok(consents.into_iter().filter(|consent| !consent.state.has_ended()).collect())
}

async fn end(line: &Line, trial: &Trial, fate: Fate, paths: [&str; 2]) -> Fate {
    // A reused id may have given a second record, which is another entry's.
    let own = |heard: &Heard| {
        let is_own = |Record { gist, .. }: &Record| {
            gist.api.is_none_or(|api| api == trial.api)
                && gist
                    .school
                    .as_ref()
                    .is_none_or(|school| !school.conflicts_with(&trial.school.clone().into()))
        };
        trial.records_in(heard).map(|records| records.into_iter().filter(is_own).collect::<Vec<_>>())
    };
    let [recent, by_id] = paths;
    let mut seen = (recent, own(&line.get(recent).await));
    if seen.1.as_ref().is_none_or(Vec::is_empty) {
        // What was sent last may not show yet.
        let is_settled = |heard: &Heard| fate == Fate::Refused || trial.is_in(heard);
        seen = (by_id, own(&line.look(by_id, is_settled).await));
    }
    let (path, records) = (seen.0, seen.1.unwrap_or_default());
    let live: Vec<_> = records.iter().filter(|it| it.is_live()).map(|it| trial.their_id(it)).collect();
    match (live.is_empty(), records.is_empty()) {
        (true, false) => Fate::Ended,
        (true, true) if fate == Fate::Refused => fate,
        (true, true) => {
            let heard = line.put(&trial.message(MessageKind::Revoke, None)).await;
            let is_gone = heard.is_taken() || matches!(heard.code(), Some(1001 | 1003));
            // A record that has its id but misstates the rest is still this one.
            let is_shown_live = |heard: &Heard| trial.is_in(heard) && !trial.is_over_in(heard);
            let is_over = !is_shown_live(&line.look(recent, |it| !is_shown_live(it)).await);
            if is_gone && is_over { Fate::Ended } else { Fate::MayBeLive }
        }
        (false, _) => {
            for theirs in live {
                line.put(&trial.message(MessageKind::Revoke, theirs)).await;
            }
            let is_over =
                |heard: &Heard| own(heard).is_some_and(|records| !records.iter().any(Record::is_live));
            if is_over(&line.look(path, is_over).await) { Fate::Ended } else { Fate::MayBeLive }
        }
    }
}
