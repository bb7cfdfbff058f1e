//! Keys and certificates in an operator's files.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use eduv_consent_shared::auth::{Algorithm, SigningKey};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};

const MAX_INPUT_BYTES: usize = 1 << 20;
const PEM_LINE_BYTES: usize = 48;

fn read_bounded(input: impl Read) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(MAX_INPUT_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= MAX_INPUT_BYTES, "it is larger than {MAX_INPUT_BYTES} bytes");
    Ok(bytes)
}

/// All of `input` without outer spaces. It is UTF-8, or what its byte-order mark says.
pub fn read_text(input: impl Read) -> anyhow::Result<String> {
    let bytes = read_bounded(input)?;
    let (text, _, damaged) = encoding_rs::UTF_8.decode(&bytes);
    ensure!(!damaged && !text.contains('\0'), "it is not UTF-8 text");
    Ok(text.trim().to_owned())
}

/// The file as tidy PEM. Authorities hand out certificates as DER too, so binary content is taken for one.
fn read_pem(file: &Path) -> anyhow::Result<String> {
    let bytes = read_bounded(std::fs::File::open(file)?)?;
    if let [0x30, 0x81 | 0x82, ..] = bytes[..] {
        return Ok(certificate_pem(&bytes));
    }
    let text = encoding_rs::UTF_8.decode(&bytes).0;
    ensure!(
        !text.contains('\0'),
        "it is binary, or UTF-16 without a byte-order mark; save it as PEM in UTF-8"
    );
    Ok(text.split(['\r', '\n']).map(str::trim).collect::<Vec<_>>().join("\n"))
}

fn certificate_pem(der: &[u8]) -> String {
    block("CERTIFICATE", der)
}

fn block(label: &str, der: &[u8]) -> String {
    let lines: Vec<_> = der.chunks(PEM_LINE_BYTES).map(|line| STANDARD.encode(line)).collect();
    format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", lines.join("\n"))
}

/// The certificates in `file`, as PEM, and nothing else that it holds.
fn certificates_in(file: &Path) -> anyhow::Result<String> {
    let read = || -> anyhow::Result<String> {
        let pem = read_pem(file)?;
        let found =
            CertificateDer::pem_slice_iter(pem.as_bytes()).map(|der| der.map(|der| certificate_pem(&der)));
        found.collect::<Result<_, _>>().ok().context("its PEM is damaged")
    };
    read().with_context(|| format!("cannot use {}", file.display()))
}

/// The certificates in `files`, each of which must hold one.
pub fn certificates(files: &[PathBuf]) -> anyhow::Result<String> {
    let found = files.iter().map(|file| {
        let pem = certificates_in(file)?;
        ensure!(!pem.is_empty(), "{} holds no certificate", file.display());
        Ok(pem)
    });
    found.collect()
}

/// The certificates in `files`, or without any, those beside the key.
pub fn chain(key: &Path, files: &[PathBuf]) -> anyhow::Result<String> {
    if files.is_empty() { certificates_in(key) } else { certificates(files) }
}

fn key_in(file: &Path) -> anyhow::Result<PrivateKeyDer<'static>> {
    let pem = read_pem(file)?;
    ensure!(!pem.contains("ENCRYPTED"), "the key has a passphrase; take it off with `openssl pkey`");
    // The parser's own message could quote a line of the key.
    PrivateKeyDer::from_pem_slice(pem.as_bytes()).ok().context("it holds no private key in PEM")
}

/// The private key in `file`, as PEM, and nothing else that it holds.
pub fn any_private_key(file: &Path) -> anyhow::Result<String> {
    let key = key_in(file).with_context(|| format!("cannot use {}", file.display()))?;
    let label = match key {
        PrivateKeyDer::Pkcs1(_) => "RSA PRIVATE KEY",
        PrivateKeyDer::Sec1(_) => "EC PRIVATE KEY",
        _ => "PRIVATE KEY",
    };
    Ok(block(label, key.secret_der()))
}

/// Without `algorithm`, the key's kind decides between ES256 and RS256.
pub fn private_key(file: &Path, algorithm: Option<Algorithm>) -> anyhow::Result<SigningKey> {
    let read = || -> anyhow::Result<SigningKey> {
        let der = key_in(file)?;
        let key = |algorithm| SigningKey::from_der(algorithm, der.secret_der());
        Ok(algorithm.map_or_else(|| key(Algorithm::Es256).or_else(|_| key(Algorithm::Rs256)), key)?)
    };
    read().with_context(|| format!("cannot use {}", file.display()))
}
