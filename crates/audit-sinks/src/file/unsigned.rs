use audit_core::Hash;
use audit_core::python::{Document, Printed, find_hashed_form};

use super::SignedAuditEntry;
use super::members::{ENTRY, Member};

/// Reads the toolkit's entries as a capture, an export or a proof holds them: with the members of
/// a file's line, but another hash and no signature. It serves audit-toolkit, and is no public API.
#[derive(Debug, Default)]
pub struct UnsignedReader {
    document: Document,
    payload: String,
    entry: SignedAuditEntry,
}

impl UnsignedReader {
    /// Reads the entry that starts on `line`, and says whether its `entry_hash` matches.
    pub fn read(&mut self, text: &[u8], line: u64, by: Printed) -> Result<bool, String> {
        let Self { document, payload, entry } = self;
        entry.read(text, document, false).map_err(|error| error.to_string())?;
        entry.line = line;
        let values = &mut entry.values;
        // `str()` puts a space for the T, and Pydantic a Z for the offset.
        let time = values.get(Member::Timestamp).replacen(' ', "T", 1).replace("Z\"", "+00:00\"");
        values.set(Member::Timestamp, |out| out.push_str(&time));
        let carried = values.hash(Member::EntryHash);
        if carried == Some(Hash::of(values.payload(ENTRY, payload))) {
            return Ok(true);
        }
        let (printed, mut trial) = (values.clone(), values.clone());
        let found = find_hashed_form(document, printed.get(Member::Data), by, |data| {
            trial.clone_from(&printed);
            trial.set(Member::Data, |out| out.push_str(data));
            carried == Some(Hash::of(trial.payload(ENTRY, payload)))
        });
        if found == Ok(true) {
            *values = trial;
        }
        found.map_err(|error| error.to_string())
    }

    /// The entry last read.
    pub fn entry(&self) -> &SignedAuditEntry {
        &self.entry
    }
}
