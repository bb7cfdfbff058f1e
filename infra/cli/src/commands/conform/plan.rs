//! What can be learned without writing, and asking whether to go on.

use std::io::Write;

use anyhow::ensure;
use eduv_consent_shared::domain::{Role, SchoolKey, Service};
use eduv_consent_shared::management::ConsentView;
use eduv_consent_shared::time::shifted;
use jiff::{SignedDuration, Timestamp};

use super::heard::Record;
use super::line::{self, Line, Token};
use super::report::{NotTried, Report};
use super::rules;
use super::trial::{self, STATUSES};
use crate::commands::manage::output;
use crate::target::{Client, with_query};

/// No school has this master id.
pub const MADE_UP_SCHOOL: &str = "000X000";

pub fn tomorrow() -> Timestamp {
    shifted(Timestamp::now(), SignedDuration::from_hours(24))
}

/// Tries what holds for any API. Gives the partner's clock, or `None` if we cannot get in.
pub async fn knock(line: &Line, school: &SchoolKey, report: &mut Report) -> Option<Timestamp> {
    let token = line.token().await;
    let detail = token.as_ref().map_or_else(ToString::to_string, |_| "it gave one".to_owned());
    report.judge(rules::TOKEN, token.is_ok(), detail).then_some(())?;

    let nothing = trial::since(STATUSES, tomorrow());
    let listed = line.get(&nothing).await;
    report.judge(rules::LIST, listed.records().is_some() && !listed.is(204), &listed);
    report.judge(rules::VERSION, listed.header("api-version").is_some(), &listed);
    let refused = line.call(&nothing, None, Token::Missing).await;
    if report.judge(rules::NO_TOKEN, refused.is(401), &refused) {
        report.judge(rules::TOKEN_STATUS, refused.code() == Some(21), &refused);
    }
    let refused = line.call(&trial::by_school(school, None), None, Token::Nonsense).await;
    report.judge(rules::BAD_TOKEN, refused.is(401), &refused);
    Some(line::clock(&listed))
}

/// Those of `services` for which the school has no live consent. A new one might replace it.
pub async fn free<'a>(
    line: &Line,
    management: &Client,
    services: &[&'a Service],
    school: &SchoolKey,
    report: &mut Report,
) -> anyhow::Result<Vec<&'a Service>> {
    const ELSEWHERE: &str = "which a trial might replace; end it, or use another school";
    let (partner, key) = (line.partner.client_id.as_str(), school.to_string());
    let path = with_query("/consents", &[("partner", Some(partner)), ("school", Some(&key))]);
    let (at_home, mut free) = (management.list::<ConsentView>(&path).await?, Vec::new());
    for &service in services {
        let api = service.api;
        let is_live = |it: &&Record| it.is_live() && it.gist.api.is_none_or(|it| it == api);
        let named = |it: &Record| it.gist.school.clone();
        // By school the partner shows only the latest, but also one that it files under another identifier.
        let latest = line.get(&trial::by_school(school, Some(api))).await;
        let in_latest = latest.records().map(|records| {
            records
                .iter()
                .filter(is_live)
                .any(|it| named(it).is_none_or(|it| !it.conflicts_with(&school.clone().into())))
        });
        let in_all =
            line.get(&with_query(STATUSES, &[("api", Some(api.as_str()))])).await.records().map(|records| {
                records.iter().filter(is_live).filter_map(named).any(|it| it.identifiers().contains(school))
            });
        let reason = match in_latest.max(in_all) {
            _ if at_home.iter().any(|it| it.status.api == api && !it.state.has_ended()) => {
                format!("the school has a live consent with us, {ELSEWHERE}")
            }
            Some(true) => format!("the school has a live consent at the partner, {ELSEWHERE}"),
            None => format!("we cannot see whether the school has a consent: {latest}"),
            Some(false) => {
                free.push(service);
                continue;
            }
        };
        report.not_tried.push(NotTried { api, reason });
    }
    Ok(free)
}

pub fn describe(line: &Line, services: &[&Service], school: &SchoolKey) {
    output::note(format!("This writes to {}, which must be a TEST environment.", line.base_url));
    output::note(format!("For school {school}, which has decided nothing, it will:"));
    for Service { api, our_role, scopes, .. } in services {
        let verb = if *our_role == Role::Provider { "grant" } else { "request" };
        output::note(format!("  {verb} {api} ({scopes}), and revoke that again"));
    }
    output::note(format!(
        "It also sends messages that should be refused, some for the made-up school {MADE_UP_SCHOOL}, and revokes any that are taken."
    ));
}

pub fn ask() -> anyhow::Result<()> {
    write!(std::io::stderr(), "Go on? [y/N] ")?;
    let mut answer = String::new();
    std::io::stdin().read_line(&mut answer)?;
    let is_yes = ["y", "yes", "j", "ja"].iter().any(|yes| answer.trim().eq_ignore_ascii_case(yes));
    ensure!(is_yes, "nothing was written; answer y, or pass --yes");
    Ok(())
}
