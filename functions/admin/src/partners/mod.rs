//! Registering, reading and deleting partners.

pub mod body;
pub mod ending;
pub mod orphans;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{ClientId, Consent, ConsentId, Partner};
use eduv_consent_shared::lambda::response;
use eduv_consent_shared::management::Problem;
use eduv_consent_shared::outbox::{self, Unsent};
use eduv_consent_shared::register::Former;
use eduv_consent_shared::store::{Range, Retries, Table, Write, keys};
use http::StatusCode;

use self::body::PartnerBody;
use crate::call::{Admin, Answer, Call, ok};
use crate::paging::{Page, Paging};

/// List the partners
#[utoipa::path(get, path = "/partners", tag = "partners", params(Paging),
    responses((status = OK, description = "By client id", body = Page<PartnerBody>)))]
pub async fn list_partners(admin: &Admin, call: Call<'_>) -> Answer {
    let paging = Paging::read(&call.request.query, &[])?;
    let view = |partner: Partner| Some(PartnerBody::from(partner));
    ok(&paging.items(admin.table(), &Range::list(keys::PARTNER_LIST), view).await?)
}

/// Read a partner
#[utoipa::path(get, path = "/partners/{clientId}", tag = "partners", params(("clientId" = String, Path)),
    responses((status = OK, description = "The partner, in a form that PUT takes", body = PartnerBody)))]
pub async fn get_partner(admin: &Admin, call: Call<'_>) -> Answer {
    ok(&PartnerBody::from(find(admin, call).await?))
}

/// Register a partner, or replace its registration
#[utoipa::path(put, path = "/partners/{clientId}", tag = "partners", params(("clientId" = String, Path)),
    request_body = PartnerBody, responses((status = OK, description = "Stored", body = PartnerBody)))]
pub async fn put_partner(admin: &Admin, call: Call<'_>) -> Answer {
    let client_id = call.parameter("clientId")?;
    let partner = crate::body::read_placed::<PartnerBody>(call.request)?.parse(client_id, &admin.outbound)?;
    refuse_borrowed_audience(admin.table(), &partner).await?;
    let mut retries = Retries::default();
    loop {
        let stored = admin.table().get::<Partner>(&keys::partner(&partner.client_id)).await?;
        let gains_api =
            partner.consent_api.is_some() && stored.as_ref().is_some_and(|it| it.item.consent_api.is_none());
        if admin.table().try_write(vec![Write::put(&partner, stored.map(|it| it.rev))]).await? {
            // The next poll sends the noes from the time without an address. This only brings it forward.
            if gains_api {
                let _comes_anyway =
                    outbox::request_sync(&admin.register, &call.request.id, &partner.client_id).await;
            }
            return ok(&PartnerBody::from(partner));
        }
        retries.pause().await?;
    }
}

/// Delete a partner
///
/// It is a 409 while the partner has a pending or active consent. Ended consents and their history stay. If there
/// are any, the partner can get tokens and read its lists for 90 more days, and is sent what it is still owed.
#[utoipa::path(delete, path = "/partners/{clientId}", tag = "partners", params(("clientId" = String, Path)),
    responses((status = NO_CONTENT, description = "Deleted")))]
pub async fn delete_partner(admin: &Admin, call: Call<'_>) -> Answer {
    let client_id = find(admin, call).await?.client_id;
    let (key, mut retries) = (keys::partner(&client_id), Retries::default());
    while let Some(stored) = admin.table().get::<Partner>(&key).await? {
        let (has_any, live) = consents(admin.table(), &client_id).await?;
        if let Some(id) = live {
            let detail =
                format!("the partner has live consents, such as {id}; `partners part` ends them all");
            return Err(Problem::conflict(detail));
        }
        // Only a poll sends these, and a deleted partner is not polled.
        let unsent = admin.table().page(&Unsent::range(&client_id, None), None, Some(1)).await?;
        if stored.item.consent_api.is_some() && !unsent.rows.is_empty() {
            return Err(Problem::conflict(
                "revocations from the time without its consentApi are yet to be sent; run `partners sync --wait` first",
            ));
        }
        let earlier = admin.table().get::<Former>(&Former::key_of(&client_id)).await?.map(|it| it.rev);
        let former = has_any.then(|| Write::put(&Former::new(stored.item, admin.env.now()), earlier));
        if admin
            .table()
            .try_write(former.into_iter().chain([Write::delete(key.clone(), stored.rev)]).collect())
            .await?
        {
            break;
        }
        retries.pause().await?;
    }
    Ok(response::empty(StatusCode::NO_CONTENT))
}

/// The partner that the path names.
pub async fn find(admin: &Admin, call: Call<'_>) -> Result<Partner, Problem> {
    let key = keys::partner(&call.parameter("clientId")?);
    admin.table().item(&key).await?.ok_or_else(|| Problem::no_such_named("partner", call.parameter))
}

async fn refuse_borrowed_audience(table: &Table, partner: &Partner) -> Result<(), Problem> {
    let Some(api) = partner.consent_api.as_ref().filter(|api| api.chosen_audience().is_some()) else {
        return Ok(());
    };
    let partners: Vec<Partner> = table.all(&Range::list(keys::PARTNER_LIST)).await?;
    api.rival(&partner.client_id, &partners).map_or(Ok(()), |rival| {
        let cause = format!(
            "with this clientId, it would be sent assertions that work at the partner {}",
            rival.client_id
        );
        Err(Problem::invalid("consentApi.assertionAudience", cause))
    })
}

/// Whether the partner has any consents, and one that is live.
async fn consents(table: &Table, partner: &ClientId) -> Result<(bool, Option<ConsentId>), Unavailable> {
    let (range, mut cursor, mut has_any) = (Range::partition(keys::consents(partner)), None, false);
    loop {
        let page = table.page(&range, cursor.as_ref(), None).await?;
        has_any |= !page.rows.is_empty();
        for row in &page.rows {
            let consent: Consent = row.decode()?.item;
            if !consent.state().has_ended() {
                return Ok((true, Some(consent.terms.id)));
            }
        }
        cursor = page.next;
        if cursor.is_none() {
            return Ok((has_any, None));
        }
    }
}
