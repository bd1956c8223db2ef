//! Finds ids that occur twice, in bounded memory.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use audit_core::EntryId;
use itertools::Itertools;

pub(super) struct Ids {
    held: Vec<u64>,
    most_held: usize,
    /// Sorted ids in temporary files, with their number.
    spilled: Vec<(File, usize)>,
}

impl Ids {
    /// It takes up to 80 MiB. Only a longer log needs a temporary folder.
    pub fn new() -> Self {
        Self { held: Vec::new(), most_held: 10 << 20, spilled: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, id: EntryId) -> io::Result<()> {
        self.held.push(id.to_bits());
        if self.held.len() == self.most_held { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> io::Result<()> {
        self.held.sort_unstable();
        let mut out = BufWriter::new(tempfile::tempfile()?);
        self.held.iter().try_for_each(|id| out.write_all(&id.to_le_bytes()))?;
        let mut file = out.into_inner()?;
        file.rewind()?;
        self.spilled.push((file, self.held.len()));
        self.held.clear();
        Ok(())
    }

    /// Shows `repeated` an id each time that it occurs again.
    pub fn finish(mut self, mut repeated: impl FnMut(EntryId)) -> io::Result<()> {
        let mut last = None;
        let mut see = |id| {
            if last.replace(id) == Some(id) {
                repeated(EntryId::from_bits(id));
            }
        };
        if self.spilled.is_empty() {
            self.held.sort_unstable();
            self.held.into_iter().for_each(see);
            return Ok(());
        }
        self.spill()?;
        let streams = self.spilled.into_iter().map(|(file, count)| {
            let (mut file, mut id) = (BufReader::new(file), [0; 8]);
            (0..count).map(move |_| file.read_exact(&mut id).map(|()| u64::from_le_bytes(id)))
        });
        streams
            .kmerge_by(|a, b| a.as_ref().ok() < b.as_ref().ok())
            .try_for_each(|id| id.map(&mut see))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_are_found_within_and_across_spills() {
        for most_held in [2, 3, 100] {
            let (mut ids, mut found) = (Ids { most_held, ..Ids::new() }, Vec::new());
            [9, 9, 4, 7, 1, 8, 4, 2]
                .map(EntryId::from_bits)
                .into_iter()
                .for_each(|id| ids.push(id).unwrap());
            ids.finish(|id| found.push(id.to_bits())).unwrap();
            assert_eq!(found, [4, 9], "holding {most_held}");
        }
    }
}
