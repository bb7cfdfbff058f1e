//! Requests to the consent screen. Nothing shows without the session's cookie, nothing changes without its
//! CSRF token or the link, a school's session changes no other school, and no input becomes markup.

use std::collections::{BTreeSet, VecDeque};

use bytes::Bytes;
use eduv_consent_shared::screen::link;
use http::{Request, header};
use serde_json::json;

use super::register::{BOARD, READER, SCHOOLS, allowed_at_first};
use super::site::{Site, URL};
use super::text::{self, contains, percent_decoded};
use crate::samples::{self, ACTOR, school};

pub struct Screen {
    /// The secret of a link that has not been used.
    link: String,
    /// Of the first school's session, and of its board's.
    cookies: Vec<String>,
    /// A request for each page and form that the sessions lead to.
    pub pages: Vec<String>,
}

/// Each text that stands between `start` and a quote.
fn quoted(html: &str, start: &str) -> Vec<String> {
    html.split(start).skip(1).map(|it| it.split('"').next().unwrap().replace("&amp;", "&")).collect()
}

/// The method, the address and the body of each link and form.
fn ways_on(html: &str) -> Vec<(&'static str, String, String)> {
    let links = quoted(html, " href=\"").into_iter().map(|href| ("GET", href, String::new()));
    let forms = html.split("<form").skip(1).map(|form| {
        let form = form.split("</form>").next().unwrap();
        let fields = form
            .split('<')
            .filter_map(|tag| quoted(tag, " name=\"").pop().zip(quoted(tag, " value=\"").pop()));
        let body = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        let action = quoted(form, " action=\"").remove(0);
        match quoted(form, " method=\"")[0].as_str() {
            "post" => ("POST", action, body),
            _ => ("GET", format!("{}?{body}", action.split(['?', '#']).next().unwrap()), String::new()),
        }
    });
    links.chain(forms).collect()
}

impl Screen {
    pub async fn new(site: &Site) -> Self {
        let link_to = async |whom| {
            let made =
                site.manage("POST", "/console-sessions", &samples::with(whom, json!({"actor": ACTOR}))).await;
            made["url"].as_str().unwrap().split_once('=').unwrap().1.to_owned()
        };
        let call = async |text: &str| site.call(&text::request(text.as_bytes()).unwrap()).await.unwrap();
        let own = json!({"school": school(SCHOOLS[0])});
        let mut screen = Self { link: link_to(own.clone()).await, cookies: Vec::new(), pages: Vec::new() };
        for whom in [own, json!({"board": BOARD})] {
            let opened = call(&format!("POST /console/open\n\nlink={}", link_to(whom).await)).await;
            let [cookie, first] =
                [header::SET_COOKIE, header::LOCATION].map(|it| opened.headers()[it].to_str().unwrap());
            let cookie = cookie.split(';').next().unwrap();
            screen.cookies.push(cookie.split_once('=').unwrap().1.to_owned());
            let (mut ways, mut seen) =
                (VecDeque::from([("GET", first.to_owned(), String::new())]), BTreeSet::new());
            while let Some((method, address, body)) = ways.pop_front() {
                let address = address.trim_start_matches(URL);
                let page = address.split(['?', '#']).next().unwrap();
                let kind = page.split('/').nth(3).unwrap_or_default().to_owned();
                if page.starts_with("/console/") && seen.insert((method, kind)) {
                    let request = format!("{method} {address}\ncookie: {cookie}\n\n{body}");
                    if method == "GET" {
                        ways.extend(ways_on(&String::from_utf8_lossy(call(&request).await.body())));
                    }
                    screen.pages.push(request);
                }
            }
        }
        site.table().keep();
        screen
    }

    /// Requests that open the link, and one of each method that uses a session.
    pub fn entries(&self) -> Vec<String> {
        let (link, nonce) = (&self.link, "a".repeat(64));
        let opening = [
            format!("GET /console/open?link={link}"),
            format!("POST /console/open\norigin: {URL}\ncookie: a=b; eduv_opening={nonce}\n\nlink={link}"),
        ];
        let first = |method| self.pages.iter().find(|it| it.starts_with(method)).unwrap().clone();
        opening.into_iter().chain(["GET", "POST"].map(first)).collect()
    }

    pub async fn visit(&self, site: &Site, request: &Request<Bytes>) -> bool {
        let Some(answer) = site.call(request).await else { return false };
        let sent = |secret: &&String| {
            request.headers().get_all(header::COOKIE).iter().any(|it| contains(it.as_bytes(), secret))
        };
        let cookies: Vec<_> = self.cookies.iter().filter(sent).collect();
        // The link to the other language repeats the address.
        let is_told = |word| {
            contains(answer.body(), word) && !percent_decoded(&request.uri().to_string()).contains(word)
        };
        assert!(!cookies.is_empty() || !(is_told(READER) || is_told("De Linde")), "a page without a session");
        if answer.headers().get(header::CONTENT_TYPE).is_some_and(|it| contains(it.as_bytes(), "html")) {
            assert!(!contains(answer.body(), "<script"), "input became markup");
        }
        let is_schools = !cookies.contains(&&self.cookies[1]);
        assert!(!is_schools || !contains(answer.body(), "De Linde 1"), "another school is shown");
        if site.table().has_changed() {
            let form = percent_decoded(&String::from_utf8_lossy(request.body()));
            let has_token = cookies.iter().any(|secret| form.contains(&link::hash(&["csrf", secret])));
            assert!(request.method() == "POST" && (has_token || form.contains(&self.link)));
            let reach = if is_schools { &SCHOOLS[..1] } else { &SCHOOLS[..2] };
            for [_, school, _] in site.allowed().await.symmetric_difference(&allowed_at_first()) {
                assert!(has_token && reach.contains(&school.as_str()), "{school} has changed");
            }
        }
        answer.status().as_u16() < 400
    }
}
