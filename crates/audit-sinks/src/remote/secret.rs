//! Credentials and certificates, and the files that hold them.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use audit_core::decode_text;
use zeroize::Zeroizing;

use super::SettingsError;

const MAX_BYTES: u64 = 4 << 20;

#[derive(Clone, derive_more::Debug)]
pub(super) enum Secret {
    #[debug("[hidden]")]
    Text(Zeroizing<String>),
    #[debug("[hidden]")]
    File(SecretFile),
}

impl Secret {
    pub(super) fn read(&self, what: &str) -> Result<Zeroizing<String>, SettingsError> {
        match self {
            Self::Text(text) => Ok(text.clone()),
            Self::File(file) => file.line(what),
        }
    }
}

/// Read anew each time, so that it can be replaced. A pipe can be read only once, and is remembered.
#[derive(Clone)]
pub(super) struct SecretFile {
    pub(super) path: PathBuf,
    piped: Arc<OnceLock<Zeroizing<String>>>,
}

impl SecretFile {
    pub(super) fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), piped: Arc::default() }
    }

    /// The one line that it holds. Its name is not quoted, in case that is the secret itself.
    pub(super) fn line(&self, what: &str) -> Result<Zeroizing<String>, SettingsError> {
        one_line(&self.text(what)?, what)
    }

    pub(super) fn text(&self, what: &str) -> Result<Zeroizing<String>, SettingsError> {
        if let Some(text) = self.piped.get() {
            return Ok(text.clone());
        }
        let unreadable = |error| SettingsError::new(format_args!("cannot read {what}: {error}"));
        let file = File::open(&self.path).map_err(unreadable)?;
        let is_regular = file.metadata().map_err(unreadable)?.is_file();
        let mut bytes = Zeroizing::new(Vec::with_capacity(16 << 10));
        if file.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > MAX_BYTES
        {
            return Err(SettingsError::new(format_args!("{what} is past the limit of 4 MiB")));
        }
        let text = decode_text(&bytes).map_err(|_| {
            SettingsError::new(format_args!("{what} is not text in UTF-8 or UTF-16"))
        })?;
        let text = Zeroizing::new(text.into_owned());
        Ok(if is_regular { text } else { self.piped.get_or_init(|| text).clone() })
    }
}

pub(super) fn one_line(text: &str, what: &str) -> Result<Zeroizing<String>, SettingsError> {
    match text.trim() {
        "" => Err(SettingsError::new(format_args!("{what} is empty"))),
        line if line.contains(char::is_control) => {
            Err(SettingsError::new(format_args!("{what} must be one line of text")))
        }
        line => Ok(line.to_owned().into()),
    }
}
