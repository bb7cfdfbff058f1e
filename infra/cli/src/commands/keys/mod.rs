//! `eduv-consent keys`: our signing keys, partners' client secrets, the trust anchors and what TLS needs.

mod args;
pub(super) mod list;
mod pem;
mod timetable;
pub(super) mod vault;

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, bail, ensure};
use eduv_consent_shared::auth::{KeyRing, Purpose, RingKey, SecretName, SigningKey};
use eduv_consent_shared::net::Tls;
use eduv_consent_token::certificate::{Chain, TrustAnchors};
use jiff::Timestamp;
use serde_json::json;

pub use self::args::{Args, duration};
use self::args::{Command, Import};
use self::timetable::Overlap;
use self::vault::Vault;
use super::manage::output::{self, Output};
use crate::target::Place;

pub async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let target = args.target.resolve().await?;
    let keys = Keys { vault: Vault::of(&target), now: Timestamp::from_second(Timestamp::now().as_second())? };
    let output = Output { json: args.json };
    output::even_if_unread(match keys.change(args.command.unwrap_or(Command::List)).await? {
        Some(secret) => output.say(&json!({"stored": secret}), format!("Stored the secret {secret}.")),
        None => output.rows(
            &keys.rings().await?.iter().flat_map(|ring| list::views(ring, keys.now)).collect::<Vec<_>>(),
        ),
    })?;
    Ok(ExitCode::SUCCESS)
}

struct Keys<'a> {
    vault: Vault<'a>,
    now: Timestamp,
}

impl Keys<'_> {
    /// Gives the name of the secret that it stored, unless the command is about keys.
    async fn change(&self, command: Command) -> anyhow::Result<Option<String>> {
        match command {
            Command::List => {}
            Command::Rotate { purpose, overlap } => self.rotate(purpose, overlap).await?,
            Command::Generate { purpose, alg, overlap } => {
                let key = RingKey::new(SigningKey::generate(alg)?, overlap.start(purpose, self.now));
                self.add(self.ring(purpose).await?, key, overlap).await?;
            }
            Command::Import(import) => self.import(import).await?,
            Command::Remove { kid } => self.remove(&kid).await?,
            Command::PartnerSecret { name } => return self.partner_secret(&name).await.map(Some),
            Command::TrustAnchors { files } => {
                return self.roots("TrustAnchorsSecret", &files).await.map(Some);
            }
            Command::ExtraCa { files } => return self.roots("ExtraCaSecret", &files).await.map(Some),
            Command::TlsCertificate { name, key, chain } => {
                return self.tls_certificate(&name, &key, &chain).await.map(Some);
            }
        }
        Ok(None)
    }

    async fn ring(&self, purpose: Purpose) -> anyhow::Result<KeyRing> {
        ensure!(
            self.vault.purposes().contains(&purpose),
            "this stack has an outside issuer, so it signs no tokens"
        );
        self.vault.ring(purpose).await
    }

    async fn rings(&self) -> anyhow::Result<Vec<KeyRing>> {
        futures_util::future::try_join_all(self.vault.purposes().iter().map(|it| self.ring(*it))).await
    }

    async fn add(&self, mut ring: KeyRing, key: RingKey, overlap: Overlap) -> anyhow::Result<()> {
        overlap.add(&mut ring, key, self.now)?;
        self.vault.store_ring(&ring).await?;
        if overlap.is_short() && matches!(self.vault.target.place, Place::Deployed { .. }) {
            output::note("warning: with so short an overlap, calls may fail until caches have caught up");
        }
        Ok(())
    }

    async fn rotate(&self, purpose: Option<Purpose>, overlap: Overlap) -> anyhow::Result<()> {
        let rings = match purpose {
            Some(purpose) => vec![self.ring(purpose).await?],
            None => self.rings().await?,
        };
        // Every ring is judged before any is changed.
        let mut successors = Vec::new();
        for KeyRing { purpose, keys } in &rings {
            let newest = keys.last().context("there is no key to rotate")?;
            if !newest.chain.is_empty() {
                bail!(
                    "the {purpose} key has a certificate, which a new key would lack; use `keys import {purpose}`"
                );
            }
            let key = SigningKey::generate(newest.key.algorithm())?;
            successors.push(RingKey::new(key, overlap.start(*purpose, self.now)));
        }
        for (ring, key) in rings.into_iter().zip(successors) {
            self.add(ring, key, overlap).await?;
        }
        Ok(())
    }

    async fn import(&self, import: Import) -> anyhow::Result<()> {
        let new = import.read(self.now)?;
        let is_same = |old: &RingKey| old.key.subject_public_key() == new.key.subject_public_key();
        for other in self.rings().await?.iter().filter(|ring| ring.purpose != import.purpose) {
            let clash = other.keys.iter().any(|old| is_same(old) || old.id == new.id);
            ensure!(
                !clash,
                "that key or its id is a {} key already; each purpose needs its own",
                other.purpose
            );
        }
        let mut ring = self.ring(import.purpose).await?;
        let Some(old) = ring.keys.iter_mut().find(|old| old.is_published(self.now) && is_same(old)) else {
            return self.add(ring, new, import.overlap).await;
        };
        let unchanged = import.alg.is_none_or(|alg| alg == old.key.algorithm())
            && import.kid.is_none_or(|id| id == old.id);
        ensure!(
            unchanged,
            "that key is published as {} with another algorithm or id; remove it first",
            old.id
        );
        ensure!(
            old.published_until.is_none(),
            "that key is being replaced; to keep it, remove its successor"
        );
        if !new.chain.is_empty() {
            old.chain = new.chain;
        }
        self.vault.store_ring(&ring).await
    }

    async fn remove(&self, id: &str) -> anyhow::Result<()> {
        let ring = self.rings().await?.into_iter().find(|ring| ring.keys.iter().any(|key| key.id == id));
        let mut ring = ring.with_context(|| format!("there is no key {id:?}; see `keys list`"))?;
        timetable::remove(&mut ring, id, self.now)?;
        self.vault.store_ring(&ring).await
    }

    async fn partner_secret(&self, name: &SecretName) -> anyhow::Result<String> {
        if std::io::stdin().is_terminal() {
            output::note("Paste the secret, then press Enter and Ctrl-D.");
        }
        let secret = pem::read_text(std::io::stdin()).context("cannot use standard input")?;
        ensure!(secret.lines().count() == 1, "standard input must hold the secret alone, on one line");
        let name = self.vault.partner_secret_name(name)?;
        self.vault.store(&name, &secret).await?;
        Ok(name)
    }

    async fn tls_certificate(
        &self,
        name: &SecretName,
        key: &Path,
        chain: &[PathBuf],
    ) -> anyhow::Result<String> {
        let certificates = pem::chain(key, chain)?;
        let expires = Chain::from_pem(&certificates)?.expires();
        ensure!(expires > self.now, "a certificate in the chain expired at {expires}");
        let identity = certificates + &pem::any_private_key(key)?;
        let tls = Tls { identity: Some(identity.clone().into()), roots: None };
        tls.check().with_context(|| format!("cannot use {}", key.display()))?;
        let name = self.vault.partner_secret_name(name)?;
        self.vault.store(&name, &identity).await?;
        Ok(name)
    }

    /// Replaces the secret that `parameter` names.
    async fn roots(&self, parameter: &str, files: &[PathBuf]) -> anyhow::Result<String> {
        let name = self.vault.target.optional_output(parameter);
        let name = name.with_context(|| {
            format!("first deploy the stack with a secret's name as its {parameter} parameter")
        })?;
        let pem = pem::certificates(files)?;
        TrustAnchors::from_pem(&pem)?;
        self.vault.store(name, &pem).await?;
        Ok(name.to_owned())
    }
}

impl Import {
    fn read(&self, now: Timestamp) -> anyhow::Result<RingKey> {
        let mut key =
            RingKey::new(pem::private_key(&self.key, self.alg)?, self.overlap.start(self.purpose, now));
        key.id = self.kid.clone().unwrap_or(key.id);
        let pem = pem::chain(&self.key, &self.chain)?;
        if !pem.is_empty() {
            let chain = Chain::from_pem(&pem)?;
            ensure!(
                chain.subject_public_key() == key.key.subject_public_key(),
                "the first certificate is for another key"
            );
            ensure!(chain.expires() > now, "a certificate in the chain expired at {}", chain.expires());
            key.chain = chain.to_x5c();
        }
        Ok(key)
    }
}
