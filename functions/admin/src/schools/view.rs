//! A school as the vendor reads it.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::correction::Change;
use eduv_consent_shared::domain::{Api, Board, ClientId, Consent, ConsentId, School, SchoolKey, State};
use eduv_consent_shared::named_enum;
use eduv_consent_shared::register::{directory, lookup};
use eduv_consent_shared::store::{Rows, Table};
use eduv_consent_shared::wire::OrganisationId;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::amend::add_to;
use super::elsewhere;
use super::intent::is_live;

/// These keep a page of unlisted schools within Lambda's 6 MB.
const MAX_LIVE_SHOWN: usize = 50;
const MAX_PROBABLY: usize = 10;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = School)]
pub struct SchoolView {
    /// A master identifier, or `TYPE:value`.
    pub key: SchoolKey,
    /// `null` for an unlisted school.
    #[schema(required)]
    pub name: Option<String>,
    /// Present and `false` for a school that only a consent has named.
    #[serde(default = "yes", skip_serializing_if = "bool::clone")]
    pub listed: bool,
    pub organisation_ids: Vec<OrganisationId>,
    /// The identifiers that it has in common with other schools.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shared_ids: Vec<OrganisationId>,
    /// The master identifiers, beside its key, that a join made names of this school.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub master_ids: Vec<SchoolKey>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub town: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub board: Option<Board>,
    /// A correction that was interrupted, or is running. Repeating it finishes it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unfinished: Option<Unfinished>,
    /// Of an unlisted school, read alone or with `listed=false`: its first 50 consents that have not ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub live_consents: Option<Vec<ConsentBrief>>,
    /// Likewise: the listed schools that it probably is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub probably: Option<Vec<SchoolBrief>>,
    /// Of a school that is read alone or corrected: the first 50 live consents that name it and belong to another.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub elsewhere: Vec<Elsewhere>,
}

fn yes() -> bool {
    true
}

named_enum! {
    pub enum Unfinished { Join = "join", Edit = "edit", Close = "close" }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct SchoolBrief {
    pub key: SchoolKey,
    pub name: Option<String>,
    pub town: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct ConsentBrief {
    pub id: ConsentId,
    pub partner: ClientId,
    pub api: Api,
    pub state: State,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Elsewhere {
    #[serde(flatten)]
    pub consent: ConsentBrief,
    /// The key of the school that it belongs to.
    pub school: SchoolKey,
    /// The identifier to join, if the consent is this school's.
    pub join: SchoolKey,
}

impl From<&Consent> for ConsentBrief {
    fn from(consent: &Consent) -> Self {
        let terms = &consent.terms;
        Self { id: terms.id, partner: terms.partner.clone(), api: terms.api, state: consent.state() }
    }
}

impl From<School> for SchoolView {
    fn from(school: School) -> Self {
        let typed = |ids: &[SchoolKey]| ids.iter().filter_map(OrganisationId::of).collect();
        Self {
            listed: school.is_listed(),
            organisation_ids: typed(&school.organisation_ids),
            shared_ids: typed(&school.shared_ids),
            master_ids: school.organisation_ids.into_iter().filter(SchoolKey::is_master).collect(),
            unfinished: school.unfinished.map(|correction| match correction.change {
                Change::Join { .. } => Unfinished::Join,
                Change::Edit { .. } => Unfinished::Edit,
                Change::Close { .. } => Unfinished::Close,
            }),
            key: school.key,
            name: school.name,
            town: school.town,
            board: school.board,
            live_consents: None,
            probably: None,
            elsewhere: Vec::new(),
        }
    }
}

impl SchoolView {
    /// With the consents that name the school and belong to another.
    pub(super) async fn in_full(table: &Table, school: &School) -> Result<Self, Unavailable> {
        let misfiled = elsewhere::misfiled(table, school).await?.into_iter().take(MAX_LIVE_SHOWN);
        let brief = |(it, join): (Consent, SchoolKey)| Elsewhere {
            consent: (&it).into(),
            school: it.terms.school_key,
            join,
        };
        Ok(Self { elsewhere: misfiled.map(brief).collect(), ..school.clone().into() })
    }
}

/// Adds to each unlisted school its live consents, and the listed schools that those point to.
pub async fn explain(table: &Table, schools: &mut [SchoolView]) -> Result<(), Unavailable> {
    let unlisted: Vec<SchoolKey> = schools.iter().filter(|it| !it.listed).map(|it| it.key.clone()).collect();
    let consents = lookup::consents_of(table, &unlisted).await?;
    let consents_of = |key: SchoolKey| consents.iter().filter(move |it| it.terms.school_key == key);
    let hints = |key: &SchoolKey| {
        let mut hints = vec![key.clone()];
        let latest = consents_of(key.clone()).rev().take(MAX_LIVE_SHOWN);
        add_to(&mut hints, latest.flat_map(|it| it.terms.school.identifiers()));
        hints.extend(key.institution());
        hints.sort();
        hints
    };
    let (mut rows, all_hints) = (Rows::default(), unlisted.iter().flat_map(hints).collect::<Vec<_>>());
    let mut known = directory::read(table, &mut rows, &all_hints).await?;
    let sharers: Vec<SchoolKey> = all_hints.iter().flat_map(|id| known.sharers(id)).cloned().collect();
    directory::add(table, &mut rows, &mut known, &sharers).await?;
    directory::add_meant(table, &mut rows, &mut known, &unlisted).await?;

    for view in schools.iter_mut().filter(|it| !it.listed) {
        let mut likely = Vec::new();
        add_to(&mut likely, known.meant_by(&view.key).into_iter().map(|school| &school.key));
        add_to(&mut likely, hints(&view.key).iter().flat_map(|id| known.under(id)));
        // A school with another master id or location is a sister, and joining it would be wrong.
        let likely = likely.iter().filter_map(|key| known.school(key));
        let is_slip = !known.meant_by(&view.key).is_empty();
        let likely = likely.filter(|school| is_slip || !school.is_contradicted_by(&view.key));
        let brief =
            |it: &School| SchoolBrief { key: it.key.clone(), name: it.name.clone(), town: it.town.clone() };
        view.probably = Some(likely.take(MAX_PROBABLY).map(brief).collect());
        let live = consents_of(view.key.clone()).filter(|it| is_live(it));
        view.live_consents = Some(live.take(MAX_LIVE_SHOWN).map(ConsentBrief::from).collect());
    }
    Ok(())
}
