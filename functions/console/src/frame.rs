//! What is known of a request before its session is: the site, the language and how addresses are made.

use eduv_consent_shared::env::Env;
use eduv_consent_shared::lambda::Request;
use eduv_consent_shared::register::Register;
use eduv_consent_shared::screen::Language;
use eduv_consent_shared::screen::link::{self, Session};
use eduv_consent_shared::settings::SettingError;
use eduv_consent_shared::store::Table;
use jiff::Timestamp;
use url::{Url, form_urlencoded};

use crate::brand::Brand;
use crate::browser::Cookie;
use crate::field;
use crate::route::{Address, Page};
use crate::text::plain;

pub struct Site {
    pub env: Env,
    pub register: Register,
    pub brand: Brand,
    /// Where browsers find the screen. Its path may be longer than the one that the gateway gives us.
    pub url: Url,
}

impl Site {
    pub fn new(env: &Env) -> Result<Self, SettingError> {
        Ok(Self {
            env: env.clone(),
            register: Register::new(env)?,
            brand: Brand::new(&env.settings)?,
            url: link::screen_url(&env.settings)?,
        })
    }
}

#[derive(Clone)]
pub struct Frame<'a> {
    pub site: &'a Site,
    pub request: &'a Request,
    pub began_at: Timestamp,
    pub language: Language,
    /// Known only to a visitor who holds the link or the cookie.
    pub return_url: Option<String>,
    /// Known only while the visitor's session is live.
    pub overview: Option<String>,
}

impl<'a> Frame<'a> {
    pub fn new(site: &'a Site, request: &'a Request) -> Self {
        let (began_at, language) = (site.env.now(), Language::default());
        let mut frame = Self { site, request, began_at, language, return_url: None, overview: None };
        frame.prefer(language);
        frame
    }

    /// Uses `language` unless the visitor asked for another.
    pub fn prefer(&mut self, language: Language) {
        let asked = self.request.query.all(field::LANGUAGE).find_map(|tag| Language::from_tag(tag).ok());
        self.language = asked.unwrap_or(language);
    }

    pub fn now(&self) -> Timestamp {
        self.site.env.now()
    }

    pub fn table(&self) -> &'a Table {
        self.site.register.table()
    }

    pub fn vendor(&self) -> String {
        plain(self.site.brand.name.get(self.language))
    }

    pub fn cookie(&self, name: &'static str, path: &str) -> Cookie {
        Cookie { name, path: self.href(path, &[]), secure: self.site.url.scheme() == "https" }
    }

    /// An address without a host, so it stays on the one where the browser holds the cookie.
    pub fn href(&self, path: &str, query: &[(&str, &str)]) -> String {
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(query).finish();
        format!("{}{path}{}{query}", self.site.url.path(), if query.is_empty() { "" } else { "?" })
    }

    pub fn session_href(&self, session: &Session, address: Address, query: &[(&str, &str)]) -> String {
        let language =
            (self.language != session.language).then_some((field::LANGUAGE, self.language.as_str()));
        let query: Vec<_> = query.iter().copied().chain(language).collect();
        self.href(&format!("/{}{}", session.id, address.path()), &query)
    }

    /// The page on which a session opens.
    pub fn first_page(&self, session: &Session) -> String {
        self.session_href(session, Address { school: None, page: Page::Overview }, &[])
    }
}
