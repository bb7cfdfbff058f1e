//! A correction as a whole: what it makes of the directory, and what is left to do to the consents.

use std::collections::BTreeSet;

use eduv_consent_shared::domain::correction::{Change, Correction};
use eduv_consent_shared::domain::{Action, Consent, Directory, HistoryEntry, School, SchoolKey, State};
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::register::Step;

use super::amend;
use super::precedence::{self, Case};

/// How far a join may go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// The vendor asked for it.
    Any,
    /// An edit takes identifiers that have no live consent.
    Dormant,
    /// An import joins schools of which at most one has consents.
    OneSided,
    /// The same where one identifier may be misfiled, so that no consent may be live.
    Unused,
}

pub struct Intent {
    pub change: Change,
    /// The keys of the schools whose consents it may touch.
    pub schools: Vec<SchoolKey>,
    /// The directory while it is under way.
    pub meanwhile: Directory,
    pub end: Directory,
    reach: Reach,
}

impl Intent {
    pub fn edit(directory: &Directory, school: School) -> Result<Self, Problem> {
        let amend::Effect { left, schools } = amend::judge_edit(directory, &school)?;
        let (change, mut end) = (Change::Edit { school: school.key.clone(), left }, directory.clone());
        amend::edit(&mut end, school);
        Ok(Self {
            change,
            schools: schools.into_iter().collect(),
            meanwhile: end.clone(),
            end,
            reach: Reach::Any,
        })
    }

    /// A school without a name gets `name`, or else that of the first school that joins it.
    pub fn join(
        directory: &Directory,
        into: &SchoolKey,
        identifiers: &[SchoolKey],
        name: Option<&String>,
        reach: Reach,
    ) -> Result<Self, Problem> {
        let into = directory.key_of(into).clone();
        let mut target = directory.school(&into).cloned().unwrap_or_else(|| School::unlisted(into.clone()));
        if directory.is_shared(&into) && !target.is_listed() {
            return Err(amend::is_shared(&into, directory.sharers(&into)));
        }
        let inherited = identifiers.iter().find_map(|id| directory.school(id)?.name.as_ref());
        let name = target.name.as_ref().or(name).or(inherited).cloned();
        (target.name, target.deleted) = (name.or_else(|| Some(format!("School {into}"))), false);

        let (mut meanwhile, mut end) = (directory.clone(), directory.clone());
        // An identifier without an entry has no consents to weigh, and is held from the start.
        let free: Vec<SchoolKey> =
            identifiers.iter().filter(|id| directory.entry(id).is_none()).cloned().collect();
        amend::join(&mut meanwhile, target.clone(), &free)?;
        let mut schools = amend::join(&mut end, target, identifiers)?;
        let is_joined = |id: &&SchoolKey| schools.contains(id) || end.owner(id) == Some(&into);
        let identifiers = identifiers.iter().filter(is_joined).cloned().collect();
        schools.insert(into.clone());
        let change = Change::Join { into, identifiers, by_edit: reach == Reach::Dormant };
        Ok(Self { change, schools: schools.into_iter().collect(), meanwhile, end, reach })
    }

    pub fn close(directory: &Directory, school: &SchoolKey, reason: Option<String>) -> Self {
        Self::on_consents(directory, Change::Close { reason }, vec![school.clone()])
    }

    pub fn resume(
        directory: &Directory,
        Correction { change, schools, .. }: &Correction,
    ) -> Result<Self, Problem> {
        match change {
            Change::Join { into, identifiers, .. } => Ok(Self {
                change: change.clone(),
                schools: schools.clone(),
                ..Self::join(directory, into, identifiers, None, Reach::Any)?
            }),
            _ => Ok(Self::on_consents(directory, change.clone(), schools.clone())),
        }
    }

    fn on_consents(directory: &Directory, change: Change, schools: Vec<SchoolKey>) -> Self {
        Self { change, schools, meanwhile: directory.clone(), end: directory.clone(), reach: Reach::Any }
    }

    /// What is still to do to `consents`, those of [`Self::schools`]: revocations first, active consents last.
    /// Only a join needs their `history`, in which its own entries have `request_id`.
    pub fn steps(
        &mut self,
        before: &Directory,
        consents: &[Consent],
        history: &[HistoryEntry],
        request_id: &str,
    ) -> Result<Vec<Step>, Problem> {
        let mut steps = match self.change.clone() {
            Change::Close { reason } => {
                let live = consents.iter().filter(|consent| is_live(consent));
                live.map(|consent| Step::revoke(consent, Action::Revoked, reason.clone())).collect()
            }
            Change::Edit { school, left } => {
                consents.iter().filter_map(|it| self.follow(it, &school, &left)).collect()
            }
            Change::Join { into, identifiers, by_edit } => {
                let comes = |consent: &&Consent| {
                    let key = &consent.terms.school_key;
                    *key == into
                        || identifiers.contains(key)
                        || self.named_only_by(consent, &identifiers).is_some()
                };
                let coming: Vec<&Consent> = consents.iter().filter(comes).collect();
                let cases: Vec<Case<'_>> =
                    coming.iter().map(|it| case(it, history, &into, request_id)).collect();
                let mut steps = precedence::overruled(&cases, by_edit);
                self.within_reach(before, &into, &coming, !steps.is_empty())?;
                let target = self.end.school(&into).ok_or_else(|| Problem::no_such("school"))?;
                let moving = cases.into_iter().filter(|case| case.consent.terms.school_key != into);
                steps.extend(moving.map(|it| Step::refile(it.consent, target, Action::Joined, it.side)));
                steps
            }
        };
        steps.sort_by_key(|step| {
            (step.moved.is_some(), step.moved.is_some() && step.consent.state() == State::Active)
        });
        Ok(steps)
    }

    /// The most specific of `identifiers` that named the consent's school, if none did that the school keeps.
    fn named_only_by(&self, consent: &Consent, identifiers: &[SchoolKey]) -> Option<SchoolKey> {
        let (named, school) = (consent.terms.named_by(), self.end.school(&consent.terms.school_key)?);
        let stays = named.identifiers().iter().any(|id| school.owns(id));
        named.identifiers().iter().filter(|id| !stays && identifiers.contains(id)).min().cloned()
    }

    /// After an edit a consent follows the identifier that `left`, or gets a name that is still its school's own.
    fn follow(&mut self, consent: &Consent, school: &SchoolKey, left: &[SchoolKey]) -> Option<Step> {
        let terms = &consent.terms;
        let Some(key) = self.named_only_by(consent, left).filter(|_| terms.school_key == *school) else {
            let own = self.end.school(&terms.school_key)?;
            let reason = format!("the identifiers of {} changed", own.key);
            let is_renamed = terms.moved_to(own).school != terms.school;
            return is_renamed.then(|| Step::refile(consent, own, Action::Moved, Some(reason)));
        };
        if self.end.entry(&key).is_none() {
            for directory in [&mut self.meanwhile, &mut self.end] {
                amend::store(directory, School::unlisted(key.clone()));
            }
        }
        amend::add_to(&mut self.schools, [&key]);
        let reason = format!("{key} is no longer an identifier of {school}");
        Some(Step::refile(consent, self.end.school_of(&key)?, Action::Moved, Some(reason)))
    }

    fn within_reach(
        &self,
        before: &Directory,
        into: &SchoolKey,
        consents: &[&Consent],
        revokes: bool,
    ) -> Result<(), Problem> {
        let mut sources = self.schools.iter().filter(|key| *key != into);
        match self.reach {
            Reach::Any => Ok(()),
            Reach::Dormant => {
                let has_live = |key| consents.iter().any(|it| it.terms.school_key == key && is_live(it));
                // Closing a school revokes its consents, and an edit must not pass that on to its successor unseen.
                let is_deleted = |key| revokes && before.school(key).is_some_and(|school| school.deleted);
                let blocking = sources.find(|key| has_live((*key).clone()) || is_deleted(*key));
                blocking.map_or(Ok(()), |key| Err(amend::needs_join(key, "has consents of its own", into)))
            }
            Reach::OneSided | Reach::Unused => {
                let counts = |it: &&&Consent| is_live(it) || before.owner(&it.terms.school_key).is_some();
                let sides: BTreeSet<_> =
                    consents.iter().filter(counts).map(|it| &it.terms.school_key).collect();
                let cause = if sides.len() > 1 || revokes {
                    "both have consents"
                } else if self.reach == Reach::Unused && consents.iter().any(|it| is_live(it)) {
                    "are both listed, and one has live consents"
                } else {
                    return Ok(());
                };
                let names = sources.map(SchoolKey::to_string).collect::<Vec<_>>().join(" ");
                Err(Problem::conflict(format!(
                    "{into} and {names} {cause}; if they are one school, run: schools join {into} {names}"
                )))
            }
        }
    }
}

pub fn is_live(consent: &Consent) -> bool {
    !consent.state().has_ended()
}

/// A consent's side is the reason in the entry that moves it, which still tells once it has moved.
fn case<'a>(
    consent: &'a Consent,
    history: &'a [HistoryEntry],
    into: &SchoolKey,
    request_id: &str,
) -> Case<'a> {
    let mut history: Vec<_> = history.iter().filter(|entry| entry.consent_id == consent.terms.id).collect();
    history.sort_by_key(|entry| entry.version);
    let side = match &consent.terms.school_key {
        from if from != into => Some(format!("joined {from} into {into}")),
        _ => {
            let moved = history.iter().rfind(|it| it.action == Action::Joined && it.request_id == request_id);
            moved.and_then(|entry| entry.reason.clone())
        }
    };
    Case { consent, side, history }
}
