//! Checks that no two entries have the same `entry_id`.

use audit_core::EntryId;

use crate::{Problem, Result};

/// Sorts the ids of a log. A `Vec` does it in memory, at eight bytes an entry.
pub trait IdSorter: Default + Send {
    /// Adds an id.
    fn add(&mut self, id: EntryId) -> Result<()>;

    /// Shows `visit` every id, in ascending order.
    fn into_sorted(self, visit: impl FnMut(EntryId)) -> Result<()>;
}

impl IdSorter for Vec<EntryId> {
    fn add(&mut self, id: EntryId) -> Result<()> {
        self.push(id);
        Ok(())
    }

    fn into_sorted(mut self, visit: impl FnMut(EntryId)) -> Result<()> {
        self.sort_unstable();
        self.into_iter().for_each(visit);
        Ok(())
    }
}

/// Shows that there are as many different ids as entries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct DistinctIds(());

pub(crate) fn require_distinct(ids: impl IdSorter, entries: u64) -> Result<DistinctIds> {
    let (mut highest, mut distinct) = (None, 0);
    ids.into_sorted(|id| {
        if Some(id) > highest {
            (highest, distinct) = (Some(id), distinct + 1);
        }
    })?;
    if distinct == entries {
        Ok(DistinctIds(()))
    } else {
        Err(Problem::repeated_id("the same id").into())
    }
}
