//! What the tests of `AuditLog`, its sinks and its async form share.

use std::fs;
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use agent_audit::{
    AuditEntry, AuditEvent, AuditLog, AuditLogBuilder, AuditSink, Environment, ErrorKind, Notice,
    NoticeKind, Result, SinkError,
};
use tempfile::TempDir;

/// Turns a deadlock into a failure. No passing test waits for it.
pub const HANG: Duration = Duration::from_secs(60);

pub fn event(action: &str) -> AuditEvent {
    AuditEvent::new("tool_invocation", "did:a", action)
}

pub fn actions(entries: &[AuditEntry]) -> Vec<&str> {
    entries.iter().map(AuditEntry::action).collect()
}

pub fn kind<T>(result: Result<T>) -> Option<ErrorKind> {
    result.err().map(|error| error.kind())
}

/// A place for one log, and the notices of the handles that were opened on it.
pub struct Place {
    pub folder: TempDir,
    pub path: PathBuf,
    notices: Arc<Mutex<Vec<Notice>>>,
}

impl Place {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { path: folder.path().join("audit"), folder, notices: Arc::default() }
    }

    pub fn builder(&self) -> AuditLogBuilder {
        let notices = self.notices.clone();
        AuditLog::builder()
            .directory(&self.path)
            .environment(Environment::default())
            .on_notice(move |notice| notices.lock().unwrap().push(notice.clone()))
    }

    pub fn open(&self) -> AuditLog {
        self.builder().open().unwrap()
    }

    /// Logs an event for each action, and closes the log.
    pub fn add(&self, actions: &[&str]) -> Vec<AuditEntry> {
        let log = self.open();
        actions.iter().map(|action| log.log(event(action)).unwrap()).collect()
    }

    pub fn notices(&self, kind: NoticeKind) -> Vec<String> {
        let notices = self.notices.lock().unwrap();
        notices.iter().filter(|notice| notice.kind() == kind).map(Notice::to_string).collect()
    }

    pub fn segments(&self) -> Vec<PathBuf> {
        let found = fs::read_dir(self.path.join("entries")).unwrap();
        let mut paths: Vec<_> = found.map(|file| file.unwrap().path()).collect();
        paths.sort();
        paths
    }

    pub fn text(&self) -> String {
        fs::read_to_string(&self.segments()[0]).unwrap()
    }

    pub fn set_text(&self, text: &str) {
        fs::write(&self.segments()[0], text).unwrap();
    }
}

/// A sink that notes each call: an entry's action, `flush` or `close`.
#[derive(Clone, Default)]
pub struct Diary(Arc<Mutex<Vec<String>>>);

impl Diary {
    pub fn calls(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }

    fn note(&self, call: &str) -> Result<(), SinkError> {
        self.0.lock().unwrap().push(call.to_owned());
        Ok(())
    }
}

impl AuditSink for Diary {
    fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
        self.note(entry.action())
    }

    fn flush(&self) -> Result<(), SinkError> {
        self.note("flush")
    }

    fn close(&self) -> Result<(), SinkError> {
        self.note("close")
    }
}

/// A sink that stops in the call named `at`, as a [`Diary`] names them, until it is let through.
pub struct Gate {
    at: &'static str,
    arrived: Sender<()>,
    opened: Mutex<Receiver<()>>,
}

pub struct Keeper {
    arrived: Receiver<()>,
    opened: Sender<()>,
}

pub fn gate(at: &'static str) -> (Gate, Keeper) {
    let (arrivals, openings) = (channel(), channel());
    let gate = Gate { at, arrived: arrivals.0, opened: openings.1.into() };
    (gate, Keeper { arrived: arrivals.1, opened: openings.0 })
}

impl Gate {
    fn pass(&self, call: &str) -> Result<(), SinkError> {
        if call == self.at {
            self.arrived.send(())?;
            self.opened.lock().unwrap().recv_timeout(HANG)?;
        }
        Ok(())
    }
}

impl AuditSink for Gate {
    fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
        self.pass(entry.action())
    }

    fn flush(&self) -> Result<(), SinkError> {
        self.pass("flush")
    }

    fn close(&self) -> Result<(), SinkError> {
        self.pass("close")
    }
}

impl Keeper {
    pub fn await_arrival(&self) {
        self.arrived.recv_timeout(HANG).unwrap();
    }

    pub fn let_through(&self) {
        self.opened.send(()).unwrap();
    }
}
