//! Reads what a log's lines say, damaged or not, for a caller that has its own verdict.

use std::ops::ControlFlow;

use audit_core::{AuditEntry, EntryId};

use super::Reader;
use crate::Result;
use crate::scan::scan;
use crate::store::Place;

impl Reader {
    /// Shows `visit` the first `count` lines: the entry, or `None` where its own hash is wrong.
    /// Nothing vouches for them. Unlike a snapshot, it holds only a few lines at a time.
    pub fn unvouched_lines(
        &self,
        count: u64,
        mut visit: impl FnMut(Option<AuditEntry>) + Send,
    ) -> Result<()> {
        if count == 0 {
            return Ok(());
        }
        let (mut extent, mut seen) = (self.store.extent()?, 0);
        let scanned = scan(extent.as_mut(), Place::default(), std::convert::identity, |line| {
            visit(line.content.ok().and_then(|(_, entry)| entry));
            seen += 1;
            self.observer.reached(seen, count);
            Ok(if seen < count { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        });
        scanned.map(drop)
    }

    /// The id on the first line that claims to be entry `sequence`. Nothing vouches for it.
    pub fn claimed_id(&self, sequence: u64) -> Result<Option<EntryId>> {
        let (mut extent, mark) = (self.store.extent()?, format!("\"sequence\":{sequence},"));
        let (mut from, mut buffer) = (Place::default(), Vec::new());
        while let Some(chunk) = extent.read(from, 1 << 20, &mut buffer)? {
            let text = String::from_utf8_lossy(&buffer[..chunk.length]);
            let marked = text.lines().filter(|line| line.contains(&mark));
            let mut entries = marked.flat_map(AuditEntry::from_json);
            if let Some(entry) = entries.find(|entry| entry.sequence() == sequence) {
                return Ok(Some(entry.entry_id()));
            }
            from = chunk.next;
        }
        Ok(None)
    }
}
