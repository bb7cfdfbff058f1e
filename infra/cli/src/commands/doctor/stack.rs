//! The stack's own keys, its issuer and its endpoints.

use eduv_consent_shared::auth::{self, ACCESS_TOKEN_LIFETIME, Issuer, KeySource, Purpose};
use eduv_consent_shared::net::Outbound;
use eduv_consent_token::certificate::TrustAnchors;

use super::Doctor;
use super::finding::{Check, Finding};
use crate::commands::keys::list;
use crate::target::Place;

/// No partner has this id, so its token reads nothing.
const PROBE_CLIENT: &str = "eduv-consent-doctor";

impl Doctor<'_> {
    /// The findings, and the trust anchors if the stack has good ones.
    pub(super) async fn stack(&self) -> anyhow::Result<(Vec<Finding>, Option<TrustAnchors>)> {
        let url = self.vault.target.url()?;
        let mut findings = vec![self.issuer(self.vault.target.output("Issuer")?).await];
        findings.extend(self.audience());
        for purpose in self.vault.purposes() {
            findings.extend(self.own_keys(*purpose, url).await);
        }
        findings.push(self.endpoint(url).await);

        let check = Check("trust anchors");
        let fix = "store current ones with `eduv-consent keys trust-anchors FILE`";
        let anchors = self.anchors().await.unwrap_or_else(|error| {
            findings.push(check.failed(error, format!("no partner gets a token until you {fix}")));
            None
        });
        findings.extend(anchors.iter().map(|anchors| {
            let what = format!("of the {} stored, the shortest-lived", anchors.count());
            check.expiry(&what, anchors.expires(), self.env.now(), fix)
        }));
        Ok((findings, anchors))
    }

    async fn issuer(&self, issuer: &str) -> Finding {
        let check = Check("issuer");
        let source = match self.vault.target.optional_output("JwksUrl") {
            Some(url) => KeySource::Url(url.to_owned()),
            None => KeySource::Issuer(issuer.to_owned()),
        };
        match source.fetch(&Outbound::to_operator(&self.env), Purpose::Token).await {
            Ok(keys) if keys.is_empty() => check.failed(
                format!("{issuer} publishes no key that we can use"),
                "have it sign with ES256, RS256 or PS256",
            ),
            Ok(keys) => check.ok(format!("{issuer}; usable keys: {}", keys.len())),
            Err(error) => {
                check.failed(error, "partners get 503: see that the issuer runs and that its URLs are right")
            }
        }
    }

    fn audience(&self) -> Option<Finding> {
        let is_open =
            !self.vault.has_built_in_issuer() && self.vault.target.optional_output("Audience").is_none();
        is_open.then(|| {
            Check("audience").warning(
                "none is set, so a token that the issuer gave for any other API works here too",
                "set the Audience parameter (locally --audience), unless the issuer's tokens have no aud",
            )
        })
    }

    async fn own_keys(&self, purpose: Purpose, url: &str) -> Vec<Finding> {
        let check = Check(if purpose == Purpose::Token { "token keys" } else { "client keys" });
        let keys =
            match self.vault.ring(purpose).await {
                Ok(ring) => list::views(&ring, self.env.now()),
                Err(error) => {
                    return vec![check.failed(
                        error,
                        "see that you have the stack's OperatePolicyArn, or restore the secret",
                    )];
                }
            };
        let Some(signer) = keys.iter().find(|key| key.state == "signing") else {
            return vec![check.failed("no key signs", format!("run `eduv-consent keys generate {purpose}`"))];
        };
        let source = KeySource::Url(format!("{url}{}", auth::JWKS_PATH));
        let published = match source.fetch(&Outbound::to_operator(&self.env), purpose).await {
            Ok(set) if set.iter().any(|key| key.id.as_ref() == Some(&signer.kid)) => {
                check.ok(format!("{} key {} signs and is published", signer.alg, signer.kid))
            }
            Ok(_) => check.failed(
                format!("key {} signs but is not published", signer.kid),
                "wait a minute after a change",
            ),
            Err(error) => check.failed(error, "see that the stack runs, and read the token function's log"),
        };
        // A successor that is in place before the end makes the signer's own end harmless.
        let relieved = |next: &&list::KeyView| next.signs_from < signer.certificate_expires;
        let end = keys.last().filter(relieved).unwrap_or(signer).certificate_expires;
        let fix = format!("import a new one with `eduv-consent keys import {purpose} KEY --chain FILE`");
        [published]
            .into_iter()
            .chain(end.map(|end| check.expiry("our certificate", end, self.env.now(), &fix)))
            .collect()
    }

    /// Calls our own API: with a good token where we can make one, and otherwise with a bad one.
    async fn endpoint(&self, url: &str) -> Finding {
        let check = Check("endpoints");
        let output = |name| self.vault.target.optional_output(name);
        if output("ConsentApiUrl")
            .zip(output("ApiUrl"))
            .is_some_and(|(consent, open)| !consent.starts_with(open))
        {
            return check
                .warning("not checked: they need a client certificate", "ask a partner to make a call");
        }
        let token = match self.probe_token().await {
            Ok(token) => token,
            Err(error) => return check.failed(error, "mend the token keys first"),
        };
        let outbound = Outbound::to_operator(&self.env);
        let answer = self.read_list(&outbound, url, "statuses", token.as_deref().unwrap_or("none")).await;
        let fix = "see that the stack runs, and read the statuses function's log";
        match (answer.map(|answer| answer.status().as_u16()), token) {
            // The 400 says that the client is no partner, which is judged after the token.
            (Ok(200 | 400), Some(_)) => check.ok("they take the issuer's tokens"),
            (Ok(401), None) => check.ok("they answer, and refuse a bad token; a good one was not tried"),
            (Ok(status), _) => check.failed(format!("GET /consent/statuses answered {status}"), fix),
            (Err(error), _) => check.failed(error, fix),
        }
    }

    async fn probe_token(&self) -> anyhow::Result<Option<String>> {
        if !self.vault.has_built_in_issuer() {
            return Ok(None);
        }
        let issuer = Issuer::new(&self.env, &self.vault.secrets)?;
        Ok(Some(issuer.issue(&PROBE_CLIENT.parse()?, ACCESS_TOKEN_LIFETIME).await?))
    }

    async fn anchors(&self) -> anyhow::Result<Option<TrustAnchors>> {
        let name = self.vault.target.optional_output("TrustAnchorsSecret");
        let Some(name) = name.filter(|_| self.vault.has_built_in_issuer()) else {
            return Ok(None);
        };
        let pem = match self.vault.target.place {
            Place::Local { .. } => self.vault.secrets.get(name).await?,
            Place::Deployed { .. } => Some(self.vault.secrets.require(name).await?),
        };
        Ok(pem.as_deref().map(TrustAnchors::from_pem).transpose()?)
    }
}
