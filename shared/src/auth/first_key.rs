//! The RSA key with which a new stack on AWS signs its assertions, since partners need only take RS256.
//!
//! CloudFormation can generate a seed but no RSA key, and it cannot tell a new stack from one that it updates.
//! So the template adds an empty secret, and makes the client keys depend on it: only in a new stack is it the
//! older of the two. Whoever first needs the client key writes it there. Functions never write the client keys.

use aws_sdk_secretsmanager::Client;
use futures_util::future::BoxFuture;

use super::{KeyRing, Secrets};
use crate::Unavailable;

/// What the secret holds in a stack that had its keys before.
const UNUSED: &str = "{}";
/// Secrets Manager takes one text under a version id, so of two writers at the same moment one wins.
const ONLY_VERSION: &str = "00000000-0000-4000-8000-000000000001";

/// The text of the key secret `name`. While that is still a seed, the key in the secret `first` goes before it.
pub fn ring_text<'a>(
    secrets: &'a Secrets,
    name: &'a str,
    first: Option<&'a str>,
) -> BoxFuture<'a, Result<Option<String>, Unavailable>> {
    Box::pin(async move {
        let text = secrets.get(name).await?;
        let first = first.filter(|_| text.as_deref().is_some_and(KeyRing::is_seed));
        let (Secrets::Manager(client), Some(first)) = (secrets, first) else { return Ok(text) };
        let chosen = match secrets.get(first).await?.filter(|text| !text.is_empty()) {
            Some(chosen) => chosen,
            None => match choose(client, name, first).await? {
                Some(chosen) => chosen,
                None => secrets.require(first).await?,
            },
        };
        Ok(if chosen == UNUSED { text } else { Some(chosen) })
    })
}

/// Fills the secret `first`, and gives its text. `None` if another did so meanwhile.
async fn choose(client: &Client, name: &str, first: &str) -> Result<Option<String>, Unavailable> {
    let action = format!("filling the secret {first}");
    let text = match created(client, first).await? <= created(client, name).await? {
        true => KeyRing::first_client_secret().map_err(|error| Unavailable::because(&action, &error))?,
        false => UNUSED.to_owned(),
    };
    let put = client.put_secret_value().secret_id(first).client_request_token(ONLY_VERSION);
    match put.secret_string(&text).send().await {
        Ok(_) => Ok(Some(text)),
        Err(error) if error.as_service_error().is_some_and(|it| it.is_resource_exists_exception()) => {
            Ok(None)
        }
        Err(error) => Err(Unavailable::because(&action, &error)),
    }
}

async fn created(client: &Client, name: &str) -> Result<i128, Unavailable> {
    let action = format!("describing the secret {name}");
    let answer = client.describe_secret().secret_id(name).send().await;
    let date = answer.map_err(|error| Unavailable::because(&action, &error))?.created_date;
    date.map(|date| date.as_nanos()).ok_or_else(|| Unavailable(action + ": it has no date"))
}
