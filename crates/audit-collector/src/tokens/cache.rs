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

#[derive(Default)]
pub struct TokenCache(Mutex<Option<Cached>>);

struct Cached {
    version: FileVersion,
    at: Instant,
    content: Hash,
    table: Result<Arc<Table>>,
}

/// Keyed by the start of a token's hash, from which timing can show nothing of the token.
pub struct Table(HashMap<[u8; 8], Vec<Arc<Token>>>);

impl TokenCache {
    /// An error while the file is unusable: an older table might hold a token since revoked.
    pub fn table(&self, file: &Tokens) -> Result<Arc<Table>> {
        let version = fs::metadata(file.path()).map_err(|error| file.unreadable(error))?;
        let (version, mut last) = (unix::file_version(version), lock(&self.0));
        let is_fresh = |last: &&Cached| last.version == version && last.at.elapsed() < MAX_AGE;
        if let Some(cached) = last.as_ref().filter(is_fresh) {
            return cached.table.clone();
        }
        let bytes = file.read().map_err(|error| file.unreadable(error))?;
        let content = Hash::of(&bytes);
        let table = match last.take() {
            Some(cached) if cached.content == content => cached.table,
            // `cp` and `scp` empty a file before they fill it, and a client that hears 401 gives
            // up. A file whose last token was revoked has a blank line.
            _ if bytes.is_empty() => Err(file.unusable("the file is empty")),
            _ => file.parse(&bytes).map(Table::new),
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
