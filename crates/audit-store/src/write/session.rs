//! What a writer does while it holds the log's lock.

use std::panic::{AssertUnwindSafe, catch_unwind};

use audit_core::{AuditEntry, AuditEvent, Draft, EntryId, Timestamp};
use audit_merkle::{Checkpoint, SignerError};

use super::context::{Context, PRODUCT};
use super::log_state::{LogState, Stale};
use super::output::{self, MIN_TO_STREAM};
use super::sealer::{Dispositions, Sealer};
use crate::follow::Tail;
use crate::index::EntryKeys;
use crate::store::{Appender, Lines};
use crate::{Error, ErrorKind, NoticeKind, RemedyKind, Result};

/// The type of the entry that records bytes being set aside.
const RECOVERY: &str = "agent-audit.recovery";

pub(super) struct Session<'a> {
    pub context: &'a Context,
    pub appender: &'a mut dyn Appender,
    pub state: LogState,
    /// The entries that this writer has added and not yet announced.
    pub added: &'a mut Vec<AuditEntry>,
    pub lines: &'a mut Lines,
}

impl Session<'_> {
    /// Adds the drafts with one sync. If it fails, the state is as it was.
    pub fn append<'d>(&mut self, drafts: impl Iterator<Item = &'d Draft>) -> Result<Dispositions> {
        // All looking up comes first, so that it never meets lines that are half written.
        let mut sealer = Sealer::after(&self.state.map);
        for draft in drafts {
            sealer.add(draft, draft.event().get_entry_id().map_or(Ok(None), |id| self.find(id))?);
        }
        let (key, count) = (&self.context.keys.entry_key, sealer.waiting.len());
        let now = Timestamp::now();
        let mut seal = |bytes| sealer.seal(&self.context.ids, now, bytes);
        let digest = |entries: &[AuditEntry]| {
            (self.state.map.growth(entries), Vec::from_iter(entries.iter().map(EntryKeys::of)))
        };
        let written = match self.appender.as_stream().filter(|_| count >= MIN_TO_STREAM) {
            Some(stream) => output::in_parts(seal, key, count, stream, digest),
            None => output::at_once(seal(usize::MAX), key, self.lines, self.appender, digest),
        };
        let (mut entries, places, (growth, keys)) = written.inspect_err(|error| {
            // This handle is about to stop for good, and earlier receipts deserve a checkpoint.
            if error.kind() == ErrorKind::SyncFailed {
                let _ = self.checkpoint();
            }
        })?;
        self.state.map.grow(growth, &entries, &places);
        keys.iter().for_each(|keys| self.state.postings.push(keys));
        let dispositions = sealer.dispositions(&entries);
        match self.added.is_empty() {
            true => *self.added = entries,
            false => self.added.append(&mut entries),
        }
        Ok(dispositions)
    }

    /// Signs all that the log holds, unless that is signed already. The inner error is the
    /// signer's, which leaves the log and what this writer knows of it as they were.
    pub fn checkpoint(&mut self) -> Result<Result<(), SignerError>> {
        let tree = self.state.map.head.tree();
        if tree.size() > self.state.checkpoint.size() {
            let sign = || Checkpoint::sign_with(&*self.context.signer, tree.size(), tree.root());
            let checkpoint = match catch_unwind(AssertUnwindSafe(sign)) {
                Ok(Ok(checkpoint)) => checkpoint,
                Ok(Err(error)) => return Ok(Err(error)),
                Err(_) => return Ok(Err("it panicked".into())),
            };
            self.appender.put_checkpoint(checkpoint.text())?;
            self.state.checkpoint = checkpoint;
        }
        Ok(Ok(()))
    }

    /// Makes a freshly loaded log ready for appending. A bad tail is cut only with `repair`.
    pub fn recover(&mut self, tail: Tail, repair: bool) -> Result<()> {
        let (log, size) = (self.context.store.location(), self.state.map.size());
        match tail {
            Tail::Clean | Tail::Unvouched(_) => {}
            Tail::Torn(from, _) => self.appender.set_aside(from, &format!("{size:020}-torn"))?,
            Tail::Bad(from, _) if repair => {
                self.appender.set_aside(from, &format!("{size:020}-bad"))?
            }
            Tail::Bad(_, problem) => {
                return Err(Error::from(problem).with_remedy(RemedyKind::Repair.of(log)));
            }
        }
        self.appender.adopt(self.state.checkpoint.size(), size)?;
        for fragment in self.appender.unrecorded_fragments()? {
            let is_torn = fragment.name.contains("-torn-");
            // An id that follows from the fragment makes a second attempt a retry.
            let id = self.context.keys.secrets.recovery_id.sign(fragment.name.as_bytes());
            let action = if is_torn { "set_aside_torn_write" } else { "set_aside_bad_tail" };
            let event = AuditEvent::new(RECOVERY, PRODUCT, action)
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
        let found = self.state.find(self.context, id);
        if !found.as_ref().is_err_and(Stale::is_cause_of) {
            return found;
        }
        let (rebuilt, _) = LogState::rebuild(self.context)?;
        if rebuilt.map.head.tree() != self.state.map.head.tree() {
            return Err(Stale.into());
        }
        self.state = rebuilt;
        self.state.find(self.context, id)
    }
}
