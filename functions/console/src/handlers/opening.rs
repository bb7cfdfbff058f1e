//! From a one-time link to a session, and its end.
//!
//! Fetching the link changes nothing, since previews and mail scanners do that too: it shows a button, and
//! the button's POST uses the link up. The session's secret is derived from the link and a cookie that the
//! first page set. So a double click, whose first answer the browser throws away, still ends in the session,
//! while the used link is worthless in any other browser.

use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::screen::link::{self, LINK_LIFETIME, LINK_PARAMETER, OPEN_PATH, Session};
use eduv_consent_shared::store::{Retries, Stored, Write};
use eduv_consent_shared::time::shifted;
use jiff::SignedDuration;

use crate::browser::{self, Cookie};
use crate::frame::Frame;
use crate::pages::message;
use crate::trouble::Trouble;
use crate::visit::{self, Visit};

const SESSION_LIFETIME: SignedDuration = SignedDuration::from_mins(30);
/// Longer than the session, so that the page saying it has ended still knows the way back to the vendor.
const COOKIE_LIFETIME: SignedDuration = SignedDuration::from_mins(60);
const NONCE_CHARS: usize = 64;

pub async fn land(frame: &mut Frame<'_>) -> Result<Response, Trouble> {
    let (link, nonce) = link_and_nonce(frame)?;
    let session = find(frame, &link).await?.item;
    if session.cookie_hash.is_some() {
        return Err(used(frame, &session, &secret(&link, &nonce)));
    }
    Ok(nonce_cookie(frame).set(message::landing(frame, &link), &nonce, LINK_LIFETIME))
}

pub async fn open(frame: &mut Frame<'_>) -> Result<Response, Trouble> {
    let (link, nonce) = link_and_nonce(frame)?;
    let secret = secret(&link, &nonce);
    let mut retries = Retries::default();
    loop {
        let Stored { item: mut session, rev } = find(frame, &link).await?;
        if session.cookie_hash.is_none() {
            session.cookie_hash = Some(visit::cookie_hash(&secret));
            session.expires_at = shifted(frame.now(), SESSION_LIFETIME);
            if !frame.table().try_write(vec![Write::put(&session, Some(rev))]).await? {
                retries.pause().await?;
                continue;
            }
        }
        if !visit::opens(&session, &secret) {
            return Err(Trouble::LinkGone);
        }
        let overview = browser::redirect(&frame.first_page(&session));
        return Ok(visit::cookie(frame, &session.id).set(overview, &secret, COOKIE_LIFETIME));
    }
}

/// Ends the session in the table, so that a copy of the cookie is worthless too.
pub async fn close(Visit { frame, session, .. }: &Visit<'_>) -> Result<Response, Trouble> {
    let (table, mut retries) = (frame.table(), Retries::default());
    while let Some(Stored { item, rev }) = table.get::<Session>(&Session::key_of(&session.id)).await? {
        // No hash is empty, which holds even on a function whose clock is behind.
        let ended = Session { cookie_hash: Some(String::new()), expires_at: frame.now(), ..item };
        if table.try_write(vec![Write::put(&ended, Some(rev))]).await? {
            break;
        }
        retries.pause().await?;
    }
    let frame = Frame { overview: None, ..frame.clone() };
    Ok(visit::cookie(&frame, &session.id).set(message::closed(&frame), "", SignedDuration::ZERO))
}

fn link_and_nonce(frame: &Frame<'_>) -> Result<(String, String), Trouble> {
    let form = browser::form(frame.request)?;
    let link = form.text(LINK_PARAMETER).ok().flatten().ok_or(Trouble::LinkGone)?;
    let is_nonce = |it: &&str| it.len() == NONCE_CHARS && it.bytes().all(|byte| byte.is_ascii_hexdigit());
    let nonce = nonce_cookie(frame).values(frame.request).into_iter().find(is_nonce);
    Ok((link.trim().to_owned(), nonce.map_or_else(|| link::new_secret(&frame.site.env), str::to_owned)))
}

/// The link's session, used or not, as long as it has not ended.
async fn find(frame: &mut Frame<'_>, link: &str) -> Result<Stored<Session>, Trouble> {
    let stored = frame.table().get::<Session>(&Session::key_of(&Session::id_of(link))).await?;
    let stored = stored.ok_or(Trouble::LinkGone)?;
    frame.prefer(stored.item.language);
    frame.return_url.clone_from(&stored.item.return_url);
    if stored.item.expires_at <= frame.now() {
        return Err(Trouble::LinkGone);
    }
    Ok(stored)
}

/// Whoever used the link in this very browser is shown the way to the screen that it opened.
fn used(frame: &mut Frame<'_>, session: &Session, secret: &str) -> Trouble {
    if visit::opens(session, secret) {
        frame.overview = Some(frame.first_page(session));
    }
    Trouble::LinkGone
}

fn secret(link: &str, nonce: &str) -> String {
    link::hash(&["session", link, nonce])
}

fn nonce_cookie(frame: &Frame<'_>) -> Cookie {
    frame.cookie("eduv_opening", OPEN_PATH)
}
