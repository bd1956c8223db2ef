//! An inclusion proof in the text form of C2SP tlog-proof.

use audit_core::AuditEntry;
use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;

use super::InclusionProof;
use super::parts::{ProofError, limit_length};
use crate::checkpoint::decode_hash;
use crate::tree::sided;
use crate::{UnverifiedCheckpoint, VerifierKey};

pub(super) const HEADER: &str = "c2sp.org/tlog-proof@v1";

impl InclusionProof {
    /// The proof as a C2SP `.tlog-proof` file, with the entry's body as its extra data.
    pub fn to_tlog(&self) -> String {
        let (body, index) = (BASE64.encode(self.entry().body().text()), self.entry().sequence());
        let mut text = format!("{HEADER}\nextra {body}\nindex {index}\n");
        for (hash, _) in self.merkle_proof() {
            BASE64.encode_string(hash.as_bytes(), &mut text);
            text.push('\n');
        }
        text + "\n" + self.checkpoint().text()
    }
}

pub(super) fn check(text: &str, key: &VerifierKey) -> Result<InclusionProof, ProofError> {
    let bad = |what: &str| ProofError::Malformed(format!("{what} is missing or unreadable"));
    let (head, note) = text.trim_start().split_once("\n\n").ok_or_else(|| bad("the checkpoint"))?;
    let checkpoint = UnverifiedCheckpoint::parse(note)?.verify(key)?;
    let mut lines = head.lines().map(str::trim_end);
    lines.next().filter(|line| *line == HEADER).ok_or_else(|| bad("the first line"))?;
    let body = (lines.next())
        .and_then(|line| String::from_utf8(BASE64.decode(line.strip_prefix("extra ")?).ok()?).ok())
        .ok_or_else(|| bad("the extra line, which holds the entry,"))?;
    let index = (lines.next().and_then(|line| line.strip_prefix("index ")))
        .and_then(|digits| digits.parse::<u64>().ok().filter(|index| index.to_string() == digits))
        .ok_or_else(|| bad("the index line"))?;
    limit_length(lines.clone())?;
    let hashes: Vec<_> =
        lines.map(decode_hash).collect::<Option<_>>().ok_or_else(|| bad("a hash"))?;
    let path = sided(index, checkpoint.size(), &hashes)
        .ok_or(ProofError::Mismatch("the path does not fit the index and the tree's size"))?;
    InclusionProof::assemble(AuditEntry::from_body(&body), index, path, checkpoint)
}
