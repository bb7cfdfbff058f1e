//! The TLS setup: which roots are trusted, and which certificate we show.
//!
//! The public roots are compiled in, so a cold start reads and parses no certificate store.

use std::sync::Arc;

use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};
use rustls::{ClientConfig, RootCertStore};

/// What a call adds to the usual setup. It travels as an extension of the request, and has no `Debug`.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tls {
    /// Further roots, as PEM.
    pub roots: Option<Arc<String>>,
    /// A client certificate, those of its issuers, and its private key, as PEM.
    pub identity: Option<Arc<String>>,
}

/// No text in it quotes a key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum TlsError {
    #[error("holds no PEM certificate, or a damaged one")]
    Certificates,
    #[error("holds no usable private key that belongs to its first certificate")]
    Key,
    #[error("the TLS library cannot be set up")]
    Library,
}

impl Tls {
    /// Whether calls can be made with it.
    pub fn check(&self) -> Result<(), TlsError> {
        self.config(None).map(drop)
    }

    /// `usual_roots` is the PEM that every call trusts beside the public roots.
    pub(super) fn config(&self, usual_roots: Option<&str>) -> Result<ClientConfig, TlsError> {
        let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
        for pem in usual_roots.into_iter().chain(self.roots.as_deref().map(String::as_str)) {
            for certificate in certificates(pem)? {
                roots.add(certificate).map_err(|_| TlsError::Certificates)?;
            }
        }
        let config =
            ClientConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into())
                .with_safe_default_protocol_versions()
                .map_err(|_| TlsError::Library)?
                .with_root_certificates(roots);
        let Some(pem) = &self.identity else { return Ok(config.with_no_client_auth()) };
        let key = PrivateKeyDer::from_pem_slice(pem.as_bytes()).map_err(|_| TlsError::Key)?;
        config.with_client_auth_cert(certificates(pem)?, key).map_err(|_| TlsError::Key)
    }
}

fn certificates(pem: &str) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem.as_bytes()).collect();
    found.ok().filter(|found| !found.is_empty()).ok_or(TlsError::Certificates)
}
