//! Tells missing entries from moved and repeated ones, by their sequences alone.

use std::collections::BTreeMap;
use std::ops::Range;

/// The sequences seen so far, as runs of consecutive ones. A valid log is one run.
pub(super) struct Order<W> {
    /// Each earlier run by its start, with its end and where it began.
    runs: BTreeMap<u64, (u64, Option<W>)>,
    current: Range<u64>,
    began: Option<W>,
    /// Where the current run would meet an earlier one.
    limit: u64,
    /// Lines since the last entry that could not be read. Each may stand for one entry.
    unread: u64,
}

/// Sequences that never came, and where they should have.
type Gap<W> = (Range<u64>, Option<W>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arrival {
    /// It comes after all earlier entries, and this many directly before it were not seen.
    Onward {
        skipped: u64,
    },
    /// A later entry has come already.
    Late,
    Again,
}

impl<W> Order<W> {
    pub fn new() -> Self {
        Self { runs: BTreeMap::new(), current: 0..0, began: None, limit: u64::MAX, unread: 0 }
    }

    /// The sequence that the next line should have.
    pub fn expected(&self) -> u64 {
        self.current.end.saturating_add(self.unread)
    }

    pub fn runs(&self) -> usize {
        self.runs.len()
    }

    pub fn note_unread(&mut self) {
        self.unread += 1;
    }

    #[inline]
    pub fn note(&mut self, sequence: u64, place: impl FnOnce() -> W) -> Arrival {
        let (expected, skipped) = (self.expected(), sequence.wrapping_sub(self.current.end));
        let after = sequence.saturating_add(1);
        self.unread = 0;
        if (self.current.end..=expected).contains(&sequence) && sequence < self.limit {
            self.current.end = after;
            return Arrival::Onward { skipped };
        }
        let earlier = self.runs.range(..=sequence).next_back();
        if self.current.contains(&sequence) || earlier.is_some_and(|(_, run)| sequence < run.0) {
            return Arrival::Again;
        }
        if sequence > expected {
            self.current.end = expected.min(self.limit);
        }
        self.end_run();
        let later = self.runs.range(sequence..).next().map(|(start, _)| *start);
        (self.current, self.began) = (sequence..after, Some(place()));
        self.limit = later.unwrap_or(u64::MAX);
        if later.is_some() { Arrival::Late } else { Arrival::Onward { skipped } }
    }

    /// The gaps, and the end of the last run.
    pub fn finish(mut self) -> (Vec<Gap<W>>, u64) {
        self.current.end = self.expected().min(self.limit);
        self.end_run();
        let (mut gaps, mut reached) = (Vec::new(), 0);
        for (start, (end, began)) in self.runs {
            if start > reached {
                gaps.push((reached..start, began));
            }
            reached = end;
        }
        (gaps, reached)
    }

    fn end_run(&mut self) {
        if !self.current.is_empty() {
            self.runs.insert(self.current.start, (self.current.end, self.began.take()));
        }
    }
}
