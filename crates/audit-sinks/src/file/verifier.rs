use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use audit_core::Printable;

use super::codec::{Codec, Findings, Malformed};
use super::error::Context;
use super::members::Member;
use super::secret::Secret;
use super::{
    BYTE_ORDER_MARK, FileError, FileNotice, FileProblem, FileProblemKind, FileReport,
    MAX_LINE_BYTES, SignedAuditEntry,
};

const MAX_LISTED_PROBLEMS: usize = 100;

/// Checks a file of [`FileAuditSink`](super::FileAuditSink)'s, or of the toolkit's, a line at a time.
///
/// A copy that gained a byte-order mark, CRLF or blank lines, or was respelled with the same
/// values, still verifies. A file that was cut at the end does too: see [`FileNotice`].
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
        self.require_valid(path, open_settled(path).doing("read", path)?, |_| ())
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
        let mut tally = Tally { expected_link: Some(String::new()), ..Tally::default() };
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
                continue;
            }
            match codec.decode(line, self.secret.as_ref()) {
                Ok(findings) => {
                    codec.entry.line = tally.line;
                    tally.entry(&codec.entry, findings);
                    if tally.problems.count + tally.bad_signatures.count == 0 {
                        visit(&codec.entry)?;
                    }
                }
                Err(flaw) if !is_ended && flaw.is_torn(line, tally.entries > 0) => {
                    tally.torn_line = Some(tally.line);
                }
                Err(flaw) => tally.malformed(&flaw),
            }
        }
    }

    pub(super) fn require_valid(
        &self,
        path: &Path,
        input: impl Read,
        mut visit: impl FnMut(&SignedAuditEntry),
    ) -> Result<FileReport, FileError> {
        let visit = |entry: &SignedAuditEntry| {
            visit(entry);
            Ok(())
        };
        let report = self.scan(input, visit).doing("read", path)?;
        match report.is_valid() {
            true => Ok(report),
            false => Err(FileError::Damaged { path: path.to_owned(), report: Box::new(report) }),
        }
    }
}

/// Opens a file up to its length between two writes, so that a live one shows no half line.
pub(super) fn open_settled(path: &Path) -> io::Result<io::Take<File>> {
    let file = File::open(path)?;
    // Where locks do not work no sink can be writing, and the file is still worth reading.
    let is_locked = file.lock_shared().is_ok();
    let metadata = file.metadata()?;
    if is_locked {
        file.unlock()?;
    }
    Ok(file.take(if metadata.is_file() { metadata.len() } else { u64::MAX }))
}

#[derive(Default)]
struct Tally {
    line: u64,
    entries: u64,
    /// Unknown after a line that could not be read.
    expected_link: Option<String>,
    problems: Problems,
    /// Kept apart until the end shows whether the secret is the right one.
    bad_signatures: Problems,
    secret_is_confirmed: bool,
    unsealed: u64,
    with_unknown_members: u64,
    torn_line: Option<u64>,
}

impl Tally {
    fn entry(&mut self, entry: &SignedAuditEntry, findings: Findings) {
        let place = (self.line, self.entries);
        let name = || format!("entry {}", Printable::excerpt(&entry.entry_id()));
        let link = entry.values.inside(Member::PreviousHash);
        if let Some(edit) = findings.edit {
            let message = || format!("{} was edited: {edit}", name());
            self.problems.add(place, FileProblemKind::Edited, message);
        } else if self.expected_link.as_deref().is_some_and(|expected| Some(expected) != link) {
            self.problems.add(place, FileProblemKind::BrokenChain, || {
                let hint = match link {
                    Some("") => "; it starts a chain, so if files were joined, check each alone",
                    _ => "",
                };
                format!(
                    "{} is out of place: lines before it were removed, added or moved{hint}",
                    name()
                )
            });
        }
        if findings.bad_signature {
            self.bad_signatures.add(place, FileProblemKind::BadSignature, || {
                format!("{} was not signed with the secret that fits the rest of the file", name())
            });
        }
        let expected = self.expected_link.get_or_insert_default();
        expected.clear();
        expected.push_str(entry.values.inside(Member::ContentHash).unwrap_or_default());
        self.entries += 1;
        self.secret_is_confirmed |= findings.confirms_secret;
        self.unsealed += u64::from(!entry.is_sealed());
        self.with_unknown_members += u64::from(entry.has_unknown_member);
    }

    fn malformed(&mut self, flaw: &Malformed) {
        let place = (self.line, self.entries);
        self.expected_link = None;
        self.problems.add(place, FileProblemKind::Malformed, || {
            format!("expected a JSON object as FileAuditSink writes them, but {flaw}")
        });
    }

    fn finish(mut self, has_secret: bool) -> FileReport {
        if !self.secret_is_confirmed
            && let Some(place) = self.bad_signatures.listed.first().map(|p| (p.line, p.position))
        {
            self.bad_signatures = Problems::default();
            self.bad_signatures.add(place, FileProblemKind::WrongSecret, || {
                "the secret fits no signature in the file: it is the wrong secret, unless someone \
                 without it rewrote every line"
                    .to_owned()
            });
        }
        let mut problems = self.problems.listed;
        problems.append(&mut self.bad_signatures.listed);
        problems.sort_by_key(FileProblem::line);
        problems.truncate(MAX_LISTED_PROBLEMS);
        let any = |count: u64| (count > 0).then_some(count);
        let notices = [
            self.torn_line.map(FileNotice::TornLine),
            (!has_secret).then_some(FileNotice::SignaturesNotChecked),
            any(self.unsealed).map(FileNotice::UnsealedLines),
            any(self.with_unknown_members).map(FileNotice::UnknownMembers),
            Some(FileNotice::EndNotProven),
        ];
        FileReport {
            entries: self.entries,
            last_hash: self.expected_link.and_then(|hash| hash.parse().ok()),
            problems,
            problem_count: self.problems.count + self.bad_signatures.count,
            notices: notices.into_iter().flatten().collect(),
        }
    }
}

#[derive(Default)]
struct Problems {
    listed: Vec<FileProblem>,
    count: u64,
}

impl Problems {
    fn add(
        &mut self,
        (line, position): (u64, u64),
        kind: FileProblemKind,
        message: impl FnOnce() -> String,
    ) {
        self.count += 1;
        if self.listed.len() < MAX_LISTED_PROBLEMS {
            self.listed.push(FileProblem { line, position, kind, message: message() });
        }
    }
}
