//! All of an export but its entries and proofs. Nothing in it is believed but the checkpoint.

use std::collections::BTreeMap;

use audit_core::json::{Json, JsonView};
use audit_core::{FORMAT_VERSION, Hash, Printable};
use audit_intake::input::{DocumentError, InputErrorKind, ValueText};
use audit_merkle::{Checkpoint, CheckpointError, UnverifiedCheckpoint, VerifierKey};
use audit_store::{Problem, ProblemKind, Result, Verification};

use super::file::{Document, ExportFile, skip_array};

/// The largest checkpoint, with every character escaped.
const MAX_MEMBER_BYTES: usize = 6 << 20;

#[derive(Default)]
pub(super) struct Header {
    /// The members that we know, each with its line. A value is `None` if it is unreadable.
    members: BTreeMap<String, (u64, Option<Json>)>,
    unknown: Vec<String>,
    pub has_entries: bool,
    pub has_proofs: bool,
    /// Why the file cannot be read to its end.
    pub fault: Option<DocumentError>,
}

impl Header {
    pub fn read(file: &ExportFile<'_>) -> Result<Self> {
        let mut header = Self::default();
        header.fault = file.apart_from_io(header.fill(&mut file.document()?))?.err();
        Ok(header)
    }

    fn fill(&mut self, document: &mut Document<'_>) -> Result<(), DocumentError> {
        document.enter_object()?;
        while let Some(name) = document.next_name()? {
            match &*name {
                "entries" | "proofs" => {
                    self.has_entries |= name == "entries";
                    self.has_proofs |= name == "proofs";
                    skip_array(document)?;
                }
                "format_version" | "exported_at" | "checkpoint" | "tree_size" | "merkle_root"
                | "chain_root" | "filter" | "entry_count" => {
                    let ValueText { line, text } = document.value()?;
                    let text = Some(text).filter(|text| text.len() <= MAX_MEMBER_BYTES);
                    let value = text.and_then(|text| Json::parse_stored(text).ok());
                    self.members.insert(name, (line, value));
                }
                _ => {
                    document.value()?;
                    self.unknown.push(name);
                }
            }
        }
        Ok(())
    }

    pub fn claims_to_be_whole(&self) -> bool {
        self.get("filter").is_some_and(JsonView::is_null)
    }

    /// Nothing signs this claim, so it must not excuse an entry that fails.
    pub fn newer_format(&self) -> Option<u64> {
        self.get("format_version")?.as_u64().filter(|version| *version > FORMAT_VERSION.into())
    }

    /// Checks the checkpoint against `key`, and the other members against the checkpoint.
    pub fn check(
        &self,
        file: &ExportFile<'_>,
        key: &VerifierKey,
        report: &mut Verification,
    ) -> Option<Checkpoint> {
        let checkpoint = self.checkpoint(file, key, report);
        let mut require = |name, what: &str, holds: &dyn Fn(JsonView<'_>) -> bool| {
            self.require(file, report, name, what, holds);
        };
        require("format_version", "1", &|stated| stated.as_u64() >= Some(1));
        require("exported_at", "a string", &|time| time.as_str().is_some());
        require("filter", "null or an object", &|filter| filter.is_null() || filter.is_object());
        if let Some(checkpoint) = &checkpoint {
            let (size, root) = (checkpoint.size(), checkpoint.root());
            let what = format!("{size}, the size that was signed");
            require("tree_size", &what, &|stated| stated.as_u64() == Some(size));
            for name in ["merkle_root", "chain_root"] {
                require(name, "the root that was signed", &|stated| hash(stated) == Some(root));
            }
        }
        if !self.has_entries && self.fault.is_none() {
            let problem = Problem::new(ProblemKind::Inconsistent, None, "entries is missing");
            report.add_problem(file.locate(problem, None));
        }
        self.note_unknown(report);
        checkpoint
    }

    pub fn check_count(&self, file: &ExportFile<'_>, report: &mut Verification, count: u64) {
        let what = format!("{count}, the number of entries in the file");
        self.require(file, report, "entry_count", &what, &|stated| stated.as_u64() == Some(count));
    }

    fn get(&self, name: &str) -> Option<JsonView<'_>> {
        self.members.get(name)?.1.as_ref().map(Json::view)
    }

    fn require(
        &self,
        file: &ExportFile<'_>,
        report: &mut Verification,
        name: &str,
        what: &str,
        holds: &dyn Fn(JsonView<'_>) -> bool,
    ) {
        let (message, line) = match self.members.get(name) {
            // It may lie past the fault, which is a problem of its own.
            None if self.fault.is_some() => return,
            None => (format!("{name} is missing"), None),
            Some(_) if self.get(name).is_some_and(holds) => return,
            Some((line, _)) => (format!("{name} is not {what}"), Some(*line)),
        };
        let problem = Problem::new(ProblemKind::Inconsistent, None, message);
        report.add_problem(file.locate(problem, line));
    }

    fn checkpoint(
        &self,
        file: &ExportFile<'_>,
        key: &VerifierKey,
        report: &mut Verification,
    ) -> Option<Checkpoint> {
        let line = self.members.get("checkpoint").map(|(line, _)| *line);
        let (kind, message) = match self.get("checkpoint").and_then(JsonView::as_str) {
            None if line.is_none() && self.fault.is_some() => return None,
            None => (
                ProblemKind::MissingCheckpoint,
                "there is no checkpoint, so nothing vouches for the entries".to_owned(),
            ),
            Some(text) => {
                report.set_checkpoint(&text);
                match UnverifiedCheckpoint::parse(&*text).and_then(|found| found.verify(key)) {
                    Ok(checkpoint) => return Some(checkpoint),
                    Err(error @ CheckpointError::WrongKey { .. }) => (
                        ProblemKind::WrongKey,
                        format!(
                            "the checkpoint has the wrong signer ({error}): this export is of \
                             another log, or it was signed anew"
                        ),
                    ),
                    Err(error) => (
                        ProblemKind::BadCheckpoint,
                        format!("the checkpoint does not hold: {error}"),
                    ),
                }
            }
        };
        report.add_problem(file.locate(Problem::new(kind, None, message), line));
        None
    }

    fn note_unknown(&self, report: &mut Verification) {
        let Some((first, others)) = self.unknown.split_first() else { return };
        let more = match others.len() {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        report.add_notice(format_args!(
            "not part of an export, and vouched for by nothing: the member \"{}\"{more}",
            Printable::excerpt(first)
        ));
    }
}

/// The problem of a file that cannot be read to its end. `within` is the entry that it breaks in.
pub(super) fn broken(file: &ExportFile<'_>, fault: &DocumentError, within: Option<u64>) -> Problem {
    let (line, is_cut) = match fault {
        DocumentError::Invalid { line, error } => {
            (Some(*line), *error.kind() == InputErrorKind::Incomplete)
        }
        DocumentError::TooManyNames { line } => (Some(*line), false),
        DocumentError::Io(_) => (None, false),
    };
    let place = within.map(|sequence| format!(" at entry {sequence}")).unwrap_or_default();
    let (kind, message) = match is_cut {
        true => (ProblemKind::Truncated, format!("the export is cut off{place}")),
        false => (ProblemKind::Unreadable, format!("the export is broken{place}: {fault}")),
    };
    file.locate(Problem::new(kind, within, message), line)
}

pub(super) fn hash(value: JsonView<'_>) -> Option<Hash> {
    value.as_str()?.parse().ok()
}
