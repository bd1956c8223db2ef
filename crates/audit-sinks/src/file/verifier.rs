use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use super::codec::Codec;
use super::entry::Malformed;
use super::error::Context;
use super::secret::Secret;
use super::tally::Tally;
use super::{BYTE_ORDER_MARK, FileError, FileReport, MAX_LINE_BYTES, SignedAuditEntry};

const UNKNOWN_LENGTH: u64 = u64::MAX;

/// Checks a file of [`FileAuditSink`](super::FileAuditSink)'s, or of the toolkit's, a line at a time.
///
/// A copy that gained a byte-order mark, CRLF or blank lines, or was respelled with the same
/// values, still verifies. A file that was cut at the end does too, with a
/// [notice](super::FileNotice).
///
/// ```no_run
/// let report = audit_sinks::HashChainVerifier::new(b"the secret").verify_file("audit.jsonl")?;
/// println!("{report}");
/// # Ok::<(), audit_sinks::FileError>(())
/// ```
#[derive(Clone, Debug)]
pub struct HashChainVerifier {
    secret: Option<Secret>,
}

impl HashChainVerifier {
    /// Checks hashes, links and signatures.
    pub fn new(secret: impl AsRef<[u8]>) -> Self {
        Self { secret: Some(Secret::new(secret.as_ref())) }
    }

    /// Checks hashes and links only, which a forger can recompute.
    pub fn without_secret() -> Self {
        Self { secret: None }
    }

    /// Checks one file, as far as it had been written when the call began.
    ///
    /// Damage is [`FileError::Damaged`], which holds the report.
    pub fn verify_file(&self, path: impl AsRef<Path>) -> Result<FileReport, FileError> {
        let path = path.as_ref();
        self.require_valid(path, open_between_writes(path).doing("read", path)?, |_| ())
    }

    /// Checks whatever `input` holds, and shows `visit` each entry up to the first problem.
    ///
    /// Damage is no error here: ask the report. An error from `visit` ends the reading.
    pub fn scan<E: From<io::Error>>(
        &self,
        input: impl Read,
        mut visit: impl FnMut(&SignedAuditEntry) -> Result<(), E>,
    ) -> Result<FileReport, E> {
        let mut input = BufReader::with_capacity(128 << 10, input);
        let (mut codec, mut buffer) = (Codec::default(), Vec::new());
        let mut tally = Tally::new();
        loop {
            buffer.clear();
            if input.by_ref().take(MAX_LINE_BYTES + 1).read_until(b'\n', &mut buffer)? == 0 {
                return Ok(tally.finish(self.secret.is_some()));
            }
            tally.line += 1;
            let is_ended = buffer.ends_with(b"\n");
            if !is_ended && buffer.len() as u64 > MAX_LINE_BYTES {
                input.skip_until(b'\n')?;
                tally.malformed(&Malformed::TooLong);
                continue;
            }
            let unmarked = buffer.strip_prefix(BYTE_ORDER_MARK).filter(|_| tally.line == 1);
            let line = unmarked.unwrap_or(&buffer).trim_ascii_end();
            if line.is_empty() {
                tally.blank += 1;
                continue;
            }
            match codec.decode(line, self.secret.as_ref()) {
                Ok(findings) => {
                    codec.entry.line = tally.line;
                    tally.entry(&codec.entry, findings);
                    if tally.is_valid() {
                        visit(&codec.entry)?;
                    }
                }
                Err(error) if !is_ended && error.is_torn(line, tally.entries > 0) => {
                    tally.torn_line = Some(tally.line);
                }
                Err(error) => tally.malformed(&error),
            }
        }
    }

    pub(super) fn require_valid(
        &self,
        path: &Path,
        mut input: io::Take<File>,
        mut visit: impl FnMut(&SignedAuditEntry),
    ) -> Result<FileReport, FileError> {
        let visit = |entry: &SignedAuditEntry| {
            visit(entry);
            Ok(())
        };
        let has_length = input.limit() != UNKNOWN_LENGTH;
        let report = self.scan(&mut input, visit).doing("read", path)?;
        if has_length && input.limit() > 0 {
            let why = "it became shorter while it was being read";
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, why)).doing("read", path);
        }
        match report.is_valid() {
            true => Ok(report),
            false => Err(FileError::Damaged { path: path.to_owned(), report: Box::new(report) }),
        }
    }
}

/// Opens a file up to its length between two writes, so that a live one shows no half line.
pub(super) fn open_between_writes(path: &Path) -> io::Result<io::Take<File>> {
    let file = File::open(path)?;
    // Where locks do not work no sink can be writing, and the file is still worth reading.
    let is_locked = file.lock_shared().is_ok();
    let metadata = file.metadata()?;
    if is_locked {
        file.unlock()?;
    }
    Ok(file.take(if metadata.is_file() { metadata.len() } else { UNKNOWN_LENGTH }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_shrinks_while_it_is_read_is_not_valid() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "lines that are cut before they are read\n").unwrap();
        let input = open_between_writes(file.path()).unwrap();
        file.as_file().set_len(0).unwrap();
        let checked = HashChainVerifier::without_secret().require_valid(file.path(), input, |_| ());
        assert!(checked.unwrap_err().to_string().contains("became shorter"));
    }
}
