//! What a writer knows of its log, and how it comes to know it. All of it runs under the lock.

use std::io;

use audit_core::{AuditEntry, EntryId, Hash};
use audit_merkle::Checkpoint;

use super::context::Context;
use crate::RemedyKind;
use crate::block::Block;
use crate::block_map::BlockMap;
use crate::follow::{Beyond, Follow, Tail};
use crate::index::{self, BLOCK_ENTRIES, EntryKeys, Index, Key, Postings, Span};
use crate::store::Extent;
use crate::trust::read_header;
use crate::{Error, ErrorKind, KeySource, Result};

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

/// The index, or a block that it points to, is not what was signed.
pub(super) struct Stale;

/// For what is still stale just after the whole log was read.
impl From<Stale> for Error {
    fn from(Stale: Stale) -> Self {
        Self::new(ErrorKind::Io, "the log changed while its lock was held")
    }
}

impl LogState {
    /// Checks the checkpoint, the tree's right edge, the last covered entries and all later ones.
    pub fn load(context: &Context) -> Result<(Self, Tail)> {
        let checkpoint = read_checkpoint(context)?;
        let (files, listed) =
            (context.store.index_files(), Span::list(context.store.index_files()));
        let is_covered = |span: Span| span.end() <= checkpoint.size() / BLOCK_ENTRIES;
        let index = Index::default().reopen(files, Some(&context.keys.secrets.index), is_covered);
        let blocks = index.blocks();
        let Some(map) = BlockMap::resume(index.clone(), blocks) else {
            return Self::rebuild(context);
        };
        let mut state = Self {
            map,
            postings: Postings::starting_at(blocks),
            checkpoint,
            recent: None,
            large_block: None,
        };
        let fits = |state: &Self| {
            let last = index.runs().last();
            last.is_none_or(|run| state.map.node(run.span().root()) == Some(run.root()))
        };
        match state.read_on(context, context.store.extent()?.as_mut()) {
            Ok(tail) if fits(&state) => {
                index::remove_runs_except(files, &listed, &state.map.index);
                Ok((state, tail))
            }
            Err(error) if blocks == 0 || error.kind() != ErrorKind::Damaged => Err(error),
            _ => Self::rebuild(context),
        }
    }

    /// Reads the whole log, and if it is sound, makes its index anew.
    pub fn rebuild(context: &Context) -> Result<(Self, Tail)> {
        let checkpoint = read_checkpoint(context)?;
        let mut extent = context.store.extent()?;
        // A first pass that writes nothing leaves a damaged log exactly as it was found.
        follow(context, (checkpoint.size(), checkpoint.root())).run(
            &mut BlockMap::default(),
            extent.as_mut(),
            drop,
            |_, ()| {},
        )?;
        let files = context.store.index_files();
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
        let checkpoint = read_checkpoint_unless_known(context, &self.checkpoint).ok()?;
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
            if map.size() > postings.first_block() * BLOCK_ENTRIES {
                postings.push(&keys);
                if map.size().is_multiple_of(SPILL_ENTRIES) {
                    // A failure here recurs, and is reported, at the next checkpoint.
                    let _ = update_index(context, map, postings);
                }
            }
        };
        follow(context, covered).run(&mut self.map, extent, |e| EntryKeys::of(&e), keep)
    }

    /// Puts the postings in the index, and says whether the index grew.
    pub fn update_index(&mut self, context: &Context) -> Result<bool, Stale> {
        match update_index(context, &mut self.map, &mut self.postings) {
            Err(error) if error.kind() == io::ErrorKind::InvalidData => Err(Stale),
            other => Ok(other.unwrap_or_else(|error| {
                context.index_failed(&error);
                false
            })),
        }
    }

    pub fn find(
        &mut self,
        context: &Context,
        id: EntryId,
    ) -> Result<Result<Option<AuditEntry>, Stale>> {
        if let Some(found) = self.among_recent(context, id)? {
            return Ok(found.map(Some));
        }
        let unindexed = self.postings.sequence_of(id);
        let mut blocks = Vec::from_iter(unindexed.map(|sequence| sequence / BLOCK_ENTRIES));
        let key = Key::of_id(id);
        for run in self.map.index.runs() {
            let Ok(more) = run.blocks_with_id(key) else { return Ok(Err(Stale)) };
            blocks.extend(more);
        }
        for number in blocks {
            if self.read_block(context, number)?.is_none() {
                return Ok(Err(Stale));
            }
            if let Some(found) = self.among_recent(context, id)? {
                return Ok(found.map(Some));
            }
        }
        Ok(Ok(None))
    }

    fn among_recent(
        &self,
        context: &Context,
        id: EntryId,
    ) -> Result<Option<Result<AuditEntry, Stale>>> {
        let mut slots = self.recent.iter().flat_map(|block| &block.slots);
        let Some(slot) = slots.find(|slot| slot.id == id) else { return Ok(None) };
        Ok(Some(match &slot.held {
            Some(entry) => Ok(entry.clone()),
            None => slot.read_again(context.store.extent()?.as_mut())?.ok_or(Stale),
        }))
    }

    /// The hash of each entry of a block.
    pub fn read_block(&mut self, context: &Context, number: u64) -> Result<Option<&[Hash]>> {
        self.recent = None;
        self.recent = self.map.block(context.store.extent()?.as_mut(), number, |_| true)?;
        Ok(self.recent.as_ref().map(|block| block.leaves.as_slice()))
    }
}

fn follow<'a>(context: &'a Context, covered: (u64, Hash)) -> Follow<'a> {
    Follow {
        store: context.store.as_ref(),
        observer: &context.observer,
        covered,
        beyond: Beyond::Vouch(&context.keys.entry_key),
    }
}

fn update_index(
    context: &Context,
    map: &mut BlockMap,
    postings: &mut Postings,
) -> io::Result<bool> {
    if postings.whole_blocks() < Span::SIZES[0] {
        return Ok(false);
    }
    let (files, key) = (context.store.index_files(), &context.keys.secrets.index);
    let end = postings.first_block() + postings.whole_blocks();
    // Other writers add and merge runs too. Theirs are taken if they are about the same tree.
    let reopen = |open: &Index| {
        let index = open.reopen(files, Some(key), |span| span.end() <= end);
        let fit = index.runs().iter().all(|run| map.node(run.span().root()) == Some(run.root()));
        let is_usable = fit && index.blocks() >= postings.first_block();
        is_usable.then_some(index).ok_or(io::ErrorKind::InvalidData)
    };
    let index = reopen(&map.index)?;
    index::add_runs(files, key, map, postings, index.blocks())?;
    let index = reopen(&index)?;
    postings.advance_to(index.blocks());
    map.replace_index(index);
    Ok(true)
}

fn read_checkpoint(context: &Context) -> Result<Checkpoint> {
    checked(context, |header| header.verify(&context.keys.verifier_key, KeySource::Secret))
}

/// Saves checking a signature at every turn when writers alternate.
fn read_checkpoint_unless_known(context: &Context, known: &Checkpoint) -> Result<Checkpoint> {
    checked(context, |header| match header.checkpoint() {
        Some(found) if found.text() == known.text() => Ok(known.clone()),
        _ => header.verify(&context.keys.verifier_key, KeySource::Secret),
    })
}

fn checked(
    context: &Context,
    verify: impl FnOnce(&audit_verify::LogHeader) -> Result<Checkpoint, crate::Problem>,
) -> Result<Checkpoint> {
    let (store, key) = (context.store.as_ref(), &context.keys.verifier_key);
    let header = read_header(store, true)?;
    let checkpoint = verify(&header).map_err(|problem| store.refuse(problem))?;
    header.lists(key).map_err(|problem| {
        let remedy = RemedyKind::RestoreVerifierKey.of(store.location());
        Error::from(problem).adding(format_args!("The right key is {key}")).with_remedy(remedy)
    })?;
    Ok(checkpoint)
}
