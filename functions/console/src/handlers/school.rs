//! The pages and forms of one school.

use eduv_consent_shared::domain::{ClientId, Consent, ConsentId, Scopes};
use eduv_consent_shared::lambda::{Response, response};
use eduv_consent_shared::screen::Receipt;
use http::StatusCode;

use crate::activity::Activity;
use crate::changes::{self, Filter};
use crate::decide::end_date;
use crate::decide::no::{self, No};
use crate::decide::offer::{Offer, Subject};
use crate::decide::succession;
use crate::decide::yes::{Shown, Yes};
use crate::dossier::{Dossier, Extent, is_given};
use crate::export::Sheet;
use crate::field;
use crate::notice::Notice;
use crate::pages::school as pages;
use crate::route::Page;
use crate::trouble::{Slip, Trouble};
use crate::visit::Visit;

pub async fn serve(visit: &Visit<'_>, page: Page) -> Result<Response, Trouble> {
    let partner: Option<ClientId> = visit.form.parsed(field::PARTNER).ok().flatten();
    let extent = match (page, &partner) {
        (Page::Overview, _) => Extent::Everything,
        (Page::Offer | Page::Approve | Page::ConfirmRevoke | Page::Revoke, Some(id)) => Extent::Partner(id),
        _ => Extent::Consents,
    };
    let (dossier, table) = (&Dossier::read(visit, extent).await?, visit.frame.table());
    match page {
        Page::Overview => Ok(pages::overview::page(visit, dossier, &Activity::read(table, dossier).await?)),
        Page::History | Page::Export => history(visit, dossier, page).await,
        Page::Receipt(id) => Ok(pages::receipt::page(
            visit,
            dossier,
            dossier.consent(id)?,
            &receipt(visit, dossier, id).await?,
        )),
        Page::ReceiptJson(id) => Ok(response::json(StatusCode::OK, &receipt(visit, dossier, id).await?)),
        Page::Offer => offer(visit, dossier),
        Page::Approve => approve(visit, dossier).await,
        Page::ChooseEnd => {
            let (partner, consents, _) = renewable(visit, dossier).await?;
            Ok(pages::question::end_date(visit, dossier, partner, &consents, None))
        }
        Page::Renew => renew(visit, dossier).await,
        Page::ConfirmDecline => confirm_decline(visit, dossier),
        Page::Decline => {
            let (partner, shown) = named(visit, dossier)?;
            no::decline(visit, dossier, partner, &shown).await?;
            Ok(visit.done(partner, Notice::Declined))
        }
        Page::ConfirmRevoke => confirm_revoke(visit, dossier, partner),
        Page::Revoke => revoke(visit, dossier, partner).await,
        Page::Current | Page::Close | Page::Supplier | Page::Review | Page::Decide => Err(Trouble::NotFound),
    }
}

fn named<'a>(visit: &Visit<'_>, dossier: &'a Dossier) -> Result<(&'a ClientId, Vec<&'a Consent>), Trouble> {
    dossier.named(&visit.values::<ConsentId, Vec<_>>(field::CONSENT)?)
}

async fn history(visit: &Visit<'_>, dossier: &Dossier, page: Page) -> Result<Response, Trouble> {
    let filter = Filter::read(&visit.form);
    let changes = changes::read(visit.frame.table(), dossier, &filter).await?;
    let sheet = Sheet::history(visit.language, dossier, &changes);
    if page == Page::Export {
        return sheet.download(visit.form.parsed(field::PART)?.unwrap_or(1));
    }
    Ok(pages::history::page(visit, dossier, &filter, &changes, sheet.files()))
}

async fn receipt(visit: &Visit<'_>, dossier: &Dossier, id: ConsentId) -> Result<Receipt, Trouble> {
    let vendor = &visit.frame.site.brand.name;
    Ok(Receipt::read(visit.frame.table(), dossier.consent(id)?, vendor, visit.language).await?)
}

/// The partner that `subject` is about, and why there is no offer on it if that is plain.
fn about<'a>(dossier: &'a Dossier, subject: &'a Subject) -> Result<(&'a ClientId, Option<Trouble>), Trouble> {
    let suppliers = &dossier.suppliers;
    Ok(match subject {
        Subject::Service(partner, api) => {
            (partner, suppliers.service(partner, *api).is_none().then_some(Trouble::NotOffered))
        }
        Subject::Request(id) => {
            let request = dossier.consent(*id)?;
            let ended = request.state().has_ended().then_some(Trouble::EndedMeanwhile);
            let withdrawn = suppliers.agreed_scopes(request).is_empty().then_some(Trouble::NotOffered);
            (&request.terms.partner, ended.or(withdrawn))
        }
    })
}

fn offer(visit: &Visit<'_>, dossier: &Dossier) -> Result<Response, Trouble> {
    let subject = Subject::read(&visit.form)?;
    let (_, obstacle) = about(dossier, &subject)?;
    let offer = Offer::on(dossier, subject.clone()).ok_or(obstacle.unwrap_or(Trouble::Stale))?;
    Ok(pages::offer::page(visit, dossier, &offer, None))
}

async fn approve(visit: &Visit<'_>, dossier: &Dossier) -> Result<Response, Trouble> {
    let subject = Subject::read(&visit.form)?;
    let (partner, obstacle) = about(dossier, &subject)?;
    let (scopes, end): (Scopes, _) = (visit.values(field::SCOPE)?, end_date::chosen(visit));
    let fingerprint: String = visit.form.required(field::SHOWN)?;
    let offer =
        Offer::on(dossier, subject.clone()).filter(|it| it.fingerprint(visit.language) == fingerprint);
    let yes = Yes { dossier, partner, scopes, end: end.unwrap_or_default() };

    let is_open = offer.as_ref().is_some_and(|offer| offer.partner.bundle || !offer.requests().is_empty());
    let is_decided = match &subject {
        Subject::Request(id) => dossier.consent(*id).is_ok_and(is_given),
        Subject::Service(..) => true,
    };
    if !is_open && is_decided && end.is_ok() && yes.holds_already() {
        return Ok(visit.done(partner, Notice::Saved));
    }
    let offer = offer.ok_or_else(|| obstacle.unwrap_or_else(|| yes.why_stale()))?;
    if !offer.scopes().covers(scopes) {
        return Err(Trouble::BadForm);
    }
    let lacks_tick = offer.parts.iter().any(|part| part.scopes.intersection(scopes).is_empty());
    let no_tick = if offer.parts.len() > 1 { Slip::ServiceWithoutTick } else { Slip::NoTick };
    if let Some(slip) = lacks_tick.then_some(no_tick).or(end.err()) {
        return Ok(pages::offer::page(visit, dossier, &offer, Some((slip, scopes))));
    }
    let (wording, at) =
        (offer.wording(visit.language, scopes, yes.end), visit.form.required(field::SHOWN_AT)?);
    yes.commit(visit, &offer.parts, &Shown { wording: &wording, fingerprint: &fingerprint, at }).await?;
    Ok(visit.done(partner, if offer.only_asks() { Notice::Requested } else { Notice::Saved }))
}

/// What the form's consents have become, with the rest of a bundle, and whether none of them is gone.
async fn renewable<'a>(
    visit: &Visit<'_>,
    dossier: &'a Dossier,
) -> Result<(&'a ClientId, Vec<&'a Consent>, bool), Trouble> {
    let (partner, named) = named(visit, dossier)?;
    let (consents, is_whole) = succession::all_given(visit, dossier, &named).await?;
    // A service that left the bundle cannot be renewed, and must not keep the others from it.
    let mut renewable = dossier.with_bundle(partner, consents.clone());
    renewable.retain(|it| consents.contains(it) || !dossier.suppliers.agreed_scopes(it).is_empty());
    if renewable.is_empty() { Err(Trouble::EndedMeanwhile) } else { Ok((partner, renewable, is_whole)) }
}

async fn renew(visit: &Visit<'_>, dossier: &Dossier) -> Result<Response, Trouble> {
    let (language, (partner, consents, is_whole)) = (visit.language, renewable(visit, dossier).await?);
    let end = match end_date::chosen(visit) {
        Ok(end) => end,
        Err(slip) => return Ok(pages::question::end_date(visit, dossier, partner, &consents, Some(slip))),
    };
    let shown: String = visit.form.required(field::SHOWN)?;
    let is_as_shown = is_whole && end_date::fingerprint(language, dossier, partner, &consents) == shown;
    let wording = end_date::wording(language, dossier, partner, &consents, end);
    end_date::renew(visit, &consents, end, &wording, is_as_shown).await?;
    Ok(visit.done(partner, Notice::Renewed))
}

fn confirm_decline(visit: &Visit<'_>, dossier: &Dossier) -> Result<Response, Trouble> {
    let (partner, named) = named(visit, dossier)?;
    let waiting: Vec<&Consent> = named.iter().copied().filter(|it| it.awaits_our_decision()).collect();
    match waiting.as_slice() {
        [] if named.iter().any(|it| is_given(it)) => Err(Trouble::AcceptedMeanwhile),
        [] => Ok(visit.done(partner, Notice::AlreadyEnded)),
        waiting => Ok(pages::question::no(visit, dossier, No::Decline, (partner, waiting), false)),
    }
}

/// With `supplier`, about all that the school has given it; otherwise about the consents that the form names.
fn confirm_revoke(
    visit: &Visit<'_>,
    dossier: &Dossier,
    supplier: Option<ClientId>,
) -> Result<Response, Trouble> {
    let (partner, ending) = if let Some(partner) = &supplier {
        (partner, no::given(dossier, partner, None))
    } else {
        let (partner, named) = named(visit, dossier)?;
        // Where the overview was stale, what holds now for the same data is what the school wants to stop.
        let present = named.into_iter().flat_map(|it| {
            if it.state().has_ended() { no::given(dossier, partner, Some(it.terms.api)) } else { vec![it] }
        });
        (partner, dossier.with_bundle(partner, present.collect()))
    };
    if ending.is_empty() {
        return Ok(visit.done(partner, Notice::AlreadyEnded));
    }
    Ok(pages::question::no(visit, dossier, No::Revoke, (partner, &ending), supplier.is_some()))
}

async fn revoke(
    visit: &Visit<'_>,
    dossier: &Dossier,
    supplier: Option<ClientId>,
) -> Result<Response, Trouble> {
    let (partner, shown) = named(visit, dossier)?;
    no::revoke(visit, dossier, partner, &shown).await?;

    // Read again: a consent that began in the meantime would make "revoked" a false comfort.
    let now = Dossier::read(visit, Extent::Partner(partner)).await?;
    let apis =
        if supplier.is_some() { vec![None] } else { shown.iter().map(|it| Some(it.terms.api)).collect() };
    let another_holds = apis.into_iter().any(|api| !no::given(&now, partner, api).is_empty());
    Ok(visit.done(partner, if another_holds { Notice::RevokedButAnotherHolds } else { Notice::Revoked }))
}
