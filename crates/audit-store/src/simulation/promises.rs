//! What the store has told its callers, and whether a folder bears it out.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use audit_core::{AuditEntry, Field, Hash};

use super::journal::{Promise, Watch};
use super::model::Image;
use super::setup::{LOG, Setup, drafts};
use crate::{Error, ErrorKind, ProblemKind, Query, Reader, Result};

#[derive(Clone, Debug, Default, Hash)]
pub struct Promises {
    key: Option<String>,
    receipts: BTreeMap<u64, Hash>,
    covered: u64,
    evidence: Vec<Hash>,
}

type Verdict<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

impl Promises {
    pub fn add(&mut self, promise: &Promise) {
        match promise {
            Promise::Key(key) => assert_eq!(self.key.get_or_insert(key.clone()), key),
            Promise::Receipt(at, hash) => assert_eq!(self.receipts.insert(*at, *hash), None),
            Promise::Checkpoint(size) => self.covered = self.covered.max(*size),
            Promise::Evidence(hash) => self.evidence.push(*hash),
        }
    }

    /// No false alarm, the log goes on, and nothing that was promised is lost.
    pub fn are_kept_by(&self, image: &Image, setup: Setup) -> Verdict {
        let watch = Watch::new(None);
        image.write(watch.path());
        let reader = Reader::new(setup.store(watch.path())).patience(Duration::ZERO);
        let has_gap = has_gap(image);
        self.check_as_found(&reader, setup, watch.path(), has_gap)?;

        let writer = setup.open(watch.path(), has_gap)?;
        let key = writer.verifier_key().clone();
        require(self.key.as_ref().is_none_or(|was| *was == key.to_string()), "the key changed")?;
        writer.append(drafts(1))?.remove(0)?;
        writer.close()?;

        let reader = reader.verifier_key(key);
        reader.verify(None)?.into_result()?;
        let entries = matches(&reader.clone().without_index(), &Query::new())?;
        let hash_at = |at: u64| entries.get(at as usize).map(AuditEntry::entry_hash);
        let is_kept = |(at, hash): (&u64, &Hash)| hash_at(*at) == Some(*hash);
        require(self.receipts.iter().all(is_kept), "an entry with a receipt is lost")?;
        let agent = entries[0].agent_did();
        let expected = entries.iter().filter(|entry| entry.agent_did() == agent);
        let found = matches(&reader, &Query::new().agent_did(agent))?;
        require(found.iter().eq(expected), "the index changed an answer")?;
        self.check_evidence(&Image::read(watch.path()), &entries)
    }

    fn check_as_found(&self, reader: &Reader, setup: Setup, root: &Path, has_gap: bool) -> Verdict {
        let found = match reader.verify(None) {
            Err(error) if error.kind() == ErrorKind::NoLog && self.key.is_none() => return Ok(()),
            // A log that was never finished looks like one that was emptied, and must not pass.
            Ok(found) if found.entries() == 0 && self.key.is_none() => return Ok(()),
            found => found?,
        };
        let receipted = self.receipts.last_key_value().map_or(0, |(at, _)| at + 1);
        for problem in found.problems() {
            // Without the secret, nothing vouches for entries that no checkpoint covers yet.
            let is_true = problem.kind() == ProblemKind::UnsignedTail
                || has_gap && problem.sequence().is_some_and(|at| at >= receipted);
            require(is_true, &format!("a false alarm: {problem}"))?;
        }
        if self.key.is_some() {
            require(reader.checkpoint()?.size() >= self.covered, "a checkpoint is lost")?;
        }
        if let Some(secret) = setup.secret(root).load(&())?.filter(|_| !has_gap) {
            reader.clone().secret(secret).verify(None)?.into_result()?;
        }
        Ok(())
    }

    fn check_evidence(&self, image: &Image, entries: &[AuditEntry]) -> Verdict {
        let kept = fragments(image);
        let records = entries.iter().filter(|e| e.event_type().as_str() == "agent-audit.recovery");
        let mut recorded = Vec::new();
        for record in records {
            let hash = kept.get(record.get(Field::Resource).unwrap_or_default());
            let hash = hash.ok_or("an entry names a fragment that is lost")?;
            require(record.data().text().contains(&hash.to_string()), "a fragment changed")?;
            recorded.push(hash);
        }
        require(recorded.len() == kept.len(), "a fragment is not recorded exactly once")?;
        require(self.evidence.iter().all(|hash| recorded.contains(&hash)), "cut bytes are lost")
    }
}

/// The hash of each file that was set aside, by its name in the log.
pub fn fragments(image: &Image) -> BTreeMap<String, Hash> {
    let named = image.0.iter().filter_map(|(path, bytes)| {
        let name = path.strip_prefix(LOG).ok()?.to_str()?;
        let is_fragment = name.starts_with("set-aside/") && !name.ends_with(".new");
        Some((name.to_owned(), Hash::of(bytes.as_ref().filter(|_| is_fragment)?)))
    });
    named.collect()
}

/// Whether a sector is missing before the last line of a segment. That is a bad tail and not a
/// torn line, so format 1 has it wait for `repair`.
pub fn has_gap(image: &Image) -> bool {
    let entries = Path::new(LOG).join("entries");
    let mut segments = image.0.iter().filter(|(path, _)| path.starts_with(&entries));
    segments.any(|(_, bytes)| {
        let bytes = bytes.as_deref().unwrap_or_default();
        let after_zero = memchr::memchr(0, bytes).map(|at| &bytes[at..bytes.len() - 1]);
        after_zero.is_some_and(|rest| rest.contains(&b'\n'))
    })
}

fn matches(reader: &Reader, query: &Query) -> Result<Vec<AuditEntry>, Error> {
    reader.snapshot()?.entries(query).collect()
}

fn require(condition: bool, otherwise: &str) -> Verdict {
    if condition { Ok(()) } else { Err(otherwise.into()) }
}
