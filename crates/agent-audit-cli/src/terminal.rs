//! Data goes to stdout, and remarks and progress to stderr. A closed pipe is no error.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use agent_audit::Printable;
use console::{Style, Term};
use indicatif::{ProgressBar, ProgressStyle};

use crate::failure::{Result, Status};

/// Work that ends sooner shows no bar.
const QUIET_TIME: Duration = Duration::from_millis(300);

static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

pub fn remark(message: impl Display) {
    to_stderr("", &message);
}

pub fn note(message: impl Display) {
    to_stderr(Style::new().for_stderr().yellow().apply_to("note: "), &message);
}

pub fn error(message: impl Display) {
    to_stderr(Style::new().for_stderr().red().bold().apply_to("error: "), &message);
}

fn to_stderr(label: impl Display, message: &dyn Display) {
    // Messages quote file names and agents' text.
    let line =
        format!("{label}{}\n", Printable::new(&crate::passwords::hidden(message.to_string())));
    let write = || drop(io::stderr().write_all(line.as_bytes()));
    bar().as_ref().map_or_else(write, |bar| bar.suspend(write));
}

#[derive(Clone, Copy)]
pub enum Unit {
    Entries,
    Bytes,
}

/// Shows that `done` of `total` is done; a total of 0 is unknown.
pub fn progress(unit: Unit, done: u64, total: u64) {
    static START: OnceLock<Option<Instant>> = OnceLock::new();
    let start = START.get_or_init(|| Term::stderr().is_term().then(Instant::now));
    if start.is_none_or(|start| start.elapsed() < QUIET_TIME) {
        return;
    }
    let template = match (unit, total) {
        (_, 0) => "{spinner} {bytes} read",
        (Unit::Bytes, _) => "{wide_bar} {bytes}/{total_bytes}, {eta} left",
        (Unit::Entries, _) => "{wide_bar} {human_pos}/{human_len} entries, {eta} left",
    };
    let mut bar = bar();
    let bar = bar.get_or_insert_with(|| ProgressBar::new(total));
    bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| bar.style()));
    bar.set_length(total);
    bar.set_position(done);
}

pub fn end_progress() {
    bar().take().iter().for_each(ProgressBar::finish_and_clear);
}

fn bar() -> MutexGuard<'static, Option<ProgressBar>> {
    BAR.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Standard output. Once its reader has gone, what is printed is dropped.
pub struct Output {
    out: BufWriter<StdoutLock<'static>>,
    is_terminal: bool,
    pub is_closed: bool,
}

impl Output {
    pub fn new() -> Self {
        let out = BufWriter::with_capacity(64 << 10, io::stdout().lock());
        Self { out, is_terminal: Term::stdout().is_term(), is_closed: false }
    }

    /// Prints one piece of text, with its own line ends, and is done.
    pub fn print(text: impl Display) -> Result<()> {
        let mut output = Self::new();
        let outcome = write!(output, "{text}");
        output.check(outcome).and_then(|()| output.flush())
    }

    pub fn line(&mut self, text: impl Display) -> Result<()> {
        let outcome = writeln!(self, "{text}");
        self.check(outcome)
    }

    /// Prints a value as one line of JSON.
    pub fn json(&mut self, value: &impl serde::Serialize) -> Result<()> {
        self.line(serde_json::to_string(value).map_err(|error| Status::Io.because(error))?)
    }

    pub fn flush(&mut self) -> Result<()> {
        let outcome = Write::flush(self);
        self.check(outcome)
    }

    /// A write that failed because the reader has gone is no failure.
    fn check(&self, outcome: io::Result<()>) -> Result<()> {
        let failed = |error| Status::Io.because(format_args!("cannot write the output: {error}"));
        if self.is_closed { Ok(()) } else { outcome.map_err(failed) }
    }

    fn watch<T>(&mut self, outcome: io::Result<T>) -> io::Result<T> {
        outcome.inspect_err(|error| self.is_closed |= error.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.is_closed {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        let outcome = if self.is_terminal {
            end_progress();
            write_inert(&mut self.out, bytes)
        } else {
            self.out.write(bytes)
        };
        self.watch(outcome)
    }

    fn flush(&mut self) -> io::Result<()> {
        let outcome = self.out.flush();
        self.watch(outcome)
    }
}

/// JSON leaves the C1 controls and those of direction as they are, and a terminal may obey them.
/// Their escapes mean the same in JSON.
fn write_inert(out: &mut impl Write, bytes: &[u8]) -> io::Result<usize> {
    let steers =
        |c| matches!(c, '\u{80}'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let text = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    match text.char_indices().find(|(_, c)| steers(*c)) {
        Some((at, c)) => {
            out.write_all(&bytes[..at])?;
            write!(out, "\\u{:04x}", u32::from(c)).map(|()| at + c.len_utf8())
        }
        None => out.write(&bytes[..text.len().max(1).min(bytes.len())]),
    }
}

/// `1 entry` or `1,200 entries`.
pub fn entries(count: u64) -> String {
    counted(count, "entry", "entries")
}

pub fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{} {}", indicatif::HumanCount(count), if count == 1 { one } else { many })
}

/// The counts that are above zero, each after a semicolon.
pub fn tally<'a>(counts: impl IntoIterator<Item = (u64, &'a str, &'a str)>) -> String {
    let some = counts.into_iter().filter(|(count, ..)| *count > 0);
    some.map(|(count, one, many)| format!("; {}", counted(count, one, many))).collect()
}
