use std::path::PathBuf;
use std::time::Duration;

use audit_core::Printable;
use zeroize::Zeroizing;

use super::SettingsError;
use super::secret::{Secret, SecretFile, one_line};
use crate::http::Tls;

/// Where a remote sink sends, and how. Nothing is checked until the sink is opened.
///
/// HTTP goes through the proxy that `HTTPS_PROXY`, `HTTP_PROXY`, `ALL_PROXY` and `NO_PROXY` name.
#[derive(Clone, derive_more::Debug, fieldwork::Fieldwork)]
#[debug("Endpoint {{ .. }}")] // A URL may hold a credential too.
#[fieldwork(opt_in, with(template = "{}", doc_template = "{}"), option_set_some)]
pub struct Endpoint {
    pub(super) url: String,
    token: Option<Secret>,
    pub(super) headers: Vec<(String, Zeroizing<String>)>,
    ca_file: Option<SecretFile>,
    identity: Option<(SecretFile, SecretFile)>,
    /// How long one request may take; 10 seconds unless set.
    #[field(with)]
    pub(super) timeout: Duration,
    /// How long an attached sink goes on retrying one batch; 5 seconds unless set. A forwarder
    /// has its own.
    #[field(with)]
    pub(super) patience: Duration,
    /// Compresses HTTP requests; off unless set.
    #[field(with)]
    pub(super) gzip: bool,
    /// The size of the largest request before compression, or of the largest syslog message, in
    /// place of the protocol's usual limit. A larger record goes as a stub with its hash.
    #[field(with)]
    pub(super) max_bytes: Option<usize>,
}

impl Endpoint {
    /// A URL with no path gets the protocol's usual one.
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            token: None,
            headers: Vec::new(),
            ca_file: None,
            identity: None,
            timeout: Duration::from_secs(10),
            patience: Duration::from_secs(5),
            gzip: false,
            max_bytes: None,
        }
    }

    /// The credential, which each protocol sends in its own way.
    #[must_use]
    pub fn token(self, token: impl Into<String>) -> Self {
        Self { token: Some(Secret::Text(token.into().into())), ..self }
    }

    /// A file with the credential, without the white space around it. It is read for each request,
    /// so it can be replaced. A pipe is read once.
    #[must_use]
    pub fn token_file(self, path: impl Into<PathBuf>) -> Self {
        Self { token: Some(Secret::File(SecretFile::new(path))), ..self }
    }

    /// Adds an HTTP header, whose value is treated as a credential.
    #[must_use]
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into().into()));
        self
    }

    /// Trusts the authorities in this PEM file, in place of the system's.
    #[must_use]
    pub fn ca_file(self, path: impl Into<PathBuf>) -> Self {
        Self { ca_file: Some(SecretFile::new(path)), ..self }
    }

    /// Shows the server the certificates in one PEM file, with the key in another or the same.
    #[must_use]
    pub fn client_certificate(self, chain: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        let (chain, key) = (SecretFile::new(chain), SecretFile::new(key));
        let key = if key.path == chain.path { chain.clone() } else { key };
        Self { identity: Some((chain, key)), ..self }
    }

    /// The facade keys its redactor from the token. Users have no need to read one back.
    #[doc(hidden)]
    pub fn read_token(&self) -> Result<Option<Zeroizing<String>>, SettingsError> {
        let read = |token: &Secret| one_line(&token.read("the token file")?, "the token");
        self.token.as_ref().map(read).transpose()
    }

    pub(super) fn tls(&self) -> Result<Tls, SettingsError> {
        let read = |file: &SecretFile, what: &str| {
            let what = format!("{what} {}", Printable::excerpt(&file.path.to_string_lossy()));
            file.text(&what).map(|pem| pem.as_bytes().to_vec())
        };
        let authorities = self.ca_file.as_ref().map(|file| read(file, "the CA file"));
        let identity = self.identity.as_ref().map(|(chain, key)| {
            Ok((read(chain, "the client certificate file")?, read(key, "the client key file")?))
        });
        Ok(Tls { authorities: authorities.transpose()?, identity: identity.transpose()? })
    }
}
