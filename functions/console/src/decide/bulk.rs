//! Carrying out a board's decision: each school in a transaction of its own, so that none holds up another.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{Consent, ConsentId, Scopes};
use futures_util::{StreamExt, stream};

use super::plan::{Plan, Verb, Wish};
use super::yes::{Shown, Yes};
use super::{end_date, no, succession};
use crate::dossier::{Dossier, Dossiers, Extent};
use crate::field;
use crate::trouble::Trouble;
use crate::visit::Visit;

const SCHOOLS_AT_ONCE: usize = 8;
/// The gateway waits 30 s. No school is begun after the first of these, and none waited for after the second.
const BEGIN_WITHIN: Duration = Duration::from_secs(20);
const FINISH_WITHIN: Duration = Duration::from_secs(26);

pub enum Outcome {
    Done,
    /// What was shown is revoked, but the school has given another consent since.
    AnotherHolds,
    OutOfTime,
    Failed(Trouble),
}

impl Outcome {
    /// Whether sending the same form again may help.
    pub fn may_pass(&self) -> bool {
        matches!(self, Self::OutOfTime | Self::Failed(Trouble::Unavailable(_)))
    }
}

/// What the confirmation of `plans` must send back: per school its number, and what it was shown.
pub fn fields(visit: &Visit<'_>, wish: &Wish, plans: &[Plan<'_>]) -> Vec<(&'static str, String)> {
    let shown = |plan: &Plan<'_>| {
        let mut words = vec![plan.dossier.number.to_string()];
        words.extend(wish.verb.as_no().is_none().then(|| plan.fingerprint()));
        words.extend(plan.scopes().iter().map(|scope| scope.to_string()));
        words.extend(plan.consents.iter().map(|it| it.terms.id.to_string()));
        (field::SHOWN, words.join(" "))
    };
    // A school that had nothing to revoke is looked at again too.
    let plans = plans.iter().filter(|plan| wish.verb == Verb::Revoke || !plan.clauses.is_empty());
    let at = (field::SHOWN_AT, visit.frame.now().to_string());
    wish.fields().into_iter().chain([at]).chain(plans.map(shown)).collect()
}

/// The reverse of [`fields`], by school.
pub fn shown<'a>(visit: &'a Visit<'_>) -> Result<BTreeMap<usize, Vec<&'a str>>, Trouble> {
    let school = |value: &'a str| {
        let mut words = value.split(' ');
        Some((words.next()?.parse::<usize>().ok()?, words.collect::<Vec<_>>()))
    };
    let schools: Option<BTreeMap<_, _>> = visit.form.all(field::SHOWN).map(school).collect();
    schools.filter(|schools| !schools.is_empty()).ok_or(Trouble::BadForm)
}

/// The outcome at each of `dossiers`, in their order. Schools where something is taken away go first.
pub async fn carry_out<'a>(
    visit: &Visit<'_>,
    wish: &Wish,
    dossiers: &'a Dossiers,
    shown: &BTreeMap<usize, Vec<&str>>,
) -> Vec<(&'a Dossier, Outcome)> {
    let plans = dossiers.schools.iter().map(|dossier| Plan::new(visit.language, wish, dossier));
    let mut plans: Vec<Plan<'_>> = plans.collect();
    plans.sort_by_key(|plan| !plan.takes_away());
    let words = |plan: &Plan<'_>| shown.get(&plan.dossier.number).map(Vec::as_slice).unwrap_or_default();
    let attempts: Vec<_> = plans.iter().map(|plan| attempt(visit, wish, plan, words(plan))).collect();
    let mut outcomes: BTreeMap<usize, Outcome> =
        stream::iter(attempts).buffer_unordered(SCHOOLS_AT_ONCE).collect().await;
    if wish.verb == Verb::Revoke {
        look_again(visit, wish, &mut outcomes).await;
    }
    dossiers.schools.iter().filter_map(|dossier| Some((dossier, outcomes.remove(&dossier.number)?))).collect()
}

fn elapsed(visit: &Visit<'_>) -> Duration {
    visit.frame.now().duration_since(visit.frame.began_at).try_into().unwrap_or_default()
}

async fn in_time<T>(visit: &Visit<'_>, work: impl Future<Output = Result<T, Trouble>>) -> Result<T, Trouble> {
    let answer = tokio::time::timeout(FINISH_WITHIN.saturating_sub(elapsed(visit)), work).await;
    answer.unwrap_or_else(|_| {
        Err(Unavailable("no answer in the time that the gateway allows".to_owned()).into())
    })
}

async fn attempt(visit: &Visit<'_>, wish: &Wish, plan: &Plan<'_>, shown: &[&str]) -> (usize, Outcome) {
    let outcome = if elapsed(visit) > BEGIN_WITHIN && !plan.clauses.is_empty() {
        Outcome::OutOfTime
    } else {
        in_time(visit, apply(visit, wish, plan, shown)).await.map_or_else(Outcome::Failed, |()| Outcome::Done)
    };
    if let Outcome::Failed(Trouble::Unavailable(error)) = &outcome {
        tracing::error!(%error, school = %plan.dossier.school.key, "a board's decision is not stored");
    }
    (plan.dossier.number, outcome)
}

async fn apply(visit: &Visit<'_>, wish: &Wish, plan: &Plan<'_>, shown: &[&str]) -> Result<(), Trouble> {
    let (dossier, partner) = (plan.dossier, &wish.partner);
    match (wish.verb, shown) {
        (Verb::Revoke, ids) => no::revoke(visit, dossier, partner, &named(dossier, ids)?).await,
        (Verb::Decline, ids) => no::decline(visit, dossier, partner, &named(dossier, ids)?).await,
        (Verb::Renew, [fingerprint, ids @ ..]) => {
            let shown = named(dossier, ids)?;
            let (consents, is_whole) = succession::all_given(visit, dossier, &shown).await?;
            let plan = plan.only(consents);
            let is_as_shown = plan.fingerprint() == *fingerprint;
            end_date::renew(visit, &plan.consents, wish.end, &plan.wording(), is_as_shown).await?;
            if is_whole && shown.len() == ids.len() { Ok(()) } else { Err(Trouble::EndedMeanwhile) }
        }
        (Verb::Give | Verb::Accept, [fingerprint, scopes @ ..]) => {
            let scopes: Scopes = scopes.iter().map(|scope| parsed(scope)).collect::<Result<_, _>>()?;
            let yes = Yes { dossier, partner, scopes, end: wish.end };
            if plan.parts.is_empty() || (plan.fingerprint().as_str(), plan.scopes()) != (*fingerprint, scopes)
            {
                let still_waits =
                    plan.parts.iter().any(|it| it.request.is_some() && scopes.covers(it.scopes));
                return if yes.holds_already() && !still_waits { Ok(()) } else { Err(yes.why_stale()) };
            }
            let at = visit.form.required(field::SHOWN_AT)?;
            yes.commit(visit, &plan.parts, &Shown { wording: &plan.wording(), fingerprint, at }).await
        }
        _ => Err(Trouble::BadForm),
    }
}

/// Those of `ids` that are the school's. One that a correction has taken elsewhere must not hold up the others.
fn named<'a>(dossier: &'a Dossier, ids: &[&str]) -> Result<Vec<&'a Consent>, Trouble> {
    let ids: BTreeSet<ConsentId> = ids.iter().map(|id| parsed(id)).collect::<Result<_, _>>()?;
    Ok(dossier.consents().filter(|it| ids.contains(&it.terms.id)).collect())
}

fn parsed<T: std::str::FromStr>(word: &str) -> Result<T, Trouble> {
    word.parse().map_err(|_| Trouble::BadForm)
}

/// A consent that began in the meantime would make "revoked" a false comfort.
async fn look_again(visit: &Visit<'_>, wish: &Wish, outcomes: &mut BTreeMap<usize, Outcome>) {
    let done: Vec<usize> =
        outcomes.iter().filter(|it| matches!(it.1, Outcome::Done)).map(|it| *it.0).collect();
    // Without this read the revocations are stored all the same, and the next page shows what holds.
    let Ok(now) = in_time(visit, Dossiers::read_some(visit, &done, Extent::Partner(&wish.partner))).await
    else {
        return;
    };
    let holding =
        now.schools.iter().filter(|dossier| !no::given(dossier, &wish.partner, wish.api).is_empty());
    outcomes.extend(holding.map(|dossier| (dossier.number, Outcome::AnotherHolds)));
}
