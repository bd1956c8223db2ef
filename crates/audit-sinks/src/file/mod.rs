//! The toolkit's signed file: writing it, reading it back and verifying it.

mod codec;
mod disk;
mod entry;
mod error;
mod members;
mod names;
mod report;
mod secret;
mod sink;
mod tail;
mod tally;
mod unsigned;
mod verifier;
mod writer;

pub use entry::SignedAuditEntry;
pub use error::FileError;
pub use report::{FileNotice, FileProblem, FileProblemKind, FileReport};
pub use sink::FileAuditSink;
pub use unsigned::UnsignedReader;
pub use verifier::HashChainVerifier;
pub use writer::TornLine;

/// The longest line: an entry with every character escaped, and the members that a file adds.
const MAX_LINE_BYTES: u64 = audit_core::MAX_INPUT_BYTES as u64 + 4096;

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
