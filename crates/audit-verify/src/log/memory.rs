use std::collections::BTreeMap;
use std::ops::ControlFlow;

use audit_core::EntryId;

use crate::{Chunk, Layout, Line, Lines, Log, Place, Result};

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
