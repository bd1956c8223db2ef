//! Finds the entries that match a query, from either end of a snapshot.

use std::collections::VecDeque;
use std::ops::Range;

use audit_core::{AuditEntry, EntryId};

use super::Snapshot;
use crate::block::Slot;
use crate::index::{BLOCK_ENTRIES, Key};
use crate::{Matches, Query, Result};

impl Snapshot {
    /// The last matches, up to the query's limit, in log order.
    pub fn last(&mut self, query: &Query) -> Result<Matches> {
        let limit = query.max_matches();
        // Ids are unique, so there is no earlier match to look for.
        let wanted = if query.entry_id.is_some() { 1 } else { limit.saturating_add(1) };
        let mut entries = self.entries(query).rev().take(wanted).collect::<Result<Vec<_>>>()?;
        let has_more = entries.len() > limit;
        entries.truncate(limit);
        entries.reverse();
        Ok(Matches { entries, has_more })
    }

    /// The entry with this id.
    pub fn entry(&mut self, id: EntryId) -> Result<Option<AuditEntry>> {
        self.entries(&Query::new().entry_id(id)).next_back().transpose()
    }

    /// Every match in log order, read as it is asked for.
    pub fn entries(&mut self, query: &Query) -> Entries<'_> {
        let unread = query.first_sequence / BLOCK_ENTRIES..self.scan.map.blocks();
        let (keys, query) = (Key::of_query(query), query.clone());
        let (front, back) = Default::default();
        Entries { snapshot: self, query, keys, unread, front, back }
    }

    /// The range of blocks around `block` that one run, or the scan, knows about, and those
    /// of them that may hold a match.
    fn candidates(&self, block: u64, keys: &[Key], query: &Query) -> Option<Candidates> {
        let (map, noted) = (&self.scan.map, self.scan.map.first_noted);
        if block >= noted {
            let blocks = noted..map.blocks();
            let is_expected = self.expected == *query;
            let candidates =
                if is_expected { self.scan.matching.clone() } else { blocks.clone().collect() };
            return Some(Candidates { blocks, candidates });
        }
        let run = map.index.run_of(block).ok()?;
        let blocks = run.span.first..run.span.end().min(noted);
        Some(Candidates { blocks, candidates: run.candidates(keys, query).ok()? })
    }
}

#[derive(Debug)]
struct Candidates {
    blocks: Range<u64>,
    candidates: Vec<u64>,
}

/// The matches of a query, from [`Snapshot::entries`]. It ends after its first error.
#[derive(Debug)]
pub struct Entries<'a> {
    snapshot: &'a mut Snapshot,
    query: Query,
    keys: Vec<Key>,
    unread: Range<u64>,
    front: End,
    back: End,
}

#[derive(Debug, Default)]
struct End {
    range: Option<Candidates>,
    ready: VecDeque<Slot>,
}

impl Entries<'_> {
    /// The snapshot, for proving entries while going through them.
    pub fn snapshot(&mut self) -> &mut Snapshot {
        self.snapshot
    }

    fn advance(&mut self, forwards: bool) -> Option<Result<AuditEntry>> {
        let entry = self.next_slot(forwards)?.and_then(|slot| match slot.held {
            Some(entry) => Ok(entry),
            None => self.snapshot.with_rescan(|snapshot| slot.read_again(snapshot.extent.as_mut())),
        });
        if entry.is_err() {
            (self.unread, self.front, self.back) = Default::default();
        }
        Some(entry)
    }

    fn next_slot(&mut self, forwards: bool) -> Option<Result<Slot>> {
        let take = if forwards { VecDeque::pop_front } else { VecDeque::pop_back };
        loop {
            let (near, far) = match forwards {
                true => (&mut self.front, &mut self.back),
                false => (&mut self.back, &mut self.front),
            };
            if let Some(slot) = take(&mut near.ready) {
                return Some(Ok(slot));
            }
            if self.unread.is_empty() {
                return take(&mut far.ready).map(Ok);
            }
            let (query, keys, unread) = (&self.query, &self.keys, &mut self.unread);
            let step = |snapshot: &mut Snapshot| near.step(snapshot, query, keys, unread, forwards);
            if let Err(error) = self.snapshot.with_rescan(step) {
                return Some(Err(error));
            }
        }
    }
}

impl End {
    /// Reads the nearest candidate block, or passes over a range that has none.
    fn step(
        &mut self,
        snapshot: &mut Snapshot,
        query: &Query,
        keys: &[Key],
        unread: &mut Range<u64>,
        forwards: bool,
    ) -> Result<Option<()>> {
        let nearest = if forwards { unread.start } else { unread.end - 1 };
        // It is put back only after a step that worked, as a new scan makes it out of date.
        let range = self.range.take().filter(|range| range.blocks.contains(&nearest));
        let range = range.or_else(|| snapshot.candidates(nearest, keys, query));
        let Some(Candidates { blocks, candidates }) = &range else { return Ok(None) };
        let within = blocks.start.max(unread.start)..blocks.end.min(unread.end);
        let position = |block| candidates.partition_point(|candidate| *candidate < block);
        let left = &candidates[position(within.start)..position(within.end)];
        let done = match if forwards { left.first() } else { left.last() } {
            None => within,
            Some(&number) => {
                let map = &snapshot.scan.map;
                let Some(info) = map.info(number) else { return Ok(None) };
                if query.overlaps(info.earliest, info.latest) {
                    let matches = |entry: &AuditEntry| query.matches(entry);
                    let read = map.block(snapshot.extent.as_mut(), number, matches)?;
                    let Some(block) = read else { return Ok(None) };
                    self.ready = block.slots.into();
                }
                number..number + 1
            }
        };
        *unread = if forwards { done.end..unread.end } else { unread.start..done.start };
        self.range = range;
        Ok(Some(()))
    }
}

impl Iterator for Entries<'_> {
    type Item = Result<AuditEntry>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance(true)
    }
}

impl DoubleEndedIterator for Entries<'_> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.advance(false)
    }
}
