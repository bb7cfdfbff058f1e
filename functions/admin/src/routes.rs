//! The routes, and which handler serves each.

use eduv_consent_shared::lambda::Request;
use eduv_consent_shared::management::{self, BASE_PATH, ID_IN_QUERY, ID_PARAMETER, Problem};
use futures_util::future::BoxFuture;
use http::Method;

use crate::call::{Admin, Answer, Call};
use crate::{consents, deliveries, import, partners, schools, screen, webhooks};

pub struct Route {
    pub method: Method,
    /// Below [`BASE_PATH`], with at most one `{parameter}`.
    pub path: &'static str,
    handler: for<'a> fn(&'a Admin, Call<'a>) -> BoxFuture<'a, Answer>,
}

macro_rules! routes {
    ($($method:ident $path:literal => $handler:path,)+) => {
        pub static ROUTES: &[Route] = &[$(
            Route { method: Method::$method, path: $path, handler: |admin, call| Box::pin($handler(admin, call)) },
        )+];
    };
}

routes! {
    GET "/partners" => partners::list_partners,
    GET "/partners/{clientId}" => partners::get_partner,
    PUT "/partners/{clientId}" => partners::put_partner,
    DELETE "/partners/{clientId}" => partners::delete_partner,
    GET "/partners/{clientId}/sync" => deliveries::get_sync,
    POST "/partners/{clientId}/sync" => deliveries::sync_partner,
    POST "/partners/{clientId}/part" => partners::ending::part,
    GET "/partners/{clientId}/orphans" => partners::orphans::list_orphans,
    POST "/partners/{clientId}/orphans/end" => partners::ending::end_orphans,
    GET "/schools" => schools::read::list_schools,
    GET "/schools/{key}" => schools::read::get_school,
    PUT "/schools/{key}" => schools::correct::put_school,
    DELETE "/schools/{key}" => schools::correct::delete_school,
    POST "/schools/{key}/join" => schools::correct::join_school,
    POST "/schools/{key}/close" => schools::correct::close_school,
    GET "/consents" => consents::list::list_consents,
    POST "/consents" => consents::create::create_consent,
    GET "/consents/{id}" => consents::get_consent,
    GET "/consents/{id}/history" => consents::history::get_history,
    POST "/consents/{id}/accept" => consents::decide::accept_consent,
    POST "/consents/{id}/renew" => consents::decide::renew_consent,
    POST "/consents/{id}/decline" => consents::decide::decline_consent,
    POST "/consents/{id}/revoke" => consents::decide::revoke_consent,
    GET "/consents/{id}/receipt" => screen::get_receipt,
    POST "/console-sessions" => screen::create_console_session,
    GET "/deliveries" => deliveries::list_deliveries,
    POST "/deliveries/{id}/retry" => deliveries::retry_delivery,
    GET "/webhooks" => webhooks::list_webhooks,
    GET "/webhooks/{name}" => webhooks::get_webhook,
    PUT "/webhooks/{name}" => webhooks::put_webhook,
    DELETE "/webhooks/{name}" => webhooks::delete_webhook,
    POST "/webhooks/{name}/rotate" => webhooks::rotate_webhook,
    POST "/imports/schools" => import::schools::import_schools,
    POST "/imports/consents" => import::consents::import_consents,
}

/// The parameters that are any text. The gateway decodes the path, so a slash in one arrives as a slash.
const FREE_TEXT: [&str; 2] = ["clientId", "key"];

pub async fn dispatch(admin: &Admin, request: &Request) -> Answer {
    management::require_caller(request)?;
    let path = request.path.strip_prefix(BASE_PATH).unwrap_or_default().trim_end_matches('/');
    // The gateway sends one method of these paths to the check function, and any other here.
    let mut allowed = match path {
        "/check" => vec![Method::GET],
        "/authorize" => vec![Method::POST],
        _ => Vec::new(),
    };
    let fitting = || ROUTES.iter().filter_map(|route| Some((route, route.parameter(path)?)));
    // `/partners/a/sync` is about `a`, whatever the method, and never about a partner `a/sync`.
    let shortest = fitting().map(|(_, parameter)| parameter.len()).min();
    let fitting: Vec<_> = fitting().filter(|(_, parameter)| Some(parameter.len()) == shortest).collect();
    for (route, parameter) in fitting {
        if route.method == request.method {
            let parameter = route.meant(request, parameter)?;
            return (route.handler)(admin, Call { request, parameter }).await;
        }
        allowed.push(route.method.clone());
    }
    Err(if allowed.is_empty() { Problem::no_such("path") } else { Problem::method_not_allowed(&allowed) })
}

impl Route {
    /// What comes before the parameter, its name, and what comes after it.
    fn parts(&self) -> Option<(&str, &str, &str)> {
        let (before, rest) = self.path.split_once('{')?;
        rest.split_once('}').map(|(name, after)| (before, name, after))
    }

    /// `None` if `path` is not this route's. A route without a parameter gives an empty one.
    fn parameter<'a>(&self, path: &'a str) -> Option<&'a str> {
        let Some((before, name, after)) = self.parts() else { return (self.path == path).then_some("") };
        let fits = |it: &&str| !it.is_empty() && (FREE_TEXT.contains(&name) || !it.contains('/'));
        path.strip_prefix(before)?.strip_suffix(after).filter(fits)
    }

    /// The id that the caller means, or a refusal where it could be another.
    fn meant<'a>(&self, request: &'a Request, in_path: &'a str) -> Result<&'a str, Problem> {
        let Some((_, name, after)) = self.parts() else { return Ok(in_path) };
        let remedy =
            format!("put {ID_IN_QUERY} in the path and the id in the query parameter {ID_PARAMETER}");
        let ends_in_slash = FREE_TEXT.contains(&name) && after.is_empty() && request.path.ends_with('/');
        match request.query.text(ID_PARAMETER)? {
            Some(id) if in_path == ID_IN_QUERY || in_path == id => Ok(id),
            Some(_) => Err(Problem::invalid(name, format!("differs from {ID_PARAMETER}; {remedy}"))),
            None if ends_in_slash && (self.method != Method::GET || in_path.contains('/')) => {
                Err(Problem::invalid(name, format!("may or may not end in a slash; {remedy}")))
            }
            None => Ok(in_path),
        }
    }
}
