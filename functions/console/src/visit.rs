//! One request of an administrator whose session is live.

use std::str::FromStr;

use eduv_consent_shared::domain::life::Event;
use eduv_consent_shared::domain::{Actor, ClientId, Consent, Terms};
use eduv_consent_shared::lambda::{Query, Response};
use eduv_consent_shared::register::{Command, CommitError};
use eduv_consent_shared::screen::Language;
use eduv_consent_shared::screen::link::{self, Session};
use http::Method;
use maud::{Markup, html};

use crate::browser::{self, Cookie};
use crate::field;
use crate::frame::Frame;
use crate::notice::{self, Notice};
use crate::route::{Address, Page};
use crate::trouble::Trouble;

pub struct Visit<'a> {
    pub frame: Frame<'a>,
    pub session: Session,
    /// In a board's session, the school whose page this is.
    pub school: Option<usize>,
    pub language: Language,
    /// The query of a GET, or the body of a POST whose CSRF token is right.
    pub form: Query,
    csrf: String,
}

pub fn cookie(frame: &Frame<'_>, session_id: &str) -> Cookie {
    frame.cookie("eduv_session", &format!("/{session_id}"))
}

pub fn cookie_hash(secret: &str) -> String {
    link::hash(&["cookie", secret])
}

pub fn opens(session: &Session, secret: &str) -> bool {
    session.cookie_hash == Some(cookie_hash(secret))
}

impl<'a> Visit<'a> {
    pub async fn begin(frame: &mut Frame<'a>, id: &str, school: Option<usize>) -> Result<Self, Trouble> {
        let session = frame.table().item::<Session>(&Session::key_of(id)).await?.ok_or(Trouble::NoSession)?;
        frame.prefer(session.language);
        let secrets = cookie(frame, id).values(frame.request);
        let secret = secrets.into_iter().find(|secret| opens(&session, secret)).ok_or(Trouble::NoSession)?;
        frame.return_url.clone_from(&session.return_url);
        if session.expires_at <= frame.now() {
            return Err(Trouble::NoSession);
        }
        frame.overview = Some(frame.first_page(&session));
        if school.is_some_and(|number| session.group.is_none() || number >= session.school_count()) {
            return Err(Trouble::NotFound);
        }
        frame.overview = Some(frame.session_href(&session, Address { school, page: Page::Overview }, &[]));

        let (form, csrf) = (browser::form(frame.request)?, link::hash(&["csrf", secret]));
        // Hashes are compared, so the time that this takes says nothing of the token.
        let given = form.text(field::CSRF).ok().flatten().map(|token| link::hash(&[token]));
        if frame.request.method == Method::POST && given != Some(link::hash(&[&csrf])) {
            return Err(Trouble::Forged);
        }
        Ok(Self { frame: frame.clone(), language: frame.language, session, school, form, csrf })
    }

    /// Whether this is a page about all of a board's schools.
    pub fn is_board(&self) -> bool {
        self.session.group.is_some() && self.school.is_none()
    }

    /// A page of the same school, or of the same board.
    pub fn href(&self, page: Page, query: &[(&str, &str)]) -> String {
        self.frame.session_href(&self.session, Address { school: self.school, page }, query)
    }

    /// From a board's page to one of its schools, with a supplier unfolded if given.
    pub fn school_href(&self, number: usize, partner: Option<&ClientId>) -> String {
        let address = Address { school: Some(number), page: Page::Overview };
        match partner {
            Some(id) => {
                anchored(self.frame.session_href(&self.session, address, &[(field::PARTNER, id.as_str())]))
            }
            None => self.frame.session_href(&self.session, address, &[]),
        }
    }

    /// Where a supplier is: its line on the school's overview, or its page at the board.
    pub fn supplier_href(&self, partner: &ClientId, more: &[(&str, &str)]) -> String {
        let query = [&[(field::PARTNER, partner.as_str())], more].concat();
        if self.is_board() {
            self.href(Page::Supplier, &query)
        } else {
            anchored(self.href(Page::Overview, &query))
        }
    }

    /// A form that leads to `page`, with `fields` hidden in it.
    pub fn form_to(&self, page: Page, fields: &[(&str, String)], content: &Markup) -> Markup {
        let (method, own) = if page.is_action() {
            ("post", (field::CSRF, self.csrf.as_str()))
        } else {
            // A browser replaces the query of the action with the fields.
            ("get", (field::LANGUAGE, self.language.as_str()))
        };
        html! {
            form method=(method) action=(self.href(page, &[])) {
                input type="hidden" name=(own.0) value=(own.1);
                @for (name, value) in fields { input type="hidden" name=(name) value=(value); }
                (content)
            }
        }
    }

    /// Every value that the form has under `name`.
    pub fn values<T: FromStr, C: FromIterator<T>>(&self, name: &str) -> Result<C, Trouble> {
        self.form.all(name).map(|value| value.parse().map_err(|_| Trouble::BadForm)).collect()
    }

    pub fn command(&self, terms: Terms, event: Event, wording: &str) -> Command {
        let command = Command::new(terms, event, Actor::School(self.session.actor.clone()));
        Command { wording: Some(wording.to_owned()), ..command }
    }

    pub async fn commit(&self, commands: &[Command]) -> Result<Vec<Consent>, CommitError> {
        self.frame.site.register.commit_all(&self.frame.request.id, commands).await
    }

    /// In one transaction if that holds them. A partner that piled up consents must not keep them alive so.
    pub async fn commit_in_parts(&self, commands: &[Command]) -> Result<(), CommitError> {
        let mut parts = vec![commands];
        while let Some(part) = parts.pop().filter(|part| !part.is_empty()) {
            match self.commit(part).await {
                Err(CommitError::TooLarge) if part.len() > 1 => {
                    parts.extend(part.rchunks(part.len().div_ceil(2)))
                }
                outcome => drop(outcome?),
            }
        }
        Ok(())
    }

    /// Back to the supplier, where a line says what was done.
    pub fn done(&self, partner: &ClientId, notice: Notice) -> Response {
        browser::redirect(&self.supplier_href(partner, &[(field::DONE, notice.as_str())]))
    }
}

fn anchored(href: String) -> String {
    format!("{href}#{}", notice::ANCHOR)
}
