//! How a store hands its lines to a reader.

use audit_verify::{Chunk, Place};

use crate::Result;

pub trait Extent: Send {
    /// Puts about `want` bytes of whole lines at the start of `buffer`, beginning at
    /// `from` or at the first line after it. Only a part's last line may lack its LF.
    fn read(&mut self, from: Place, want: usize, buffer: &mut Vec<u8>) -> Result<Option<Chunk>>;

    fn end(&self) -> Place;

    /// Names of things that lie among the lines and are no part of the log.
    fn strays(&self) -> &[String] {
        &[]
    }
}
