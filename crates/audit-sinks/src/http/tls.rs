use std::sync::Arc;

use rustls::RootCertStore;
use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use ureq::tls::{Certificate, ClientCert, PrivateKey, RootCerts, TlsConfig};

use super::HttpError;

/// Whom to trust and who we are, in PEM.
#[derive(Default)]
pub(crate) struct Tls {
    /// Trusted in place of the system's roots.
    pub(crate) authorities: Option<Vec<u8>>,
    /// A chain of certificates, and its key.
    pub(crate) identity: Option<(Vec<u8>, Vec<u8>)>,
}

impl Tls {
    /// Checks everything now, which ureq would put off until the first request.
    pub(crate) fn config(&self) -> Result<TlsConfig, HttpError> {
        let roots = match &self.authorities {
            Some(pem) => certificates(pem, "the CA file")?,
            None => rustls_native_certs::load_native_certs().certs,
        };
        if RootCertStore::empty().add_parsable_certificates(roots.iter().cloned()).0 == 0 {
            return Err(invalid("there is no usable root certificate; name a CA file"));
        }
        let identity = self.identity.as_ref().map(|(chain, key)| identity(chain, key));
        Ok(TlsConfig::builder()
            .unversioned_rustls_crypto_provider(Arc::new(provider()))
            .root_certs(RootCerts::new_with_certs(&for_ureq(&roots)))
            .client_cert(identity.transpose()?)
            .build())
    }
}

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but is far lighter to build")]
fn provider() -> CryptoProvider {
    ring::default_provider()
}

fn identity(chain: &[u8], key: &[u8]) -> Result<ClientCert, HttpError> {
    const NO_KEY: &str = "the client key file holds no unencrypted PEM key";
    let chain = certificates(chain, "the client certificate file")?;
    let der = PrivateKeyDer::from_pem_slice(key).map_err(|_| invalid(NO_KEY))?;
    CertifiedKey::from_der(chain.clone(), der, &provider()).map_err(|error| {
        invalid(format!("the client key and certificate are unusable: {error}"))
    })?;
    let key = PrivateKey::from_pem(key).map_err(|_| invalid(NO_KEY))?;
    Ok(ClientCert::new_with_certs(&for_ureq(&chain), key))
}

fn certificates(pem: &[u8], what: &str) -> Result<Vec<CertificateDer<'static>>, HttpError> {
    let all = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().ok();
    all.filter(|all| !all.is_empty())
        .ok_or_else(|| invalid(format!("{what} does not hold PEM certificates")))
}

fn for_ureq(all: &[CertificateDer<'_>]) -> Vec<Certificate<'static>> {
    all.iter().map(|der| Certificate::from_der(der).to_owned()).collect()
}

fn invalid(problem: impl Into<String>) -> HttpError {
    HttpError::Tls(problem.into())
}
