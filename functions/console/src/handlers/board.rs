//! The pages and forms about all of a board's schools.

use std::collections::BTreeSet;

use eduv_consent_shared::domain::ClientId;
use eduv_consent_shared::lambda::Response;

use crate::decide::bulk::{self, Outcome};
use crate::decide::plan::{Plan, Verb, Wish};
use crate::dossier::{Dossiers, Extent};
use crate::notice::Notice;
use crate::pages::board as pages;
use crate::route::Page;
use crate::trouble::{Slip, Trouble};
use crate::visit::Visit;
use crate::{browser, field};

pub async fn serve(visit: &Visit<'_>, page: Page) -> Result<Response, Trouble> {
    match page {
        Page::Overview => Ok(pages::overview::page(visit, &Dossiers::read(visit, Extent::Everything).await?)),
        Page::Supplier => {
            let (partner, dossiers) = supplier(visit).await?;
            Ok(pages::supplier::page(visit, &dossiers, &partner, None))
        }
        Page::Review => review(visit).await,
        Page::Decide => decide(visit).await,
        _ => Err(Trouble::NotFound),
    }
}

async fn supplier(visit: &Visit<'_>) -> Result<(ClientId, Dossiers), Trouble> {
    let partner: ClientId = visit.form.required(field::PARTNER)?;
    let dossiers = Dossiers::read(visit, Extent::Partner(&partner)).await?;
    if dossiers.suppliers.knows(&partner) { Ok((partner, dossiers)) } else { Err(Trouble::NotFound) }
}

async fn review(visit: &Visit<'_>) -> Result<Response, Trouble> {
    let (partner, dossiers) = supplier(visit).await?;
    let chosen: BTreeSet<usize> = visit.values(field::SCHOOL)?;
    if chosen.last().is_some_and(|last| *last >= dossiers.schools.len()) {
        return Err(Trouble::NotFound);
    }
    let wish = Wish::read(visit)?.and_then(|wish| {
        let slip = chosen.is_empty().then_some(Slip::NoSchool).or(wish.slip(&dossiers.suppliers));
        slip.map_or(Ok(wish), Err)
    });
    let wish = match wish {
        Ok(wish) => wish,
        Err(slip) => return Ok(pages::supplier::page(visit, &dossiers, &partner, Some(slip))),
    };
    let schools = dossiers.schools.iter().filter(|dossier| chosen.contains(&dossier.number));
    let plans: Vec<Plan<'_>> = schools.map(|dossier| Plan::new(visit.language, &wish, dossier)).collect();
    Ok(pages::review::page(visit, &dossiers.suppliers, &wish, &plans))
}

async fn decide(visit: &Visit<'_>) -> Result<Response, Trouble> {
    // The confirmation had a good end date, so that has passed since.
    let (wish, shown) = (Wish::read(visit)?.map_err(|_| Trouble::Stale)?, bulk::shown(visit)?);
    let numbers: Vec<usize> = shown.keys().copied().collect();
    let dossiers = Dossiers::read_some(visit, &numbers, Extent::Partner(&wish.partner)).await?;
    let outcomes = bulk::carry_out(visit, &wish, &dossiers, &shown).await;
    if !outcomes.iter().all(|(_, outcome)| matches!(outcome, Outcome::Done)) {
        return Ok(pages::outcome::page(visit, &dossiers.suppliers, &wish, &outcomes));
    }
    let notice = match wish.verb {
        Verb::Give | Verb::Accept => Notice::Saved,
        Verb::Renew => Notice::Renewed,
        Verb::Decline => Notice::Declined,
        Verb::Revoke => Notice::Revoked,
    };
    let count = shown.values().filter(|words| !words.is_empty()).count().to_string();
    Ok(browser::redirect(
        &visit.supplier_href(&wish.partner, &[(field::DONE, notice.as_str()), (field::COUNT, &count)]),
    ))
}
