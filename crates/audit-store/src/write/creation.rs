//! Makes a log together with its secret key, so that a crash leaves neither without the other.

use std::path::Path;

use audit_merkle::tree::empty_root;
use audit_merkle::{Checkpoint, SigningKey};
use zeroize::Zeroizing;

use crate::directory::disk;
use crate::directory::small_files::shown;
use crate::store::{Appender, Locked, Presence, vanished};
use crate::trust::read_header;
use crate::{Error, ErrorKind, NoticeKind, Observer, RemedyKind, Result, Secret, Store};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Creation {
    Never,
    IfMissing,
    Required,
}

/// Finds the key of an existing log, or makes both.
pub(super) struct Opening<'a> {
    pub store: &'a dyn Store,
    pub secret: &'a Secret,
    pub creation: Creation,
    pub origin: Option<&'a str>,
    pub observer: &'a dyn Observer,
}

impl Opening<'_> {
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
        let key = self.create_under_lock(fresh, Locked::new(appender.as_mut())?.0)?;
        Ok((key, appender))
    }

    /// Looks again under the lock, where no other process can be halfway.
    fn create_under_lock(
        &self,
        fresh: SigningKey,
        appender: &mut dyn Appender,
    ) -> Result<SigningKey> {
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
            && read_header(self.store, true)?.lists(key.verifier_key()).is_ok()
        {
            return disk::rename(staged, path).map(|()| key);
        }
        let (log, path) = (self.store.location(), shown(path));
        let message = format!(
            "cannot write to {log} without its secret key, which is not at {path}. Name the key file"
        );
        Err(Error::new(ErrorKind::InvalidInput, message)
            .with_remedy(RemedyKind::StartSuccessor.of(log)))
    }

    fn unusable_key(&self, error: Error) -> Error {
        if error.kind() != ErrorKind::InvalidInput
            || self.store.presence().ok() != Some(Presence::Used)
        {
            return error;
        }
        let remedy = RemedyKind::StartSuccessor.of(self.store.location());
        error.adding("Name the right file or restore it").with_remedy(remedy)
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
        let advice = format!(
            "If {path} is the key of another log, name another key file, and move it away only to \
             start afresh on purpose. Otherwise restore the log"
        );
        Error::from(vanished(self.store))
            .adding(advice)
            .with_remedy(RemedyKind::StartSuccessor.of(log))
    }
}

fn initialise(key: &SigningKey, appender: &mut dyn Appender) -> Result<()> {
    let checkpoint = Checkpoint::sign(key, 0, empty_root());
    appender.initialise(&format!("{}\n", key.verifier_key()), checkpoint.text())
}
