//! Gives drafts their places in the chain, which is the one step that cannot be shared out.

use audit_core::{AuditEntry, Draft, EntryId, Hash, Link, Timestamp};
use foldhash::HashMap;

use super::Context;
use crate::atlas::Atlas;
use crate::{Error, ErrorKind};

/// What became of one draft.
pub(super) enum Fate {
    /// It is the next of the entries that were added.
    Added,
    Repeated(Box<AuditEntry>),
    Refused(Error),
}

pub(super) struct Sealer<'a, 'd, D> {
    context: &'a Context,
    drafts: D,
    /// By position, the fates of the drafts that chose an id which the log has.
    known: HashMap<usize, Fate>,
    /// The position of each sealed entry that chose its id.
    chosen: HashMap<EntryId, usize>,
    /// Drafts that chose the id of a sealed entry: the place of their fate, and of that entry.
    echoes: Vec<(usize, usize, &'d Draft)>,
    fates: Vec<Fate>,
    first_sequence: u64,
    sealed: usize,
    previous: Option<Hash>,
    now: Timestamp,
}

impl<'a, 'd, D: Iterator<Item = &'d Draft>> Sealer<'a, 'd, D> {
    pub fn new(
        context: &'a Context,
        atlas: &Atlas,
        drafts: D,
        known: HashMap<usize, Fate>,
    ) -> Self {
        let (chosen, echoes, fates, sealed) = Default::default();
        let (first_sequence, previous, now) = (atlas.size(), atlas.last_hash, Timestamp::now());
        Self {
            context,
            drafts,
            known,
            chosen,
            echoes,
            fates,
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
            if let Some(fate) = id.and_then(|_| self.known.remove(&self.fates.len())) {
                self.fates.push(fate);
                continue;
            }
            if let Some(&position) = id.and_then(|id| self.chosen.get(&id)) {
                self.echoes.push((self.fates.len(), position, draft));
                self.fates.push(Fate::Added);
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
                    self.fates.push(Fate::Added);
                }
                Err(error) => self.fates.push(Fate::Refused(error.into())),
            }
        }
    }

    /// The fate of each draft, given all that was sealed.
    pub fn fates(mut self, entries: &[AuditEntry]) -> Vec<Fate> {
        for (fate, position, draft) in self.echoes {
            self.fates[fate] = retry_or_conflict(draft, entries[position].clone());
        }
        self.fates
    }
}

pub(super) fn retry_or_conflict(draft: &Draft, earlier: AuditEntry) -> Fate {
    if draft.is_retry_of(&earlier) {
        return Fate::Repeated(Box::new(earlier));
    }
    let (id, sequence) = (earlier.entry_id(), earlier.sequence());
    let message = format!("entry_id: {id} is taken by a different event, at sequence {sequence}");
    Fate::Refused(Error::new(ErrorKind::Conflict, message))
}
