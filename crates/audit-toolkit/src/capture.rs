//! What the toolkit's `StdoutAuditSink` printed. A program prints other things too, starts a new
//! chain whenever it starts, and may share its output with others.

use std::borrow::Cow;
use std::collections::HashSet;

use audit_core::python::{Document, Printed};
use audit_core::{Hash, Timestamp};
use audit_intake::input::Decoded;
use audit_sinks::FileNotice;
use audit_store::{ProblemKind, Result};

use crate::chain::{Entries, Previous};
use crate::checked::{Checked, Visit};
use crate::file::{Snapshot, read_line};
use crate::line::{Piece, from_windows_1252, pieces};

const WHAT: &str = "the output of the toolkit's StdoutAuditSink";

pub(crate) fn check(file: &Snapshot, earlier: &[Hash], visit: &mut Visit<'_>) -> Result<Checked> {
    let mut input = Decoded::new(file.open()?);
    let mut entries = Entries::new(file.shown(), Printed::ByPydantic, WHAT);
    let mut chains = Chains { ends: earlier.iter().copied().collect(), ..Chains::default() };
    let (mut line, mut document) = (Vec::new(), Document::default());
    let (mut number, mut others) = (0, 0_u64);
    let (mut torn, mut code_page_fits) = ((0_u64, None), None);
    while read_line(&mut input, &mut line).map_err(|error| file.failure(error))? {
        number += 1;
        let text = match str::from_utf8(&line) {
            Ok(text) => Cow::Borrowed(text),
            // A crash can end a line within a character.
            Err(error) if error.error_len().is_none() => String::from_utf8_lossy(&line),
            Err(_) => Cow::Owned(from_windows_1252(&line)),
        };
        let found = pieces(&text, &mut document);
        others += u64::from(found.is_empty() && !text.trim().is_empty());
        for (piece, text_of_piece) in found {
            // If a whole entry was cut short, the next one's link shows it.
            if matches!(piece, Piece::Torn(_)) && entries.count > 0 {
                torn = (torn.0 + 1, torn.1.or(Some(number)));
                continue;
            }
            let problems = entries.findings.problem_count();
            let link = entries.read(text_of_piece.as_bytes(), number);
            if matches!(text, Cow::Owned(_)) {
                let has_failed = entries.findings.problem_count() > problems;
                code_page_fits = Some(code_page_fits.unwrap_or(true) && !has_failed);
            }
            chains.add(link, &mut entries);
            if entries.are_all_confirmed() {
                visit(entries.last())?;
            }
        }
    }
    let findings = &mut entries.findings;
    match code_page_fits {
        Some(true) => {
            findings.add_notice("it is not UTF-8; its hashes match when it is read as Windows-1252")
        }
        Some(false) => findings.add_notice(
            "it is not UTF-8: if Python printed it in a code page other than Windows-1252, convert \
             it, as with `iconv -f CP932 -t UTF-8`, and verify it again",
        ),
        None => {}
    }
    if let (count, Some(first)) = torn {
        findings.add_notice(FileNotice::TornLine(first));
        if count > 1 {
            findings.add_notice(format_args!("{count} entries in all are unfinished"));
        }
    }
    if others > 0 {
        findings
            .add_notice(format_args!("lines that are no entries, and were passed over: {others}"));
    }
    if let count @ 2.. = chains.starts.len() {
        findings.add_notice(format_args!(
            "it holds {count} chains, as after restarts; one that was cut short or removed whole \
             would not show"
        ));
    }
    findings.add_notice("entries cut from the end would not show");
    let (ends, loose_start) = (Vec::from_iter(chains.ends), chains.loose_start);
    Ok(Checked { verdict: entries.finish(true, None), ends, loose_start, key: None })
}

#[derive(Default)]
struct Chains {
    starts: HashSet<Hash>,
    ends: HashSet<Hash>,
    loose_start: Option<Timestamp>,
    follows_unreadable: bool,
}

impl Chains {
    fn add(&mut self, link: Option<(Previous, Option<Hash>)>, entries: &mut Entries) {
        let is_excused = std::mem::replace(&mut self.follows_unreadable, link.is_none());
        let Some((previous, hash)) = link else { return };
        match previous {
            Previous::Nothing if hash.is_none_or(|hash| self.starts.insert(hash)) => {
                entries.confirm_place()
            }
            Previous::Nothing => entries.fault(ProblemKind::Duplicate, "is there twice"),
            Previous::Entry(Some(link)) if self.ends.remove(&link) => entries.confirm_place(),
            Previous::Entry(_) if is_excused => {}
            Previous::Entry(_) if entries.count == 1 => {
                self.loose_start = entries.last().timestamp().ok();
                let what = "follows entries that are missing; if they are in an earlier file, join \
                            the two or import them together";
                entries.fault(ProblemKind::Missing, what);
            }
            Previous::Entry(_) => {
                self.loose_start = self.loose_start.or(entries.last().timestamp().ok());
                entries.out_of_place();
            }
        }
        self.ends.extend(hash);
    }
}
