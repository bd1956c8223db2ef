//! The top of the page: whether the evidence is valid, on what that rests, and what it cannot show.

use std::fmt::{Result, Write};

use audit_merkle::UnverifiedCheckpoint;
use audit_store::{KeySource, Problem, Verification};

use super::Report;
use super::text::{Count, Text, counted, entries, excerpt};

/// The others come after the key and the checkpoint, which must stay on the first screen.
const FIRST_PROBLEMS: usize = 5;
const MESSAGE_BYTES: usize = 1000;
/// Enough for every signature that a checkpoint may have.
const MAX_NOTE_LINES: usize = 120;
const FIRST_WORDS: &[&str] =
    &["a", "apart", "because", "entries", "entry", "no", "nothing", "some", "the", "there", "this"];

pub(super) fn write(f: &mut String, report: &Report) -> Result {
    let verdict = &report.verdict;
    let read = entries(verdict.entries());
    let (tone, sign, headline) = match (verdict.is_valid(), verdict.key_source()) {
        (false, _) => ("bad", "✕", "Verification failed"),
        (true, Some(KeySource::Pinned)) => ("good", "✓", "Verified"),
        (true, _) => ("unsure", "✓", "Verified, with a key that was not pinned"),
    };
    let summary = match (verdict.is_valid(), verdict.entries()) {
        (true, 0) => "The log is empty, as its signed checkpoint says.".to_owned(),
        (true, _) => format!("{read} checked, and no damage found."),
        (false, _) => format!(
            "{} in {read}. Everything below is what the log now claims, and is unverified.",
            counted(verdict.problem_count(), "problem", "problems")
        ),
    };
    writeln!(
        f,
        "<section id=verdict class='card {tone}' aria-labelledby=verdict-title><div class=headline>\
         <span class=sign aria-hidden=true>{sign}</span>\
         <div><h2 id=verdict-title>{headline}</h2><p>{summary}</p></div></div>"
    )?;
    let (first, others) = verdict.problems().split_at(verdict.problems().len().min(FIRST_PROBLEMS));
    if !verdict.is_valid() {
        problems(f, "id=problems", first)?;
    }
    f.write_str("<dl class=facts>")?;
    key(f, verdict)?;
    checkpoint(f, verdict)?;
    f.write_str("<dt>Kept checkpoint<dd>")?;
    match &report.kept {
        Some(kept) => claim(f, "<b class=tag>Given</b>", kept)?,
        None => f.write_str("<b class='tag unsure'>Not given</b>")?,
    }
    f.write_str("</dl>")?;
    limits(f, report)?;
    if !others.is_empty() {
        let (listed, all) = (verdict.problems().len(), Count(verdict.problem_count()));
        let start = FIRST_PROBLEMS + 1;
        write!(f, "<h3>Problems {start} to {listed} of {all}</h3>")?;
        problems(f, &format!("id=other-problems start={start}"), others)?;
    }
    f.write_str("</section>")
}

fn problems(f: &mut String, attributes: &str, problems: &[Problem]) -> Result {
    write!(f, "<ol {attributes}>")?;
    for problem in problems {
        writeln!(f, "<li>{}.", Text(&sentence(&problem.to_string())))?;
    }
    f.write_str("</ol>")
}

fn key(f: &mut String, verdict: &Verification) -> Result {
    let tag = match verdict.key_source() {
        Some(KeySource::Pinned) => "<b class='tag good'>Pinned</b>",
        Some(_) => "<b class='tag unsure'>Not pinned</b>",
        None => "<b class='tag bad'>None checked</b>",
    };
    let key = verdict.verifier_key().map(ToString::to_string).unwrap_or_default();
    writeln!(f, "<dt>Key<dd>{tag} <code>{}</code>", Text(&excerpt(&key, MESSAGE_BYTES)))
}

fn checkpoint(f: &mut String, verdict: &Verification) -> Result {
    f.write_str("<dt>Checkpoint<dd>")?;
    let found = verdict.checkpoint_text().and_then(|text| UnverifiedCheckpoint::parse(text).ok());
    let Some(found) = found else {
        return f.write_str("<b class='tag bad'>Missing or unreadable</b>");
    };
    let tag = match verdict.verifier_key().is_some_and(|key| found.verify(key).is_ok()) {
        true if verdict.is_valid() => "<b class='tag good'>Signed</b>",
        true => "<b class=tag>Signed</b>",
        false => "<b class='tag bad'>Invalid signature</b>",
    };
    match verdict.is_valid() {
        true => claim(f, tag, &found)?,
        false => writeln!(f, "{tag} {}", entries(found.claimed_size()))?,
    }
    let advice = if verdict.is_valid() { ", to keep for the next audit" } else { "" };
    write!(f, "<details><summary>Its text{advice}</summary><pre>")?;
    for line in found.text().lines().take(MAX_NOTE_LINES) {
        writeln!(f, "{}", Text(&excerpt(line, MESSAGE_BYTES)))?;
    }
    if let more @ 1.. = found.text().lines().skip(MAX_NOTE_LINES).count() {
        write!(f, "… [and {more} more lines]")?;
    }
    f.write_str("</pre></details>")
}

fn claim(f: &mut String, tag: &str, checkpoint: &UnverifiedCheckpoint) -> Result {
    let (size, root) = (entries(checkpoint.claimed_size()), checkpoint.claimed_root());
    writeln!(f, "{tag} {size}, root <code>{root}</code>")
}

fn limits(f: &mut String, report: &Report) -> Result {
    f.write_str("<div class=limits><h3>What this check can and cannot show</h3><ul>")?;
    for notice in report.verdict.notices() {
        writeln!(f, "<li>{}.", Text(&sentence(notice)))?;
    }
    if let Some(remedy) = report.verdict.remedy() {
        writeln!(f, "<li>{}.", Text(&sentence(&remedy.to_string())))?;
    }
    if report.totals.imported > 0 {
        writeln!(
            f,
            "<li>Imported history, which this log did not witness: {} here, each marked. The log \
             vouches only for what was handed to it.",
            entries(report.totals.imported)
        )?;
    }
    f.write_str(
        "<li>A log holds what was reported to it. It cannot show that a report was true, or that \
         every action was reported.\n\
         <li>This page is not evidence, as anyone can edit it. To be sure, run \
         <code>agent-audit verify</code> on the log.</ul></div>",
    )
}

fn sentence(message: &str) -> String {
    let mut text = excerpt(message, MESSAGE_BYTES);
    // A message may begin with a path or an id, whose case matters.
    let first_word = text.split(' ').next().unwrap_or_default();
    if FIRST_WORDS.contains(&first_word) {
        text[..1].make_ascii_uppercase();
    }
    text
}
