use std::ops::ControlFlow;

use audit_merkle::UnverifiedCheckpoint;

use crate::kernel::IdSorter;
use crate::{Line, Place, Result};

/// The lines of a log, wherever they are kept.
pub trait Log {
    /// What sorts its ids.
    type Sorter: IdSorter;

    /// Shows `visit` every line from `from` on, in order, until it breaks or fails. Returns
    /// [`Lines::padded`](crate::Lines::padded) for all that it read.
    fn read(
        &mut self,
        from: Place,
        visit: impl FnMut(Line<()>) -> Result<ControlFlow<()>> + Send,
    ) -> Result<bool>;

    /// Waits for a live writer to sign at least `size` entries. Later reads must include them.
    fn await_checkpoint(&mut self, _size: u64) -> Result<Option<UnverifiedCheckpoint>> {
        Ok(None)
    }

    /// What to call the log in a message.
    fn name(&self) -> String;

    /// What to call one of its parts.
    fn part_name(&self, part: u64) -> String;
}
