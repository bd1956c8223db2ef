//! The arguments that name a log and its keys, and the ways that commands open it.

use std::path::PathBuf;

use agent_audit::{
    AuditLog, AuditLogBuilder, DirectoryStore, Error, ErrorKind, PostgresStore,
    UnverifiedCheckpoint,
};
use clap::Args;

use crate::failure::{Result, Status};
use crate::terminal::{self, Unit};
use crate::{files, remedy};

#[derive(Args)]
pub struct Location {
    /// The log's folder, or a postgres:// URL
    #[arg(value_name = "LOG")]
    pub log: PathBuf,

    #[command(flatten)]
    pub key: KeyFile,
}

#[derive(Args, Clone, Default)]
pub struct KeyFile {
    /// The file with the log's secret key [default: LOG.key; env: AGENT_AUDIT_KEY_FILE]
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
}

#[derive(Args)]
pub struct Pin {
    /// Check the log with this public key, or the one in this file, and not with its own
    #[arg(long, value_name = "KEY")]
    pub verifier_key: Option<String>,
}

impl Location {
    /// For writing, and for making a missing log.
    pub fn builder(&self) -> Result<AuditLogBuilder> {
        let unnamed = "a log in PostgreSQL keeps its secret key in a file: name it with --key-file \
                       or AGENT_AUDIT_KEY_FILE";
        let builder = self.without_secret()?;
        Ok(builder.key_file(self.key_path().ok_or_else(|| Status::BadInput.because(unnamed))?))
    }

    /// For reading. The secret is used if it is there.
    pub fn reader(&self, pin: &Pin) -> Result<AuditLogBuilder> {
        let builder = pin.apply(self.without_secret()?)?;
        // A variable may be set for every user of a machine, and an auditor has no such file.
        Ok(match self.key.named() {
            Some(path) if self.key.key_file.is_some() || self.has_secret() => {
                builder.key_file(path)
            }
            Some(_) => builder,
            None => builder.use_secret_if_present(),
        })
    }

    pub fn open_to_read(&self, pin: &Pin) -> Result<AuditLog> {
        Ok(self.reader(pin)?.open_read_only()?)
    }

    /// Only entries under a checkpoint can be proved, so with the secret, any others are signed.
    pub fn open_to_prove(&self, pin: &Pin) -> Result<AuditLog> {
        let log = self.open_to_read(pin)?;
        if self.has_secret() {
            let snapshot = log.snapshot()?;
            if snapshot.size() > snapshot.checkpoint().size() {
                self.sign().unwrap_or_else(terminal::note);
            }
        }
        Ok(log)
    }

    /// Brings the checkpoint up to date, unless this user may only read.
    pub fn sign(&self) -> Result<()> {
        let is_forbidden = |error: &Error| {
            use std::io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
            let cause = error.cause::<std::io::Error>().filter(|_| error.kind() == ErrorKind::Io);
            cause.is_some_and(|cause| matches!(cause.kind(), PermissionDenied | ReadOnlyFilesystem))
        };
        match self.builder()?.open_existing().and_then(|log| log.close()) {
            Err(error) if is_forbidden(&error) => {
                let cause = remedy::of_error(&error);
                terminal::note(format_args!("the checkpoint was not brought up to date: {cause}"));
                Ok(())
            }
            outcome => Ok(outcome?),
        }
    }

    /// Someone who holds its key or checkpoint knows that there was a log here.
    pub fn is_known(&self, pin: &Pin, kept: Option<&UnverifiedCheckpoint>) -> bool {
        (self.log.is_dir() || self.url().is_some())
            && (kept.is_some() || pin.verifier_key.is_some())
    }

    pub fn has_secret(&self) -> bool {
        self.key_path().is_some_and(|path| std::fs::File::open(path).is_ok())
    }

    pub fn key_path(&self) -> Option<PathBuf> {
        let usual = || DirectoryStore::new(&self.log).key_file();
        self.key.named().or_else(|| self.url().is_none().then(usual))
    }

    pub fn url(&self) -> Option<&str> {
        self.log.to_str().filter(|text| {
            text.contains("://") || (is_meant_for_database(text) && !self.log.is_dir())
        })
    }

    pub fn without_secret(&self) -> Result<AuditLogBuilder> {
        let builder = match self.url() {
            None => AuditLog::builder().directory(&self.log),
            Some(url) if PostgresStore::is_url(url) => {
                AuditLog::builder().store(PostgresStore::new(url)?)
            }
            Some(_) => {
                return Err(Status::BadInput.because("LOG must be a folder or a postgres:// URL"));
            }
        };
        Ok(builder
            .on_notice(|notice| terminal::note(remedy::of_notice(notice)))
            .on_progress(|done, total| terminal::progress(Unit::Entries, done, total)))
    }
}

/// A mistyped URL, or `host=… dbname=…`. As a new folder it would take entries that were meant to
/// be shared, and have the password in its name.
fn is_meant_for_database(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    let words = Vec::from_iter(text.split([' ', ';']).filter(|word| !word.is_empty()));
    let has = |start: &str| words.iter().any(|word| word.starts_with(start));
    ["postgres:", "postgresql:", "password=", "dbname="].into_iter().any(has)
        || (has("host=") && words.len() > 1)
}

impl Pin {
    pub fn apply(&self, builder: AuditLogBuilder) -> Result<AuditLogBuilder> {
        let key = self.verifier_key.as_deref().map(files::verifier_key).transpose()?;
        Ok(key.into_iter().fold(builder, AuditLogBuilder::verifier_key))
    }
}

impl KeyFile {
    fn named(&self) -> Option<PathBuf> {
        let variable = || std::env::var_os("AGENT_AUDIT_KEY_FILE").filter(|path| !path.is_empty());
        self.key_file.clone().or_else(|| variable().map(PathBuf::from))
    }
}
