//! Gives drafts their places in the chain, which is the one step that cannot be shared out.

use audit_core::{AuditEntry, Draft, EntryId, Hash, Link, Timestamp};
use foldhash::HashMap;

use super::context::Context;
use crate::block_map::BlockMap;
use crate::{Error, ErrorKind};

/// What became of one draft.
pub(super) enum Disposition {
    /// It is the next of the entries that were added.
    Added,
    Repeated(Box<AuditEntry>),
    Refused(Error),
}

pub(super) struct Sealer<'a, 'd, D> {
    context: &'a Context,
    drafts: D,
    /// By position, the dispositions of the drafts that chose an id which the log has.
    known: HashMap<usize, Disposition>,
    /// The position of each sealed entry that chose its id.
    chosen: HashMap<EntryId, usize>,
    /// Drafts that chose the id of a sealed entry: their position, and that of the entry.
    duplicates: Vec<(usize, usize, &'d Draft)>,
    dispositions: Vec<Disposition>,
    first_sequence: u64,
    sealed: usize,
    previous: Option<Hash>,
    now: Timestamp,
}

impl<'a, 'd, D: Iterator<Item = &'d Draft>> Sealer<'a, 'd, D> {
    pub fn new(
        context: &'a Context,
        map: &BlockMap,
        drafts: D,
        known: HashMap<usize, Disposition>,
    ) -> Self {
        let (chosen, duplicates, dispositions, sealed) = Default::default();
        let (first_sequence, previous, now) = (map.size(), map.head.last_hash(), Timestamp::now());
        Self {
            context,
            drafts,
            known,
            chosen,
            duplicates,
            dispositions,
            first_sequence,
            sealed,
            previous,
            now,
        }
    }

    /// Adds to `entries` until about `bytes` are sealed, or no draft is left.
    pub fn seal(&mut self, bytes: usize, entries: &mut Vec<AuditEntry>) {
        let mut size = 0;
        while size < bytes
            && let Some(draft) = self.drafts.next()
        {
            let id = draft.event().get_entry_id();
            if let Some(disposition) = id.and_then(|_| self.known.remove(&self.dispositions.len()))
            {
                self.dispositions.push(disposition);
                continue;
            }
            if let Some(&position) = id.and_then(|id| self.chosen.get(&id)) {
                self.duplicates.push((self.dispositions.len(), position, draft));
                self.dispositions.push(Disposition::Added);
                continue;
            }
            let sequence = self.first_sequence + self.sealed as u64;
            let link =
                Link::new(sequence, self.previous, self.context.ids.make(sequence), self.now);
            match draft.seal(link) {
                Ok(entry) => {
                    self.chosen.extend(id.map(|id| (id, self.sealed)));
                    (self.previous, self.sealed) = (Some(entry.entry_hash()), self.sealed + 1);
                    size += draft.size();
                    entries.push(entry);
                    self.dispositions.push(Disposition::Added);
                }
                Err(error) => self.dispositions.push(Disposition::Refused(error.into())),
            }
        }
    }

    /// The disposition of each draft, given all that was sealed.
    pub fn dispositions(mut self, entries: &[AuditEntry]) -> Vec<Disposition> {
        for (disposition, position, draft) in self.duplicates {
            self.dispositions[disposition] = retry_or_conflict(draft, entries[position].clone());
        }
        self.dispositions
    }
}

pub(super) fn retry_or_conflict(draft: &Draft, earlier: AuditEntry) -> Disposition {
    if draft.is_retry_of(&earlier) {
        return Disposition::Repeated(Box::new(earlier));
    }
    let (id, sequence) = (earlier.entry_id(), earlier.sequence());
    let message = format!("entry_id: {id} is taken by a different event, at sequence {sequence}");
    Disposition::Refused(Error::new(ErrorKind::Conflict, message))
}
