//! The rules for a whole log (the format's "Reading").

use std::ops::ControlFlow;

use audit_merkle::{ChainHead, Checkpoint};

use super::{Body, Chain, Complete, DistinctIds, IdSorter, Reached, require_distinct};
use crate::log::notes::Notes;
use crate::{Line, Log, LogHeader, Place, Problem, Result, Trust};

/// The values that show that a log is valid.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ValidLog {
    pub chain: Complete,
    /// The log's own checkpoint.
    pub signed: Reached,
    /// The checkpoint that was kept elsewhere, if one was given.
    pub kept: Option<Reached>,
    ids: DistinctIds,
}

/// Stops at the first thing that is wrong. `notes` only watches.
pub(crate) fn check<L: Log>(
    header: &LogHeader,
    log: &mut L,
    trust: Trust<'_>,
    notes: &mut Notes,
) -> Result<ValidLog> {
    let (key, source) = header.key(trust.key)?;
    let mut signed = header.verify(&key, source)?;
    if header.has_key_file() {
        header.lists(&key)?;
    }
    let kept = trust.kept.map(|kept| kept.verify(&key).map_err(Problem::bad_kept)).transpose()?;

    let (chain, head) = (Chain::new(trust.entry_key), ChainHead::default());
    let mut walk =
        Walk { chain, head, ids: L::Sorter::default(), id_count: 0, end: Place::default() };
    for checkpoint in kept.iter().chain([&signed]) {
        walk.expect(checkpoint)?;
    }
    walk.read(log, u64::MAX, notes)?;

    // Without the secret, a live writer's next checkpoint can vouch for its latest entries.
    if walk.chain.needs_later_root(&walk.head)
        && let Some(later) = log.await_checkpoint(walk.head.tree().size())?
        && let Ok(later) = later.verify(&key)
    {
        notes.later_checkpoint = Some(later.clone());
        walk.expect(&later)?;
        walk.read(log, later.size(), notes)?;
        signed = later;
    }

    // First, so that an entry in a newer format does not excuse a repeated id.
    let ids = require_distinct(walk.ids, walk.id_count)?;
    let chain = walk.chain.finish(&walk.head)?;
    Ok(ValidLog {
        signed: walk.chain.reached(signed)?,
        kept: kept.map(|kept| walk.chain.reached(kept)).transpose()?,
        ids,
        chain,
    })
}

struct Walk<'a, S> {
    chain: Chain<'a>,
    head: ChainHead,
    ids: S,
    id_count: u64,
    /// Just past the last entry.
    end: Place,
}

impl<S: IdSorter> Walk<'_, S> {
    fn expect(&mut self, checkpoint: &Checkpoint) -> Result<(), Problem> {
        self.chain.expect(&self.head, checkpoint.size(), checkpoint.root())
    }

    /// Reads on, to the end or until there are `limit` entries. Every line must be the next entry,
    /// except that the last may be a torn write. If a checkpoint covers that, it is not reached.
    fn read(&mut self, log: &mut impl Log, limit: u64, notes: &mut Notes) -> Result<()> {
        let mut torn: Option<Problem> = None;
        notes.padded |= log.read(self.end, |line: Line<()>| {
            let position = self.head.tree().size();
            if position == limit {
                return Ok(ControlFlow::Break(()));
            }
            if let Some(not_the_last) = torn.take() {
                return Err(not_the_last.into());
            }
            notes.see(&line, position);
            match &line.content {
                Ok((leaf, _)) => {
                    self.chain.push(&mut self.head, leaf, |_, _| {})?;
                    if let Body::Known { id, .. } = leaf.body {
                        self.ids.add(id)?;
                        self.id_count += 1;
                    }
                    self.end = line.end;
                }
                Err(error) if line.could_be_torn() => {
                    torn = Some(Problem::bad_entry(position, error))
                }
                Err(error) => return Err(Problem::bad_entry(position, error).into()),
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(())
    }
}
