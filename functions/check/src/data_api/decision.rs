//! Whether a request may go through.
//!
//! A [`Plan`] says which checks a request needs. Whoever has made them hands it the findings, and it decides.
//! What a school allows is for the check alone to say.

use std::collections::{BTreeMap, BTreeSet};

use eduv_consent_shared::auth::TokenScopes;
use eduv_consent_shared::domain::{
    Api, ConsentFreeScope, ConsentId, Partner, Refusal, SchoolKey, SchoolReference, Scopes,
};
use serde_json::Value;

use super::naming::{self, Named};
use super::operations::{Access, Operation, SchoolAt};
use super::refusal::{Reason, Refused};
use super::strict::bare;
use super::target::{Parameters, Target};

/// The most schools in one call of `authorize`.
pub const MAX_SCHOOLS: usize = 50;
/// Room for that many schools on the four APIs that notify.
const MAX_CHECKS: usize = 4 * MAX_SCHOOLS;

/// One check: what does the school with these identifiers allow on this API?
pub type Inquiry = (Vec<SchoolKey>, Api);

/// What a check found.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Finding {
    /// The school that the identifiers mean. Several, if they share one.
    pub schools: Vec<SchoolKey>,
    /// All that is allowed, and by which consents.
    pub allowed: Result<(Scopes, Vec<ConsentId>), Reason>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Permit {
    pub schools: BTreeSet<SchoolKey>,
    pub scopes: Scopes,
    pub consent_free: BTreeSet<ConsentFreeScope>,
    pub consents: BTreeSet<ConsentId>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Denied {
    pub refused: Refused,
    /// Which of the vendor's `schools` do not allow it.
    pub schools: Vec<usize>,
}

impl From<Refused> for Denied {
    fn from(refused: Refused) -> Self {
        Self { refused, schools: Vec::new() }
    }
}

/// Whose consent one of a request's parts needs.
#[derive(Debug, Clone, PartialEq, Eq)]
enum Subject {
    /// The caller named it, and the upstream may go by any of the identifiers.
    Named { school: SchoolReference, is_widened: bool },
    /// The vendor named it, at this place in `schools`.
    Loaded(usize, SchoolReference),
    /// There is no school to ask: an agreed service is enough.
    Nobody,
    /// No consent covers it.
    Uncovered(Reason),
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Need {
    /// Those of the token that would do.
    scopes: Scopes,
    subject: Subject,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Plan {
    operation: &'static Operation,
    /// What the token alone allows.
    given: Permit,
    needs: Vec<Need>,
}

impl Plan {
    /// A fault in `body` counts only once the token has a scope of the operation. `schools` are the vendor's.
    pub fn new(
        target: &Target,
        token: &TokenScopes,
        body: Result<Option<&Value>, Refused>,
        schools: Option<&[SchoolReference]>,
    ) -> Result<Self, Refused> {
        let operation = target.operation;
        let mut plan = Self { operation, given: Permit::default(), needs: Vec::new() };
        let (scopes, consent_free) = plan.held(operation.access, token)?;
        let (parameters, body) = (target.parameters()?, body?);
        let in_query =
            matches!(operation.school, SchoolAt::Query | SchoolAt::WideningQuery | SchoolAt::Search);
        naming::check_query(&parameters, in_query)?;
        if operation.method == "GET" && body.is_some() {
            return Err(Refused::ambiguous("body", "must be absent from a GET"));
        }
        let loaded = |if_none: Subject| match schools {
            None => vec![Subject::Uncovered(Reason::SchoolsNeeded)],
            Some([]) => vec![if_none],
            Some(schools) => {
                schools.iter().cloned().enumerate().map(|(at, it)| Subject::Loaded(at, it)).collect()
            }
        };
        let no_school = Subject::Uncovered(Reason::NoSchool);
        match operation.school {
            SchoolAt::Query | SchoolAt::WideningQuery | SchoolAt::Search => {
                plan.require(operation.access, token, vec![queried(operation.school, &parameters)?])?;
            }
            SchoolAt::Subscription => {
                let access = Access::to_api(target.parameter);
                let access =
                    access.ok_or_else(|| Refused::invalid("api", "is none that sends notifications"))?;
                (plan.given.scopes, plan.given.consent_free) = plan.held(access, token)?;
            }
            SchoolAt::AnsweredNotifications => match parameters.get("objectType")? {
                // Until the vendor has its list, nobody knows whether the upstream keeps to this type.
                Some(word) if schools.is_some() => {
                    plan.require(object_type(Some(&word))?, token, loaded(no_school))?
                }
                _ if schools.is_some_and(<[_]>::is_empty) && !consent_free.is_empty() => {
                    plan.given.consent_free = consent_free;
                }
                _ if schools.is_none() && !consent_free.is_empty() => {
                    return Err(Refused::consent(Reason::SchoolsNeeded));
                }
                _ => plan.needs.extend(loaded(no_school).into_iter().map(|subject| Need { scopes, subject })),
            },
            SchoolAt::ConfirmedEntitlement => {
                if let Some(name) = parameters.names().find(|name| bare(name).starts_with("entitlement")) {
                    return Err(Refused::ambiguous(name, "names an entitlement beside the body's"));
                }
                plan.require(operation.access, token, loaded(Subject::Nobody))?
            }
            SchoolAt::Answer(..) | SchoolAt::Unneeded => {
                plan.require(operation.access, token, loaded(no_school))?
            }
            SchoolAt::Entitlement if !consent_free.is_empty() => plan.given.consent_free = consent_free,
            SchoolAt::Body | SchoolAt::Entitlement | SchoolAt::Notification | SchoolAt::Notifications => {
                for named in naming::in_body(operation.school, body)?.unwrap_or_default() {
                    plan.require_of_body(named, token)?;
                }
            }
        }
        // A vendor may also have the object that it loaded checked where the caller names the school.
        if (in_query || operation.school == SchoolAt::Body) && schools.is_some_and(|it| !it.is_empty()) {
            plan.require(operation.access, token, loaded(Subject::Nobody))?;
        }
        if plan.inquiries().len() > MAX_CHECKS {
            return Err(
                Refusal::Limit("the request names too many schools; send it in parts".to_owned()).into()
            );
        }
        Ok(plan)
    }

    /// The token's scopes that give `access`: those that need a consent, and those that do not.
    fn held(
        &self,
        access: Access,
        token: &TokenScopes,
    ) -> Result<(Scopes, BTreeSet<ConsentFreeScope>), Refused> {
        let scopes = token.data.intersection(access.scopes()).intersection(self.operation.scopes());
        let consent_free: BTreeSet<_> =
            access.consent_free.iter().copied().filter(|scope| token.consent_free.contains(scope)).collect();
        if scopes.is_empty() && consent_free.is_empty() {
            return Err(Refused::token(Reason::ScopeNotInToken));
        }
        Ok((scopes, consent_free))
    }

    fn require(
        &mut self,
        access: Access,
        token: &TokenScopes,
        subjects: Vec<Subject>,
    ) -> Result<(), Refused> {
        let (scopes, consent_free) = self.held(access, token)?;
        if consent_free.is_empty() {
            self.needs.extend(subjects.into_iter().map(|subject| Need { scopes, subject }));
        }
        self.given.consent_free.extend(consent_free);
        Ok(())
    }

    fn require_of_body(&mut self, named: Named, token: &TokenScopes) -> Result<(), Refused> {
        let is_notification =
            matches!(self.operation.school, SchoolAt::Notification | SchoolAt::Notifications);
        let access = if is_notification { object_type(named.object_type)? } else { self.operation.access };
        let subject = match named.school {
            Some(school) => Subject::Named { school, is_widened: false },
            None if is_notification && access.consent_free.is_empty() => {
                return Err(Refused::invalid("school", "is required for this objectType"));
            }
            None => Subject::Nobody,
        };
        self.require(access, token, vec![subject])
    }

    /// Whether the decision needs the partner's registration.
    pub fn needs_partner(&self) -> bool {
        !self.needs.is_empty()
    }

    pub fn inquiries(&self) -> BTreeSet<Inquiry> {
        let mut inquiries = BTreeSet::new();
        for Need { scopes, subject } in &self.needs {
            let schools = match subject {
                Subject::Named { school, .. } => school.identifiers().chunks(1).collect(),
                Subject::Loaded(_, school) => vec![school.identifiers()],
                Subject::Nobody | Subject::Uncovered(_) => Vec::new(),
            };
            for school in schools {
                inquiries.extend(scopes.iter().map(|scope| (school.to_vec(), scope.api())));
            }
        }
        inquiries
    }

    /// An inquiry without a finding counts as a no.
    pub fn decide(
        self,
        partner: Option<&Partner>,
        findings: &BTreeMap<Inquiry, Finding>,
    ) -> Result<Permit, Denied> {
        let (mut permit, mut denied) = (self.given, None::<Denied>);
        let (mut offered, mut withheld) = (Scopes::default(), Scopes::default());
        for Need { scopes, subject } in &self.needs {
            let partner = partner.ok_or(Refused::consent(Reason::UnknownPartner))?;
            let services =
                partner.services.iter().filter(|service| service.our_role == self.operation.our_role);
            let agreed = services.flat_map(|service| service.scopes.intersection(*scopes).iter()).collect();
            match subject.allows(agreed, findings, &mut permit) {
                // What one school withholds is withheld for the whole request.
                Ok(allowed) => {
                    (offered, withheld) = (offered.union(allowed), withheld.union(scopes.without(allowed)))
                }
                Err(refused) => {
                    let place = if let Subject::Loaded(at, _) = subject { Some(*at) } else { None };
                    denied.get_or_insert(refused.into()).schools.extend(place);
                }
            }
        }
        let scopes = offered.without(withheld);
        if denied.is_none() && self.needs.iter().any(|need| need.scopes.intersection(scopes).is_empty()) {
            denied = Some(Refused::consent(Reason::ScopeNotAllowed).into());
        }
        denied.map_or(Ok(Permit { scopes: permit.scopes.union(scopes), ..permit }), Err)
    }
}

impl Subject {
    /// Those of `agreed` that it allows: at least one. Its schools and consents go into `permit`.
    fn allows(
        &self,
        agreed: Scopes,
        findings: &BTreeMap<Inquiry, Finding>,
        permit: &mut Permit,
    ) -> Result<Scopes, Refused> {
        if agreed.is_empty() {
            return Err(Refused::consent(Reason::ServiceNotAgreed));
        }
        let (mut allowed, mut refused) = (Scopes::default(), Refused::consent(Reason::ScopeNotAllowed));
        for api in agreed.iter().map(|scope| scope.api()).collect::<BTreeSet<_>>() {
            let find = |identifiers: &[SchoolKey]| {
                findings.get(&(identifiers.to_vec(), api)).ok_or(Refused::consent(Reason::NoActiveConsent))
            };
            let deciding = match self {
                Self::Named { school, is_widened } => {
                    let each = school.identifiers().chunks(1).map(find).collect::<Result<Vec<_>, _>>()?;
                    one_school(school, each, *is_widened)?
                }
                Self::Loaded(_, school) => vec![find(school.identifiers())?],
                Self::Nobody => return Ok(agreed),
                Self::Uncovered(reason) => return Err(Refused::consent(*reason)),
            };
            match common(agreed.intersection(api.scopes()), &deciding) {
                Ok((scopes, consents)) => {
                    allowed = allowed.union(scopes);
                    permit.consents.extend(consents);
                    let narrowest = deciding.iter().min_by_key(|finding| finding.schools.len());
                    permit.schools.extend(narrowest.into_iter().flat_map(|finding| finding.schools.clone()));
                }
                Err(reason) => refused = Refused::consent(reason),
            }
        }
        if allowed.is_empty() { Err(refused) } else { Ok(allowed) }
    }
}

/// The findings that must all allow, given one for each of the school's identifiers.
fn one_school<'a>(
    school: &SchoolReference,
    each: Vec<&'a Finding>,
    is_widened: bool,
) -> Result<Vec<&'a Finding>, Refused> {
    let narrowest = each.iter().copied().min_by_key(|finding| finding.schools.len());
    let narrowest = narrowest.ok_or_else(Refused::different_schools)?;
    if !each.iter().all(|finding| narrowest.schools.iter().all(|key| finding.schools.contains(key))) {
        return Err(Refused::different_schools());
    }
    if is_widened && narrowest.allowed.is_ok() && narrowest.schools.iter().any(|key| key.id_type().is_some())
    {
        return Err(Refused::consent(Reason::WiderThanConsent));
    }
    // The standard has a master id go before the others. Without one, the upstream may go by an identifier
    // that sister locations share, so then they must allow it too.
    let decides = |finding: &&Finding| school.master().is_none() || finding.schools == narrowest.schools;
    Ok(each.into_iter().filter(decides).collect())
}

/// Those of `wanted` that all of the findings allow, and by which consents.
fn common(mut wanted: Scopes, findings: &[&Finding]) -> Result<(Scopes, Vec<ConsentId>), Reason> {
    let mut consents = Vec::new();
    for finding in findings {
        let (scopes, ids) = finding.allowed.as_ref().map_err(|reason| *reason)?;
        wanted = wanted.intersection(*scopes);
        consents.extend(ids);
    }
    if wanted.is_empty() || consents.is_empty() {
        Err(Reason::ScopeNotAllowed)
    } else {
        Ok((wanted, consents))
    }
}

fn object_type(word: Option<&str>) -> Result<Access, Refused> {
    word.and_then(Access::to_object_type)
        .ok_or_else(|| Refused::invalid("objectType", "is missing or unknown"))
}

fn queried(at: SchoolAt, parameters: &Parameters) -> Result<Subject, Refused> {
    let spans_schools = |name: &str| bare(name) == "name" || bare(name).starts_with("board");
    if at == SchoolAt::Search && parameters.names().any(spans_schools) {
        return Ok(Subject::Uncovered(Reason::WiderThanConsent));
    }
    let is_widened = match parameters.get("filterByOrgId")?.as_deref() {
        Some("true") => false,
        Some("false") => true,
        // Secondary education has `false` as its default, and a request does not tell the sector.
        None => at == SchoolAt::WideningQuery,
        Some(_) => return Err(Refused::invalid("filterByOrgId", "must be true or false")),
    };
    Ok(Subject::Named { school: naming::in_query(parameters)?, is_widened })
}
