//! A consent's receipt, with the fields of ISO/IEC TS 27560 that apply.
//!
//! That specification is about one person's consent. Here a school decides, so it has no PII principal;
//! lawful basis and retention are in the school's processing agreements, which we do not hold.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Language, VendorName};
use crate::domain::{
    Action, Actor, Api, Consent, ConsentId, DirectoryEntry, HistoryEntry, Mode, Partner, Role, Scope, Scopes,
    State, Status, Terms, life,
};
use crate::register::lookup;
use crate::store::{Table, keys};
use crate::{Unavailable, named_enum};

const SCHEMA_VERSION: &str = "eduv-consent-receipt/1";

named_enum! {
    /// The school is the controller; the provider and the consumer process the data for it.
    pub enum PartyRole { Controller = "controller", Provider = "provider", Consumer = "consumer" }
}

named_enum! {
    /// How a change reached the register.
    pub enum CollectionMethod {
        Screen = "consent-screen",
        Vendor = "management-api",
        Partner = "consent-api",
        EndDate = "end-date",
    }
}

impl CollectionMethod {
    pub fn of(actor: &Actor) -> Self {
        match actor {
            Actor::School(_) => Self::Screen,
            Actor::Vendor(_) => Self::Vendor,
            Actor::Partner | Actor::Poll => Self::Partner,
            Actor::EndDate => Self::EndDate,
        }
    }
}

/// Who allowed what, when and in which words, and how to withdraw it. After ISO/IEC TS 27560.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Receipt {
    pub schema_version: String,
    /// The consent's id and its version, so each change makes a new receipt.
    pub receipt_id: String,
    /// The consent's id.
    pub record_id: ConsentId,
    /// Of the descriptions. An event's wording stays in the language in which it was shown.
    pub language: Language,
    pub state: State,
    pub parties: Vec<ReceiptParty>,
    pub api: Api,
    /// The API in plain words.
    pub service: String,
    /// As the partner is registered now. An event's wording has the purpose that was shown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub purpose: Option<String>,
    pub mode: Mode,
    pub pii_information: Vec<ReceiptData>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider_reference_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub consumer_reference_id: Option<String>,
    pub validity_duration: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>, format = DateTime, nullable = false)]
    pub expires_at: Option<Timestamp>,
    pub withdrawal_method: String,
    /// Oldest first.
    pub events: Vec<ReceiptEvent>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ReceiptParty {
    pub party_role: PartyRole,
    /// The school's key or the partner's client id. The vendor has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub party_id: Option<String>,
    pub party_name: String,
    /// The partner's privacy statement and contact, as it is registered now.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub privacy_url: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contact: Option<String>,
}

/// One kind of data that the consent covers.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ReceiptData {
    pub pii_type: Scope,
    /// In the words of the time at which the consent was given.
    pub description: String,
    /// Today's words, where those have been corrected since.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub correction: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ReceiptEvent {
    #[schema(value_type = String, format = DateTime)]
    pub event_time: Timestamp,
    pub event_type: Action,
    /// The consent's state after the event.
    pub event_state: State,
    /// The person whom the vendor named, or the partner's client id. Empty where an end date came.
    pub actor: String,
    pub collection_method: CollectionMethod,
    pub scopes: Scopes,
    /// What the consent screen showed the person who decided.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wording: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

impl Receipt {
    /// Reads the history and the names that go with `consent`.
    pub async fn read(
        table: &Table,
        consent: &Consent,
        vendor: &VendorName,
        language: Language,
    ) -> Result<Self, Unavailable> {
        let Consent { terms, standing, version, .. } = consent;
        let history: Vec<HistoryEntry> = table.all(&lookup::history_range(terms)).await?;
        // A change made since `consent` was read belongs on the next receipt.
        let events: Vec<_> = history.into_iter().filter(|entry| entry.version <= *version).collect();
        let our_yes = events.iter().find(|entry| entry.to.status(terms.our_role) == Status::Accepted);
        let edition = our_yes.or(events.last()).and_then(|entry| entry.words_edition);
        let describe = |scope| {
            let (then, today) = (language.scope_in(edition, scope), language.scope(scope));
            ReceiptData {
                pii_type: scope,
                description: then.to_owned(),
                correction: (then != today).then(|| today.to_owned()),
            }
        };
        let vendor = vendor.get(language);
        let (partner_key, school_key) = (keys::partner(&terms.partner), keys::school(&terms.school_key));
        let rows = table.rows(vec![partner_key.clone(), school_key.clone()]).await?;
        let partner = rows.item::<Partner>(&partner_key)?;
        Ok(Self {
            schema_version: SCHEMA_VERSION.to_owned(),
            receipt_id: format!("{}.{version}", terms.id),
            record_id: terms.id,
            language,
            state: consent.state(),
            parties: parties(terms, rows.item(&school_key)?, partner.as_ref(), vendor),
            api: terms.api,
            service: language.api(terms.api).to_owned(),
            purpose: partner.as_ref().and_then(|it| it.service(terms.api)?.purpose.clone()),
            mode: terms.mode,
            pii_information: standing.scopes.iter().map(describe).collect(),
            provider_reference_id: standing.provider_id.as_ref().map(ToString::to_string),
            consumer_reference_id: standing.consumer_id.as_ref().map(ToString::to_string),
            validity_duration: validity_duration(standing.expires_at, language),
            expires_at: standing.expires_at,
            withdrawal_method: withdrawal_method(vendor, language),
            events: events.into_iter().map(|entry| event(consent, entry)).collect(),
        })
    }
}

fn parties(
    terms: &Terms,
    school: Option<DirectoryEntry>,
    partner: Option<&Partner>,
    vendor: &str,
) -> Vec<ReceiptParty> {
    let school_name = match school {
        Some(DirectoryEntry::School(school)) => school.name,
        _ => None,
    };
    let party = |party_role, party_id: Option<String>, name: Option<String>| ReceiptParty {
        party_role,
        party_name: name.or(party_id.clone()).unwrap_or_default(),
        party_id,
        privacy_url: None,
        contact: None,
    };
    let supplier = |side: Role, party_role| {
        if side == terms.our_role {
            return party(party_role, None, Some(vendor.to_owned()));
        }
        ReceiptParty {
            privacy_url: partner.and_then(|it| it.privacy_url.clone()),
            contact: partner.and_then(|it| it.contact.clone()),
            ..party(party_role, Some(terms.partner.to_string()), partner.map(|it| it.name.clone()))
        }
    };
    vec![
        party(PartyRole::Controller, Some(terms.school_key.to_string()), school_name),
        supplier(Role::Provider, PartyRole::Provider),
        supplier(Role::Consumer, PartyRole::Consumer),
    ]
}

fn event(consent: &Consent, entry: HistoryEntry) -> ReceiptEvent {
    ReceiptEvent {
        event_time: entry.at,
        event_type: entry.action,
        event_state: life::state(&consent.terms, &entry.to),
        collection_method: CollectionMethod::of(&entry.actor),
        actor: match entry.actor {
            Actor::School(name) | Actor::Vendor(name) => name,
            Actor::Partner | Actor::Poll => entry.partner.to_string(),
            Actor::EndDate => String::new(),
        },
        scopes: entry.to.scopes,
        wording: entry.wording,
        reason: entry.reason,
    }
}

fn validity_duration(end: Option<Timestamp>, language: Language) -> String {
    match end.map(|end| language.until(end)) {
        None => {
            language.pick("Tot de toestemming wordt ingetrokken.", "Until the consent is revoked.").to_owned()
        }
        Some(until) => language.pick(
            format!("Geldig {until}, tenzij de toestemming eerder wordt ingetrokken."),
            format!("Valid {until}, unless the consent is revoked sooner."),
        ),
    }
}

fn withdrawal_method(vendor: &str, language: Language) -> String {
    language.pick(
        format!(
            "Een beheerder van de school opent het toestemmingsscherm van {vendor} en kiest Intrekken. \
             Dat kan op elk moment, zonder een reden te geven."
        ),
        format!(
            "An administrator of the school opens the consent screen of {vendor} and chooses Revoke. \
             That can be done at any time, without giving a reason."
        ),
    )
}
