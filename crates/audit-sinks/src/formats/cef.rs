//! `CEF:0|vendor|product|version|class|name|severity|key=value …`

use std::borrow::Cow;
use std::fmt::{Display, Write};

use super::escape::{is_plain, is_unprintable, push_code, push_escaped};
use super::facts::{Facts, PRODUCT, VERSION, or_unknown, severity_on, unix_millis};
use crate::delivery::{CUT_MARK, Form, Record, cut};

const SEVERITIES: [u8; 5] = [1, 3, 5, 8, 10];
/// The lengths that CEF's dictionary gives most keys, and its custom strings.
const USUAL: usize = 1023;
const LONG: usize = 4000;
/// With this, a stub fits the 2,048 bytes that every syslog receiver takes.
const IN_STUB: usize = 64;

/// Appends one line, and says whether a value had to be cut.
pub(crate) fn write(record: Record<'_>, form: Form, out: &mut String) -> bool {
    // A checkpoint is of use only whole.
    let is_checkpoint = matches!(record, Record::Checkpoint(_));
    let is_stub = form == Form::Stub && !is_checkpoint;
    let facts = Facts::of(record);
    let mut line = Line { out, max: if is_stub { IN_STUB } else { usize::MAX }, is_cut: is_stub };

    line.own(format_args!("CEF:0|{PRODUCT}|{PRODUCT}|{VERSION}|"));
    line.header(or_unknown(facts.kind), USUAL);
    line.header(facts.title(), 512);
    let (severity, time) = (severity_on(SEVERITIES, record), unix_millis(record));
    line.own(format_args!("{severity}|rt={time} cat={}", record.type_name()));
    // The hashes come before any value that an agent wrote, so a line cut in transit keeps them.
    match record {
        Record::Entry(entry) => {
            line.own(format_args!(" cs1Label=entry_hash cs1={}", entry.entry_hash()));
            line.own(format_args!(" cn1Label=sequence cn1={}", entry.sequence()));
            if let Some(previous) = entry.previous_hash() {
                line.own(format_args!(" cs2Label=previous_hash cs2={previous}"));
            }
        }
        Record::Checkpoint(checkpoint) => {
            line.own(format_args!(" cs1Label=merkle_root cs1={}", checkpoint.root()));
            line.own(format_args!(" cn1Label=tree_size cn1={}", checkpoint.size()));
        }
        Record::Event(_) => {}
    }
    if !is_checkpoint {
        line.pair(" externalId=", &facts.id, 40);
    }
    line.pair(" suser=", facts.agent, USUAL);
    line.pair(" act=", facts.action, 63);
    line.pair(" outcome=", facts.outcome, 63);
    line.pair(" cs3Label=trace_id cs3=", facts.trace, LONG);
    line.pair(" cs6Label=policy_decision cs6=", facts.decision, LONG);
    if is_stub {
        line.own(format_args!(" msg=too large to send whole {CUT_MARK}"));
        return true;
    }
    line.pair(" cs4Label=session_id cs4=", facts.session, LONG);
    line.pair(" cs5Label=matched_rule cs5=", facts.rule, LONG);
    line.pair(" flexString1Label=approver_did flexString1=", facts.approver, USUAL);
    line.pair(" duser=", facts.target, USUAL);
    line.pair(" request=", facts.resource, USUAL);
    line.pair(" reason=", facts.reason, USUAL);
    line.raw_event(&record.to_json(), if is_checkpoint { usize::MAX } else { LONG });
    line.is_cut
}

struct Line<'a> {
    out: &'a mut String,
    max: usize,
    is_cut: bool,
}

impl Line<'_> {
    /// Appends text that needs no escaping.
    fn own(&mut self, text: impl Display) {
        let _infallible = write!(self.out, "{text}");
    }

    /// Tenzir takes an escaped backslash at the end of a field to escape the pipe after it.
    fn header(&mut self, text: &str, max: usize) {
        self.value(&escape_as_codes(text, *b"\\\\", is_unprintable), max, b'|');
        self.out.push('|');
    }

    /// CEF allows quotes and pipes here. But to Tenzir a quote opens a string, which swallows the
    /// later keys, and a pipe spoils the line.
    fn pair(&mut self, opening: &str, text: &str, max: usize) {
        if !text.is_empty() {
            self.out.push_str(opening);
            self.value(&escape_as_codes(text, *b"\"|", has_no_escape), max, b'=');
        }
    }

    /// It keeps its quotes, so it must come last.
    fn raw_event(&mut self, json: &str, max: usize) {
        self.out.push_str(" rawEvent=");
        self.value(&escape_as_codes(json, *b"||", has_no_escape), max, b'=');
    }

    fn value(&mut self, text: &str, max: usize, delimiter: u8) {
        let max = max.min(self.max);
        self.is_cut |= text.len() > max;
        push_escaped(self.out, &cut(text, max), delimiter);
    }
}

fn has_no_escape(c: char) -> bool {
    is_unprintable(c) && !matches!(c, '\n' | '\r')
}

/// Writes `signs` and unsafe characters as `\u001b`. Inside JSON, that is still the same value.
fn escape_as_codes(text: &str, signs: [u8; 2], is_unsafe: fn(char) -> bool) -> Cow<'_, str> {
    if is_plain(text, signs) {
        return text.into();
    }
    let mut spelled = String::with_capacity(text.len());
    for c in text.chars() {
        match is_unsafe(c) || signs.map(char::from).contains(&c) {
            true => push_code(&mut spelled, c),
            false => spelled.push(c),
        }
    }
    spelled.into()
}
