//! Verifies signed statements of a tree's size and root (C2SP signed-note and tlog-checkpoint).

use std::fmt;

use audit_core::{Hash, decode_text};
use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;

use crate::verifier_key::{is_valid_name, label};
use crate::{CheckpointError, VerifierKey};

/// The most signature lines that a checkpoint may have.
pub const MAX_SIGNATURES: usize = 100;

const MAX_BYTES: usize = 1 << 20;
pub(crate) const SIGNATURE_MARK: &str = "\u{2014} ";

/// A checkpoint whose signature is valid. Only signing and verifying can make one.
///
/// It displays as the text of the signed note.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checkpoint(pub(crate) Note);

impl Checkpoint {
    /// The log's name.
    pub fn origin(&self) -> &str {
        self.0.origin()
    }

    /// How many entries it covers.
    pub fn size(&self) -> u64 {
        self.0.size
    }

    /// The root of the tree of those entries.
    pub fn root(&self) -> Hash {
        self.0.root
    }

    /// The signed note.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// Whether the copy had gained a byte-order mark, other line ends or blank lines.
    pub fn was_untidy(&self) -> bool {
        self.0.untidy
    }
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.text())
    }
}

/// A text in the shape of a checkpoint, whose signature nobody has checked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnverifiedCheckpoint {
    note: Note,
    /// A blank line may be signed or may be an editor's, so both readings get their chance.
    without_blank_lines: Option<Box<Note>>,
}

impl UnverifiedCheckpoint {
    /// Reads a checkpoint, forgiving what editors and other systems do to a text file.
    pub fn parse(bytes: impl AsRef<[u8]>) -> Result<Self, CheckpointError> {
        let bytes = bytes.as_ref();
        if bytes.len() > MAX_BYTES {
            return Err(malformed("it is larger than the limit of 1 MiB"));
        }
        let text = decode_text(bytes).map_err(malformed)?;
        if text.trim().is_empty() {
            return Err(malformed("it is empty"));
        }
        let tidied = Note::parse(tidy(&text), bytes);
        let (note, without_blank_lines) = match Note::parse(format!("{}\n", text.trim()), bytes) {
            Ok(note) => (note.clone(), tidied.ok().filter(|other| *other != note).map(Box::new)),
            Err(_) => (tidied?, None),
        };
        Ok(Self { note, without_blank_lines })
    }

    /// Checks the signature of `key`, and passes over those of others, such as witnesses.
    pub fn verify(&self, key: &VerifierKey) -> Result<Checkpoint, CheckpointError> {
        let tidied = self.without_blank_lines.as_ref();
        self.note.verify(key).or_else(|error| tidied.map_or(Err(error), |note| note.verify(key)))
    }

    /// The name of the log that it claims to be from.
    pub fn claimed_origin(&self) -> &str {
        self.note.origin()
    }

    /// The size that it claims.
    pub fn claimed_size(&self) -> u64 {
        self.note.size
    }

    /// The root that it claims.
    pub fn claimed_root(&self) -> Hash {
        self.note.root
    }

    /// The note.
    pub fn text(&self) -> &str {
        &self.note.text
    }
}

impl From<Checkpoint> for UnverifiedCheckpoint {
    fn from(checkpoint: Checkpoint) -> Self {
        Self { note: Note { untidy: false, ..checkpoint.0 }, without_blank_lines: None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Note {
    pub text: String,
    pub signed_length: usize,
    pub size: u64,
    pub root: Hash,
    pub untidy: bool,
}

struct Signature<'a> {
    name: &'a str,
    key_id: [u8; 4],
    bytes: Vec<u8>,
}

impl Note {
    fn parse(text: String, as_found: &[u8]) -> Result<Self, CheckpointError> {
        let blank_line =
            text.rfind("\n\n").filter(|at| at + 2 < text.len() && text.ends_with('\n'));
        let signed_length = blank_line.ok_or_else(|| malformed("it has no signature line"))? + 1;
        let mut lines = text[..signed_length].lines();
        let (origin, size, root) = (lines.next(), lines.next(), lines.next());
        if !origin.is_some_and(is_valid_name) {
            return Err(malformed("its first line is not an origin"));
        }
        let size = size
            .and_then(|line| line.parse::<u64>().ok().filter(|size| size.to_string() == line))
            .ok_or_else(|| malformed("its second line is not a size"))?;
        let root =
            root.and_then(decode_hash).ok_or_else(|| malformed("its third line is no hash"))?;
        let note = Self { untidy: text.as_bytes() != as_found, text, signed_length, size, root };
        note.signatures()?;
        Ok(note)
    }

    fn origin(&self) -> &str {
        self.text.lines().next().unwrap_or_default()
    }

    fn signatures(&self) -> Result<Vec<Signature<'_>>, CheckpointError> {
        let lines = self.text[self.signed_length + 1..].lines();
        if lines.clone().count() > MAX_SIGNATURES {
            return Err(malformed(format!("it has over the limit of {MAX_SIGNATURES} signatures")));
        }
        let signatures: Option<_> = lines.map(Signature::parse).collect();
        signatures.ok_or_else(|| malformed("a signature line is not a dash, a name and base64"))
    }

    pub fn verify(&self, key: &VerifierKey) -> Result<Checkpoint, CheckpointError> {
        let (ours, others): (Vec<_>, Vec<_>) = (self.signatures()?.into_iter())
            .partition(|signature| signature.name == key.origin() && signature.key_id == key.id);
        if ours.is_empty() {
            let found = others.first().map(|other| label(other.name, other.key_id));
            let found = found.unwrap_or_default();
            return Err(CheckpointError::WrongKey { expected: key.label(), found });
        }
        if !ours.iter().all(|ours| key.accepts(&self.text[..self.signed_length], &ours.bytes)) {
            return Err(CheckpointError::BadSignature);
        }
        if self.origin() != key.origin() {
            return Err(CheckpointError::WrongOrigin(self.origin().to_owned()));
        }
        Ok(Checkpoint(self.clone()))
    }
}

impl<'a> Signature<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let (name, encoded) = line.strip_prefix(SIGNATURE_MARK)?.split_once(' ')?;
        let bytes = BASE64.decode(encoded).ok().filter(|_| is_valid_name(name))?;
        let (key_id, bytes) = bytes.split_first_chunk().filter(|(_, rest)| !rest.is_empty())?;
        Some(Self { name, key_id: *key_id, bytes: bytes.to_vec() })
    }
}

/// Drops stray blank lines and spaces, and leaves one blank line before the signatures.
fn tidy(text: &str) -> String {
    let lines: Vec<_> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let signatures = lines.iter().rev().take_while(|line| line.starts_with(SIGNATURE_MARK)).count();
    let (signed, signatures) = lines.split_at(lines.len() - signatures);
    format!("{}\n\n{}\n", signed.join("\n"), signatures.join("\n"))
}

pub(crate) fn decode_hash(encoded: &str) -> Option<Hash> {
    Some(Hash::from_bytes(BASE64.decode(encoded).ok()?.try_into().ok()?))
}

fn malformed(reason: impl ToString) -> CheckpointError {
    CheckpointError::Malformed(reason.to_string())
}
