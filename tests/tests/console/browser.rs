//! Just enough of a browser: a cookie jar that minds paths, redirects, and the forms and links of a page.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use eduv_consent_tests::{Caller, Reply};
use url::form_urlencoded;

#[derive(Clone)]
pub struct Browser {
    caller: Caller,
    /// `name=value` by path.
    pub jar: Arc<Mutex<BTreeMap<String, String>>>,
}

#[derive(Debug, Clone)]
pub struct Page {
    pub path: String,
    pub reply: Reply,
    pub html: String,
}

#[derive(Debug, Clone)]
pub struct Form {
    pub method: String,
    pub action: String,
    pub fields: Vec<(String, String)>,
}

impl Browser {
    pub fn new(base: &str) -> Self {
        let caller = Caller::new(base).with("content-type", "application/x-www-form-urlencoded");
        Self { caller, jar: Arc::default() }
    }

    /// The same browser, sending one more header.
    pub fn with(&self, name: &'static str, value: &str) -> Self {
        Self { caller: self.caller.with(name, value), jar: self.jar.clone() }
    }

    /// One request, without following a redirect.
    pub async fn call(&self, method: &str, path: &str, body: String) -> Reply {
        let path = path.strip_prefix(&self.caller.base).unwrap_or(path).split('#').next().unwrap();
        let jar = self.jar.lock().unwrap().clone();
        let cookies: Vec<&str> = jar.iter().filter(|it| path.starts_with(it.0)).map(|it| &**it.1).collect();
        let caller = if cookies.is_empty() {
            self.caller.clone()
        } else {
            self.caller.with("cookie", &cookies.join("; "))
        };
        let reply = caller.call(method, path, body).await;
        if let Some(cookie) = reply.header("set-cookie") {
            let pair = cookie.split(';').next().unwrap();
            self.jar
                .lock()
                .unwrap()
                .insert(between(cookie, "Path=", ";").unwrap().to_owned(), pair.to_owned());
        }
        reply
    }

    async fn visit(&self, method: &str, path: &str, body: String) -> Page {
        let (mut path, mut reply) = (path.to_owned(), self.call(method, path, body).await);
        if reply.status == 303 {
            path = reply.header("location").unwrap().to_owned();
            reply = self.call("GET", &path, String::new()).await;
        }
        Page { path, html: reply.text(), reply }
    }

    pub async fn get(&self, path: &str) -> Page {
        self.visit("GET", path, String::new()).await
    }

    pub async fn submit(&self, form: &Form) -> Page {
        match form.method.as_str() {
            "post" => self.visit("POST", &form.action, form.body()).await,
            _ => self.get(&format!("{}?{}", form.action.split('?').next().unwrap(), form.body())).await,
        }
    }

    pub async fn press(&self, page: &Page, button: &str) -> Page {
        self.submit(&page.form(button)).await
    }

    pub async fn follow(&self, page: &Page, link: &str) -> Page {
        self.get(&page.link(link)).await
    }
}

impl Page {
    /// The page from the first `marker` on, so that the first button found is the one that belongs to it.
    #[track_caller]
    pub fn after(&self, marker: &str) -> Self {
        let start = self.html.find(marker).unwrap_or_else(|| panic!("no {marker:?} in {}", self.text()));
        Self { html: self.html[start..].to_owned(), ..self.clone() }
    }

    /// One data service of the list of suppliers.
    #[track_caller]
    pub fn service(&self, name: &str) -> Self {
        let mut page = self.after("id=\"suppliers\"").after(&format!("{name}</h4>"));
        let end = ["class=\"service\"", "class=\"supplier\"", "</section>"]
            .iter()
            .filter_map(|end| page.html.find(end))
            .min();
        page.html.truncate(end.unwrap());
        page
    }

    pub fn text(&self) -> String {
        unescape(&self.html.split('<').map(|it| it.split_once('>').map_or(it, |it| it.1)).collect::<String>())
    }

    #[track_caller]
    pub fn says(&self, status: u16, words: &str) -> &Self {
        assert!(self.text().contains(words), "no {words:?} in {}", self.text());
        assert_eq!(self.reply.status, status, "{}", self.text());
        self
    }

    pub fn buttons(&self, button: &str) -> usize {
        self.html.matches(&format!(">{button}</button>")).count()
    }

    /// The first form with this button, filled in as the page has it.
    #[track_caller]
    pub fn form(&self, button: &str) -> Form {
        let mut forms = self.html.split("<form").skip(1).map(|form| form.split("</form>").next().unwrap());
        let form = forms.find(|form| form.contains(&format!(">{button}</button>")));
        let form = form.unwrap_or_else(|| panic!("no button {button:?} in {}", self.text()));
        let inputs = form.split("<input").skip(1).map(|input| input.split('>').next().unwrap());
        let is_choice = |input: &str| ["checkbox", "radio"].contains(&attribute(input, "type").as_str());
        let pressed = form.split("<button").find(|it| it.contains(&format!(">{button}</button>")));
        let pressed = pressed.and_then(|it| it.split('>').next()).filter(|it| it.contains(" name="));
        let sent = inputs.filter(|input| !is_choice(input) || input.ends_with(" checked")).chain(pressed);
        Form {
            method: attribute(form, "method"),
            action: attribute(form, "action"),
            fields: sent.map(|input| (attribute(input, "name"), attribute(input, "value"))).collect(),
        }
    }

    #[track_caller]
    pub fn link(&self, words: &str) -> String {
        let link = self.html.split("<a ").skip(1).find(|link| between(link, ">", "</a>") == Some(words));
        let href = attribute(
            &format!(" {}", link.unwrap_or_else(|| panic!("no link {words:?} in {}", self.text()))),
            "href",
        );
        if href.starts_with('?') { format!("{}{href}", self.path.split('?').next().unwrap()) } else { href }
    }
}

impl Form {
    pub fn body(&self) -> String {
        form_urlencoded::Serializer::new(String::new()).extend_pairs(&self.fields).finish()
    }

    pub fn value(&self, name: &str) -> &str {
        &self.fields.iter().find(|field| field.0 == name).unwrap().1
    }

    pub fn values(&self, name: &str) -> Vec<&str> {
        self.fields.iter().filter(|field| field.0 == name).map(|field| field.1.as_str()).collect()
    }

    /// With `values` in place of all that the form has under `name`.
    pub fn set(&self, name: &str, values: &[&str]) -> Self {
        let mut form = self.clone();
        form.fields.retain(|field| field.0 != name);
        form.fields.extend(values.iter().map(|value| (name.to_owned(), (*value).to_owned())));
        form
    }
}

pub fn between<'a>(text: &'a str, start: &str, end: &str) -> Option<&'a str> {
    Some(text.split_once(start)?.1.split_once(end)?.0)
}

fn attribute(tag: &str, name: &str) -> String {
    unescape(between(tag, &format!(" {name}=\""), "\"").unwrap_or_default())
}

fn unescape(html: &str) -> String {
    html.replace("&lt;", "<").replace("&gt;", ">").replace("&quot;", "\"").replace("&amp;", "&")
}
