use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use audit_core::{AuditEntry, AuditEvent, Draft, EntryId, Environment};
use audit_merkle::SigningKey;
use audit_store::{
    MemoryStore, Notice, NoticeKind, Observer, Query, Reader, Receipt, Secret, Store, Writer,
    WriterBuilder,
};

/// One log in one kind of store, which is cleared away when this is dropped.
pub trait Fixture: Sync {
    /// Makes the log, with no entries.
    fn empty() -> Self;

    /// A new connection to it, as another process would have.
    fn store(&self) -> Arc<dyn Store>;

    fn secret(&self) -> Secret;

    fn key(&self) -> SigningKey {
        self.secret().load(&()).unwrap().unwrap()
    }

    fn builder(&self) -> WriterBuilder {
        WriterBuilder::new(self.store(), self.secret())
    }

    fn writer(&self) -> Writer {
        self.builder().open().unwrap()
    }

    /// A reader with no secret, which does not wait for a writer.
    fn auditor(&self) -> Reader {
        Reader::shared(self.store()).patience(Duration::ZERO)
    }

    fn owner(&self) -> Reader {
        self.auditor().secret(self.key())
    }

    /// Opens the log, appends these events and closes it.
    fn add(&self, numbers: Range<u64>) -> Vec<AuditEntry> {
        let writer = self.writer();
        let entries = append(&writer, numbers.map(event));
        writer.close().unwrap();
        entries
    }

    #[track_caller]
    fn assert_valid(&self, size: u64) {
        let report = self.auditor().verify(None).unwrap();
        assert_eq!((report.problems(), report.entries()), (&[][..], size));
    }
}

pub struct Memory(MemoryStore, SigningKey);

impl Fixture for Memory {
    fn empty() -> Self {
        let log = Self(MemoryStore::new(), SigningKey::generate_unique().unwrap());
        log.builder().create().unwrap();
        log
    }

    fn store(&self) -> Arc<dyn Store> {
        Arc::new(self.0.clone())
    }

    fn secret(&self) -> Secret {
        Secret::Key(self.1.clone())
    }
}

pub fn event(number: u64) -> AuditEvent {
    AuditEvent::new("tool_invocation", format!("did:agent:{}", number % 3), "search")
        .with("number", number)
}

/// [`event`] with its number as its id.
pub fn chosen(number: u64) -> AuditEvent {
    event(number).entry_id(EntryId::from_bits(number))
}

pub fn drafts(events: impl IntoIterator<Item = AuditEvent>) -> Vec<Draft> {
    events.into_iter().map(|event| Draft::new(event, &Environment::default()).unwrap()).collect()
}

#[track_caller]
pub fn receipts(writer: &Writer, drafts: Vec<Draft>) -> Vec<Receipt> {
    writer.append(drafts).unwrap().into_iter().map(Result::unwrap).collect()
}

#[track_caller]
pub fn append(writer: &Writer, events: impl IntoIterator<Item = AuditEvent>) -> Vec<AuditEntry> {
    receipts(writer, drafts(events)).into_iter().map(Receipt::into_entry).collect()
}

#[track_caller]
pub fn matches(reader: &Reader, query: &Query) -> Vec<AuditEntry> {
    reader.snapshot().unwrap().entries(query).map(Result::unwrap).collect()
}

#[track_caller]
pub fn everything(reader: &Reader) -> Vec<AuditEntry> {
    matches(reader, &Query::new())
}

/// The limit only keeps a failure from hanging the suite.
#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// An observer that remembers.
#[derive(Default)]
pub struct Heard {
    notices: Mutex<Vec<Notice>>,
    committed: Mutex<Vec<AuditEntry>>,
}

impl Heard {
    pub fn new() -> Arc<Self> {
        Arc::default()
    }

    pub fn kinds(&self) -> Vec<NoticeKind> {
        self.notices.lock().unwrap().iter().map(Notice::kind).collect()
    }

    pub fn entries(&self) -> Vec<AuditEntry> {
        self.committed.lock().unwrap().clone()
    }
}

impl Observer for Heard {
    fn notice(&self, notice: &Notice) {
        self.notices.lock().unwrap().push(notice.clone());
    }

    fn committed(&self, entries: &[AuditEntry]) {
        self.committed.lock().unwrap().extend_from_slice(entries);
    }
}
