//! What the toolkit's `StdoutAuditSink` printed. A program prints other things too, starts a new
//! chain whenever it starts, and may share its output with others.

use std::collections::HashSet;

use audit_core::python::{Document, Printed};
use audit_sinks::FileNotice;

use super::chain::{Entries, Previous};
use super::file::{Snapshot, read_line};
use super::format::Line;
use super::{Checked, Visit};
use crate::input::Decoded;
use crate::{Hash, ProblemKind, Result, Timestamp};

const WHAT: &str = "the output of the toolkit's StdoutAuditSink";

pub(super) fn check(file: &Snapshot, earlier: &[Hash], visit: &mut Visit<'_>) -> Result<Checked> {
    let mut input = Decoded::new(file.open()?);
    let mut entries = Entries::new(file.shown(), Printed::ByPydantic, WHAT);
    let mut chains = Chains { ends: earlier.iter().copied().collect(), ..Chains::default() };
    let (mut line, mut document) = (Vec::new(), Document::default());
    let (mut number, mut others) = (0, 0_u64);
    while read_line(&mut input, &mut line).map_err(|error| file.failure(error))? {
        number += 1;
        match Line::of(&line, &mut document) {
            Line::Broken(..) if !line.ends_with(b"\n") && entries.count > 0 => {
                entries.verdict.add_notice(FileNotice::TornLine(number));
            }
            Line::Entry(text, _) | Line::Broken(text, _) => {
                let link = entries.read(text, number);
                chains.add(link, &mut entries);
                if entries.verdict.is_valid() {
                    visit(entries.last())?;
                }
            }
            _ => others += u64::from(!line.trim_ascii().is_empty()),
        }
    }
    let verdict = &mut entries.verdict;
    if others > 0 {
        verdict
            .add_notice(format_args!("lines that are no entries, and were passed over: {others}"));
    }
    if let count @ 2.. = chains.starts.len() {
        verdict.add_notice(format_args!(
            "it holds {count} chains, as after restarts; one that was cut short or removed whole \
             would not show"
        ));
    }
    verdict.add_notice("entries cut from the end would not show");
    let (ends, loose_start) = (Vec::from_iter(chains.ends), chains.loose_start);
    Ok(Checked { verdict: entries.finish(None), ends, loose_start, key: None })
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
            Previous::Nothing if hash.is_none_or(|hash| self.starts.insert(hash)) => {}
            Previous::Nothing => entries.fault(ProblemKind::Duplicate, "is there twice"),
            Previous::Entry(link) if link.is_some_and(|l| self.ends.remove(&l)) || is_excused => {}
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
