use rustls::RootCertStore;
use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;

pub(super) const NO_KEY: &str = "the client key file holds no unencrypted PEM key";

type Certificates = Vec<CertificateDer<'static>>;

/// Whom to trust and who we are, in PEM. An error is a message for the user.
#[derive(Default)]
pub(crate) struct Tls {
    /// Trusted in place of the system's roots.
    pub(crate) authorities: Option<Vec<u8>>,
    /// A chain of certificates, and its key.
    pub(crate) identity: Option<(Vec<u8>, Vec<u8>)>,
}

impl Tls {
    /// For a protocol other than HTTP.
    #[cfg(feature = "syslog")]
    pub(crate) fn client_config(&self) -> Result<rustls::ClientConfig, String> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(self.roots()?);
        let config = rustls::ClientConfig::builder_with_provider(provider().into())
            .with_safe_default_protocol_versions()
            .map_err(|error| error.to_string())?
            .with_root_certificates(roots);
        match self.checked_identity()? {
            Some((chain, key)) => config.with_client_auth_cert(chain, key).map_err(unusable),
            None => Ok(config.with_no_client_auth()),
        }
    }

    pub(super) fn roots(&self) -> Result<Certificates, String> {
        let roots = match &self.authorities {
            Some(pem) => certificates(pem, "the CA file")?,
            None => rustls_native_certs::load_native_certs().certs,
        };
        if RootCertStore::empty().add_parsable_certificates(roots.iter().cloned()).0 == 0 {
            return Err("there is no usable root certificate; name a CA file".to_owned());
        }
        Ok(roots)
    }

    pub(super) fn checked_identity(
        &self,
    ) -> Result<Option<(Certificates, PrivateKeyDer<'static>)>, String> {
        let Some((chain, key)) = &self.identity else { return Ok(None) };
        let chain = certificates(chain, "the client certificate file")?;
        let key = PrivateKeyDer::from_pem_slice(key).map_err(|_| NO_KEY)?;
        CertifiedKey::from_der(chain.clone(), key.clone_key(), &provider()).map_err(unusable)?;
        Ok(Some((chain, key)))
    }
}

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but is far lighter to build")]
pub(super) fn provider() -> CryptoProvider {
    ring::default_provider()
}

fn certificates(pem: &[u8], what: &str) -> Result<Certificates, String> {
    let all = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().ok();
    all.filter(|all| !all.is_empty())
        .ok_or_else(|| format!("{what} does not hold PEM certificates"))
}

fn unusable(error: rustls::Error) -> String {
    format!("the client key and certificate are unusable: {error}")
}
