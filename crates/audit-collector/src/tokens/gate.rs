//! The tokens that are valid now.

use std::collections::HashMap;
use std::fs;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use agent_audit::{Hash, Result};

use super::{Token, Tokens};
use crate::lock;
use crate::unix::{self, Stamp};

/// Two changes within one tick of the file system's clock can leave the same stamp.
const TRUST_STAMP_FOR: Duration = Duration::from_secs(1);

pub struct Gate {
    file: Tokens,
    last_read: Mutex<Option<Reading>>,
}

struct Reading {
    stamp: Option<Stamp>,
    at: Instant,
    content: Result<Hash>,
    table: Result<Arc<Table>>,
}

/// Keyed by the start of a token's hash, from which timing can show nothing of the token.
pub struct Table(HashMap<[u8; 8], Vec<Arc<Token>>>);

impl Gate {
    pub fn new(file: Tokens) -> Self {
        Self { file, last_read: Mutex::new(None) }
    }

    /// An error while the file is unusable: an older table might hold a token since revoked.
    pub fn table(&self) -> Result<Arc<Table>> {
        let stamp = fs::metadata(self.file.path()).ok().map(unix::stamp);
        let mut last = lock(&self.last_read);
        let is_fresh = |last: &&Reading| last.stamp == stamp && last.at.elapsed() < TRUST_STAMP_FOR;
        if let Some(reading) = last.as_ref().filter(is_fresh) {
            return reading.table.clone();
        }
        let bytes = self.file.bytes();
        let content = bytes.as_deref().map(Hash::of).map_err(Clone::clone);
        let table = match (last.take(), &content) {
            (Some(Reading { content: Ok(old), table, .. }), Ok(new)) if old == *new => table,
            _ => bytes.and_then(|bytes| self.file.parse(&bytes)).map(Table::new),
        };
        last.insert(Reading { stamp, at: Instant::now(), content, table }).table.clone()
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
