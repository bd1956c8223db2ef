//! An entry in memory: the text of its body, its place in a chain and its hash.

use crate::field::Span;
use crate::json::string::unescape;
use crate::{EntryId, Field, Hash, Timestamp};

/// One record of a log. It cannot be changed, and every field is under its hash.
///
/// It serialises as the members of its body and `entry_hash`.
#[derive(Clone)]
pub struct AuditEntry {
    /// The canonical body, then the plain text of each field that the body holds escaped.
    pub(super) text: String,
    pub(super) body_length: usize,
    pub(super) spans: [Span; Field::COUNT],
    pub(super) data: Span,
    pub(super) link: Link,
    pub(super) entry_hash: Hash,
}

/// What a chain assigns to an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub(super) sequence: u64,
    pub(super) previous_hash: Option<Hash>,
    pub(super) entry_id: EntryId,
    pub(super) timestamp: Timestamp,
}

impl Link {
    /// The id and the time apply only to a draft that has none of its own.
    pub fn new(
        sequence: u64,
        previous_hash: Option<Hash>,
        entry_id: EntryId,
        timestamp: Timestamp,
    ) -> Self {
        Self { sequence, previous_hash, entry_id, timestamp }
    }
}

impl AuditEntry {
    /// The entry's name, unique in its log.
    pub fn entry_id(&self) -> EntryId {
        self.link.entry_id
    }

    /// Its position in the log, from 0.
    pub fn sequence(&self) -> u64 {
        self.link.sequence
    }

    /// The hash of the entry before it. The first entry has none.
    pub fn previous_hash(&self) -> Option<Hash> {
        self.link.previous_hash
    }

    /// The hash that the entry carries: its link in the chain and its leaf in the tree.
    pub fn entry_hash(&self) -> Hash {
        self.entry_hash
    }

    pub(super) fn unfinished(text: String, link: Link) -> Self {
        let (spans, data) = Default::default();
        Self { text, body_length: 0, spans, data, link, entry_hash: Hash::from_bytes([0; 32]) }
    }

    /// Ends the body, and appends the plain text of each field whose bit is set in `escaped`.
    #[inline]
    pub(super) fn finish(&mut self, mut escaped: u32) {
        self.body_length = self.text.len();
        while escaped != 0 {
            let span = &mut self.spans[escaped.trailing_zeros() as usize];
            let plain = unescape(span.of(&self.text).unwrap_or_default()).into_owned();
            *span = Span::new(self.text.len(), self.text.len() + plain.len());
            self.text.push_str(&plain);
            escaped &= escaped - 1;
        }
    }
}
