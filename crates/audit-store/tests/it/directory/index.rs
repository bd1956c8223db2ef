//! Whatever is done to the index, the answers stay the same.

use audit_core::EntryId;
use audit_store::{NoticeKind, Query};
use xxhash_rust::xxh3::xxh3_64;

use super::*;
use crate::support::*;

const PAGE: usize = 2048;
const PAYLOAD: usize = 2016;

/// A log with chosen ids, and runs of 256 entries.
fn indexed(size: u64) -> (Folder, Vec<AuditEntry>) {
    let log = Folder::empty();
    let entries = append(&log.writer(), (0..size).map(chosen));
    assert_ne!(log.list("index"), [""; 0]);
    (log, entries)
}

/// Asks a few things. Unless `may_hide`, no match may be left out.
#[track_caller]
fn assert_answers(reader: &Reader, entries: &[AuditEntry], may_hide: bool) {
    let mut snapshot = reader.snapshot().unwrap();
    let id = Query::new().entry_id(EntryId::from_bits(70));
    for query in [id, Query::new().agent_did("did:agent:1").start_time(entries[0].timestamp())] {
        let found: Vec<_> = snapshot.entries(&query).map(Result::unwrap).collect();
        let is_due =
            |entry: &&AuditEntry| query.matches(entry) && (!may_hide || found.contains(entry));
        assert!(found.iter().eq(entries.iter().filter(is_due)), "{query:?}");
    }
    let proof = snapshot.prove(entries[70].clone()).unwrap().unwrap();
    proof.verify(&reader.key().unwrap().0).unwrap();
}

/// Readers answer rightly, and a writer knows every id and goes on.
#[track_caller]
fn assert_unharmed(log: &Folder, entries: &[AuditEntry]) {
    assert_answers(&log.auditor(), entries, false);
    assert_answers(&log.owner(), entries, false);
    assert_ids_known(log, entries);
}

#[track_caller]
fn assert_ids_known(log: &Folder, entries: &[AuditEntry]) {
    let retries = entries.iter().map(|entry| chosen(entry.entry_id().to_bits()));
    assert!(append(&log.writer(), retries) == entries);
}

/// Changes a run as one can without the secret: the checksums hold, and the MACs do not.
fn forge_run(log: &Folder, name: &str, change: impl FnOnce(&mut [u8])) {
    let mut bytes = fs::read(log.path(name)).unwrap();
    change(&mut bytes);
    let identity = Hash::of(&[&name.as_bytes()["index/".len()..], &bytes[..32]].concat());
    for (number, page) in (0_u64..).zip(bytes.chunks_mut(PAGE)) {
        let message = [identity.as_bytes(), &number.to_le_bytes()[..], &page[..PAYLOAD]].concat();
        page[PAYLOAD..PAYLOAD + 8].copy_from_slice(&xxh3_64(&message).to_le_bytes());
    }
    log.write(name, bytes);
}

#[test]
fn a_missing_index_is_made_again_by_a_writer_and_never_by_a_reader() {
    let (log, entries) = indexed(600);
    let index = files_in(&log.path("index"));
    log.remove("index");
    assert_answers(&log.owner(), &entries, false);
    assert!(!log.path("index").exists());
    assert_unharmed(&log, &entries);
    assert!(files_in(&log.path("index")) == index);
    log.remove(&log.list("index")[0]);
    assert_unharmed(&log, &entries);
}

#[test]
fn an_index_that_cannot_be_written_costs_one_notice() {
    let (log, heard) = (Folder::empty(), Heard::new());
    log.write("index", "not a folder");
    let (writer, mut entries) = (log.builder().observer(heard.clone()).open().unwrap(), Vec::new());
    for numbers in [0..300, 300..600] {
        entries.extend(append(&writer, numbers.map(chosen)));
        writer.flush().unwrap();
    }
    assert_eq!(heard.kinds(), [NoticeKind::Index]);
    assert_unharmed(&log, &entries);
}

#[test]
fn an_index_of_another_time_history_or_log_changes_no_answer() {
    let (log, mut entries) = indexed(300);
    let (earlier, diverged) = (log.copy(), log.copy());
    diverged.add(1000..2000);
    entries.extend(append(&log.writer(), (300..800).map(chosen)));
    let later = log.copy();
    later.add(800..2100);
    for other in [earlier, later, diverged, Folder::of(800)] {
        log.remove("index");
        fs::rename(other.path("index"), log.path("index")).unwrap();
        assert_unharmed(&log, &entries);
    }
}

#[test]
fn a_damaged_index_changes_no_answer() {
    let (log, entries) = indexed(530);
    let good = log.files();
    for name in log.list("index") {
        let bytes = fs::read(log.path(&name)).unwrap();
        let flips = (0..bytes.len()).step_by(PAGE).map(|page| {
            let mut bytes = bytes.clone();
            bytes[page + 70] ^= 1;
            bytes
        });
        for damaged in flips.chain([0, 40, PAGE].map(|length| bytes[..length].to_vec())) {
            log.put(&good);
            log.write(&name, damaged);
            assert_unharmed(&log, &entries);
        }
    }
}

#[test]
fn a_forged_index_can_hide_matches_only_from_a_reader_without_the_secret() {
    let (log, entries) = indexed(600);
    // The count of postings becomes zero.
    forge_run(&log, &log.list("index")[0], |run| run[32..40].fill(0));
    assert_eq!(matches(&log.auditor(), &Query::new().entry_id(entries[70].entry_id())), []);
    assert_answers(&log.auditor(), &entries, true);
    assert_answers(&log.auditor().without_index(), &entries, false);
    assert_answers(&log.owner(), &entries, false);
    log.assert_valid(600);
    assert_ids_known(&log, &entries);
}

#[test]
fn no_forged_word_of_an_index_makes_a_false_answer_or_an_error() {
    let (log, entries) = indexed(270);
    let (name, mut random) = (log.list("index").remove(0), fastrand::Rng::with_seed(11));
    let good = fs::read(log.path(&name)).unwrap();
    // The root, the summary, the blocks, the nodes and the first postings.
    for at in (0..480).step_by(8) {
        for word in [random.u64(..100_000), [u64::MAX, i64::MAX as u64 - 9, 1 << 63][at / 32 % 3]] {
            log.write(&name, &good);
            forge_run(&log, &name, |run| run[at..at + 8].copy_from_slice(&word.to_le_bytes()));
            assert_answers(&log.auditor(), &entries, true);
        }
    }
}

#[test]
fn a_live_writer_outlasts_the_loss_of_its_index() {
    let (log, mut entries) = indexed(600);
    let writer = log.writer();
    log.remove("index");
    for numbers in [600..900, 900..1200] {
        entries.extend(append(&writer, numbers.map(chosen)));
        writer.flush().unwrap();
    }
    assert_eq!(log.list("index").len(), 4);
    assert_unharmed(&log, &entries);
}

#[test]
fn a_damaged_index_does_not_make_a_writer_cry_rewrite() {
    let (log, _) = indexed(2200);
    let writer = log.writer();
    log.add(2200..16_700);
    // This page holds a node above the writer's last block, and opening a log does not read it.
    let name = log.list("index").remove(0);
    let mut run = fs::read(log.path(&name)).unwrap();
    run[4 * PAGE + 500] ^= 1;
    log.write(&name, run);
    log.extend(log.list("entries").last().unwrap(), "{\"act");
    assert_eq!(append(&writer, [event(0)])[0].sequence(), 16_701);
}
