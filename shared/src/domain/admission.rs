//! What is taken of a partner's message, and which consent it is about.
//!
//! The message is taken whole if it passes every check. Failing that, any [no](super::no) in it is taken alone.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub use super::Binding;
use super::life::{self, Claim};
use super::no::{Ended, Gist};
use super::{
    ConsentId, Filing, Message, Partner, Refusal, Resolved, Role, Slot, Standing, Status, Terms,
    UnknownSchools,
};

/// A message or a polled record, read in two ways.
#[derive(Debug, Clone)]
pub struct Said {
    pub gist: Gist,
    /// As the schema has it.
    pub message: Result<Message, Refusal>,
    /// Whether it is a record in the partner's list, which may hold an id of ours that a restore made us forget.
    pub is_listed: bool,
}

/// What the register holds on the things that a message names.
#[derive(Debug)]
pub struct Facts<'a> {
    pub partner: Option<&'a Partner>,
    /// Absent where no school can be made out.
    pub school: Option<Resolved>,
    pub unknown_schools: UnknownSchools,
    /// The bindings of the message's ids, as far as they exist.
    pub bindings: Vec<&'a Binding>,
    /// The binding of our id, where the partner's names another consent and ours was imported without an id of the
    /// partner's. The two may then be one consent there, which the import could not tell.
    pub twin: Option<&'a Binding>,
    /// The bindings of further consents, which only a no may name so loosely.
    pub likenesses: &'a [Binding],
    /// Where there are no bindings: the slot that a new consent would go into.
    pub slot: Option<&'a Slot>,
    /// Whether the partner has ended one of these ids before.
    pub was_ended: bool,
}

impl Facts<'_> {
    /// The bindings of the consent that the message names, and those of the others that its no holds for.
    fn named_and_others(&self) -> (Vec<&Binding>, Vec<&Binding>) {
        let mut likenesses = self.likenesses.iter();
        let mut named: Vec<&Binding> =
            self.bindings.iter().copied().filter(|it| Some(*it) != self.twin).collect();
        if named.is_empty() {
            named.extend(likenesses.next());
        }
        let others =
            self.twin.into_iter().chain(likenesses).filter(|_| one_consent(&named).is_ok()).collect();
        (named, others)
    }

    /// The no in `gist` for one of the consents that it names. Twins go by two names of one school, so any will do.
    fn no(&self, gist: &Gist, bound: &Binding) -> Option<Claim> {
        let placed = self.school.as_ref().map(|school| &school.key);
        gist.no(bound, self.twin.map(|_| &bound.terms.school_key).or(placed))
    }
}

/// The time and the randomness that a new consent needs.
#[derive(Debug, Clone, Copy)]
pub struct Fresh {
    pub now: Timestamp,
    pub consent: Uuid,
}

/// What was taken of a message: all that applying it needs.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Admitted {
    pub terms: Terms,
    pub claim: Claim,
    /// What differed in a no that was taken all the same.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

/// A no can be taken from a message that is refused.
#[derive(Debug, Default)]
pub struct Judgement {
    pub admitted: Option<Admitted>,
    /// The no for the [twin](Facts::twin), or for each further [likeness](Facts::likenesses).
    pub others: Vec<Admitted>,
    /// Whether these end a consent or leave scopes out.
    pub is_no: bool,
    pub refusal: Option<Refusal>,
    /// To store before going on.
    pub to_bind: Vec<Binding>,
    pub to_remember: Vec<Ended>,
}

pub fn judge(said: &Said, facts: &Facts<'_>, fresh: Fresh) -> Judgement {
    let (named, others) = facts.named_and_others();
    let others = others.into_iter().filter_map(|other| {
        let note = Some("taken all the same: the partner may mean more than one consent here".to_owned());
        Some(Admitted { terms: other.terms.clone(), claim: facts.no(&said.gist, other)?, note })
    });
    let others: Vec<Admitted> = others.collect();
    let judgement = judge_named(said, &named, facts, fresh);
    Judgement { is_no: judgement.is_no || !others.is_empty(), others, ..judgement }
}

fn judge_named(said: &Said, named: &[&Binding], facts: &Facts<'_>, fresh: Fresh) -> Judgement {
    let Said { gist, message, .. } = said;
    let bound = named.iter().copied().min_by_key(|bound| bound.is_ours());
    let no = bound.filter(|_| one_consent(named).is_ok()).and_then(|it| Some((it, facts.no(gist, it)?)));
    let whole = message.clone().and_then(|message| admit(&message, said.is_listed, facts, fresh));
    let (bound, mut claim, refusal) = match (no, whole) {
        (Some((bound, claim)), whole) if claim.status > Status::Accepted => (bound, claim, whole.err()),
        (Some((bound, claim)), Err(refusal)) => (bound, claim, Some(refusal)),
        (_, Ok((mut admitted, to_bind))) => {
            // The strict reading passes over a field that is given again in another spelling.
            let claim = &mut admitted.claim;
            claim.scopes = gist.scopes.map_or(claim.scopes, |scopes| scopes.intersection(claim.scopes));
            let end = gist.status(admitted.terms.our_role.other()).filter(|it| *it > Status::Accepted);
            claim.status = end.map_or(claim.status, |end| end.max(claim.status));
            return Judgement {
                admitted: Some(admitted),
                // An earlier try may have bound the partner's id to the fewer scopes, and got no further.
                is_no: named.iter().any(|bound| facts.no(gist, bound).is_some()),
                to_bind,
                ..Default::default()
            };
        }
        (None, Err(refusal)) => {
            let stranger = facts.partner.filter(|_| named.is_empty());
            let to_remember = stranger.map(|it| gist.ended(&it.client_id, fresh.now)).unwrap_or_default();
            return Judgement { refusal: Some(refusal), to_remember, ..Default::default() };
        }
    };
    let ends = claim.status > Status::Accepted;
    // Where no id names the consent, it must not adopt one: the partner may hold that id and ours in two consents.
    let is_named = gist.id(bound.side).is_some_and(|id| id.usual() == bound.reference_id.usual());
    let their_id = gist.id(bound.terms.our_role.other()).filter(|_| ends && is_named);
    let to_bind: Vec<_> =
        their_id.and_then(|id| bound.adopt(id, bound.scopes)).into_iter().flatten().collect();
    claim.reference_id = claim.reference_id.or(to_bind.first().map(|theirs| theirs.reference_id.clone()));
    let known: Vec<&Binding> = named.iter().copied().chain(facts.twin).chain(&to_bind).collect();
    // An id that stays unknown may yet come in with an import, as the consent's twin.
    let is_unknown = |side: &Role| gist.id(*side).is_some() && known.iter().all(|it| it.side != *side);
    let outlasts = !is_named || (ends && Role::ALL.iter().any(is_unknown));
    let to_remember = match outlasts {
        true => gist.ended(&bound.terms.partner, fresh.now),
        false => gist.ended_elsewhere(bound, fresh.now),
    };
    let mut notes = gist.differences(&known);
    notes.extend(refusal.as_ref().filter(|_| !ends || message.is_err()).map(ToString::to_string));
    let note = (!notes.is_empty()).then(|| format!("taken all the same: {}", notes.join("; ")));
    // The partner must still hear that its schema is wrong, or that the scopes which it adds were not taken.
    let widens = !ends && gist.scopes.is_some_and(|scopes| !bound.scopes.covers(scopes));
    Judgement {
        admitted: Some(Admitted { terms: bound.terms.clone(), claim, note }),
        is_no: true,
        refusal: refusal.filter(|_| message.is_err() || widens),
        to_bind,
        to_remember,
        others: Vec::new(),
    }
}

/// Checks partner, school and ids, in that order. Also gives the bindings to store.
fn admit(
    message: &Message,
    is_listed: bool,
    facts: &Facts<'_>,
    fresh: Fresh,
) -> Result<(Admitted, Vec<Binding>), Refusal> {
    let partner = facts.partner.ok_or(Refusal::NotAPartner)?;
    let us = message.kind.sender().map(Role::other).filter(|_| message.status != Status::Revoked);
    // On a known id, the check masks the scopes that are no longer agreed.
    if let Some(Err(refusal)) = us.map(|us| partner.agreed(message.api, Some(us), message.scopes))
        && (facts.bindings.is_empty() || !matches!(refusal, Refusal::ScopeNotAgreed(_)))
    {
        return Err(refusal);
    }
    let school = facts.school.as_ref().ok_or(Refusal::SchoolUnknown)?;
    if !facts.bindings.iter().any(|bound| bound.names_school(&message.school)) {
        school.takes_consents(facts.unknown_schools)?;
    }

    one_consent(&facts.bindings)?;
    let first_id = if message.provider_id.is_some() { Role::Provider } else { Role::Consumer };
    let us = us.ok_or(Refusal::IdUnknown(first_id))?;
    check_ids(message, school, us, is_listed, &facts.bindings)?;
    let bindings = match (facts.bindings.iter().min_by_key(|bound| bound.is_ours()), message.id(us.other())) {
        (Some(ours), Some(given)) if ours.is_ours() => {
            ours.adopt(given, message.scopes).ok_or(Refusal::IdAlreadyUsed(us))?.into()
        }
        (Some(bound), _) => return Ok((admitted(message, bound), Vec::new())),
        (None, _) => {
            facts.slot.map_or(Ok(()), Slot::has_room)?;
            let terms = Terms {
                id: ConsentId::new(fresh.now, fresh.consent),
                partner: partner.client_id.clone(),
                our_role: us,
                started_by: us.other(),
                api: message.api,
                mode: partner.agreed(message.api, Some(us), message.scopes)?.mode,
                school: message.school.clone(),
                school_key: school.key.clone(),
                filing: Filing::default(),
                created_at: fresh.now,
            };
            open(message, &terms, facts.was_ended)
        }
    };
    let first = bindings.first().ok_or(Refusal::IdUnknown(us.other()))?;
    Ok((admitted(message, first), bindings))
}

/// The one refusal that even a no gets.
fn one_consent(bindings: &[&Binding]) -> Result<(), Refusal> {
    match bindings {
        [one, other] if one.terms.id != other.terms.id => {
            Err(Refusal::IdAlreadyUsed(one.terms.our_role.other()))
        }
        _ => Ok(()),
    }
}

fn check_ids(
    message: &Message,
    school: &Resolved,
    us: Role,
    is_listed: bool,
    bindings: &[&Binding],
) -> Result<(), Refusal> {
    // As consumer we mirror what the provider lists. As provider we never take a yes on the partner's word.
    let is_trial = message.id(us).is_some_and(|id| id.is_trial());
    let may_be_forgotten = is_listed && us == Role::Consumer && !is_trial;
    if message.id(us).is_some() && !may_be_forgotten && !bindings.iter().any(|bound| bound.side == us) {
        return Err(Refusal::IdUnknown(us));
    }
    let fits = |bound: &Binding| {
        bound.terms.api == message.api
            && bound.terms.our_role == us
            && (bound.names_school(&message.school) || school.listed && school.key == bound.terms.school_key)
            && bound.scopes.covers(message.scopes)
    };
    let misfit = bindings.iter().filter(|bound| !fits(bound)).min_by_key(|bound| bound.is_ours());
    misfit.map_or(Ok(()), |misfit| Err(Refusal::IdAlreadyUsed(misfit.side)))
}

/// The bindings of a consent that `message` starts, the partner's first.
fn open(message: &Message, terms: &Terms, was_ended: bool) -> Vec<Binding> {
    let them = terms.our_role.other();
    let opening = life::opening(terms, message);
    let revoked = Standing {
        provider_status: Status::Revoked,
        consumer_status: Some(Status::Revoked),
        ..opening.clone()
    };
    let opening = Some(if was_ended { revoked } else { opening });
    let bind = |side| {
        let binding = Binding::new(side, message.id(side)?.clone(), terms, message.scopes);
        let partner_id = message.id(them).filter(|_| side != them).cloned();
        Some(Binding { partner_id, opening: opening.clone(), ..binding })
    };
    [them, terms.our_role].into_iter().filter_map(bind).collect()
}

fn admitted(message: &Message, binding: &Binding) -> Admitted {
    let claim = binding.claim(message.kind, message.status, message.scopes);
    Admitted { terms: binding.terms.clone(), claim, note: None }
}
