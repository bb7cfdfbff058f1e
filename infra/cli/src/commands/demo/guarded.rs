//! A Students API that checks nothing, behind the guard, and a partner that calls it.

use std::convert::Infallible;
use std::future::{pending, ready};
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use eduv_consent_shared::auth::{ACCESS_TOKEN_LIFETIME, Issuer, Secrets, TokenScopes};
use eduv_consent_shared::domain::Scopes;
use eduv_consent_shared::net::{Network, Outbound};
use http::{Request, Response, StatusCode, header};
use http_body_util::Full;
use tokio::task::JoinSet;

use super::{SCHOOL, say};
use crate::guard::{Config, Guard, Routes, server};
use crate::local::{Stack, listen};
use crate::target::TargetArgs;

const STUDENTS: &str =
    r#"[{"givenName":"Noor","familyName":"Berg","email":"noor@school.example","dateOfBirth":"2017-03-02"}]"#;
const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_BYTES: usize = 1 << 20;

pub struct GuardedApi {
    url: String,
    token: String,
    outbound: Outbound,
    _servers: JoinSet<()>,
}

impl GuardedApi {
    /// `partner` calls with a token for `scopes`.
    pub async fn start(
        stack: &Stack,
        data_dir: &Path,
        partner: &str,
        scopes: Scopes,
    ) -> anyhow::Result<Self> {
        let mut servers = JoinSet::new();
        let (listener, upstream) = listen::bind(0).await?;
        let students = |_| ready(Ok::<_, Infallible>(Response::new(Full::<Bytes>::from(STUDENTS))));
        servers.spawn(listen::serve(listener, hyper::service::service_fn(students)));

        stack.announce()?;
        let target = TargetArgs { data_dir: Some(data_dir.to_owned()), ..TargetArgs::default() };
        let config = Config {
            upstream: upstream.parse().map_err(anyhow::Error::msg)?,
            routes: Routes { prefixes: vec!["/v1".parse().map_err(anyhow::Error::msg)?], passed: Vec::new() },
            health_path: "/healthz".to_owned(),
            timeout: TIMEOUT,
            max_body_bytes: MAX_BYTES,
            max_answer_bytes: MAX_BYTES as u64,
        };
        let guard = Guard::new(config, target.client().await?, Network::new(&stack.env.settings)?);
        let (listener, url) = listen::bind(0).await?;
        servers.spawn(server::serve(guard, listener, pending()));

        let issuer = Issuer::new(&stack.env, &Secrets::new(&stack.env)?)?;
        let scopes = TokenScopes { data: scopes, ..TokenScopes::default() };
        let token = issuer.issue_with(&partner.parse()?, &scopes, ACCESS_TOKEN_LIFETIME).await?;
        Ok(Self { url, token, outbound: Outbound::to_operator(&stack.env), _servers: servers })
    }

    /// Prints what the partner gets, and says whether that is as it must be.
    pub async fn show(&self, is_allowed: bool) -> anyhow::Result<bool> {
        let path = format!("/v1/students/school?orgMasterId={SCHOOL}");
        let request = Request::get(format!("{}{path}", self.url));
        let request = request.header(header::AUTHORIZATION, format!("Bearer {}", self.token));
        let answer = self.outbound.send(request.body(Bytes::new())?, TIMEOUT, MAX_BYTES).await?;
        let (status, body) = (answer.status(), String::from_utf8_lossy(answer.body()));
        say(format!("     GET {path}, through the guard"))?;
        if status.is_success() {
            say(format!("       the API has    {STUDENTS}"))?;
        }
        let verdict = if status.is_success() { "allowed, and filtered" } else { "refused" };
        say(format!("       the caller got {body}\n       {}: {verdict}", status.as_u16()))?;
        let is_filtered = body.contains("givenName") && !body.contains("email");
        Ok(if is_allowed { status.is_success() && is_filtered } else { status == StatusCode::FORBIDDEN })
    }
}
