//! A log that is the same in every run, so that an input which fails can be tried again.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use agent_audit::{
    AuditChain, AuditEntry, AuditEvent, AuditLog, Checkpoint, EntryId, Environment, EventError,
    SigningKey, Timestamp,
};
use audit_core::{Draft, Link, StoredLine};
use tempfile::TempDir;

pub const SEGMENT: &str = "entries/00000000000000000000.jsonl";

pub static KEY: LazyLock<SigningKey> =
    LazyLock::new(|| SigningKey::from_seed("example.com/log", &[7; 32]).unwrap());
pub static SMALL: LazyLock<Sample> = LazyLock::new(|| Sample::of(3));

pub struct Sample {
    pub chain: AuditChain,
    pub checkpoint: Checkpoint,
    pub lines: Vec<u8>,
}

impl Sample {
    pub fn of(size: u64) -> Self {
        let (mut chain, mut lines) = (AuditChain::new(), Vec::new());
        for sequence in 0..size {
            let event = AuditEvent::new("tool_invocation", format!("did:{}", sequence % 2), "é\n")
                .with("numbers", (sequence, 1.5, 1e21))
                .trace_id(format!("trace-{}", sequence / 100));
            let entry = seal(event, chain.entries().last()).unwrap();
            StoredLine::write(&entry, KEY.entry_key().sign(entry.entry_hash()), &mut lines);
            chain.extend([entry]);
        }
        Self { checkpoint: Checkpoint::sign(&KEY, size, chain.get_root_hash()), chain, lines }
    }

    pub fn entries(&self) -> &[AuditEntry] {
        self.chain.entries()
    }

    /// Puts the log in this thread's folder, over whatever was there.
    pub fn write(&self) -> PathBuf {
        fs::create_dir_all(path("log/entries")).unwrap();
        file(&format!("log/{SEGMENT}"), &self.lines);
        file("log/checkpoint", self.checkpoint.text().as_bytes());
        file("log/verifier.key", format!("{}\n", KEY.verifier_key()).as_bytes());
        path("log")
    }
}

/// The entry that `event` makes after `previous`.
pub fn seal(event: AuditEvent, previous: Option<&AuditEntry>) -> Result<AuditEntry, EventError> {
    let sequence = previous.map_or(0, |entry| entry.sequence() + 1);
    let (id, hash) = (EntryId::from_bits(sequence), previous.map(AuditEntry::entry_hash));
    let link = Link::new(sequence, hash, id, time(sequence));
    Draft::new(event, &Environment::from_variables(|_| None))?.seal(link)
}

pub fn time(sequence: u64) -> Timestamp {
    Timestamp::from_unix_micros(1_800_000_000_000_000 + sequence as i64 * 1000)
}

/// Reads a log as an auditor does, with only its public key.
pub fn open(log: &Path) -> agent_audit::Result<AuditLog> {
    AuditLog::builder().directory(log).verifier_key(KEY.verifier_key().clone()).open_read_only()
}

/// A place in a folder that goes when this thread ends.
pub fn path(name: &str) -> PathBuf {
    thread_local!(static FOLDER: TempDir = TempDir::new().unwrap());
    FOLDER.with(|folder| folder.path().join(name))
}

pub fn file(name: &str, bytes: &[u8]) -> PathBuf {
    let path = path(name);
    // Some file systems sync a file that is cut and written again.
    let _ = fs::remove_file(&path);
    fs::write(&path, bytes).unwrap();
    path
}

pub fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(bytes_of).collect()
}
