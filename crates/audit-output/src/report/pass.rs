//! Reads again the lines that a verdict is about.

use audit_core::AuditEntry;
use audit_merkle::tree::Frontier;
use audit_store::{Error, ErrorKind, Reader, Result, Verification};

/// Shows `visit` each entry and the number of its line, and counts the lines that hold none.
///
/// Under a good verdict they must lead to its root, or a log that was swapped after the check
/// would be shown as verified.
pub(super) fn run(
    reader: &Reader,
    verdict: &Verification,
    mut visit: impl FnMut(u64, AuditEntry) + Send,
) -> Result<u64> {
    let (mut tree, mut unreadable) = (Frontier::new(), 0);
    reader.unvouched_lines(verdict.entries(), |entry| match entry {
        Some(entry) => {
            let line = tree.size() + unreadable;
            tree.push(entry.entry_hash());
            visit(line, entry);
        }
        None => unreadable += 1,
    })?;
    if verdict.is_valid() && verdict.root() != Some(tree.root()) {
        let log = reader.location();
        let message = format!("{log} was changed while the report was being made; try again");
        return Err(Error::new(ErrorKind::Damaged, message));
    }
    Ok(unreadable)
}

#[cfg(test)]
mod tests {
    use audit_core::{AuditEvent, Draft, Environment};
    use audit_merkle::SigningKey;
    use audit_store::{MemoryStore, Secret, Writer};

    use super::*;

    #[test]
    fn a_good_verdict_covers_only_the_entries_that_it_was_about() {
        let append = |log: &Writer, action| {
            let event = AuditEvent::new("tool_invocation", "did:a", action);
            log.append(vec![Draft::new(event, &Environment::default()).unwrap()]).unwrap();
        };
        let [log, other] = ["read", "delete"].map(|action| {
            let secret = Secret::Key(SigningKey::generate("example.com/audit").unwrap());
            let log = Writer::builder(MemoryStore::new(), secret).create().unwrap();
            append(&log, action);
            log.checkpoint().unwrap();
            log
        });
        let (verdict, mut seen) = (log.reader().verify(None).unwrap(), Vec::new());
        append(&log, "later");

        run(&log.reader(), &verdict, |_, entry| seen.push(entry.action().to_owned())).unwrap();
        assert_eq!(seen, ["read"]);
        let swapped = run(&other.reader(), &verdict, |_, _| {});
        assert_eq!(swapped.unwrap_err().kind(), ErrorKind::Damaged);
    }
}
