//! Reads again the lines that a verdict is about.

use audit_merkle::tree::Frontier;
use audit_store::Reader;

use crate::{AuditEntry, Error, ErrorKind, Result, Verification};

pub(super) struct Pass<'a> {
    pub reader: &'a Reader,
    pub verdict: &'a Verification,
}

impl Pass<'_> {
    /// Shows `visit` each entry and the number of its line, and counts the lines that hold none.
    ///
    /// Under a good verdict they must lead to its root, or a log that was swapped after the check
    /// would be shown as verified.
    pub fn run(&self, mut visit: impl FnMut(u64, AuditEntry) + Send) -> Result<u64> {
        let (mut tree, mut unreadable) = (Frontier::new(), 0);
        self.reader.unvouched_lines(self.verdict.entries(), |entry| match entry {
            Some(entry) => {
                let line = tree.size() + unreadable;
                tree.push(entry.entry_hash());
                visit(line, entry);
            }
            None => unreadable += 1,
        })?;
        if self.verdict.is_valid() && self.verdict.root() != Some(tree.root()) {
            let log = self.reader.location();
            let message = format!("{log} was changed while the report was being made; try again");
            return Err(Error::new(ErrorKind::Damaged, message));
        }
        Ok(unreadable)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{AuditEvent, AuditLog};

    #[test]
    fn a_good_verdict_covers_only_the_entries_that_it_was_about() {
        let [log, other] = ["read", "delete"].map(|action| {
            let log = AuditLog::in_memory().unwrap();
            log.log(AuditEvent::new("tool_invocation", "did:a", action)).unwrap();
            log
        });
        let (verdict, mut seen) = (log.verify(None).unwrap(), Vec::new());
        log.log(AuditEvent::new("tool_invocation", "did:a", "later")).unwrap();

        let grown = Pass { reader: &log.reader(), verdict: &verdict };
        grown.run(|_, entry| seen.push(entry.action().to_owned())).unwrap();
        assert_eq!(seen, ["read"]);
        let swapped = Pass { reader: &other.reader(), verdict: &verdict };
        assert_eq!(swapped.run(|_, _| {}).unwrap_err().kind(), ErrorKind::Damaged);
    }
}
