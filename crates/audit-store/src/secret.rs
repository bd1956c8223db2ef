//! Reads the secret key, and derives the other keys from it.

use std::path::PathBuf;

use audit_core::decode_text;
use audit_merkle::{EntryKey, LogSecrets, SigningKey, VerifierKey};
use zeroize::Zeroizing;

use crate::directory::disk;
use crate::directory::small_files::shown;
use crate::{Error, ErrorKind, NoticeKind, Observer, Result, read_small_file};

/// Where a log's signing key comes from.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "there is one for each log")]
pub enum Secret {
    /// A file, which is made along with the log.
    File(PathBuf),
    /// A key that the caller keeps. Only the caller knows whether it has had a log before, so a
    /// missing log is made only when that is asked for.
    Key(SigningKey),
}

impl Secret {
    /// The key, or `None` if its file does not exist. A file that others can read gets a notice.
    pub fn load(&self, observer: &dyn Observer) -> Result<Option<SigningKey>> {
        let path = match self {
            Self::Key(key) => return Ok(Some(key.clone())),
            Self::File(path) => path,
        };
        if path.to_string_lossy().contains(SigningKey::PREFIX) {
            let message = "a secret key was given in place of the name of its file";
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        let Some(bytes) = read_small_file(path)?.map(Zeroizing::new) else { return Ok(None) };
        let unusable = |cause: &dyn std::fmt::Display| {
            Error::new(ErrorKind::InvalidInput, format_args!("{}: {cause}", shown(path)))
        };
        let text = decode_text(&bytes).map_err(|error| unusable(&error))?;
        let key = Zeroizing::new(text.into_owned()).parse().map_err(|error| unusable(&error))?;
        if disk::is_open_to_others(path) {
            let path = shown(path);
            let advice = format!("other users have access to {path}; run `chmod 600 {path}`");
            observer.tell(NoticeKind::Secret, advice);
        }
        Ok(Some(key))
    }
}

/// What readers and writers keep of a log's secret. None of it can sign a checkpoint.
pub(crate) struct Keys {
    pub verifier_key: VerifierKey,
    pub entry_key: EntryKey,
    pub secrets: LogSecrets,
}

impl Keys {
    pub fn of(key: &SigningKey) -> Self {
        let (verifier_key, entry_key) = (key.verifier_key().clone(), key.entry_key().clone());
        Self { verifier_key, entry_key, secrets: key.log_secrets() }
    }
}
