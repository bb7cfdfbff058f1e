//! Registering, reading and deleting partners.

pub mod body;

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::{ClientId, Consent, ConsentId, Partner};
use eduv_consent_shared::lambda::response;
use eduv_consent_shared::management::Problem;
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
    let partner = crate::body::read::<PartnerBody>(call.request)?.parse(client_id, &admin.outbound)?;
    let mut retries = Retries::default();
    loop {
        let stored = admin.table().get::<Partner>(&keys::partner(&partner.client_id)).await?;
        if admin.table().try_write(vec![Write::put(&partner, stored.map(|it| it.rev))]).await? {
            return ok(&PartnerBody::from(partner));
        }
        retries.pause().await?;
    }
}

/// Delete a partner
///
/// It is a 409 while the partner has a pending or active consent. Ended consents and their history stay.
#[utoipa::path(delete, path = "/partners/{clientId}", tag = "partners", params(("clientId" = String, Path)),
    responses((status = NO_CONTENT, description = "Deleted")))]
pub async fn delete_partner(admin: &Admin, call: Call<'_>) -> Answer {
    let client_id = find(admin, call).await?.client_id;
    let (key, mut retries) = (keys::partner(&client_id), Retries::default());
    while let Some(stored) = admin.table().get::<Partner>(&key).await? {
        if let Some(id) = live_consent(admin.table(), &client_id).await? {
            let detail = format!("the partner has live consents, such as {id}; revoke or decline them first");
            return Err(Problem::conflict(detail));
        }
        if admin.table().try_write(vec![Write::delete(key.clone(), stored.rev)]).await? {
            break;
        }
        retries.pause().await?;
    }
    Ok(response::empty(StatusCode::NO_CONTENT))
}

/// The partner that the path names.
pub async fn find(admin: &Admin, call: Call<'_>) -> Result<Partner, Problem> {
    let key = keys::partner(&call.parameter("clientId")?);
    admin.table().item(&key).await?.ok_or_else(|| Problem::no_such("partner"))
}

async fn live_consent(table: &Table, partner: &ClientId) -> Result<Option<ConsentId>, Unavailable> {
    let (range, mut cursor) = (Range::partition(keys::consents(partner)), None);
    loop {
        let page = table.page(&range, cursor.as_ref(), None).await?;
        for row in &page.rows {
            let consent: Consent = row.decode()?.item;
            if !consent.state().has_ended() {
                return Ok(Some(consent.terms.id));
            }
        }
        cursor = page.next;
        if cursor.is_none() {
            return Ok(None);
        }
    }
}
