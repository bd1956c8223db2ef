use rustls::RootCertStore;
use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;

type Certificates = Vec<CertificateDer<'static>>;

/// Whom to trust and who we are, in PEM.
#[derive(Default)]
pub(crate) struct Tls {
    /// Trusted in place of the system's roots.
    pub(crate) authorities: Option<Vec<u8>>,
    /// A chain of certificates, and its key.
    pub(crate) identity: Option<(Vec<u8>, Vec<u8>)>,
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct TlsError(String);

impl TlsError {
    pub(super) fn no_key() -> Self {
        Self("the client key file holds no unencrypted PEM key".to_owned())
    }

    fn unusable(error: rustls::Error) -> Self {
        Self(format!("the client key and certificate are unusable: {error}"))
    }
}

impl Tls {
    /// For a protocol other than HTTP.
    #[cfg(feature = "syslog")]
    pub(crate) fn client_config(&self) -> Result<rustls::ClientConfig, TlsError> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(self.roots()?);
        let config = rustls::ClientConfig::builder_with_provider(provider().into())
            .with_safe_default_protocol_versions()
            .map_err(|error| TlsError(error.to_string()))?
            .with_root_certificates(roots);
        match self.checked_identity()? {
            Some((chain, key)) => {
                config.with_client_auth_cert(chain, key).map_err(TlsError::unusable)
            }
            None => Ok(config.with_no_client_auth()),
        }
    }

    pub(super) fn roots(&self) -> Result<Certificates, TlsError> {
        let roots = match &self.authorities {
            Some(pem) => certificates(pem, "the CA file")?,
            None => rustls_native_certs::load_native_certs().certs,
        };
        if RootCertStore::empty().add_parsable_certificates(roots.iter().cloned()).0 == 0 {
            return Err(TlsError("there is no usable root certificate; name a CA file".to_owned()));
        }
        Ok(roots)
    }

    pub(super) fn checked_identity(
        &self,
    ) -> Result<Option<(Certificates, PrivateKeyDer<'static>)>, TlsError> {
        let Some((chain, key)) = &self.identity else { return Ok(None) };
        let chain = certificates(chain, "the client certificate file")?;
        let key = PrivateKeyDer::from_pem_slice(key).map_err(|_| TlsError::no_key())?;
        CertifiedKey::from_der(chain.clone(), key.clone_key(), &provider())
            .map_err(TlsError::unusable)?;
        Ok(Some((chain, key)))
    }
}

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but is far lighter to build")]
pub(super) fn provider() -> CryptoProvider {
    ring::default_provider()
}

fn certificates(pem: &[u8], what: &str) -> Result<Certificates, TlsError> {
    let all = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().ok();
    all.filter(|all| !all.is_empty())
        .ok_or_else(|| TlsError(format!("{what} does not hold PEM certificates")))
}
