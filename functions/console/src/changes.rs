//! A school's history, with what it takes to tell and to filter it.

use std::collections::BTreeMap;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{Action, Actor, ClientId, Consent, HistoryEntry, State, Terms, life};
use eduv_consent_shared::lambda::Query;
use eduv_consent_shared::named_enum;
use eduv_consent_shared::register::lookup;
use eduv_consent_shared::screen::Language;
use eduv_consent_shared::screen::receipt::CollectionMethod;
use eduv_consent_shared::store::Table;

use crate::dossier::Dossier;
use crate::field;
use crate::text::plain;

pub struct Change<'a> {
    pub entry: HistoryEntry,
    pub terms: &'a Terms,
    /// After the change.
    pub state: State,
    pub actor: String,
    pub method: CollectionMethod,
}

named_enum! {
    pub enum Kind { Given = "given", Asked = "asked", EndDate = "end-date", Declined = "declined", Ended = "ended" }
}

impl Kind {
    fn of(change: &Change<'_>) -> Self {
        match (change.state, change.entry.action) {
            (State::Declined, _) => Self::Declined,
            (State::Revoked, _) => Self::Ended,
            (_, Action::Renewed) => Self::EndDate,
            (State::Active, _) | (_, Action::Granted | Action::Accepted) => Self::Given,
            (State::Pending, _) => Self::Asked,
        }
    }

    pub fn words(self, language: Language) -> &'static str {
        match self {
            Self::Given => language.pick("Toestemmingen", "Consents given"),
            Self::Asked => language.pick("Verzoeken", "Requests"),
            Self::EndDate => language.pick("Nieuwe einddatums", "New end dates"),
            Self::Declined => language.pick("Weigeringen", "Refusals"),
            Self::Ended => {
                language.pick("Intrekkingen en verlopen toestemmingen", "Revocations and expiries")
            }
        }
    }
}

pub struct Filter {
    pub partner: Option<ClientId>,
    pub kind: Option<Kind>,
}

impl Filter {
    /// What cannot be read filters nothing out.
    pub fn read(form: &Query) -> Self {
        let (partner, kind) = (form.parsed(field::PARTNER), form.parsed(field::EVENT));
        Self { partner: partner.ok().flatten(), kind: kind.ok().flatten() }
    }

    pub fn fields(&self) -> Vec<(&str, &str)> {
        let partner = self.partner.as_ref().map(|id| (field::PARTNER, id.as_str()));
        partner.into_iter().chain(self.kind.map(|kind| (field::EVENT, kind.as_str()))).collect()
    }
}

/// Oldest first. A consent that began after `dossier` was read is left for the next time.
pub async fn read<'a>(
    table: &Table,
    dossier: &'a Dossier,
    filter: &Filter,
) -> Result<Vec<Change<'a>>, Unavailable> {
    let is_wanted = |it: &&Consent| filter.partner.as_ref().is_none_or(|id| *id == it.terms.partner);
    let consents: Vec<Consent> = dossier.consents().filter(is_wanted).cloned().collect();
    let entries = lookup::history_of(table, &consents).await?;
    let terms: BTreeMap<_, _> = dossier.consents().map(|it| (it.terms.id, &it.terms)).collect();
    let change = |entry: HistoryEntry| {
        let terms = *terms.get(&entry.consent_id)?;
        let actor = match &entry.actor {
            Actor::School(name) | Actor::Vendor(name) => plain(name),
            Actor::Partner | Actor::Poll => dossier.suppliers.name(&entry.partner),
            Actor::EndDate => String::new(),
        };
        let (state, method) = (life::state(terms, &entry.to), CollectionMethod::of(&entry.actor));
        Some(Change { entry, terms, state, actor, method })
    };
    let changes = entries.into_iter().filter_map(change);
    Ok(changes.filter(|it| filter.kind.is_none_or(|kind| kind == Kind::of(it))).collect())
}
