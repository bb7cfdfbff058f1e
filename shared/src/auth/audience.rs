//! Which partner our client assertions are good for.
//!
//! A partner chooses its `assertionAudience`. If it names another partner's, and knows us by the same client
//! id, it could take the assertions that we send it to that other partner and be taken for us.

use crate::domain::{ClientId, ConsentApi, Partner};

impl ConsentApi {
    /// The audience that the partner chose for our assertions, if we send any.
    pub fn chosen_audience(&self) -> Option<&str> {
        self.assertion_audience.as_deref().filter(|_| self.client_secret_name.is_none())
    }

    /// One of `partners` with another token endpoint, at which an assertion for `owner` might be taken.
    pub fn rival<'a>(&self, owner: &ClientId, partners: &'a [Partner]) -> Option<&'a Partner> {
        let (audience, own) = (parts(self.chosen_audience()?), parts(&self.token_url));
        partners.iter().filter(|partner| partner.client_id != *owner).find(|partner| {
            let Some(other) = &partner.consent_api else { return false };
            let theirs = parts(&other.token_url);
            // An endpoint takes its own URL and its issuer's, whatever is registered here.
            let (near_them, near_us) = (shared(&audience, &theirs), shared(&audience, &own));
            let is_their_choice = other.assertion_audience.as_deref().is_some_and(|it| parts(it) == audience);
            other.client_id == self.client_id
                // A query or a capital may be all that parts two tenants.
                && other.token_url.trim_end_matches('/') != self.token_url.trim_end_matches('/')
                && (near_them > near_us || (near_them == near_us && is_their_choice))
        })
    }

    /// One of `partners` whose API is another, but takes the same tokens. A shared issuer brings that about.
    pub fn token_sharer<'a>(&self, partners: &'a [Partner]) -> Option<&'a Partner> {
        partners.iter().find(|partner| {
            partner.consent_api.as_ref().is_some_and(|other| {
                other.client_id == self.client_id
                    && parts(&other.token_url) == parts(&self.token_url)
                    && parts(&other.base_url) != parts(&self.base_url)
            })
        })
    }
}

/// The host and the path's segments, spelled one way, since token endpoints compare loosely.
fn parts(url: &str) -> Vec<String> {
    let url = url.split(['?', '#']).next().unwrap_or_default().trim().to_ascii_lowercase();
    let place = url.split_once("://").map_or(url.as_str(), |(_, place)| place);
    let parts = place.split('/').filter(|part| !part.is_empty());
    parts.map(|part| part.trim_end_matches(":443").to_owned()).collect()
}

fn shared(one: &[String], other: &[String]) -> usize {
    one.iter().zip(other).take_while(|(one, other)| one == other).count()
}
