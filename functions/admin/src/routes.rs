//! The routes, and which handler serves each.

use eduv_consent_shared::lambda::Request;
use eduv_consent_shared::management::{self, BASE_PATH, Problem};
use futures_util::future::BoxFuture;
use http::Method;

use crate::call::{Admin, Answer, Call};
use crate::{consents, deliveries, import, partners, schools, screen};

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
    GET "/schools" => schools::list_schools,
    GET "/schools/{key}" => schools::get_school,
    PUT "/schools/{key}" => schools::put_school,
    GET "/consents" => consents::list::list_consents,
    POST "/consents" => consents::create::create_consent,
    GET "/consents/{id}" => consents::get_consent,
    GET "/consents/{id}/history" => consents::history::get_history,
    POST "/consents/{id}/accept" => consents::decide::accept_consent,
    POST "/consents/{id}/decline" => consents::decide::decline_consent,
    POST "/consents/{id}/revoke" => consents::decide::revoke_consent,
    GET "/consents/{id}/receipt" => screen::get_receipt,
    POST "/console-sessions" => screen::create_console_session,
    GET "/deliveries" => deliveries::list_deliveries,
    POST "/deliveries/{id}/retry" => deliveries::retry_delivery,
    POST "/imports/schools" => import::schools::import_schools,
    POST "/imports/consents" => import::consents::import_consents,
}

pub async fn dispatch(admin: &Admin, request: &Request) -> Answer {
    management::require_caller(request)?;
    let path = request.path.strip_prefix(BASE_PATH).unwrap_or_default().trim_end_matches('/');
    // The gateway sends a GET of this path to the check function, and any other method here.
    let mut allowed = if path == "/check" { vec![Method::GET] } else { Vec::new() };
    for route in ROUTES {
        let Some(parameter) = route.parameter(path) else { continue };
        if route.method == request.method {
            return (route.handler)(admin, Call { request, parameter }).await;
        }
        allowed.push(route.method.clone());
    }
    Err(if allowed.is_empty() { Problem::no_such("path") } else { Problem::method_not_allowed(&allowed) })
}

impl Route {
    /// `None` if `path` is not this route's. A route without a parameter gives an empty one.
    fn parameter<'a>(&self, path: &'a str) -> Option<&'a str> {
        let Some((before, rest)) = self.path.split_once('{') else {
            return (self.path == path).then_some("");
        };
        let (_, after) = rest.split_once('}')?;
        path.strip_prefix(before)?.strip_suffix(after).filter(|it| !it.is_empty() && !it.contains('/'))
    }
}
