//! What a writer does while it holds the log's lock.

use audit_core::{AuditEntry, AuditEvent, Draft, EntryId, Link, StoredLine, Timestamp};
use audit_merkle::Checkpoint;
use foldhash::HashMap;

use super::Context;
use super::tip::{Stale, Tip};
use crate::follow::Tail;
use crate::index::EntryKeys;
use crate::store::{Appender, Lines};
use crate::{Error, ErrorKind, NoticeKind, Result};

/// The type of the entry that records bytes being set aside.
const RECOVERY: &str = "agent-audit.recovery";

pub(super) struct Session<'a> {
    pub context: &'a Context,
    pub appender: &'a mut dyn Appender,
    pub tip: Tip,
    /// The entries that this writer has added and not yet announced.
    pub added: &'a mut Vec<AuditEntry>,
    pub lines: &'a mut Lines,
}

/// What became of one draft.
pub(super) enum Fate {
    /// It is the next of the entries that were added.
    Added,
    Repeated(Box<AuditEntry>),
    Refused(Error),
}

impl Session<'_> {
    /// Adds the drafts with one sync. If it fails, the tip is as it was.
    pub fn append<'d>(&mut self, drafts: impl Iterator<Item = &'d Draft>) -> Result<Vec<Fate>> {
        let (mut entries, mut fates, mut keys) = (Vec::<AuditEntry>::new(), Vec::new(), Vec::new());
        let mut chosen: HashMap<EntryId, usize> = HashMap::default();
        self.lines.first_sequence = self.tip.atlas.size();
        self.lines.bytes.clear();
        self.lines.ends.clear();
        let now = Timestamp::now();
        for draft in drafts {
            if let Some(id) = draft.event().get_entry_id() {
                let in_batch = chosen.get(&id).map(|position| entries[*position].clone());
                if let Some(earlier) = in_batch.map_or_else(|| self.find(id), |e| Ok(Some(e)))? {
                    fates.push(retry_or_conflict(draft, earlier));
                    continue;
                }
            }
            let sequence = self.lines.first_sequence + entries.len() as u64;
            let previous = entries.last().map(AuditEntry::entry_hash).or(self.tip.atlas.last_hash);
            match draft.seal(Link::new(sequence, previous, self.context.ids.make(sequence), now)) {
                Ok(entry) => {
                    let signature = self.context.key.sign_entry(entry.entry_hash());
                    StoredLine::write(&entry, signature, &mut self.lines.bytes);
                    self.lines.ends.push(self.lines.bytes.len());
                    chosen.extend(draft.event().get_entry_id().map(|id| (id, entries.len())));
                    keys.push(EntryKeys::of(&entry));
                    entries.push(entry);
                    fates.push(Fate::Added);
                }
                Err(error) => fates.push(Fate::Refused(error.into())),
            }
        }
        if entries.is_empty() {
            return Ok(fates);
        }
        let places = self.appender.append(self.lines, &entries).inspect_err(|error| {
            // This handle is about to stop for good, and earlier receipts deserve a checkpoint.
            if error.kind() == ErrorKind::SyncFailed {
                let _ = self.checkpoint();
            }
        })?;
        for ((entry, keys), line) in entries.iter().zip(&keys).zip(places.windows(2)) {
            self.tip.atlas.push(entry.entry_hash(), entry.timestamp(), line[0], line[1]);
            self.tip.postings.push(keys);
        }
        match self.added.is_empty() {
            true => *self.added = entries,
            false => self.added.append(&mut entries),
        }
        Ok(fates)
    }

    /// Signs all that the log holds, unless that is signed already.
    pub fn checkpoint(&mut self) -> Result<()> {
        let tree = &self.tip.atlas.tree;
        if tree.size() > self.tip.checkpoint.size() {
            let checkpoint = Checkpoint::sign(&self.context.key, tree.size(), tree.root());
            self.appender.put_checkpoint(checkpoint.text())?;
            self.tip.checkpoint = checkpoint;
        }
        Ok(())
    }

    /// Makes a freshly loaded log ready for appending. A bad tail is cut only with `repair`.
    pub fn recover(&mut self, tail: Tail, repair: bool) -> Result<()> {
        let (log, size) = (self.context.store.location(), self.tip.atlas.size());
        match tail {
            Tail::Clean | Tail::Unvouched(_) => {}
            Tail::Torn(from) => self.appender.set_aside(from, &format!("{size:020}-torn"))?,
            Tail::Bad(from, _) if repair => {
                self.appender.set_aside(from, &format!("{size:020}-bad"))?
            }
            Tail::Bad(_, problem) => return Err(self.context.store.refuse_tail(problem)),
        }
        self.appender.adopt(self.tip.checkpoint.size(), size)?;
        for fragment in self.appender.unrecorded_fragments()? {
            let is_torn = fragment.name.contains("-torn-");
            // An id that follows from the fragment makes a second attempt a retry.
            let id = self.context.key.derive("recovery id").sign(fragment.name.as_bytes());
            let action = if is_torn { "set_aside_torn_write" } else { "set_aside_bad_tail" };
            let event = AuditEvent::new(RECOVERY, super::PRODUCT, action)
                .entry_id(EntryId::from_bits(u64::from_be_bytes(id.as_bytes().as_chunks().0[0])))
                .resource(&fragment.name)
                .with("length", fragment.length)
                .with("sha256", fragment.sha256);
            self.append([Draft::trusted(event)?].iter())?;
            self.appender.mark_recorded(&fragment)?;
            let what = if is_torn { "an unfinished line" } else { "a bad tail" };
            let (length, name) = (fragment.length, audit_core::Printable::new(&fragment.name));
            let message = format!(
                "{log} ended in {what} that no checkpoint covered; its {length} bytes are kept in \
                 {name}, and an entry records that"
            );
            self.context.observer.tell(NoticeKind::SetAside, message);
        }
        Ok(())
    }

    fn find(&mut self, id: EntryId) -> Result<Option<AuditEntry>> {
        if let Ok(found) = self.tip.find(self.context, id)? {
            return Ok(found);
        }
        let (rebuilt, _) = Tip::rebuild(self.context)?;
        if rebuilt.atlas.tree != self.tip.atlas.tree {
            return Err(Stale.into());
        }
        self.tip = rebuilt;
        Ok(self.tip.find(self.context, id)??)
    }
}

fn retry_or_conflict(draft: &Draft, earlier: AuditEntry) -> Fate {
    if draft.is_retry_of(&earlier) {
        return Fate::Repeated(Box::new(earlier));
    }
    let (id, sequence) = (earlier.entry_id(), earlier.sequence());
    let message = format!("entry_id: {id} is taken by a different event, at sequence {sequence}");
    Fate::Refused(Error::new(ErrorKind::Conflict, message))
}
