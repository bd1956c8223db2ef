//! The files of a log's folder.

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;

use agent_audit::forward::{Delivery, Destination, Record};
use agent_audit::{AuditEntry, AuditLog, EntryId, Hash, Query, Result};
use audit_store::{DirectoryStore, Reader};
use xxhash_rust::xxh3::xxh3_64;

use crate::sample::{self, KEY, SEGMENT, SMALL, Sample};
use crate::{Seeds, seeds};

const FILES: [&str; 3] = [SEGMENT, "checkpoint", "verifier.key"];

pub fn folder_seeds() -> Seeds {
    let log = SMALL.write();
    let seed = |which: u8| [vec![which], fs::read(log.join(FILES[which as usize])).unwrap()];
    // The last has an entry that no checkpoint covers.
    seeds([seed(0), seed(1), seed(2), [vec![0], Sample::of(4).lines]].map(|it| it.concat()))
}

/// The first byte says which file the rest replaces.
pub fn folder(input: &[u8]) -> bool {
    let Some((which, bytes)) = input.split_first() else { return false };
    let path = SMALL.write();
    sample::file(&format!("log/{}", FILES[usize::from(*which) % FILES.len()]), bytes);
    // With patience it would wait for a writer to sign what no checkpoint covers.
    let log = Reader::new(DirectoryStore::new(path)).patience(Duration::ZERO);
    let log = log.verifier_key(KEY.verifier_key().clone());
    let is_valid = log.verify(None).is_ok_and(|verdict| verdict.is_valid());
    match log.snapshot().and_then(|mut it| it.entries(&Query::new()).collect::<Result<Vec<_>>>()) {
        Ok(entries) => assert!(entries.starts_with(SMALL.entries())),
        Err(error) => assert!(!is_valid, "it verifies, but {error}"),
    }
    is_valid
}

fn matches(log: &AuditLog, query: &Query) -> Result<Vec<AuditEntry>> {
    log.snapshot_for(query)?.entries(query).collect()
}

const RUN: &str = "00000000000000000000-256.v1";
static INDEXED: LazyLock<Sample> = LazyLock::new(|| Sample::of(260));

thread_local! {
    static INDEXED_LOG: (PathBuf, Vec<u8>) = {
        let path = INDEXED.write();
        let builder = AuditLog::builder().directory(&path).signing_key(KEY.clone());
        builder.open_existing().unwrap().close().unwrap();
        let run = fs::read(path.join("index").join(RUN)).unwrap();
        assert!(with_checksums(&run) == run, "the layout of a page has changed");
        (path, run)
    };
}

pub fn index_seeds() -> Seeds {
    // A thread has one folder, and the other targets' logs must not meet this index.
    vec![std::thread::spawn(|| INDEXED_LOG.with(|(_, run)| run.clone())).join().unwrap()]
}

/// A forged run may hide matches from a reader without the secret, and may do nothing else.
pub fn index(input: &[u8]) -> bool {
    let (path, is_genuine) = INDEXED_LOG.with(|(path, run)| (path.clone(), input == run));
    sample::file(&format!("log/index/{RUN}"), &with_checksums(input));
    let auditor = sample::open(&path).unwrap();
    let owner = AuditLog::builder().directory(&path).signing_key(KEY.clone());
    let (owner, id) = (owner.open_read_only().unwrap(), EntryId::from_bits(70));
    let queries = [
        Query::new().entry_id(id),
        Query::new().agent_did("did:1").trace_id("trace-2"),
        Query::new().start_time(sample::time(10)).end_time(sample::time(20)),
    ];
    for query in queries {
        let all = INDEXED.entries().iter().filter(|entry| query.matches(entry));
        let (all, found) = (Vec::from_iter(all.cloned()), matches(&auditor, &query).unwrap());
        assert_eq!(matches(&owner, &query).unwrap(), all);
        assert!(found.iter().all(|entry| all.contains(entry)));
        assert!(found.is_sorted_by(|a, b| a.sequence() < b.sequence()));
    }
    if let Some(proof) = auditor.get_proof(id).unwrap() {
        proof.verify(KEY.verifier_key()).unwrap();
    }
    is_genuine
}

/// As a forger would leave it, who can mend a page's checksum but not its MAC.
fn with_checksums(run: &[u8]) -> Vec<u8> {
    const PAYLOAD: usize = 2016;
    let identity = Hash::of(&[RUN.as_bytes(), run.get(..32).unwrap_or_default()].concat());
    let mut run = run.to_vec();
    for (number, page) in (0_u64..).zip(run.as_chunks_mut::<2048>().0) {
        let message = [identity.as_bytes(), &number.to_le_bytes()[..], &page[..PAYLOAD]].concat();
        page[PAYLOAD..][..8].copy_from_slice(&xxh3_64(&message).to_le_bytes());
    }
    run
}

/// Refuses the first record of each attempt, so that the list of refusals is written too.
struct Choosy;

impl Destination for Choosy {
    fn deliver(&self, records: &[Record<'_>]) -> Delivery {
        Delivery::default().then_refused(1, 1, "no").then(Delivery::taken(records.len() - 1))
    }

    fn label(&self) -> String {
        "choosy".to_owned()
    }
}

pub fn cursor_seeds() -> Seeds {
    forward(b"", b"").unwrap();
    let files = ["cursor", "cursor.refused"].map(|name| fs::read(sample::path(name)).unwrap());
    vec![files.join(&b'~')]
}

/// The input is a cursor, `~`, and its list of refusals.
pub fn cursor(input: &[u8]) -> bool {
    let mut files = input.splitn(2, |byte| *byte == b'~');
    forward(files.next().unwrap(), files.next().unwrap_or_default()).is_ok()
}

fn forward(cursor: &[u8], refused: &[u8]) -> Result<()> {
    let log = sample::open(&SMALL.write()).unwrap();
    sample::file("cursor.refused", refused);
    let mut forwarder = log.forwarder(Choosy).cursor_file(sample::file("cursor", cursor)).open()?;
    forwarder.catch_up()?;
    assert_eq!(forwarder.position(), SMALL.checkpoint.size());
    forwarder.refused()?.try_for_each(|refused| refused.map(|it| _ = it.to_string()))?;
    forwarder.resend_refused()?;
    // What it has written, it can read.
    assert!(forwarder.refused().unwrap().all(|refused| refused.is_ok()));
    Ok(())
}
