//! Commits imported entries, one batch while the next is read, and counts what became of each.

use std::collections::VecDeque;

use audit_core::json::JsonView;
use audit_core::{AuditEntry, Draft, Field, RESERVED_DATA_KEY};
use audit_store::{Error, ErrorKind, Outcomes, Pending, Query, Reader, Result, Verification};

use crate::adopt::Fidelity;

const BATCH_BYTES: usize = 4 << 20;

/// What an import did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Imported {
    /// Entries that are new in the log, and durable.
    pub added: u64,
    /// Entries that it held already.
    pub repeated: u64,
    /// New entries with a value that had to change, and which keep their source text.
    pub adjusted: u64,
    /// New entries that are too large to keep whole, and which hold a hash of their source text.
    pub shortened: u64,
    /// Entries that were left out, as when the log has other content under the same id.
    pub refused: u64,
    /// The first hundred entries that were shortened or refused, and why.
    pub errors: Vec<Error>,
}

struct Item {
    line: u64,
    draft: Draft,
    fidelity: Fidelity,
}

pub(crate) struct Batches<'a> {
    pub imported: Imported,
    /// What messages call the file that is being imported.
    pub file: String,
    reader: &'a Reader,
    submit: &'a Submit<'a>,
    count: &'a dyn Fn(&Outcomes),
    items: Vec<Item>,
    bytes: usize,
    in_flight: VecDeque<(Pending<Outcomes>, Vec<Item>)>,
}

type Submit<'a> = dyn Fn(Vec<Draft>) -> Result<Pending<Outcomes>> + 'a;

impl<'a> Batches<'a> {
    pub fn new(reader: &'a Reader, submit: &'a Submit<'a>, count: &'a dyn Fn(&Outcomes)) -> Self {
        let (imported, file, items, bytes, in_flight) = Default::default();
        Self { imported, file, reader, submit, count, items, bytes, in_flight }
    }

    pub fn add(&mut self, line: u64, adopted: Result<(Draft, Fidelity)>) -> Result<()> {
        match adopted {
            Ok((draft, fidelity)) => {
                self.bytes += draft.size();
                self.items.push(Item { line, draft, fidelity });
            }
            Err(error) => self.refuse(line, error),
        }
        if self.bytes >= BATCH_BYTES { self.commit(1) } else { Ok(()) }
    }

    /// Hands the drafts over, and waits until at most `leaving` batches are not yet durable.
    pub fn commit(&mut self, leaving: usize) -> Result<()> {
        if !self.items.is_empty() {
            let drafts = self.items.iter().map(|item| item.draft.clone()).collect();
            let pending = (self.submit)(drafts)?;
            self.in_flight.push_back((pending, std::mem::take(&mut self.items)));
            self.bytes = 0;
        }
        while self.in_flight.len() > leaving
            && let Some((pending, items)) = self.in_flight.pop_front()
        {
            self.settle(pending.wait().inspect(self.count)?, items)?;
        }
        Ok(())
    }

    fn settle(&mut self, outcomes: Outcomes, items: Vec<Item>) -> Result<()> {
        let mut conflicts = Vec::new();
        for (outcome, item) in outcomes.into_iter().zip(items) {
            match outcome {
                Ok(receipt) if receipt.is_new() => self.count_new(&item),
                Ok(_) => self.imported.repeated += 1,
                Err(error) if error.kind() == ErrorKind::Conflict => conflicts.push((item, error)),
                Err(error) => self.refuse(item.line, error),
            }
        }
        if conflicts.is_empty() {
            return Ok(());
        }
        let mut snapshot = self.reader.snapshot()?;
        for (Item { line, draft, .. }, error) in conflicts {
            let query =
                draft.event().get_entry_id().into_iter().fold(Query::new(), Query::entry_id);
            let held = snapshot.entries(&query).next().transpose()?;
            match held.and_then(|held| further_fields(&draft, &held)).as_deref() {
                None => self.refuse(line, error),
                Some([]) => self.imported.repeated += 1,
                Some(names) => {
                    let message = format!(
                        "the log has this entry from a copy that lacks its {}, and an entry cannot \
                         be changed; to keep both, import this file first into a new log",
                        names.join(", ")
                    );
                    self.refuse(line, Error::new(ErrorKind::Conflict, message));
                }
            }
        }
        Ok(())
    }

    fn count_new(&mut self, item: &Item) {
        self.imported.added += 1;
        self.imported.adjusted += u64::from(item.fidelity == Fidelity::SourceKept);
        if item.fidelity == Fidelity::SourceHashed {
            self.imported.shortened += 1;
            let message = "the entry is past the limit of 16 MiB, so it went in with only a hash of its \
                           source, and perhaps without its larger data; keep this file";
            self.report(item.line, Error::new(ErrorKind::InvalidEvent, message));
        }
    }

    fn refuse(&mut self, line: u64, error: Error) {
        self.imported.refused += 1;
        self.report(line, error);
    }

    fn report(&mut self, line: u64, error: Error) {
        if self.imported.errors.len() < Verification::MOST_LISTED {
            let place = format!("{}, line {line}", self.file);
            self.imported.errors.push(Error::caused_by(error.kind(), place, error));
        }
    }
}

/// The toolkit's forms keep different fields of an entry. This gives those that only `draft` has,
/// or `None` if the two disagree.
fn further_fields(draft: &Draft, held: &AuditEntry) -> Option<Vec<&'static str>> {
    fn own(data: JsonView<'_>) -> impl Iterator<Item = impl PartialEq> {
        data.members().filter(|(name, _)| name != RESERVED_DATA_KEY)
    }
    let mut further = Vec::new();
    for &field in Field::ALL {
        match (draft.event().get(field), held.get(field)) {
            (Some(ours), Some(theirs)) if ours != theirs => return None,
            (Some(_), None) => further.push(field.name()),
            _ => {}
        }
    }
    let is_same = draft.timestamp() == Some(held.timestamp())
        && own(draft.event().get_data()).eq(own(held.data()));
    is_same.then_some(further)
}
