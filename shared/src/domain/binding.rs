//! A reference id, bound to its consent.
//!
//! An id is bound before its message is queued. That is why a follow-up is never "unknown", and why the queue
//! may reorder what it holds.

use serde::{Deserialize, Serialize};

use super::life::{Claim, Event};
use super::{Api, Consent, MessageKind, ReferenceId, Role, SchoolReference, Scopes, Standing, Status, Terms};

/// One side's reference id, tied for good to a consent and to the scopes that it first came with.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Binding {
    pub side: Role,
    pub reference_id: ReferenceId,
    pub terms: Terms,
    pub scopes: Scopes,
    /// On our own id: the partner's id for the same consent, so that it can never get a second one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub partner_id: Option<ReferenceId>,
    /// On an id with which the partner started a consent that may not be stored yet.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub opening: Option<Standing>,
}

impl Binding {
    pub fn new(side: Role, reference_id: ReferenceId, terms: &Terms, scopes: Scopes) -> Self {
        Self { side, reference_id, terms: terms.clone(), scopes, partner_id: None, opening: None }
    }

    /// The binding of the id that `event` gave our side of `consent`, which stood as `before`.
    pub fn minted(consent: &Consent, before: Option<&Standing>, event: &Event) -> Option<Self> {
        let Consent { terms, standing: after, .. } = consent;
        let us = terms.our_role;
        // An id of ours that the partner listed was bound along with its own.
        let before = before.or(event.claim().and(event.opening()));
        let id = after.id(us).filter(|_| before.is_none_or(|it| it.id(us).is_none()))?;
        // A provider may go on naming the scopes that it offered: a pull consumer cannot tell it of fewer.
        let scopes = before.filter(|_| us == Role::Consumer).unwrap_or(after).scopes;
        Some(Self { partner_id: after.id(us.other()).cloned(), ..Self::new(us, id.clone(), terms, scopes) })
    }

    pub fn is_ours(&self) -> bool {
        self.side == self.terms.our_role
    }

    /// The partner's id is bound in its usual spelling too, so that no two spellings can start a consent each.
    pub fn respelt(&self) -> Option<Self> {
        let usual = self.reference_id.usual();
        (!self.is_ours() && usual != self.reference_id).then(|| Self { reference_id: usual, ..self.clone() })
    }

    /// What holds for this consent of a `claim` that was taken for another, with `terms`, under the same id. That is
    /// its no alone, because nothing has checked its yes against this one.
    pub fn inherit(&self, terms: &Terms, claim: &Claim) -> Claim {
        let is_same = self.is_about(&terms.school, terms.api);
        let status = if claim.status > Status::Accepted { claim.status } else { Status::Pending };
        self.claim(claim.kind, status, if is_same { claim.scopes } else { self.scopes })
    }

    pub fn is_about(&self, school: &SchoolReference, api: Api) -> bool {
        self.terms.api == api && self.names_school(school)
    }

    /// An equal master id settles it. Otherwise only an identifier of the same type can differ.
    pub fn names_school(&self, school: &SchoolReference) -> bool {
        let Terms { school: own, school_key, .. } = &self.terms;
        school.master().is_some_and(|master| own.master() == Some(master) || master == school_key)
            || !own.conflicts_with(school)
    }

    /// What the partner says of its side of this consent.
    pub(super) fn claim(&self, kind: MessageKind, status: Status, scopes: Scopes) -> Claim {
        let reference_id = (!self.is_ours()).then(|| self.reference_id.clone());
        Claim { kind, reference_id, status, scopes, opening: self.opening.clone() }
    }

    /// On our own id: the binding of `their_id` for the same consent, and this one paired with it.
    pub(super) fn adopt(&self, their_id: &ReferenceId, scopes: Scopes) -> Option<[Self; 2]> {
        let is_free = self.is_ours() && self.partner_id.as_ref().is_none_or(|held| held == their_id);
        let theirs = Self { side: self.side.other(), reference_id: their_id.clone(), scopes, ..self.clone() };
        is_free.then(|| {
            [Self { partner_id: None, ..theirs }, Self { partner_id: Some(their_id.clone()), ..self.clone() }]
        })
    }
}
