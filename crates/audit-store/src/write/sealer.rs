//! Gives drafts their places in the chain, which is the one step that cannot be shared out.

use std::collections::VecDeque;

use audit_core::{AuditEntry, Draft, EntryId, Hash, Link, Timestamp};
use foldhash::HashMap;

use super::ids::IdMaker;
use crate::block_map::BlockMap;
use crate::{Error, ErrorKind};

/// What became of one draft.
pub(super) enum Disposition {
    /// It is the next of the entries that were added.
    Added,
    Repeated(Box<AuditEntry>),
    Refused(Error),
}

/// For each draft of a commit, in order.
pub(super) type Dispositions = Vec<Disposition>;

#[derive(Default)]
pub(super) struct Sealer<'d> {
    /// The drafts that are yet to be sealed, with their positions.
    pub waiting: VecDeque<(usize, &'d Draft)>,
    /// The position of each sealed entry that chose its id.
    chosen: HashMap<EntryId, usize>,
    /// Drafts that chose the id of a sealed entry: their position, and that of the entry.
    duplicates: Vec<(usize, usize, &'d Draft)>,
    dispositions: Dispositions,
    first_sequence: u64,
    sealed: usize,
    previous: Option<Hash>,
}

impl<'d> Sealer<'d> {
    pub fn after(map: &BlockMap) -> Self {
        Self { first_sequence: map.size(), previous: map.head.last_hash(), ..Self::default() }
    }

    /// `earlier` is the entry of the log that has the id which `draft` chose. It is compared at
    /// once, so that small drafts cannot make the writer hold many large entries.
    pub fn add(&mut self, draft: &'d Draft, earlier: Option<AuditEntry>) {
        if earlier.is_none() {
            self.waiting.push_back((self.dispositions.len(), draft));
        }
        let disposition = earlier.map(|earlier| retry_or_conflict(draft, earlier));
        self.dispositions.push(disposition.unwrap_or(Disposition::Added));
    }

    /// The next entries, until about `bytes` are sealed or no draft is left.
    pub fn seal(&mut self, ids: &IdMaker, now: Timestamp, bytes: usize) -> Vec<AuditEntry> {
        let (mut entries, mut size) = (Vec::with_capacity(self.waiting.len().min(bytes / 512)), 0);
        while size < bytes
            && let Some((at, draft)) = self.waiting.pop_front()
        {
            let id = draft.event().get_entry_id();
            if let Some(&position) = id.and_then(|id| self.chosen.get(&id)) {
                self.duplicates.push((at, position, draft));
                continue;
            }
            let sequence = self.first_sequence + self.sealed as u64;
            match draft.seal(Link::new(sequence, self.previous, ids.make(sequence), now)) {
                Ok(entry) => {
                    self.chosen.extend(id.map(|id| (id, self.sealed)));
                    (self.previous, self.sealed) = (Some(entry.entry_hash()), self.sealed + 1);
                    size += draft.size();
                    entries.push(entry);
                }
                Err(error) => self.dispositions[at] = Disposition::Refused(error.into()),
            }
        }
        entries
    }

    /// The disposition of each draft, given all that was sealed.
    pub fn dispositions(mut self, entries: &[AuditEntry]) -> Dispositions {
        for (disposition, position, draft) in self.duplicates {
            self.dispositions[disposition] = retry_or_conflict(draft, entries[position].clone());
        }
        self.dispositions
    }
}

fn retry_or_conflict(draft: &Draft, earlier: AuditEntry) -> Disposition {
    if draft.is_retry_of(&earlier) {
        return Disposition::Repeated(Box::new(earlier));
    }
    let (id, sequence) = (earlier.entry_id(), earlier.sequence());
    let message = format!("entry_id: {id} is taken by a different event, at sequence {sequence}");
    Disposition::Refused(Error::new(ErrorKind::Conflict, message))
}
