//! The list of entries that a destination refused for good.

use std::fmt;
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::ops::RangeInclusive;

use audit_core::Printable;
use audit_sinks::delivery::Refusal;
use audit_store::{Error, ErrorKind, ListFile, Result};
use serde::{Deserialize, Serialize};

/// Consecutive entries of which a destination refused some or all.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refused {
    first_sequence: u64,
    last_sequence: u64,
    refused: u64,
    reason: String,
}

impl Refused {
    /// The entries' sequences. All of them are sent again.
    pub fn sequences(&self) -> RangeInclusive<u64> {
        self.first_sequence..=self.last_sequence
    }

    /// How many were refused. It is fewer than all where the protocol does not say which.
    pub fn count(&self) -> u64 {
        self.refused
    }

    /// What the destination said.
    pub fn reason(&self) -> &str {
        &self.reason
    }

    /// Adds a refusal among `sequences`, which are in order and may have gaps.
    pub(super) fn add(list: &mut Vec<Self>, sequences: &[u64], refusal: &Refusal) {
        let mut left = refusal.count();
        for run in sequences.chunk_by(|one, next| one + 1 == *next) {
            let (first_sequence, last_sequence) = (run[0], run[run.len() - 1]);
            let refused = left.min(run.len());
            left -= refused;
            let (refused, reason) = (refused as u64, refusal.reason().to_owned());
            match list.last_mut() {
                Some(last) if last.last_sequence + 1 == first_sequence && last.reason == reason => {
                    (last.last_sequence, last.refused) = (last_sequence, last.refused + refused);
                }
                _ => list.push(Self { first_sequence, last_sequence, refused, reason }),
            }
        }
    }

    /// What is left after its first `count` entries.
    pub(super) fn after(&self, count: u64) -> Option<Self> {
        let first_sequence = self.first_sequence.checked_add(count)?;
        let left = self.last_sequence.checked_sub(first_sequence)?.saturating_add(1);
        Some(Self { first_sequence, refused: self.refused.min(left), ..self.clone() })
    }
}

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { first_sequence: first, last_sequence: last, refused, reason } = self;
        let reason = Printable::new(reason);
        match last.saturating_sub(*first) {
            0 => write!(f, "entry {first}: {reason}"),
            others if *refused > others => write!(f, "entries {first} to {last}: {reason}"),
            _ => write!(f, "{refused} of the entries {first} to {last}: {reason}"),
        }
    }
}

pub(super) fn read(list: &ListFile) -> Result<impl Iterator<Item = Result<Refused>> + use<>> {
    let path = list.path().to_owned();
    let is_blank = |line: &Result<Vec<u8>>| line.as_ref().is_ok_and(|l| l.trim_ascii().is_empty());
    let lines = list.lines()?.zip(1..).filter(move |(line, _)| !is_blank(line));
    Ok(lines.map(move |(line, number)| {
        parse(&line?).ok_or_else(|| {
            let message =
                format_args!("line {number} of {} is no refusal in JSON and UTF-8", path.display());
            Error::new(ErrorKind::InvalidInput, message)
        })
    }))
}

fn parse(line: &[u8]) -> Option<Refused> {
    let parsed = serde_json::from_slice(line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line));
    parsed.ok().filter(|it: &Refused| !it.sequences().is_empty())
}

/// An editor may drop the last line end, and that line would pass for one that a crash cut short.
pub(super) fn end_last_line(list: &ListFile) -> Result<()> {
    // Whatever is wrong with the file is reported when it is read.
    let Ok(mut file) = File::open(list.path()).map(BufReader::new) else { return Ok(()) };
    let mut line = Vec::new();
    while file.read_until(b'\n', &mut line).is_ok() && line.ends_with(b"\n") {
        line.clear();
    }
    // No crash leaves a carriage return or a mark of UTF-16. Once ended, that line is reported.
    let is_foreign = line.contains(&b'\r') || matches!(line.first(), Some(0xfe | 0xff));
    if parse(&line).is_none() && !is_foreign {
        return Ok(());
    }
    let ended = File::options().append(true).open(list.path()).and_then(|mut to| writeln!(to));
    ended.map_err(|error| Error::io("write to", list.path(), error))
}

pub(super) fn append(list: &ListFile, refused: &[Refused]) -> Result<()> {
    let mut lines = Vec::new();
    for refused in refused {
        serde_json::to_writer(&mut lines, refused).map_err(|e| Error::wrap(ErrorKind::Io, e))?;
        lines.push(b'\n');
    }
    list.append(&lines)
}
