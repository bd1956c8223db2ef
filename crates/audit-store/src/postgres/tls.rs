//! libpq's `sslmode`, on rustls.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use audit_core::decode_text;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
};
use tokio_postgres::config::SslMode;
use x509_cert::Certificate;
use x509_cert::der::oid::db::{rfc4519, rfc5280};
use x509_cert::der::{Decode, Encode};
use zeroize::Zeroizing;

use crate::directory::small_files::shown;
use crate::read_small_file;

const UNKNOWN_MODE: &str =
    "sslmode must be disable, allow, prefer, require, verify-ca or verify-full";
const NAME_UNCHECKED: &str =
    "the system's authorities need sslmode=verify-full; name others with sslrootcert";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mode {
    Disable,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

impl Mode {
    pub fn new(name: Option<&str>, roots: Option<&Path>) -> Result<Self, &'static str> {
        let mode = match name {
            None if roots.is_some_and(is_system) => Self::VerifyFull,
            Some("disable") => Self::Disable,
            None | Some("allow" | "prefer") => Self::Prefer,
            Some("require") if roots.is_none() => Self::Require,
            Some("require" | "verify-ca") => Self::VerifyCa,
            Some("verify-full") => Self::VerifyFull,
            Some(_) => return Err(UNKNOWN_MODE),
        };
        // Anyone can get a certificate from a public authority, for some name.
        if roots.map_or(mode == Self::VerifyCa, |it| is_system(it) && mode != Self::VerifyFull) {
            return Err(NAME_UNCHECKED);
        }
        Ok(mode)
    }

    pub fn ssl_mode(self) -> SslMode {
        match self {
            Self::Disable => SslMode::Disable,
            Self::Prefer => SslMode::Prefer,
            _ => SslMode::Require,
        }
    }
}

fn is_system(roots: &Path) -> bool {
    roots == Path::new("system")
}

pub(super) struct Tls {
    pub mode: Mode,
    pub roots: Option<PathBuf>,
    pub revocations: Option<PathBuf>,
    pub certificate: Option<PathBuf>,
    pub key: Option<PathBuf>,
}

impl Tls {
    /// Reads the files anew, as certificates are replaced under programs that run for long.
    pub fn config(&self) -> Result<ClientConfig, String> {
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but is far lighter to build"
        )]
        let provider = Arc::new(crypto::ring::default_provider());
        let algorithms = provider.signature_verification_algorithms;
        let trust = (self.mode >= Mode::VerifyCa).then(|| self.trust(&provider)).transpose()?;
        let verifier = Verifier { trust, checks_name: self.mode == Mode::VerifyFull, algorithms };
        let builder =
            ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let builder = builder.map_err(|error| error.to_string())?.dangerous();
        let builder = builder.with_custom_certificate_verifier(Arc::new(verifier));
        let Some(certificate) = self.certificate.as_ref().filter(|_| self.mode != Mode::Disable)
        else {
            return Ok(builder.with_no_client_auth());
        };
        let key: PrivateKeyDer<'_> =
            read_pem(self.key.as_ref().unwrap_or(certificate), "unencrypted key")?.remove(0);
        let config = builder.with_client_auth_cert(read_pem(certificate, "certificate")?, key);
        config.map_err(|error| format!("sslcert and sslkey are unusable: {error}"))
    }

    fn trust(&self, provider: &Arc<crypto::CryptoProvider>) -> Result<Trust, String> {
        let roots = match self.roots.as_deref().filter(|path| !is_system(path)) {
            Some(path) => read_pem(path, "certificate")?,
            None => rustls_native_certs::load_native_certs().certs,
        };
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(roots.iter().cloned());
        let revoked = self.revocations.as_deref().map(|path| read_pem(path, "revocation list"));
        let chains = WebPkiServerVerifier::builder_with_provider(store.into(), provider.clone());
        let chains = chains.with_crls(revoked.transpose()?.unwrap_or_default()).build();
        let chains = chains.map_err(|error| format!("sslrootcert is unusable: {error}"))?;
        Ok(Trust { roots, chains })
    }
}

/// At least one.
fn read_pem<T: PemObject>(path: &Path, what: &str) -> Result<Vec<T>, String> {
    let bytes = read_small_file(path).map_err(|error| error.to_string())?;
    let bytes = Zeroizing::new(bytes.ok_or_else(|| format!("{} does not exist", shown(path)))?);
    let items = |text: &str| T::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>().ok();
    let found =
        decode_text(&bytes).ok().and_then(|text| items(&text)).filter(|all| !all.is_empty());
    found.ok_or_else(|| format!("{} holds no {what} in PEM", shown(path)))
}

#[derive(Debug)]
struct Trust {
    roots: Vec<CertificateDer<'static>>,
    chains: Arc<WebPkiServerVerifier>,
}

/// PostgreSQL's manual makes certificates that the web's rules refuse: one that is its own
/// authority, with its name only in the subject.
#[derive(Debug)]
struct Verifier {
    /// `None` encrypts without asking who is there, as `prefer` and `require` do.
    trust: Option<Trust>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        use CertificateError::{Expired, NotValidForName, NotValidForNameContext};
        let Some(trust) = &self.trust else { return Ok(ServerCertVerified::assertion()) };
        let fields = decode(leaf)?.tbs_certificate;
        let named = if trust.roots.contains(leaf) {
            let [from, to] = [fields.validity.not_before, fields.validity.not_after]
                .map(|time| time.to_unix_duration().as_secs());
            (from..=to).contains(&now.as_secs()).then_some(()).ok_or(Expired)?;
            ParsedCertificate::try_from(leaf).and_then(|leaf| verify_server_name(&leaf, name))
        } else {
            // The name is checked last, so a complaint about it means that the chain is valid.
            trust.chains.verify_server_cert(leaf, intermediates, name, ocsp, now).map(drop)
        };
        let mut extensions = fields.extensions.iter().flatten();
        let has_other_names = extensions.any(|it| it.extn_id == rfc5280::ID_CE_SUBJECT_ALT_NAME);
        let mut subject = fields.subject.0.iter().flat_map(|part| part.0.iter());
        let common_name = subject.find(|it| it.oid == rfc4519::CN).filter(|_| !has_other_names);
        let is_subject = common_name
            .is_some_and(|it| it.value.value().eq_ignore_ascii_case(name.to_str().as_bytes()));
        match named {
            Err(Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }))
                if is_subject || !self.checks_name => {}
            other => other?,
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls12_signature(message, leaf, signature, &self.algorithms)
    }

    /// By the bare key, so that a version 1 certificate does not prevent encrypting.
    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = decode(leaf)?.tbs_certificate.subject_public_key_info.to_der();
        let key = key.map_err(|_| CertificateError::BadEncoding)?.into();
        crypto::verify_tls13_signature_with_raw_key(message, &key, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn decode(certificate: &[u8]) -> Result<Certificate, CertificateError> {
    Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding)
}
