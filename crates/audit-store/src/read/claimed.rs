//! Names a damaged entry, which no snapshot would return.

use audit_core::{AuditEntry, EntryId};
use memchr::{memchr, memmem, memrchr};

use super::Reader;
use crate::Result;
use crate::store::Place;

impl Reader {
    /// The id on the first line that claims to be entry `sequence`. Nothing vouches for it.
    pub fn claimed_id(&self, sequence: u64) -> Result<Option<EntryId>> {
        let (mut extent, mark) = (self.store.extent()?, format!("\"sequence\":{sequence},"));
        let (mut from, mut buffer) = (Place::default(), Vec::new());
        while let Some(chunk) = extent.read(from, 1 << 20, &mut buffer)? {
            let mut rest = &buffer[..chunk.length];
            while let Some(at) = memmem::find(rest, mark.as_bytes()) {
                let start = memrchr(b'\n', &rest[..at]).unwrap_or(0);
                let end = memchr(b'\n', &rest[at..]).map_or(rest.len(), |length| at + length);
                let entry = AuditEntry::from_json(&String::from_utf8_lossy(&rest[start..end]));
                if let Some(entry) = entry.ok().filter(|entry| entry.sequence() == sequence) {
                    return Ok(Some(entry.entry_id()));
                }
                rest = &rest[end..];
            }
            from = chunk.next;
        }
        Ok(None)
    }
}
