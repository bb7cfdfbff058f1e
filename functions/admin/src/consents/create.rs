//! Starting a consent, once, however often the call is repeated under one `Idempotency-Key`.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::life::Event;
use eduv_consent_shared::domain::{Actor, Api, ClientId, Consent, Scopes};
use eduv_consent_shared::lambda::Request;
use eduv_consent_shared::lambda::response::{self, WithHeader};
use eduv_consent_shared::management::{ConsentView, Problem, spelling};
use eduv_consent_shared::register::{Command, NewConsent};
use eduv_consent_shared::store::layout::Locator;
use eduv_consent_shared::store::{Item, Key, Retries, Write, keys};
use eduv_consent_shared::wire::{EndDate, SchoolBody, json};
use http::{StatusCode, header};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::body;
use crate::call::{Admin, Answer, Call};

const IDEMPOTENCY_KEY: &str = "Idempotency-Key";
/// A key is remembered for at least this long.
const KEY_LIFETIME: SignedDuration = SignedDuration::from_hours(30 * 24);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = NewConsent)]
pub struct NewConsentBody {
    pub partner: ClientId,
    #[serde(deserialize_with = "json::object")]
    pub school: SchoolBody,
    pub api: Api,
    #[serde(deserialize_with = "spelling::scopes")]
    pub scopes: Scopes,
    /// The instant from which it counts as revoked, in RFC 3339, or its last day in Dutch time.
    #[serde(default, deserialize_with = "json::optional", skip_serializing_if = "Option::is_none")]
    #[serde(alias = "endDate", alias = "validUntil", alias = "expiry")]
    #[schema(value_type = Option<String>)]
    pub expires_at: Option<EndDate>,
    /// Who decided, for the history.
    pub actor: String,
    pub reason: Option<String>,
}

/// What a call with an `Idempotency-Key` asked and made. It is stored in the consent's own transaction.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct FirstCall {
    key: String,
    asked: NewConsentBody,
    consent: Locator,
    at: Timestamp,
}

fn first_call_key(key: &str) -> Key {
    Key::single(keys::join(&[&"IDEMPOTENCY", &key]))
}

impl Item for FirstCall {
    fn key(&self) -> Key {
        first_call_key(&self.key)
    }

    fn expires(&self) -> Option<Timestamp> {
        self.at.checked_add(KEY_LIFETIME).ok()
    }
}

/// Grant a consent as provider, or request one as consumer
///
/// A grant revokes the consent that we had accepted for the same partner, school and API.
#[utoipa::path(post, path = "/consents", tag = "consents", request_body = NewConsentBody,
    params(("Idempotency-Key" = Option<String>, Header, nullable = false,
        description = "A repeat gives the same consent as it now stands. With another body it is a 422")),
    responses((status = CREATED, description = "Stored", body = ConsentView)))]
pub async fn create_consent(admin: &Admin, Call { request, .. }: Call<'_>) -> Answer {
    let asked: NewConsentBody = body::read(request)?;
    let consent = create(admin, request, &asked).await?;
    let location = format!("{}/{}", request.url.trim_end_matches('/'), consent.terms.id);
    Ok(response::json(StatusCode::CREATED, &ConsentView::from(&consent.as_of(admin.env.now())))
        .with(header::LOCATION, &location))
}

async fn create(admin: &Admin, request: &Request, asked: &NewConsentBody) -> Result<Consent, Problem> {
    let given = request.headers.get(IDEMPOTENCY_KEY).map(|key| String::from_utf8_lossy(key.as_bytes()));
    let key = body::optional_text(IDEMPOTENCY_KEY, given.as_deref(), body::MAX_NAME)?;
    if let Some(consent) = made_before(admin, key.as_deref(), asked).await? {
        return Ok(consent);
    }
    let command = command(admin, asked).await?;
    let (consent, at) = (Locator::of(&command.terms), command.terms.created_at);
    let record = key.clone().map(|key| Write::create(&FirstCall { key, asked: asked.clone(), consent, at }));
    let mut retries = Retries::default();
    loop {
        let alongside = record.iter().cloned().collect();
        let made = admin.register.try_commit(&request.id, std::slice::from_ref(&command), alongside).await?;
        if let Some(consent) = made.into_iter().flatten().next() {
            return Ok(consent);
        }
        retries.pause().await?;
        if let Some(consent) = made_before(admin, key.as_deref(), asked).await? {
            return Ok(consent);
        }
    }
}

async fn command(admin: &Admin, asked: &NewConsentBody) -> Result<Command, Problem> {
    let actor = Actor::Vendor(body::text("actor", &asked.actor, body::MAX_NAME)?);
    let reason = body::optional_text("reason", asked.reason.as_deref(), body::MAX_TEXT)?;
    let NewConsentBody { api, scopes, .. } = *asked;
    let new = NewConsent { partner: asked.partner.clone(), school: asked.school.parse()?, api, scopes };
    let start = Event::Start(scopes, asked.expires_at.map(|EndDate(end)| end));
    let (rows, directory) = admin.register.read_for_vendor(std::slice::from_ref(&new)).await?;
    let terms = admin
        .register
        .vendors_terms(&rows, &directory, &new)
        .map_err(|error| Problem::of_new_consent(error, &new.partner))?;
    Ok(Command { reason, ..Command::new(terms, start, actor) })
}

async fn made_before(
    admin: &Admin,
    key: Option<&str>,
    asked: &NewConsentBody,
) -> Result<Option<Consent>, Problem> {
    let Some(key) = key else { return Ok(None) };
    let Some(first) = admin.table().item::<FirstCall>(&first_call_key(key)).await? else { return Ok(None) };
    if first.asked != *asked {
        let detail = format!("{IDEMPOTENCY_KEY}: was used before with another body");
        return Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail));
    }
    let consent = admin.table().item(&first.consent.consent_key()).await?;
    Ok(Some(consent.ok_or_else(|| Unavailable(format!("the consent {} is missing", first.consent.id)))?))
}
