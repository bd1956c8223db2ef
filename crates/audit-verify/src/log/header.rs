//! Decides which key a log must be signed with, and checks its checkpoint against that key.

use audit_core::decode_text;
use audit_merkle::{Checkpoint, EntryKey, UnverifiedCheckpoint, VerifierKey};

use crate::{KeySource, Problem};

/// What the one who checks a log has from elsewhere. The default is nothing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Trust<'a> {
    /// The log's public key, and why it is believed. Without one, the log's own copy is used.
    pub key: Option<(&'a VerifierKey, KeySource)>,
    /// From the secret half of that key. It checks the entries that no checkpoint covers yet.
    pub entry_key: Option<&'a EntryKey>,
    /// An earlier checkpoint, which the log must still begin with.
    pub kept: Option<&'a UnverifiedCheckpoint>,
}

/// A log's checkpoint and public keys, as they were found.
#[derive(Debug)]
pub struct LogHeader {
    checkpoint: Result<UnverifiedCheckpoint, Problem>,
    /// `None` if there is no such file.
    keys: Option<Result<Vec<VerifierKey>, Problem>>,
    pub(crate) keys_padded: bool,
}

impl LogHeader {
    /// Takes the bytes of the files `checkpoint` and `verifier.key`, where they exist.
    pub fn parse(checkpoint: Option<&[u8]>, keys: Option<&[u8]>) -> Self {
        let parse = |bytes| UnverifiedCheckpoint::parse(bytes).map_err(Problem::bad_checkpoint);
        Self {
            checkpoint: checkpoint.ok_or_else(Problem::no_checkpoint).and_then(parse),
            keys: keys.map(parse_keys),
            keys_padded: keys.is_some_and(is_padded),
        }
    }

    /// The checkpoint, if there is one and it can be read.
    pub fn checkpoint(&self) -> Option<&UnverifiedCheckpoint> {
        self.checkpoint.as_ref().ok()
    }

    /// The key to check the log with: the `trusted` one, else the listed one that signed.
    pub fn key(
        &self,
        trusted: Option<(&VerifierKey, KeySource)>,
    ) -> Result<(VerifierKey, KeySource), Problem> {
        if let Some((key, source)) = trusted {
            return Ok((key.clone(), source));
        }
        let keys = self.keys()?;
        let signed = |key: &&VerifierKey| self.checkpoint().is_some_and(|c| c.verify(key).is_ok());
        Ok((keys.iter().find(signed).unwrap_or(&keys[0]).clone(), KeySource::Log))
    }

    /// Checks the checkpoint's signature. `source` only words a failure.
    pub fn verify(&self, key: &VerifierKey, source: KeySource) -> Result<Checkpoint, Problem> {
        let checkpoint = self.checkpoint.as_ref().map_err(Clone::clone)?;
        checkpoint.verify(key).map_err(|error| Problem::not_signed(error, source.why_not_signed()))
    }

    /// Fails if the log would not hand `key` to the next auditor.
    pub fn lists(&self, key: &VerifierKey) -> Result<(), Problem> {
        let unlisted = || Problem::key_file("does not have the key that signed the checkpoint");
        self.keys()?.contains(key).then_some(()).ok_or_else(unlisted)
    }

    pub(crate) fn has_key_file(&self) -> bool {
        self.keys.is_some()
    }

    fn keys(&self) -> Result<&[VerifierKey], Problem> {
        let keys = self.keys.as_ref().ok_or_else(|| Problem::key_file("is missing"))?;
        keys.as_deref().map_err(Clone::clone)
    }
}

fn parse_keys(bytes: &[u8]) -> Result<Vec<VerifierKey>, Problem> {
    let unreadable =
        |why: &dyn std::fmt::Display| Problem::key_file(&format!("cannot be read: {why}"));
    let text = decode_text(bytes).map_err(|error| unreadable(&error))?;
    let lines = text.lines().filter(|line| !line.trim().is_empty());
    let keys: Vec<_> =
        lines.map(str::parse).collect::<Result<_, _>>().map_err(|e| unreadable(&e))?;
    if keys.is_empty() { Err(Problem::key_file("is empty")) } else { Ok(keys) }
}

fn is_padded(keys: &[u8]) -> bool {
    let is_padded = |line: &str| line.is_empty() || line.trim() != line;
    !decode_text(keys).is_ok_and(|text| text.as_bytes() == keys && !text.lines().any(is_padded))
}
