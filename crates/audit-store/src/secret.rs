//! The secret key: reading it, and making it together with its log.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use audit_core::decode_text;
use audit_merkle::tree::empty_root;
use audit_merkle::{Checkpoint, SigningKey};
use zeroize::Zeroizing;

use crate::directory::disk;
use crate::error::shown;
use crate::store::{Appender, Locked, Presence};
use crate::trust::{Heading, vanished};
use crate::{Error, ErrorKind, NoticeKind, Observer, Result, Store};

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Creation {
    Never,
    IfMissing,
    Required,
}

impl Secret {
    /// The key, or `None` if its file does not exist. A file that others can read gets a notice.
    #[doc(hidden)]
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

const SMALL_FILE_BYTES: usize = 2 << 20;

/// Reads a key, a certificate or the like; `None` if it does not exist. A file of more than 2 MiB
/// is refused without being read to its end.
#[doc(hidden)]
pub fn read_small_file(path: &Path) -> Result<Option<Vec<u8>>> {
    let bytes = read_start(path)?;
    if bytes.as_ref().is_some_and(|bytes| bytes.len() > SMALL_FILE_BYTES) {
        let message = format!("{}: it is larger than the limit of 2 MiB", shown(path));
        return Err(Error::new(ErrorKind::InvalidInput, message));
    }
    Ok(bytes)
}

/// For a log's own files, where too much is damage that their parser names.
pub(crate) fn read_start(path: &Path) -> Result<Option<Vec<u8>>> {
    let (mut bytes, most) = (Vec::with_capacity(1024), SMALL_FILE_BYTES as u64 + 1);
    match std::fs::File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes)) {
        Ok(_) => Ok(Some(bytes)),
        Err(error) if disk::is_absent(&error) => Ok(None),
        Err(error) if error.kind() == io::ErrorKind::IsADirectory => {
            Err(Error::caused_by(ErrorKind::InvalidInput, shown(path), error))
        }
        Err(error) => Err(Error::io("read", path, error)),
    }
}

/// Finds the key of an existing log, or makes both.
pub(crate) struct Provision<'a> {
    pub store: &'a dyn Store,
    pub secret: &'a Secret,
    pub creation: Creation,
    pub origin: Option<&'a str>,
    pub observer: &'a dyn Observer,
}

impl Provision<'_> {
    pub fn run(&self) -> Result<(SigningKey, Box<dyn Appender>)> {
        // The key is put in place last, so a key that is seen first is never a racing creator's.
        let key = self.secret.load(self.observer).map_err(|error| self.unusable_key(error))?;
        let presence = self.store.presence()?;
        let is_absent = presence == Presence::Absent;
        let fresh = match (key, self.secret, self.creation) {
            (Some(key), Secret::Key(_), Creation::Required) => key,
            (Some(_), _, _) if is_absent => return Err(self.key_without_log()),
            (Some(_), _, Creation::Required) => return Err(self.exists()),
            (Some(key), Secret::File(path), _) if presence == Presence::Unused => {
                // Its creator may have died before the key's name was safe.
                disk::sync_foreign_folder(disk::folder_of(path))?;
                return Ok((key, self.store.appender()?));
            }
            (Some(key), _, _) => return Ok((key, self.store.appender()?)),
            (None, _, Creation::Never) if is_absent => return Err(self.store.no_log()),
            (None, _, _) => {
                let made =
                    self.origin.map_or_else(SigningKey::generate_unique, SigningKey::generate);
                made.map_err(|error| Error::new(ErrorKind::InvalidInput, error))?
            }
        };
        let mut appender = self.store.appender()?;
        let key = self.settle(fresh, Locked::new(appender.as_mut())?.0)?;
        Ok((key, appender))
    }

    /// Looks again under the lock, where no other process can be halfway.
    fn settle(&self, fresh: SigningKey, appender: &mut dyn Appender) -> Result<SigningKey> {
        let presence = self.store.presence()?;
        let Secret::File(path) = self.secret else {
            // The checkpoint is made last, so without one a log that has no entries is unfinished.
            if presence == Presence::Used || self.store.checkpoint()?.is_some() {
                return Err(self.exists());
            }
            return initialise(&fresh, appender).map(|()| fresh);
        };
        let staged = disk::with_suffix(path, ".new");
        let found = self.secret.load(self.observer)?;
        let is_new =
            presence == Presence::Absent || presence == Presence::Unused && disk::exists(&staged)?;
        match found {
            None if is_new && self.creation == Creation::Never => return Err(self.store.no_log()),
            None if is_new => {}
            _ if self.creation == Creation::Required => return Err(self.exists()),
            Some(key) => return Ok(key),
            None => return self.finish_staged(&staged, path),
        }
        disk::create_folders(disk::folder_of(path))?;
        // An earlier attempt's staged key marks its log as unfinished, so it is never just removed.
        disk::replace(&staged, Zeroizing::new(fresh.expose_secret() + "\n").as_bytes())?;
        initialise(&fresh, appender)?;
        disk::rename(&staged, path)?;
        let (log, path) = (self.store.location(), shown(path));
        let message = format!("created the log {log}; its secret key is {path}");
        self.observer.tell(NoticeKind::Created, message);
        Ok(fresh)
    }

    /// A power cut can undo the key's renaming after another process has begun to write.
    fn finish_staged(&self, staged: &Path, path: &Path) -> Result<SigningKey> {
        if let Ok(Some(key)) = Secret::File(staged.to_owned()).load(self.observer)
            && Heading::read(self.store, true)?.lists(key.verifier_key()).is_ok()
        {
            return disk::rename(staged, path).map(|()| key);
        }
        let (log, path) = (self.store.location(), shown(path));
        let message = format!(
            "cannot write to {log} without its secret key, which is not at {path}. Name the key \
             file, or if it is lost, go on in a new log with `agent-audit init NEW --after {log}`"
        );
        Err(Error::new(ErrorKind::InvalidInput, message))
    }

    fn unusable_key(&self, error: Error) -> Error {
        if error.kind() != ErrorKind::InvalidInput
            || self.store.presence().ok() != Some(Presence::Used)
        {
            return error;
        }
        let log = self.store.location();
        let message = format!(
            "{error}. Name the right file or restore it, or if the key is lost, go on in a new \
             log with `agent-audit init NEW --after {log}`"
        );
        Error::new(ErrorKind::InvalidInput, message)
    }

    fn exists(&self) -> Error {
        let log = self.store.location();
        let hint =
            self.store.folder().map(|_| format!("; its public key is in {log}/verifier.key"));
        let message = format!("there is a log at {log} already{}", hint.unwrap_or_default());
        Error::new(ErrorKind::AlreadyExists, message)
    }

    fn key_without_log(&self) -> Error {
        let Secret::File(path) = self.secret else { return self.store.no_log() };
        let (log, path) = (self.store.location(), shown(path));
        let remedy = format!(
            "If {path} is the key of another log, name another key file. Otherwise restore the \
             log, or record its loss in a new one with `agent-audit init NEW --after {log}`. To \
             start afresh on purpose, move {path} away first"
        );
        Error::damaged(vanished(self.store), remedy)
    }
}

fn initialise(key: &SigningKey, appender: &mut dyn Appender) -> Result<()> {
    let checkpoint = Checkpoint::sign(key, 0, empty_root());
    appender.initialise(&format!("{}\n", key.verifier_key()), checkpoint.text())
}
