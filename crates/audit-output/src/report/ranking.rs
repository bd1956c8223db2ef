//! A table of the busiest names.

use std::fmt::{Result, Write};

use super::tally::{Counts, Tally};
use super::text::{Count, Text, counted};

const MAX_RANKED: usize = 12;

type Column = (&'static str, fn(Counts) -> u64);

pub(super) const ENTRIES: Column = ("Entries", |counts| counts.entries);
pub(super) const REQUESTS: Column = ("Requests", |counts| counts.requests);
pub(super) const CALLS: Column = ("Calls", |counts| counts.entries.saturating_sub(counts.requests));
pub(super) const DENIED: Column = ("Denied", |counts| counts.denied);
pub(super) const FAILED: Column = ("Failed", |counts| counts.failed);

pub(super) fn ranking(f: &mut String, tally: &Tally, subject: &str, columns: &[Column]) -> Result {
    let figures = |f: &mut String, counts| {
        columns.iter().try_for_each(|(_, figure)| match figure(counts) {
            0 => f.write_str("<td class='number quiet'>0"),
            figure => write!(f, "<td class=number>{}", Count(figure)),
        })
    };
    write!(f, "<table><thead><tr><th>{subject}")?;
    columns.iter().try_for_each(|(heading, _)| write!(f, "<th class=number>{heading}"))?;
    f.write_str("<tbody>")?;
    let (busiest, others) = tally.busiest(MAX_RANKED);
    for (name, counts) in &busiest {
        match *name {
            "" => f.write_str("\n<tr><td class=quiet>None named")?,
            name => write!(f, "\n<tr><td><bdi>{}</bdi>", Text(name))?,
        }
        figures(f, *counts)?;
    }
    if others.entries > 0 {
        let more = if tally.has_overflowed { "More than " } else { "" };
        let names = counted(tally.distinct() - busiest.len() as u64, "other", "others");
        write!(f, "\n<tr><td class=quiet>{more}{names}")?;
        figures(f, others)?;
    } else if busiest.is_empty() {
        write!(f, "<tr><td class=quiet colspan={}>None", columns.len() + 1)?;
    }
    f.write_str("</table>")
}
