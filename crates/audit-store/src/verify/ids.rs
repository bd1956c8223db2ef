use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use audit_core::EntryId;
use audit_verify::kernel::IdSorter;
use itertools::Itertools;

use crate::{Error, ErrorKind, Result};

/// Sorts ids in at most 80 MiB. Only a log of over ten million entries needs temporary files.
#[derive(Debug, Default)]
pub struct SpillingSorter<const MAX_HELD: usize = { 10 << 20 }> {
    held: Vec<EntryId>,
    /// Sorted ids in temporary files, with their number.
    spilled: Vec<(File, usize)>,
}

impl<const MAX_HELD: usize> SpillingSorter<MAX_HELD> {
    fn spill(&mut self) -> io::Result<()> {
        self.held.sort_unstable();
        let (mut out, count) = (BufWriter::new(tempfile::tempfile()?), self.held.len());
        self.held.drain(..).try_for_each(|id| out.write_all(&id.to_bits().to_le_bytes()))?;
        out.rewind()?;
        self.spilled.push((out.into_inner()?, count));
        Ok(())
    }
}

impl<const MAX_HELD: usize> IdSorter for SpillingSorter<MAX_HELD> {
    #[inline]
    fn add(&mut self, id: EntryId) -> Result<()> {
        self.held.push(id);
        if self.held.len() == MAX_HELD { self.spill().map_err(no_temporary_file) } else { Ok(()) }
    }

    fn into_sorted(mut self, mut visit: impl FnMut(EntryId)) -> Result<()> {
        if self.spilled.is_empty() {
            return self.held.into_sorted(visit);
        }
        self.spill().map_err(no_temporary_file)?;
        let streams = self.spilled.into_iter().map(|(file, count)| {
            let (mut file, mut id) = (BufReader::new(file), [0; 8]);
            (0..count).map(move |_| file.read_exact(&mut id).map(|()| u64::from_le_bytes(id)))
        });
        let mut merged = streams.kmerge_by(|a, b| a.as_ref().ok() < b.as_ref().ok());
        merged
            .try_for_each(|id| id.map(EntryId::from_bits).map(&mut visit))
            .map_err(no_temporary_file)
    }
}

fn no_temporary_file(error: io::Error) -> Error {
    Error::caused_by(ErrorKind::Io, "cannot use a temporary file to check that ids differ", error)
}
