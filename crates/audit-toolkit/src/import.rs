//! Importing is two readings of each file: all are verified, and then the valid ones are adopted.

use std::fmt;

use audit_core::{Draft, Hash, Timestamp};
use audit_sinks::SignedAuditEntry;
use audit_store::{Outcomes, Pending, Reader};
use audit_verify::{Confirmed, Findings, Result, Verification};

use crate::adopt::Adopter;
use crate::batches::{Batches, Imported};
use crate::checked::Checked;
use crate::file::Snapshot;
use crate::{Format, HistoryFile, Secret, Verifier};

/// Files that have been verified, in the order that an import takes them.
#[derive(Debug)]
pub struct ImportPlan {
    files: Vec<CheckedFile>,
}

/// One file of an [`ImportPlan`].
pub struct CheckedFile {
    file: Snapshot,
    /// An empty file has none.
    format: Option<Format>,
    checked: Checked,
    /// The ends of the chains in other files that this one goes on from.
    continues: Vec<Hash>,
    times: Option<(Timestamp, Timestamp)>,
}

impl Verifier {
    /// Verifies each file, and puts them in order of time. No log is touched.
    ///
    /// A file of another kind is an error. So is an empty one, unless it is among others, as after
    /// a rotation.
    pub fn plan_import(
        &self,
        files: impl IntoIterator<Item = impl Into<HistoryFile>>,
    ) -> Result<ImportPlan> {
        let open = |file: HistoryFile| Snapshot::new(file, self.progress.clone());
        let files = files.into_iter().map(Into::into).map(open).collect::<Result<Vec<_>>>()?;
        let all_are_empty = files.iter().all(Snapshot::is_empty);
        let recognise = |file: Snapshot| {
            let format = (all_are_empty || !file.is_empty()).then(|| file.require_format());
            let unchecked = Verification::of_unsigned(None, Findings::default());
            let (format, checked) = (format.transpose()?, unchecked.into());
            Ok(CheckedFile { file, format, checked, continues: Vec::new(), times: None })
        };
        let mut files = files.into_iter().map(recognise).collect::<Result<Vec<_>>>()?;
        files.iter_mut().try_for_each(|file| file.check(self))?;
        // A capture that was split has valid parts only once those before them are known.
        let mut loose =
            Vec::from_iter(files.extract_if(.., |file| file.checked.loose_start.is_some()));
        loose.sort_by_key(|file| file.checked.loose_start);
        for mut file in loose {
            let valid = files.iter().filter(|file| file.verdict().is_valid());
            file.continues = valid.flat_map(|file| &file.checked.ends).copied().collect();
            file.check(self)?;
            files.push(file);
        }
        // Of two copies of one history, a signed file goes last: it lacks the approvers.
        files.sort_by_cached_key(|file| {
            (file.times, file.format == Some(Format::File), file.name().to_owned())
        });
        Ok(ImportPlan { files })
    }
}

impl ImportPlan {
    /// Every file, the oldest first. One that is not valid is left out of the import.
    pub fn files(&self) -> &[CheckedFile] {
        &self.files
    }
}

impl CheckedFile {
    /// What the file is called.
    pub fn name(&self) -> &str {
        self.file.name()
    }

    /// Its format, unless it is empty.
    pub fn format(&self) -> Option<Format> {
        self.format
    }

    /// What verifying it found.
    pub fn verdict(&self) -> &Verification {
        &self.checked.verdict
    }

    fn check(&mut self, verifier: &Verifier) -> Result<()> {
        let Some(format) = self.format else {
            let mut findings = Findings::default();
            findings.add_notice("the file is empty, as a new or an emptied one is");
            let nothing = self.file.is_empty().then_some(Confirmed { entries: 0, root: None });
            self.checked = Verification::of_unsigned(nothing, findings).into();
            return Ok(());
        };
        let (mut first, mut last) = (None, String::new());
        let mut note_time = |entry: &SignedAuditEntry| {
            first = first.or_else(|| entry.timestamp().ok());
            entry.python_form("timestamp").clone_into(&mut last);
            Ok(())
        };
        self.checked = verifier.check(&self.file, format, &self.continues, &mut note_time)?;
        self.times = first.map(|first| (first, last.trim_matches('"').parse().unwrap_or(first)));
        Ok(())
    }
}

impl fmt::Debug for CheckedFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CheckedFile").field(&self.name()).field(self.verdict()).finish()
    }
}

/// Adopts the entries of the plan's valid files that the log of `reader` lacks. `submit` hands a
/// batch to that log's writer, and `count` sees what became of it.
pub fn import(
    plan: &ImportPlan,
    reader: &Reader,
    submit: impl Fn(Vec<Draft>) -> Result<Pending<Outcomes>>,
    count: impl Fn(&Outcomes),
) -> Result<Imported> {
    let mut batches = Batches::new(reader, &submit, &count);
    for file in plan.files.iter().filter(|file| file.verdict().is_valid()) {
        let Some(format) = file.format else { continue };
        let key = file.checked.key.clone();
        let secret = key.map(|meant| Secret { meant, verbatim: None, oddity: None });
        let mut adopter = Adopter::new(format, file.name(), &file.checked);
        batches.file = file.file.shown();
        let mut adopt = |entry: &SignedAuditEntry| batches.add(entry.line(), adopter.adopt(entry));
        let verifier = Verifier { secret, progress: None };
        let again = verifier.check(&file.file, format, &file.continues, &mut adopt);
        batches.commit(0)?;
        let facts =
            |verdict: &Verification| (verdict.is_valid(), verdict.entries(), verdict.root());
        if facts(&again?.verdict) != facts(file.verdict()) {
            return Err(file.file.refusal(
                "it changed while it was imported, as when it is rotated; import it again",
            ));
        }
    }
    Ok(batches.imported)
}
