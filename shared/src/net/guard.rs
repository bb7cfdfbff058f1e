//! Which URLs and addresses we call.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use http::Uri;

use super::{Answer, Limits, Reach, Tls, Transport};
use crate::env::Env;
use crate::settings::{self, SettingError};

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum UrlError {
    #[error("is not an absolute URL without a user name")]
    Malformed,
    #[error("must use https")]
    NotHttps,
    #[error("leads to a private, loopback or link-local address, which this deployment does not allow")]
    Private,
}

/// Calls to anything but AWS.
#[derive(Clone)]
pub struct Outbound {
    transport: Arc<dyn Transport>,
    reach: Reach,
    plain_loopback: bool,
    plain_anywhere: bool,
    pub tls: Tls,
}

impl Outbound {
    /// For URLs that belong to partners: public addresses only, unless the operator allows more.
    pub fn to_partners(env: &Env) -> Result<Self, SettingError> {
        let outbound = Self::to_operator(env);
        let reach = match env.settings.or_default(settings::ALLOW_PRIVATE_NETWORKS)? {
            true => Reach::Anywhere,
            false if outbound.plain_loopback => Reach::Loopback,
            false => Reach::Public,
        };
        Ok(Self { reach, ..outbound })
    }

    /// For URLs that the operator set, such as the issuer's.
    pub fn to_operator(env: &Env) -> Self {
        // No setting turns plain http on: it follows from DynamoDB itself being a stand-in on this machine.
        let stand_in =
            super::sdk::endpoint(&env.settings, "DYNAMODB").and_then(|url| url.parse::<Uri>().ok());
        let plain_loopback = stand_in.as_ref().and_then(Uri::host).is_some_and(is_loopback_name);
        let (transport, tls) = (env.transport.clone(), Tls::default());
        Self { transport, reach: Reach::Anywhere, plain_loopback, plain_anywhere: false, tls }
    }

    /// For public files that carry their own signature. Authorities publish revocation lists over plain http.
    #[must_use]
    pub fn for_signed_files(&self) -> Self {
        Self { plain_anywhere: true, ..self.clone() }
    }

    /// Refuses what can be told from the URL alone. A host name's addresses are checked when connecting.
    pub fn check(&self, url: &str) -> Result<Uri, UrlError> {
        let uri: Uri = url.parse().map_err(|_| UrlError::Malformed)?;
        let authority = uri.authority().filter(|it| !it.host().is_empty() && !it.as_str().contains('@'));
        let host = authority.ok_or(UrlError::Malformed)?.host();
        match uri.scheme_str().ok_or(UrlError::Malformed)? {
            "https" => {}
            "http" if self.plain_anywhere || (self.plain_loopback && is_loopback_name(host)) => {}
            _ => return Err(UrlError::NotHttps),
        }
        match literal_address(host) {
            Some(address) if !self.reach.allows(address) => Err(UrlError::Private),
            _ => Ok(uri),
        }
    }

    pub async fn send(
        &self,
        mut request: http::Request<Bytes>,
        timeout: Duration,
        max_answer_bytes: usize,
    ) -> Answer {
        self.check(&request.uri().to_string())?;
        request.extensions_mut().insert(self.tls.clone());
        self.transport.send(request, Limits { timeout, max_answer_bytes, reach: self.reach }).await
    }
}

fn literal_address(host: &str) -> Option<IpAddr> {
    host.trim_matches(['[', ']']).parse().ok()
}

/// `localhost` and the names below it always mean this machine (RFC 6761).
pub(super) fn is_localhost(host: &str) -> bool {
    host.rsplit('.').next().is_some_and(|last| last.eq_ignore_ascii_case("localhost"))
}

fn is_loopback_name(host: &str) -> bool {
    is_localhost(host) || literal_address(host).is_some_and(|address| address.is_loopback())
}

impl Reach {
    pub fn allows(self, address: IpAddr) -> bool {
        match (self, address.to_canonical()) {
            (Self::Anywhere, _) => true,
            (Self::Loopback, address) if address.is_loopback() => true,
            (_, IpAddr::V4(address)) => is_public_v4(address),
            (_, IpAddr::V6(address)) => is_public_v6(address),
        }
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    let special = matches!(
        address.octets(),
        [0 | 224.., ..] | [100, 64..=127, ..] | [192, 0, 0, _] | [198, 18 | 19, ..]
    );
    !(special
        || address.is_private()
        || address.is_loopback()
        || address.is_link_local()
        || address.is_documentation())
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    match (address.segments(), address.octets()) {
        // NAT64 and 6to4 carry an IPv4 address.
        ([0x64, 0xff9b, 0, 0, 0, 0, ..], [.., a, b, c, d]) | ([0x2002, ..], [_, _, a, b, c, d, ..]) => {
            is_public_v4(Ipv4Addr::new(a, b, c, d))
        }
        ([0x2001, 0..=0x1ff | 0xdb8, ..], _) => false,
        ([first, ..], _) => (0x2000..=0x3fff).contains(&first),
    }
}
