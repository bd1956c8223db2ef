//! Hands a whole log to the verifier. It never uses the index.

mod ids;

use std::ops::ControlFlow;

use audit_merkle::UnverifiedCheckpoint;
use audit_verify::{Line, Log, Place, Remedy, RemedyKind, unchecked_notice, verify_log};

pub use ids::SpillingSorter;

use crate::scan::scan;
use crate::store::Extent;
use crate::{Reader, Result, Verification};

impl Reader {
    /// Checks every byte of every entry, and lists what is wrong. Damage is no error.
    ///
    /// Only `kept`, a checkpoint that was stored somewhere else, can show that the holder of the
    /// key rewrote the log, or that an older copy was put back.
    pub fn verify(&self, kept: Option<&UnverifiedCheckpoint>) -> Result<Verification> {
        let (mut trust, mut retries) = (self.trust(), 0..2);
        trust.kept = kept;
        loop {
            let header = match self.header() {
                Ok(header) => header,
                Err(error) => return Verification::of_damage(error),
            };
            let total = header.checkpoint().map_or(0, UnverifiedCheckpoint::claimed_size);
            let mut log = StoredLog { reader: self, extent: self.store.extent()?, seen: 0, total };
            let verdict = verify_log(&header, &mut log, trust)?;
            // A writer that takes back a failed or torn write meanwhile can make the tail look bad.
            let remedy = verdict.remedy().map(Remedy::kind);
            let in_tail = matches!(remedy, Some(RemedyKind::Repair | RemedyKind::SignCheckpoint));
            let has_changed = in_tail && self.store.extent()?.end() != log.extent.end();
            if !has_changed || retries.next().is_none() {
                let strays = unchecked_notice("the log", log.extent.strays());
                return self.store.check_copies(verdict.with_notices(strays));
            }
        }
    }
}

struct StoredLog<'a> {
    reader: &'a Reader,
    extent: Box<dyn Extent>,
    /// For progress: how many lines have been read, of how many.
    seen: u64,
    total: u64,
}

impl Log for StoredLog<'_> {
    type Sorter = SpillingSorter;

    fn read(
        &mut self,
        from: Place,
        mut visit: impl FnMut(Line<()>) -> Result<ControlFlow<()>> + Send,
    ) -> Result<bool> {
        if from == Place::default() {
            self.seen = 0;
        }
        scan(self.extent.as_mut(), from, drop, |line| {
            self.seen += 1;
            self.reader.observer.reached(self.seen, self.total);
            visit(line)
        })
    }

    fn await_checkpoint(&mut self, size: u64) -> Result<Option<UnverifiedCheckpoint>> {
        let later = self.reader.await_checkpoint(size)?;
        if later.is_some() {
            self.extent = self.reader.store.extent()?;
        }
        Ok(later)
    }

    fn name(&self) -> String {
        self.reader.location()
    }

    fn part_name(&self, part: u64) -> String {
        self.reader.store.part_name(part)
    }
}
