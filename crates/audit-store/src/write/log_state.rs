//! What a writer knows of its log, and how it comes to know it. All of it runs under the lock.

use std::io;

use audit_core::{AuditEntry, EntryId, Hash};
use audit_merkle::Checkpoint;

use super::context::Context;
use crate::block::Block;
use crate::block_map::BlockMap;
use crate::follow::{Beyond, Follow, Tail};
use crate::index::{self, BLOCK_ENTRIES, EntryKeys, Index, Key, Postings, Span};
use crate::store::Extent;
use crate::trust::read_header;
use crate::{Error, ErrorKind, KeySource, RemedyKind, Result};

/// While a long log is read, postings go to the index this often, which bounds the memory.
const SPILL_ENTRIES: u64 = 1 << 17;
/// A writer that is further behind than this starts again from the index.
const MAX_TO_CATCH_UP: u64 = 1 << 16;

pub(super) struct LogState {
    pub map: BlockMap,
    pub postings: Postings,
    pub checkpoint: Checkpoint,
    /// Retries tend to come in the order of the first attempt.
    recent: Option<Block>,
    /// A last block that proved too large to read again at every checkpoint.
    large_block: Option<u64>,
}

/// The index, or a block that it points to, is not what was signed. A user sees this only if it
/// is still so just after the whole log was read.
#[derive(Debug, thiserror::Error)]
#[error("the log changed while its lock was held")]
pub(super) struct Stale;

impl Stale {
    pub fn is_cause_of(error: &Error) -> bool {
        error.cause::<Self>().is_some()
    }
}

impl From<Stale> for Error {
    fn from(stale: Stale) -> Self {
        Self::wrap(ErrorKind::Io, stale)
    }
}

impl LogState {
    /// Checks the checkpoint, the tree's right edge, the last covered entries and all later ones.
    pub fn load(context: &Context) -> Result<(Self, Tail)> {
        let checkpoint = read_checkpoint(context, None)?;
        let (files, listed) = (&*context.store, Span::list(&*context.store));
        let is_covered = |span: Span| span.end() <= checkpoint.size() / BLOCK_ENTRIES;
        let index = Index::default().reopen(files, Some(&context.keys.secrets.index), is_covered);
        let blocks = index.blocks();
        let Some(map) = BlockMap::resume(index.clone(), blocks) else {
            return Self::rebuild(context);
        };
        let postings = Postings::starting_at(blocks);
        let mut state = Self { map, postings, checkpoint, recent: None, large_block: None };
        match state.read_on(context, context.store.extent()?.as_mut()) {
            Ok(tail) if index.runs.last().is_none_or(|run| state.map.agrees_with(run)) => {
                index::remove_runs_except(files, &listed, &state.map.index);
                Ok((state, tail))
            }
            Err(error) if blocks == 0 || error.kind() != ErrorKind::Damaged => Err(error),
            _ => Self::rebuild(context),
        }
    }

    /// Reads the whole log, and if it is valid, makes its index anew.
    pub fn rebuild(context: &Context) -> Result<(Self, Tail)> {
        let checkpoint = read_checkpoint(context, None)?;
        let mut extent = context.store.extent()?;
        // A first pass that writes nothing leaves a damaged log exactly as it was found.
        let first_pass = follow(context, (checkpoint.size(), checkpoint.root()));
        first_pass.run(&mut BlockMap::default(), extent.as_mut(), drop, |_, ()| {})?;
        let files = &*context.store;
        index::remove_runs_except(files, &Span::list(files), &Index::default());
        let (map, postings) = Default::default();
        let mut state = Self { map, postings, checkpoint, recent: None, large_block: None };
        let tail = state.read_on(context, extent.as_mut())?;
        Ok((state, tail))
    }

    /// Takes in what other writers have added. At anything unusual it gives up, and
    /// [`load`](Self::load) finds out what is wrong.
    pub fn catch_up(mut self, context: &Context) -> Option<Self> {
        let size = self.map.size();
        let checkpoint = read_checkpoint(context, Some(&self.checkpoint)).ok()?;
        if checkpoint != self.checkpoint {
            // Another writer signs all that it has seen, which is all that we have.
            (size..size + MAX_TO_CATCH_UP).contains(&checkpoint.size()).then_some(())?;
            self.checkpoint = checkpoint;
        }
        let mut extent = context.store.extent().ok()?;
        let last = self.map.blocks().checked_sub(1);
        if let Some(last) = last.filter(|last| self.large_block != Some(*last)) {
            let block = self.map.block(extent.as_mut(), last, |_| false).ok()?;
            let block = block.filter(|block| block.end == self.map.end)?;
            self.large_block = block.is_large().then_some(last);
        } else if last.is_some() {
            self.map.has_last_entry(extent.as_mut()).ok()?.then_some(())?;
        }
        matches!(self.read_on(context, extent.as_mut()), Ok(Tail::Clean)).then_some(self)
    }

    fn read_on(&mut self, context: &Context, extent: &mut dyn Extent) -> Result<Tail> {
        // A writer that is catching up may have checked more than its checkpoint covers.
        let covered = match self.map.size() > self.checkpoint.size() {
            true => (self.map.size(), self.map.head.tree().root()),
            false => (self.checkpoint.size(), self.checkpoint.root()),
        };
        let postings = &mut self.postings;
        let keep = |map: &mut BlockMap, keys: EntryKeys| {
            if map.size() > postings.first_block * BLOCK_ENTRIES {
                postings.push(&keys);
                if map.size().is_multiple_of(SPILL_ENTRIES) {
                    // A failure here recurs, and is reported, at the next checkpoint.
                    let _ = grow_index(context, map, postings);
                }
            }
        };
        follow(context, covered).run(&mut self.map, extent, |e| EntryKeys::of(&e), keep)
    }

    /// Puts the postings in the index, and says whether the index grew.
    pub fn update_index(&mut self, context: &Context) -> Result<bool, Stale> {
        match grow_index(context, &mut self.map, &mut self.postings) {
            Err(error) if error.kind() == io::ErrorKind::InvalidData => Err(Stale),
            other => Ok(other.unwrap_or_else(|error| {
                context.index_failed(&error);
                false
            })),
        }
    }

    /// The entry with this id. It may fail as [`Stale`].
    pub fn find(&mut self, context: &Context, id: EntryId) -> Result<Option<AuditEntry>> {
        if let Some(found) = self.among_recent(context, id) {
            return found.map(Some);
        }
        let unindexed = self.postings.sequence_of(id);
        let mut blocks = Vec::from_iter(unindexed.map(|sequence| sequence / BLOCK_ENTRIES));
        let key = Key::of_id(id);
        for run in &self.map.index.runs {
            blocks.extend(run.blocks_with_id(key).or(Err(Stale))?);
        }
        for number in blocks {
            self.read_block(context, number)?;
            if let Some(found) = self.among_recent(context, id) {
                return found.map(Some);
            }
        }
        Ok(None)
    }

    fn among_recent(&self, context: &Context, id: EntryId) -> Option<Result<AuditEntry>> {
        let slot = self.recent.as_ref()?.slots.iter().find(|slot| slot.id == id)?;
        let read_again = || Ok(slot.read_again(context.store.extent()?.as_mut())?.ok_or(Stale)?);
        Some(slot.held.clone().map_or_else(read_again, Ok))
    }

    /// The hash of each entry of a block. It may fail as [`Stale`].
    pub fn read_block(&mut self, context: &Context, number: u64) -> Result<&[Hash]> {
        self.recent = None;
        let block = self.map.block(context.store.extent()?.as_mut(), number, |_| true)?;
        Ok(&self.recent.insert(block.ok_or(Stale)?).leaves)
    }
}

fn follow(context: &Context, covered: (u64, Hash)) -> Follow<'_> {
    let beyond = Beyond::Vouch(&context.keys.entry_key);
    Follow { store: &*context.store, observer: &context.observer, covered, beyond }
}

fn grow_index(context: &Context, map: &mut BlockMap, postings: &mut Postings) -> io::Result<bool> {
    if postings.whole_blocks() < Span::SIZES[0] {
        return Ok(false);
    }
    let (files, key) = (&*context.store, &context.keys.secrets.index);
    let end = postings.first_block + postings.whole_blocks();
    // Other writers add and merge runs too. Theirs are taken if they are about the same tree.
    let reopen = |open: &Index| {
        let index = open.reopen(files, Some(key), |span| span.end() <= end);
        let fit = index.runs.iter().all(|run| map.agrees_with(run));
        let is_usable = fit && index.blocks() >= postings.first_block;
        is_usable.then_some(index).ok_or(io::ErrorKind::InvalidData)
    };
    let index = reopen(&map.index)?;
    index::add_runs(files, key, map, postings, index.blocks())?;
    let index = reopen(&index)?;
    postings.advance_to(index.blocks());
    map.replace_index(index);
    Ok(true)
}

/// `known` saves checking a signature at every turn when writers alternate.
fn read_checkpoint(context: &Context, known: Option<&Checkpoint>) -> Result<Checkpoint> {
    let (store, key) = (context.store.as_ref(), &context.keys.verifier_key);
    let header = read_header(store, true)?;
    let checkpoint = match header.checkpoint().zip(known) {
        Some((found, known)) if found.text() == known.text() => known.clone(),
        _ => header.verify(key, KeySource::Secret).map_err(|problem| store.refuse(problem))?,
    };
    header.lists(key).map_err(|problem| {
        let remedy = RemedyKind::RestoreVerifierKey.of(store.location());
        Error::from(problem)
            .adding(format_args!("The key {key} signed the checkpoint"))
            .with_remedy(remedy)
    })?;
    Ok(checkpoint)
}
