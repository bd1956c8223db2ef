//! The toolkit's `export()`. Its root is that of the whole log, even when a time range or its cap
//! of 10,000 leaves entries out, and it does not say which happened.

use std::io::Read;

use audit_core::json::{JsonError, JsonErrorKind};
use audit_core::python::{Printed, read_string};
use audit_core::{EventError, Hash, Printable};
use audit_intake::input::{DocumentError, DocumentReader, InputErrorKind};
use audit_store::{ProblemKind, Result};

use crate::chain::{Entries, Previous};
use crate::checked::{Checked, Stop, Visit};
use crate::file::Snapshot;
use crate::tree::Tree;

pub(crate) fn check(file: &Snapshot, visit: &mut Visit<'_>) -> Result<Checked> {
    let entries = Entries::new(file.shown(), Printed::ByJson, "an export of the toolkit's");
    let (tree, stated) = (Tree::default(), Vec::new());
    let mut export = Export { entries, tree, stated, first: None, last: None };
    let stated = match export.read(DocumentReader::with_non_finite(file.open()?), visit) {
        Ok(()) => export.check_statements(),
        Err(Stop::Visiting(error)) => return Err(error),
        Err(Stop::Reading(DocumentError::Io(error))) => return Err(file.failure(error)),
        Err(Stop::Reading(DocumentError::Invalid { line, error })) if is_limit(error.kind()) => {
            return Err(file.refusal(format_args!("line {line}: {error}")));
        }
        Err(Stop::Reading(error)) => {
            let message = format_args!("the export cannot be read to its end: {error}");
            export.entries.flaw(ProblemKind::Unreadable, message, None);
            None
        }
    };
    let ends = Vec::from_iter(export.last);
    Ok(Checked { ends, ..export.entries.finish(stated.is_some(), stated.flatten()).into() })
}

/// Our limits are no sign of damage.
fn is_limit(kind: &InputErrorKind) -> bool {
    let too_deep = EventError::from(JsonError::from(JsonErrorKind::TooDeep));
    [InputErrorKind::TooLong, too_deep.into()].contains(kind)
}

struct Export {
    entries: Entries,
    tree: Tree,
    /// The members beside the entries, with the start of each value.
    stated: Vec<(String, String)>,
    first: Option<Previous>,
    /// Unknown after an entry that could not be read.
    last: Option<Hash>,
}

impl Export {
    fn read(
        &mut self,
        mut reader: DocumentReader<impl Read>,
        visit: &mut Visit<'_>,
    ) -> Result<(), Stop<DocumentError>> {
        reader.enter_object()?;
        while let Some(name) = reader.next_name()? {
            if name != "entries" {
                self.stated.push((name, reader.value()?.text.chars().take(80).collect()));
                continue;
            }
            self.stated.push((name, String::new()));
            reader.enter_array()?;
            while let Some(value) = reader.next_element()? {
                self.add(value.text, value.line);
                if self.entries.are_all_confirmed() {
                    visit(self.entries.last()).map_err(Stop::Visiting)?;
                }
            }
        }
        Ok(())
    }

    fn add(&mut self, text: &str, line: u64) {
        let expected = self.last.take();
        let Some((previous, hash)) = self.entries.read(text.as_bytes(), line) else { return };
        // An export may start anywhere in its log.
        if self.first.is_none() || expected.is_some() && previous == Previous::Entry(expected) {
            self.entries.confirm_place();
        } else if expected.is_some() {
            self.entries.out_of_place();
        }
        self.first.get_or_insert(previous);
        self.last = hash;
        hash.into_iter().for_each(|hash| self.tree.push(hash));
    }

    /// `None` if one is untrue. Otherwise it gives the root, if the entries lead to it.
    fn check_statements(&mut self) -> Option<Option<Hash>> {
        let stated = |wanted| {
            self.stated.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.as_str())
        };
        let (count, root) = (self.entries.count, stated("merkle_root").unwrap_or("missing"));
        let hash = read_string(root).and_then(|text| text.parse::<Hash>().ok());
        let are_confirmed = self.entries.are_all_confirmed();
        let complaint = match stated("entry_count").unwrap_or("missing") {
            _ if stated("entries").is_none() => Some("it has no member entries".to_owned()),
            said if said.parse() != Ok(count) => {
                Some(format!("its entry_count is {}, and it holds {count}", Printable::new(said)))
            }
            _ if hash.is_none() && (count > 0 || root != "null") => {
                Some("its merkle_root is no hash".to_owned())
            }
            _ if stated("chain_root").is_some_and(|other| other != root) => {
                Some("its merkle_root and chain_root differ".to_owned())
            }
            _ => None,
        };
        if let Some(complaint) = complaint {
            self.entries.flaw(ProblemKind::Inconsistent, complaint, None);
            return None;
        }
        let findings = &mut self.entries.findings;
        if hash == self.tree.root() {
            findings.add_notice(
                "the root is the export's own word, so entries cut from the end along with it \
                 would not show; compare it with one that was kept elsewhere",
            );
            return Some(hash);
        }
        if are_confirmed {
            let part = match self.first {
                Some(Previous::Nothing) => "the start of a log",
                _ => "a part of a log",
            };
            findings.add_notice(format_args!(
                "INCOMPLETE: this is at most {part}. Its entries do not lead to its merkle_root, as \
                 when a time range or the cap of 10,000 left some out; entries cut from either end, \
                 or rewritten with their hashes, would look the same"
            ));
        }
        Some(None)
    }
}
