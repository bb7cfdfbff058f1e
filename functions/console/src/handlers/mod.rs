//! From a request to its answer.

mod board;
mod opening;
mod school;

use eduv_consent_shared::lambda::Response;
use http::Method;

use crate::dossier::{Dossiers, Extent};
use crate::export::Sheet;
use crate::frame::Frame;
use crate::route::{Page, Route};
use crate::trouble::Trouble;
use crate::visit::Visit;
use crate::{browser, field, pages};

/// Tells `frame` what it learns of the visitor, so that a page about trouble can lead them back.
pub async fn answer(frame: &mut Frame<'_>) -> Result<Response, Trouble> {
    let (site, request) = (frame.site, frame.request);
    if request.method == Method::POST && browser::is_cross_origin(request, &site.url) {
        return Err(Trouble::Forged);
    }
    match Route::of(request, site.url.path())? {
        Route::Stylesheet => Ok(site.brand.stylesheet()),
        Route::Icon => Ok(site.brand.icon()),
        Route::Landing => opening::land(frame).await,
        Route::Open => opening::open(frame).await,
        Route::Session(id, address) => {
            let visit = Visit::begin(frame, id, address.school).await?;
            match address.page {
                Page::Close => opening::close(&visit).await,
                Page::Current => current(&visit).await,
                page if visit.is_board() => board::serve(&visit, page).await,
                page => school::serve(&visit, page).await,
            }
        }
    }
}

async fn current(visit: &Visit<'_>) -> Result<Response, Trouble> {
    let dossiers = match visit.school {
        Some(number) => Dossiers::read_some(visit, &[number], Extent::Consents).await?,
        None => Dossiers::read(visit, Extent::Consents).await?,
    };
    let sheet = Sheet::current(visit.language, &dossiers.schools);
    match visit.form.parsed(field::PART)? {
        None if sheet.files() > 1 => Ok(pages::message::files(visit, sheet.files())),
        part => sheet.download(part.unwrap_or(1)),
    }
}
