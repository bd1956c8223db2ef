use std::collections::BTreeMap;
use std::ops::ControlFlow;

use audit_core::EntryId;
use audit_merkle::UnverifiedCheckpoint;

use crate::kernel::IdSorter;
use crate::{Chunk, Layout, Line, Lines, Place, Result};

/// The lines of a log, wherever they are kept.
pub trait Log {
    /// What sorts its ids.
    type Sorter: IdSorter;

    /// Shows `visit` every line from `from` on, in order, until it breaks or fails. Returns
    /// [`Lines::padded`] for all that it read.
    fn read(
        &mut self,
        from: Place,
        visit: impl FnMut(Line<()>) -> Result<ControlFlow<()>> + Send,
    ) -> Result<bool>;

    /// Waits for a live writer to sign at least `size` entries. Later reads must include them.
    fn await_checkpoint(&mut self, _size: u64) -> Result<Option<UnverifiedCheckpoint>> {
        Ok(None)
    }

    /// What to call the log in a message.
    fn name(&self) -> String;

    /// What to call one of its parts.
    fn part_name(&self, part: u64) -> String;
}

/// The bytes of each segment, by the number in its name.
impl<B: AsRef<[u8]>> Log for BTreeMap<u64, B> {
    type Sorter = Vec<EntryId>;

    fn read(
        &mut self,
        from: Place,
        mut visit: impl FnMut(Line<()>) -> Result<ControlFlow<()>> + Send,
    ) -> Result<bool> {
        let mut padded = false;
        for (&part, bytes) in self.iter().filter(|(_, bytes)| !bytes.as_ref().is_empty()) {
            let (start, length) = (Place { part, offset: 0 }, bytes.as_ref().len());
            let chunk =
                Chunk { start, next: start.advanced(length), length, layout: Layout::Bytes };
            let parsed = Lines::parse(chunk, bytes.as_ref(), drop);
            padded |= parsed.padded;
            for line in parsed.lines.into_iter().filter(|line| line.start >= from) {
                if visit(line)?.is_break() {
                    return Ok(padded);
                }
            }
        }
        Ok(padded)
    }

    fn name(&self) -> String {
        "the log".to_owned()
    }

    fn part_name(&self, part: u64) -> String {
        format!("entries/{part:020}.jsonl")
    }
}
