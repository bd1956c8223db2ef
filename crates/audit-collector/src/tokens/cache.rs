//! The tokens that are valid now.

use std::collections::HashMap;
use std::fs;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use agent_audit::{Hash, Result};

use super::{Token, Tokens};
use crate::lock;
use crate::unix::{self, FileVersion};

/// Two changes within one tick of the file system's clock can leave the same version.
const MAX_AGE: Duration = Duration::from_secs(1);

pub struct TokenCache {
    file: Tokens,
    last_read: Mutex<Option<Cached>>,
}

struct Cached {
    version: Option<FileVersion>,
    at: Instant,
    content: Result<Hash>,
    table: Result<Arc<Table>>,
}

/// Keyed by the start of a token's hash, from which timing can show nothing of the token.
pub struct Table(HashMap<[u8; 8], Vec<Arc<Token>>>);

impl TokenCache {
    pub fn new(file: Tokens) -> Self {
        Self { file, last_read: Mutex::new(None) }
    }

    /// An error while the file is unusable: an older table might hold a token since revoked.
    pub fn table(&self) -> Result<Arc<Table>> {
        let version = fs::metadata(self.file.path()).ok().map(unix::file_version);
        let mut last = lock(&self.last_read);
        let is_fresh = |last: &&Cached| last.version == version && last.at.elapsed() < MAX_AGE;
        // A file that could not be examined is not known to be unchanged.
        if let Some(cached) = last.as_ref().filter(is_fresh).filter(|_| version.is_some()) {
            return cached.table.clone();
        }
        let bytes = self.file.bytes();
        let content = bytes.as_deref().map(Hash::of).map_err(Clone::clone);
        let table = match (last.take(), &content) {
            (Some(Cached { content: Ok(old), table, .. }), Ok(new)) if old == *new => table,
            _ => bytes.and_then(|bytes| self.file.parse(&bytes)).map(Table::new),
        };
        last.insert(Cached { version, at: Instant::now(), content, table }).table.clone()
    }
}

impl Table {
    fn new(tokens: Vec<Token>) -> Arc<Self> {
        let mut table = HashMap::<_, Vec<_>>::new();
        for token in tokens {
            table.entry(key(token.hash())).or_default().push(Arc::new(token));
        }
        Arc::new(Self(table))
    }

    pub fn find(&self, secret: &[u8]) -> Option<Arc<Token>> {
        let hash = Hash::of(secret);
        self.0.get(&key(hash))?.iter().find(|token| token.hash().constant_time_eq(&hash)).cloned()
    }
}

fn key(hash: Hash) -> [u8; 8] {
    std::array::from_fn(|at| hash.as_bytes()[at])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_file_is_not_taken_for_an_unchanged_one() {
        let folder = tempfile::tempdir().unwrap();
        let cache = TokenCache::new(Tokens::new(folder.path().join("tokens")));
        // As if the file had been there for the last read, but not for the check before it.
        let (content, table) = (Ok(Hash::of(b"")), Ok(Table::new(Vec::new())));
        *lock(&cache.last_read) =
            Some(Cached { version: None, at: Instant::now(), content, table });
        assert!(cache.table().is_err());
    }
}
