//! Tells missing entries from moved and repeated ones, and finds ids that occur twice.

use std::collections::BTreeMap;
use std::ops::Range;

use audit_core::EntryId;

const MAX_GAPS: usize = 100_000;

/// They take 80 MiB.
pub(super) const MAX_IDS: usize = 10 << 20;

/// Sequences that should have come by now: the end and the line of each run, by its start.
#[derive(Default)]
pub(super) struct Gaps(BTreeMap<u64, (u64, u64)>);

impl Gaps {
    /// False if there is no room to wait for these.
    pub fn open(&mut self, gap: Range<u64>, line: u64) -> bool {
        self.0.len() < MAX_GAPS && self.0.insert(gap.start, (gap.end, line)).is_none()
    }

    /// Whether `sequence` was being waited for.
    pub fn fill(&mut self, sequence: u64) -> bool {
        let around = self.0.range(..=sequence).next_back().filter(|(_, gap)| sequence < gap.0);
        let Some((&start, &(end, line))) = around else { return false };
        self.0.remove(&start);
        for rest in [start..sequence, sequence + 1..end] {
            if !rest.is_empty() {
                self.open(rest, line);
            }
        }
        true
    }

    pub fn into_unfilled(self) -> impl Iterator<Item = (Range<u64>, u64)> {
        self.0.into_iter().map(|(start, (end, line))| (start..end, line))
    }
}

/// The first [`MAX_IDS`] ids.
#[derive(Default)]
pub(super) struct Ids(Vec<u64>);

impl Ids {
    pub fn push(&mut self, id: EntryId) {
        if self.0.len() < MAX_IDS {
            self.0.push(id.to_bits());
        }
    }

    pub fn repeated(&mut self) -> impl Iterator<Item = EntryId> {
        self.0.sort_unstable();
        self.0
            .chunk_by(u64::eq)
            .filter(|same| same.len() > 1)
            .map(|same| EntryId::from_bits(same[0]))
    }
}
