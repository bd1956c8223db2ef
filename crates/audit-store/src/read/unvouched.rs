//! Reads what a log's lines say, damaged or not, for a caller that holds its own verdict.

use std::ops::ControlFlow;

use audit_core::AuditEntry;

use super::Reader;
use crate::Result;
use crate::scan::scan;
use crate::store::Place;

impl Reader {
    /// Shows `visit` the first `count` lines: the entry, or `None` where its own hash does not hold.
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
}
