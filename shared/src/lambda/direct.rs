//! A call without the gateway: the vendor's own function invokes ours.
//!
//! The event is `{"NAME": {…}}` for the management API's route `/NAME`, with the query of a GET or the body of
//! a POST. The answer is the body that the route gives, also where that is a problem.

use std::collections::BTreeMap;

use http::{HeaderMap, HeaderValue, Method, header};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::{Answer, Query, Request, Response};
use crate::management::BASE_PATH;

/// Lambda does not say who invoked. That IAM allowed it is all that these routes ask.
const CALLER: &str = "lambda:InvokeFunction";

/// `None` unless the event names one of `routes`, and nothing else.
pub(super) fn read(routes: &[(Method, &str)], event: &str) -> Option<Request> {
    let mut fields: BTreeMap<String, &RawValue> = serde_json::from_str(event).ok()?;
    let (name, arguments) = fields.pop_first().filter(|_| fields.is_empty())?;
    let (method, _) = routes.iter().find(|(_, offered)| *offered == name)?;
    let (query, body) = match *method {
        Method::GET => (query(serde_json::from_str(arguments.get()).ok()?), Vec::new()),
        _ => (Query::default(), arguments.get().into()),
    };
    let path = format!("{BASE_PATH}/{name}");
    Some(Request {
        method: method.clone(),
        url: path.clone(),
        path,
        query,
        headers: HeaderMap::from_iter([(header::CONTENT_TYPE, HeaderValue::from_static("application/json"))]),
        body,
        id: String::new(),
        iam_caller: Some(CALLER.to_owned()),
    })
}

/// A list repeats its parameter, and `null` leaves it out.
fn query(arguments: Map<String, Value>) -> Query {
    let pairs = arguments.iter().flat_map(|(name, value)| {
        let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        let given = values.iter().filter(|it| !it.is_null());
        given.map(move |it| (name.clone(), it.as_str().map_or_else(|| it.to_string(), str::to_owned)))
    });
    Query(pairs.collect())
}

pub(super) fn answer(response: Response) -> serde_json::Result<Answer> {
    serde_json::from_slice(response.body())
}
