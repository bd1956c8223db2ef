//! Offers the refused entries again, and makes a new list of those that still are.

use std::collections::VecDeque;

use audit_core::AuditEntry;
use audit_sinks::delivery::Record;
use audit_store::{Error, ErrorKind, ListFile, Query, Result, Snapshot};

use super::{Forwarded, Forwarder, Refused, next_batch, refused};

impl Forwarder {
    /// Sends the [refused](Self::refused) entries again, and fails as [`catch_up`](Self::catch_up)
    /// does. Those that are taken leave the list; after a crash it is as it was.
    pub fn resend_refused(&mut self) -> Result<Forwarded> {
        self.sender.begin(false);
        let mut snapshot = self.sender.reader.snapshot()?;
        self.cursor.check(&self.sender.reader, &mut snapshot)?;
        let (mut unread, new_list) = (self.refused()?, self.cursor.file.list(".refused.new"));
        new_list.clear()?;
        let (mut waiting, mut outcome) = (VecDeque::new(), Ok(true));
        loop {
            for refused in unread.by_ref().take(self.batch_size.saturating_sub(waiting.len())) {
                waiting.push_back(refused?);
            }
            if waiting.is_empty() {
                break;
            }
            if matches!(outcome, Ok(true)) {
                outcome = self.resend_batch(&mut snapshot, &mut waiting, &new_list);
            } else {
                refused::append(&new_list, &Vec::from_iter(waiting.drain(..)))?;
            }
        }
        new_list.supersede(&self.cursor.refused)?;
        outcome.map(|_| self.last_run())
    }

    fn resend_batch(
        &mut self,
        snapshot: &mut Snapshot,
        waiting: &mut VecDeque<Refused>,
        new_list: &ListFile,
    ) -> Result<bool> {
        let sequences = waiting.iter().flat_map(Refused::sequences);
        let mut nearby = VecDeque::new();
        let mut entries = sequences.map(|sequence| self.entry_at(snapshot, sequence, &mut nearby));
        let (batch, read) = next_batch(&mut entries, self.batch_size);
        let is_whole =
            self.sender.send(&Vec::from_iter(batch.iter().map(Record::Entry)), |step| {
                refused::append(new_list, &step.refused)?;
                for _ in 0..step.entries {
                    let rest = waiting.pop_front().and_then(|first| first.after(1));
                    rest.into_iter().for_each(|rest| waiting.push_front(rest));
                }
                Ok(())
            })?;
        read.map(|()| is_whole)
    }

    /// `nearby` keeps what was read along with the last one, as the next is often among it.
    fn entry_at(
        &self,
        snapshot: &mut Snapshot,
        sequence: u64,
        nearby: &mut VecDeque<AuditEntry>,
    ) -> Result<AuditEntry> {
        const READ_AHEAD: usize = 64;
        while nearby.front().is_some_and(|entry| entry.sequence() != sequence) {
            nearby.pop_front();
        }
        if nearby.is_empty() {
            let mut entries = snapshot.entries(&Query::new().first_sequence(sequence));
            let (batch, read) = next_batch(&mut entries, READ_AHEAD);
            if batch.is_empty() {
                read?;
            }
            *nearby = batch.into();
        }
        nearby.pop_front().ok_or_else(|| {
            let list = self.refused_file().display();
            let message =
                format_args!("{list} names entry {sequence}, which the log does not hold");
            Error::new(ErrorKind::InvalidInput, message)
        })
    }
}
