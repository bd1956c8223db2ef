//! How a store hands its lines to a reader.

use crate::Result;

/// Where a line starts. Parts are in order of their number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub part: u64,
    pub offset: u64,
}

impl Place {
    pub fn advanced(self, bytes: usize) -> Self {
        Self { offset: self.offset + bytes as u64, ..self }
    }
}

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

#[derive(Clone, Copy, Debug)]
pub struct Chunk {
    pub start: Place,
    pub next: Place,
    /// How much of the buffer was filled. Zero stands for one line too long to be an entry.
    pub length: usize,
    pub layout: Layout,
}

/// How the lines of a chunk get their places.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// They lie end to end in one part.
    Bytes,
    /// Each is a part of its own, and the parts have no gap.
    Rows,
}
