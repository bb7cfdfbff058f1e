//! What the register holds on the session's schools. No page reaches a consent in any other way.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{
    Api, ClientId, Consent, ConsentId, Held, IdType, Partner, Role, School, SchoolKey, SchoolReference,
    Scopes, Service,
};
use eduv_consent_shared::register::lookup::{self, Seen};
use eduv_consent_shared::screen::link::Reached;
use eduv_consent_shared::store::{Key, Range, keys};
use jiff::Timestamp;

use crate::names;
use crate::text::plain;
use crate::trouble::Trouble;
use crate::visit::Visit;

/// How much to read.
#[derive(Clone, Copy)]
pub enum Extent<'a> {
    /// Every consent, and the partners of those.
    Consents,
    /// Also the partners without a consent.
    Everything,
    Partner(&'a ClientId),
}

/// The registrations, which all of a board's dossiers share.
pub struct Suppliers {
    pub vendor_name: String,
    /// Whether no partner is missing that the extent asked for.
    pub is_whole: bool,
    partners: BTreeMap<ClientId, Partner>,
    /// Also those that are no longer registered.
    with_consents: BTreeSet<ClientId>,
}

impl Suppliers {
    async fn read(visit: &Visit<'_>, seen: &[Seen], extent: Extent<'_>) -> Result<Self, Unavailable> {
        let table = visit.frame.table();
        let with_consents: BTreeSet<ClientId> =
            seen.iter().flat_map(|it| &it.consents).map(|it| it.terms.partner.clone()).collect();
        let wanted: Vec<Key> = match extent {
            Extent::Partner(id) => vec![keys::partner(id)],
            _ => with_consents.iter().map(keys::partner).collect(),
        };
        let (mut partners, mut is_whole) = (table.items::<Partner>(&wanted).await?, true);
        if matches!(extent, Extent::Everything) {
            // The list may lag or fail. What a school has given is known without it, and stays in reach.
            match table.all::<Partner>(&Range::list(keys::PARTNER_LIST)).await {
                Ok(all) => {
                    partners.extend(all.into_iter().filter(|it| !with_consents.contains(&it.client_id)))
                }
                Err(error) => {
                    tracing::error!(%error, "the partners cannot be listed");
                    is_whole = false;
                }
            }
        }
        let partners = partners.into_iter().map(|partner| (partner.client_id.clone(), partner)).collect();
        Ok(Self { vendor_name: visit.frame.vendor(), is_whole, partners, with_consents })
    }

    pub fn get(&self, id: &ClientId) -> Option<&Partner> {
        self.partners.get(id)
    }

    pub fn knows(&self, id: &ClientId) -> bool {
        self.partners.contains_key(id) || self.with_consents.contains(id)
    }

    pub fn has_consents(&self, id: &ClientId) -> bool {
        self.with_consents.contains(id)
    }

    pub fn by_name(&self) -> Vec<&ClientId> {
        let ids: BTreeSet<&ClientId> = self.partners.keys().chain(&self.with_consents).collect();
        let mut ids: Vec<&ClientId> = ids.into_iter().collect();
        ids.sort_by_cached_key(|id| names::sort_key(&self.name(id)));
        ids
    }

    pub fn name(&self, id: &ClientId) -> String {
        plain(self.get(id).map_or(id.as_str(), |partner| &partner.name))
    }

    pub fn is_bundle(&self, id: &ClientId) -> bool {
        self.get(id).is_some_and(|partner| partner.bundle)
    }

    pub fn service(&self, partner: &ClientId, api: Api) -> Option<&Service> {
        self.get(partner)?.service(api)
    }

    /// The service as far as it still is the one that `consent` is for.
    pub fn service_of(&self, Consent { terms, .. }: &Consent) -> Option<&Service> {
        self.service(&terms.partner, terms.api).filter(|it| it.our_role == terms.our_role)
    }

    /// The part of a consent that the vendor still has agreed with the partner. A check allows no more.
    pub fn agreed_scopes(&self, consent: &Consent) -> Scopes {
        self.service_of(consent).map(|it| it.scopes.intersection(consent.standing.scopes)).unwrap_or_default()
    }

    /// The names of the provider and the consumer.
    pub fn sides(&self, partner: &ClientId, our_role: Role) -> (String, String) {
        let (us, them) = (self.vendor_name.clone(), self.name(partner));
        if our_role == Role::Provider { (us, them) } else { (them, us) }
    }
}

pub struct Dossier {
    /// The school's place in the session.
    pub number: usize,
    /// The identifiers by which the vendor named the school.
    pub link: SchoolReference,
    pub school: School,
    pub school_name: String,
    pub suppliers: Arc<Suppliers>,
    pub now: Timestamp,
    /// As they stand at `now`, oldest first.
    consents: BTreeMap<ClientId, Vec<Consent>>,
    /// Those whose end date has come, and which the register has yet to store as revoked.
    lapsed: BTreeSet<ConsentId>,
}

/// Some or all of a session's schools.
pub struct Dossiers {
    /// By name.
    pub schools: Vec<Dossier>,
    pub suppliers: Arc<Suppliers>,
}

/// Whether the school said yes to a consent and it has not ended: what there is to revoke.
pub fn is_given(consent: &Consent) -> bool {
    !consent.state().has_ended() && !consent.awaits_our_decision()
}

impl Dossiers {
    pub async fn read(visit: &Visit<'_>, extent: Extent<'_>) -> Result<Self, Trouble> {
        let numbers: Vec<usize> = (0..visit.session.school_count()).collect();
        Self::read_some(visit, &numbers, extent).await
    }

    pub async fn read_some(
        visit: &Visit<'_>,
        numbers: &[usize],
        extent: Extent<'_>,
    ) -> Result<Self, Trouble> {
        let reached = numbers.iter().map(|number| visit.session.school_at(*number));
        let reached: Vec<Reached> = reached.collect::<Option<_>>().ok_or(Trouble::NotFound)?;
        let (keys, mut links): (Vec<SchoolKey>, Vec<SchoolReference>) = reached.into_iter().unzip();
        let partner = if let Extent::Partner(id) = extent { Some(id) } else { None };
        let mut seen = lookup::seen_by(visit.frame.table(), &links, partner).await?;
        for ((key, link), seen) in keys.into_iter().zip(&mut links).zip(&mut seen) {
            // A correction has given one of the link's identifiers to another school. The session stays with its own.
            if seen.school.key != key && !seen.school.owns(&key) {
                *link = key.into();
                let own =
                    lookup::seen_by(visit.frame.table(), std::slice::from_ref(link), partner).await?.pop();
                *seen = own.ok_or(Trouble::NotFound)?;
            }
        }
        let suppliers = Arc::new(Suppliers::read(visit, &seen, extent).await?);
        let now = visit.frame.now();
        let dossier = |((number, link), seen)| Dossier::new(number, link, seen, suppliers.clone(), now);
        let mut schools: Vec<Dossier> = numbers.iter().copied().zip(links).zip(seen).map(dossier).collect();
        schools.sort_by_cached_key(|it| (names::sort_key(&it.school_name), it.school.town.clone()));
        Ok(Self { schools, suppliers })
    }
}

impl Dossier {
    /// Of the school whose page is being visited.
    pub async fn read(visit: &Visit<'_>, extent: Extent<'_>) -> Result<Self, Trouble> {
        let mut dossiers = Dossiers::read_some(visit, &[visit.school.unwrap_or(0)], extent).await?;
        dossiers.schools.pop().ok_or(Trouble::NotFound)
    }

    fn new(
        number: usize,
        link: SchoolReference,
        seen: Seen,
        suppliers: Arc<Suppliers>,
        now: Timestamp,
    ) -> Self {
        let (mut consents, mut lapsed) = (BTreeMap::<ClientId, Vec<Consent>>::new(), BTreeSet::new());
        for stored in seen.consents {
            let (was, consent) = (stored.state(), stored.as_of(now));
            lapsed.extend((consent.state() != was).then_some(consent.terms.id));
            consents.entry(consent.terms.partner.clone()).or_default().push(consent);
        }
        let school = seen.school;
        let school_name = plain(&school.name.clone().unwrap_or_else(|| format!("School {}", school.key)));
        Self { number, link, school, school_name, suppliers, now, consents, lapsed }
    }

    /// With the number of the location where that is known, since several locations can share a BRIN.
    pub fn brin(&self) -> Option<String> {
        let location = self.school.identifiers().find(|id| id.id_type() == Some(IdType::Location));
        let of_link = || self.link.identifiers().iter().find_map(SchoolKey::brin);
        location.map(SchoolKey::value).or(self.school.brin()).or_else(of_link).map(plain)
    }

    /// What tells the school from a namesake.
    pub fn particulars(&self) -> String {
        let id = self.brin().map_or_else(|| plain(self.school.key.value()), |brin| format!("BRIN {brin}"));
        self.school.town.as_deref().map_or(id.clone(), |town| format!("{id}, {}", plain(town)))
    }

    pub fn consents(&self) -> impl Iterator<Item = &Consent> {
        self.consents.values().flatten()
    }

    pub fn consent(&self, id: ConsentId) -> Result<&Consent, Trouble> {
        self.consents().find(|consent| consent.terms.id == id).ok_or(Trouble::NotFound)
    }

    /// At least one, all with the same partner.
    pub fn named(&self, ids: &[ConsentId]) -> Result<(&ClientId, Vec<&Consent>), Trouble> {
        let ids: BTreeSet<ConsentId> = ids.iter().copied().collect();
        let named: Vec<&Consent> = ids.into_iter().map(|id| self.consent(id)).collect::<Result<_, _>>()?;
        let partner = &named.first().ok_or(Trouble::BadForm)?.terms.partner;
        let is_one = named.iter().all(|it| it.terms.partner == *partner);
        if is_one { Ok((partner, named)) } else { Err(Trouble::BadForm) }
    }

    pub fn with(&self, partner: &ClientId) -> std::slice::Iter<'_, Consent> {
        self.consents.get(partner).map(Vec::as_slice).unwrap_or_default().iter()
    }

    pub fn on(&self, partner: &ClientId, api: Api) -> impl DoubleEndedIterator<Item = &Consent> + use<'_> {
        self.with(partner).filter(move |consent| consent.terms.api == api)
    }

    /// `consents` with all else that the school has given, where their partner's services are a bundle.
    pub fn with_bundle<'a>(&'a self, partner: &ClientId, mut consents: Vec<&'a Consent>) -> Vec<&'a Consent> {
        if self.suppliers.is_bundle(partner) && !consents.is_empty() {
            consents.extend(self.with(partner).filter(|it| is_given(it)));
        }
        consents.sort_by_key(|it| (it.terms.api, it.terms.id));
        consents.dedup_by_key(|it| it.terms.id);
        consents
    }

    /// Whether a check says yes on the strength of `consent`.
    pub fn flows(&self, consent: &Consent) -> bool {
        let counts = |service| Held::of(consent).counts_for(service, self.now);
        self.suppliers.service_of(consent).is_some_and(counts)
            && !self.suppliers.agreed_scopes(consent).is_empty()
    }

    pub fn has_lapsed(&self, consent: &Consent) -> bool {
        self.lapsed.contains(&consent.terms.id)
    }
}
