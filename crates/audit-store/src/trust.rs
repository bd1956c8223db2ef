//! Decides which key a log must answer to, and checks its checkpoint against that key.

use audit_core::decode_text;
use audit_merkle::{Checkpoint, CheckpointError, UnverifiedCheckpoint, VerifierKey};
use serde::Serialize;

use crate::store::Presence;
use crate::{Problem, ProblemKind, Result, Store};

/// Why a key was believed. It serialises as its name in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum KeySource {
    /// The caller named it.
    Pinned,
    /// It is the public half of the secret at hand.
    Secret,
    /// It was only found in the log, where a forger could have put their own.
    Log,
}

/// A log's checkpoint and public keys, as found.
pub(crate) struct Metadata {
    pub checkpoint: Result<UnverifiedCheckpoint, Problem>,
    pub keys: Result<Vec<VerifierKey>, Problem>,
    pub has_key_file: bool,
    pub keys_untidy: bool,
}

impl Metadata {
    /// For a reader, who may come while the log is being made.
    pub fn read_when_made(store: &dyn Store, known: bool) -> Result<Self> {
        match Self::read(store, known) {
            Ok(metadata) if metadata.checkpoint.is_ok() => Ok(metadata),
            _ => {
                store.await_creation();
                Self::read(store, known)
            }
        }
    }

    /// `known` is whether the caller holds this log's secret, which shows that there was a log.
    pub fn read(store: &dyn Store, known: bool) -> Result<Self> {
        let checkpoint = store.checkpoint()?;
        if checkpoint.is_none() && store.presence()? == Presence::Absent {
            if !known {
                return Err(store.no_log());
            }
            return Err(store.refuse(vanished(store)));
        }
        let keys = store.verifier_keys()?;
        let missing = "there is no checkpoint, so nothing vouches for the entries";
        Ok(Self {
            checkpoint: match checkpoint {
                Some(bytes) => UnverifiedCheckpoint::parse(bytes).map_err(|e| rejected(&e, None)),
                None => Err(Problem::new(ProblemKind::MissingCheckpoint, None, missing)),
            },
            has_key_file: keys.is_some(),
            keys_untidy: keys.as_deref().is_some_and(is_untidy),
            keys: parse_keys(keys.as_deref()),
        })
    }

    /// The key to hold the log to: the `expected` one, else the listed one that signed.
    pub fn key(
        &self,
        expected: Option<(&VerifierKey, KeySource)>,
    ) -> Result<(VerifierKey, KeySource), Problem> {
        if let Some((key, source)) = expected {
            return Ok((key.clone(), source));
        }
        let keys = self.keys.as_ref().map_err(Clone::clone)?;
        let signed =
            |key: &&VerifierKey| self.checkpoint.as_ref().is_ok_and(|c| c.verify(key).is_ok());
        Ok((keys.iter().find(signed).unwrap_or(&keys[0]).clone(), KeySource::Log))
    }

    pub fn verified(&self, key: &VerifierKey, source: KeySource) -> Result<Checkpoint, Problem> {
        let checkpoint = self.checkpoint.as_ref().map_err(Clone::clone)?;
        checkpoint.verify(key).map_err(|error| rejected(&error, Some(source)))
    }

    /// Fails if the log would hand the next auditor any key but `key`.
    pub fn lists(&self, key: &VerifierKey) -> Result<(), Problem> {
        if self.keys.as_ref().map_err(Clone::clone)?.contains(key) {
            return Ok(());
        }
        Err(wrong_key("verifier.key does not hold the key that signed the checkpoint"))
    }
}

pub(crate) fn vanished(store: &dyn Store) -> Problem {
    let message = format!("the secret key is there, but its log at {} is gone", store.location());
    Problem::new(ProblemKind::MissingLog, None, message)
}

fn rejected(error: &CheckpointError, source: Option<KeySource>) -> Problem {
    match (error, source) {
        (CheckpointError::WrongKey { .. }, Some(source)) => {
            let cause = match source {
                KeySource::Pinned => "this is another log, or it was replaced and signed anew",
                KeySource::Secret => "the secret key is another log's, or this one was replaced",
                KeySource::Log => "the checkpoint or verifier.key was replaced",
            };
            wrong_key(&format!("the checkpoint has the wrong signer ({error}): {cause}"))
        }
        _ => {
            let message = format!("the checkpoint does not hold: {error}");
            Problem::new(ProblemKind::BadCheckpoint, None, message)
        }
    }
}

fn wrong_key(message: &str) -> Problem {
    Problem::new(ProblemKind::WrongKey, None, message)
}

fn parse_keys(bytes: Option<&[u8]>) -> Result<Vec<VerifierKey>, Problem> {
    let unreadable = |why: &dyn std::fmt::Display| wrong_key(&format!("verifier.key: {why}"));
    let bytes = bytes.ok_or_else(|| wrong_key("verifier.key is missing"))?;
    let text = decode_text(bytes).map_err(|error| unreadable(&error))?;
    let lines = text.lines().filter(|line| !line.trim().is_empty());
    let keys: Vec<_> =
        lines.map(str::parse).collect::<Result<_, _>>().map_err(|e| unreadable(&e))?;
    if keys.is_empty() { Err(unreadable(&"it is empty")) } else { Ok(keys) }
}

fn is_untidy(keys: &[u8]) -> bool {
    let is_padded = |line: &str| line.is_empty() || line.trim() != line;
    !decode_text(keys).is_ok_and(|text| text.as_bytes() == keys && !text.lines().any(is_padded))
}
